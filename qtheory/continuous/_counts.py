"""The arrivals of a Markovian source during one service, by uniformisation: nothing is subtracted."""

from __future__ import annotations

import math
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from .. import _checks as check
from .._progress import progress
from .._types import Array
from ..distributions import DiscreteDistribution
from ..distributions._tabulated import Tabulated
from ..errors import TooLargeError
from ..traffic import BMAP, ContinuousSource, Deterministic, ServiceTime
from ..traffic._pooled import continuous_sources
from ._quadrature import NEGLIGIBLE, quadrature

MOST_TICKS, _MOST_NUMBERS, _MOST_WORK = 2**18, 10**8, 10**12


def convolve(first: Array, second: Array) -> Array:
    """The product of two polynomials whose coefficients are matrices."""
    (length, rows, size), columns = first.shape, second.shape[2]
    if rows == size == columns == 1:
        return np.convolve(first.ravel(), second.ravel()).reshape(-1, 1, 1)
    product = np.zeros((length + len(second) - 1, rows, columns))
    if length < len(second):
        for k, matrix in enumerate(first):
            product[k : k + len(second)] += matrix @ second
    else:
        for k, matrix in enumerate(second):
            product[k : k + length] += (first.reshape(-1, size) @ matrix).reshape(length, rows, columns)
    return product


def tail_sums(terms: Array) -> Array:
    """Entry k is the sum of ``terms[k:]``."""
    return np.cumsum(terms[::-1], axis=0)[::-1]


def clip(terms: Array, last: int) -> Array:
    """Gather the terms from `last` onwards in that one."""
    if len(terms) > last + 1:
        terms[last] = terms[last:].sum(axis=0)
    return terms[: last + 1]


def overshoot(terms: Array, last: int) -> Array:
    """By row, the mean distance by which the index passes `last`."""
    return np.arange(len(terms[last:])) @ terms[last:].sum(axis=2)


class Clock:
    """A Poisson clock of rate `pace`, at whose ticks the source moves by ``steps[k]`` and brings k arrivals."""

    def __init__(self, source: BMAP, law: ServiceTime) -> None:
        self.source, self.law, self.rule = source, law, quadrature(law)
        jumps = source._jumps[: np.flatnonzero(source._jumps.any(axis=(1, 2)))[-1] + 1]
        leaving = jumps.sum(axis=(0, 2))
        self.pace = float(leaving.max() * (1 if source.phases == 1 else 1.03))  # the slack breaks any period
        self.steps = jumps / self.pace
        self.steps[0] += np.diag(1 - leaving / self.pace)

    def _cumulant(self, tilt: float) -> float:
        """How fast ``E[exp(tilt * arrivals)]`` grows with time."""
        weights = np.exp(tilt * np.arange(len(self.steps)))
        return self.pace * min(np.linalg.eigvals(np.tensordot(weights, self.steps, 1)).real.max() - 1, 1e100)

    def decay(self, halvings: int) -> list[tuple[float, float]]:
        """Bounds below and above for the rates at which the tails of the unlimited queue and of its wait fall."""
        low, high = 1e-7, min(60, 600 / (len(self.steps) - 1))
        for _ in range(halvings):
            middle = math.sqrt(low * high)
            low, high = (low, middle) if self.rule.growth(self._cumulant(middle)) > middle else (middle, high)
        return [(low, self._cumulant(low)) if low > 1e-7 else (0.0, 0.0), (high, self._cumulant(high))]

    @cached_property
    def tilt(self) -> tuple[float, float]:
        """Rare arrivals count by ``exp(tilt)`` each, and long services at the second rate, towards a long queue."""
        return self.decay(8)[1]

    @cached_property
    def heavy(self) -> bool:
        """Whether a long queue may well come from one service of any length."""
        return self.rule.unbounded and self.rule.horizon(self.tilt[1]) == self.rule.plain[0][-1]

    @cached_property
    def enough(self) -> float:
        """The ticks after which the rest of a service no longer matters, even to the smallest loss."""
        mean = (self.pace + self.tilt[1]) * self.rule.horizon(self.tilt[1])
        untilted = self.pace * self.rule.plain[0][-1]
        return min(mean + 10 * math.sqrt(mean) + 25, untilted + 40 * math.sqrt(untilted) + 170)

    def trimmed(self, terms: Array, ticks: int = 0) -> Array:
        """Drop the last counts that, after tilting, are negligible among those of so many ticks."""
        scale = ticks * math.log1p(self.tilt[1] / self.pace)
        floor = -math.inf if self.heavy else math.log(NEGLIGIBLE) + scale
        length = len(terms)
        while length > 1 and math.log(terms[length - 1].max() or 1e-320) < max(floor - self.tilt[0] * length, -700):
            length -= 1
        return terms[:length]


