"""The chains behind the departures of a queue: in continuous time, and from one departure to the next."""

from __future__ import annotations

from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from .._types import Array
from ..errors import TooLargeError
from ..markov._bands import with_diagonal
from ..traffic import BMAP
from . import _embedded, _embedded_finite, _matrix_geometric
from ._counts import Clock, Counts, clip, convolve, counts

if TYPE_CHECKING:
    from ._queue import Queue

_ALWAYS_WHOLE, _MOST_PHASES, _MOST_WORK = 1000, 2500, 10**10


class DepartureChain:
    """BMAP/PH/c/K as a Markovian source, whose marked transitions are the departures."""

    def __init__(self, model: Queue) -> None:
        self._solution = _matrix_geometric.solution(model)
        self._pool, self._capacity = self._solution.pool, model.capacity

    def level(self, cut: float) -> int:
        """The least level that, with all above it, is as unlikely as `cut`."""
        if self._capacity and self._capacity * self._pool.width <= _ALWAYS_WHOLE:
            return self._capacity
        return int(self._solution.system.isf(cut)) + 1

    def up_to(self, top: int) -> BMAP:
        """Gather the levels from `top` upwards in one, which a departure leaves just as often as the queue does.

        The steady state is then exact, and so is the joint law of any ``top - servers`` successive intervals.
        """
        pool, capacity = self._pool, self._capacity or np.inf
        top = int(min(max(top, pool.servers + 1), capacity))
        if (size := (top + 1) * pool.width) > _MOST_PHASES:
            raise TooLargeError(
                f"the departures of this queue have about {size:,} phases, and the limit is {_MOST_PHASES:,}. Use a "
                "larger cut, a smaller capacity, their .fit(), .approximate for a tandem, or qt.simulate."
            )
        *vectors, beyond = self._solution.gathered(top)
        falls = np.divide(vectors[-1], vectors[-1] + beyond, out=np.ones(len(beyond)), where=beyond > 0)[:, None]
        edges = np.cumsum([0, *map(len, vectors)])
        places = [slice(*ends) for ends in pairwise(edges)]
        quiet, leaving = np.zeros((2, edges[-1], edges[-1]))
        for level, here in enumerate(places):
            down, *others = pool.row(level, top - level)
            for there, block in zip(places[level:], others, strict=False):
                quiet[here, there] = block
            if level:
                leaving[here, places[level - 1]] = down * falls if level == top else down
        if top < capacity:
            leaving[here, here] = down * (1 - falls)
        stationary = np.concatenate([*vectors[:-1], vectors[-1] + beyond])
        return BMAP._solved(np.array([with_diagonal(quiet, [leaving]), leaving]), stationary)


def left_behind(model: Queue, levels: int) -> Array:
    """For BMAP/G/1: by phase, the chance that a departure leaves 0, 1, ... behind, for up to so many `levels`."""
    if model.capacity:
        return _embedded_finite.Limited(model).left_behind[:levels]
    source = model.arrivals._markovian
    if _matrix_geometric.suits(model):
        solution = _matrix_geometric.solution(model)
        vectors = np.reshape(solution.gathered(levels)[1:-1], (levels, source.phases, -1))
        return vectors @ solution.pool.service._exits / source.rate
    # What enters a level and phase and all below it, less what leaves, must balance (Lucantoni 1991).
    walk = _embedded.Unlimited(model).walk(levels)
    present = convolve(walk.levels.vectors(levels)[:, None], walk.blocks[:levels])[:levels]
    return np.maximum(-np.cumsum(convolve(present, source.matrices)[:levels, 0], axis=0) / source.rate, 0)


def embedded_covariances(model: Queue, idle: Array, lags: int) -> Array:
    """The covariances of intervals 1, ..., `lags` apart. `idle` is the time spent in each phase before an arrival.

    A later service does not depend on the past, so only the idle time before it does; and to be idle by then, a queue
    may now hold at most `lags`.
    """
    source, law, top = model.arrivals._markovian, model._service, model.capacity or lags + 2
    found = counts(source, law, min(top, lags + 2))
    blocks, batches = found.blocks, idle @ source.matrices[1:]
    if lags * min(lags, top) * len(blocks) * source.phases**2 > _MOST_WORK:
        raise TooLargeError(f"the departures cannot be followed for {lags:,} intervals; idi(math.inf) gives the limit")
    weighted = law.mean() * Counts(Clock(source, law), found.most, by_length=True).blocks

    def after(vectors: Array, service: Array) -> Array:
        """The law at the next departure, from that at this one."""
        started = np.zeros((max(len(vectors) - 1, len(batches)), 1, source.phases))
        started[: len(vectors) - 1, 0] = vectors[1:]
        started[: len(batches), 0] += vectors[0] @ batches
        return clip(convolve(started, service), top - 1)[: lags + 1, 0]

    left = left_behind(model, lags + 2)
    row, waited = after(left, weighted), after(left[:1] @ idle, blocks)
    row = np.pad(row, [(0, max(len(waited) - len(row), 0)), (0, 0)])
    row[: len(waited)] += waited
    mean_idle, products = (left[0] @ idle).sum(), np.empty(lags)
    for lag in range(lags):
        products[lag], row = (row[0] @ idle).sum(), after(row, blocks)
    return products - mean_idle * (mean_idle + law.mean())
