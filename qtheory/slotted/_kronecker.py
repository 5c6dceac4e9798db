"""Kronecker products of the 2 x 2 matrices of on-off sources, with equal sources lumped, and never formed in full."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from .._types import Array

#: Factors are merged up to about this size, at which BLAS runs near its best and does little needless work.
_FACTOR = 32


def row_products(left: Array, right: Array) -> Array:
    """The Kronecker product of each row of one matrix with the same row of another."""
    return (left[:, :, None] * right[:, None, :]).reshape(len(left), -1)


def lumped_power(vectors: Array, copies: int) -> Array:
    """The lumped form of the Kronecker power of (..., 2, 2) matrices whose columns are vectors.

    Entry [k, r] adds up, over all ways of giving r of the sources the second vector, the product of their entries
    when k sources are active.
    """
    power = vectors
    for present in range(2, copies + 1):
        rest = np.concatenate([power, power[..., -1:, :]], axis=-2)
        own = vectors[..., [0] * present + [1], :]
        power = np.zeros((*rest.shape[:-1], present + 1), dtype=vectors.dtype)
        power[..., :-1] = own[..., :1] * rest
        power[..., 1:] += own[..., 1:] * rest
    return power


def lumped_columns(vectors: Array, copies: int, chosen: Array) -> Array:
    """Row j is column ``chosen[j]`` of the `lumped_power` of ``vectors[j]``, as an average in place of a sum."""
    column = np.where((chosen >= 1)[:, None], vectors[..., 1], vectors[..., 0])
    for present in range(2, copies + 1):
        silent, active = np.where((chosen >= present)[:, None], vectors[..., 1], vectors[..., 0]).T[:, :, None]
        share = np.arange(1, present + 1) / present
        rest, column = column, np.zeros((len(column), present + 1))
        column[:, :-1] = share[::-1] * silent * rest
        column[:, 1:] += share * active * rest
    return column


def merged(factors: Sequence[Array]) -> list[Array]:
    """Fewer and larger factors with the same product. The first axis of each counts separate products."""
    total = math.prod(factor.shape[-1] for factor in factors)
    most = 1.5 * total ** (1 / math.ceil(math.log(total, _FACTOR) - 1e-9))
    groups = [factors[0]]
    for factor in factors[1:]:
        if (size := groups[-1].shape[-1] * factor.shape[-1]) > most:
            groups.append(factor)
        else:
            groups[-1] = (groups[-1][:, :, None, :, None] * factor[:, None, :, None, :]).reshape(-1, size, size)
    return groups


def times(row: Array, groups: Sequence[Array], which: int = 0) -> Array:
    """A row times product number `which`. Each factor acts on the leading digit, and moves it to the end."""
    for group in groups:
        row = row.reshape(group.shape[-1], -1).T @ group[which]
    return row.ravel()
