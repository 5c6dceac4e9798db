"""Distributions estimated from a run, with confidence intervals by batch means."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .. import _checks as check
from .._types import Array
from ..distributions import ContinuousDistribution
from ..distributions._internal import Tabulated
from ..errors import ModelError
from ._tally import EXACT_ORDERS, CountTally, RatioTally, TimeTally

_GROUPS = 32


class BatchMeans:
    """A ratio of sums, such as waits over customers, with an error that allows for correlation along the run."""

    def __init__(self, weights: Array, sums: Array, least: float = 0.0) -> None:
        self.weights, self.sums, self._least = weights, sums, least
        self.mean = float(self.sums.sum() / self.weights.sum())

    @classmethod
    def of(cls, tallies: Sequence[CountTally | RatioTally | TimeTally], order: int = 1) -> BatchMeans:
        """A raw moment of what was tallied."""
        totals = np.concatenate([tally.totals for tally in tallies])
        return cls(totals[:, 0], totals[:, order])

    def centred(self, first: BatchMeans, second: BatchMeans) -> BatchMeans:
        """The covariance of two quantities, if this is the mean of their product."""
        shift = first.mean * second.sums + second.mean * first.sums - first.mean * second.mean * self.weights
        return BatchMeans(self.weights, self.sums - shift, 0.0 if first is second else -math.inf)

    def _deviations(self, groups: int) -> Array:
        seen = self.weights > 0
        deviations = (self.sums - self.mean * self.weights)[seen]
        return np.array([part.sum() for part in np.array_split(deviations, min(groups, len(deviations)))])

    def interval(self, level: float) -> tuple[float, float]:
        """Student's interval from 32 long batches."""
        from scipy.special import stdtrit

        if not 0 < (level := check.number("level", level)) < 1:
            raise ModelError(f"level is a probability such as 0.95, so it must be between 0 and 1; got {level:g}")
        deviations = self._deviations(_GROUPS)
        if len(deviations) < 2:
            return self._least, math.inf
        error = deviations.std(ddof=1) * math.sqrt(len(deviations)) / self.weights.sum()
        half = float(stdtrit(len(deviations) - 1, (1 + level) / 2) * error)
        return max(self.mean - half, self._least), max(self.mean + half, self._least)

    def memory(self) -> float:
        """The correlation of neighbours among batches a quarter as long as those of the interval."""
        deviations = self._deviations(4 * _GROUPS)
        energy = deviations @ deviations
        return float(deviations[1:] @ deviations[:-1] / energy) if energy > 1e-20 * self.sums @ self.sums else 0.0


class _Estimated:
    _batches: BatchMeans
    _squares: BatchMeans

    def mean_interval(self, level: float = 0.95) -> tuple[float, float]:
        """A confidence interval for the mean."""
        return self._batches.interval(level)

    def var_interval(self, level: float = 0.95) -> tuple[float, float]:
        """A confidence interval for the variance."""
        return self._squares.centred(self._batches, self._batches).interval(level)


class EstimatedCounts(_Estimated, Tabulated):
    """The observed distribution of a whole number."""

    def __init__(self, tallies: Sequence[CountTally]) -> None:
        histogram = np.zeros(max(len(tally.histogram) for tally in tallies))
        for tally in tallies:
            histogram[: len(tally.histogram)] += tally.histogram
        super().__init__(histogram / histogram.sum())
        self._batches, self._squares = BatchMeans.of(tallies), BatchMeans.of(tallies, 2)


class EstimatedTimes(_Estimated, ContinuousDistribution):
    """The observed distribution of a time. Each value counts as the least of those within about 0.2% of it."""

    def __init__(self, tallies: Sequence[TimeTally]) -> None:
        histogram = np.sum([tally.histogram for tally in tallies], axis=0)
        self._values = np.min([tally.least for tally in tallies], axis=0)[histogram > 0]
        self._shares = histogram[histogram > 0] / histogram.sum()
        self._tails = np.append(np.cumsum(histogram[histogram > 0][::-1])[::-1], 0) / histogram.sum()
        self._powers = sum(tally.totals.sum(axis=0) for tally in tallies) / histogram.sum()
        self._batches, self._squares = BatchMeans.of(tallies), BatchMeans.of(tallies, 2)

    def _moment(self, order: int) -> float:
        return self._powers[order] if order <= EXACT_ORDERS else self._shares @ self._values**order

    def _sf(self, x: Array) -> Array:
        return self._tails[np.searchsorted(self._values, x, side="right")]

    def _pdf(self, x: Array) -> Array:
        """A histogram whose bar around x is a tenth of the larger of x and the mean wide."""
        half = 0.05 * np.maximum(x, self.mean() or 1.0)
        low = np.maximum(x - half, 0)
        return (self._sf(low) - self._sf(x + half)) / (x + half - low)

    def _largest(self) -> float:
        return float(self._values[-1])

    def _first(self, reached: Callable[[float], bool]) -> float:
        return min(super()._first(reached), self._largest())


def estimate(tallies: Sequence[Any]) -> EstimatedCounts | EstimatedTimes:
    """The distribution that some tallies of one kind have observed."""
    return EstimatedTimes(tallies) if isinstance(tallies[0], TimeTally) else EstimatedCounts(tallies)
