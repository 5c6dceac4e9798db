"""What every source has: a rate, descriptors of its burstiness, and a sampler."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._frozen import Frozen
from .._types import Array, Seed
from ..errors import ModelError, TooLargeError

_LONGEST_LAG = 10**6
_LONGEST_SAMPLE = 10**9


def sample_length(length: int) -> int:
    """Check the length of a sample that will be held in memory."""
    if (length := check.count("length", length, least=0)) > _LONGEST_SAMPLE:
        raise TooLargeError(f"length is {length:,}, and at most {_LONGEST_SAMPLE:,} fit; qt.simulate stores none")
    return length


class Source(Frozen, ABC):
    """A stationary stream of arrivals.

    An *interval* is the time from one arrival to the next. Arrivals of one batch are 0 apart, and those zeros count,
    so that ``idi(inf) == idc(inf)`` for every source.
    """

    @cached_property
    def rate(self) -> float:
        """Mean arrivals per slot, or per unit of time."""
        return self._mean_rate()

    @abstractmethod
    def _mean_rate(self) -> float: ...

    @abstractmethod
    def _interval_covariances(self, lags: int) -> Array:
        """The covariances of intervals 0, 1, ..., `lags` apart, over the squared mean interval."""

    @abstractmethod
    def _dispersion(self, t: float) -> float:
        """The index of dispersion of counts in one window, which may be infinite."""

    @abstractmethod
    def _windows(self, t: ArrayLike) -> Array:
        """Check the argument of `idc`."""

    @abstractmethod
    def _sample(self, length: int, rng: np.random.Generator) -> Array: ...

    def _require_arrivals(self) -> None:
        if self.rate == 0:
            raise ModelError("this source has rate 0, so it has no intervals and no burstiness to describe")

    def _covariances(self, name: str, lags: float) -> Array:
        self._require_arrivals()
        if lags > _LONGEST_LAG:
            raise TooLargeError(f"{name} may be at most {_LONGEST_LAG:,}; idi(math.inf) gives the limit")
        return self._interval_covariances(int(lags))

    @property
    def scv(self) -> float:
        """The squared coefficient of variation of an interval: its variance over its squared mean."""
        return max(float(self._covariances("lag", 0)[0]), 0.0)

    def interval_autocorrelation(self, lag: ArrayLike) -> Any:
        """The correlation of two intervals `lag` apart. Constant intervals count as uncorrelated."""
        lags = check.counts("lag", lag, least=0)
        return correlations(self._covariances("lag", lags.max(initial=0))[np.append(0, lags).astype(int)], lags)

    def idi(self, k: ArrayLike) -> Any:
        """The index of dispersion of intervals: k times the scv of the sum of k intervals. k may be infinite."""
        sizes = check.counts("k", k, least=1, infinite=True)
        longest = sizes[np.isfinite(sizes)].max(initial=1)
        covariances = self._covariances("k", longest - 1)
        with_earlier = np.append(0.0, np.cumsum(covariances[1:]))  # of each interval with the sum of those before it
        variances = np.cumsum(covariances[0] + 2 * with_earlier)

        def index(size: float) -> float:
            return self._dispersion(size) if size == np.inf else variances[int(size) - 1] / size

        return check.elementwise(lambda flat: np.maximum([index(size) for size in flat], 0), sizes)

    def idc(self, t: ArrayLike) -> Any:
        """The index of dispersion of counts: variance over mean of the arrivals in a window t, which may be infinite.

        It is 1 for a Poisson source at every t.
        """
        self._require_arrivals()
        return check.elementwise(lambda flat: np.maximum([self._dispersion(one) for one in flat], 0), self._windows(t))

    def sample(self, length: int, *, rng: Seed = None) -> Array:
        """The counts in `length` slots of a slotted source, or the first `length` arrival times of a continuous one."""
        return self._sample(sample_length(length), check.random_generator(rng))


def correlations(covariances: Array, lags: Array) -> Any:
    """Correlations shaped like `lags`, from the variance followed by the covariance at each lag."""
    variance = covariances[0]
    if variance < 1e-14 or variance == np.inf:  # a constant, or independent intervals with a heavy tail
        return check.elementwise(lambda flat: np.where(flat == 0, 1.0, 0.0), lags)
    return check.elementwise(lambda flat: covariances[1:] / variance, lags)


def markov_interval_covariances(batches: Array, idle: Array, phases: Array, lags: int, *, slotted: bool) -> Array:
    """`Source._interval_covariances` of a Markovian source.

    `batches[k - 1]` brings k arrivals, `idle` is the expected time in each phase before the next batch, and `phases`
    is the stationary distribution. Only the interval after the last arrival of a batch is above zero.
    """
    rate = phases @ (np.arange(1, len(batches) + 1) @ batches.sum(axis=2))
    until_next = idle.sum(axis=1) * rate
    spent = phases @ batches.sum(axis=0) @ idle  # weighs the first interval by its length
    products = np.empty(lags + 1)
    products[0] = 2 * spent @ until_next
    if slotted:  # the sum of 1, 2, ..., n is half of n**2 + n
        products[0] -= rate * spent.sum()
    recent = np.zeros((len(batches), len(phases)))
    recent[0] = spent @ idle
    stacked = np.concatenate(list(batches))
    for lag in range(1, lags + 1):
        ending = recent.ravel() @ stacked
        products[lag] = ending @ until_next
        recent[1:], recent[0] = recent[:-1], ending @ idle
    return products - 1
