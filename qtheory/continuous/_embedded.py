"""BMAP/G/1 with no limit, from the walk that gains the arrivals of one service and loses one customer a step.

That walk has the same steady state as the number waiting, phase by phase. Moments of the wait come from Lucantoni's
(1991) transform of the work in the system.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from .._checks import off_diagonal
from .._types import Array
from ..distributions import ContinuousDistribution, DiscreteDistribution
from ..distributions._base import binomial_moment, raw_moment
from ..distributions._derived import DeferredContinuous, DeferredDiscrete, ShiftedContinuous, WithService
from ..errors import NotAvailableError, TooLargeError
from ..markov._levels import Levels
from ..markov._reflected import reflected_walk
from ..results import Result
from ..traffic import Deterministic
from . import _embedded_finite
from ._counts import Clock, Counts, convolve, counts, tail_sums
from ._finite_wait import FiniteWait, whole_services
from ._inversion import Inverted
from ._poisson import is_markovian, poisson_pmf

if TYPE_CHECKING:
    from ._queue import Queue

_MOST_REACH = 2048


def applies(model: Queue) -> bool:
    """Whether a Markovian source feeds one server."""
    return model.servers == 1 and is_markovian(model.arrivals)


def solve(model: Queue) -> Result[ContinuousDistribution]:
    """Solve BMAP/G/1, with or without a capacity."""
    if model.capacity is not None:
        return _embedded_finite.solve(model)
    parts = Unlimited(model)
    queue = DeferredDiscrete(parts.queue_moment, lambda: _Waiting(parts))
    return Result(
        model=model,
        method="embedded-departures",
        queue=queue,
        system=WithService(queue, np.array([1 - model.load, model.load])),
        wait=DeferredContinuous(parts.wait_moment, parts.wait),
        sojourn=DeferredContinuous(parts.sojourn_moment, parts.sojourn),
        loss=0.0,
        residual=parts.walk(0).residual if model.arrivals._markovian.phases > 1 else 0.0,
    )


class _Walk:
    """The steady state of the walk, by phase. It is right for the levels up to `reach`."""

    def __init__(self, found: Counts) -> None:
        self.blocks, self.reach = found.blocks, math.inf if found.complete else found.most // 2
        if not found.complete:  # the longest services are put at two neighbouring counts that keep their mean
            last = self.blocks[-1]
            whole, part = np.divmod(found.excess / np.maximum(last.sum(axis=1), 1e-300), 1)
            if whole.max() > 10**6:
                raise TooLargeError("the tail of this service time is too heavy for probabilities; use qt.simulate")
            rows, places = np.arange(len(last)), whole.astype(int)
            far = np.zeros((places.max() + 2, *last.shape))
            far[places, rows], far[places + 1, rows] = last * (1 - part[:, None]), last * part[:, None]
            self.blocks = np.concatenate([self.blocks[:-1], far])
        levels, self.residual = reflected_walk(self.blocks, 1)
        self.levels = Levels(levels.first, levels._weights, groups=self.blocks.shape[1])
        self.empty, self.phase = self.levels.first @ self.blocks[0], self.levels.moment(0)


class _Waiting(DiscreteDistribution):
    """The number waiting."""

    def __init__(self, parts: Unlimited) -> None:
        self._parts = parts

    def _pmf(self, n: Array) -> Array:
        return self._parts.walk(int(n.max())).levels.at(n)[0].sum(axis=1)

    def _sf(self, x: Array) -> Array:
        return self._parts.walk(int(x.max())).levels.at(x)[1].sum(axis=1)

    def _moment(self, order: int) -> float:
        return self._parts.for_moment(order).levels.moment(order).sum()


class _ConstantServiceWait(ContinuousDistribution):
    """The wait from the queue that stood less than one service time before the customer came (after Franx 2001).

    Those who were then in service have left by now, and one more leaves in each service time. Every term is positive.
    """

    def __init__(self, parts: Unlimited, value: float) -> None:
        self._parts, self._value, self._walk = parts, value, parts.for_moment(1)

    def _moment(self, order: int) -> float:
        return self._parts.wait_moment(order)

    @cached_property
    def _reads(self) -> Array:
        """Entry [j, k, i]: from phase i, j ticks and then the customer's own batch put k customers ahead of it."""
        clock = self._parts.clock
        found = [self._parts.ahead[:, :, None]]
        for tick in range(int(clock.enough) + 1):
            found.append(clock.trimmed(convolve(clock.steps, found[-1]), tick))
        reads = np.zeros((len(found), max(map(len, found)), clock.source.phases))
        for row, terms in zip(reads, found, strict=True):
            row[: len(terms)] = terms[..., 0]
        return reads

    def _at(self, x: Array, *, density: bool) -> Array:
        clock, reads = self._parts.clock, self._reads
        services, ages = whole_services(x, self._value)
        values = np.empty(len(x))
        for count in np.unique(services):
            levels = count - np.arange(reads.shape[1])
            beyond = np.where(levels[:, None] < 0, self._walk.phase, self._walk.levels.at(np.maximum(levels, 0))[1])
            tails, own = np.tensordot(reads, beyond, 2), services == count
            chances = poisson_pmf(np.arange(len(tails) - 1), clock.pace * ages[own, None])
            values[own] = chances @ (clock.pace * np.diff(tails) if density else tails[:-1])
        return values

    def _sf(self, x: Array) -> Array:
        return self._at(x, density=False)

    def _pdf(self, x: Array) -> Array:
        return self._at(x, density=True)


