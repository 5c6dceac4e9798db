"""The wait of a tagged cell: how many cells it finds ahead, and how long the servers take to reach it."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from .._progress import progress
from .._types import Array
from ..distributions import DiscreteDistribution
from ..errors import TooLargeError
from ..markov._gth import visits
from ..markov._powers import orbit_sum

ORDERS = ("random", "first", "last")

_MOST_WORK = 4 * 10**10


def positions(own: Array, others: Array, order: str) -> Array:
    """Entry [p, phase] is the mean number of own cells that stand at place p among a slot's arrivals.

    `own[k, i]` and `others[k, j]` are the chances of k cells, given the phases before the slot.
    """
    places = np.zeros((len(own) + len(others) - 2, own.shape[1], others.shape[1]))
    for mine in range(1, len(own)):
        for theirs, chances in enumerate(others):
            start = theirs if order == "last" else 0
            stop, share = (mine + theirs, mine / (mine + theirs)) if order == "random" else (start + mine, 1)
            places[start:stop] += share * np.outer(own[mine], chances)
    return places.reshape(len(places), -1)


def cells_ahead(joint: Array, places: Array) -> Array:
    """By [n, outage phase], the rate of own cells that find n ahead; `joint` is by (queue, phase, outage phase)."""
    ahead = np.zeros((len(joint) + len(places) - 1, joint.shape[2]))
    for place, rates in enumerate(places):
        ahead[place : place + len(joint)] += rates @ joint
    return ahead


class TaggedWait(DiscreteDistribution):
    """The slots that pass before the one in which a cell is sent.

    `ahead(reach)` gives the rates of `cells_ahead`, far enough out for waits up to `reach` to have their full relative
    accuracy. ``outages[0]`` moves the outage phase in a slot with service, and ``outages[1]`` in one without.
    """

    def __init__(self, ahead: Callable[[int], Array], outages: Array, servers: int) -> None:
        self._ahead, self._outages, self._servers = ahead, outages, servers
        self._table = np.zeros((2, 0))

    def _turns(self, reach: int) -> Array:
        """The law of how many slots with service go to cells ahead, and of the outage phase."""
        ahead = self._ahead(reach)
        turns = np.add.reduceat(ahead, np.arange(0, len(ahead), self._servers))
        return turns[: np.flatnonzero(turns.any(axis=1))[-1] + 1] / turns.sum()

    def _moment(self, order: int) -> float:
        served, blocked = self._outages
        until_service = visits(blocked, served.sum(axis=1))
        binomials = np.array([[math.comb(k, i) for i in range(order + 1)] for k in range(order + 1)], dtype=float)
        turns, size = self._turns(0), (order + 1) * len(served)

        def one_more(after: Array) -> Array:
            """By [k, ..., outage phase], the k-th moment of a wait, from that of what follows its first service."""
            moments = after.copy()
            for k in range(1, order + 1):
                sooner = np.tensordot(binomials[k, :k], moments[:k], 1)
                moments[k] = (after[k] @ served.T + sooner @ blocked.T) @ until_service.T
            return moments

        first = one_more(np.outer(np.arange(order + 1) == 0, np.ones(len(served))))
        units = np.eye(size).reshape(size, order + 1, -1).swapaxes(0, 1)  # each further turn is the same linear map
        step = one_more(np.tensordot(binomials, units, 1)).swapaxes(0, 1).reshape(size, size)
        return orbit_sum(first.ravel(), step, turns)

    def _laws(self, n: Array) -> Array:
        """The probabilities and the tails at n, by following the cell slot by slot."""
        reach = int(n.max())
        if reach >= self._table.shape[1] and (not self._table.size or self._table[1, -1]):
            reach = max(reach, 2 * self._table.shape[1], 63)
            turns, (served, blocked) = self._turns(reach), self._outages
            rows: list[tuple[float, float]] = []
            turns, unserved = turns[: reach + 1], turns[reach + 1 :].sum()  # those cannot leave in so few slots
            most = _MOST_WORK // ((len(turns) + 1000) * (len(served) + 4) ** 2)
            for _ in progress(range(reach + 1), "following a cell"):
                if max(len(rows), len(turns)) > most:
                    raise TooLargeError(f"waits of {int(n.max()):,} slots are out of reach; the moments are not")
                moved, turns = turns @ served, turns @ blocked
                turns[:-1] += moved[1:]
                rows.append((moved[0].sum(), tail if (tail := turns.sum() + unserved) > 1e-300 else 0.0))
                if not rows[-1][1]:
                    break
            self._table = np.transpose(rows)
        return np.where(n < self._table.shape[1], self._table[:, np.minimum(n, self._table.shape[1] - 1)], 0.0)

    def _pmf(self, n: Array) -> Array:
        return self._laws(n)[0]

    def _sf(self, x: Array) -> Array:
        return self._laws(x)[1]
