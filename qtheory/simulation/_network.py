"""Slotted queues that feed one another. Nothing flows back, so each can run many slots before the next."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._types import Array
from ..slotted import GeoTandem, MergingTree
from ..traffic import SlottedSource
from ._batch_means import BatchMeans
from ._geo import GeoRun
from ._result import NetworkSimulation
from ._run import Sampler, SlottedRun, start
from ._slotted import MultiplexerRun
from ._tally import AMOUNT, WEIGHT, Stretch


class NetworkRun(SlottedRun):
    """Each node is a part. The run's own tallies and counts are those of the network as a whole."""

    parts: list[SlottedRun]

    def __init__(self, model: GeoTandem | MergingTree, rng: np.random.Generator, keep_path: bool) -> None:
        super().__init__(False, model.source.rate if isinstance(model, GeoTandem) else model.load)
        self._sent: dict[int, Array] = {}
        if isinstance(model, GeoTandem):
            feeds = [self._feed([model.source], [], rng), *(self._feed([], [i], rng) for i in range(len(model.nodes)))]
            self.parts = [GeoRun(node, feeds[i], rng, keep_path) for i, node in enumerate(model.nodes)]
        else:
            links = zip(model.nodes, model._inputs, strict=True)
            self.parts = [MultiplexerRun(link, self._feed(*own, rng), keep_path) for link, own in links]
        for part in self.parts:
            part.is_node = True

    def _feed(self, sources: Sequence[SlottedSource], feeders: Sequence[int], rng: np.random.Generator) -> Sampler:
        samplers = [source._sampler(rng) for source in sources]

        def take(length: int) -> Array:
            fresh = sum((sample(length) for sample in samplers), np.zeros(length, dtype=np.int64))
            self._entered += fresh
            return sum((self._sent.pop(node) for node in feeders), fresh)

        return take

    def step(self, stretch: Stretch, slots: Array, batches: Array) -> Array:
        self._entered = np.zeros_like(slots)
        for node, part in enumerate(self.parts):
            self._sent[node] = part.step(stretch.parts[node], slots, batches)
        sent, nodes = self._sent.popitem()[1], stretch.parts.values()
        stretch.loss.add(batches, np.zeros_like(slots), self._entered)
        stretch.loss.totals[:, AMOUNT] = sum(node.loss.totals[:, AMOUNT] for node in nodes)
        for name in ("queue", "system"):  # only their means are read
            own = getattr(stretch, name).totals
            own[:, WEIGHT] = stretch.parts[0].queue.totals[:, WEIGHT]
            own[:, AMOUNT] = sum(getattr(node, name).totals[:, AMOUNT] for node in nodes)
        lost, present = sum(part.lost for part in self.parts), sum(part.present for part in self.parts)
        self._count(int(self._entered.sum()), int(sent.sum()), lost - self.lost, present)
        return sent

    def result(self, model: GeoTandem | MergingTree, kept: list[Stretch]) -> NetworkSimulation:
        nodes: list[Any] = [
            part.result(node, [stretch.parts[i] for stretch in kept])
            for i, (part, node) in enumerate(zip(self.parts, model.nodes, strict=True))
        ]
        sums = {
            "queue_mean": BatchMeans.of([stretch.queue for stretch in kept]),
            "system_mean": BatchMeans.of([stretch.system for stretch in kept]),
        }
        return NetworkSimulation(**self._fields(model, kept), nodes=tuple(nodes), _sums=sums)


start.register(GeoTandem, NetworkRun)
start.register(MergingTree, NetworkRun)