class Unlimited:
    """The moments and the distributions of one BMAP/G/1 queue, each computed on demand."""

    def __init__(self, model: Queue) -> None:
        self.source, self.law, self.load = model.arrivals._markovian, model._service, model.load
        self._model, self.clock = model, Clock(self.source, self.law)
        #: Entry [k, i] weighs phase i by the customers who come in it with k of their own batch ahead.
        self.ahead = tail_sums(self.clock.steps[1:].sum(axis=2)) * self.clock.pace / self.source.rate
        self._walk: _Walk | None = None

    def walk(self, reach: float) -> _Walk:
        """A walk that is right up to a level."""
        if self._walk is None:
            self._walk = _Walk(counts(self.source, self.law, 255))
        while self._walk.reach < reach:
            if self._walk.reach >= _MOST_REACH or (self.clock.heavy and reach > _MOST_REACH):
                raise TooLargeError(
                    f"with so long a tail of the service time, probabilities are given up to {_MOST_REACH:,} "
                    "customers, and of the moments of their number only the mean. The wait has all its moments."
                )
            self._walk = _Walk(counts(self.source, self.law, 4 * int(self._walk.reach) - 1))
        return self._walk

    def for_moment(self, order: int) -> _Walk:
        """A walk in which the services that are too long to be told apart add under 1e-12 to a moment."""
        if not self.clock.heavy:
            return self.walk(math.inf)
        nodes, weights = self.clock.rule.plain
        shares = np.log(weights) + (order + 1) * np.log(nodes)
        shares = tail_sums(np.exp(shares - shares.max()))
        return self.walk(self.source.rate * nodes[shares > 1e-12 * shares[0]][-1])

    @cached_property
    def _empty_and_busy(self) -> tuple[Array, Array]:
        """The chance of each phase with an idle server, and with a busy one."""
        if self.source.phases == 1:
            return np.array([1 - self.load]), np.array([self.load])
        walk = self.walk(0)
        while walk.reach < _MOST_REACH // 2:  # a long tail is followed until more of it makes no difference
            earlier, walk = walk.empty, self.walk(walk.reach + 1)
            if np.allclose(walk.empty, earlier, rtol=1e-12, atol=0):
                break
        above = walk.levels.at(np.zeros(1, dtype=int))[1][0]
        return walk.empty, above @ walk.blocks[0] + walk.phase @ walk.blocks[1:].sum(axis=0)

    def wait_moment(self, order: int) -> float:
        """A raw moment of the wait, which is infinite if the next one of the service is."""
        if self.law.moment(order + 1) == math.inf:
            return math.inf
        if (stand_in := self._short_queue(order)) is not None:
            return stand_in.moment(order)
        return self._expanded(order)

    def _short_queue(self, order: int) -> FiniteWait | None:
        """The same waits from a capacity that is never reached, where the expansion would lose its digits.

        Each order multiplies its rounding by the time that the source takes to forget, over a typical wait.
        """
        if self.source.phases == 1 or self.clock.tilt[0] < 1e-3 or (walk := self.walk(0)).reach < math.inf:
            return None
        forgetting = np.abs(np.linalg.inv(self._deviation)).sum(axis=1).max() * self.clock.tilt[0]
        if order * math.log10(max(forgetting, 1)) < 5:
            return None
        level = walk.levels.moment(1).sum() + (60 + 5 * order) / self.clock.tilt[0]
        return _embedded_finite.Limited(self._model.replace(capacity=int(level) + len(walk.blocks))).times

    @cached_property
    def _deviation(self) -> Array:
        """Minus the source's generator, in the unit of a mean service, with its zero eigenvalue moved away."""
        moves = off_diagonal(self.source._jumps.sum(axis=0)) * self.law.mean()
        return (moves.max() or 1.0) * self.source.stationary + np.diag(moves.sum(axis=1)) - moves

    def _expanded(self, order: int) -> float:
        """Expand the transform of the work, ``V(u) (D(M(u)) - u) = -u empty``, where M is that of the service."""
        mean, steps, steady = self.law.mean(), self.clock.steps, self.source.stationary
        series = [self.law.moment(n) / mean**n / math.factorial(n) for n in range(order + 2)]
        powers = np.zeros((len(steps), order + 2))
        powers[0, 0] = 1
        for k in range(1, len(steps)):
            powers[k] = np.convolve(powers[k - 1], series)[: order + 2]
        terms = np.tensordot(powers.T, steps, 1) * self.clock.pace * mean
        work = [steady]
        for n in range(1, order + 1):
            flow = sum(work[n - i] @ terms[i] for i in range(1, n + 1))
            part = np.linalg.solve(self._deviation.T, flow - (self._empty_and_busy[1] if n == 1 else work[-1]))
            part -= part.sum() * steady
            total = (part @ terms[1] + sum(work[n + 1 - i] @ terms[i] for i in range(2, n + 2))).sum()
            work.append(part + total / (1 - self.load) * steady)
        own = powers[:-1].T @ self.ahead
        return max(math.factorial(order) * mean**order * sum(work[order - i] @ own[i] for i in range(order + 1)), 0.0)

    def sojourn_moment(self, order: int) -> float:
        """The wait does not depend on the customer's own service."""
        return binomial_moment(order, lambda k: self.wait_moment(k) if k else 1.0, self.law.moment)

    def queue_moment(self, order: int) -> float | None:
        """The mean is Little's, and a moment is infinite where that of the wait is."""
        if order == 1 or self.law.moment(order + 1) == math.inf:
            return self.source.rate * self.wait_moment(order)
        if self.source.phases > 1:
            return None
        # With one phase the generating function is (1 - load) / (1 - (A(z) - 1) / (z - 1)); expand it at z = 1.
        sizes, rates = np.arange(len(self.source.matrices)), self.source.matrices.ravel()
        flow = np.cumprod([(sizes - k) / (k + 1) for k in range(order + 1)], axis=0) @ rates
        arrivals, power = np.zeros(order + 2), np.ones(1)
        for n in range(1, order + 2):
            power = np.convolve(power, [0, *flow])[: order + 2] / n
            arrivals += self.law.moment(n) * power
        series = [1.0]
        for n in range(1, order + 1):
            series.append(float(arrivals[2 : n + 2] @ series[::-1]) / (1 - self.load))
        return raw_moment(order, lambda k: math.factorial(k) * series[k])

    def _transform(self, s: Array, services: int) -> Array:
        single, identity = self.clock.rule.laplace(s), np.eye(self.source.phases)
        powers = single[:, None] ** np.arange(len(self.clock.steps))
        matrices = (
            self.clock.pace * (np.tensordot(powers, self.clock.steps, 1) - identity) + s[:, None, None] * identity
        )
        seen = np.linalg.solve(matrices, (powers[:, :-1] @ self.ahead)[..., None])[..., 0]
        return s * (seen @ self._empty_and_busy[0]) * single**services

    def _inverted(self, services: int) -> ContinuousDistribution:
        if self.source.phases > 400:
            raise NotAvailableError("with over 400 phases only the moments of the wait are given; use qt.simulate")
        positive = (
            1.0
            if services
            else self._empty_and_busy[1] @ self.ahead[0] + (self.ahead[1:] @ self.source.stationary).sum()
        )
        moment = self.sojourn_moment if services else self.wait_moment
        return Inverted(lambda s: self._transform(s, services), moment, positive, self.clock.decay(40)[0][1])

    def wait(self) -> ContinuousDistribution:
        """The whole distribution of the wait."""
        return _ConstantServiceWait(self, self.law.value) if isinstance(self.law, Deterministic) else self._inverted(0)

    def sojourn(self) -> ContinuousDistribution:
        """And of the sojourn."""
        return (
            ShiftedContinuous(self.wait(), self.law.value) if isinstance(self.law, Deterministic) else self._inverted(1)
        )
