"""The wait of a low cell with no limit on the buffer.

It waits for all the cells that it finds, and for every high cell that comes meanwhile. So the number ahead of it moves
like the high queue, and the wait is the time that this takes to reach 0.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..._progress import progress
from ..._types import Array
from ...distributions._internal import Followed
from ...errors import TooLargeError
from ...markov._internal import orbit, passage_series, reflected_walk
from .._core.slot import arrive
from .._exact.matrix_analytic import LevelledQueue
from .covariance import by_total, padded

_MOST_LEVELS = 10**6


class LowWait(Followed):
    """From the matrices by (high cells, low cells)."""

    def __init__(self, matrices: Array) -> None:
        matrices = padded(matrices)
        self._high, self._levels = matrices.sum(axis=1), reflected_walk(by_total(matrices), 1)[0]
        # The r-th low cell of a slot has the slot's a high cells and r low ones in front of it.
        self._places = by_total(np.cumsum(matrices[:, :0:-1], axis=1)[:, ::-1])

    def _ahead(self, reach: int) -> Array:
        """The law of the cells ahead, by phase, out to where the rest is negligible beside a wait of `reach`."""
        queue = LevelledQueue(self._levels, 1)
        depth = queue.isf(max(1e-22 * queue.sf(reach), 1e-300)) + 2
        if depth > _MOST_LEVELS or depth * len(self._high[0]) > 10**8:
            raise TooLargeError("the queue is too long to follow a low cell through it; its mean wait is still exact")
        ahead = arrive(self._levels.vectors(depth), self._places)
        return ahead / ahead.sum()

    def _moment(self, order: int) -> float:
        # G(s) counts the slots of one fall by exp(s). Column n of `waits` is the coefficient of s**n.
        series = passage_series(np.array([self._high / math.factorial(n) for n in range(order + 1)]))
        step: Any = sum(np.kron(np.eye(order + 1, k=-n), matrix) for n, matrix in enumerate(series))
        size = len(series[0])
        waits, total = np.repeat(np.eye(order + 1)[0], size), 0.0
        ahead = self._ahead(0)
        if len(step) <= min(len(ahead) / 4, 64):  # a long queue, for which squaring pays
            total = (ahead * orbit(waits, step.T, len(ahead))[:, -size:]).sum()
        else:
            for chances in ahead:
                total, waits = total + chances @ waits[-size:], step @ waits
        return total * math.factorial(order)

    def _follow(self, reach: int) -> Array:
        if reach**2 * (self._high.size + 20 * len(self._high[0]) * len(self._high)) > 4 * 10**11:
            raise TooLargeError(f"a low cell cannot be followed for {reach:,} slots; its moments are in reach")
        ahead, rows, certain = self._ahead(reach), [], 0.0
        for left in progress(range(reach, -1, -1), "following a cell"):
            certain += ahead[left + 1 :].sum()  # too far back to leave within the slots that are left
            rows.append((ahead[0].sum(), certain + ahead[1 : left + 1].sum()))
            ahead = arrive(ahead[1 : left + 1], self._high)
        return np.transpose(rows)
