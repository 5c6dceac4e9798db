"""A discrete distribution with no end, whose table is made again when a farther point is asked about."""

from __future__ import annotations

from collections.abc import Callable

from .._types import Array
from ._base import DiscreteDistribution
from ._tabulated import ZERO, Tabulated


class Growing(DiscreteDistribution):
    """`table(reach)` gives the probabilities, as far as they matter beside the tail at `reach`."""

    def __init__(self, table: Callable[[int], Array]) -> None:
        self._table, self._reach, self._found = table, -1, ZERO

    def _upto(self, reach: int) -> Tabulated:
        if reach > self._reach:
            reach = max(reach, 2 * self._reach, 8)
            self._found, self._reach = Tabulated(self._table(reach)), reach
        return self._found

    def _moment(self, order: int) -> float:
        typical = self._upto(0).moment(2) / (self._upto(0).mean() or 1)  # of the values above 0
        return self._upto(int(max(order - 4, 0) * typical)).moment(order)

    def _pmf(self, n: Array) -> Array:
        return self._upto(int(n.max()))._pmf(n)

    def _sf(self, x: Array) -> Array:
        return self._upto(int(x.max()))._sf(x)
