"""The wait in BMAP/G/1/K: the rest of one service, and then some whole ones."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from .._types import Array
from ..distributions import ContinuousDistribution
from ..distributions._base import binomial_moment
from ..distributions._derived import ShiftedContinuous
from ..traffic import Deterministic
from ._counts import Clock, tail_sums
from ._inversion import Inverted
from ._poisson import poisson_pmf


def whole_services(x: Array, value: float) -> tuple[Array, Array]:
    """How many times `value` fits in x, and what x lacks of one more. Rounding does not put x just below an atom."""
    services = np.floor(np.minimum(x, value * 2.0**50) / value * (1 + 4e-16))
    return services.astype(np.int64), np.clip((services + 1) * value - x, 0, value)


class FiniteWait:
    """The customers admitted for each departure, by what they wait for.

    ``idle[k]`` of them come to an idle server behind k of their own batch. If a service lasts beyond tick j, then
    ``during[j, k]`` come at the next tick, with k waiting ahead.
    """

    def __init__(self, clock: Clock, idle: Array, during: Array) -> None:
        self.clock, self.idle, self.during = clock, idle, during
        self.tails = clock.rule.ticks(clock.pace, len(during))[1]
        self.busy = self.tails @ during

    def _remainders(self, order: int) -> Array:
        """Entry [p, j] is ``E[R**p; the service lasts beyond tick j] / p!``, for the time R that is then left of it."""
        clock, rows = self.clock, [self.tails]
        for p in range(1, order + 1):
            last = 0.0 if clock.enough < len(self.tails) else self._last_remainder(p) / math.factorial(p)
            rows.append(np.append(tail_sums(rows[-1])[1:], 0) / clock.pace + last)
        return np.array(rows)

    def _last_remainder(self, order: int) -> float:
        """A moment of what is left of a service after the last tick that was followed, whose time has a gamma law."""
        from scipy.special import gammainc, poch

        clock, ticks = self.clock, len(self.tails)
        nodes, weights = clock.rule.rule(np.arange(0, math.sqrt(ticks) + 16, 1.5) ** 2 / clock.pace)
        shares, means = np.exp(np.log(weights) + order * np.log(nodes)), clock.pace * nodes
        means = means[reached := gammainc(ticks, means) > 1e-200]
        left = sum(
            math.comb(order, i) * poch(ticks, i) * (-1 / means) ** i * gammainc(ticks + i, means)
            for i in range(order + 1)
        )
        missed = clock.law.moment(order) - shares.sum()  # where the density underflows, if the moment barely exists
        return float(shares[reached] @ np.maximum(left, 0)) + missed * (missed > 1e-9 * shares.sum())

    def moment(self, order: int) -> float:
        """A raw moment of the wait."""
        law, most = self.clock.law, max(len(self.idle), self.during.shape[1])
        if not order or not (self.busy.any() or self.idle[1:].any()):
            return float(not order)
        if law.moment(order) == math.inf:
            return math.inf
        # The moments of k whole services, over p!, from the binomial series of their generating function.
        extra = np.array([0, *(law.moment(p) / math.factorial(p) for p in range(1, order + 1))])
        whole, ways, power = np.zeros((most, order + 1)), np.ones(most), np.eye(order + 1)[0]
        for i in range(order + 1):
            whole += np.outer(ways, power)
            ways, power = ways * (np.arange(most) - i) / (i + 1), np.convolve(power, extra)[: order + 1]
        later = (self._remainders(order) @ self.during)[::-1].T * whole[: self.during.shape[1]]
        return math.factorial(order) * (self.idle @ whole[: len(self.idle), order] + later.sum())

    def _sojourn_moment(self, order: int) -> float:
        return binomial_moment(order, self.moment, self.clock.law.moment)

    @cached_property
    def _visible(self) -> tuple[Array, Array]:
        """The part of `during` that an inversion can see, and the law of the ticks in a service to well beyond it."""
        seen = self.tails[:, None] * self.during > 1e-20
        ticks, ahead = (np.flatnonzero(seen.any(axis=axis)).max(initial=7) + 1 for axis in (1, 0))
        return self.during[:ticks, :ahead], self.clock.rule.ticks(self.clock.pace, 4 * ticks)[0]

    def _transform(self, s: Array, services: int) -> Array:
        from scipy.signal import lfilter

        single, (during, chances) = self.clock.rule.laplace(s), self._visible
        rests = np.empty((used := len(during), len(s)), dtype=complex)
        # The transforms of the remainders obey r[j-1] = chances[j] + ratio * r[j]. Each is run the way that is stable.
        for i, ratio in enumerate(1 - s / self.clock.pace):
            if abs(ratio) > math.exp(-10 / (len(chances) / 4)):
                rests[:, i] = lfilter([1], [ratio, -1], np.append(single[i] - chances[0], -chances[1:used]))
            else:
                rests[:, i] = lfilter([1], [1, -ratio], chances[:0:-1])[::-1][:used]
        polynomial = np.polynomial.polynomial.polyval
        later = (
            polynomial(single, during.T @ rests.real + 1j * (during.T @ rests.imag), tensor=False) if during.size else 0
        )
        return (polynomial(single, self.idle) + later) * single**services

    def wait(self) -> ContinuousDistribution:
        """The distribution of the wait."""
        if isinstance(self.clock.law, Deterministic):
            return _ConstantService(self, self.clock.law.value)
        return Inverted(lambda s: self._transform(s, 0), self.moment, self.idle[1:].sum() + self.busy.sum())

    def sojourn(self) -> ContinuousDistribution:
        """And of the sojourn."""
        if isinstance(self.clock.law, Deterministic):
            return ShiftedContinuous(self.wait(), self.clock.law.value)
        return Inverted(lambda s: self._transform(s, 1), self._sojourn_moment, 1.0)


class _ConstantService(ContinuousDistribution):
    """A customer who comes at age a of a service, with k ahead, waits ``(k + 1) * value - a``."""

    def __init__(self, parts: FiniteWait, value: float) -> None:
        self._parts, self._value = parts, value

    def _moment(self, order: int) -> float:
        return self._parts.moment(order)

    @cached_property
    def _later(self) -> Array:
        """Entry k is the chance of waiting for more than k whole services."""
        idle, busy = self._parts.idle, self._parts.busy
        masses = np.zeros(max(len(idle), len(busy)) + 2)
        masses[: len(idle)] += idle
        masses[: len(busy)] += busy
        return tail_sums(masses)[1:]

    def _largest(self) -> float:
        return self._value * max(len(self._parts.idle) - 1, len(self._parts.busy))

    def _split(self, x: Array) -> tuple[Array, Array, Array]:
        """The whole services in x; the mean ticks up to the age that leaves the rest; who comes with so many ahead."""
        during, (services, ages) = self._parts.during, whole_services(x, self._value)
        services, means = np.minimum(services, len(self._later) - 1), self._parts.clock.pace * ages
        coming = np.zeros((len(during), len(x)))
        coming[:, services < during.shape[1]] = during[:, services[services < during.shape[1]]]
        return services, means, coming

    def _sf(self, x: Array) -> Array:
        from scipy.special import pdtrc

        services, means, coming = self._split(x)
        return self._later[services] + (coming * pdtrc(np.arange(len(coming))[:, None], means)).sum(axis=0)

    def _pdf(self, x: Array) -> Array:
        _, means, coming = self._split(x)
        return self._parts.clock.pace * (coming * poisson_pmf(np.arange(len(coming))[:, None], means)).sum(axis=0)
