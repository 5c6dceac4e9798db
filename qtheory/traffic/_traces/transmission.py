"""The service times that recorded sizes need on a link."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ... import _checks as check
from ..._types import Array
from ...errors import ModelError
from .._times import ServiceTime


class Transmission(ServiceTime):
    """The time to send one of `sizes` bytes, each as likely as another, at `link_rate` bits a second."""

    sizes: Array
    link_rate: float
    _times: Array

    def __init__(self, sizes: ArrayLike, link_rate: float) -> None:
        sizes = check.nonnegative("sizes", check.array("sizes", sizes, 1))
        if not sizes.any():
            raise ModelError("every size is 0, so there is nothing to send")
        link_rate = check.positive("link_rate", link_rate)
        self._set(sizes=sizes, link_rate=link_rate, _times=8 * sizes / link_rate)

    @cached_property
    def _sorted(self) -> Array:
        return np.sort(self._times)

    def _moment(self, order: int) -> float:
        return float(np.mean(self._times**order))

    def _sf(self, x: Array) -> Array:
        return (len(self._sorted) - np.searchsorted(self._sorted, x, side="right")) / len(self._sorted)

    def _pdf(self, x: Array) -> Array:
        return np.zeros_like(x)

    def _largest(self) -> float:
        return float(self._sorted[-1])

    def _first(self, reached: Callable[[float], bool]) -> float:
        from bisect import bisect_left

        place = bisect_left(range(len(self._sorted) - 1), True, key=lambda i: reached(float(self._sorted[i])))
        return 0.0 if reached(0.0) else float(self._sorted[place])

    def _sample(self, length: int, rng: np.random.Generator) -> Array:
        return rng.choice(self._times, length)
