"""A multiplexer whose cells are followed one by one: for servers that stop, and for the cells of one class."""

from __future__ import annotations

from collections.abc import Iterator

import numba
import numpy as np

from .._types import Array
from ..slotted import Multiplexer
from ..traffic import Bernoulli, superpose
from ._run import CHUNK, Run
from ._tally import Stretch


@numba.njit(cache=True)
def _slots(arrivals: Array, sending: Array, waiting: int, capacity: int) -> tuple[Array, Array]:
    system, queue = np.empty_like(arrivals), np.empty_like(arrivals)
    for slot in range(len(arrivals)):
        system[slot] = min(waiting + arrivals[slot], capacity)
        waiting = queue[slot] = max(system[slot] - sending[slot], 0)
    return system, queue


class TaggedRun(Run):
    """Positions are slots. Wait, sojourn and loss are those of the `members`; a wait is recorded when it ends."""

    def __init__(
        self, link: Multiplexer, rng: np.random.Generator, keep_path: bool, members: list[int], order: str
    ) -> None:
        super().__init__(keep_path)
        own, others = ([s for i, s in enumerate(link.sources) if (i in members) == side] for side in (True, False))
        sources = (superpose(own), superpose([Bernoulli(0), *others]), link.outages or Bernoulli(0))
        self._link, self._rng, self._order, self._samplers = link, rng, order, [one._sampler(rng) for one in sources]
        self._since, self._tagged = np.zeros(0, dtype=np.int64), np.zeros(0, dtype=bool)

    def _labels(self, own: Array, others: Array, when: Array) -> Array:
        """For each offered cell, in the order in which they join: whether it is of the class."""
        first = self._order != "last"
        counts = np.column_stack([own, others] if first else [others, own]).ravel()
        labels = np.repeat(np.tile([first, not first], len(own)), counts)
        shuffle = self._order == "random" and others.any()
        return labels[np.argsort(when + self._rng.random(len(when)) / 2)] if shuffle else labels

    def advance(self, stretch: Stretch) -> Iterator[float]:
        capacity, stop = min(self._link.capacity or 2**62, 2**62), int(stretch.stop)
        chunk = max(int(CHUNK / max(self._link.arrivals.rate / 16, 1)), 1)
        for start in range(int(stretch.start), stop, chunk):
            slots = np.arange(start, min(start + chunk, stop))
            own, others, blocked = (sample(len(slots)) for sample in self._samplers)
            arrivals, batches = own + others, stretch.batches(slots)
            system, queue = _slots(arrivals, (1 - blocked) * self._link.servers, self.present, capacity)
            admitted = system - np.append(self.present, queue[:-1])
            stretch.queue.add(batches, queue)
            stretch.system.add(batches, system)

            when = np.repeat(np.arange(len(slots)), arrivals)
            labels = self._labels(own, others, when)
            joins = np.arange(len(when)) - (np.cumsum(arrivals) - arrivals)[when] < admitted[when]
            stretch.loss.add(batches[when[labels]], (~joins[labels]).astype(np.int64))
            since, tagged = np.append(self._since, start + when[joins]), np.append(self._tagged, labels[joins])
            leaving = np.repeat(slots, system - queue)
            ours = tagged[: len(leaving)]
            waits, left = (leaving - since[: len(leaving)])[ours], stretch.batches(leaving[ours])
            stretch.wait.add(left, waits)
            stretch.sojourn.add(left, waits + 1)
            self._since, self._tagged = since[len(leaving) :], tagged[len(leaving) :]

            lost = arrivals - admitted
            self._count(int(arrivals.sum()), len(leaving), int(lost.sum()), int(queue[-1]))
            self._keep("path", time=slots, arrivals=arrivals, lost=lost, system=system, queue=queue, outage=blocked)
            yield slots[-1] + 1
