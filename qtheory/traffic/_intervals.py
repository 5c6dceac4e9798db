"""The number of slots until a Markov chain stops: a discrete phase-type distribution."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._types import Array
from ..distributions import DiscreteDistribution
from ..distributions._internal import raw_moment
from ..errors import TooLargeError
from ..markov._internal import visits
from ._absorption import after_steps, with_exit

_MOST_STEPS = 2 * 10**6


class StepCount(DiscreteDistribution):
    """The chain starts by `start`, and in each slot takes `moves` or `exits`.

    What `start` lacks of 1 is the chance of 0 slots. Give it as `at_once` if it is known without a subtraction.
    """

    def __init__(self, start: Array, moves: Any, exits: Array, at_once: float | None = None) -> None:
        self._start, self._moves, self._exits = start, moves, exits
        self._ends = np.column_stack([exits, np.ones(len(exits))])
        if at_once is None:
            lacking = 1 - start.sum()
            at_once = lacking if lacking > 1e-14 else 0.0
        self._at_once = at_once

    def _after(self, steps: Array) -> tuple[Array, Array, Array]:
        """After each number of steps: the chances of an exit in the next slot, of none so far, and of one so far."""
        if steps.max() <= len(steps) + 30 * len(self._start):
            return self._stepwise(steps)
        rows = after_steps(np.append(self._start, self._at_once), with_exit(self._moves, self._exits), steps)
        leaving, staying = (rows[:, :-1] @ self._ends).T
        return leaving, staying, rows[:, -1]

    def _stepwise(self, steps: Array) -> tuple[Array, Array, Array]:
        row, found, last = self._start, [self._start @ self._ends], steps.max()
        while len(found) <= last and found[-1][1] > 1e-300:
            if len(found) > _MOST_STEPS:
                raise TooLargeError(f"periods beyond {_MOST_STEPS:,} slots are out of reach; the moments are not")
            row = row @ self._moves
            found.append(row @ self._ends)
        leaving, staying = np.array([*found, (0, 0)]).T
        left = np.append(0.0, leaving[:-1]).cumsum() + self._at_once
        places = np.minimum(steps, len(found))
        return leaving[places], staying[places], left[places]

    def _visits(self) -> Callable[[Array], Array]:
        """The function that takes a starting law to the expected slots in each phase."""
        return partial(np.matmul, visits(self._moves, self._exits).T)

    def _pmf(self, n: Array) -> Array:
        return np.where(n > 0, self._after(np.maximum(n - 1, 0))[0], self._at_once)

    def _sf(self, x: Array) -> Array:
        return self._after(x)[1]

    def _cdf(self, x: Array) -> Array:
        _, staying, left = self._after(x)
        return np.where(staying < 0.5, 1 - staying, left)

    def _moment(self, order: int) -> float:
        stay = self._visits()
        rows = [self._start, stay(self._start)]
        for _ in range(1, order):
            rows.append(stay(rows[-1] @ self._moves))
        return raw_moment(order, lambda k: math.factorial(k) * rows[k].sum())


class SparseStepCount(StepCount):
    """The same for a sparse matrix of moves."""

    def _after(self, steps: Array) -> tuple[Array, Array, Array]:
        return self._stepwise(steps)

    def _visits(self) -> Callable[[Array], Array]:
        from scipy import sparse
        from scipy.sparse.linalg import splu

        return splu(sparse.csc_array((sparse.eye_array(len(self._start)) - self._moves).T)).solve
