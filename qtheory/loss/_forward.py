"""The forward equations of the Erlang loss system, carried over one span of time."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from .._progress import progress
from .._types import Array
from ..errors import ConvergenceError, NotAvailableError, TooLargeError
from ._timetable import Span, Step

_MOST_CALLS, _MOST_DENSE, _MOST_NUMBERS, _MOST_WORK = 10**6, 1000, 10**8, 2e10

#: The most events that one step of the series covers; exp(2 * this) must not overflow.
_EVENTS = 300

#: A rate is a quartic within a step. It is fitted at five of these points, and tried at the other four.
_POINTS = (1 - np.cos(np.pi * np.arange(9) / 8)) / 2
_FIT = np.linalg.inv(np.vander(_POINTS[::2], increasing=True))
_BETWEEN = np.vander(_POINTS[1::2], 5, increasing=True) @ _FIT


def _widened(law: Array, servers: int, speed: float, span: Span, top: float, floor: float, most: int) -> Array:
    """The law on as many states as can have a probability that matters."""
    law = law[: np.flatnonzero(law > 1e-12 * floor)[-1] + 1]
    newcomers = top * min(span.times[-1], 1 / speed)
    z = math.sqrt(-2 * math.log(floor)) + 3
    size = max(len(law), min(servers + 1, int(len(law) + newcomers + z * math.sqrt(newcomers) + z * z)))
    if size > most + 1 or size * len(span.times) > _MOST_NUMBERS:
        raise TooLargeError(
            f"this method follows at most {most:,} calls in progress, and {_MOST_NUMBERS:.0e} probabilities in all; "
            f"it would need {size - 1:,} at {len(span.times):,} times. Use .approximate('fpa', times)."
        )
    return np.pad(law, (0, size - len(law)))


def _read(laws: Array, offered: Array, lost: Array, servers: int) -> Step:
    laws = np.maximum(laws, 0)
    laws /= laws.sum(axis=1, keepdims=True)
    loss, busy = laws[:, servers:].sum(axis=1), laws @ np.arange(laws.shape[1])
    return laws[-1], {"loss": loss, "busy": busy, "offered": offered, "lost": lost, "pmf": laws}


def ode(law: Array, servers: int, speed: float, span: Span, floor: float = 1e-15) -> Step:
    """Integrate them by Taylor series; or, where a huge overload makes them stiff, by backward differences."""
    cells = [] if span.constant else list(_cells(span, _cuts(span.times, span.step)))
    top = max((values.max() for _, _, values in cells), default=span.rate(0))
    law, least = _widened(law, servers, speed, span, top, floor, _MOST_CALLS), 1e-10 * floor
    size = len(law)
    # Two copies of the system meet once the calls of the start have ended, so a constant one has settled by then.
    times = np.minimum(span.times, math.log(size / least) / speed) if span.constant else span.times
    pace = top + speed * size
    if top > 100 * speed * size and top * times[-1] > 1e5 and size <= _MOST_DENSE:
        return _stiff(law, servers, speed, span, least)
    if pace * times[-1] * (min(size, 22 * math.sqrt(size)) + 600) > _MOST_WORK:
        raise TooLargeError(
            f"{size - 1:,} calls in progress are too many to follow through {pace * times[-1]:.1e} events; "
            "ask for a shorter time, or use .approximate('fpa', times)"
        )
    return _by_series(law, servers, speed, span, times, cells, _EVENTS / pace, least)


def _cuts(times: Array, longest: float) -> Array:
    """The times, and as many between them as leave no gap above `longest`."""
    parts = np.ceil(np.diff(times) / (longest or 1)).clip(1)
    return np.interp(np.arange(parts.sum() + 1), np.append(0, parts.cumsum()), times)


def _cells(span: Span, cuts: Array) -> Iterator[tuple[float, float, Array]]:
    """Stretches in which the rate is a quartic to ten digits: the start, the end and five values of each."""
    waiting = list(pairwise(cuts.tolist()))[::-1]
    for _ in range(4 * len(waiting) + 10**5):
        if not waiting:
            return
        start, stop = waiting.pop()
        values = np.array([span.rate(time) for time in (start + (stop - start) * _POINTS).tolist()])
        error = np.abs(_BETWEEN @ values[::2] - values[1::2]).max()
        if error <= 1e-10 * values.max() or error * (stop - start) < 1e-13 or stop - start < 1e-12 * stop:
            yield start, stop, values[::2]
        else:
            waiting += [((start + stop) / 2, stop), (start, (start + stop) / 2)]
    raise ConvergenceError("the arrival rate changes too often to follow; ask for a shorter time, or give a table")


def _by_series(
    law: Array,
    servers: int,
    speed: float,
    span: Span,
    times: Array,
    cells: list[tuple[float, float, Array]],
    longest: float,
    least: float,
) -> Step:
    """`times` are those of the span, but stand still once the law has settled."""
    from ._kernels import taylor_steps

    cuts = _cuts(np.union1d(times, [stop for _, stop, _ in cells]), longest)
    if span.constant:
        steps, rates = np.diff(cuts), np.full((len(cuts) - 1, 1), span.rate(0))
    else:
        cells = cells if len(cells) == len(cuts) - 1 else list(_cells(span, cuts))
        cuts = np.array([0, *(stop for _, stop, _ in cells)])
        values = np.reshape([values for _, _, values in cells], (-1, 5))
        steps, rates = np.diff(cuts), (values - values[:, :1]) @ _FIT.T
        rates[:, 0] = values[:, 0]
    arrivals, ends = rates * steps[:, None], np.searchsorted(cuts, times)
    laws, lost = np.tile(law, (len(times), 1)), np.zeros(len(times))
    stretches = list(enumerate(pairwise(ends), start=1))
    for k, (first, last) in progress(stretches, "integrating") if len(law) > 2000 else stretches:
        lost[k] = taylor_steps(law, servers, arrivals[first:last], speed * steps[first:last], least)
        laws[k] = law
    offered = np.append(0, np.cumsum(arrivals @ (1 / np.arange(1, rates.shape[1] + 1))))[ends]
    later = span.rate(0) * (span.times - times)
    return _read(laws, offered + later, lost.cumsum() + later * law[servers:].sum(), servers)


def _stiff(law: Array, servers: int, speed: float, span: Span, least: float) -> Step:
    """Two more equations count the calls offered and lost."""
    size = len(law)
    admits, ending = 1.0 * (np.arange(size - 1) < servers), speed * np.arange(1, size)
    flows, slopes = np.zeros(size + 1), np.zeros(size + 2)

    def slope(state: Array, time: float) -> Array:
        rate = span.rate(time)
        flows[1:-1] = rate * admits * state[: size - 1] - ending * state[1:size]  # upwards across each cut
        np.subtract(flows[:-1], flows[1:], out=slopes[:size])
        slopes[size], slopes[size + 1] = rate, rate * state[servers:size].sum()
        return slopes

    def bands(_: Array, time: float) -> Array:
        rows = np.zeros((3, size + 2))  # the counters feed nothing back, so their rows may be left out
        rows[0, 1:size], rows[2, : size - 1] = ending, span.rate(time) * admits
        rows[1] = -rows[0] - rows[2]
        return rows

    states = span.integrate(slope, np.append(law, [0, 0]), max(least, 1e-25), Dfun=bands, ml=1, mu=1)
    return _read(states[:, :size], states[:, size], states[:, size + 1], servers)


def expm(law: Array, servers: int, speed: float, span: Span) -> Step:
    """Take the exponential of the generator, with one more column that counts the calls lost."""
    from scipy import linalg

    if not span.constant:
        raise NotAvailableError("expm needs a rate that is a number or a table; use the default method")
    law = _widened(law, servers, speed, span, span.rate(0), 1e-15, _MOST_DENSE)
    calls, rate = np.arange(len(law)), span.rate(0)
    moves = np.diag(rate * (calls[:-1] < servers), 1) + np.diag(speed * calls[1:], -1)
    generator = np.pad(moves - np.diag(moves.sum(axis=1)), (0, 1))
    generator[servers:-1, -1] = rate
    rows, last, step = [np.append(law, 0)], -1.0, np.eye(len(generator))
    for gap in np.diff(span.times):
        if not math.isclose(gap, last, rel_tol=1e-12):
            last, step = gap, linalg.expm(generator * gap)
        rows.append(rows[-1] @ step)
    states = np.array(rows)
    return _read(states[:, :-1], rate * span.times, states[:, -1], servers)
