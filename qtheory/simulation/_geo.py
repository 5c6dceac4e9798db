"""A queue with geometric service, slot by slot."""

from __future__ import annotations

import numpy as np

from .._compiled import kernel
from .._types import Array
from ..slotted import GeoQueue
from ._estimates import EstimatedCounts
from ._result import GeoSimulation
from ._run import Sampler, SlottedRun, places, start
from ._tally import CountTally, Stretch


@kernel
def _slots(arrivals: Array, ending: Array, present: int, capacity: int) -> tuple[Array, Array, Array]:
    """By slot: the cells admitted, those that leave, and those present at its end."""
    admitted, sent, system = np.empty_like(arrivals), np.empty_like(arrivals), np.empty_like(arrivals)
    for slot in range(len(arrivals)):
        admitted[slot] = min(arrivals[slot], capacity - present)
        sent[slot] = 1 if present > 0 and ending[slot] else 0
        present = system[slot] = present + admitted[slot] - sent[slot]
    return admitted, sent, system


class GeoRun(SlottedRun):
    """`take` gives the arrivals, about `rate` in a slot."""

    def __init__(
        self, queue: GeoQueue, take: Sampler, rng: np.random.Generator, keep_path: bool, rate: float = 1.0
    ) -> None:
        super().__init__(keep_path, rate)
        self._queue, self._take, self._rng = queue, take, rng
        self._since, self._last = np.zeros(0, dtype=np.int64), -1

    def step(self, stretch: Stretch, slots: Array, batches: Array) -> Array:
        arrivals, ending = self._take(len(slots)), self._rng.random(len(slots)) < self._queue.service_probability
        admitted, sent, system = _slots(arrivals, ending, self.present, places(self._queue.capacity))
        lost, own = arrivals - admitted, np.flatnonzero(sent)
        stretch.loss.add(batches, lost, arrivals)

        since, leaving, left = np.append(self._since, np.repeat(slots, admitted)), slots[own], batches[own]
        came, before = since[: len(own)], np.append(self._last, leaving)
        stretch.wait.add(left, np.maximum(before[:-1] - came, 0))
        stretch.sojourn.add(left, leaving - came)
        stretch.extra("gaps", CountTally).add(left, np.diff(before))
        self._since, self._last = since[len(own) :], int(before[-1])

        path = {"arrivals": arrivals, "lost": lost, "system": system, "queue": np.maximum(system - 1, 0)}
        self._record(stretch, slots, batches, len(own), **path)
        return sent

    def result(self, model: GeoQueue, kept: list[Stretch]) -> GeoSimulation:
        fields = self._queue_fields(model, kept)
        return GeoSimulation(**fields, interdeparture=EstimatedCounts([one.extra("gaps", CountTally) for one in kept]))


@start.register
def _start(queue: GeoQueue, rng: np.random.Generator, keep_path: bool) -> GeoRun:
    return GeoRun(queue, queue.source._sampler(rng), rng, keep_path, queue.source.rate)
