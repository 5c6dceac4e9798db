"""Two classes, each cell followed until it leaves or is dropped."""

from __future__ import annotations

import numpy as np

from .._compiled import kernel
from .._types import Array
from ..slotted import PriorityMultiplexer
from ._batch_means import BatchMeans
from ._result import PrioritySimulation, SimulationResult
from ._run import SlottedRun, places, start
from ._tally import RatioTally, Stretch


@kernel
def _slots(
    arrivals: Array, first: int, since: Array, ends: Array, capacity: int, evict: int, rng: np.random.Generator
) -> tuple[Array, Array, Array, Array]:
    """By class and slot: the cells lost, those present before service, and the wait of the one that leaves, or -1.

    ``since[side, :ends[side]]`` are the arrival slots of the cells that wait. The first array is where they now begin.
    """
    lost, system, waits = np.zeros_like(arrivals), np.empty_like(arrivals), np.full(arrivals.shape, -1)
    heads = np.zeros(2, dtype=np.int64)
    for slot in range(arrivals.shape[1]):
        for side in range(2):
            since[side, ends[side] : ends[side] + arrivals[side, slot]] = first + slot
            ends[side] += arrivals[side, slot]
        for _ in range(ends[0] - heads[0] + ends[1] - heads[1] - capacity):
            if evict < 0:
                high, low = arrivals[0, slot] - lost[0, slot], arrivals[1, slot] - lost[1, slot]
                side = 0 if rng.random() * (high + low) < high else 1
            else:
                side = evict if ends[evict] > heads[evict] else 1 - evict
            ends[side] -= 1
            lost[side, slot] += 1
        system[0, slot], system[1, slot] = ends[0] - heads[0], ends[1] - heads[1]
        for side in range(2):
            if system[side, slot]:
                waits[side, slot] = first + slot - since[side, heads[side]]
                heads[side] += 1
                break
    return heads, lost, system, waits


class _Class(SlottedRun):
    """Keeps the books of one class, or of both. `outcome` holds the arrivals and what `_slots` gives for them."""

    outcome: Array

    def step(self, stretch: Stretch, slots: Array, batches: Array) -> Array:
        arrivals, lost, system, waits = self.outcome
        sent = waits >= 0
        stretch.loss.add(batches, lost, arrivals)
        stretch.wait.add(batches[sent], waits[sent])
        stretch.sojourn.add(batches[sent], waits[sent] + 1)
        path = {"arrivals": arrivals, "lost": lost, "system": system, "queue": np.where(sent, system - 1, system)}
        self._record(stretch, slots, batches, int(sent.sum()), **path)
        return sent


class PriorityRun(_Class):
    """Part 0 is the high class."""

    parts: list[_Class]

    def __init__(self, link: PriorityMultiplexer, rng: np.random.Generator, keep_path: bool) -> None:
        super().__init__(keep_path, link.load)
        shares = [1.0] * len(link.high) + [0.0] * len(link.low) + list(link._fractions)
        self._sources = list(zip((one._sampler(rng) for one in link.arrivals.sources), shares, strict=True))
        self._link, self._rng, self.parts = link, rng, [_Class(keep_path), _Class(keep_path)]
        self._since = [np.zeros(0, dtype=np.int64)] * 2

    def _arrivals(self, length: int) -> Array:
        arrivals = np.zeros((2, length), dtype=np.int64)
        for sample, share in self._sources:
            cells = sample(length)
            if share == 1:
                arrivals[0] += cells
            elif share == 0:
                arrivals[1] += cells
            else:
                high = self._rng.binomial(cells, share)
                arrivals += [high, cells - high]
        return arrivals

    def step(self, stretch: Stretch, slots: Array, batches: Array) -> Array:
        arrivals, ends = self._arrivals(len(slots)), np.array([len(own) for own in self._since])
        since = np.empty((2, (ends + arrivals.sum(axis=1)).max()), dtype=np.int64)
        since[0, : ends[0]], since[1, : ends[1]] = self._since
        evict = {None: -1, "high": 0, "low": 1}[self._link.evict]
        heads, lost, system, waits = _slots(
            arrivals, slots[0], since, ends, places(self._link.capacity), evict, self._rng
        )
        self._since = [since[side, heads[side] : ends[side]] for side in range(2)]

        for side, part in enumerate(self.parts):
            part.outcome = np.array([arrivals[side], lost[side], system[side], waits[side]])
            part.step(stretch.parts[side], slots, batches)
        stretch.extra("product", RatioTally).add(batches, np.where(waits >= 0, system - 1, system).prod(axis=0))
        self.outcome = np.array([arrivals.sum(axis=0), lost.sum(axis=0), system.sum(axis=0), waits.max(axis=0)])
        return super().step(stretch, slots, batches)

    def result(self, model: PriorityMultiplexer, kept: list[Stretch]) -> PrioritySimulation:
        both = self._queue_fields(model, kept)
        high, low = self._of_class(0, "high", kept), self._of_class(1, "low", kept)
        product = BatchMeans.of([stretch.extra("product", RatioTally) for stretch in kept])
        covariance = product.centred(high.queue._batches, low.queue._batches)
        return PrioritySimulation(**both, high=high, low=low, _covariance=covariance)

    def _of_class(self, side: int, name: str, kept: list[Stretch]) -> SimulationResult:
        own = [stretch.parts[side] for stretch in kept]
        if not self._link._rates[side]:  # a class without cells neither waits nor loses: two that pass stand for it
            zeros = np.zeros(2, dtype=np.int64)
            own[0].wait.add(zeros, zeros)
            own[0].sojourn.add(zeros, zeros + 1)
            own[0].loss.add(zeros, zeros)
        return SimulationResult(**self.parts[side]._queue_fields(self._link, own, f" of the {name} class"), _part=name)


start.register(PriorityMultiplexer, PriorityRun)
