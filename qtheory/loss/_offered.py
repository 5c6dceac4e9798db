"""Approximations that carry one mean through time, in place of a whole distribution."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from .. import _checks as check
from .._types import Array
from ..erlang import erlang_b
from ..errors import ConvergenceError, TooLargeError
from ._timetable import Span, Step

_MOST_SWEEPS, _MOST_POINTS = 2000, 10**5


def counted(span: Span, rates: Array, loss: Array) -> dict[str, Array]:
    """The loss, with the calls offered and lost by the trapezoid rule."""
    from scipy.integrate import cumulative_trapezoid

    offered, lost = (cumulative_trapezoid(one, span.times, axis=0, initial=0) for one in (rates, rates * loss))
    return {"loss": loss, "offered": offered, "lost": lost}


def _step(span: Span, state: float, loss: Array, busy: Array) -> Step:
    return np.array(state), counted(span, span.rates(), loss) | {"busy": busy}


def infinite_server(mean: Array, servers: int, speed: float, span: Span) -> Step:
    """The chance that a pool without limit has at least so many calls, taken as Poisson."""
    from scipy.special import pdtrc

    means = span.infinite_server(float(mean), speed)[0]
    return _step(span, means[-1], pdtrc(servers - 1, means) if servers else np.ones(len(means)), means)


def mol(mean: Array, servers: int, speed: float, span: Span) -> Step:
    """Erlang B at the mean of a pool without limit."""
    means = span.infinite_server(float(mean), speed)[0]
    loss = erlang_b(servers, means)
    return _step(span, means[-1], loss, means * (1 - loss))


def psa(_: Array, servers: int, speed: float, span: Span) -> Step:
    """Erlang B at the load of the moment."""
    loads = span.rates() / speed
    loss = erlang_b(servers, loads)
    return _step(span, 0.0, loss, loads * (1 - loss))


def _chernoff(mean: Array, servers: int, speed: float, span: Span, divisor: Callable[[Array], Any]) -> Step:
    """Chernoff's bound over ``divisor(tilt)``. It is 1 where the mean has reached the servers."""
    means = span.infinite_server(float(mean), speed)[0]
    loss, rare = np.ones(len(means)), means < servers
    tilt = -np.log(np.maximum(means[rare] / servers, 1e-308))
    bound = np.exp(-servers * (tilt + np.expm1(-tilt))) * (means[rare] > 0)
    loss[rare] = np.minimum(bound / np.maximum(divisor(tilt), 1e-300), 1)
    return _step(span, means[-1], loss, means)


def large_deviation(mean: Array, servers: int, speed: float, span: Span) -> Step:
    """Chernoff's bound on the Poisson tail."""
    return _chernoff(mean, servers, speed, span, lambda _: 1.0)


def bahadur_rao(mean: Array, servers: int, speed: float, span: Span, prefactor: str = "tail") -> Step:
    """The bound with a prefactor: for the tail, for the single state, or as Tian prints it."""
    width = math.sqrt(2 * math.pi * servers)
    divisors: dict[str, Callable[[Array], Any]] = {
        "tail": lambda tilt: tilt * width,
        "point": lambda _: width,
        "printed": lambda tilt: tilt * width * math.sqrt(2),
    }
    return _chernoff(mean, servers, speed, span, divisors[check.choice("prefactor", prefactor, divisors)])


@lru_cache(maxsize=256)
def _admitted(servers: int) -> Any:
    """The share of calls that Erlang's system admits, as a function of the load that it carries."""
    from scipy.interpolate import CubicSpline

    reach = math.asinh(14 * math.sqrt(servers))
    loads = servers * np.exp(np.sinh(np.linspace(-reach, reach, 400)) / math.sqrt(servers))
    shares = servers / (servers + loads * erlang_b(servers - 1, loads))
    carried = loads * shares
    distinct = carried < servers * (1 - 1e-9)
    return CubicSpline(np.r_[0, carried[distinct], servers], np.r_[1, shares[distinct], 0])


def fpa(mean: Array, servers: int, speed: float, span: Span, step: float | None = None) -> Step:
    """The exact equation of the mean, closed by Erlang B at the load that would carry that mean."""
    if not servers:
        busy = mean * np.exp(-speed * span.times)
        return _step(span, busy[-1], np.ones(len(busy)), busy)
    if step is not None:
        return _sweeps(float(mean), servers, speed, span, check.positive("step", step))
    admitted = _admitted(servers)

    def slope(state: Array, time: float) -> Any:
        return span.rate(time) * admitted(min(state[0], servers)) - speed * state[0]

    busy = np.maximum(span.integrate(slope, [float(mean)], 1e-13, rtol=1e-9)[:, 0], 0)
    loads = busy / np.maximum(admitted(np.minimum(busy, servers)), 1e-14 * busy + 1e-300)
    return _step(span, busy[-1], np.where(busy < servers, erlang_b(servers, loads), 1.0), busy)


def _sweeps(mean: float, servers: int, speed: float, span: Span, step: float) -> Step:
    """Alnowibet and Perros's own iteration, on a grid. `fpa` is its limit as the step shrinks."""
    from scipy.signal import lfilter

    if (points := math.ceil(span.times[-1] / step * (1 - 1e-12))) > _MOST_POINTS:
        raise TooLargeError(f"step={step:g} gives over {_MOST_POINTS:,} points; leave it out for the limit of 0")
    grid = replace(span, times=np.linspace(0, span.times[-1], points + 1))
    rates, gap, loss = grid.rates(), span.times[-1] / max(points, 1), np.zeros(points + 1)
    for _ in range(_MOST_SWEEPS if speed * gap < 1 else 0):
        busy = lfilter([1], [1, speed * gap - 1], np.append(mean, (gap * rates * (1 - loss))[:-1]))
        before, loss = loss, erlang_b(servers, busy / np.maximum(1 - loss, 1e-14 * busy + 1e-300))
        if (np.abs(loss - before) <= 1e-8 * loss).all():
            return _step(span, busy[-1], *(np.interp(span.times, grid.times, one) for one in (loss, busy)))
    raise ConvergenceError(f"the sweeps have not settled with step={step:g}; shorten it, or leave it out")
