"""Elimination without subtraction (Grassmann, Taksar and Heyman), which keeps tiny probabilities accurate."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._types import Array
from ..errors import ModelError
from ._products import product

#: Up to this size a matrix is inverted entry by entry; above it, by halves, so that BLAS does the work.
_BLOCK = 48


class Trapped(ArithmeticError):
    """Some states can never be left, so the expected number of visits is infinite."""


def stationary(matrix: ArrayLike) -> Array:
    """The stationary distribution of a finite Markov chain.

    Parameters
    ----------
    matrix : array_like, shape (m, m)
        Transition probabilities (rows sum to 1) or rates (rows sum to 0). The chain may be periodic and may have
        transient states, but it must have only one closed class.

    Returns
    -------
    ndarray, shape (m,)
        Every entry has full relative accuracy, however small it is.

    References
    ----------
    .. [1] W. K. Grassmann, M. I. Taksar and D. P. Heyman, "Regenerative analysis and steady state distributions for
       Markov chains", *Operations Research* 33, 1985.

    Examples
    --------
    >>> stationary([[0.9, 0.1], [0.3, 0.7]]).round(12).tolist()
    [0.75, 0.25]
    """
    values = check.array("matrix", matrix, 2)
    rates = (np.diag(values) < 0).any() or not values.any()
    return balance(check.generator("matrix", values) if rates else check.stochastic("matrix", values), "matrix")


def balance(flows: Array, name: str) -> Array:
    """The stationary distribution by GTH elimination, without checks. Only the entries off the diagonal are read."""
    size = len(flows)
    order = np.arange(size)
    work = flows.astype(float)
    if (closed := _eliminate(work)) > 0:
        # State 0 is transient, or there are two closed classes: start again from a state known to be recurrent.
        order = np.roll(order, -closed)
        work = flows[np.ix_(order, order)].astype(float)
        if (other := _eliminate(work)) > 0:
            raise ModelError(
                f"{name} has no unique steady state: states {closed} and {order[other]} lie in separate closed "
                "classes, so the long run depends on the start. Connect the classes, or model each alone."
            )
    weights = np.zeros(size)
    weights[0] = 1.0
    for state in range(1, size):
        weights[state] = weights[:state] @ work[:state, state]
        if weights[state] > 1e50:
            weights /= weights[state]
    return (weights / weights.sum())[np.argsort(order)]


def _eliminate(work: Array) -> int:
    """Censor the states from the last down to the second. Give the first that reaches no earlier one, or 0."""
    for state in range(len(work) - 1, 0, -1):
        leaving = work[state, :state].sum()
        if leaving < 1e-250:
            return state
        work[:state, state] /= leaving
        origins: slice | Array = slice(state)
        if state > _BLOCK and len(entering := np.flatnonzero(work[:state, state])) < state // 4:
            origins = entering  # a sparse chain, such as a long cycle
        work[origins, :state] += work[origins, state, None] * work[state, :state]
    return 0


def visits(moves: Array, exits: Array | None = None) -> Array:
    """The fundamental matrix of an absorbing chain, ``(I - moves)^-1``: the expected visits to each state.

    With `exits`, the chance of leaving from each state, the diagonal of `moves` is not read and nothing is subtracted.
    Without it only the pivots involve a subtraction. Either way the result has no negative entry.
    """
    size = len(moves)
    if size <= _BLOCK:
        return _visits_by_entry(moves, exits)
    half = size // 2
    onward, back = moves[:half, half:], moves[half:, :half]
    first = visits(moves[:half, :half], None if exits is None else exits[:half] + onward.sum(axis=1))
    enter, linger = product(first, onward), product(back, first)
    censored = moves[half:, half:] + product(back, enter)
    second = visits(censored, None if exits is None else exits[half:] + linger @ exits[:half])
    returned = product(second, linger)
    return np.block([[first + product(enter, returned), product(enter, second)], [returned, second]])


def _visits_by_entry(moves: Array, exits: Array | None) -> Array:
    """Gauss-Jordan elimination in place; the exits ride along as a last column."""
    size = len(moves)
    work = np.column_stack([moves, np.zeros(size) if exits is None else exits])
    for state in range(size):
        row = work[state]
        pivot = 1 - row[state] if exits is None else row[state + 1 :].sum()
        if not pivot > 1e-300:
            raise Trapped
        column = work[:, state, None].copy()
        column[state] = 0.0
        work[:, state] = 0.0
        row[state] = 1.0
        row /= pivot
        work += column * row
    return work[:, :size]
