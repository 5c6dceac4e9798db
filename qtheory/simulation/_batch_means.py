"""Confidence intervals by batch means."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from .. import _checks as check
from .._types import Array
from ..errors import ModelError
from ._tally import WEIGHT, CountTally, RatioTally, TimeTally

_GROUPS = 32


def half_width(deviations: Array, level: float) -> Array:
    """Student's margin for a sum of independent terms, from their `deviations` along the first axis."""
    from scipy.special import stdtrit

    if not 0 < (level := check.number("level", level)) < 1:
        raise ModelError(f"level is a probability such as 0.95, so it must be between 0 and 1; got {level:g}")
    terms = len(deviations)
    if terms < 2:
        return np.full(deviations.shape[1:], math.inf)
    return stdtrit(terms - 1, (1 + level) / 2) * deviations.std(ddof=1, axis=0) * math.sqrt(terms)


class BatchMeans:
    """A ratio of sums, such as waits over customers, with an error that allows for correlation along the run."""

    def __init__(self, weights: Array, sums: Array, least: float = 0.0) -> None:
        self.weights, self.sums, self._least = weights, sums, least
        self.observed = bool(weights.any())
        self.mean = float(sums.sum() / weights.sum()) if self.observed else 0.0

    @classmethod
    def of(cls, tallies: Sequence[CountTally | RatioTally | TimeTally], order: int = 1) -> BatchMeans:
        """A raw moment of what was tallied."""
        totals = np.concatenate([tally.totals for tally in tallies])
        return cls(totals[:, WEIGHT], totals[:, order])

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
        deviations = self._deviations(_GROUPS)
        half = float(half_width(deviations, level) / self.weights.sum())
        return max(self.mean - half, self._least), max(self.mean + half, self._least)

    def memory(self) -> float:
        """The correlation of neighbours among batches a quarter as long as those of the interval."""
        deviations = self._deviations(4 * _GROUPS)
        energy = deviations @ deviations
        return float(deviations[1:] @ deviations[:-1] / energy) if energy > 1e-20 * self.sums @ self.sums else 0.0
