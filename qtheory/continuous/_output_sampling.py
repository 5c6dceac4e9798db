"""The departures of a queue that starts empty."""

from __future__ import annotations

import heapq
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from .._types import Array
from ..traffic._continuous import Feed, _block_sizes

if TYPE_CHECKING:
    from ._queue import Queue


def departure_gaps(model: Queue, rng: np.random.Generator) -> Iterator[Array]:
    """Endless blocks of the times between departures."""
    feed, last, clock = Feed(model.arrivals._gaps(rng)), 0.0, 0.0
    free: list[float] = []  # two heaps: when each server that has been used is next free, and when each customer leaves
    leaving: list[float] = []
    for size in _block_sizes():
        arrivals = feed.take(size)
        services = model._service._sample(len(arrivals), rng)
        if model.servers == 1 and model.capacity is None:  # Lindley's recursion, unrolled
            work = np.cumsum(services)
            times = work + np.maximum.accumulate(np.maximum(arrivals - work + services, last))
            last = times[-1]
        else:
            gone = []
            for now, service in zip(arrivals.tolist(), services.tolist(), strict=True):
                while leaving and leaving[0] <= now:
                    gone.append(heapq.heappop(leaving))
                if len(leaving) != model.capacity:
                    end = service + (now if len(free) < model.servers else max(now, heapq.heappop(free)))
                    heapq.heappush(free, end)
                    heapq.heappush(leaving, end)
            times = np.array(gone)
        if len(times):
            yield np.diff(times, prepend=clock)
            clock = times[-1]
