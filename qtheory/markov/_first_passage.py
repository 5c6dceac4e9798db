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
from ._powers import advance

_TOLERANCE = 2e-15
_NEWTON_STEPS = 60
_POLISHING_STEPS, _TINY_STEPS = 200, 30
_NOISE = 1e-24
_LONG_RUN = 2**20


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

    Returns
    -------
    FirstPassage
        The matrix ``G``, with the ``iterations`` taken and the ``residual``.

    Notes
    -----
    The iteration ``G <- (I - U(G))^-1 blocks[0]`` subtracts nothing and, started from a stochastic matrix, does not
    slow down as the drift nears zero. It does slow down when phases last long; Newton's method then takes over, with
    the eigenvalue 1 of G shifted away. If that heads for a solution with negative entries, it starts again from 0,
    from where it rises to G monotonically.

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
    if len(values) == 1:
        values = np.concatenate([values, np.zeros_like(values)])
    return solve_first_passage(values)


def solve_first_passage(blocks: Array) -> FirstPassage:
    """`first_passage` without the checks, for at least two blocks."""
    size = blocks.shape[1]
    # A Newton step costs about as much as this many plain ones, and it takes a handful.
    patience = 30 + 8 * size // len(blocks)
    passage, iterations, settled = _iterate(blocks, np.eye(size), patience)
    if not settled:
        passage, steps = _newton(blocks, passage)
        # Newton's errors are absolute, and swamp the tiniest entries. Plain steps build those up again from 0.
        passage, polish, _ = _iterate(blocks, np.where(passage > _NOISE, passage, 0), _POLISHING_STEPS)
        iterations += steps + polish
    residual = float(np.abs(blocks[0] + partial_sums(blocks, passage)[0] @ passage - passage).sum(axis=1).max())
    if not residual < 1e-11:
        raise ConvergenceError(f"the first-passage matrix has a residual of {residual:.1e} after {iterations} steps")
    return FirstPassage(passage, iterations, residual)


def partial_sums(blocks: Array, passage: Array) -> Array:
    """Horner's partial sums, ``sum(blocks[k] @ G**(k-1-j) for k > j)`` for each j.

    They are the ways of next being j levels up, never below that.
    """
    sums = blocks[1:].copy()
    for j in range(len(sums) - 2, -1, -1):
        sums[j] += sums[j + 1] @ passage
    return sums


def _step(blocks: Array, passage: Array) -> Array:
    """One plain step of the iteration."""
    return visits(partial_sums(blocks, passage)[0], blocks[0].sum(axis=1)) @ blocks[0]


def _iterate(blocks: Array, passage: Array, limit: int) -> tuple[Array, int, bool]:
    """Take up to `limit` plain steps; say how many were taken, and whether each column settled to rounding."""
    change = np.inf
    for step in progress(range(1, limit + 1), "first passage"):
        previous, earlier = passage, change
        passage = _step(blocks, passage)
        change = (np.abs(passage - previous).max(axis=0) / (passage.max(axis=0) + 1e-280)).max()
        # Changes that have stopped shrinking at this size are rounding.
        if change < _TOLERANCE or earlier <= change < 20 * _TOLERANCE:
            passage, more = _settle_tiny_entries(blocks, previous, passage)
            return passage, step + more, True
    return passage, limit, False


def _settle_tiny_entries(blocks: Array, previous: Array, passage: Array) -> tuple[Array, int]:
    """Far tails depend on entries that are tiny even for their column. Take some more steps while those still move."""
    steps = 0
    while steps < _TINY_STEPS and (np.abs(passage - previous) > 1e-13 * passage + 1e-290).any():
        previous, passage = passage, _step(blocks, passage)
        steps += 1
    return passage, steps


