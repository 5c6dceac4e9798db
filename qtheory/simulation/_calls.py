"""Calls on a link in its steady state: of several classes, or under a capacity that follows a chain."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numba
import numpy as np

from .. import _checks as check
from .._progress import progress
from .._types import Array
from ..distributions._tabulated import Tabulated
from ..errors import ModelError, TooLargeError
from ..loss import MultirateLoss, MultirateResult, VaryingCapacityLoss, VaryingCapacityResult
from ._drive import _BATCHES, _DEFAULT_LENGTH, _LONGEST_PATH, _LONGEST_RUN, _cuts
from ._estimates import BatchMeans, _Estimated
from ._events import pick
from ._result import Simulated

#: The rows of the counts by class, and the entries of the other totals of a batch.
_NEW, _TRIED, _FAILED, _ENDED, _HELD = range(5)
_TIME, _BUSY, _SQUARES, _FREE = range(4)

#: The warm-up lasts for so many of the longest calls, or states of the capacity.
_MEMORIES = 10
_MOST_UNITS = 10**7


@numba.njit(cache=True)
def _batch(
    link: Any, calls: Array, state: Array, until: float, most: float, tallies: Any, keep: bool, rng: np.random.Generator
) -> list[tuple[float, int, int, int]]:
    """Run for the time `until`, or for so many new calls. `state` holds the capacity's state and the units in use."""
    arrivals, speeds, demands, reserved, routes, sizes, switches = link
    counts, totals, histogram, by_state = tallies
    classes, now, path = len(calls), 0.0, [(0.0, 0, 0, 0) for _ in range(0)]
    clocks = np.zeros(2 * classes + len(sizes))
    while now < until and most > 0:
        where, used = state[0], state[1]
        for i in range(classes):
            clocks[i], clocks[classes + i] = arrivals[i], speeds[i] * calls[i]
        for k in range(len(sizes)):
            clocks[2 * classes + k] = switches[where, k]
        total = clocks.sum()
        before, now = now, min(now + rng.standard_exponential() / total, until)
        for i in range(classes):
            counts[_HELD, i] += calls[i] * (now - before)
        for entry, value in enumerate((1, used, used * used, max(sizes[where] - used, 0))):
            totals[entry] += value * (now - before)
        histogram[used] += now - before
        if now == until:
            break
        kind, target, held, failed = pick(clocks, rng.random() * total), classes, 0, 0
        if kind < classes:
            target = kind
        elif kind < 2 * classes:
            own = kind - classes
            calls[own], held, target = calls[own] - 1, demands[own], pick(routes[own], rng.random())
            counts[_ENDED, own] += target == classes
        else:
            state[0] = kind - 2 * classes
        used -= held
        if target < classes:
            failed = int(demands[target] > held and used + demands[target] + reserved[target] > sizes[where])
            calls[target], used = calls[target] + 1 - failed, used + demands[target] * (1 - failed)
            counts[_TRIED, target] += 1
            counts[_FAILED, target] += failed
        if kind < classes:
            counts[_NEW, kind] += 1
            by_state[failed, where] += 1
            most -= 1
        state[1] = used
        if keep:
            path.append((now, int(kind < classes), failed, used))
    return path


class _Busy(_Estimated, Tabulated):
    def __init__(self, histogram: Array, totals: Array) -> None:
        super().__init__(histogram / histogram.sum())
        self._batches, self._squares = (BatchMeans(totals[:, _TIME], totals[:, row]) for row in (_BUSY, _SQUARES))


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class VaryingCapacitySimulation(Simulated, VaryingCapacityResult):
    """A `VaryingCapacityResult` from one run, with the counts, intervals and ``path`` of a `SimulationResult`."""

    path: Any


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class MultirateSimulation(Simulated, MultirateResult):
    """A `MultirateResult` from one run, with the counts and ``path`` of a `SimulationResult`.

    Poisson calls see time averages, so ``loss`` is the share of the time without room, which is the steadier estimate.
    ``lost`` counts dropped calls too, and ``busy`` has ``mean_interval``.
    """

    path: Any
    _full: list[BatchMeans]

    @property
    def overall_loss(self) -> float:
        """The share of all calls that failed."""
        return min(self._losses.mean, 1.0)

    def overall_loss_interval(self, level: float = 0.95) -> tuple[float, float]:
        """A confidence interval for it."""
        return ratio_interval(self._losses, level)

    def loss_interval(self, level: float = 0.95) -> tuple[Array, Array]:  # type: ignore[override]
        """The lower ends of a confidence interval for the loss of each class, and the upper ends."""
        low, high = np.transpose([ratio_interval(one, level) for one in self._full])
        return low, high

    def _intervals(self) -> dict[str, tuple[float, float]]:
        return {"overall": self.overall_loss_interval()}


def ratio_interval(losses: BatchMeans, level: float) -> tuple[float, float]:
    """An interval for a share. If nothing was lost, the upper end is the one for independent losses."""
    low, high = losses.interval(level)
    return min(low, 1.0), min(high if losses.mean else -math.log(1 - level) / losses.weights.sum(), 1.0)


