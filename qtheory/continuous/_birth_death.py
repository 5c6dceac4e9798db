"""M/M/c/K: the flow across each level balances."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from .._types import Array
from ..distributions import ContinuousDistribution, DiscreteDistribution
from ..distributions._internal import Tabulated
from ..errors import TooLargeError
from ..results import Result
from ..traffic import PhaseType
from ..traffic._internal import TimeToExit
from ._poisson import is_poisson, poisson_average
from ._station import Station

_MOST_PLACES = 10**7


class _Stages(ContinuousDistribution):
    """The sum of a random number of exponential stages of one rate."""

    def __init__(self, stages: DiscreteDistribution, rate: float) -> None:
        self._stages, self._rate = stages, rate

    def _moment(self, order: int) -> float:
        rising = np.polynomial.polynomial.polyfromroots(-np.arange(order))  # n (n+1) ... (n+order-1)
        in_stages = sum(weight * self._stages.moment(k) for k, weight in enumerate(rising))
        return in_stages * np.float64(1 / self._rate) ** order

    def var(self) -> float:
        self.moment(2)  # refuses a scale that overflows
        return (self._stages.var() + self._stages.mean()) / self._rate / self._rate

    def _over_ticks(self, function: Callable[[Array], Array], x: Array, limit: float) -> Array:
        """The mean of a function of the stages that could have ended by each time."""

        def at(time: float) -> float:
            ticks = min(self._rate * time, 1e100)
            all_over = ticks > 4000 and self._stages.sf(ticks / 2 - 2000) == 0  # to within underflow
            return limit if all_over else poisson_average(function, ticks)

        return np.array([at(time) for time in x.tolist()])

    def _sf(self, x: Array) -> Array:
        return self._over_ticks(self._stages.sf, x, 0.0)

    def _cdf(self, x: Array) -> Array:
        return self._over_ticks(self._stages.cdf, x, 1.0)

    def _pdf(self, x: Array) -> Array:
        return self._rate * self._over_ticks(lambda done: self._stages.pmf(done + 1), x, 0.0)

    def _largest(self) -> float:
        return math.inf if self._stages._largest() else 0.0


def applies(model: Station) -> bool:
    """Whether arrivals are Poisson and service ends at the same rate in every phase."""
    service = model._service
    memoryless = isinstance(service, PhaseType) and np.allclose(service._exits, service._exits[0], rtol=1e-14, atol=0)
    return bool(memoryless) and is_poisson(model.arrivals)


def _weights(offered: float, servers: int, places: int) -> Array:
    """Unscaled probabilities of 0, ..., `places` present, built outwards from the likeliest so that none overflows."""
    if places > _MOST_PLACES:
        raise TooLargeError(f"capacity and servers may be at most {_MOST_PLACES:,}; use capacity=None for no limit")
    ratios = offered / np.minimum(np.arange(1, places + 1), servers)
    peak = int(np.count_nonzero(ratios > 1))
    return np.concatenate([np.cumprod(1 / ratios[:peak][::-1])[::-1], [1.0], np.cumprod(ratios[peak:])])


def solve(model: Station) -> Result[ContinuousDistribution]:
    """Solve M/M/c/K, where K may be unlimited."""
    servers, load, speed = model.servers, model.load, 1 / model._service.mean()
    weights = _weights(load * servers, servers, model.capacity or servers)
    beyond = 0.0 if model.capacity else weights[-1] * load / (1 - load)
    present, beyond = weights / (weights.sum() + beyond), beyond / (weights.sum() + beyond)
    ratio = 0.0 if model.capacity else load
    wait, sojourn = _limited_times(present, servers, speed) if model.capacity else _times(present, servers, speed, load)
    return Result(
        model=model,
        method="birth-death",
        queue=Tabulated(np.append(present[: servers + 1].sum(), present[servers + 1 :]), beyond, ratio),
        system=Tabulated(present, beyond, ratio),
        wait=wait,
        sojourn=sojourn,
        loss=float(present[-1]) if model.capacity else 0.0,
    )


def _times(present: Array, servers: int, speed: float, load: float) -> tuple[ContinuousDistribution, ...]:
    """With no limit, a customer who has to wait waits for an exponential time."""
    delayed, drain = present[-1] / (1 - load), servers * speed * (1 - load)
    at_once = math.fsum(present[:-1])
    wait = TimeToExit(np.array([delayed]), np.array([[-drain]]), np.array([drain]), at_once)
    start = np.array([delayed, at_once])
    return wait, TimeToExit(start, np.array([[-drain, drain], [0, -speed]]), np.array([0, speed]))


def _limited_times(present: Array, servers: int, speed: float) -> tuple[ContinuousDistribution, ...]:
    """Count time in departures of the full pool. The customer's own service is a geometric number of those."""
    from scipy.signal import lfilter

    found = present[:-1] / present[:-1].sum()
    ahead = np.append(found[:servers].sum(), found[servers:])
    again = 1 - 1 / servers
    unfinished = lfilter([1.0], [1.0, -again], ahead)  # still there after so many departures, and in service
    total = Tabulated(np.append(0.0, unfinished / servers), unfinished[-1] * again, again)
    return _Stages(Tabulated(ahead), servers * speed), _Stages(total, servers * speed)
