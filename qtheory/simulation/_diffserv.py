"""The DiffServ node, with every customer followed."""

from __future__ import annotations

import numba
import numpy as np

from .._types import Array
from ..continuous import DiffServNode
from ._events import ARRIVED, LOST, QUEUE, SYSTEM, TIME, Books, EventRun, pick
from ._run import CHUNK
from ._tally import Stretch


@numba.njit(cache=True)
def _events(
    batches: Array,
    speeds: Array,
    rates: Array,
    sizes: Array,
    present: Array,
    customers: Array,
    clocks: Array,
    until: float,
    most: float,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """The log of each class; and for each event the class of the customer who leaves, its wait and its sojourn.

    `clocks` holds the time, and the time in which the low class had nothing. A high customer is its arrival and the
    start of its service; a low one is its arrival and the second clock then.
    """
    servers, threshold, whole = sizes[2:]
    log, leavers, racing, event = np.zeros((2, CHUNK, 5)), np.full((CHUNK, 3), -1.0), np.empty(4), 0
    while event < CHUNK and clocks[0] < until and most > 0:
        busy = min(present[0], servers)
        racing[0], racing[1] = batches[0].sum(), batches[1].sum() * speeds[min(present[1], len(speeds) - 1)]
        racing[2], racing[3] = rates[0] * busy, rates[1] * (servers - busy) * (present[1] > 0)
        now = min(clocks[0] + rng.standard_exponential() / racing.sum(), until)
        clocks[1] += (now - clocks[0]) * (busy == servers)
        clocks[0], kind = now, pick(racing, rng.random() * racing.sum())
        side, own = kind % 2, customers[kind % 2]
        if now < until and kind < 2:
            offered = pick(batches[side], rng.random() * batches[side].sum())
            joining = min(offered, sizes[side] - present[side])
            if (whole and joining < offered) or (side and present[1] > threshold and rng.random() < rates[2]):
                joining = 0
            for place in range(present[side], present[side] + joining):
                own[place, 0], own[place, 1] = now, clocks[1] if side else now
            present[side] += joining
            log[side, event, ARRIVED], log[side, event, LOST], most = offered, offered - joining, most - offered
        elif now < until:
            place = int(rng.random() * (present[1] if side else busy))
            wait = clocks[1] - own[place, 1] if side else own[place, 1] - own[place, 0]
            leavers[event, 0], leavers[event, 1], leavers[event, 2] = side, wait, now - own[place, 0]
            present[side] -= 1
            for later in range(place, present[side]):
                own[later, 0], own[later, 1] = own[later + 1, 0], own[later + 1, 1]
            if not side and present[0] >= servers:
                own[servers - 1, 1] = now
        for side in range(2):
            log[side, event, TIME], log[side, event, SYSTEM] = now, present[side]
        log[0, event, QUEUE], log[1, event, QUEUE] = max(present[0] - servers, 0), present[1] * (present[0] >= servers)
        event += 1
    return log[:, :event], leavers[:event]


class DiffServRun(EventRun):
    """Part 0 is the high class."""

    parts: list[Books]

    def __init__(self, node: DiffServNode, rng: np.random.Generator, keep_path: bool, *, timed: bool) -> None:
        scale = 1 / node.high_service_rate
        super().__init__(keep_path, scale, 2 * sum(node._rates) if timed else 2, timed=timed)
        self._rng, self.parts = rng, [Books(keep_path, scale), Books(keep_path, scale)]
        batches = np.zeros((2, max(len(node.high.matrices), len(node.low.matrices))))
        for row, source in zip(batches, (node.high, node.low), strict=True):
            row[1 : len(source.matrices)] = source.matrices[1:, 0, 0]
        rates = np.array([node.high_service_rate, node.low_service_rate, node.drop_probability])
        sizes = np.array(
            [node.high_capacity, node.low_capacity, node.servers, node.drop_above, node.admission == "whole"]
        )
        state = np.zeros(2, dtype=np.int64), np.zeros((2, sizes[:2].max(), 2)), np.zeros(2)
        self._arguments = (batches, np.array([*node.low_speeds, 1.0]), rates, sizes, *state)

    def _play(self, stretch: Stretch, until: float, customers: float) -> None:
        logs, leavers = _events(*self._arguments, float(until), float(customers), self._rng)
        both, sides = logs.sum(axis=0), leavers[:, 0].copy()
        both[:, TIME], leavers[:, 0] = logs[0, :, TIME], np.arange(len(leavers))
        batches = self._batches(stretch, both)
        product = np.append(self.parts[0].last[QUEUE] * self.parts[1].last[QUEUE], logs[:, :-1, QUEUE].prod(axis=0))
        spans = np.diff(both[:, TIME], prepend=self.last[TIME])
        stretch.product.add(batches, product * spans, spans)
        for side, part in enumerate(self.parts):
            part.enter(stretch.parts[side], batches, logs[side], leavers[sides == side])
        self.enter(stretch, batches, both, leavers[sides >= 0])
