"""Distributions of a duration: a service time, or the interval of a renewal source."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._frozen import Frozen, read_only
from .._types import Array, Seed
from ..distributions import ContinuousDistribution
from ..errors import ModelError, TooLargeError
from ..markov._internal import Trapped, visits
from ._absorption import Uniformised
from ._source import sample_length

_MOST_STAGES = 2000

#: Above this, the gamma function is worth loading in place of powers of a matrix.
_MANY_STAGES = 100


class ServiceTime(Frozen, ContinuousDistribution):
    """A distribution of a duration that can also be sampled."""

    @abstractmethod
    def _moment_in(self, unit: float, order: int) -> float:
        """A raw moment of the duration over `unit`. In a unit near the mean, no scale of time overflows."""

    def _var_in(self, unit: float) -> float:
        """The variance of the duration over `unit`."""
        return max(self._moment_in(unit, 2) - self._moment_in(unit, 1) ** 2, 0.0)

    def _moment(self, order: int) -> float:
        return self._moment_in(1.0, order)

    @cached_property
    def _mean(self) -> float:
        return self.moment(1)

    def mean(self) -> float:
        """The mean."""
        return self._mean

    def var(self) -> float:
        """The variance."""
        return math.inf if self.moment(2) == math.inf else float(self._var_in(1.0))

    def std(self) -> float:
        """The standard deviation."""
        return self.mean() * math.sqrt(self.scv)

    @property
    def _given(self) -> Any:
        """What a model hands back as its parameter."""
        return self

    @property
    def scv(self) -> float:
        """The squared coefficient of variation: the variance over the squared mean."""
        return float(self._var_in(self.mean()))

    @abstractmethod
    def _sample(self, length: int, rng: np.random.Generator) -> Array: ...

    def sample(self, length: int, *, rng: Seed = None) -> Array:
        """`length` independent durations."""
        return self._sample(sample_length(length), check.random_generator(rng))


class Deterministic(ServiceTime):
    """Always `value`."""

    value: float

    def __init__(self, value: float) -> None:
        self._set(value=check.positive("value", value))

    def _moment_in(self, unit: float, order: int) -> float:
        return (self.value / unit) ** order

    def _sf(self, x: Array) -> Array:
        return np.where(x < self.value, 1.0, 0.0)

    def _pdf(self, x: Array) -> Array:
        return np.zeros_like(x)

    def _largest(self) -> float:
        return self.value

    def _first(self, reached: Callable[[float], bool]) -> float:
        return 0.0 if reached(0.0) else self.value

    def _sample(self, length: int, rng: np.random.Generator) -> Array:
        return np.full(length, self.value)


def _phase_moment(alpha: Array, stays: Array, order: int) -> float:
    row = alpha
    for k in range(1, order + 1):
        row = k * row @ stays
    return row.sum()


class TimeToExit(ContinuousDistribution):
    """The time until a chain leaves its phases. With the chance `at_once`, which `alpha` lacks of 1, it is 0."""

    alpha: Array
    T: Array
    _exits: Array
    _at_once = 0.0

    def __init__(self, alpha: Array, T: Array, exits: Array, at_once: float = 0.0) -> None:
        self.alpha, self.T, self._exits, self._at_once = alpha, T, exits, at_once

    @cached_property
    def _stays(self) -> Array:
        try:
            return visits(self.T, self._exits)
        except Trapped:
            raise TooLargeError("the mean time overflows double precision; measure time in a larger unit") from None

    @cached_property
    def _chain(self) -> Uniformised:
        return Uniformised(np.append(self.alpha, self._at_once), self.T, self._exits)

    def _moment(self, order: int) -> float:
        return _phase_moment(self.alpha, self._stays, order)

    def _occupancy(self, x: Array) -> Array:
        """``alpha exp(T x)``, and in a last column the chance of having left."""
        if len(self.alpha) > 1:
            return self._chain.at(x)
        with np.errstate(over="ignore"):
            decay = -self._exits * x
        return np.column_stack([self.alpha * np.exp(decay), self._at_once - self.alpha * np.expm1(decay)])

    def _sf(self, x: Array) -> Array:
        return self._occupancy(x)[:, :-1].sum(axis=1)

    def _cdf(self, x: Array) -> Array:
        occupancy = self._occupancy(x)
        tail = occupancy[:, :-1].sum(axis=1)
        return np.where(tail < 0.5, 1 - tail, occupancy[:, -1])

    def _pdf(self, x: Array) -> Array:
        return self._occupancy(x)[:, :-1] @ self._exits


class PhaseType(ServiceTime, TimeToExit):
    """The time until a continuous-time chain leaves a set of phases.

    Parameters
    ----------
    alpha : array_like, shape (m,)
        The probability of starting in each phase.
    T : array_like, shape (m, m)
        The rates among the phases, with minus the total rate of leaving each phase on the diagonal.

    Examples
    --------
    >>> PhaseType([1, 0], [[-2, 2], [0, -2]]).scv  # two stages in a row
    0.5
    """

    def __init__(self, alpha: ArrayLike, T: ArrayLike) -> None:
        alpha, T = check.pmf("alpha", alpha, like=T), check.array("T", T, 2)
        if len(T) != len(alpha):
            raise ModelError(
                f"alpha has {len(alpha)} entries, so T must be {len(alpha)} by {len(alpha)}, not {T.shape}"
            )
        onward = check.nonnegative("T", check.off_diagonal(T)).sum(axis=1)
        exits = -T.sum(axis=1)
        if (wrong := exits < -check.SUM_TOLERANCE * onward).any():
            row = int(wrong.argmax())
            raise ModelError(f"T holds rates, so each row must sum to at most 0, but row {row} sums to {-exits[row]:g}")
        exits[exits < 1e-15 * onward] = 0
        try:
            self._set(alpha=alpha, T=T, _exits=exits, _stays=visits(T, exits))
        except Trapped:
            raise ModelError(
                "T lets the time go on for ever; every phase must lead to a row that sums below 0"
            ) from None

    def _moment_in(self, unit: float, order: int) -> float:
        return _phase_moment(self.alpha, self._stays / unit, order)

    def _set_phases(self, alpha: ArrayLike, T: ArrayLike) -> None:
        self._set(alpha=np.array(alpha), T=np.array(T), _exits=-np.sum(T, axis=1))

    def _renewal_matrices(self) -> Array:
        """The rates without and with an exit, after which the chain starts afresh."""
        return np.array([self.T, np.outer(self._exits, self.alpha)])

    def _sample(self, length: int, rng: np.random.Generator) -> Array:
        from ._sampling import MarkedChain

        leaving = -self.T.diagonal()
        matrices = self._renewal_matrices()
        matrices[0] = check.off_diagonal(self.T)
        chain = MarkedChain(matrices, self.alpha, rng)
        durations, done = np.zeros(length + 1), 0
        while done < length:
            exits, phases = chain.step(min(2 * (length - done) + 64, 2**20))
            which = np.minimum(np.cumsum(exits) - exits, length - done)
            spent = np.bincount(which, rng.standard_exponential(len(phases)) / leaving[phases])
            durations[done : done + len(spent)] += spent
            done += int(exits.sum())
        return durations[:length]


class Exponential(PhaseType):
    """The memoryless duration, of mean ``1 / rate``."""

    rate: float

    def __init__(self, rate: float) -> None:
        self._set(rate=check.positive("rate", rate))
        self._set_phases([1.0], [[-self.rate]])

    def _sample(self, length: int, rng: np.random.Generator) -> Array:
        return rng.standard_exponential(length) / self.rate


class Erlang(PhaseType):
    """The sum of `stages` exponential durations, each of the given `rate`. Its mean is ``stages / rate``."""

    stages: int
    rate: float

    def __init__(self, stages: int, rate: float) -> None:
        self._set(stages=check.count("stages", stages), rate=check.positive("rate", rate))
        if self.stages > _MOST_STAGES:
            raise TooLargeError(f"stages may be at most {_MOST_STAGES}; use qt.Deterministic or scipy.stats.gamma")
        self._set_phases(np.eye(self.stages)[0], self.rate * (np.eye(self.stages, k=1) - np.eye(self.stages)))

    def _moment_in(self, unit: float, order: int) -> float:
        rate = np.float64(self.rate * unit)  # unlike a Python float, it reports an overflow
        return float(math.prod((self.stages + k) / rate for k in range(order)))

    def _occupancy(self, x: Array) -> Array:
        if self.stages <= _MANY_STAGES:
            return super()._occupancy(x)
        from scipy.special import gammainc, gammaln, xlogy

        ticks, done = self.rate * np.minimum(x, 1e300 / self.rate), np.arange(self.stages)
        poisson = np.exp(xlogy(done, ticks[:, None]) - ticks[:, None] - gammaln(done + 1))
        return np.column_stack([poisson, gammainc(self.stages, ticks)])

    def _sample(self, length: int, rng: np.random.Generator) -> Array:
        return rng.standard_gamma(self.stages, length) / self.rate


class Hyperexponential(PhaseType):
    """With probability ``weights[i]``, an exponential duration of rate ``rates[i]``."""

    weights: Array
    rates: Array

    def __init__(self, weights: ArrayLike, rates: ArrayLike) -> None:
        self._set(weights=check.pmf("weights", weights, like=rates), rates=check.array("rates", rates, 1))
        if len(self.rates) != len(self.weights):
            raise ModelError(f"weights has {len(self.weights)} entries and rates {len(self.rates)}; they must match")
        check.positive("each of rates", self.rates.min())
        self._set_phases(self.weights, read_only(-np.diag(self.rates)))

    def _sample(self, length: int, rng: np.random.Generator) -> Array:
        return rng.standard_exponential(length) / rng.choice(self.rates, size=length, p=self.weights)
