"""Streaming calls and data packets on one link, with every packet followed."""

from __future__ import annotations

import dataclasses
from typing import Any

import numba
import numpy as np

from .. import _checks as check
from .._types import Array
from ..continuous import StreamingDataNode
from ..errors import ModelError
from ..traffic._continuous import Feed
from ._drive import drive
from ._estimates import BatchMeans
from ._events import ARRIVED, QUEUE, SYSTEM, TIME, EventRun, pick
from ._run import CHUNK
from ._tally import Stretch


@numba.njit(cache=True)
def _events(
    link: Any, state: Array, packets: Array, now: float, until: float, most: float, rng: np.random.Generator
) -> tuple[Array, Array, Array]:
    """The log, the departures, and by event the calls offered and lost.

    `packets` holds the arrival times of those present and of some to come. `state` holds the capacity's state, the
    calls, the packets present, and the time at which the first of them reached the head of the line.
    """
    (call_rate, call_speed, data_speed), sizes, reserved, switches = link
    where, calls, head, end, since = int(state[0]), int(state[1]), 0, int(state[2]), state[3]
    log, leavers, offered = np.zeros((CHUNK, 5)), np.empty((CHUNK, 3)), np.zeros((CHUNK, 2))
    clocks, event = np.zeros(3 + len(sizes)), 0
    while event < CHUNK and now < until and most > 0 and end < len(packets):
        clocks[0], clocks[1] = call_rate, call_speed * calls
        clocks[2] = data_speed * max(sizes[where] - calls, 0) * (end > head)
        for k in range(len(sizes)):
            clocks[3 + k] = switches[where, k]
        total = clocks.sum()
        now = min(now + rng.standard_exponential() / total, packets[end], until)
        if now == packets[end]:
            since = since if end > head else now
            log[event, ARRIVED], end, most = 1, end + 1, most - 1
        elif now < until:
            kind = pick(clocks, rng.random() * total)
            if kind == 0:
                lost = int(calls + reserved >= sizes[where])
                offered[event, 0], offered[event, 1], calls = 1, lost, calls + 1 - lost
            elif kind == 1:
                calls -= 1
            elif kind == 2:
                leavers[head, 0], leavers[head, 1], leavers[head, 2] = event, since - packets[head], now - packets[head]
                head, since = head + 1, now
            else:
                where = kind - 3
        log[event, TIME], log[event, SYSTEM], log[event, QUEUE] = now, end - head, max(end - head - 1, 0)
        event += 1
    state[0], state[1], state[2], state[3] = where, calls, end - head, since
    return log[:event], leavers[:head], offered[:event]


class StreamingRun(EventRun):
    """The customers are the packets. The calls' losses go into the `product` of each stretch."""

    def __init__(self, model: StreamingDataNode, rng: np.random.Generator, keep_path: bool, *, timed: bool) -> None:
        switches = check.off_diagonal(model._switching)
        pace = 2 * (model.call_rate + model.data.rate) + switches.max()
        scale = 1 / (model.data_service_rate * model._sizes.max())
        super().__init__(keep_path, scale, pace if timed else pace / model.data.rate, timed=timed)
        rates = model.call_rate, model.call_service_rate, model.data_service_rate
        self._link = rates, np.array(model._sizes), model.reserved, switches
        self._feed, self._rng = Feed(model.data._gaps(np.random.default_rng(rng.integers(2**63)))), rng
        self._state, self._packets = np.zeros(4), np.zeros(0)
        self.stretches: dict[float, Stretch] = {}

    def _play(self, stretch: Stretch, until: float, customers: float) -> None:
        if len(self._packets) - self.present < CHUNK // 4:
            self._packets = np.append(self._packets, self._feed.take(CHUNK // 2))
        log, leavers, calls = _events(
            self._link, self._state, self._packets, self.last[TIME], float(until), float(customers), self._rng
        )
        batches, self._packets = self._batches(stretch, log), self._packets[len(leavers) :]
        self.enter(stretch, batches, log, leavers)
        stretch.product.add(batches, calls[:, 1], calls[:, 0])
        self.stretches[stretch.start] = stretch


def simulate(
    model: StreamingDataNode,
    length: int | None,
    until: float | None,
    warmup: float | None,
    rng: np.random.Generator,
    keep_path: bool,
) -> Any:
    """One run from empty. Its counts are of packets, and its loss is that of the calls."""
    run = StreamingRun(model, rng, keep_path, timed=until is not None)
    result = drive(model, run, length, until, warmup, keep_path)
    tallies = [stretch.product for start, stretch in run.stretches.items() if start >= result.warmup]
    if not any(tally.totals.any() for tally in tallies):
        raise ModelError("no call came after the warm-up; make the run longer, or raise call_rate")
    losses = BatchMeans.of(tallies)
    cautions = result.cautions + losses.loss_cautions()
    return dataclasses.replace(result, loss=losses.mean, cautions=cautions, _losses=losses, _finite=True)
