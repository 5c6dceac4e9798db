"""A discrete distribution whose probabilities come one after the other."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .._progress import progress
from .._types import Array
from ..errors import TooLargeError
from ._base import DiscreteDistribution
from ._tabulated import Tabulated


class Streamed(DiscreteDistribution):
    """`stream()` yields the weights of 0, 1, 2, ..., each with a bound on all later ones. At most `most` are taken."""

    def __init__(self, stream: Callable[[], Iterator[tuple[float, float]]], most: int) -> None:
        self._start, self._most = stream, most
        self._so_far: tuple[Iterator[tuple[float, float]], list[float], float] | None = None

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return type(self), (self._start, self._most)  # a running generator cannot be pickled

    def _table(self, reach: int) -> Tabulated:
        """Go on until what is left is negligible beside the weight beyond `reach`."""
        # An interruption ends a generator for good. So it is taken out while it runs, and then starts afresh.
        so_far, self._so_far = self._so_far, None
        stream, weights, left = so_far or (self._start(), [], np.inf)
        beyond = sum(weights[reach + 1 :])
        with progress(None, "following a cell", self._most) as bar:
            while (unfinished := left > max(1e-14 * beyond, 1e-300)) and len(weights) < self._most:
                weight, left = next(stream)
                if len(weights) > reach:
                    beyond += weight
                weights.append(weight)
                bar.update()
        self._so_far = stream, weights, left
        if unfinished:
            raise TooLargeError(
                "following a cell through this buffer takes too long; use a smaller capacity, or qt.simulate"
            )
        return Tabulated(np.array(weights) / sum(weights))

    def _moment(self, order: int) -> float:
        return self._table(int(order * self._table(0).mean())).moment(order)

    def _pmf(self, n: Array) -> Array:
        return self._table(int(n.max()))._pmf(n)

    def _sf(self, x: Array) -> Array:
        return self._table(int(x.max()))._sf(x)
