"""Eigenvalues and eigenvectors of a slotted source's transform D(z)."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._types import Array
from ..errors import NotAvailableError


class Eigensystem(NamedTuple):
    """``D(z) = right @ diag(values) @ left``, with ``left @ right = I`` and the dominant eigenvalue first."""

    values: Array
    right: Array
    left: Array


class PerronDerivatives(NamedTuple):
    """Derivatives at z = 1 of the dominant eigenvalue of D(z), and of its right eigenvector.

    ``value[n]`` is the n-th derivative, for n = 0 to 3, and ``vector[n]`` likewise for n = 0 to 2. The eigenvector v
    is scaled so that ``u @ v = 1`` for the left eigenvector u that sums to 1.
    """

    value: Array
    vector: Array


def eigensystem(values: Array, right: Array) -> Eigensystem:
    """Complete eigenvalues and right eigenvectors with the left eigenvectors."""
    if not np.linalg.cond(right) < 1e12:
        raise NotAvailableError("D(z) has no full set of eigenvectors at this z; try another z")
    return Eigensystem(values, right, np.linalg.inv(right))


def deviation(transition: Array, phases: Array) -> Array:
    """The fundamental matrix of an ergodic chain: the inverse of ``I - A + 1 mu``.

    The diagonal of ``I - A`` is rebuilt from the other entries, which loses no digits when phases last long.
    """
    moves = transition - np.diag(np.diag(transition))
    return np.linalg.inv(np.diag(moves.sum(axis=1)) - moves + phases)


def perron_derivatives(matrices: Array, phases: Array) -> PerronDerivatives:
    """Differentiate ``D(z) v(z) = delta(z) v(z)`` at z = 1, one order at a time."""
    terms = [np.tensordot([math.comb(k, n) for k in range(len(matrices))], matrices, 1) for n in range(4)]
    inverse = deviation(terms[0], phases)
    value, vector = [1.0], [np.ones(len(phases))]  # Taylor coefficients, scaled for now so that mu @ v(z) = 1
    for n in range(1, 4):
        pushed = sum(terms[i] @ vector[n - i] for i in range(1, n + 1))
        value.append(float(phases @ pushed))
        vector.append(inverse @ (pushed - sum(value[i] * vector[n - i] for i in range(1, n + 1))))
    left_slope = (phases @ terms[1] - value[1] * phases) @ inverse
    second = 2 * (vector[2] - left_slope @ vector[1])
    return PerronDerivatives(np.array(value) * [1, 1, 2, 6], np.array([vector[0], vector[1], second]))


def on_off_values(
    turn_on: float | Array, turn_off: float | Array, emitted: Array, short: Array | None = None
) -> tuple[Array, Array, Array, Array]:
    """The large and the small eigenvalue of a two-state source whose active state has the pgf value `emitted`.

    Also gives half the difference of the diagonal entries, and half the difference of the eigenvalues. `short` is
    ``1 - emitted``, for a caller who knows it to more digits than that subtraction leaves.
    """
    if short is None:
        short = 1 - emitted
    middle = (1 - turn_on + (1 - turn_off) * emitted) / 2
    skew = (turn_off - turn_on + (1 - turn_off) * short) / 2
    spread = np.sqrt(skew**2 + turn_on * turn_off * emitted)
    if np.iscomplexobj(spread):
        spread = np.where((middle.conjugate() * spread).real < 0, -spread, spread)
    large = middle + spread
    return large, (1 - turn_on - turn_off) * emitted / np.where(large == 0, 1, large), skew, spread


def on_off_shortfalls(turn_on: float | Array, turn_off: float | Array, short: Array) -> tuple[Array, Array]:
    """What the large and the small eigenvalue lack of 1, with all their digits, where `short` is ``1 - emitted``.

    They are the eigenvalues of ``I - D(z)``, whose determinant is ``turn_on * short``.
    """
    spread = on_off_values(turn_on, turn_off, 1 - short, short)[3]
    middle = (turn_on + turn_off + (1 - turn_off) * short) / 2
    adds = np.abs(middle + spread) >= np.abs(middle - spread)
    greater = np.where(adds, middle + spread, middle - spread)
    lesser = turn_on * short / greater
    return np.where(adds, lesser, greater), np.where(adds, greater, lesser)


def on_off_eigen(
    turn_on: float | Array, turn_off: float | Array, emitted: Array, short: Array | None = None
) -> tuple[Array, Array]:
    """Eigenvalues (..., 2) and right eigenvectors, as columns of largest entry 1, (..., 2, 2) of a two-state source."""
    large, small, skew, spread = on_off_values(turn_on, turn_off, emitted, short)
    up, back = turn_on * emitted, np.broadcast_to(turn_off, np.shape(large))
    # Each eigenvector can be read from either row of the matrix; take the row in which nothing cancels.
    right = np.where(
        np.abs(spread + skew) >= np.abs(spread - skew),
        [[spread + skew, up], [back, -spread - skew]],
        [[up, skew - spread], [spread - skew, back]],
    )
    right = right / np.abs(right).max(axis=0)
    return np.stack([large, small], axis=-1), np.moveaxis(right, (0, 1), (-2, -1))
