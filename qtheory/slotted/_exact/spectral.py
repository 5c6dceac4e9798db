"""The generating function of the queue's tails for IBP sources, as a sum over the eigenvalues of D(z)."""

from __future__ import annotations

import numpy as np

from ..._progress import progress
from ..._types import Array
from ...traffic import Superposition
from ...traffic._internal import on_off_eigen, on_off_shortfalls
from .poles import on_off_kinds


def _symmetric_power(vectors: Array, copies: int) -> Array:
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


def _of_product(first: Array, second: Array) -> Array:
    """What a product lacks of 1, from what its factors lack."""
    return first + (1 - first) * second


def _of_powers(shortfall: Array, most: int) -> Array:
    """What the powers 0, 1, ..., `most` of each number lack of 1, from what the number lacks."""
    powers = np.zeros((len(shortfall), most + 1), dtype=shortfall.dtype)
    for power in range(most):
        powers[:, power + 1] = _of_product(powers[:, power], shortfall)
    return powers


def terms(arrivals: Superposition, empty: Array, s: Array) -> tuple[Array, Array]:
    """By point ``z = exp(s)`` and by eigenvalue, dominant first: its weight in `empty`, and z less that eigenvalue.

    With long bursts z and the eigenvalues are all close to 1, so each is carried as its distance from 1.
    """
    beyond, pmf = np.expm1(s), arrivals._background
    weights = empty.reshape(1, -1, 1)  # by point, by phase not yet summed over, by choice of eigenvalues so far
    shortfalls = -(np.expm1(np.outer(s, np.arange(len(pmf)))) @ pmf)[:, None]
    for (turn_on, turn_off, peak), copies in on_off_kinds(arrivals):
        short = -peak * beyond
        right = on_off_eigen(turn_on, turn_off, 1 - short, short)[1]
        (a, b), (c, d) = right.transpose(1, 2, 0)
        parts = right * (np.stack([d - b, a - c]) / (a * d - b * c)).T[:, None, :]  # the two columns add up to ones
        weights = weights.reshape(len(weights), copies + 1, -1).swapaxes(1, 2) @ _symmetric_power(parts, copies)
        large, small = on_off_shortfalls(turn_on, turn_off, short)
        own = _of_product(_of_powers(large, copies)[:, ::-1], _of_powers(small, copies))
        shortfalls = _of_product(shortfalls[:, :, None], own[:, None, :]).reshape(len(s), -1)
    return weights.reshape(len(s), -1), beyond[:, None] + shortfalls


def pieces(arrivals: Superposition, s: Array) -> list[Array]:
    """The points, in lots whose terms fit in the processor's cache."""
    return progress(np.array_split(s, min(1 + len(s) * arrivals.phases // 2**17, len(s))), "inverting")


def tail_transform(arrivals: Superposition, empty: Array, s: Array) -> Array:
    """``sum(P(queue > n) z**n)`` at each ``z = exp(s)``."""
    sums = [np.divide(*terms(arrivals, empty, piece)).sum(axis=1) for piece in pieces(arrivals, s)]
    return np.concatenate(sums) - 1 / np.expm1(s)
