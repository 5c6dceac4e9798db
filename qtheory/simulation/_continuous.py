"""A queue in continuous time, event by event. Where a departure and an arrival coincide, the departure is first."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .._compiled import compiled, kernel
from .._types import Array
from ..continuous import Queue
from ..traffic._internal import SAME_INSTANT
from ._run import CHUNK, Run, places, start
from ._tally import Stretch


@compiled
def _replace_least(heap: Array, size: int, value: float, beside: Array | None, rider: float) -> None:
    """The entries of `beside` move with those of the heap, and `rider` comes in with the value."""
    place = 0
    while 2 * place + 1 < size:
        child = 2 * place + 1
        if child + 1 < size and heap[child + 1] < heap[child]:
            child += 1
        if value <= heap[child]:
            break
        heap[place] = heap[child]
        if beside is not None:
            beside[place] = beside[child]
        place = child
    heap[place] = value
    if beside is not None:
        beside[place] = rider


@compiled
def _insert(heap: Array, size: int, value: float) -> None:
    place = size
    while place and value < heap[(place - 1) // 2]:
        heap[place], place = heap[(place - 1) // 2], (place - 1) // 2
    heap[place] = value


@kernel
def _events(
    arrivals: Array,
    services: Array,
    stop: float,
    capacity: int,
    free: Array,
    dropped: Array,
    leaving: Array,
    present: int,
) -> tuple[Array, Array, Array, Array]:
    """Play the arrivals, and the departures up to `stop`.

    `free` is a heap of the times at which each server finishes the work given to it, with what rounding has `dropped`
    from each. `leaving` is a heap of the departure times of those present. Gives each customer's wait (-1 if lost); and
    by event its time, the number present after it, and the customer who arrives at it or next.
    """
    waits = np.full(len(arrivals), -1.0)
    most = 2 * len(arrivals) + present
    times, numbers, customers = np.empty(most), np.empty(most, dtype=np.int64), np.empty(most, dtype=np.int64)
    event = 0
    for customer in range(len(arrivals) + 1):
        now = arrivals[customer] if customer < len(arrivals) else stop
        earliest, latest = now * (1 - SAME_INSTANT), now * (1 + SAME_INSTANT)
        while present and leaving[0] <= latest:
            time = now if leaving[0] >= earliest else leaving[0]
            if event and time <= times[event - 1] * (1 + SAME_INSTANT):
                time = times[event - 1]
            present -= 1
            times[event], numbers[event], customers[event] = time, present, customer
            event += 1
            _replace_least(leaving, present, leaving[present], None, 0.0)
        if customer < len(arrivals):
            if present < capacity:
                begin, owed = (now, 0.0) if free[0] <= latest else (free[0], dropped[0])
                waits[customer] = begin - now
                work = services[customer] + owed  # Kahan's summation, so that a long busy period does not drift
                end = begin + work
                _replace_least(free, len(free), end, dropped, work - (end - begin))
                _insert(leaving, present, end)
                present += 1
            times[event], numbers[event], customers[event] = now, present, customer
            event += 1
    return waits, times[:event], numbers[:event], customers[:event]


class QueueRun(Run):
    """Positions are times if the run goes on `until` one, and otherwise the numbers of customers."""

    def __init__(self, model: Queue, rng: np.random.Generator, keep_path: bool, *, until: float | None = None) -> None:
        super().__init__(keep_path)
        # Separate streams, so that two queues run with one seed see the same arrivals.
        arrival_rng, self._service_rng = (np.random.default_rng(seed) for seed in rng.integers(2**63, size=2))
        self._model, self.timed, self.time_scale = model, until is not None, model._service.mean()
        self.pace = model.arrivals.rate if self.timed else 1.0
        self._feed = model.arrivals._feed(arrival_rng)
        self._clock, self._free, self._dropped, self._leaving = 0.0, np.zeros(0), np.zeros(0), np.zeros(0)

    def advance(self, stretch: Stretch) -> Iterator[float]:
        finished = False
        while not finished:
            if self.timed:
                arrivals = self._feed.take(CHUNK, until=stretch.stop)
                finished = len(arrivals) < CHUNK
            else:
                arrivals = self._feed.take(min(CHUNK, int(stretch.stop) - self.arrived))
                finished = self.arrived + len(arrivals) == stretch.stop
            self._play(stretch, arrivals, stretch.stop if self.timed and finished else arrivals[-1])
            yield self._clock if self.timed else self.arrived

    def _play(self, stretch: Stretch, arrivals: Array, stop: float) -> None:
        model, room = self._model, self.present + len(arrivals)
        if room > len(self._leaving):
            self._leaving = np.pad(self._leaving, (0, room))
        if len(self._free) < min(model.servers, room):  # servers are taken on as they may be needed
            more = min(model.servers, 2 * room) - len(self._free)
            order = np.argsort(self._free)
            self._free, self._dropped = np.pad(self._free[order], (more, 0)), np.pad(self._dropped[order], (more, 0))
        services = model._service._sample(len(arrivals), self._service_rng)
        waits, times, numbers, customers = _events(
            arrivals, services, stop, places(model.capacity), self._free, self._dropped, self._leaving, self.present
        )
        admitted = waits >= 0

        edges, held = np.concatenate([[self._clock], times, [stop]]), np.append(self.present, numbers)
        spans, queued = np.diff(edges), np.maximum(held - model.servers, 0)
        batches = stretch.batches(edges[1:] if self.timed else self.arrived + np.append(customers, len(arrivals)))
        stretch.system.add(batches, held, spans)
        stretch.queue.add(batches, queued, spans)
        batches = stretch.batches(arrivals if self.timed else self.arrived + np.arange(len(arrivals)))
        stretch.loss.add(batches, (~admitted).astype(np.int64))
        waits, services = waits[admitted], services[admitted]
        stretch.wait.add(batches[admitted], waits)
        stretch.sojourn.add(batches[admitted], waits + services)

        if self._tables is not None:
            change, entered = np.diff(held), arrivals[admitted]
            came, lost = (change >= 0).astype(np.int64), (change == 0).astype(np.int64)
            self._keep("path", time=times, arrivals=came, lost=lost, system=numbers, queue=queued[1:])
            self._keep("customers", arrival=entered, wait=waits, departure=entered + waits + services)
        self._count(len(arrivals), len(times) - len(arrivals), len(arrivals) - len(waits), int(held[-1]))
        self._clock = stop


start.register(Queue, QueueRun)
