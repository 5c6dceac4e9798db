"""An unlimited buffer as a chain of M/G/1 type. This takes any sources and any number of servers."""

from __future__ import annotations

import math

import numpy as np

from ..._limits import MOST_WORK
from ..._types import Array
from ...distributions import DiscreteDistribution
from ...errors import ConvergenceError
from ...markov._internal import Levels, merged_blocks, reflected_walk
from .._core.limits import require_unlimited, too_large
from .._core.link import Link
from .._core.results import SlottedResult, unlimited

#: Steps of the iteration that the estimate of the work allows for.
_STEPS = 100

#: The most by which the idle time implied by the solution may miss its known value.
_LARGEST_IMBALANCE = 1e-5


class LevelledQueue(DiscreteDistribution):
    """The queue, where n cells are group ``n % servers`` of level ``n // servers``."""

    def __init__(self, levels: Levels, servers: int) -> None:
        self._levels, self._servers = levels, servers

    def _pmf(self, n: Array) -> Array:
        return self._levels.at(n // self._servers)[0][np.arange(len(n)), n % self._servers]

    def _sf(self, x: Array) -> Array:
        here, later = self._levels.at(x // self._servers)
        return later.sum(axis=1) + (here * (np.arange(self._servers) > x[:, None] % self._servers)).sum(axis=1)

    def _moment(self, order: int) -> float:
        rest = np.arange(float(self._servers))
        return sum(
            math.comb(order, i) * self._servers**i * self._levels.moment(i) @ rest ** (order - i)
            for i in range(order + 1)
        )

    def wait_moment(self, order: int) -> float:
        """The rate times a raw moment of the wait, whose law mixes the level and the level plus one."""
        rest = np.arange(float(self._servers))
        carried = sum(math.comb(order, i) * self._levels.moment(i) @ rest for i in range(order))
        return self._servers * self._levels.moment(order).sum() + carried


def in_reach(link: Link) -> bool:
    """Whether the method can be expected to finish within the limit on work."""
    return affordable(link.arrivals._most_cells, link.arrivals.phases, link.servers)


def affordable(most_cells: int, phases: int, servers: int) -> bool:
    """The same, from the sizes alone."""
    return _STEPS * 2 * (merged_blocks(most_cells + 1, servers) + 1) * (phases * servers) ** 3 <= MOST_WORK


def levels(link: Link) -> tuple[Levels, Array, float, int]:
    """The joint law of queue and phase, the law of the cells sent in a slot, the residual and the iterations."""
    require_unlimited(link, "the matrix-analytic method", one_server=False)
    if not in_reach(link):
        raise too_large(link, "the matrix-analytic method", "it takes about 1,000 phases times servers")
    servers, matrices = link.servers, link.arrivals.matrices
    solution, passage = reflected_walk(matrices, servers)

    # The lowest level holds the queues shorter than `servers`; from any longer one every server is busy.
    counts = matrices.sum(axis=2)
    busy = np.zeros(servers + 1)
    for waiting, phases in enumerate(solution.first.reshape(servers, -1)):
        np.add.at(busy, np.minimum(waiting + np.arange(len(counts)), servers), counts @ phases)
    busy[-1] += solution.at(np.zeros(1, dtype=int))[1].sum()
    imbalance = abs(busy @ np.arange(servers, -1, -1) / (servers - link.arrivals.rate) - 1)
    if not imbalance < _LARGEST_IMBALANCE:
        raise ConvergenceError(
            f"rounding has spoilt the solution (the idle time is off by {imbalance:.0e}): the load is too close to 1 "
            "for bursts this long. Lower the load, or give a capacity."
        )
    return solution, busy, max(passage.residual, float(imbalance)), passage.iterations


def solve(link: Link) -> SlottedResult:
    """Solve an unlimited buffer."""
    solution, busy, residual, iterations = levels(link)
    queue = LevelledQueue(solution, link.servers)
    return unlimited(
        link,
        "matrix-analytic",
        queue,
        busy=busy,
        wait_moment=queue.wait_moment,
        residual=residual,
        iterations=iterations,
    )
