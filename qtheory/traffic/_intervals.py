"""The number of slots until a Markov chain stops: a discrete phase-type distribution."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._types import Array
from ..distributions import DiscreteDistribution
from ..distributions._internal import raw_moment
from ..errors import TooLargeError
from ..markov._internal import advance, visits

_MOST_STEPS = 2 * 10**6


class StepCount(DiscreteDistribution):
    """The chain starts by `start`, and in each slot takes `moves` or `exits`. What `start` lacks of 1 is at 0."""

    def __init__(self, start: Array, moves: Any, exits: Array) -> None:
        self._start, self._moves, self._exits = start, moves, exits
        self._ends = np.column_stack([exits, np.ones(len(exits))])

    def _after(self, steps: Array) -> Array:
        """The chance of an exit in the next slot, and of none so far, after each number of steps."""
        if steps.max() > len(steps) + 30 * len(self._start):
            return (advance(self._start[None], self._moves, steps) @ self._ends).T
        return self._stepwise(steps)

    def _stepwise(self, steps: Array) -> Array:
        row, found = self._start, [self._start @ self._ends]
        while len(found) <= steps.max() and found[-1][1] > 1e-300:
            if len(found) > _MOST_STEPS:
                raise TooLargeError(f"periods beyond {_MOST_STEPS:,} slots are out of reach; the moments are not")
            found.append((row := row @ self._moves) @ self._ends)
        return np.array([*found, (0, 0)])[np.minimum(steps, len(found))].T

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

        return splu(sparse.csc_array((sparse.eye_array(len(self._start)) - self._moves).T)).solve
