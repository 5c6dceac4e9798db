"""M/G/1: all moments from those of the service time, and whole distributions for constant and phase-type service."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from .._types import Array
from ..distributions import ContinuousDistribution, DiscreteDistribution
from ..distributions._internal import (
    DeferredContinuous,
    DeferredDiscrete,
    ShiftedContinuous,
    WithService,
    binomial_moment,
    raw_moment,
)
from ..errors import NotAvailableError
from ..markov._internal import Levels, reflected_walk, visits
from ..results import Result
from ..traffic import Deterministic, PhaseType
from ..traffic._internal import StepCount, TimeToExit
from ._poisson import is_poisson, poisson_average, poisson_terms
from ._station import Station

#: If the tail of the queue takes more customers than this to fall, its ratio is too near 1 for double precision.
_LONGEST_DECAY = 1e6


def applies(model: Station) -> bool:
    """Whether this is M/G/1."""
    return model.servers == 1 and model.capacity is None and is_poisson(model.arrivals)


def solve(model: Station) -> Result[ContinuousDistribution]:
    """Solve M/G/1."""
    parts = _Parts(model)
    queue = DeferredDiscrete(parts.queue_moment, parts.queue)
    return Result(
        model=model,
        method="pollaczek-khinchine",
        queue=queue,
        system=WithService(queue, np.array([1 - model.load, model.load]), parts.just_one),
        wait=DeferredContinuous(parts.wait_moment, parts.wait),
        sojourn=DeferredContinuous(parts.sojourn_moment, parts.sojourn, parts.sojourn_variance),
        loss=0.0,
    )


class _Waiting(DiscreteDistribution):
    """The number waiting, from levels that also count `served` customers in service."""

    def __init__(self, levels: Levels, served: int) -> None:
        self._levels, self._served = levels, served

    def _moment(self, order: int) -> float:
        raise NotImplementedError  # the moments always come from the formula

    def _pmf(self, n: Array) -> Array:
        chances = self._levels.at(n + self._served)[0][:, 0]
        if self._served:  # none waits in an empty system either
            chances[n == 0] += self._levels.first.sum()
        return chances

    def _sf(self, x: Array) -> Array:
        return self._levels.at(x + self._served)[1][:, 0]


class _ConstantServiceWait(ContinuousDistribution):
    """The wait in M/D/1, from the queue that is left a little before the customer arrives (Franx 2001).

    Unlike the classical alternating series, every term is positive.
    """

    def __init__(self, parts: _Parts, value: float) -> None:
        self._parts, self._queue, self._value = parts, parts.queue(), value

    def _moment(self, order: int) -> float:
        return self._parts.wait_moment(order)

    def _average(self, function: Callable[[Array], Array], x: float) -> float:
        services, extra = divmod(min(float(x), 1e18 * self._value), self._value)
        return poisson_average(lambda since: function(services - since), self._parts.rate * (self._value - extra))

    def _sf(self, x: Array) -> Array:
        return np.array([self._average(self._queue.sf, one) for one in x])

    def _cdf(self, x: Array) -> Array:
        result = 1 - self._sf(x)
        small = result < 1e-3
        result[small] = [self._average(self._queue.cdf, one) for one in x[small]]
        return result

    def _pdf(self, x: Array) -> Array:
        return self._parts.rate * np.array([self._average(self._queue.pmf, one) for one in x])


class _Parts:
    """The moments and the distributions of one M/G/1 queue, each computed on demand.

    Moments are worked out in units of the mean service time, so that the scale of time does not matter.
    """

    def __init__(self, model: Station) -> None:
        self.rate, self.load, self.service = model.arrivals.rate, model.load, model._service
        self._unit = np.float64(self.service.mean())
        self._services, self._waits = {0: 1.0, 1: 1.0}, {0: 1.0}

    def _service_in_services(self, order: int) -> float:
        if order not in self._services:
            self._services[order] = np.float64(self.service._moment_in(self._unit, order))
        return self._services[order]

    def _wait_in_services(self, order: int) -> float:
        """Takács's recursion."""
        for k in range(len(self._waits), order + 1):
            if self._service_in_services(k + 1) == math.inf:
                return math.inf
            terms = (
                math.comb(k, i) * self._service_in_services(i + 1) / (i + 1) * self._waits[k - i]
                for i in range(1, k + 1)
            )
            self._waits[k] = self.load / (1 - self.load) * sum(terms)
        return self._waits[order]

    def _in_time(self, moment: float, order: int) -> float:
        return moment if moment == math.inf else moment * self._unit**order

    def wait_moment(self, order: int) -> float:
        return self._in_time(self._wait_in_services(order), order)

    def sojourn_moment(self, order: int) -> float:
        if self._wait_in_services(order) == math.inf:
            return math.inf
        return self._in_time(binomial_moment(order, self._wait_in_services, self._service_in_services), order)

    def sojourn_variance(self) -> float:
        """The wait and the service are independent."""
        wait = DeferredContinuous(self.wait_moment, self.wait).var()
        return wait if wait == math.inf else wait + self.service.var()

    def queue_moment(self, order: int) -> float:
        """Those left waiting when a service starts are the arrivals during that customer's wait."""
        if self._wait_in_services(order) == math.inf:
            return math.inf
        return raw_moment(order, lambda k: self.load**k * self._wait_in_services(k))

    def just_one(self) -> float:
        """P(system = 1). Across the level between 0 and 1, ``p1 P(no arrival in a service) = p0 P(some arrival)``."""
        if isinstance(self.service, Deterministic):
            return (1 - self.load) * math.expm1(self.load)
        service = self._phases()
        stays = service.alpha @ visits(service.T, service._exits + self.rate)  # until its end, or an arrival
        return (1 - self.load) * self.rate * stays.sum() / (stays @ service._exits)

    def _phases(self) -> PhaseType:
        if not isinstance(self.service, PhaseType):
            raise NotAvailableError(
                "with observed or scipy.stats service times, pollaczek-khinchine gives moments but no probabilities; "
                "use qt.simulate, or a service time such as qt.Erlang, qt.Hyperexponential or qt.PhaseType"
            )
        return self.service

    @cached_property
    def _waiting(self) -> DiscreteDistribution:
        if isinstance(self.service, Deterministic):  # seen one service time apart, it is a slotted queue
            counts = np.trim_zeros(poisson_terms(self.load)[1], "b")
            return _Waiting(reflected_walk(counts.reshape(-1, 1, 1), 1)[0], served=0)
        service = self._phases()
        slowest_phase = -1 / service.T.diagonal().max()
        long_waits = self.load * self._wait_in_services(2) > _LONGEST_DECAY * self._wait_in_services(1)
        if long_waits or self.rate * slowest_phase > _LONGEST_DECAY:
            return self._arrivals_in_a_wait()
        restarting = service.T + self.rate * service.alpha
        return _Waiting(Levels(service.alpha, self.rate * visits(restarting, service._exits)[None]), served=1)

    def _arrivals_in_a_wait(self) -> StepCount:
        """The queue as a chain that steps at each arrival until the wait ends. Slower, but nothing is subtracted."""
        wait = self._ladder()
        stays = visits(wait.T, wait._exits + self.rate)
        moves, exits = self.rate * stays, stays @ wait._exits
        return StepCount(wait.alpha @ moves, moves, exits, at_once=1 - self.load + wait.alpha @ exits)

    def queue(self) -> DiscreteDistribution:
        return self._waiting

    def _ladder(self) -> TimeToExit:
        """The wait is a geometric number of remaining service times."""
        service = self._phases()
        start = self.rate * service.alpha @ service._stays
        rates = service.T + np.outer(service._exits, start)
        return TimeToExit(start, rates, (1 - self.load) * service._exits, at_once=1 - self.load)

    def wait(self) -> ContinuousDistribution:
        if isinstance(self.service, Deterministic):
            return _ConstantServiceWait(self, self.service.value)
        return self._ladder()

    def sojourn(self) -> ContinuousDistribution:
        if isinstance(self.service, Deterministic):
            return ShiftedContinuous(self.wait(), self.service.value)
        wait, service = self._ladder(), self._phases()
        rates = np.block([[wait.T, np.outer(wait._exits, service.alpha)], [np.zeros_like(service.T), service.T]])
        start = np.append(wait.alpha, (1 - self.load) * service.alpha)
        return TimeToExit(start, rates, np.append(np.zeros_like(service._exits), service._exits))
