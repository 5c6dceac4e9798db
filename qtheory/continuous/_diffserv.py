"""Two classes on one link, with preemption, rate control and early drop (Tran 2002, chapter 8)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .. import _checks as check
from .._frozen import Frozen
from .._types import Array
from ..distributions import ContinuousDistribution
from ..distributions._derived import ContinuousMixture, DeferredContinuous, Refusal
from ..distributions._tabulated import Tabulated
from ..errors import ModelError, TooLargeError
from ..markov import QBD, QBDSolution
from ..results import Result, TwoClasses
from ..traffic import BMAP
from ._passage import time_in

_MOST_HIGH, _MOST_STATES = 1500, 2 * 10**6


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class DiffServClass(Result[ContinuousDistribution]):
    """The `Result` of one class. Its `loss` counts customers, whatever the cause.

    Attributes
    ----------
    blocking : float
        The share of its customers who find no room, whether or not early drop would have taken them.
    batch_loss, batch_blocking : float
        The shares of its batches of which something is lost, or finds no room.
    """

    blocking: float
    batch_loss: float
    batch_blocking: float


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class DiffServResult(TwoClasses[ContinuousDistribution]):
    """A `Result` for all customers, with one for each class.

    Attributes
    ----------
    high, low : DiffServClass
    covariance : float
        Of the two queues.
    solution : QBDSolution
        The joint law of the low customers present, as the level, and the high ones, as the phase.
    """

    high: DiffServClass
    low: DiffServClass
    covariance: float
    solution: QBDSolution


def _batch_rates(name: str, source: Any) -> Array:
    """The rates of batches of 0, 1, 2, ... customers; the first is 0."""
    if not isinstance(source, BMAP) or source.phases > 1:
        raise ModelError(f"{name} must be a qt.Poisson or a qt.BatchPoisson, got {source!r}")
    return np.trim_zeros(np.append(0.0, source.matrices[1:, 0, 0]), "b")


class DiffServNode(Frozen):
    """A link of `servers` units. High customers take one each, first come first served; low ones share the rest.

    A high customer preempts at once. The low customers present share whatever is left equally, even if there is only
    one of them, and they count as waiting only while nothing is left. Service is exponential.

    Parameters
    ----------
    high, low : Poisson or BatchPoisson
    servers : int
    high_capacity, low_capacity : int
        The places of each class, counting those in service.
    high_service_rate, low_service_rate : float
        Per unit of the link.
    drop_above, drop_probability
        Early drop: a low batch that finds more than `drop_above` low customers is dropped with this probability.
    low_speeds : list of float
        Rate control: while j low customers are present, their source runs ``low_speeds[j]`` times as fast as `low`.
        Beyond the list it runs as given.
    admission : {"whole", "partial"}
        Whether a batch that does not fit is lost whole, or only its excess.

    Examples
    --------
    >>> from qtheory import BatchPoisson
    >>> sizes = [0, 0.25, 0.25, 0.25, 0.25]
    >>> result = DiffServNode(BatchPoisson(4, sizes), BatchPoisson(2, sizes)).solve()
    >>> round(result.low.system.mean(), 5), round(result.low.loss, 6)
    (23.97221, 0.053423)
    """

    high: BMAP
    low: BMAP
    servers: int
    high_capacity: int
    low_capacity: int
    high_service_rate: float
    low_service_rate: float
    drop_above: int
    drop_probability: float
    low_speeds: tuple[float, ...]
    admission: str
    _batches: tuple[Array, Array]

    def __init__(
        self,
        high: BMAP,
        low: BMAP,
        servers: int = 10,
        high_capacity: int = 20,
        low_capacity: int = 50,
        high_service_rate: float = 2.0,
        low_service_rate: float = 1.0,
        drop_above: int = 0,
        drop_probability: float = 0.0,
        low_speeds: Sequence[float] = (),
        admission: str = "whole",
    ) -> None:
        self._set(high=high, low=low, _batches=(_batch_rates("high", high), _batch_rates("low", low)))
        self._set(servers=check.count("servers", servers), low_capacity=check.count("low_capacity", low_capacity))
        self._set(high_capacity=check.count("high_capacity", high_capacity, least=self.servers))
        self._set(high_service_rate=check.positive("high_service_rate", high_service_rate))
        self._set(low_service_rate=check.positive("low_service_rate", low_service_rate))
        self._set(drop_above=check.count("drop_above", drop_above, least=0))
        self._set(drop_probability=check.probability("drop_probability", drop_probability))
        speeds = np.ravel(check.points("low_speeds", low_speeds)).tolist()
        self._set(low_speeds=tuple(check.positive("each of low_speeds", speed) for speed in speeds))
        self._set(admission=check.choice("admission", admission, ["whole", "partial"]))

    @property
    def capacity(self) -> int:
        """The places of both classes."""
        return self.high_capacity + self.low_capacity

    @property
    def _rates(self) -> tuple[float, float]:
        return self.high.rate, self.low.rate

    @property
    def load(self) -> float:
        """The work that both classes offer to each unit of the link, before any control."""
        return (self.high.rate / self.high_service_rate + self.low.rate / self.low_service_rate) / self.servers

    def _offers(self, side: int) -> tuple[Array, Array, Array]:
        """By (own customers present, size of a batch): its rate, its chance to escape early drop, and how many fit."""
        present, sizes = (
            np.arange((self.high_capacity, self.low_capacity)[side] + 1)[:, None],
            np.arange(len(self._batches[side])),
        )
        room, speeds, spared = present[::-1], np.ones(present.shape), np.ones(present.shape)
        if side:
            speeds[: len(self.low_speeds), 0] = self.low_speeds[: len(speeds)]
            spared[self.drop_above + 1 :] = 1 - self.drop_probability
        fitting = sizes * (sizes <= room) if self.admission == "whole" else np.minimum(sizes, room)
        return speeds * self._batches[side], spared, fitting

    def _climbs(self, side: int) -> Array:
        """Entry [n, k] is the rate at which k customers join n of their class."""
        rates, spared, fitting = self._offers(side)
        climbs = np.zeros(rates.shape)
        np.add.at(climbs, (np.arange(len(rates))[:, None], fitting), rates * spared)
        return climbs * (np.arange(rates.shape[1]) > 0)

    def _births(self, side: int) -> Any:
        from scipy import sparse

        climbs = self._climbs(side)
        present, joining = np.nonzero(climbs)
        return sparse.coo_array((climbs[present, joining], (present, present + joining)), (len(climbs),) * 2)

    @cached_property
    def _high_moves(self) -> Array:
        busy = np.minimum(np.arange(1, self.high_capacity + 1), self.servers)
        return self._births(0).toarray() + np.diag(self.high_service_rate * busy, -1)

    @property
    def _left(self) -> Array:
        """The rate at which low customers leave, by the high ones present."""
        return self.low_service_rate * np.maximum(self.servers - np.arange(self.high_capacity + 1), 0)

    @cached_property
    def chain(self) -> QBD:
        """The Markov chain, whose level is the low customers present and whose phase is the high ones."""
        if self.high_capacity > _MOST_HIGH or (self.high_capacity + 1) * (self.low_capacity + 1) > _MOST_STATES:
            raise TooLargeError(
                f"high_capacity may be at most {_MOST_HIGH:,}, and times low_capacity {_MOST_STATES:,}; use qt.simulate"
            )
        climbs, identity, down = self._climbs(1), np.eye(self.high_capacity + 1), np.diag(self._left)
        kinds, counts = np.unique(climbs, axis=0, return_counts=True)
        usual = kinds[counts.argmax()]
        boundary = {
            level: {level: self._high_moves}
            | ({level - 1: down} if level else {})
            | {level + k: rate * identity for k, rate in enumerate(row) if rate}
            for level, row in enumerate(climbs)
            if (row != usual).any() or not 0 < level < len(climbs) - len(usual) + 1
        }
        up = usual[1:, None, None] * identity
        return QBD(up, self._high_moves, down, boundary, self.low_capacity, fill_diagonal=True)

    def solve(self, method: str | None = None, **options: Any) -> DiffServResult:
        """The exact steady state. The method and its options are those of `qtheory.markov.QBD.solve`."""
        solution = check.call("solve()", QBD.solve, self.chain, {"method": method} | options)
        law = solution.vectors(self.low_capacity)
        low, high = np.meshgrid(np.arange(len(law)), np.arange(law.shape[1]), indexing="ij")
        present, waiting = (high, low), (np.maximum(high - self.servers, 0), low * (high >= self.servers))

        def law_of(values: Array) -> Tabulated:
            return Tabulated(np.bincount(values.ravel(), law.ravel()))

        classes, offered, carried = [], [], []
        for side, name in enumerate(["high", "low"]):
            rates, spared, fitting = self._offers(side)
            seen, sizes = rates * law.sum(axis=side)[:, None], np.arange(rates.shape[1])
            offered.append(float((seen * sizes).sum()))
            carried.append(float((seen * spared * fitting).sum()))
            short, queue, system = sizes - fitting, law_of(waiting[side]), law_of(present[side])
            classes.append(
                DiffServClass(
                    model=self,
                    method=solution.method,
                    queue=queue,
                    system=system,
                    wait=self._time(law, side, queue.mean(), carried[-1], waiting=True),
                    sojourn=self._time(law, side, system.mean(), carried[-1], waiting=False),
                    loss=float((seen * (short + (1 - spared) * fitting)).sum() / offered[-1]),
                    blocking=float((seen * short).sum() / offered[-1]),
                    batch_loss=float((seen * np.where(short, 1, 1 - spared)).sum() / seen.sum()),
                    batch_blocking=float((seen * (short > 0)).sum() / seen.sum()),
                    _part=name,
                )
            )
        first, second = classes
        return DiffServResult(
            model=self,
            method=solution.method,
            queue=law_of(waiting[0] + waiting[1]),
            system=law_of(high + low),
            wait=ContinuousMixture(carried if any(carried) else [1, 0], [first.wait, second.wait]),
            sojourn=ContinuousMixture(carried if any(carried) else [1, 0], [first.sojourn, second.sojourn]),
            loss=float(np.average([first.loss, second.loss], weights=offered)),
            residual=solution.residual,
            high=first,
            low=second,
            covariance=float(np.cov(np.reshape(waiting, (2, -1)), aweights=law.ravel(), ddof=0)[0, 1]),
            solution=solution,
        )

    def _time(self, law: Array, side: int, number: float, carried: float, *, waiting: bool) -> ContinuousDistribution:
        if not carried:
            refusal = Refusal("no batch of this class ever fits, so it has no times; raise its capacity")
            return DeferredContinuous(refusal, refusal)
        follow = self._follow_low if side else self._follow_high
        return DeferredContinuous({1: number / carried}.get, lambda: follow(law, waiting))

    def _follow_high(self, law: Array, waiting: bool) -> ContinuousDistribution:
        """The state is the high customers ahead. Every place in an admitted batch counts once."""
        from scipy import sparse

        ahead, start = np.arange(self.high_capacity), np.zeros(self.high_capacity)
        for (present, size), rate in np.ndenumerate(law.sum(axis=0)[:, None] * self._climbs(0)):
            start[present : present + size] += rate
        served = ahead < self.servers
        moves = sparse.diags_array(
            self.high_service_rate * self.servers * ~served[1:], offsets=-1, shape=(len(ahead),) * 2
        )
        return time_in(start, moves, self.high_service_rate * served, ~served if waiting else None)

    def _follow_low(self, law: Array, waiting: bool) -> ContinuousDistribution:
        """The state is that of the node, with the tagged customer in it. Of j customers, each is the next to leave."""
        from scipy import sparse

        births, present = self._births(1).tocsr(), np.arange(1, self.low_capacity + 1)
        joining = births.multiply(np.append(0, present)) - births.multiply(np.append(0, present)[:, None])
        others = sparse.diags_array(1 - 1 / present[1:], offsets=-1, shape=(len(present),) * 2)
        moves = sparse.kronsum(sparse.csr_array(self._high_moves), births[1:, 1:])
        moves += sparse.kron(others, sparse.diags_array(self._left))
        starved = np.tile(self._left == 0, len(present))
        start, exits = (joining.T @ law)[1:].ravel(), np.outer(1 / present, self._left).ravel()
        return time_in(start, moves, exits, starved if waiting else None)
