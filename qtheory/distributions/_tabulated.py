"""A discrete distribution given by a table, which a geometric tail may continue."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from .._types import Array
from ._base import DiscreteDistribution, binomial_moment, raw_moment


class Tabulated(DiscreteDistribution):
    """`pmf[n]` on the table; past its end lies the mass `beyond`, whose tail shrinks by `ratio` at each step."""

    def __init__(self, pmf: ArrayLike, beyond: float = 0.0, ratio: float = 0.0) -> None:
        self._table = np.asarray(pmf, dtype=float)
        self._beyond, self._ratio = beyond, ratio
        self._tails = np.cumsum(np.append(beyond, self._table[:0:-1]))[::-1]
        self._heads = np.cumsum(self._table)

    def _past(self, n: Array) -> Array:
        return self._beyond * self._ratio ** np.maximum(n - len(self._table) + 1, 0)

    def _lookup(self, table: Array, n: Array, otherwise: Array) -> Array:
        return np.where(n < len(table), table[np.minimum(n, len(table) - 1)], otherwise)

    def _pmf(self, n: Array) -> Array:
        return self._lookup(self._table, n, self._past(n - 1) * (1 - self._ratio))

    def _sf(self, x: Array) -> Array:
        return self._lookup(self._tails, x, self._past(x))

    def _cdf(self, x: Array) -> Array:
        tail = self._sf(x)
        head = self._heads[np.minimum(x, len(self._table) - 1)]
        if self._beyond and self._ratio:
            steps = np.maximum(x - len(self._table) + 1, 0)
            head = head - self._beyond * np.expm1(steps * math.log(self._ratio))
        return np.where(tail < 0.5, 1 - tail, head)

    def _largest(self) -> float:
        return math.inf if self._beyond else int(np.flatnonzero(self._table)[-1])

    def _moment(self, order: int) -> float:
        size = float(len(self._table))
        total = self._table @ np.arange(size) ** order
        if self._beyond:
            odds = self._ratio / (1 - self._ratio)
            total += self._beyond * binomial_moment(
                order, lambda i: size**i, lambda i: raw_moment(i, lambda k: math.factorial(k) * odds**k)
            )
        return total

    def var(self) -> float:
        size, mean = len(self._table), self.mean()
        total = self._table @ (np.arange(size) - mean) ** 2
        if self._beyond:
            odds = self._ratio / (1 - self._ratio)  # the mean excess over the table; its variance is odds (1 + odds)
            total += self._beyond * ((size + odds - mean) ** 2 + odds * (1 + odds))
        return float(total)


#: Certainly zero: the queue of a system in which nothing ever waits.
ZERO = Tabulated([1.0])
