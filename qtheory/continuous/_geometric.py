"""A discrete distribution that is a short table and then ``start @ step**k @ read``."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from .._types import Array
from ..distributions import DiscreteDistribution
from ..distributions._base import binomial_moment, raw_moment
from ..distributions._tabulated import Tabulated
from ..errors import ConvergenceError
from ..markov._gth import Trapped, visits
from ..markov._powers import advance


class MatrixGeometric(DiscreteDistribution):
    """`head` and `start` are scaled by their `total`. `sums` adds ``start @ step**k`` over all k."""

    def __init__(
        self, head: Sequence[float] | Array, start: Array, step: Array, read: Array, powers: Array | None = None
    ) -> None:
        try:
            self.powers = visits(step) if powers is None else powers
        except Trapped:
            raise ConvergenceError("the queue is too close to instability for double precision") from None
        self._step, self._read, self._later = step, read, self.powers @ read
        self.total = math.fsum(head) + start @ self._later
        self.start, self._size = start / self.total, len(head)
        self.sums = self.start @ self.powers
        self._head = Tabulated(np.divide(head, self.total), self.start @ self._later)

    def beyond_head(self) -> MatrixGeometric:
        """How far the variable is above the last value of the table."""
        return MatrixGeometric([self._head._heads[-1]], self.start, self._step, self._read, self.powers)

    def rows(self, k: Array) -> Array:
        """``start @ step**k`` for each k."""
        if (last := k.max()) > 4 * len(k) + 64:
            return advance(self.start[None], self._step, k)
        rows, power = self.start[None], self._step
        while len(rows) <= last:  # a whole table, by doubling
            rows, power = np.concatenate([rows, rows @ power]), power @ power
        return rows[k]

    def _pmf(self, n: Array) -> Array:
        values, near = self.rows(np.maximum(n - self._size, 0)) @ self._read, n < self._size
        values[near] = self._head._table[n[near]]
        return values

    def _sf(self, x: Array) -> Array:
        return np.where(x < self._size, self._head._sf(x), self.rows(np.maximum(x - self._size + 1, 0)) @ self._later)

    def _moment(self, order: int) -> float:
        rows = [self.sums]
        for k in range(1, order + 1):
            rows.append(k * rows[-1] @ self._step @ self.powers)
        tail = binomial_moment(
            order, lambda i: float(self._size) ** i, lambda i: raw_moment(i, lambda k: rows[k] @ self._read)
        )
        return self._head._table @ np.arange(float(self._size)) ** order + tail
