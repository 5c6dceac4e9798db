"""Laws of the gap between the packets of messages."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np

from .._types import Array
from ..distributions._base import binomial_moment
from ._times import Deterministic, Erlang, Exponential, PhaseType, ServiceTime, _FromScipy


class _Outline:
    """A `SpacedGap` as the solvers' quadrature reads a scipy law, which takes in atoms at the ends of the support."""

    def __init__(self, law: SpacedGap) -> None:
        from scipy import stats

        self.cdf, self.sf, self._start, self._share = law.cdf, law.sf, law.spacing, law.share
        self._pause: Any = law.pause.frozen if isinstance(law.pause, _FromScipy) else law.pause
        if isinstance(law.pause, Erlang | Exponential):
            self._pause = stats.gamma(len(law.pause.alpha), scale=1 / law.pause.rate)

    def pdf(self, x: Array) -> Array:
        return self._share * self._pause.pdf(x - self._start)

    def support(self) -> tuple[float, float]:
        return self._start, self._start + self._pause.ppf(1)

    def ppf(self, q: Any) -> Array:
        """Where the panels begin: at quantiles of the pause, as those of the whole gap may all be the spacing."""
        if isinstance(self._pause, Deterministic | PhaseType):
            return self._start + self._pause.mean() * np.asarray(q)
        return self._start + self._pause.ppf([*q, 1e-16, 1 - 1e-15])


class SpacedGap(_FromScipy):
    """The `spacing`, and with probability `share` a `pause` on top of it."""

    spacing: float
    share: float
    pause: ServiceTime

    def __init__(self, spacing: float, share: float, pause: ServiceTime) -> None:
        self._set(spacing=float(spacing), share=float(share), pause=pause)

    @cached_property
    def frozen(self) -> _Outline:
        """What the quadrature reads."""
        return _Outline(self)

    def _moment(self, order: int) -> float:
        return binomial_moment(
            order, lambda i: self.spacing**i, lambda i: self.share * self.pause.moment(i) if i else 1
        )

    def _sf(self, x: Array) -> Array:
        return np.where(x < self.spacing, 1.0, self.share * self.pause.sf(x - self.spacing))

    def _pdf(self, x: Array) -> Array:
        return self.share * self.pause.pdf(x - self.spacing)

    def _largest(self) -> float:
        return self.spacing + self.pause._largest()

    def _sample(self, length: int, rng: np.random.Generator) -> Array:
        gaps, paused = np.full(length, self.spacing), rng.random(length) < self.share
        gaps[paused] += self.pause._sample(int(paused.sum()), rng)
        return gaps


def _moment_ratios(cut: float, orders: int) -> list[float]:
    """E[X^n] / E[X^(n-1)] for n = 1, 2, ..., where X is what a standard normal exceeds `cut` by, if it does."""
    from scipy.special import erfcx

    if cut > 1:  # the recursion forwards would cancel, so run it backwards as a continued fraction
        ratios = [0.0]
        for n in range(4 * orders + 500, 0, -1):
            ratios.append(n / (cut + ratios[-1]))
        return ratios[::-1][:orders]
    ratios = [math.sqrt(2 / math.pi) / float(erfcx(cut / math.sqrt(2))) - cut]
    for n in range(1, orders):
        ratios.append(n / ratios[-1] - cut)
    return ratios


class TruncatedNormal(ServiceTime):
    """A normal variable of the given `centre` and `width`, on condition that it is positive."""

    centre: float
    width: float

    def __init__(self, centre: float, width: float) -> None:
        self._set(centre=float(centre), width=float(width))

    @classmethod
    def fit(cls, mean: float, scv: float) -> TruncatedNormal:
        """The one with these moments, which has the greatest entropy of all laws that do. It needs 0 < scv < 1."""
        from scipy.optimize import brentq

        def excess(cut: float) -> float:
            first, second = _moment_ratios(cut, 2)
            return second / first - 1 - scv

        cut = brentq(excess, -2 / math.sqrt(scv), 2 / math.sqrt(1 - scv), xtol=1e-14)
        width = mean / _moment_ratios(cut, 1)[0]
        return cls(-cut * width, width)

    def _log_tail(self, x: Any) -> Any:
        from scipy.special import log_ndtr

        return log_ndtr((self.centre - x) / self.width)

    def _moment(self, order: int) -> float:
        return math.prod(self.width * ratio for ratio in _moment_ratios(-self.centre / self.width, order))

    def _sf(self, x: Array) -> Array:
        return np.exp(self._log_tail(x) - self._log_tail(0))

    def _pdf(self, x: Array) -> Array:
        distance = np.minimum(np.abs(x - self.centre), 1e100 * self.width) / self.width
        return np.exp(-(distance**2) / 2 - self._log_tail(0)) / (self.width * math.sqrt(2 * math.pi))

    def _beyond(self, log_tail: Array) -> Array:
        from scipy.special import ndtri_exp

        return np.maximum(self.centre - self.width * ndtri_exp(self._log_tail(0) + log_tail), 0)

    def ppf(self, q: Any) -> Any:
        """The quantile, in closed form."""
        with np.errstate(divide="ignore"):
            return self._quantiles(lambda level: float(self._beyond(np.log1p(-level))), q)

    def _sample(self, length: int, rng: np.random.Generator) -> Array:
        return self._beyond(-rng.standard_exponential(length))


class InterleavedGap(ServiceTime):
    """The gap when Poisson messages of mean `length` interleave.

    A window shorter than the spacing holds at most one packet of each message, so up to there the stream looks Poisson.
    A longer gap needs the last packet of a message, and then ends only when a new message begins.
    """

    message_rate: float
    length: float
    spacing: float
    _fast: float
    _beyond: float

    def __init__(self, message_rate: float, length: float, spacing: float) -> None:
        self._set(message_rate=message_rate, length=length, spacing=spacing, _fast=message_rate * length)
        self._set(_beyond=math.exp(-self._fast * spacing) / length)

    def _moment(self, order: int) -> float:
        from scipy.special import gammainc

        short = math.factorial(order) * gammainc(order, self._fast * self.spacing) / self._fast**order
        later = binomial_moment(
            order, lambda i: self.spacing**i, lambda i: math.factorial(i) / self.message_rate**i if i else 0
        )
        return short + self._beyond * later

    def _sf(self, x: Array) -> Array:
        later = self._beyond * np.exp(-self.message_rate * np.maximum(x - self.spacing, 0))
        return np.where(x < self.spacing, np.exp(-self._fast * x), later)

    def _pdf(self, x: Array) -> Array:
        return np.where(x < self.spacing, self._fast, self.message_rate) * self._sf(x)

    def _sample(self, length: int, rng: np.random.Generator) -> Array:
        other = rng.standard_exponential(length) / self._fast
        pause = (rng.random(length) * self.length < 1) * rng.standard_exponential(length) / self.message_rate
        return np.where(other < self.spacing, other, self.spacing + pause)
