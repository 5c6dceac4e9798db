"""Discrete distributions whose probabilities and tails come from one computation."""

from __future__ import annotations

from abc import abstractmethod

import numpy as np

from .._types import Array
from ._base import DiscreteDistribution


class Paired(DiscreteDistribution):
    """A subclass gives both as one table."""

    @abstractmethod
    def _laws(self, reach: int) -> Array:
        """The probabilities and the tails of 0, 1, ..., as two rows. They go as far as `reach`, or until both are 0."""

    def _look_up(self, row: int, n: Array) -> Array:
        table = self._laws(int(n.max()))[row]
        return np.where(n < len(table), table[np.minimum(n, len(table) - 1)], 0.0)

    def _pmf(self, n: Array) -> Array:
        return self._look_up(0, n)

    def _sf(self, x: Array) -> Array:
        return self._look_up(1, x)


class Followed(Paired):
    """A wait that is found by following a customer from the start. The table is kept, and at least doubles."""

    _table: Array | None = None

    @abstractmethod
    def _follow(self, reach: int) -> Array:
        """`_laws`, computed afresh."""

    def _laws(self, reach: int) -> Array:
        if self._table is None:
            self._table = self._follow(max(reach, 63))
        elif reach >= self._table.shape[1] and self._table[1, -1] > 0:
            self._table = self._follow(max(reach, 2 * self._table.shape[1]))
        return self._table
