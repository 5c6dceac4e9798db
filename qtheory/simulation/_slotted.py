"""A multiplexer, slot by slot."""

from __future__ import annotations

from collections.abc import Iterator

import numba
import numpy as np

from .._types import Array
from ..slotted import Multiplexer
from ._run import CHUNK, Run
from ._tally import Stretch


@numba.njit(cache=True)
def _slots(arrivals: Array, waiting: int, capacity: int, servers: int) -> tuple[Array, Array, Array, Array]:
    """By slot: the cells admitted, present before service and left after it. By admitted cell: its wait."""
    admitted, system, queue = np.empty_like(arrivals), np.empty_like(arrivals), np.empty_like(arrivals)
    waits, cells = np.empty(arrivals.sum(), dtype=np.int64), 0
    for slot in range(len(arrivals)):
        admitted[slot] = min(arrivals[slot], capacity - waiting)
        for ahead in range(waiting, waiting + admitted[slot]):
            waits[cells] = ahead // servers
            cells += 1
        system[slot] = waiting + admitted[slot]
        waiting = queue[slot] = max(system[slot] - servers, 0)
    return admitted, system, queue, waits[:cells]


class MultiplexerRun(Run):
    """Positions are slots."""

    def __init__(self, link: Multiplexer, rng: np.random.Generator, keep_path: bool) -> None:
        super().__init__(keep_path)
        self._link, self._take = link, link.arrivals._sampler(rng)

    def advance(self, stretch: Stretch) -> Iterator[float]:
        capacity, stop = min(self._link.capacity or 2**62, 2**62), int(stretch.stop)
        chunk = max(int(CHUNK / max(self._link.arrivals.rate / 16, 1)), 1)
        for start in range(int(stretch.start), stop, chunk):
            slots = np.arange(start, min(start + chunk, stop))
            arrivals = self._take(len(slots))
            admitted, system, queue, waits = _slots(arrivals, self.present, capacity, self._link.servers)
            lost, batches = arrivals - admitted, stretch.batches(slots)
            stretch.queue.add(batches, queue)
            stretch.system.add(batches, system)
            stretch.loss.add(np.repeat(batches, lost), np.ones(lost.sum(), dtype=np.int64))
            cells = np.repeat(batches, admitted)
            stretch.loss.add(cells, np.zeros_like(cells))
            stretch.wait.add(cells, waits)
            stretch.sojourn.add(cells, waits + 1)
            self._count(int(arrivals.sum()), int((system - queue).sum()), int(lost.sum()), int(queue[-1]))
            self._keep("path", time=slots, arrivals=arrivals, lost=lost, system=system, queue=queue)
            yield slots[-1] + 1
