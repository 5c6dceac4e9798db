"""BMAP/G/1/K, seen at departures. Levels are censored from the bottom up, so one pass serves every capacity."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._progress import progress
from .._types import Array
from ..distributions import ContinuousDistribution, DiscreteDistribution
from ..distributions._derived import DeferredContinuous, DeferredDiscrete
from ..distributions._tabulated import Tabulated
from ..errors import TooLargeError
from ..markov._gth import Trapped, balance, visits
from ..results import Result
from ._counts import Counts, clip, convolve, counts, tail_sums
from ._finite_wait import FiniteWait

if TYPE_CHECKING:
    from ._queue import Queue

_OVERHEAD, _MOST_WORK, _MOST_NUMBERS = 4 * 10**6, 5 * 10**12, 2 * 10**8
_KEPT_NUMBERS, _UNDERFLOW = 2 * 10**7, 1200


class _Floor(NamedTuple):
    """The chain watched only at `level` and above, from that level until it is next seen.

    Block k of `row` leads k levels up. ``departures * 2**exponent`` is the mean number of those on the way, and
    `excess` that of the arrivals which the counts leave out.
    """

    level: int
    row: Array
    excess: Array
    departures: Array
    exponent: int


def _stays(local: Array, exits: Array) -> Array:
    """`visits`, by LAPACK where that is faster and its subtractions prove harmless."""
    if len(local) > 4:
        matrix = -local
        np.fill_diagonal(matrix, 0)
        np.fill_diagonal(matrix, exits - matrix.sum(axis=1))
        if exits.min() > 1e-14 * matrix.max():
            stays = np.linalg.inv(matrix.T).T
            if stays.min() >= 0 and np.abs(stays @ exits - 1).max() < 1e-13:
                return stays
    return visits(local, exits)


class Limited:
    """One BMAP/G/1/K queue. The loss is computed at once, and all else on demand."""

    def __init__(self, model: Queue) -> None:
        self.capacity, self.source = int(model.capacity or 0), model.arrivals._markovian
        self._require(self.capacity * _OVERHEAD, _MOST_WORK)
        self.counts: Counts = counts(self.source, model._service, self.capacity)
        self.clock, size = self.counts.clock, self.source.phases
        batches = self.source.matrices[1 : len(self.clock.steps)]
        self.idle = visits(self.source.matrices[0], batches.sum(axis=(0, 2)))
        self.first_batch = self.idle @ batches
        kept = self.counts.checkpoints
        floor = kept[max(near)] if (near := [level for level in kept if level < self.capacity]) else self._bottom()
        self._require((self.capacity - floor.level) * (2 * size * floor.row.size + _OVERHEAD), _MOST_WORK)
        for floor, _ in self._climb(floor):  # noqa: B020
            self._keep(floor)
        jumps = floor.row.reshape(size, -1, size)
        self._top = balance(jumps.sum(axis=1), "the queue")
        lost = math.ldexp(self._top @ (jumps.sum(axis=2) @ np.arange(jumps.shape[1]) + floor.excess), -floor.exponent)
        if floor.level == self.capacity - 1:
            self.loss = float(lost / (lost + self._top @ floor.departures))
        else:
            self.loss = 0.0

    def _require(self, amount: float, most: float) -> None:
        if amount > most:
            raise TooLargeError(
                f"a capacity of {self.capacity:,} with {self.source.phases:,} phases would take too much time or "
                "memory. Use fewer of either, capacity=None, or qt.simulate."
            )

    def _keep(self, floor: _Floor) -> None:
        """Leave evenly spaced checkpoints, as many as fit."""
        kept = self.counts.checkpoints
        spacing = 2 ** max(
            5, (floor.level * floor.row.size // _KEPT_NUMBERS).bit_length(), floor.level.bit_length() - 8
        )
        if floor.level % spacing == 0:
            for level in [level for level in kept if level % spacing and level < floor.level]:
                del kept[level]
            kept[floor.level] = floor

    def _bottom(self) -> _Floor:
        row = np.hstack(list(convolve(self.first_batch, self.counts.blocks)))
        return _Floor(0, row, self.first_batch.sum(axis=0) @ self.counts.excess, np.ones(len(row)), 0)

    def _climb(self, floor: _Floor) -> Iterator[tuple[_Floor, Array]]:
        """Each higher floor, with the visits to the level below it that follow one step from it."""
        size, blocks = self.source.phases, self.counts.blocks
        own, settled = np.hstack(list(blocks[1:])), False
        for level in progress(range(floor.level + 1, self.capacity), "eliminating"):
            if floor.exponent > _UNDERFLOW and floor.departures.min() > 1e-20:
                return  # the chance of ever climbing further underflows
            if not settled:
                upward = floor.row[:, size:]
                try:
                    below = blocks[0] @ _stays(floor.row[:, :size], upward.sum(axis=1))
                except Trapped:
                    return
                row = np.zeros((size, max(own.shape[1], upward.shape[1])))
                np.matmul(below, upward, out=row[:, : upward.shape[1]])
                row[:, : own.shape[1]] += own
                settled = level % 32 == 0 and row.shape == floor.row.shape and np.array_equal(row, floor.row)
            departures = math.ldexp(1.0, -floor.exponent) + below @ floor.departures
            more = max(math.frexp(departures.max())[1], 0)
            excess = floor.excess if self.counts.complete else self.counts.excess + below @ floor.excess
            floor = _Floor(level, row, excess, np.ldexp(departures, -more), floor.exponent + more)
            yield floor, below

    @cached_property
    def left_behind(self) -> Array:
        """The law of the level and the phase just after a departure."""
        self._require(self.capacity * self.source.phases**2, _MOST_NUMBERS)
        vectors, exponents = [self._top], [0]
        for below in [below for _, below in self._climb(self._bottom())][::-1]:
            exponent = math.frexp((vector := vectors[-1] @ below).sum())[1]
            vectors.append(np.ldexp(vector, -exponent))
            exponents.append(exponents[-1] + exponent)
        law = np.ldexp(vectors, np.array(exponents)[:, None] - max(exponents))[::-1]
        return law / law.sum()

    def _services(self) -> Iterator[Array]:
        """The law of the number present and the phase after 0, 1, ... ticks of a service."""
        left = self.left_behind
        state = np.zeros((max(len(left), len(self.first_batch) + 1), 1, self.source.phases))
        state[1 : len(left), 0] = left[1:]
        state[1 : len(self.first_batch) + 1, 0] += left[0] @ self.first_batch
        state = state[: np.flatnonzero(state.any(axis=(1, 2)))[-1] + 1]
        for _ in progress(range(self.counts.ticks), "following a service"):
            yield (state := clip(state, self.capacity))[:, 0]
            state = convolve(state, self.clock.steps)

    @cached_property
    def _present(self) -> Array:
        _, tails, extra = self.clock.rule.ticks(self.clock.pace, self.counts.ticks)
        times = np.zeros(self.capacity + 1)
        for tail, state in zip(tails, self._services(), strict=True):
            times[: len(state)] += tail * state.sum(axis=1)
        times[-1] += 0 if self.counts.complete else extra
        times[0] = self.clock.pace * (self.left_behind[0] @ self.idle).sum()
        return times / times.sum()

    def system(self) -> DiscreteDistribution:
        """The number present at a random time."""
        return Tabulated(self._present)

    def queue(self) -> DiscreteDistribution:
        """The number waiting."""
        return Tabulated(np.append(self._present[:2].sum(), self._present[2:]))

    @cached_property
    def times(self) -> FiniteWait:
        """Where the admitted customers stand: who finds the server idle, and who comes at which tick of a service."""
        reach = min(self.capacity, len(self.left_behind) + self.counts.ticks * len(self.clock.steps))
        self._require(reach * self.counts.ticks, _MOST_NUMBERS)
        places = tail_sums(self.clock.steps[1:].sum(axis=2))[:, :, None]
        during = np.zeros((self.counts.ticks, reach - 1))
        for row, state in zip(during, self._services(), strict=True):
            ahead = convolve(state[:, None], places)[1:reach, 0, 0]
            row[: len(ahead)] = ahead
        idle = tail_sums(self.first_batch.sum(axis=2) @ self.left_behind[0])[: self.capacity]
        return FiniteWait(self.clock, idle, during)


def solve(model: Queue) -> Result[ContinuousDistribution]:
    """Solve BMAP/G/1/K."""
    parts = Limited(model)
    return Result(
        model=model,
        method="embedded-departures",
        queue=DeferredDiscrete(lambda _: None, parts.queue),
        system=DeferredDiscrete(lambda _: None, parts.system),
        wait=DeferredContinuous(lambda _: None, lambda: parts.times.wait()),
        sojourn=DeferredContinuous(lambda _: None, lambda: parts.times.sojourn()),
        loss=parts.loss,
    )
