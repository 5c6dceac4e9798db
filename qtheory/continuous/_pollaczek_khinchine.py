"""M/G/1: all moments from those of the service time, and whole distributions for constant and phase-type service."""

from __future__ import annotations

import math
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
from ..traffic._internal import TimeToExit
from ._poisson import is_poisson, poisson_average, poisson_terms
from ._station import Station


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
        system=WithService(queue, np.array([1 - model.load, model.load])),
        wait=DeferredContinuous(parts.wait_moment, parts.wait),
        sojourn=DeferredContinuous(parts.sojourn_moment, parts.sojourn),
        loss=0.0,
    )


class _Waiting(DiscreteDistribution):
    """The number waiting, from levels that also count `served` customers in service."""

    def __init__(self, levels: Levels, served: int) -> None:
        self._levels, self._served = levels, served

    def _moment(self, order: int) -> float:
        raise NotImplementedError  # the moments always come from the formula

    def _pmf(self, n: Array) -> Array:
        return self._levels.at(n + self._served)[0][:, 0] + (n == 0) * self._served * self._levels.first.sum()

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

    def _average(self, x: float, *, density: bool) -> float:
        services, extra = divmod(x, self._value)
        function = self._queue.pmf if density else self._queue.sf
        return poisson_average(lambda since: function(services - since), self._parts.rate * (self._value - extra))

    def _sf(self, x: Array) -> Array:
        return np.array([self._average(one, density=False) for one in x])

    def _pdf(self, x: Array) -> Array:
        return self._parts.rate * np.array([self._average(one, density=True) for one in x])


class _Parts:
    """The moments and the distributions of one M/G/1 queue, each computed on demand."""

    def __init__(self, model: Station) -> None:
        self.rate, self.load, self.service = model.arrivals.rate, model.load, model._service
        self._waits = [1.0]

    def wait_moment(self, order: int) -> float:
        """Takács's recursion."""
        for k in range(len(self._waits), order + 1):
            terms = (
                math.comb(k, i) * self.service.moment(i + 1) / (i + 1) * self._waits[k - i] for i in range(1, k + 1)
            )
            self._waits.append(self.rate / (1 - self.load) * sum(terms))
        return self._waits[order]

    def sojourn_moment(self, order: int) -> float:
        return binomial_moment(order, self.wait_moment, self.service.moment)

    def queue_moment(self, order: int) -> float:
        """Those left waiting when a service starts are the arrivals during that customer's wait."""
        return raw_moment(order, lambda k: self.rate**k * self.wait_moment(k))

    def _phases(self) -> PhaseType:
        if not isinstance(self.service, PhaseType):
            raise NotAvailableError(
                "with a scipy.stats service time, pollaczek-khinchine gives moments but no probabilities; "
                "use qt.simulate, or a service time such as qt.Erlang, qt.Hyperexponential or qt.PhaseType"
            )
        return self.service

    @cached_property
    def _waiting(self) -> DiscreteDistribution:
        if isinstance(self.service, Deterministic):  # seen one service time apart, it is a slotted queue
            counts = np.trim_zeros(poisson_terms(self.load)[1], "b")
            return _Waiting(reflected_walk(counts.reshape(-1, 1, 1), 1)[0], served=0)
        service = self._phases()
        restarting = service.T + self.rate * service.alpha
        return _Waiting(Levels(service.alpha, self.rate * visits(restarting, service._exits)[None]), served=1)

    def queue(self) -> DiscreteDistribution:
        return self._waiting

    def _ladder(self) -> TimeToExit:
        """The wait is a geometric number of remaining service times."""
        service = self._phases()
        start = self.rate * service.alpha @ service._stays
        return TimeToExit(start, service.T + np.outer(service._exits, start), (1 - self.load) * service._exits)

    def wait(self) -> ContinuousDistribution:
        if isinstance(self.service, Deterministic):
            return _ConstantServiceWait(self, self.service.value)
        return self._ladder()

    def sojourn(self) -> ContinuousDistribution:
        if isinstance(self.service, Deterministic):
            return ShiftedContinuous(self.wait(), self.service.value)
        wait, service = self._ladder(), self._phases()
        rates = np.block([[wait.T, np.outer(wait._exits, service.alpha)], [0 * service.T, service.T]])
        start = np.append(wait.alpha, (1 - self.load) * service.alpha)
        return TimeToExit(start, rates, np.append(0 * service._exits, service._exits))
