"""BMAP/PH/c, with or without a capacity: a chain on (number present, phase) that falls by one level at a time."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from .._types import Array
from ..distributions import ContinuousDistribution, DiscreteDistribution
from ..distributions._derived import DeferredContinuous, DeferredDiscrete
from ..distributions._tabulated import Tabulated
from ..errors import TooLargeError
from ..markov._bands import with_diagonal
from ..markov._boundary import require_room
from ..markov._first_passage import partial_sums, solve_first_passage
from ..markov._fundamental import MOST_ITERATIONS, TOLERANCE, breakdowns
from ..markov._gth import balance, visits
from ..markov._reduction import shifted_reduction
from ..markov._skip_free import skip_free
from ..results import Result
from ..traffic import PhaseType
from ..traffic._times import TimeToExit
from ._birth_death import times_behind
from ._counts import tail_sums
from ._geometric import MatrixGeometric
from ._passage import NO_TIME, time_in
from ._poisson import is_markovian
from ._pool import Pool, kron

if TYPE_CHECKING:
    from ._queue import Queue

_MOST_ORDER, _MOST_WAIT_ORDER = 4000, 2000


def applies(model: Queue) -> bool:
    """Whether arrivals are Markovian and service is of phase type."""
    return isinstance(model._service, PhaseType) and is_markovian(model.arrivals)


def suits(model: Queue) -> bool:
    """Whether it is also the better method. With one server and many phases, the chain at departures is smaller."""
    if not applies(model):
        return False
    pool = Pool(model)
    size = pool.width if model.capacity else pool.width * pool.longest * pool.configurations / 8
    return model.servers > 1 or size <= 128 or (pool.configurations == 1 and pool.longest <= 8)


def solution(model: Queue) -> Limited | Unlimited:
    """The steady state of the chain. Places that are too rarely reached for double precision are left out."""
    pool, capacity = Pool(model), model.capacity
    require_room(model.servers, pool.width, 6 + 2 * pool.longest)
    if capacity is None:
        return Unlimited(pool)
    if capacity > 2000 and model.load < 0.999 and pool.longest * pool.width <= 200:
        capacity = min(capacity, max(2 * int(Unlimited(pool).system.isf(1e-170)), model.servers) + 2 * pool.longest)
    require_room(capacity, pool.width, 6 + 2 * pool.longest)
    return Limited(pool, capacity)


def solve(model: Queue) -> Result[ContinuousDistribution]:
    """Solve BMAP/PH/c/K, where K may be unlimited."""
    parts = solution(model)
    queue, admitted = DeferredDiscrete(lambda _: None, parts.queue), model.arrivals.rate * (1 - parts.loss)

    def mean_after(service: float) -> Callable[[int], float | None]:
        return lambda order: queue.mean() / admitted + service if order == 1 else None

    return Result(
        model=model,
        method="matrix-geometric",
        queue=queue,
        system=parts.system,
        wait=DeferredContinuous(mean_after(0.0), lambda: parts.times[0]),
        sojourn=DeferredContinuous(mean_after(model._service.mean()), lambda: parts.times[1]),
        loss=parts.loss,
        residual=parts.residual,
    )


def _at_once(pool: Pool, vectors: list[Array]) -> float:
    """The rate of arrivals that find a server free."""
    places = np.cumsum(tail_sums(pool.jumps[1:].sum(axis=2)), axis=0)
    return math.fsum(
        vector.reshape(pool.phases, -1).sum(axis=1) @ places[min(pool.servers - level, pool.longest) - 1]
        for level, vector in enumerate(vectors[: pool.servers])
    )


def _crossing(pool: Pool, vectors: list[Array], level: int) -> Array:
    """Row j is the flow from `level` and below straight to j + 1 levels above it, where every server is busy."""
    flows = np.zeros((pool.longest, pool.width))
    for origin in range(max(level + 1 - pool.longest, 0), level + 1):
        for flow, block in zip(flows, pool.row(origin)[2 + level - origin :], strict=False):
            flow += vectors[origin] @ block
    return flows


class Limited:
    """With a capacity: the levels are eliminated one by one."""

    residual = 0.0

    def __init__(self, pool: Pool, capacity: int) -> None:
        self.pool, self.capacity = pool, capacity
        self.vectors = skip_free(lambda level: pool.row(level, capacity - level), capacity, "the queue")
        self._present = np.array([vector.sum() for vector in self.vectors])
        self.system = Tabulated(self._present)
        over = tail_sums(tail_sums(pool.jumps[1:].sum(axis=2)))  # by the room that is left
        phases = np.array([vector.reshape(pool.phases, -1).sum(axis=1) for vector in self.vectors[::-1]])
        self.loss = float((phases[: len(over)] * over[: len(phases)]).sum() / (phases.sum(axis=0) @ over[0]))

    def gathered(self, top: int) -> list[Array]:
        """The vectors of the levels up to `top`, which is at least the servers, and then the sum of all later ones."""
        nothing = 0 * self.vectors[-1]
        return [*(self.vectors + [nothing] * (top - self.capacity))[: top + 1], sum(self.vectors[top + 1 :], nothing)]

    def queue(self) -> DiscreteDistribution:
        """The number waiting."""
        servers = self.pool.servers
        return Tabulated(np.append(self._present[: servers + 1].sum(), self._present[servers + 1 :]))

    @cached_property
    def times(self) -> tuple[ContinuousDistribution, ...]:
        """Follow a customer: its state is the number waiting ahead of it, and the phases of the servers."""
        from scipy import sparse

        pool, service, at_once = self.pool, self.pool.service, _at_once(self.pool, self.vectors)
        levels = range(pool.servers, min(self.capacity, np.flatnonzero(self._present)[-1] + pool.longest))
        if not levels:
            return NO_TIME, service
        start: Array = np.zeros((len(levels) + pool.longest, pool.configurations))
        for origin, vector in enumerate(self.vectors[: levels.stop]):
            if climbs := pool.row(origin)[2 + max(pool.servers - origin, 0) :]:
                flows = (vector @ np.array(climbs)).reshape(len(climbs), -1, pool.configurations).sum(axis=1)
                start[max(origin - pool.servers, 0) :][: len(flows)] += tail_sums(flows)
        start = start[: len(levels)]
        start, at_once = start.ravel() / (total := start.sum() + at_once), at_once / total
        if pool.configurations == 1:
            return times_behind(np.append(at_once, start), pool.servers, service._exits[0])
        moves, ends = pool.saturated
        moves = sparse.kron(sparse.eye_array(len(levels)), moves) + sparse.kron(
            sparse.eye_array(len(levels), k=-1), ends
        )
        exits = np.pad(ends.sum(axis=1), (0, len(start) - len(ends)))
        own = service.T - np.diag(service.T.diagonal())
        both = sparse.block_array(
            [[moves, sparse.csr_array(exits[:, None]) @ sparse.csr_array(service.alpha[None])], [None, own]]
        )
        start, exits = np.append(start, at_once * service.alpha), np.append(0 * exits, service._exits)
        return time_in(start, both, exits, np.arange(len(start)) < moves.shape[0]), time_in(start, both, exits)


class Unlimited:
    """With no limit. Above the servers, the flows that cross one level are those of the level below times a matrix."""

    loss = 0.0

    def __init__(self, pool: Pool) -> None:
        if (order := pool.longest * pool.width) > _MOST_ORDER:
            raise TooLargeError(
                f"the phases of the source and the servers, times the largest batch, are {order:,}; the limit is "
                f"{_MOST_ORDER:,}. Use fewer of them, or qt.simulate."
            )
        self.pool, servers, width = pool, pool.servers, pool.width
        down, local, *ups = pool.row(servers + 1)
        self.passage, stays, self.residual = first_passage(down, local, ups)
        falls = [np.eye(width)]
        for _ in ups:
            falls.append(falls[-1] @ self.passage)

        def row(level: int) -> list[Array]:
            blocks, last = pool.row(level), servers - level + 1
            return [*blocks[:last], sum(map(np.matmul, blocks[last:], falls))] if last < len(blocks) else blocks

        if servers == pool.longest == 1:  # the commonest case: level 1 is left just as any other
            _, idle, start = pool.row(0)
            rise = start @ stays
            vectors = [empty := balance(idle + rise @ pool.row(1)[0], "the queue"), empty @ rise]
        else:
            vectors = skip_free(row, servers, "the queue")
        self.read = np.concatenate(falls[:-1]) @ stays
        self.step = self.read @ np.hstack(ups) + np.eye(order, k=-width)
        self.system = MatrixGeometric(
            [vector.sum() for vector in vectors],
            _crossing(pool, vectors, servers).ravel(),
            self.step,
            self.read.sum(axis=1),
        )
        self.vectors = [vector / self.system.total for vector in vectors]

    def gathered(self, top: int) -> list[Array]:
        """The vectors of the levels up to `top`, which is at least the servers, and then the sum of all later ones."""
        rows = self.system.rows(np.arange(top - self.pool.servers + 1))
        return [*self.vectors, *rows[:-1] @ self.read, rows[-1] @ self.system.powers @ self.read]

    def queue(self) -> DiscreteDistribution:
        """The number waiting."""
        return self.system.beyond_head()

    @cached_property
    def times(self) -> tuple[ContinuousDistribution, ...]:
        """The wait is of phase type: those who arrive behind k others are ``start @ step**k``, for every k at once."""
        pool, weights = self.pool, self.system.sums
        size, used = pool.configurations, weights > 0
        if used.sum() * size > _MOST_WAIT_ORDER:
            raise TooLargeError(
                f"this wait has {used.sum() * size:,} phases, and the limit is {_MOST_WAIT_ORDER:,}. Its mean is "
                "available; for more, use fewer phases or qt.simulate."
            )
        weights, (moves, ends) = weights[used], pool.saturated
        back = self.step[np.ix_(used, used)].T * weights / weights[:, None]
        exits = np.outer(self.system.start[used] / weights, ends.sum(axis=1)).ravel()
        rates = with_diagonal(kron(np.eye(len(back)), moves) + kron(back, ends), [exits[:, None]])
        start = (np.tile(np.eye(size), (len(used) // size, 1))[used] * weights[:, None]).ravel()
        at_once = _at_once(pool, self.vectors)
        wait = TimeToExit(start / (total := start.sum() + at_once), rates, exits)
        return wait, wait._followed_by(pool.service, at_once / total)


def first_passage(down: Array, local: Array, ups: list[Array]) -> tuple[Array, Array, float]:
    """From blocks of rates: G, the time spent in a level before the one below is reached, and a residual."""
    blocks = np.array([down, with_diagonal(local, [down, *ups]), *ups])
    pace = -blocks[1].diagonal()[:, None]
    with breakdowns("matrix-geometric"):
        if len(ups) == 1:
            passage = shifted_reduction(ups[0], blocks[1], down, TOLERANCE, MOST_ITERATIONS)[1]
        else:
            passage = solve_first_passage(np.array([down, local, *ups]) / pace).G
        returns = partial_sums(blocks, passage)[0]
        return passage, visits(returns, down.sum(axis=1)), float(np.abs((down + returns @ passage) / pace).max())
