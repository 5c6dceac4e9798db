"""The number of slots until a Markov chain stops: a discrete phase-type distribution."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from .._progress import progress
from .._types import Array
from ..distributions import DiscreteDistribution
from ..distributions._base import raw_moment
from ..errors import TooLargeError
from ..markov._gth import visits
from ..markov._powers import advance

_MOST_WORK, _MOST_DENSE = 5 * 10**9, 2000


class StepCount(DiscreteDistribution):
    """The chain starts by `start`, and in each slot takes `moves` or `exits`. What `start` lacks of 1 is at 0."""

    def __init__(self, start: Array, moves: Any, exits: Array) -> None:
        self._start, self._moves, self._exits = start, moves, exits
        self._ends = np.column_stack([exits, np.ones(len(exits))])
        self._row, self._steps = start, [start @ self._ends]
        self._found = np.array(self._steps)

    def _after(self, steps: Array) -> Array:
        """The chance of an exit in the next slot, and of none so far, after each number of steps."""
        if steps.max() > len(steps) + 30 * len(self._start):
            return (advance(self._start[None], self._moves, steps) @ self._ends).T
        return self._stepwise(steps)

    def _stepwise(self, steps: Array) -> Array:
        found, last = self._found, int(steps.max())
        if len(found) <= last and found[-1, 1] > 1e-300:
            backward, most = self._moves.T, _MOST_WORK // (len(self._start) + 2000)
            for count in progress(range(len(self._steps), last + 1), "following"):
                if self._steps[-1][1] <= 1e-300:
                    break
                # A tail that has fallen so little by now will not underflow before the limit either.
                hopeless = last > most and count > 10**4 + 10 * len(self._start)
                if count > most or (hopeless and self._steps[-1][1] > 1e-100 ** (count / most)):
                    raise TooLargeError("this distribution cannot be followed that far; its moments are in reach")
                self._row = backward @ self._row
                self._steps.append(self._row @ self._ends)
            found = self._found = np.array(self._steps)
        return (found[np.minimum(steps, len(found) - 1)] * (steps < len(found))[:, None]).T

    def _visits(self) -> Callable[[Array], Array]:
        return visits(self._moves, self._exits).T.__matmul__

    def _pmf(self, n: Array) -> Array:
        at_once = 1 - self._start.sum()
        return np.where(n > 0, self._after(np.maximum(n - 1, 0))[0], at_once * (at_once > 1e-14))

    def _sf(self, x: Array) -> Array:
        return self._after(x)[1]

    def _moment(self, order: int) -> float:
        stay = self._visits()
        rows = [self._start, stay(self._start)]
        for _ in range(1, order):
            rows.append(stay(rows[-1] @ self._moves))
        return raw_moment(order, lambda k: math.factorial(k) * rows[k].sum())


class SparseStepCount(StepCount):
    """The same for a sparse matrix of moves."""

    def _after(self, steps: Array) -> Array:
        return self._stepwise(steps)

    def _visits(self) -> Callable[[Array], Array]:
        from scipy import sparse
        from scipy.sparse.linalg import splu

        error, size = math.inf, len(self._start)
        with suppress(RuntimeError):  # singular, to rounding
            solve = splu(sparse.csc_array((sparse.eye_array(size) - self._moves).T)).solve
            error = abs(solve(self._start) @ self._exits / self._start.sum() - 1)
        # The subtraction loses exits that are very rare, and then the chain no longer seems to stop exactly once.
        if error < (1e-9 if size <= _MOST_DENSE else 1e-6):
            return solve
        if size > _MOST_DENSE:
            raise TooLargeError("this time is too long, in a chain too large, for moments beyond its mean")
        return visits(self._moves.toarray(), self._exits).T.__matmul__
