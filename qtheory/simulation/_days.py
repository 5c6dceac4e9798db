"""A loss system under a changing load, run from its start again and again."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numba
import numpy as np

from .. import _checks as check
from .._progress import progress
from .._types import Array
from ..errors import ModelError, TooLargeError
from ..loss import TimeVaryingLoss, TimeVaryingMultirateLoss, TransientResult
from ..results import Measures
from ._calls import ratio_interval
from ._drive import _DEFAULT_LENGTH, _LONGEST_PATH, _LONGEST_RUN
from ._estimates import BatchMeans
from ._events import pick
from ._result import Simulated

_GROUPS = 32
_FULL, _OFFERED, _LOST = range(3)

#: A rate that is a function is read at the middle of so many cells, or of 256 to each service time.
_CELLS, _MOST_CELLS = 2**15, 2**21

#: A run counts as at least so many calls, since reading it takes time too.
_LEAST_CALLS = 20


@numba.njit(cache=True)
def _runs(
    link: Any, cells: Any, times: Array, starts: Array, tallies: Any, keep: bool, rng: np.random.Generator
) -> list[tuple[float, int, int, int]]:
    """One run for each number of calls in `starts`. The arrivals are a Poisson process in the cumulative rate."""
    speeds, demands, reserved = link
    edges, rates, cumulative, sizes, sizes_seen = cells
    counts, busy, ends = tallies
    path, clocks = [(0.0, 0, 0, 0) for _ in range(0)], np.zeros(len(speeds))
    for run in range(len(starts)):
        calls = np.zeros(len(speeds), dtype=np.int64)
        calls[0] = used = starts[run]
        now, reached, coming, cell, seen = 0.0, 0.0, -1.0, 0, 0
        while seen < len(times):
            if coming < 0:
                reached, coming = reached + rng.standard_exponential(), np.inf
                if reached < cumulative[-1]:
                    if reached >= cumulative[cell + 1]:
                        cell = int(np.searchsorted(cumulative, reached, side="right")) - 1
                    coming = edges[cell] + (reached - cumulative[cell]) / rates[cell].sum()
            for i in range(len(speeds)):
                clocks[i] = speeds[i] * calls[i]
            total = clocks.sum()
            now = min(now + rng.standard_exponential() / total if total else np.inf, coming)
            while seen < len(times) and times[seen] < now:
                for i in range(len(speeds)):
                    counts[_FULL, seen, i] += used + demands[i] + reserved[i] > sizes_seen[seen]
                busy[seen] += used
                seen += 1
            if seen == len(times):
                break
            arrives, lost = int(now == coming), 0
            if arrives:
                own, coming = pick(rates[cell], rng.random() * rates[cell].sum()), -1.0
                lost = int(used + demands[own] + reserved[own] > sizes[cell])
                counts[_OFFERED, seen, own] += 1
                counts[_LOST, seen, own] += lost
            else:
                own = pick(clocks, rng.random() * total)
                ends[0] += 1
            change = 2 * arrives - 1 - lost
            calls[own], used = calls[own] + change, used + change * demands[own]
            if keep and run == 0:
                path.append((now, arrives, lost, used))
        ends[1] += calls.sum()
    return path


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class TransientSimulation(Simulated, TransientResult):
    """A `TransientResult` averaged over independent runs. Each interval is a pair: its lower and its upper ends.

    Attributes
    ----------
    runs : int
    arrived, served, lost, present : int
        Counts over all the runs. The calls of the start count as arrived.
    cautions : tuple of str
        Why the runs were too few to trust, if they were.
    path : DataFrame or None
        With ``keep_path=True``, a row for each event of the first run: time, arrivals, lost, system.
    """

    runs: int
    path: Any
    _busy: list[BatchMeans]

    #: The largest of many noisy estimates is too high, so the peaks are left out.
    _measures: ClassVar[Measures] = {"overall_loss": lambda result: result.overall_loss}

    def loss_interval(self, level: float = 0.95) -> tuple[Array, Array]:  # type: ignore[override]
        """Clopper and Pearson's confidence interval for the loss at each time."""
        from scipy.special import betaincinv

        self._losses.interval(level)  # checks the level
        full, tail = np.round(self.loss * self.runs), (1 - level) / 2
        low = np.where(full > 0, betaincinv(full.clip(1), self.runs - full + 1, tail), 0)
        return low, np.where(full < self.runs, betaincinv(full + 1, (self.runs - full).clip(1), 1 - tail), 1)

    def busy_interval(self, level: float = 0.95) -> tuple[Array, Array]:
        """A confidence interval for the mean in use at each time."""
        low, high = np.transpose([one.interval(level) for one in self._busy])
        return low, high

    def overall_loss_interval(self, level: float = 0.95) -> tuple[float, float]:
        """A confidence interval for the share of all calls that are lost."""
        return ratio_interval(self._losses, level)

    def _intervals(self) -> dict[str, tuple[float, float]]:
        return {"overall": self.overall_loss_interval()}

    def _rows(self) -> list[tuple[str, str]]:
        return [("runs", f"{self.runs:,}"), *(row for row in super()._rows() if row[0] != "peak")]