def _newton(blocks: Array, passage: Array) -> tuple[Array, int]:
    """Newton's method from a stochastic guess, or from a safer start if that guess leads it astray."""
    passage, steps, settled = _newton_stochastic(blocks, passage)
    if not settled:
        passage, climbing = _newton_from_zero(blocks)
        passage, finishing, settled = _newton_stochastic(blocks, passage)
        steps += climbing + finishing
    if not settled:
        raise ConvergenceError(
            f"Newton's method for the first-passage matrix did not settle in {steps} steps: the chain is too close to "
            "instability for phases that last so long"
        )
    return passage, steps


def _newton_stochastic(blocks: Array, passage: Array) -> tuple[Array, int, bool]:
    """Newton's method among the matrices whose rows sum to 1. It is quick, but may head for a negative solution."""
    # Any distribution shifts the eigenvalue 1 away. The long-run one spreads no rounding into rare phases.
    long_run = advance(passage.mean(axis=0)[None], passage, np.array([_LONG_RUN]))
    size, setbacks = np.inf, 0
    for step in progress(range(1, _NEWTON_STEPS + 1), "Newton's method"):
        sums = partial_sums(blocks, passage)
        correction = solve_sylvester(sums, passage - long_run, blocks[0] + sums[0] @ passage - passage)
        earlier, size = size, np.abs(correction).max()
        if (passage + correction).min() < -size / 100 and size > earlier / 2:
            setbacks += 1
        passage = np.maximum(passage + correction, 0)
        passage /= passage.sum(axis=1, keepdims=True)
        if size < 1e-13 or earlier / 2 < size < 1e-9:
            return passage, step, True
        if setbacks == 3:
            break
    return passage, step, False


def _newton_from_zero(blocks: Array) -> tuple[Array, int]:
    """Newton's method from 0, which rises to G without fail. It ends where rounding begins to hold it up."""
    passage = np.zeros_like(blocks[0])
    for step in progress(range(1, _NEWTON_STEPS + 1), "Newton's method"):  # noqa: B007
        sums = partial_sums(blocks, passage)
        correction = solve_sylvester(sums, passage, blocks[0] + sums[0] @ passage - passage)
        passage = np.maximum(passage + correction, 0)
        if passage.sum(axis=1).min() > 1 - 1e-6 or -correction.min() > correction.max() / 10:
            break
    return passage / passage.sum(axis=1, keepdims=True), step


def solve_sylvester(left: Array, right: Array, target: Array) -> Array:
    """Solve the generalised Sylvester equation ``X - sum(left[j] @ X @ right**j) = target``.

    It takes one column of the Schur form of `right` at a time.
    """
    from scipy.linalg import rsf2csf, schur

    terms, size, _ = left.shape
    triangle, basis = schur(right)
    if triangle.diagonal(-1).any():
        triangle, basis = rsf2csf(triangle, basis)
    powers = np.empty((terms, size, size), dtype=triangle.dtype)
    powers[0] = np.eye(size)
    for j in range(1, terms):
        powers[j] = powers[j - 1] @ triangle
    flat, wide = left.reshape(terms, -1), np.hstack(list(left))
    solution = target @ basis
    for column in range(size):
        known = (powers[:, :column, column] @ solution[:, :column].T).ravel()
        matrix = np.eye(size) - _times_real(powers[:, column, column], flat).reshape(size, size)
        values = solution[:, column] + _times_real(known, wide.T)
        if np.iscomplexobj(values) and not np.iscomplexobj(matrix):
            parts = np.linalg.solve(matrix, np.column_stack([values.real, values.imag]))
            solution[:, column] = parts[:, 0] + 1j * parts[:, 1]
        else:
            solution[:, column] = np.linalg.solve(matrix, values)
    return (solution @ basis.conj().T).real


def _times_real(row: Array, matrix: Array) -> Array:
    """The product of a row that may be complex with a real matrix, in real arithmetic, which is four times quicker."""
    product = row.real @ matrix
    return product + 1j * (row.imag @ matrix) if row.imag.any() else product
