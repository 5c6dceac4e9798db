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
from ..markov._internal import Trapped, advance, visits
from ._source import sample_length

_MOST_STAGES = 2000


class ServiceTime(Frozen, ContinuousDistribution):
    """A distribution of a duration that can also be sampled."""

    @property
    def scv(self) -> float:
        """The squared coefficient of variation: the variance over the squared mean."""
        return self.var() / self.mean() ** 2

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

    def _moment(self, order: int) -> float:
        return self.value**order

    def _sf(self, x: Array) -> Array:
        return (x < self.value) * 1.0

    def _pdf(self, x: Array) -> Array:
        return np.zeros_like(x)

    def _largest(self) -> float:
        return self.value

    def _first(self, reached: Callable[[float], bool]) -> float:
        return 0.0 if reached(0.0) else self.value

    def _sample(self, length: int, rng: np.random.Generator) -> Array:
        return np.full(length, self.value)


class TimeToExit(ContinuousDistribution):
    """The time until a chain leaves its phases. What `alpha` lacks of 1 is an atom at 0."""

    alpha: Array
    T: Array
    _exits: Array

    def __init__(self, alpha: Array, T: Array, exits: Array) -> None:
        self.alpha, self.T, self._exits = alpha, T, exits

    @cached_property
    def _stays(self) -> Array:
        return visits(self.T, self._exits)

    def _moment(self, order: int) -> float:
        row = self.alpha
        for k in range(1, order + 1):
            row = k * row @ self._stays
        return row.sum()

    def _occupancy(self, x: Array) -> Array:
        """``alpha exp(T x)`` from sums of non-negative terms, so that tiny values keep their accuracy."""
        pace = -self.T.diagonal().min()
        jump = np.eye(len(self.T)) + self.T / pace
        whole, part = np.divmod(np.minimum(x, 1e300 / max(pace, 1)) * pace, 1)

        def series(rows: Array, ticks: Array) -> Array:
            total = term = rows * np.exp(-ticks)
            for k in range(1, 25):
                term = term @ jump * (ticks / k)
                total = total + term
            return total

        return advance(series(self.alpha, part[:, None]), series(np.eye(len(jump)), np.ones(1)), whole)

    def _sf(self, x: Array) -> Array:
        return self._occupancy(x).sum(axis=1)

    def _pdf(self, x: Array) -> Array:
        return self._occupancy(x) @ self._exits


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
        alpha, T = check.pmf("alpha", alpha), check.array("T", T, 2)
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

    def _cdf(self, x: Array) -> Array:
        return -np.expm1(-self.rate * x)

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

    def _moment(self, order: int) -> float:
        return math.prod((self.stages + k) / self.rate for k in range(order))

    def _sample(self, length: int, rng: np.random.Generator) -> Array:
        return rng.standard_gamma(self.stages, length) / self.rate


class Hyperexponential(PhaseType):
    """With probability ``weights[i]``, an exponential duration of rate ``rates[i]``."""

    weights: Array
    rates: Array

    def __init__(self, weights: ArrayLike, rates: ArrayLike) -> None:
        self._set(weights=check.pmf("weights", weights), rates=check.array("rates", rates, 1))
        if len(self.rates) != len(self.weights):
            raise ModelError(f"weights has {len(self.weights)} entries and rates {len(self.rates)}; they must match")
        check.positive("each of rates", self.rates.min())
        self._set_phases(self.weights, read_only(-np.diag(self.rates)))

    def _sample(self, length: int, rng: np.random.Generator) -> Array:
        return rng.standard_exponential(length) / rng.choice(self.rates, size=length, p=self.weights)


class _FromScipy(ServiceTime):
    """A frozen continuous distribution of scipy.stats."""

    frozen: Any

    def __init__(self, frozen: Any) -> None:
        self._set(frozen=frozen)

    def _moment(self, order: int) -> float:
        # For a moment that diverges scipy gives inf, NaN or a meaningless number; `stats` knows the first four.
        known = self.frozen.stats(moments="mvsk"[min(order, 4) - 1])
        value = float(self.frozen.moment(order)) if np.isfinite(known) else math.inf
        return value if value > 0 else math.inf

    def _sf(self, x: Array) -> Array:
        return self.frozen.sf(x)

    def _pdf(self, x: Array) -> Array:
        return self.frozen.pdf(x)

    def _sample(self, length: int, rng: np.random.Generator) -> Array:
        return self.frozen.rvs(size=length, random_state=rng)


def duration(name: str, value: Any) -> ServiceTime:
    """Accept one of the package's durations, or a frozen continuous scipy.stats distribution."""
    if isinstance(value, ServiceTime):
        return value
    if not hasattr(getattr(value, "dist", None), "pdf"):
        raise ModelError(
            f"{name} must be a distribution of time, such as qt.Exponential(1.0), qt.Deterministic(1.0) or "
            f"scipy.stats.lognorm(0.5), got {value!r}"
        )
    if not value.support()[0] >= 0:
        raise ModelError(
            f"{name} must have valid parameters and take no negative value; its support is {value.support()}"
        )
    if not 0 < value.mean() < math.inf:
        raise ModelError(f"{name} must have a finite mean above 0")
    return _FromScipy(value)
