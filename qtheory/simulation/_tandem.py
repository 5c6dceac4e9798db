"""Continuous queues in series. Nothing flows back, so each can run for a long stretch before the next."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..continuous import Tandem
from ._continuous import QueueRun
from ._network import NetworkRun
from ._run import Ledger
from ._tally import Stretch


class TandemRun(NetworkRun):
    """Each node is a part. The run's own tallies and counts are those of the line as a whole."""

    def __init__(self, model: Tandem, rng: np.random.Generator, keep_path: bool, *, timed: bool) -> None:
        Ledger.__init__(self, False)
        # Only the first node draws arrivals; the others are handed theirs.
        self._nodes = [
            QueueRun(node.replace(arrivals=model.arrivals), rng, keep_path, timed=timed) for node in model.nodes
        ]
        self.parts: Any = self._nodes
        self.pace, self.time_scale = self._nodes[0].pace, self._nodes[0].time_scale

    def advance(self, stretch: Stretch) -> Iterator[float]:
        first, tallies = self._nodes[0], [stretch.parts[i] for i in range(len(self._nodes))]
        for position in first.advance(tallies[0]):
            for before, node, own in zip(self._nodes, self._nodes[1:], tallies[1:], strict=False):
                node.follow(own, before, first)
            stretch.loss.totals[:] = tallies[0].loss.totals
            stretch.loss.totals[:, 1] += sum(own.loss.totals[:, 1] for own in tallies[1:])
            for name in ("queue", "system"):  # only their means are read
                parts = [getattr(own, name).totals for own in tallies]
                getattr(stretch, name).totals[:, :2] = np.transpose([parts[0][:, 0], sum(one[:, 1] for one in parts)])
            self.arrived, self.served = first.arrived, self._nodes[-1].served
            self.lost, self.present = (sum(getattr(node, name) for node in self._nodes) for name in ("lost", "present"))
            yield position