def _cells(model: Any, capacity: Any, times: Array) -> tuple[Array, ...]:
    """Cells of time in which nothing changes: edges, rates, cumulative rate, capacities; and those at the `times`."""
    timetable, until = model._timetable, times[-1]
    starts = timetable.edges[:-1]
    edges = np.append(starts[starts < until], until)
    if any(map(callable, timetable.rates)):
        if (count := max(_CELLS, math.ceil(256 * until / timetable.scale))) > 16 * _MOST_CELLS:
            raise TooLargeError("until is too long to follow a rate that is a function; give the rate as a table")
        edges = np.union1d(edges, np.linspace(0, until, min(count, _MOST_CELLS) + 1))
    middles = (edges[:-1] + edges[1:]) / 2

    def read(value: Any, at: Array) -> Array:
        if callable(value):
            return check.array("the arrival rate", [value(time) for time in at.tolist()], 1)
        return value[np.searchsorted(starts, at, side="right") - 1] if np.ndim(value) else np.full(len(at), value)

    rates = np.column_stack([read(rate, middles) for rate in timetable.rates])
    if (rates < 0).any():
        raise ModelError(f"the arrival rate is negative at time {middles[rates.min(axis=1).argmin()]:g}")
    cumulative = np.append(0, np.cumsum(rates.sum(axis=1) * np.diff(edges)))
    return edges, rates, cumulative, read(capacity, middles), read(capacity, times * (1 + 1e-13))


def simulate(
    model: TimeVaryingLoss | TimeVaryingMultirateLoss,
    length: int | None,
    until: float | None,
    rng: np.random.Generator,
    keep_path: bool,
) -> TransientSimulation:
    """As many runs as hold about `length` calls, and at least two."""
    import pandas as pd

    times = model._timetable.grid(None if until is None else check.positive("until", until))
    link: tuple[Any, ...]
    if isinstance(model, TimeVaryingLoss):
        link, capacity, start = ([model.service_rate], [1], [0]), model.servers, model._start
    else:
        link, capacity = (model.service_rates, model.demands, model._reserved), min(model.capacity, 2**62)
        start = np.ones(1)
    link, cells = tuple(map(np.array, link)), _cells(model, capacity, times)
    each = max(cells[2][-1] + len(start) - 1, _LEAST_CALLS)
    runs = max(round(check.count("length", _DEFAULT_LENGTH if length is None else length) / each), 2)
    if runs * each > _LONGEST_RUN / 100 or (keep_path and each > _LONGEST_PATH):
        raise TooLargeError(f"{runs:,} runs of {each:.1e} calls are too many; lower length or until")

    sizes = np.diff(np.linspace(0, runs, min(_GROUPS, runs) + 1).round()).astype(np.int64)
    counts, busy = np.zeros((len(sizes), 3, len(times), len(link[0]))), np.zeros((len(sizes), len(times)))
    ends, initial, paths = np.zeros(2, dtype=np.int64), 0, []
    for group, size in progress(list(enumerate(sizes)), "simulating"):
        starts, tallies = rng.choice(len(start), size, p=start), (counts[group], busy[group], ends)
        paths.append(_runs(link, cells, times, starts, tallies, keep_path and not group, rng))
        initial += int(starts.sum())

    offered, lost = counts[:, _OFFERED].sum(axis=(1, 2)), counts[:, _LOST].sum(axis=(1, 2))
    if not offered.any():
        raise ModelError("no call came in any run; raise length, until or the rate")
    means = counts.sum(axis=0)[..., 0 if isinstance(model, TimeVaryingLoss) else slice(None)] / runs
    series = {"busy": busy.sum(axis=0) / runs, "offered": means[_OFFERED].cumsum(axis=0)}
    cautions = {
        "the runs are too few to trust at single times: there are fewer than 100": runs < 100,
        "the runs are too few to trust for the loss: fewer than 100 calls were lost": lost.sum() < 100,
    }
    path = pd.DataFrame(paths[0], columns=["time", "arrivals", "lost", "system"]) if keep_path else None
    losses = BatchMeans(offered, lost)
    return TransientSimulation(
        model=model,
        method="simulation",
        times=times,
        loss=means[_FULL],
        runs=runs,
        arrived=int(offered.sum()) + initial,
        served=int(ends[0]),
        lost=int(lost.sum()),
        present=int(ends[1]),
        warmup=0.0,
        cautions=tuple(words for words, applies in cautions.items() if applies),
        path=path,
        _series=series | {"lost": means[_LOST].cumsum(axis=0)},
        _losses=losses,
        _queue=losses,
        _finite=True,
        _busy=[BatchMeans(1.0 * sizes, column) for column in busy.T],
    )
