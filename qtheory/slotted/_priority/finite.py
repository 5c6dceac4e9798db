"""Two classes in a shared buffer: the chain of (high cells, low cells, phase), solved without subtraction.

A pair of numbers (h, l) is state ``t (t + 1) / 2 + h``, where ``t = h + l`` is its level.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..._limits import MOST_NUMBERS, MOST_WORK, readable_count
from ..._types import Array
from ...distributions import DiscreteDistribution
from ...distributions._internal import ZERO, DeferredDiscrete, Refusal, Streamed, Tabulated
from ...errors import ModelError, TooLargeError
from ...markov._internal import skip_free
from .._core.results import assemble
from .._core.slot import arrive
from .classes import Classes
from .results import PriorityResult, together

_MOST_ROUTES, _MOST_FOLLOWING = 2 * 10**7, 10**11


def _state(high: Any, low: Any) -> Any:
    return (high + low) * (high + low + 1) // 2 + high


def _require_states(link: Classes, capacity: int) -> None:
    phases, cells = link._phases, link.arrivals._most_cells
    width, routes = capacity * phases, (capacity + 1) ** 2 * (cells + 1) ** 2 // 4
    work = capacity * width**3 * (2 * min(cells, capacity) + 1) // 4
    numbers = width**2 * (2 * capacity // 3 + 2 * cells)
    if work > MOST_WORK or numbers > MOST_NUMBERS or routes > _MOST_ROUTES:
        raise TooLargeError(
            f"two classes in {capacity:,} places, with {readable_count(phases)} phases, would pass the limit of "
            f"{MOST_WORK:.0e} operations or {MOST_NUMBERS * 8e-9:.0f} GB. Use a smaller capacity or none, "
            "qt.simulate(...), or .approximate('priority-pushout'), whose losses are exact for evict='low'."
        )


class _Chain:
    """A *route* leads from the cells left waiting, by one kind of arrival, to the cells present before service."""

    def __init__(self, link: Classes, capacity: int) -> None:
        from scipy.stats import hypergeom

        self.link, self.capacity = link, capacity
        pairs = np.argwhere(link._matrices.any(axis=(2, 3)))
        self.steps = link._matrices[pairs[:, 0], pairs[:, 1]]
        total, high = np.tril_indices(capacity + 1)
        low = total - high
        self.cells = np.array([high, low])
        self.served = _state(np.maximum(high - 1, 0), np.where(high > 0, low, np.maximum(low - 1, 0)))

        origin, pair = np.divmod(np.arange(_state(0, capacity) * len(pairs)), len(pairs))
        excess = np.maximum(total[origin] + pairs[pair].sum(axis=1) - capacity, 0)
        if link.evict:
            side = ("high", "low").index(link.evict)
            first = np.minimum(excess, self.cells[side, origin] + pairs[pair, side])
            lost_high = first if link.evict == "high" else excess - first
            self.chance = np.ones(len(origin))
        else:
            least = np.maximum(excess - pairs[pair, 1], 0)
            ways = np.minimum(excess, pairs[pair, 0]) - least + 1
            lost_high = np.arange(ways.sum()) - np.repeat(np.cumsum(ways) - ways - least, ways)
            origin, pair, excess = (np.repeat(column, ways) for column in (origin, pair, excess))
            self.chance, drawn = np.ones(len(origin)), excess > 0
            highs, lows = pairs[pair[drawn]].T
            self.chance[drawn] = hypergeom.pmf(lost_high[drawn], highs + lows, highs, excess[drawn])
        self.origin, self.pair, self.lost = origin, pair, np.array([lost_high, excess - lost_high])
        self.target = _state(*(self.cells[:, origin] + pairs[pair].T - self.lost))
        try:
            self.law = np.concatenate(skip_free(self._row, capacity - 1, "this model")).reshape(-1, len(self.steps[0]))
        except ModelError:
            raise ModelError(
                "this model has no unique steady state: the high class brings one cell a slot with no randomness in "
                "the long run, so its queue stays where it starts. Change its rate."
            ) from None

    def _row(self, level: int) -> list[Array]:
        from scipy import sparse

        size, first = len(self.steps[0]), _state(0, level)
        routes = slice(*np.searchsorted(self.origin, [first, first + level + 1]))
        last = min(level + max(self.link.arrivals._most_cells - 1, 0), self.capacity - 1)
        edges = _state(0, np.arange(level - 1, last + 2))
        width = edges[-1] - edges[0]
        cell = (self.origin[routes] - first) * width + self.served[self.target[routes]] - edges[0]
        weights = sparse.csr_array(
            (self.chance[routes], (cell, self.pair[routes])), ((level + 1) * width, len(self.steps))
        )
        blocks = (weights @ self.steps.reshape(len(self.steps), -1)).reshape(level + 1, width, size, size)
        return np.split(blocks.swapaxes(1, 2).reshape((level + 1) * size, -1), (edges[1:-1] - edges[0]) * size, axis=1)

    @cached_property
    def flows(self) -> Array:
        """The share of slots that take each route."""
        return self.chance * (self.law @ self.steps.sum(axis=2).T)[self.origin, self.pair]

    def joint(self, upto: int) -> Array:
        table = np.zeros((max(upto + 1, self.capacity),) * 2)
        table[tuple(self.cells[:, : len(self.law)])] = self.law.sum(axis=1)
        return table[: upto + 1, : upto + 1]

    def covariance(self) -> float:
        return np.cov(self.cells[:, : len(self.law)], aweights=self.law.sum(axis=1), ddof=0)[0, 1]

    @cached_property
    def _admissions(self) -> list[Any]:
        from scipy import sparse

        shape = (len(self.served), len(self.law))
        taken = (self.pair == pair for pair in range(len(self.steps)))
        return [sparse.csr_array((self.chance[own], (self.target[own], self.origin[own])), shape) for own in taken]

    def admit(self, table: Array) -> Array:
        """Add a slot's arrivals to a table by (state, anything, phase)."""
        flat = table.reshape(-1, table.shape[2])
        moved = sum(
            routes @ (flat @ step).reshape(len(table), -1)
            for routes, step in zip(self._admissions, self.steps, strict=True)
        )
        return np.reshape(moved, (-1, *table.shape[1:]))