def _link(model: Any) -> tuple[tuple[Array, ...], float]:
    """The arrays that the kernel reads, and the time over which the link remembers its past."""
    classes: tuple[Any, ...]
    if isinstance(model, MultirateLoss):
        classes, changes = (model.arrival_rates, model.service_rates, model.demands, model._reserved), model._changes
        sizes, switches = np.array([min(model.capacity, 2**62)]), np.zeros((1, 1))
    else:
        classes, changes = ([model.arrival_rate], [model.service_rate], [1], [0]), np.zeros((1, 1))
        sizes, switches = model.servers, check.off_diagonal(model.generator)
    routes = np.column_stack([changes, np.maximum(1 - changes.sum(axis=1), 0)])
    longest = np.linalg.solve(np.eye(len(changes)) - changes, 1 / np.array(classes[1])).max()
    leaving = switches.sum(axis=1)
    return tuple(map(np.array, (*classes, routes, sizes, switches))), max([longest, *1 / leaving[leaving > 0]])


def simulate(
    model: MultirateLoss | VaryingCapacityLoss,
    length: int | None,
    until: float | None,
    warmup: float | None,
    rng: np.random.Generator,
    keep_path: bool,
) -> Any:
    """One run from empty, with the capacity in its first state."""
    import pandas as pd

    (link, memory), timed = _link(model), until is not None
    arrivals, speeds, demands, reserved, _, sizes, switches = link
    name = "until" if timed else "length"
    total = check.positive(name, until) if timed else check.count(name, _DEFAULT_LENGTH if length is None else length)
    clock = 1.0 if timed else 1 / arrivals.sum()  # the time that one unit of the run takes
    stays = model.loads @ speeds if isinstance(model, MultirateLoss) else arrivals.sum()
    if total * clock * (arrivals.sum() + stays + switches.max()) > (
        most := _LONGEST_PATH if keep_path else _LONGEST_RUN
    ):
        raise TooLargeError(f"{name} is too large: with keep_path={keep_path} the limit is {most:.0e} events")
    if sizes.max() > _MOST_UNITS:
        raise TooLargeError(f"a simulated capacity may be at most {_MOST_UNITS:,}; use a larger unit")
    wanted = _MEMORIES * memory / clock
    if warmup is None:
        warmup = min(wanted, total / 2) if timed else int(min(wanted, total / 2))
    cuts = np.append(0, np.linspace(_cuts(total, warmup, timed)[-2], total, _BATCHES + 1))

    counts, totals = np.zeros((_BATCHES + 1, 5, len(arrivals))), np.zeros((_BATCHES + 1, 4))
    histogram, by_state = np.zeros(sizes.max() + 1), np.zeros((2, len(sizes)))
    calls, state, pieces = np.zeros(len(arrivals), dtype=np.int64), np.zeros(2, dtype=np.int64), []
    blocked, tops = np.zeros((_BATCHES + 1, len(arrivals))), np.minimum(demands + reserved - 1, sizes.max())
    for batch, size in progress(list(enumerate(np.diff(cuts if timed else cuts.round()))), "simulating"):
        if batch == 1:
            histogram[:] = by_state[:] = 0
        tallies = counts[batch], totals[batch], histogram, by_state
        path = _batch(link, calls, state, *((size, np.inf) if timed else (np.inf, size)), tallies, keep_path, rng)
        blocked[batch] = np.cumsum(histogram[::-1][: tops.max() + 1])[tops] * (batch > 0)
        if keep_path:
            pieces.append(np.reshape(path, (-1, 4)) + np.array([totals[:batch, _TIME].sum(), 0, 0, 0]))

    whole, (counts, totals) = counts.sum(axis=(0, 2)), (counts[1:], totals[1:])
    if not counts[:, _NEW].any():
        raise ModelError(f"no call came after the warm-up; raise {name} or the rate")
    losses, busy = BatchMeans(*counts[:, [_NEW, _FAILED]].sum(axis=2).T), _Busy(histogram, totals)
    cautions = losses.loss_cautions()
    if total < 10 * wanted:
        cautions = ("the run is too short to trust: it covers too few of the longest calls or states", *cautions)
    frame = pd.DataFrame(np.concatenate(pieces), columns=["time", "arrivals", "lost", "system"]) if keep_path else None
    common: dict[str, Any] = {
        **{"model": model, "method": "simulation", "busy": busy, "warmup": warmup, "present": int(calls.sum())},
        **{"arrived": int(whole[_NEW]), "served": int(whole[_ENDED]), "lost": int(whole[_FAILED])},
        **{"_losses": losses, "_queue": losses, "_finite": True},
        "cautions": cautions,
        "path": None if frame is None else frame.astype(dict.fromkeys(frame.columns[1:], int)),
    }
    time, sums = totals[:, _TIME].sum(), counts.sum(axis=0)
    if isinstance(model, VaryingCapacityLoss):
        state_loss, free = by_state[1] / by_state.sum(axis=0).clip(1), float(totals[:, _FREE].sum() / time)
        return VaryingCapacitySimulation(**common, loss=losses.mean, state_loss=state_loss, free=free)
    calls_each = totals[:, _TIME] * arrivals.sum()  # times are weighed as the calls that they bring
    full = [BatchMeans(calls_each, own * arrivals.sum()) for own in np.diff(blocked, axis=0).clip(0).T]
    return MultirateSimulation(
        **common,
        loss=np.minimum([one.mean for one in full], 1),  # type: ignore[arg-type]  # one for each class
        attempts=sums[_TRIED] / time,
        attempt_loss=sums[_FAILED] / sums[_TRIED].clip(1),
        calls=sums[_HELD] / time,
        _full=full,
    )
