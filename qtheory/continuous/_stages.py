"""A time that is counted in the ticks of a Poisson clock."""

from __future__ import annotations

import numpy as np

from .._types import Array
from ..distributions import ContinuousDistribution, DiscreteDistribution
from ._poisson import poisson_average


class Stages(ContinuousDistribution):
    """The sum of a random number of exponential stages of one rate."""

    def __init__(self, stages: DiscreteDistribution, rate: float) -> None:
        self._stages, self._rate = stages, rate

    def _moment(self, order: int) -> float:
        rising = np.polynomial.polynomial.polyfromroots(-np.arange(order))  # n (n+1) ... (n+order-1)
        return sum(float(weight) * self._stages.moment(k) for k, weight in enumerate(rising)) / self._rate**order

    def _over_ticks(self, x: Array, *, density: bool) -> Array:
        function = (lambda done: self._stages.pmf(done + 1)) if density else self._stages.sf
        # Past this many ticks every stage is over, to within underflow.
        return np.array(
            [
                poisson_average(function, ticks) if self._stages.sf(ticks / 2 - 2000) else 0.0
                for ticks in self._rate * np.minimum(x, 1e100)
            ]
        )

    def _sf(self, x: Array) -> Array:
        return self._over_ticks(x, density=False)

    def _pdf(self, x: Array) -> Array:
        return self._rate * self._over_ticks(x, density=True)
