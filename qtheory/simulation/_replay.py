"""A queue fed by a recorded trace."""

from __future__ import annotations

import dataclasses
from bisect import bisect_left
from collections.abc import Iterator
from typing import Any

import numba
import numpy as np

from .. import _checks as check
from .._types import Array, Seed
from ..continuous import Queue
from ..errors import ModelError
from ..traffic._continuous import Feed
from ..traffic._traces import Trace
from ..traffic._traces.transmission import Transmission
from ._continuous import QueueRun, _insert, _replace_least
from ._drive import drive


class _Recording(Feed):
    """The recorded times themselves: sums of gaps would round differently, and break ties."""

    def __init__(self, times: Array) -> None:
        self._ready = times

    def take(self, most: int, until: float = np.inf) -> Array:
        cut = min(most, int(np.searchsorted(self._ready, until, side="right")))
        taken, self._ready = self._ready[:cut], self._ready[cut:]
        return taken.copy()


class _InTurn(Transmission):
    """Gives each packet of a replay its own time."""

    def _sample(self, length: int, rng: np.random.Generator) -> Array:
        start = self.__dict__.get("_sent", 0)
        self._set(_sent=start + length)
        return self._times[start : start + length].copy()


def _paired(model: Any) -> Any:
    """The model to play: if its service times are those of the trace's own packets, they come in turn."""
    service = model.service
    if isinstance(service, Transmission) and np.array_equal(service.sizes, model.arrivals.sizes):
        return model.replace(service=_InTurn(service.sizes, service.link_rate))
    return model


class ReplayRun(QueueRun):
    """The run of a queue whose arrivals are a trace."""

    def __init__(self, model: Any, rng: np.random.Generator, keep_path: bool, *, timed: bool) -> None:
        super().__init__(_paired(model), rng, keep_path, timed=timed)
        self._feed = _Recording(model.arrivals.times)


def applies(model: Any) -> bool:
    """Whether the model is a queue fed by a trace."""
    return isinstance(model, Queue) and isinstance(model.arrivals, Trace)


def simulate(
    model: Any, length: int | None, until: float | None, warmup: float | None, rng: np.random.Generator, keep_path: bool
) -> Any:
    """Replay the trace once from an empty queue: by default all of it, and with no warm-up."""
    if until is not None and length is not None:
        raise ModelError("give until (a time) or length (a number of arrivals), not both")
    trace = model.arrivals
    cautions = tuple(_cautions(trace, None if length is None else check.count("length", length), until))
    if until is None:
        length = min(int(length or len(trace)), len(trace))
    run = ReplayRun(model, rng, keep_path, timed=until is not None)
    result = drive(model, run, length, until, warmup or 0, keep_path)
    return dataclasses.replace(result, cautions=result.cautions + cautions)


def _cautions(trace: Trace, length: int | None, until: float | None) -> Iterator[str]:
    if length is not None and length > len(trace):
        yield f"the replay is shorter than was asked: the trace has only {len(trace):,} arrivals"
    if until is not None and check.positive("until", until) > trace.duration + trace.gaps.max():
        yield f"the trace ends at {trace.duration:g}, and the averages include the silence after it"
    if trace.interval is not None:
        yield f"the trace holds counts per {trace.interval:g} s, so bursts shorter than that are not in it"


@numba.njit(cache=True)
def _lost(times: Array, services: Array, servers: int, capacity: int) -> Array:
    """For each arrival that is lost, the number of its busy period, and 0 for the others. No other record is kept."""
    lost, free, leaving = np.zeros(len(times), np.int32), np.zeros(servers), np.empty(capacity + 1)
    present = period = 0
    for arrival in range(len(times)):
        while present and leaving[0] <= times[arrival]:
            present -= 1
            _replace_least(leaving, present, leaving[present])
        period += present == 0
        if present == capacity:
            lost[arrival] = period
        else:
            departure = max(times[arrival], free[0]) + services[arrival]
            _replace_least(free, servers, departure)
            _insert(leaving, present, departure)
            present += 1
    return lost


def least_capacity(model: Any, loss: float, rng: Seed) -> tuple[int, Array]:
    """The capacity of `replay_capacity`, and `_lost` with one place fewer."""
    if not applies(model):
        raise ModelError(f"model must be a qt.Queue whose arrivals are a trace, got {model!r}; see qt.dimension")
    target, times = check.probability("loss", loss), model.arrivals.times
    run = ReplayRun(model, check.random_generator(rng), False, timed=False)
    services = run._model._service._sample(len(times), run._service_rng)

    def lost(capacity: int) -> Array:
        return _lost(times, services, min(model.servers, len(times)), min(capacity, len(times)))

    def enough(capacity: int) -> bool:
        return int(np.count_nonzero(lost(capacity))) / len(times) <= target

    low = high = model.servers
    while not enough(high):
        low, high = high + 1, 2 * high
    capacity = bisect_left(range(high), True, low, key=enough)
    return capacity, lost(capacity - 1)


def replay_capacity(model: Queue, *, loss: float, rng: Seed = 0) -> int:
    """The least capacity at which a replay of the whole trace loses at most the share `loss`.

    It is to a trace what `qtheory.dimension` is to a model.

    Parameters
    ----------
    model : Queue
        Its arrivals are a trace, and its own capacity is ignored.
    loss : float
        The target, from 0 to 1. At 0 the answer is the most that were ever present.
    rng : int or numpy Generator
        For random service times, which are the same at every capacity.

    Notes
    -----
    The search bisects. With unequal service times one more place can cost a few more losses, so a slightly smaller
    capacity may happen to meet the target too.

    Examples
    --------
    >>> import qtheory as qt
    >>> burst = qt.Queue(qt.Trace([0, 0, 0, 0, 10]), qt.Deterministic(1))
    >>> replay_capacity(burst, loss=0), replay_capacity(burst, loss=0.2)
    (4, 3)
    """
    return least_capacity(model, loss, rng)[0]
