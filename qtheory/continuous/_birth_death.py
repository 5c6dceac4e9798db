"""M/M/c/K: the flow across each level balances."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from .._types import Array
from ..distributions import ContinuousDistribution
from ..distributions._tabulated import Tabulated
from ..errors import TooLargeError
from ..results import Result
from ..traffic._times import TimeToExit
from ._poisson import is_exponential, is_poisson
from ._stages import Stages

if TYPE_CHECKING:
    from ._queue import Queue

_MOST_PLACES = 10**7


def applies(model: Queue) -> bool:
    """Whether arrivals are Poisson and service ends at the same rate in every phase."""
    return is_poisson(model.arrivals) and is_exponential(model._service)


def _weights(offered: float, servers: int, places: int) -> Array:
    """Unscaled probabilities of 0, ..., `places` present, built outwards from the likeliest so that none overflows."""
    if places > _MOST_PLACES:
        raise TooLargeError(f"capacity and servers may be at most {_MOST_PLACES:,}; use capacity=None for no limit")
    ratios = offered / np.minimum(np.arange(1, places + 1), servers)
    peak = int(np.count_nonzero(ratios > 1))
    return np.concatenate([np.cumprod(1 / ratios[:peak][::-1])[::-1], [1.0], np.cumprod(ratios[peak:])])


def solve(model: Queue) -> Result[ContinuousDistribution]:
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
    return exponential_times(present[-1] / (1 - load), math.fsum(present[:-1]), servers * speed * (1 - load), speed)


def exponential_times(delayed: float, at_once: float, drain: float, speed: float) -> tuple[ContinuousDistribution, ...]:
    """With no limit, a customer who has to wait waits for an exponential time, of rate `drain`."""
    wait = TimeToExit(np.array([delayed]), np.array([[-drain]]), np.array([drain]))
    start = np.array([delayed, at_once])
    return wait, TimeToExit(start, np.array([[-drain, drain], [0, -speed]]), np.array([0, speed]))


def _limited_times(present: Array, servers: int, speed: float) -> tuple[ContinuousDistribution, ...]:
    found = present[:-1] / present[:-1].sum()
    return times_behind(np.append(found[:servers].sum(), found[servers:]), servers, speed)


def times_behind(ahead: Array, servers: int, speed: float) -> tuple[ContinuousDistribution, ...]:
    """The wait and the sojourn of one who needs k departures of the full pool with chance ``ahead[k]``.

    The customer's own service is a geometric number of such departures.
    """
    from scipy.signal import lfilter

    again = 1 - 1 / servers
    unfinished = lfilter([1.0], [1.0, -again], ahead)  # still there after so many departures, and in service
    total = Tabulated(np.append(0.0, unfinished / servers), unfinished[-1] * again, again)
    return Stages(Tabulated(ahead), servers * speed), Stages(total, servers * speed)