def _newcomers(chain: _Chain, side: int) -> Array:
    """By (state, cells of its class ahead, phase), the rate of the cells that have just been admitted."""
    own = chain.cells[side][:, None, None] > np.arange(chain.capacity)[:, None]
    return chain.admit(chain.law[:, None] * ~own[: len(chain.law)]) * own


def _follow_low(chain: _Chain) -> Iterator[tuple[float, float]]:
    """A low cell that is never evicted. The cells behind it matter, since they keep high ones out."""
    table, (high, low), rows = _newcomers(chain, 1), chain.cells, len(chain.law)
    busy, free = np.flatnonzero(high), np.flatnonzero((high == 0) & (low > 0))
    while True:
        left = np.zeros((rows, *table.shape[1:]))
        left[chain.served[busy]] = table[busy]
        left[chain.served[free], :-1] += table[free, 1:]
        yield table[free, 0].sum(), left.sum()
        table = chain.admit(left)


def _follow_evictable(chain: _Chain, side: int) -> Iterator[tuple[float, float]]:
    """A cell of the class that gives way. Those behind it go first, so only the other class can push it out."""
    start, capacity = _newcomers(chain, side), chain.capacity
    table = np.zeros((capacity, capacity + 1, start.shape[2]))  # by cells of its class ahead, and of the other class
    np.add.at(table.swapaxes(0, 1), chain.cells[1 - side], start)
    fits = (np.add.outer(np.arange(capacity), np.arange(capacity + 1)) < capacity)[..., None]
    others = chain.link._matrices.sum(axis=side)
    while True:
        turn = slice(0, 1) if side else slice(None)  # the numbers of the other class at which its own is served
        left = np.zeros_like(table)
        left[:-1, turn] = table[1:, turn]
        if side:
            left[:, :-1] += table[:, 1:]
        yield table[0, turn].sum(), left.sum()
        table = arrive(left, others)[:, : capacity + 1] * fits


def _wait(chain: _Chain, side: int) -> DiscreteDistribution:
    per_table = chain.law.size * (len(chain.steps[0]) + 20)
    if chain.link.evict == ("high", "low")[side]:
        slots = _MOST_FOLLOWING // (2 * per_table * len(chain.link._matrices) + 10**6)
        return Streamed(partial(_follow_evictable, chain, side), max(slots, chain.capacity + 1))
    if side:
        slots = _MOST_FOLLOWING // (len(chain.steps) * (per_table * chain.capacity + 10**5))
        return Streamed(partial(_follow_low, chain), slots if slots > chain.capacity else 0)
    # A high cell that stays waits one slot for each high cell ahead.
    before, after = chain.cells[0, chain.origin], chain.cells[0, chain.target]
    waits = np.array([chain.flows @ ((before <= ahead) & (ahead < after)) for ahead in range(chain.capacity)])
    return Tabulated(waits / waits.sum())


def solve(link: Classes) -> PriorityResult:
    """Solve a priority multiplexer with a capacity."""
    capacity = link.capacity or 0
    _require_states(link, capacity)
    both, chain, classes = link._both.solve(), _Chain(link, capacity), []
    present = chain.cells[:, chain.target]
    carried = chain.flows @ (present[0] > 0), chain.flows @ ((present[0] == 0) & (present[1] > 0))
    for side, name in enumerate(["high", "low"]):
        queue = Tabulated(np.bincount(chain.cells[side, : len(chain.law)], chain.law.sum(axis=1)))
        system = Tabulated(np.bincount(present[side], chain.flows))
        loss = min(float(chain.flows @ chain.lost[side] / link._rates[side]), 1.0) if link._rates[side] else 0.0
        wait: DiscreteDistribution = ZERO
        if carried[side]:  # Little's law would count the time of the cells that are evicted later
            mean = None if link.evict == name else queue.mean() / carried[side]
            wait = DeferredDiscrete.from_moments(mean=mean, rest=partial(_wait, chain, side))
        elif link._rates[side]:
            refusal = Refusal(f"no {name} cell is ever served, so the class has no wait")
            wait, loss = DeferredDiscrete.from_moments(rest=refusal), 1.0
        classes.append(assemble(link, "elimination", queue, system, wait, loss=loss, _part=name))
    moved = np.bincount(chain.served[chain.target], chain.flows, len(chain.law)) - chain.law.sum(axis=1)
    return together(link, both, classes[0], classes[1], chain.covariance, chain.joint, float(np.abs(moved).sum()))
