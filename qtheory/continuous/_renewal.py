"""G/M/c, with or without a capacity, seen at arrivals. The flow across each level balances."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from .._progress import progress
from .._types import Array
from ..distributions import ContinuousDistribution
from ..distributions._tabulated import Tabulated
from ..errors import TooLargeError
from ..results import Result
from ..traffic import PhaseType, Renewal
from ._birth_death import exponential_times, times_behind
from ._counts import MOST_TICKS
from ._poisson import is_exponential
from ._quadrature import NEGLIGIBLE, Quadrature, quadrature

if TYPE_CHECKING:
    from ._queue import Queue

_MOST_PLACES, _MOST_WORK = 10**6, 10**10


def applies(model: Queue) -> bool:
    """Whether intervals are independent and service is exponential."""
    return isinstance(model.arrivals, Renewal) and is_exponential(model._service)


def suits(model: Queue) -> bool:
    """Whether it is also the better method: intervals of a few phases need no quadrature."""
    law = getattr(model.arrivals, "_law", None)
    return applies(model) and not (isinstance(law, PhaseType) and len(law.alpha) <= 50)


def root(rule: Quadrature, pace: float) -> tuple[float, float]:
    """The root below 1 of ``sigma = E[exp(-pace (1 - sigma) X)]``, and 1 minus it, both with relative accuracy."""
    from scipy.optimize import brentq

    nodes, weights = rule.rule(np.arange(0, 30, 1.0) ** 2 / pace)

    def surplus(gap: float) -> float:
        return weights @ -np.expm1(-pace * gap * nodes) / gap - 1

    gap = 1.0 if surplus(1.0) >= 0 else math.exp(brentq(lambda log: surplus(math.exp(log)), -300, 0, xtol=1e-15))
    return float(weights @ np.exp(-pace * gap * nodes)), gap


def _require(amount: float, most: float) -> None:
    if amount > most:
        raise TooLargeError("this queue has too many places or servers, or too long intervals; use qt.simulate")


def _above(rule: Quadrature, pace: float, places: int) -> Array:
    """Unscaled chances of finding c - 1, c, ..., c - 1 + `places`, where the last is the capacity."""
    chances, tails, _ = rule.ticks(pace, places + 1)
    none, tails = max(chances[0], 1e-300), np.trim_zeros(tails, "b")
    _require(places * len(tails), _MOST_WORK)
    # From the top down. Who finds the queue full leaves it as full as who takes the last place.
    found = np.zeros(places + 1)
    found[-1] = none
    for level in progress(range(places - 1, -1, -1), "balancing"):
        crossing = tails[1 : places - level]
        full = tails[places - level - 1] if places - level <= len(tails) else 0.0
        found[level] = (found[level + 1 : level + 1 + len(crossing)] @ crossing + found[-1] * full) / none
        if found[level] > 1 and (found[level] > 1e100 or none < 1e-100):
            found[level : level + len(tails) + 1] /= (scale := found[level])
            later = found[level + len(tails) + 1 :]
            later[: np.count_nonzero(later)] /= scale
    return found / found.max() * (found > 1e-290 * found.max())


def _below(
    rule: Quadrature, pace: float, servers: int, upper: Array, ratio: float, limited: bool
) -> tuple[Array, float]:
    """Put the chances of finding 0, ..., c - 2 before `upper`; which, with no limit, falls on by `ratio`.

    The second result is the time for which the system is empty, for so many arrivals.
    """
    starts = np.append(upper[:-2], upper[-2:].sum()) if limited else upper  # by the number present after the arrival
    drained = len(starts) + (math.log(NEGLIGIBLE) / math.log(ratio) if ratio else 0) + 60 * servers
    longest = pace * (rule.plain[0][-1] if limited else rule.horizon(0.0))
    ticks = int(min(drained, longest + 12 * math.sqrt(longest) + 40 + servers))
    _require(ticks, 4 * MOST_TICKS)
    _require(ticks * servers**2, _MOST_WORK)
    chances, tails, extra = rule.ticks(pace, ticks)
    entering = np.pad(starts, (0, max(ticks - len(starts), 0))) if limited else starts[0] * ratio ** np.arange(ticks)
    # Row n starts with n present, and the last row holds all who start with every server busy.
    state, ends = np.eye(servers + 1, servers), np.zeros((servers + 1, servers))
    leaving, empty = np.arange(servers) / servers, np.zeros(servers + 1)
    for tick in progress(range(ticks), "emptying"):
        ends += chances[tick] * state
        empty += tails[tick] * state[:, 0]
        moved = state * leaving
        state *= 1 - leaving
        state[:, :-1] += moved[:, 1:]
        state[-1, -1] += entering[tick]
    ends += tails[-1] * state
    falls, found = np.cumsum(ends, axis=1), np.append(np.zeros(servers - 1), 1.0)
    for level in range(servers - 2, -1, -1):
        flow = found[level + 1 :] @ falls[level + 2 :, level]
        if flow > (rise := ends[level + 1, level + 1]):
            found, flow, rise = found * (rise / flow), 1.0, 1.0
        found[level] = flow / rise if flow else 0.0
    return np.concatenate([found[:-1], found[-1] * upper]), found @ (empty + extra * state[:, 0])[1:] / pace


def solve(model: Queue) -> Result[ContinuousDistribution]:
    """Solve G/M/c/K, where K may be unlimited."""
    assert isinstance(model.arrivals, Renewal)
    servers, capacity, speed = model.servers, model.capacity, 1 / model._service.mean()
    rule, pace = quadrature(model.arrivals._law), servers * speed
    _require(capacity or servers, _MOST_PLACES)
    ratio, gap = root(rule, pace) if model.load < 0.999 or not capacity else (0.0, 1.0)
    if capacity and model.load < 0.999:  # places that are too rarely reached for double precision are left out
        capacity, ratio, gap = min(capacity, servers + 2 + int(-760 / math.log(ratio or 1e-320))), 0.0, 1.0
    found = _above(rule, pace, capacity - servers + 1) if capacity else np.ones(1)
    empty = None  # with one server and a moderate load it follows from the busy share
    if servers > 1 or (capacity and model.load > 0.999):
        found, empty = _below(rule, pace, servers, found, ratio, bool(capacity))
    delayed = found[-1] * ratio / gap
    found, delayed = found / (total := found.sum() + delayed), delayed / total

    # Over time, the arrivals that raise the number to n balance the departures that lower it.
    admitted = found[:-1] if capacity else found
    busy = model.load * servers * admitted / np.minimum(np.arange(1, len(admitted) + 1), servers)
    beyond = model.load * delayed
    present = np.append(1 - busy.sum() - beyond if empty is None else empty * model.arrivals.rate / total, busy)
    if capacity:
        ahead = np.append(admitted[:servers].sum(), admitted[servers:])
        wait, sojourn = times_behind(ahead / ahead.sum(), servers, speed)
    else:
        wait, sojourn = exponential_times(delayed, found.sum(), pace * gap, speed)
    return Result(
        model=model,
        method="embedded-arrivals",
        queue=Tabulated(np.append(present[: servers + 1].sum(), present[servers + 1 :]), beyond, ratio),
        system=Tabulated(present, beyond, ratio),
        wait=wait,
        sojourn=sojourn,
        loss=float(found[-1]) if capacity else 0.0,
    )
