"""The first-passage matrix G of a chain that falls by at most one level a step (M/G/1 type)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._progress import progress
from .._types import Array
from ..errors import ConvergenceError, UnstableError
from ._gth import balance, visits

_TOLERANCE = 2e-15
_NEWTON_STEPS = 60
_POLISHING_STEPS = 200


@dataclass(frozen=True, eq=False)
class FirstPassage:
    """The solution of ``G = sum(blocks[k] @ G**k)``.

    Attributes
    ----------
    G : ndarray
        ``G[i, j]`` is the probability that, from phase i, the level below is first reached in phase j.
    iterations : int
        Fixed-point and Newton steps taken.
    residual : float
        The largest absolute row sum of ``sum(blocks[k] @ G**k) - G``.
    """

    G: Array
    iterations: int
    residual: float


def first_passage(blocks: ArrayLike) -> FirstPassage:
    """The matrix G of a positive recurrent chain of M/G/1 type.

    Parameters
    ----------
    blocks : array_like, shape (n, m, m)
        ``blocks[k][i, j]`` is the probability of moving from phase i to phase j while the level changes by k - 1.

    Notes
    -----
    The iteration ``G <- (I - U(G))^-1 blocks[0]`` subtracts nothing and, started from a stochastic matrix, does not
    slow down as the drift nears zero. It does slow down when phases last long; Newton's method then takes over, with
    the eigenvalue 1 of G shifted away.

    References
    ----------
    .. [1] D. A. Bini, G. Latouche and B. Meini, *Numerical Methods for Structured Markov Chains*, Oxford, 2005.

    Examples
    --------
    >>> down, stay, up = [[0.5, 0.2], [0.0, 0.0]], [[0.0, 0.3], [0.4, 0.4]], [[0.0, 0.0], [0.0, 0.2]]
    >>> first_passage([down, stay, up]).G.round(4).tolist()  # every fall starts in phase 0: 5/7 and 2/7
    [[0.7143, 0.2857], [0.7143, 0.2857]]
    """
    values = check.stochastic("blocks", check.array("blocks", blocks, 3))
    drift = balance(values.sum(axis=0), "blocks") @ (np.arange(-1, len(values) - 1) @ values.sum(axis=2))
    if drift > -check.CRITICAL_MARGIN:
        raise UnstableError(f"blocks must drift downwards, but the level changes by {drift:+.6g} a step on average")
    return solve_first_passage(values if len(values) > 1 else np.concatenate([values, 0 * values]))


def solve_first_passage(blocks: Array) -> FirstPassage:
    """`first_passage` without the checks, for at least two blocks."""
    size = blocks.shape[1]
    # A Newton step costs about as much as this many plain ones, and it takes a handful.
    patience = 30 + 8 * size // len(blocks)
    passage, iterations, settled = _iterate(blocks, np.eye(size), patience)
    if not settled:
        passage, steps = _newton(blocks, passage)
        # Newton's errors are absolute. Plain steps restore the relative accuracy of the tiny entries.
        passage, polish, _ = _iterate(blocks, np.maximum(passage, 0), _POLISHING_STEPS)
        iterations += steps + polish
    residual = float(np.abs(blocks[0] + partial_sums(blocks, passage)[0] @ passage - passage).sum(axis=1).max())
    if not residual < 1e-11:
        raise ConvergenceError(f"the first-passage matrix has a residual of {residual:.1e} after {iterations} steps")
    return FirstPassage(passage, iterations, residual)


def partial_sums(blocks: Array, passage: Array) -> Array:
    """``sum(blocks[k] @ G**(k-1-j) for k > j)`` for each j: the ways of next being j levels up, never below that."""
    sums = blocks[1:].copy()
    for j in range(len(sums) - 2, -1, -1):
        sums[j] += sums[j + 1] @ passage
    return sums


def _iterate(blocks: Array, passage: Array, limit: int) -> tuple[Array, int, bool]:
    """Take up to `limit` plain steps; say how many were taken and whether the limit was reached to rounding."""
    exits = blocks[0].sum(axis=1)
    change = np.inf
    for step in progress(range(1, limit + 1), "first passage"):
        previous, earlier = passage, change
        passage = visits(partial_sums(blocks, passage)[0], exits) @ blocks[0]
        change = (np.abs(passage - previous).max(axis=0) / (passage.max(axis=0) + 1e-280)).max()
        # Changes that have stopped shrinking at this size are rounding.
        if change < _TOLERANCE or earlier <= change < 20 * _TOLERANCE:
            return passage, step, True
    return passage, limit, False


def _newton(blocks: Array, passage: Array) -> tuple[Array, int]:
    """Newton's method among the matrices whose rows sum to 1."""
    size = np.inf
    for step in progress(range(1, _NEWTON_STEPS + 1), "Newton's method"):
        sums = partial_sums(blocks, passage)
        correction = solve_sylvester(sums, passage - passage.mean(axis=0), blocks[0] + sums[0] @ passage - passage)
        passage = np.maximum(passage + correction, 0)
        passage /= passage.sum(axis=1, keepdims=True)
        earlier, size = size, np.abs(correction).max()
        if size < 1e-13 or earlier / 2 < size < 1e-9:
            return passage, step
    raise ConvergenceError(f"Newton's method for the first-passage matrix did not settle in {_NEWTON_STEPS} steps")


def solve_sylvester(left: Array, right: Array, target: Array) -> Array:
    """Solve ``X - sum(left[j] @ X @ right**j) = target``, one column of the Schur form of `right` at a time."""
    from scipy.linalg import rsf2csf, schur

    terms, size, _ = left.shape
    triangle, basis = rsf2csf(*schur(right))
    powers = np.empty((terms, size, size), dtype=complex)
    powers[0] = np.eye(size)
    for j in range(1, terms):
        powers[j] = powers[j - 1] @ triangle
    flat, wide = left.reshape(terms, -1), np.hstack(list(left))
    solution = target @ basis
    for column in range(size):
        known = (powers[:, :column, column] @ solution[:, :column].T).ravel()
        diagonal = powers[:, column, column]
        matrix = np.eye(size) - (diagonal.real @ flat + 1j * (diagonal.imag @ flat)).reshape(size, size)
        solution[:, column] = np.linalg.solve(
            matrix, solution[:, column] + wide @ known.real + 1j * (wide @ known.imag)
        )
    return (solution @ basis.conj().T).real
