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
from .rare_phases import Trimmed

#: Steps of the iteration that the estimate of the work allows for.
_STEPS = 100

LIMIT = "it takes about 1,000 phases times servers, and fewer if a slot can bring many cells"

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
        longer = np.arange(self._servers) > x[:, None] % self._servers
        return later.sum(axis=1) + here.sum(axis=1, where=longer)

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
    arrivals = Trimmed(link)
    return affordable(arrivals.most_cells, arrivals.phases, link.servers)


def affordable(most_cells: int, phases: int, servers: int) -> bool:
    """The same, from the sizes alone."""
    return _STEPS * 2 * (merged_blocks(most_cells + 1, servers) + 1) * (phases * servers) ** 3 <= MOST_WORK


def expected_error(link: Link) -> float:
    """The relative error to expect of the method, for IBP sources."""
    slowest = min(
        (kind.on_off.turn_on + kind.on_off.turn_off for kind in link.arrivals._kinds if kind.on_off), default=1
    )
    return 1e-16 / ((1 - link.load) * slowest)


def require_reach(link: Link, most_cells: int, phases: int) -> None:
    """Refuse arrivals of these sizes if they would take too long."""
    if not affordable(most_cells, phases, link.servers):
        raise too_large(link, "the matrix-analytic method", LIMIT)


def levels(link: Link) -> tuple[Levels, Array, float, int]:
    """The law of the queue, the law of the cells sent in a slot, the residual and the iterations."""
    require_unlimited(link, "the matrix-analytic method", one_server=False)
    arrivals = Trimmed(link)
    require_reach(link, arrivals.most_cells, arrivals.phases)
    matrices = arrivals.matrices()
    solution, passage = reflected_walk(matrices, link.servers)
    busy, imbalance = busy_servers(link, matrices, solution)
    return solution, busy, max(passage.residual, imbalance), passage.iterations


def busy_servers(link: Link, matrices: Array, solution: Levels) -> tuple[Array, float]:
    """The law of the cells sent in a slot, and the relative error in the idle time, which is checked."""
    servers = link.servers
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
    return busy, float(imbalance)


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
