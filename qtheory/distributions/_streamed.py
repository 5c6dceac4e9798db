"""A discrete distribution whose probabilities come one after the other."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from .._progress import progress
from .._types import Array
from ..errors import TooLargeError
from ._base import DiscreteDistribution
from ._tabulated import Tabulated


class Streamed(DiscreteDistribution):
    """`stream()` yields the weights of 0, 1, 2, ..., each with a bound on all later ones. At most `most` are taken."""

    def __init__(self, stream: Callable[[], Iterator[tuple[float, float]]], most: int) -> None:
        self._stream, self._most, self._left = stream(), most, np.inf
        self._weights: list[float] = []

    def _table(self, reach: int) -> Tabulated:
        """Go on until what is left is negligible beside the weight beyond `reach`."""
        beyond = sum(self._weights[reach + 1 :])
        with progress(None, "following a cell", self._most) as bar:
            while self._left > max(1e-14 * beyond, 1e-300):
                if len(self._weights) >= self._most:
                    raise TooLargeError(
                        "following a cell through this buffer takes too long; use a smaller capacity, or qt.simulate"
                    )
                weight, self._left = next(self._stream)
                beyond += weight * (len(self._weights) > reach)
                self._weights.append(weight)
                bar.update()
        return Tabulated(np.array(self._weights) / sum(self._weights))

    def _moment(self, order: int) -> float:
        return self._table(int(order * self._table(0).mean())).moment(order)

    def _pmf(self, n: Array) -> Array:
        return self._table(int(n.max()))._pmf(n)

    def _sf(self, x: Array) -> Array:
        return self._table(int(x.max()))._sf(x)