class Counts:
    """``blocks[k][i, j]`` is the chance of k arrivals in a service that starts in phase i and ends in phase j.

    Counts above `most` are gathered at `most`, and `excess` is the mean number so left out. `ticks` were followed.
    With `by_length`, each service counts in proportion to its length.
    """

    def __init__(self, clock: Clock, most: int, *, by_length: bool = False) -> None:
        self.clock, self.most, size = clock, most, clock.source.phases
        self.checkpoints: dict[int, Any] = {}  # of the elimination, for the next capacity that is asked about
        self._require_room()
        state, left_out = np.eye(size)[None], np.zeros(size)
        blocks, self.excess = np.zeros((1, size, size)), np.zeros(size)
        chances = np.empty(0)
        for tick in progress(range(int(min(clock.enough, MOST_TICKS)) + 1), "counting arrivals"):
            if tick == len(chances):
                chances, tails, extra = clock.rule.ticks(
                    clock.pace, int(min(clock.enough + 1, max(4 * tick, 1024))), by_length=by_length
                )
            if len(state) > len(blocks):
                blocks = np.concatenate([blocks, np.zeros((len(state) - len(blocks) + 8, size, size))])
            blocks[: len(state)] += chances[tick] * state
            self.excess += chances[tick] * left_out
            if len(state) > most and state[:most].max() < NEGLIGIBLE and self._mixed(state, blocks, tails[tick]):
                blocks[most] += tails[tick] * state[most]  # the rest of a long service only adds to the excess
                self.excess += tails[tick] * left_out + (tails[tick:].sum() + extra) * clock.source.rate / clock.pace
                break
            state = convolve(state, clock.steps)
            left_out += overshoot(state, most)
            state = clock.trimmed(clip(state, most), tick)
            state[state < 1e-300] = 0  # arithmetic on smaller numbers is slow
        else:
            if clock.enough > MOST_TICKS:
                raise self._too_large()
        self.ticks = tick + 1
        blocks = clock.trimmed(blocks)
        self.blocks = np.concatenate([blocks, np.zeros((max(3 - len(blocks), 0), size, size))])
        self.complete = len(self.blocks) <= most
        self.excess *= not self.complete

    @staticmethod
    def _mixed(state: Array, blocks: Array, chance: float) -> bool:
        spread = np.ptp(state[-1], axis=0).max()
        return bool(spread < 1e-13 or chance * spread < 1e-15 * blocks[len(state) - 1].sum(axis=1).min())

    def _require_room(self) -> None:
        clock, size = self.clock, self.clock.source.phases
        ticks = min(clock.enough, max(3 * self.most * clock.pace / clock.source.rate, clock.pace * clock.law.mean()))
        length = min(self.most, ticks * len(clock.steps))
        work = ticks * length * len(clock.steps) * (size**3 + 20 * size**2)
        # The counting ends only when the longest service does, or when `most` have surely come.
        least = max(clock.pace * clock.law.mean(), min(clock.enough, self.most * clock.pace / clock.source.rate))
        if least > MOST_TICKS or length * size**2 > _MOST_NUMBERS or work > _MOST_WORK:
            raise self._too_large()

    def _too_large(self) -> TooLargeError:
        return TooLargeError(
            f"a source of {self.clock.source.phases:,} phases that moves at rate {self.clock.pace:.3g} does too much "
            "within one service to be followed. Use fewer or slower phases, a smaller capacity, or qt.simulate."
        )


@lru_cache(maxsize=4)
def _counts(source: BMAP, law: ServiceTime, most: int) -> Counts:
    return Counts(Clock(source, law), most)


def counts(source: BMAP, law: ServiceTime, reach: int) -> Counts:
    """Counts that are right up to `reach` at least. Nearby reaches share one, so that a search is cheap."""
    first = 1024 if isinstance(law, Deterministic) else 128
    if (found := _counts(source, law, first)).complete or reach < first:
        return found
    return _counts(source, law, 2 ** reach.bit_length())


def arrival_counts(source: ContinuousSource, t: float) -> DiscreteDistribution:
    """The distribution of the number of arrivals of a Markovian source in a window `t` that starts at a random time.

    The far tail, below 1e-20, may be left out.

    Examples
    --------
    >>> from qtheory import IPP
    >>> law = arrival_counts(IPP(1, 0.9, 0.1), 5)
    >>> round(law.mean(), 9), round(law.var() / law.mean() - IPP(1, 0.9, 0.1).idc(5), 9) == 0
    (0.5, True)
    """
    (chain,) = (one._markovian for one in continuous_sources([source]))
    clock = Clock(chain, Deterministic(check.positive("t", t)))
    most = (len(clock.steps) - 1) * (int(clock.enough) + 2)
    return Tabulated(Counts(clock, most).blocks.sum(axis=2) @ chain.stationary)
