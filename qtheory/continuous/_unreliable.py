"""Servers that fail and are repaired: Tran's processors (2002, section 4.3) and his multipath node (section 7.1)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from .. import _checks as check
from .._frozen import Frozen
from .._types import Array
from ..distributions import ContinuousDistribution, DiscreteDistribution
from ..distributions._derived import DeferredContinuous
from ..distributions._tabulated import Tabulated
from ..errors import ModelError, TooLargeError
from ..markov import QBD, QBDSolution
from ..markov._gth import balance
from ..markov._level_law import Excess
from ..results import Result
from ._passage import time_in

_MOST_SERVERS, _LONGEST_BATCH, _MOST_FOLLOWED = 500, 200, 500_000
_RATES = ("failure_rate", "repair_rate", "global_failure_rate", "global_repair_rate")


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class UnreliableResult(Result[ContinuousDistribution]):
    """A `Result` for servers that fail. Its `wait` is all the time that a job spends without a server.

    Attributes
    ----------
    working : DiscreteDistribution
        The number of servers that work.
    solution : QBDSolution
        The joint law of the jobs present and that number.
    """

    working: DiscreteDistribution
    solution: QBDSolution

    @property
    def iterations(self) -> int:
        """The passes that the method took."""
        return self.solution.iterations


def _capped(ratio: float, cap: int) -> Array:
    """Geometric batches of 1, 2, ..., `cap`, with all larger ones counted as the largest."""
    return ratio ** np.arange(cap) * np.append(np.full(cap - 1, 1 - ratio), 1)


class FailingServers(Frozen):
    """What the two models share. The phase is the number of servers that work, and the level the jobs present."""

    servers: int
    capacity: int | None
    service_rate: float
    failure_rate: float
    repair_rate: float
    global_failure_rate: float
    global_repair_rate: float
    _batch_rate: float
    _arriving: Array
    _leaving: Array

    def _set_servers(self, servers: int, capacity: int | None, service_rate: float, values: Sequence[float]) -> None:
        rates = dict(zip(_RATES, values, strict=True))
        if (servers := check.count("servers", servers)) > _MOST_SERVERS:
            raise TooLargeError(f"servers may be at most {_MOST_SERVERS}, got {servers:,}")
        for name, rate in rates.items():
            if check.number(name, rate) < 0:
                raise ModelError(f"{name} must be at least 0, got {rate:g}")
        if not rates["repair_rate"] and not rates["global_repair_rate"]:
            raise ModelError("repair_rate and global_repair_rate are both 0, so no server would ever come back")
        self._set(servers=servers, capacity=check.capacity(capacity, servers))
        self._set(service_rate=check.positive("service_rate", service_rate), **{k: float(v) for k, v in rates.items()})

    @cached_property
    def _switching(self) -> Array:
        working = np.arange(self.servers + 1)
        rates = np.diag(self.repair_rate * working[:0:-1], 1) + np.diag(self.failure_rate * working[1:], -1)
        rates[1:, 0] += self.global_failure_rate
        rates[:-1, -1] += self.global_repair_rate
        return rates

    @cached_property
    def _working(self) -> Tabulated:
        return Tabulated(balance(self._switching, "the servers"))

    @property
    def _offered(self) -> float:
        return self._batch_rate * float(self._arriving @ np.arange(1, len(self._arriving) + 1))

    @property
    def load(self) -> float:
        """The jobs offered, over those that the working servers could finish."""
        batch = float(self._leaving @ np.arange(1, len(self._leaving) + 1))
        return self._offered / (self.service_rate * batch * self._working.mean())

    @cached_property
    def chain(self) -> QBD:
        """The Markov chain, whose level is the jobs present and whose phase is the servers that work."""
        working, longest = np.arange(self.servers + 1), len(self._leaving)
        up = self._batch_rate * self._arriving[:, None, None] * np.eye(len(working))

        def down(jobs: int) -> list[Array]:
            rates = np.zeros((longest, len(working)))
            for size, chance in enumerate(self._leaving):  # a batch takes one job in service, and some that wait
                rates[np.clip(jobs - working, 0, size), working] += (
                    chance * np.minimum(working, jobs) * self.service_rate
                )
            return [np.diag(row) for row in rates]

        top, boundary = np.inf if self.capacity is None else self.capacity, {}
        for jobs in range(int(min(self.servers + longest - 1, top + 1))):
            row = boundary[jobs] = {jobs: self._switching} | dict(
                zip(range(jobs - 1, -1, -1), down(jobs), strict=False)
            )
            for target, block in enumerate(up, start=jobs + 1):
                row[int(min(target, top))] = row.get(int(min(target, top)), 0) + block
        return QBD(up, self._switching, down(self.servers + longest), boundary, self.capacity, fill_diagonal=True)

    def solve(self, method: str | None = None, **options: Any) -> UnreliableResult:
        """The exact steady state. The method and its options are those of `qtheory.markov.QBD.solve`.

        Raises
        ------
        UnstableError
            If the load is 1 or more and there is no capacity.
        """
        if self.capacity is None:
            check.stable(self.load, "lower the rate of arrivals, or add servers")
        solution = check.call("solve()", QBD.solve, self.chain, {"method": method} | options)
        queue, loss = Excess(solution._law, np.arange(self.servers + 1)), 0.0
        carried = self._offered
        places = (
            np.cumsum(self._arriving[::-1])[::-1] * self._batch_rate / self._offered
        )  # first, second, ... of a batch
        if self.capacity is not None:
            most = self.capacity - np.arange(1, len(places) + 1)
            loss, carried = float(places @ solution.level.sf(most)), carried * (places @ solution.level.cdf(most))
        wait, sojourn = (
            DeferredContinuous({1: law.mean() / carried}.get, partial(self._followed, solution, places, waiting))
            for law, waiting in [(queue, True), (solution.level, False)]
        )
        return UnreliableResult(
            model=self,
            method=solution.method,
            queue=queue,
            system=solution.level,
            wait=wait,
            sojourn=sojourn,
            loss=min(loss, 1.0),
            residual=solution.residual,
            working=self._working,
            solution=solution,
        )

    def _followed(self, solution: QBDSolution, places: Array, waiting: bool) -> ContinuousDistribution:
        """Follow a job through (jobs ahead, working servers). Those behind it never hold it up."""
        from scipy import sparse

        size = self.servers + 1
        depth = min(self.capacity or np.inf, solution.level.isf(1e-30) + len(places) + size)
        if depth * size > _MOST_FOLLOWED:
            raise TooLargeError("the queue is too long to follow a job through it; the mean times are still exact")
        found, start = solution.vectors(depth := int(depth)), np.zeros((depth, size))
        for place, share in enumerate(places[:depth]):
            start[place:] += share * found[: depth - place]
        ahead, working = np.divmod(state := np.arange(depth * size), size)
        served, exits = ahead < working, np.zeros(len(state))
        moves = sparse.kron(sparse.eye_array(depth), sparse.csr_array(self._switching))
        for batch, chance in enumerate(self._leaving * self.service_rate, start=1):
            taken = ~served & (ahead - working + 1 < batch)  # the batch reaches back to it
            exits += chance * np.where(served, 1, taken * working)
            own = np.flatnonzero(rates := chance * np.where(served, ahead, ~taken * working))
            moves += sparse.coo_array(
                (rates[own], (own, (state - size * np.where(served, 1, batch))[own])), moves.shape
            )
        return time_in(start.ravel(), moves, exits, ~served if waiting else None)


class UnreliableServers(FailingServers):
    """Poisson jobs, and exponential servers that fail and are repaired, singly or all at once.

    The oldest jobs have the working servers. One that loses its server waits at the head of the line.

    Parameters
    ----------
    servers : int
    arrival_rate : float
    capacity : int or None
        The places for jobs, counting those in service. None is unlimited.
    service_rate, failure_rate, repair_rate : float
        Of each server.
    global_failure_rate, global_repair_rate : float
        The rates at which all fail, and all are repaired, at once. With the defaults, two thirds work on average.

    Examples
    --------
    >>> round(UnreliableServers(10, 6).solve().system.mean(), 8)
    50.40582056
    """

    arrival_rate: float

    def __init__(
        self,
        servers: int,
        arrival_rate: float,
        capacity: int | None = None,
        service_rate: float = 1.0,
        failure_rate: float = 0.05,
        repair_rate: float = 0.1,
        global_failure_rate: float = 0.05,
        global_repair_rate: float = 0.1,
    ) -> None:
        self._set_servers(
            servers, capacity, service_rate, (failure_rate, repair_rate, global_failure_rate, global_repair_rate)
        )
        self._set(arrival_rate=check.positive("arrival_rate", arrival_rate))
        self._set(_batch_rate=self.arrival_rate, _arriving=np.ones(1), _leaving=np.ones(1))


class MultipathNode(FailingServers):
    """An MPLS router whose paths come and go like `UnreliableServers`, and whose packets come and leave in batches.

    Batches are geometric, and a larger one than the cap counts as the cap. A departing batch takes one packet in
    service and others from the head of the line, as far as there are any. What does not fit of a batch is lost.

    Parameters
    ----------
    servers : int
        The most paths.
    batch_rate : float
        Arriving batches per unit of time.
    arrival_cap, departure_cap : int
        The largest batches, y1 and y2.
    theta, phi : float
        The chance that an arriving, or a departing, batch has one more packet.
    capacity, service_rate, failure_rate, repair_rate, global_failure_rate, global_repair_rate
        As for `UnreliableServers`. `service_rate` is that of a path's batches.

    Examples
    --------
    >>> round(MultipathNode(4, 1, arrival_cap=3, departure_cap=2, phi=0.4).solve().system.mean(), 9)
    4.350203123
    """

    batch_rate: float
    arrival_cap: int
    departure_cap: int
    theta: float
    phi: float

    def __init__(
        self,
        servers: int,
        batch_rate: float,
        arrival_cap: int,
        departure_cap: int,
        theta: float = 0.5,
        phi: float = 0.5,
        capacity: int | None = None,
        service_rate: float = 1.0,
        failure_rate: float = 0.05,
        repair_rate: float = 0.1,
        global_failure_rate: float = 0.05,
        global_repair_rate: float = 0.1,
    ) -> None:
        self._set_servers(
            servers, capacity, service_rate, (failure_rate, repair_rate, global_failure_rate, global_repair_rate)
        )
        self._set(batch_rate=check.positive("batch_rate", batch_rate))
        self._set(arrival_cap=check.count("arrival_cap", arrival_cap), theta=check.probability("theta", theta))
        self._set(departure_cap=check.count("departure_cap", departure_cap), phi=check.probability("phi", phi))
        if (longest := max(self.arrival_cap, self.departure_cap)) > _LONGEST_BATCH or longest * self.servers > 3000:
            raise TooLargeError(f"a cap may be at most {_LONGEST_BATCH}, and times the servers at most 3,000")
        self._set(_batch_rate=self.batch_rate, _arriving=_capped(self.theta, self.arrival_cap))
        self._set(_leaving=_capped(self.phi, self.departure_cap))
