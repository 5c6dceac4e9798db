"""M/G/1: all moments from those of the service time, and closed forms of the distributions for phase-type service."""

from __future__ import annotations

import math
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from .._types import Array
from ..distributions import ContinuousDistribution, DiscreteDistribution
from ..distributions._base import binomial_moment, raw_moment
from ..distributions._derived import DeferredContinuous, DeferredDiscrete, WithService
from ..markov._gth import visits
from ..markov._levels import Levels
from ..results import Result
from ..traffic import PhaseType, Poisson
from ..traffic._times import TimeToExit
from . import _embedded
from ._poisson import is_poisson

if TYPE_CHECKING:
    from ._queue import Queue


def applies(model: Queue) -> bool:
    """Whether this is M/G/1."""
    return model.servers == 1 and model.capacity is None and is_poisson(model.arrivals)


def solve(model: Queue) -> Result[ContinuousDistribution]:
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
    """The number waiting, from levels that also count the customer in service."""

    def __init__(self, levels: Levels) -> None:
        self._levels = levels

    def _moment(self, order: int) -> float:
        raise NotImplementedError  # the moments always come from the formula

    def _pmf(self, n: Array) -> Array:
        return self._levels.at(n + 1)[0][:, 0] + (n == 0) * self._levels.first.sum()

    def _sf(self, x: Array) -> Array:
        return self._levels.at(x + 1)[1][:, 0]


class _Parts:
    """The moments and the distributions of one M/G/1 queue, each computed on demand."""

    def __init__(self, model: Queue) -> None:
        self.rate, self.load, self.service = model.arrivals.rate, model.load, model._service
        self._model, self._waits = model, [1.0]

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

    @cached_property
    def _embedded(self) -> Result[ContinuousDistribution]:
        return _embedded.solve(self._model.replace(arrivals=Poisson(self.rate)))

    def queue(self) -> DiscreteDistribution:
        if not isinstance(service := self.service, PhaseType):
            return self._embedded.queue
        restarting = service.T + self.rate * service.alpha
        return _Waiting(Levels(service.alpha, self.rate * visits(restarting, service._exits)[None]))

    def _ladder(self, service: PhaseType) -> TimeToExit:
        """The wait is a geometric number of remaining service times."""
        start = self.rate * service.alpha @ service._stays
        return TimeToExit(start, service.T + np.outer(service._exits, start), (1 - self.load) * service._exits)

    def wait(self) -> ContinuousDistribution:
        return self._ladder(self.service) if isinstance(self.service, PhaseType) else self._embedded.wait

    def sojourn(self) -> ContinuousDistribution:
        if not isinstance(self.service, PhaseType):
            return self._embedded.sojourn
        return self._ladder(self.service)._followed_by(self.service, 1 - self.load)
