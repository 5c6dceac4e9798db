"""Servers that fail, with every job followed."""

from __future__ import annotations

import numba
import numpy as np

from .._types import Array
from ..continuous import MultipathNode, UnreliableServers
from ._events import ARRIVED, LOST, QUEUE, SYSTEM, TIME, EventRun, pick
from ._run import CHUNK, places
from ._tally import Stretch


@numba.njit(cache=True)
def _batch(ratio: float, cap: int, rng: np.random.Generator) -> int:
    size = 1
    while size < cap and rng.random() < ratio:
        size += 1
    return size


@numba.njit(cache=True)
def _events(
    rates: Array,
    sizes: Array,
    state: Array,
    jobs: Array,
    now: float,
    until: float,
    most: float,
    rng: np.random.Generator,
) -> tuple[Array, Array, Array]:
    """The log, the departures, and the jobs that are left. A job is its arrival time and its time in service."""
    arrival, service, failure, repair, all_fail, all_repaired, theta, phi = rates
    servers, capacity, arrival_cap, departure_cap = sizes
    working, head, end, event, gone = state[0], 0, state[1], 0, 0
    log, leavers, clocks = np.zeros((CHUNK, 5)), np.empty((len(jobs), 3)), np.empty(6)
    while event < CHUNK and now < until and most > 0 and end + arrival_cap <= len(jobs):
        busy = min(working, end - head)
        clocks[0], clocks[1], clocks[2] = arrival, service * busy, failure * working
        clocks[3], clocks[4], clocks[5] = repair * (servers - working), all_fail, all_repaired
        total = clocks.sum()
        before, now = now, min(now + rng.standard_exponential() / total, until)
        for job in range(head, head + busy):
            jobs[job, 1] += now - before
        kind = pick(clocks, rng.random() * total) if now < until else -1
        if kind == 0:
            offered = _batch(theta, arrival_cap, rng)
            joining = min(offered, capacity - end + head)
            for job in range(end, end + joining):
                jobs[job, 0], jobs[job, 1] = now, 0.0
            log[event, ARRIVED], log[event, LOST] = offered, offered - joining
            end, most = end + joining, most - offered
        elif kind == 1:
            place = head + int(rng.random() * busy)
            for _ in range(min(_batch(phi, departure_cap, rng), end - head - busy + 1)):
                stay = now - jobs[place, 0]
                wait = stay - jobs[place, 1]
                leavers[gone, 0], leavers[gone, 1], leavers[gone, 2] = event, wait * (wait > 1e-9 * stay), stay
                for job in range(place, head, -1):
                    jobs[job, 0], jobs[job, 1] = jobs[job - 1, 0], jobs[job - 1, 1]
                head, gone = head + 1, gone + 1
                place = head + busy - 1  # the first that waits takes the free server, and may leave at once
        elif kind > 1:
            working = (working - 1, working + 1, 0, servers)[kind - 2]
        log[event, TIME], log[event, SYSTEM], log[event, QUEUE] = now, end - head, max(end - head - working, 0)
        event += 1
    state[0], state[1] = working, end - head
    return log[:event], leavers[:gone], jobs[head:end]


class UnreliableRun(EventRun):
    """It starts with every server working."""

    def __init__(
        self, model: UnreliableServers | MultipathNode, rng: np.random.Generator, keep_path: bool, *, timed: bool
    ) -> None:
        switching = [model.failure_rate, model.repair_rate, model.global_failure_rate, model.global_repair_rate]
        if isinstance(model, MultipathNode):
            rate, ratios, caps = model.batch_rate, [model.theta, model.phi], [model.arrival_cap, model.departure_cap]
        else:
            rate, ratios, caps = model.arrival_rate, [0.0, 0.0], [1, 1]
        pace = 2 * rate + 2 * model.servers * min(switching[:2]) + sum(switching[2:]) * (1 + model.servers)
        super().__init__(keep_path, 1 / model.service_rate, pace if timed else pace / rate, timed=timed)
        self._rates = np.array([rate, model.service_rate, *switching, *ratios])
        self._sizes = np.array([model.servers, places(model.capacity), *caps])
        self._state, self._jobs, self._rng = np.array([model.servers, 0]), np.zeros((0, 2)), rng

    def _play(self, stretch: Stretch, until: float, customers: float) -> None:
        room = np.pad(self._jobs, [(0, CHUNK), (0, 0)])
        log, leavers, self._jobs = _events(
            self._rates, self._sizes, self._state, room, self.last[TIME], float(until), float(customers), self._rng
        )
        self.enter(stretch, self._batches(stretch, log), log, leavers)
