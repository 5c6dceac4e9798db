"""One server and unlimited room. Customers then leave in order, so two sorted lists replace the heaps of events."""

from __future__ import annotations

from collections.abc import Callable

import numba
import numpy as np

from .._types import Array
from ._continuous import QueueRun
from ._tally import Stretch


@numba.njit(cache=True)
def _serve(arrivals: Array, services: Array, earlier: Array) -> tuple[Array, Array]:
    """Lindley's recursion: the waits, and all the departures, those still due from `earlier` first."""
    waits, leaving = np.empty(len(arrivals)), np.empty(len(earlier) + len(arrivals))
    leaving[: len(earlier)] = earlier
    free, later = earlier[-1] if len(earlier) else 0.0, leaving[len(earlier) :]
    for customer in range(len(arrivals)):
        begin = max(arrivals[customer], free)
        waits[customer] = begin - arrivals[customer]
        later[customer] = free = begin + services[customer]
    return waits, leaving


@numba.njit(cache=True)
def _occupancy(arrivals: Array, leaving: Array, ends: Array, clock: float) -> tuple[Array, Array, Array, np.uint64]:
    """The time spent with each number present, within each run of customers up to one of the `ends`.

    Gives the run, the number and the time for every number that occurs; and how many have left. The loop has no branch
    that depends on chance, which a processor could not predict.
    """
    most = 2 * len(leaving) + len(ends)
    runs, numbers, times = np.empty(most, np.int64), np.empty(most, np.int64), np.empty(most)
    spent, one = np.zeros(len(leaving) + 1), np.uint64(1)
    before, came, left, kept = np.uint64(len(leaving) - len(arrivals)), np.uint64(0), np.uint64(0), 0
    for run in range(len(ends)):
        least = most_present = before + came - left
        while came < np.uint64(ends[run]):
            present, now = before + came - left, min(leaving[left], arrivals[came])
            departure = np.uint64((leaving[left] <= arrivals[came]) & (present > 0))
            spent[present] += now - clock
            least, most_present = min(least, present), max(most_present, present)
            clock, left, came = now, left + departure, came + one - departure
        for number in range(np.int64(least), np.int64(most_present) + 1):
            runs[kept], numbers[kept], times[kept] = run, number, spent[number]
            spent[number], kept = 0.0, kept + 1
    return runs[:kept], numbers[:kept], times[:kept], left


class SingleServerRun(QueueRun):
    """The same numbers as a `QueueRun` that counts customers and keeps no path, in half of the time."""

    def _play(
        self, stretch: Stretch, arrivals: Array, stop: float, number: Callable[[Array], Array] | None = None
    ) -> None:
        services = self._model._service._sample(len(arrivals), self._service_rng)
        waits, leaving = _serve(arrivals, services, self._leaving)
        batches = stretch.batches(np.arange(self.arrived, self.arrived + len(arrivals), dtype=float))
        own = np.arange(batches[0], batches[-1] + 1)
        ends = np.searchsorted(batches, own, side="right")
        runs, numbers, times, gone = _occupancy(arrivals, leaving, ends, self._clock)
        left = int(gone)

        stretch.system.add(own[runs], numbers, times)
        stretch.queue.add(own[runs], np.maximum(numbers - 1, 0), times)
        stretch.loss.add(own, np.zeros(len(own)), np.diff(ends, prepend=0))
        stretch.wait.add(batches, waits)
        stretch.sojourn.add(batches, waits + services)
        self._count(len(arrivals), left, 0, len(leaving) - left)
        self._clock, self._leaving = stop, leaving[left:]
