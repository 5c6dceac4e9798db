"""The moments of a law that is known by its density or its probabilities: right, infinite, or refused."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._types import Array
from ..errors import NotAvailableError

#: The relative error that an integral may have.
_TOLERANCE = 1e-10
_MOST_PANELS = 4000
_MOST_TERMS = 2**21

#: The logarithm of the least density that is trusted, and of one that is certainly in the tail.
_UNDERFLOW, _DEEP = -650.0, -60.0

# Lobatto's rule of nine points. It has both ends among them, so no jump can hide between a point and an end.
_LEGENDRE = np.polynomial.Legendre.basis(8)
_NODES = np.concatenate([[-1.0], _LEGENDRE.deriv().roots(), [1.0]])
_WEIGHTS = 1 / (72 * _LEGENDRE(_NODES) ** 2)


class Functions(NamedTuple):
    """What is read of a law. For a law on the whole numbers, `log_density` is that of its probabilities."""

    log_density: Callable[[Any], Any]
    cdf: Callable[[Any], Any]
    sf: Callable[[Any], Any]
    ppf: Callable[[Any], Any]


class _Tail(NamedTuple):
    """Past the last of the `edges` the tail falls as ``x**-power``, or faster. `doubt` is the error of the power."""

    edges: Array
    log_density: float
    power: float
    doubt: float


def _refusal(order: int, why: str) -> NotAvailableError:
    what = "the mean" if order <= 1 else f"the moment of order {order}"
    return NotAvailableError(
        f"{what} of this scipy.stats law cannot be computed to nine digits: {why}. Give a sample of it as "
        "observations, or use a family such as gamma, lognorm, weibull_min or lomax."
    )


def _integral(function: Callable[[Array], Array], edges: Array, tolerance: float) -> float:
    """Halve the panels between the edges until each agrees with its halves. NaN if they do not."""

    def rule(lows: Array, highs: Array) -> Array:
        points = lows[:, None] + np.outer(highs - lows, (1 + _NODES) / 2)
        return function(points.ravel()).reshape(points.shape) @ _WEIGHTS * (highs - lows)

    lows, highs = edges[:-1], edges[1:]
    wholes, total = rule(lows, highs), 0.0
    while 0 < len(lows) <= _MOST_PANELS:
        middles = lows / 2 + highs / 2
        lows, highs = np.append(lows, middles), np.append(middles, highs)
        halves = rule(lows, highs)
        sums = halves.reshape(2, -1).sum(axis=0)
        if not np.isfinite(sums).all():
            return float(sums.sum())
        size = abs(total) + np.abs(sums).sum()
        settled = np.abs(sums - wholes) <= 1e-3 * tolerance * size
        total += sums[settled].sum()
        again = np.tile(~settled, 2)
        lows, highs, wholes = lows[again], highs[again], halves[again]
    return math.nan if len(lows) else total


def _ladder(first: float, last: float) -> Array:
    """Distances that grow fourfold, from `first` up to `last`."""
    return np.exp(np.arange(math.log(first), math.log(last), math.log(4))) if 0 < first < last else np.empty(0)


class Integrated:
    """The excess of a continuous law over `low`, the lower end of its support.

    Each side of the median is integrated by its density, if that gives the side's probability. If not, as at an end
    where the density is infinite, it is integrated by parts. A tail that has settled to a power is added exactly.
    """

    def __init__(self, law: Functions, low: float, high: float) -> None:
        self._law, self._low, self._high = law, low, high
        self._known: dict[tuple[int, float], float] = {}
        with np.errstate(all="ignore"):
            early, self._median, late = np.asarray(law.ppf(np.array([0.1, 0.5, 0.9]))).tolist()
            self._below = float(law.cdf(self._median))
        if not (low <= early <= self._median <= late < math.inf and early < late):
            raise _refusal(1, "scipy gives no usable quantiles for it")
        self._first_step = min(gap for gap in (self._median - early, late - self._median) if gap > 0)
        self._unit = late - low
        # The points of a narrow law are rounded by a share of its width, and its density is no better.
        self._noise = 1e-15 * abs(self._median) / (late - early)
        self._tolerance = _TOLERANCE + 1e3 * self._noise

    @cached_property
    def _lower_edges(self) -> Array:
        width = self._median - self._low
        edges = np.append(self._low + _ladder(1e-14 * width, width), self._median - _ladder(self._first_step, width))
        return np.unique(np.append(edges[edges > self._low], self._median))

    @cached_property
    def _tail(self) -> _Tail:
        median, width = self._median, self._high - self._median
        if width < math.inf:
            edges = np.append(self._high - _ladder(1e-14 * width, width), median + _ladder(self._first_step, width))
            return _Tail(np.unique(np.append(edges[edges < self._high], median)), -math.inf, math.inf, 0.0)
        points = median + np.exp(np.arange(math.log(self._first_step), 690, 0.5))
        logs = np.empty(0)
        while len(logs) < len(points) and (logs > _UNDERFLOW).all():
            logs = np.append(logs, self._law.log_density(points[len(logs) : 4 * len(logs) + 16]))
        usable = int(np.append(logs > _UNDERFLOW, False).argmin())
        if usable < len(logs) and (usable < 8 or logs[usable - 1] > _DEEP):  # it ends abruptly
            return _Tail(np.append(median, points[: usable + 1]), -math.inf, math.inf, 0.0)

        def powers(last: int, stretch: int) -> Array:
            places = [last - 2 * stretch, last - stretch, last]
            return -np.diff(logs[places]) / np.diff(np.log(points[places] - self._low)) - 1

        # Read the slope over two stretches, short of the end, where a formula may be losing its digits.
        last = usable - 1 - usable // 16
        earlier, later = powers(last, usable // 8)
        at_the_end = powers(usable - 1, 1)
        if at_the_end[1] > 1.01 * earlier + 0.5:  # it ends by falling faster than any power, so go on to the very end
            last = usable - 1
            earlier, later = at_the_end
        return _Tail(np.append(median, points[: last + 1]), logs[last], later, abs(later - earlier) + 1e-15 * later)

    def _by_density(self, edges: Array, order: int, centre: float) -> float:
        def integrand(x: Array) -> Array:
            logs = self._law.log_density(x)
            logs = np.where(np.isnan(logs) & (x > edges[-2]), -np.inf, logs) if self._ends_abruptly else logs
            if order == 0:
                return np.exp(logs)
            distances = (x - centre) / self._unit
            return np.sign(distances) ** order * np.exp(logs + order * np.log(np.abs(distances)))

        return _integral(integrand, edges, self._tolerance)

    @property
    def _ends_abruptly(self) -> bool:
        """Whether the density drops to nothing in the last panel, where its formula may give infinity times 0."""
        return self._high == math.inf and self._tail.power == math.inf

    def _by_parts(self, function: Callable[[Any], Any], edges: Array, order: int, centre: float) -> float:
        """The integral of a distribution function times the slope of the power."""

        def integrand(x: Array) -> Array:
            return order * ((x - centre) / self._unit) ** (order - 1) * function(x)

        return _integral(integrand, edges, self._tolerance) / self._unit

    def _past_the_edges(self, order: int) -> float:
        tail = self._tail
        if tail.power == math.inf:
            return 0.0
        reach = tail.edges[-1] - self._low
        log_term = tail.log_density + math.log(reach) + order * (math.log(reach) - math.log(self._unit))
        return float(np.exp(log_term) / (tail.power - order))

    @cached_property
    def _masses(self) -> tuple[float, float, float]:
        """The probability below the first edge; and that of each side, as its density gives it."""
        sliver = float(self._law.cdf(self._lower_edges[0]))
        lower = sliver + self._by_density(self._lower_edges, 0, 0.0)
        return sliver, lower, self._by_density(self._tail.edges, 0, 0.0) + self._past_the_edges(0)

    def _lower_side(self, order: int, centre: float) -> float:
        sliver, mass, _ = self._masses
        if abs(mass - self._below) <= self._tolerance:
            at_the_end = sliver * ((self._low - centre) / self._unit) ** order
            return (at_the_end + self._by_density(self._lower_edges, order, centre)) * self._below / mass
        at_the_median = self._below * ((self._median - centre) / self._unit) ** order
        return at_the_median - self._by_parts(self._law.cdf, self._lower_edges, order, centre)

    def _upper_side(self, order: int, centre: float) -> float:
        tail, mass, above = self._tail, self._masses[2], 1 - self._below
        if abs(mass - above) <= self._tolerance:
            rest = self._past_the_edges(order)
            total = self._by_density(tail.edges, order, centre) + rest
            if rest * min(tail.doubt / (tail.power - order), 100) > 10 * _TOLERANCE * total:
                raise _refusal(order, "too much of it lies in the far tail")
            return total * above / mass
        if self._high == math.inf:
            raise _refusal(order, "its density does not add up to 1")
        at_the_median = above * ((self._median - centre) / self._unit) ** order
        return at_the_median + self._by_parts(self._law.sf, np.append(tail.edges, self._high), order, centre)

    def _compute(self, order: int, centre: float) -> float:
        tail = self._tail
        if tail.power - order <= 1e-13 * order:
            certain = tail.doubt < 1e-13 * order or (tail.doubt < 1e-6 and order - tail.power > 1e3 * tail.doubt)
            if certain and tail.power > 0:
                return math.inf
            raise _refusal(order, "its tail does not show whether it is finite")
        total = self._lower_side(order, centre) + self._upper_side(order, centre)
        if math.isinf(total):
            raise OverflowError
        if math.isnan(total):
            raise _refusal(order, "the integral of its density does not settle")
        return total

    def _about(self, centre: float, order: int) -> float:
        """A moment about `centre`, in units of the 90% quantile."""
        if (order, centre) not in self._known:
            with np.errstate(all="ignore"):
                self._known[order, centre] = self._compute(order, centre)
        return self._known[order, centre]

    def moment(self, order: int, factor: float) -> float:
        """A raw moment of the excess times `factor`."""
        value = self._about(self._low, order)
        return value if value == math.inf else value * np.float64(factor * self._unit) ** order

    def var(self, factor: float) -> float:
        """The variance of the law times `factor`. The median is within a deviation of the mean, so little cancels."""
        if self._noise > 1e-8:
            raise _refusal(2, "it is too nearly constant; qt.Deterministic would do")
        second = self._about(self._median, 2)
        if second == math.inf:
            return second
        return (second - self._about(self._median, 1) ** 2) * (factor * self._unit) ** 2


class Summed:
    """The excess of a law on the whole numbers over `low`, summed over an ever wider window around its median."""

    def __init__(self, law: Functions, low: float, high: float) -> None:
        self._law, self._low, self._high = law, low, high
        self._median = float(law.ppf(0.5))

    def _about(self, centre: float, order: int, factor: float) -> float:
        reach = 64
        while reach <= _MOST_TERMS:
            counts = np.arange(max(self._median - reach, self._low), min(self._median + reach, self._high) + 1)
            with np.errstate(all="ignore"):
                chances = np.exp(self._law.log_density(counts))
            terms = chances * ((counts - centre) * factor) ** order
            outer = np.abs(terms[np.abs(counts - self._median) > reach / 2]).sum()
            if abs(chances.sum() - 1) < 10 * _TOLERANCE and outer <= 1e-16 * np.abs(terms).sum():
                return terms.sum() / chances.sum()
            reach *= 2
        raise _refusal(order, f"the sum of {2 * _MOST_TERMS:,} of its terms does not settle")

    def moment(self, order: int, factor: float) -> float:
        """A raw moment of the excess times `factor`."""
        return self._about(self._low, order, factor)

    def var(self, factor: float) -> float:
        """The variance of the law times `factor`."""
        return self._about(self._median, 2, factor) - self._about(self._median, 1, factor) ** 2
