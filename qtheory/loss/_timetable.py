"""Parameters that change with time, cut into spans in which none of them jumps."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from .. import _checks as check
from .._frozen import read_only
from .._types import Array
from ..errors import ConvergenceError, ModelError, TooLargeError
from ._results import TransientResult

#: The state at the end of a span, and the series at each of its times.
Step = tuple[Array, dict[str, Array]]

_LONGEST, _LARGEST = 1e12, 1e15
_MOST_STEPS = 500_000

#: A time this close to the start of a period, relatively, is that start but for rounding.
_SLACK = 1e-13


def tabled(name: str, value: Any, *, whole: bool = False) -> Any:
    """A number or a table by period, of at least 0."""
    values = check.counts(name, value, 0) if whole else check.points(name, value)
    if values.ndim > 1 or not values.size or not 0 <= values.min() <= values.max() <= _LARGEST:
        raise ModelError(f"{name} must be a number from 0 to {_LARGEST:g}, or a list of one for each period: {value!r}")
    values = values.astype(np.int64) if whole else values
    return read_only(values) if values.ndim else values.item()


def rate(name: str, value: Any) -> Any:
    """The same, or a function of time."""
    if callable(value):
        rate_at(value, 0.0)
        return value
    return tabled(name, value)


def rate_at(function: Any, time: float) -> float:
    """The value of a rate, which may be a function."""
    if not callable(function):
        return function
    value = function(time)
    if not (isinstance(value, float) and 0 <= value <= _LARGEST):
        value = check.number(f"the arrival rate at time {time:g}", value)
        if not 0 <= value <= _LARGEST:
            raise ModelError(f"the arrival rate must be from 0 to {_LARGEST:g}, but at time {time:g} it is {value:g}")
    return value


def _jumps(function: Callable[[float], float], grid: Array) -> Iterator[float]:
    """Where a function steps: each cell whose change stands out is halved, for as long as the change stays whole."""
    values = np.array([rate_at(function, time) for time in grid.tolist()])
    change = np.diff(values)
    around = np.pad(change, 1)
    odd = np.minimum(np.abs(change - around[:-2]), np.abs(change - around[2:]))
    for cell in np.flatnonzero(odd > 0.25 * np.abs(change) + 1e-9 * values.max()):
        (low, high), (before, after) = grid[cell : cell + 2].tolist(), values[cell : cell + 2]
        for _ in range(52):
            value = rate_at(function, middle := (low + high) / 2)
            if abs(value - before) > abs(after - value):
                high, after = middle, value
            else:
                low, before = middle, value
            if abs(after - before) < odd[cell] / 4:
                break
        else:
            yield high


@dataclass(frozen=True)
class Span:
    """A stretch of one period. `times` count from its `start`, and run from 0 to its length."""

    start: float
    period: int
    columns: tuple[Any, ...]
    times: Array
    #: The resolution at which a function of time must be followed.
    step: float

    @property
    def constant(self) -> bool:
        """Whether no rate is a function."""
        return not any(map(callable, self.columns))

    def rate(self, time: float, column: int = 0) -> float:
        """A rate at a time of the span. At either end it is the limit from inside."""
        if not callable(function := self.columns[column]):
            return function
        length = float(self.times[-1])
        margin = min(_SLACK * (self.start + length), length / 2)
        return rate_at(function, self.start + min(max(time, margin), length - margin))

    def rates(self, column: int = 0) -> Array:
        """A rate at each of the times."""
        return np.array([self.rate(time, column) for time in self.times.tolist()], dtype=float)

    def integrate(self, slope: Callable[[Array, float], Any], state: Any, atol: float, **options: Any) -> Array:
        """The solution of a differential equation, with a row for each of the times."""
        from scipy.integrate import ODEintWarning, odeint

        if len(self.times) == 1:
            return np.array([state], dtype=float)
        longest, first = 0 if self.constant else self.step, 1e-12 * min(self.times[1], self.step)
        options = {"rtol": 2e-11, "hmax": longest, "h0": first, "mxstep": _MOST_STEPS} | options
        with warnings.catch_warnings(action="error", category=ODEintWarning):
            try:
                return odeint(slope, state, self.times, atol=atol, **options)
            except ODEintWarning:
                raise ConvergenceError(
                    f"the equations could not be followed after time {self.start:g}: the rate changes too often or "
                    "too abruptly. Ask for a shorter time, or give the rate as a table."
                ) from None

    def infinite_server(self, mean: float, speed: float, column: int = 0) -> tuple[Array, Array]:
        """The mean calls in progress if none were lost, and the calls that have come, at each of the times."""
        if not callable(fixed := self.columns[column]):
            decay = -speed * self.times
            return mean * np.exp(decay) - fixed / speed * np.expm1(decay), fixed * self.times

        def slope(state: Array, time: float) -> tuple[float, float]:
            return (now := self.rate(time, column)) - speed * state[0], now

        means, offered = np.maximum(self.integrate(slope, [mean, 0.0], 1e-16), 0).T
        return means, offered


class Timetable:
    """The arrival `rates` of some classes, the `tables` that go with them, and the periods of both.

    `scale` is a mean service time.
    """

    def __init__(self, rates: Mapping[str, Any], tables: Mapping[str, Any], period: Any, scale: float) -> None:
        self.rates, self.scale, self.period = tuple(rates.values()), scale, tabled("period", period)
        if np.min(self.period) <= 0:
            raise ModelError(f"period is a length of time, so it must be above 0; got {period!r}")
        named = {**rates, **tables, "period": self.period}
        lengths = {name: len(value) for name, value in named.items() if isinstance(value, np.ndarray)}
        if len(set(lengths.values())) > 1:
            listed = ", ".join(f"{name} has {length}" for name, length in lengths.items())
            raise ModelError(f"the tables must have one entry for each period, but {listed}")
        self.tabled = bool(lengths)
        #: The last horizon that was asked for, and where the functions step before it.
        self._steps: tuple[float, list[float]] = 0.0, []
        lasting = np.broadcast_to(self.period, max(lengths.values(), default=1))
        self.edges = np.append(0, np.cumsum(lasting)) if self.tabled else np.array([0, 10 * scale])

    def grid(self, until: float | None = None) -> Array:
        """At least 200 steps up to `until`. By default they cover the periods, and divide each equally."""
        if until is not None and not math.isclose(until, self.edges[-1], rel_tol=_SLACK):
            return np.linspace(0, until, 201)
        steps = math.ceil(200 / (len(self.edges) - 1))
        inner = np.linspace(self.edges[:-1], self.edges[1:], steps, endpoint=False, axis=1)
        return np.append(inner, self.edges[-1])

    def asked(self, times: Any) -> Array:
        """The times that a user gave."""
        values = self.grid() if times is None else check.points("times", times)
        if not values.size or not 0 <= values.min() <= values.max() < np.inf:
            raise ModelError("times must hold at least one time, and each must be finite and at least 0")
        return values

    def spans(self, times: Array, dense: bool = False) -> Iterator[tuple[Span, Array]]:
        """The spans up to the last of the sorted `times`, each with the places of those times among its own.

        With `dense` they have further times, enough to integrate a curve or to find its peak.
        """
        until, functions = float(times[-1]), [one for one in self.rates if callable(one)]
        if until > (longest := (1e5 if functions else _LONGEST) * self.scale):
            raise TooLargeError(f"times may reach at most {longest:g} for this model, got {until:g}")
        cells = int(min(max(32 * until / self.scale, 1024), 2**18))
        starts = periods = self.edges[:-1][self.edges[:-1] <= until * (1 + _SLACK)]
        if functions and until:
            if self._steps[0] != until:
                grid = np.linspace(0, until, 4 * cells + 1)
                self._steps = until, [time for function in functions for time in _jumps(function, grid)]
            starts = np.union1d(starts, self._steps[1])
        owners = np.searchsorted(starts, times * (1 + _SLACK), side="right") - 1
        for index, (start, stop) in enumerate(pairwise([*starts.tolist(), max(until, starts[-1])])):
            own, length = (
                np.maximum(times[slice(*np.searchsorted(owners, [index, index + 1]))] - start, 0),
                stop - start,
            )
            points = math.ceil(max(min(cells, 2**14) * length / (until or 1), 16)) if dense else 1
            local = np.union1d(own, np.linspace(0, length, points + 1))
            period = int(np.searchsorted(periods, start * (1 + _SLACK), side="right")) - 1
            columns = tuple(entry(one, period) for one in self.rates)
            yield Span(start, period, columns, local, 4 * until / cells), np.searchsorted(local, own)

    def follow(
        self, model: Any, method: str, times: Array, state: Array, step: Callable[[Array, Span], Step], *, dense: bool
    ) -> TransientResult:
        """Carry a state from span to span, and read the series at the `times`, which may have any order and shape."""
        pieces, picks = [], []
        for span, pick in self.spans(np.unique(times), dense):
            state, piece = step(state, span)
            pieces.append(piece)
            picks.append(pick)
        series, when = _gathered(pieces, picks, times), times if times.ndim else float(times)
        return TransientResult(model=model, method=method, times=when, loss=series["loss"], _series=series)


def entry(value: Any, period: int) -> Any:
    """What a number, a function or a table holds in one period."""
    return value[period].item() if isinstance(value, np.ndarray) else value


def _gathered(pieces: list[dict[str, Array]], picks: list[Array], times: Array) -> dict[str, Any]:
    """Join the series of successive spans, and read them at `times`, whose sorted values `picks` points to."""
    series: dict[str, Any] = {}
    order = np.unique(times, return_inverse=True)[1].reshape(times.shape)
    for name in pieces[0]:
        parts = [piece[name] for piece in pieces]
        if name in ("offered", "lost"):
            before = np.cumsum([0 * parts[0][-1], *(part[-1] for part in parts[:-1])], axis=0)
            parts = [part + sofar for part, sofar in zip(parts, before, strict=True)]
        parts = [part[pick] for part, pick in zip(parts, picks, strict=True)]
        if name == "pmf":
            width = max(part.shape[1] for part in parts)
            parts = [np.pad(part, [(0, 0), (0, width - part.shape[1])]) for part in parts]
        values = np.clip(np.concatenate(parts), 0, 1 if name in ("loss", "pmf") else None)[order]
        series[name] = values if values.ndim else float(values)
    return series
