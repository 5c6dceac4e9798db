"""The time between arrivals of many independent sources, without the product of their phases (Whitt 1982)."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable

import numpy as np

from .. import _checks as check
from .._types import Array
from ..distributions import ContinuousDistribution
from ..errors import ModelError, NotAvailableError
from ._continuous import ContinuousSource
from ._superposition import _listed
from ._times import PhaseType, TimeToExit

_STEP, _MOST_COPIES = 0.08, 10**9


def continuous_sources(sources: Iterable[ContinuousSource] | ContinuousSource) -> Counter[ContinuousSource]:
    """Check a list of continuous sources, and count the equal ones."""
    for index, source in enumerate(listed := _listed(sources)):
        if not isinstance(source, ContinuousSource):
            raise ModelError(f"sources[{index}] must be a continuous source, such as qt.IPP, got {source!r}")
    return Counter(listed)


def _until_next(source: ContinuousSource) -> TimeToExit:
    """The time from a random instant to the next arrival."""
    if isinstance(law := getattr(source, "interval", None), PhaseType):
        return TimeToExit(law.alpha @ law._stays / law.mean(), law.T, law._exits)
    chain = source._markovian
    return TimeToExit(chain.stationary, chain.matrices[0], chain.matrices[1:].sum(axis=(0, 2)))


class _Pooled(ContinuousDistribution):
    """A window is empty only if it is so for every source. The tail of an interval is the slope of that chance."""

    def __init__(self, parts: list[tuple[TimeToExit, int]], rate: float) -> None:
        self._parts, self._rate = parts, rate

    def _empty(self, x: Array) -> tuple[Array, Array, Array]:
        """The chance of an empty window; minus its slope; and its curvature."""
        chance, hazard, change = np.ones_like(x), np.zeros_like(x), np.zeros_like(x)
        for law, copies in self._parts:
            phases = law._occupancy(x)
            tail = np.minimum(phases.sum(axis=1), 1)
            phases /= np.maximum(tail, 1e-300)[:, None]
            chance, hazard = chance * tail**copies, hazard + copies * (own := phases @ law._exits)
            change += copies * (phases @ (law.T @ law._exits) + own**2)
        return chance, chance * hazard, chance * (hazard**2 - change)

    def _sf(self, x: Array) -> Array:
        return self._empty(x)[1] / self._rate

    def _pdf(self, x: Array) -> Array:
        return self._empty(x)[2] / self._rate

    def _moment(self, order: int) -> float:
        if order == 1:
            return 1 / self._rate
        longest = min(law._stays.sum(axis=1).max() for law, _ in self._parts) * (100 + 10 * order)
        t = np.exp(np.arange(np.log(1e-16 / self._rate), np.log(longest), _STEP))  # the trapezoid rule in log t
        return order * (order - 1) * _STEP * (self._empty(t)[0] @ t ** (order - 1)) / self._rate

    @property
    def scv(self) -> float:
        """The variance over the squared mean."""
        return self.var() * self._rate**2


def pooled(counts: Counter[ContinuousSource]) -> _Pooled:
    """`pooled_interval` of sources that are already counted."""
    parts = [(_until_next(source), copies) for source, copies in counts.items()]
    return _Pooled(parts, sum(copies * source.rate for source, copies in counts.items()))


def pooled_interval(sources: Iterable[ContinuousSource]) -> ContinuousDistribution:
    """The exact distribution of the time between arrivals of independent Markovian sources taken together.

    It equals ``superpose(sources).interval``, but takes any number of unlike sources. It also has ``.scv``.

    Examples
    --------
    >>> from qtheory import IPP
    >>> round(pooled_interval([IPP(1, 0.9, 0.1)] * 10).moment(2), 6)
    3.185489
    """
    return pooled(continuous_sources(sources))


def copies_for_poisson(source: ContinuousSource, distance: float) -> int:
    """The least number of copies of a source whose pooled intervals have an scv within `distance` of 1.

    This is the test of Tian (2007), 5.38-5.39. It looks at one interval only: the dispersion of counts, which a
    heavily loaded queue feels, is the same for any number of copies. The distance is taken to fall as copies are added.

    Examples
    --------
    >>> from qtheory import IPP
    >>> copies_for_poisson(IPP(1, 0.9, 0.1), 0.2)
    97
    """
    (source,), distance = continuous_sources([source]), check.positive("distance", distance)

    def near(copies: int) -> bool:
        return abs(pooled(Counter({source: copies})).scv - 1) <= distance

    low, high = 0, 1
    while not near(high):
        if (low := high) > _MOST_COPIES:
            raise NotAvailableError(f"no number of copies up to {_MOST_COPIES:.0e} comes within distance={distance:g}")
        high *= 2
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if near(middle) else (middle, high)
    return high
