"""A multiplexer whose periodic high-priority cells come in on the same lines as its data (Pieloor 1996, 7.2)."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import cached_property, partial
from itertools import combinations
from typing import Any, ClassVar

import numpy as np

from .. import _checks as check
from .._model import Method, Model
from .._types import Array
from ..distributions import DiscreteDistribution
from ..distributions._internal import DeferredDiscrete, Refusal
from ..errors import ModelError, NotAvailableError
from ..traffic import Bernoulli, Cyclic, SlottedSource, Superposition
from ._core.results import SlottedResult, assemble, by_littles_law
from ._multiplexer import Multiplexer
from ._priority.covariance import dependence, join_classes, require_phases

PATTERNS = ("one-line", "staggered", "simultaneous")


class AnticorrelatedMultiplexer(Model[SlottedResult]):
    """Each source has an input line that carries one cell a slot, and periodic high cells take slots on those lines.

    A data cell that meets a high cell on its line is held back there, with those behind it. The result describes the
    data cells at the multiplexer, not those that are held. They are served in the slots that the high cells leave.

    Parameters
    ----------
    sources : list of slotted sources
        Each emits at most one cell a slot.
    cyclic : Cyclic
        The high cells: b of them take the link for b slots running, in every period.
    pattern : str
        How they come: ``"one-line"``, one after the other on the first line; ``"staggered"``, one after the other on
        the first b lines; or ``"simultaneous"``, all in the first of their slots, on the first b lines.

    Examples
    --------
    >>> from qtheory import IBP
    >>> link = AnticorrelatedMultiplexer([IBP(0.1, 0.4, 0.7)] * 4, Cyclic(3, 10))
    >>> round(link.solve().queue.mean(), 6), round(link.independent.solve().queue.mean(), 6)
    (0.942842, 1.025193)
    """

    sources: tuple[SlottedSource, ...]
    cyclic: Cyclic
    pattern: str
    arrivals: Superposition
    independent: Multiplexer

    #: The buffer is unlimited, and one cell can leave in a slot.
    capacity, servers = None, 1

    def __init__(self, sources: Iterable[SlottedSource], cyclic: Cyclic, pattern: str = "one-line") -> None:
        if not isinstance(cyclic, Cyclic):
            raise ModelError(f"cyclic must be a qt.Cyclic, such as qt.Cyclic(3, 10), got {cyclic!r}")
        link = Multiplexer(sources, outages=cyclic)
        if many := [source for source in link.sources if source.marginal[2:].any()]:
            raise ModelError(f"a line carries one cell a slot, but {many[0]!r} can emit more")
        if check.choice("pattern", pattern, PATTERNS) != "one-line" and cyclic.burst > len(link.sources):
            raise ModelError(
                f"the pattern {pattern!r} needs a line for each of the {cyclic.burst} high cells, and there are "
                f"{len(link.sources)} sources"
            )
        self._set(sources=link.sources, cyclic=cyclic, pattern=pattern, arrivals=link.arrivals, independent=link)

    @property
    def load(self) -> float:
        """The data cells per slot, over the share of slots that is left to them."""
        return self.independent.load

    @cached_property
    def _taken(self) -> list[range]:
        """For each line that carries high cells, the positions in the period at which it does."""
        first, period = self.cyclic.period - self.cyclic.burst, self.cyclic.period
        if self.pattern == "one-line":
            return [range(first, period)] if self.cyclic.burst else []
        starts = range(first, period) if self.pattern == "staggered" else [first] * self.cyclic.burst
        return [range(start, start + 1) for start in starts]

    @property
    def _unlimited(self) -> bool:
        return True

    @cached_property
    def _held(self) -> float:
        """The mean number of cells that are held on the lines."""
        lines = zip(self.sources, self._taken, strict=False)
        alone = (Multiplexer([source], outages=Cyclic(len(taken), self.cyclic.period)) for source, taken in lines)
        return sum(line.solve().queue.mean() for line in alone)

    def _by_conservation(self) -> SlottedResult:
        """The cells at the multiplexer and those that are held add up, slot by slot, to the queue of `independent`."""
        total = self.independent.solve()
        mean = max(total.queue.mean() - self._held, 0.0)
        queue = DeferredDiscrete(partial(self._queue_moment, mean, total.queue), self._whole_queue)
        refusal = Refusal("with held cells only the mean of this is known exactly; use qt.simulate(...)")
        system, wait = by_littles_law(mean, self.arrivals.rate, refusal)
        return assemble(
            self, "work-conservation", queue, system, wait, residual=total.residual, iterations=total.iterations
        )

    def _queue_moment(self, mean: float, total: DiscreteDistribution, order: int) -> float | None:
        if order == 2:
            change, noise = self._variance_change
            if noise > 1e-4 * total.var() > 0:
                raise NotAvailableError("bursts this long spoil the variance by rounding; use qt.simulate(...)")
            return max(total.var() + change, 0) + mean**2
        return mean if order == 1 else None

    def _whole_queue(self) -> DiscreteDistribution:
        if self.pattern != "one-line":
            raise NotAvailableError(f"for {self.pattern!r} the mean and the variance are exact; use qt.simulate(...)")
        return Multiplexer([Multiplexer([self.sources[0], self.cyclic])._output, *self.sources[1:]]).solve().queue

    def _line(self, line: int) -> tuple[Array, float, float]:
        """The mean of a line's held cells H at each position in the period, and Var H - 2 Cov(H, all the data cells).

        The last number is the error that rounding may have left in that. H is the high queue of a priority multiplexer
        whose high class is all that comes in on that line.
        """
        period, own = self.cyclic.period, Superposition([self.sources[line]])
        others = Superposition([Bernoulli(0), *self.sources[:line], *self.sources[line + 1 :]])
        require_phases(period * own.phases * others.phases, "the variance with held cells")
        clock = np.zeros((2, 2, period, period))
        for position in range(period):
            on_line, high = position in self._taken[line], position >= period - self.cyclic.burst
            clock[int(on_line), int(high and not on_line), position - 1, position] = 1
        matrices = join_classes(join_classes(clock, own.matrices[:, None]), others.matrices[None])
        found = dependence(matrices, self.arrivals.rate + self.cyclic.rate)
        by_position = period * found.high_by_phase.reshape(period, -1).sum(axis=1)
        return by_position, -found.high_variance - 2 * found.covariance, found.noise

    @cached_property
    def _variance_change(self) -> tuple[float, float]:
        """What the holding adds to the variance, and the error that rounding may have left in it."""
        lines = [self._line(line) for line in range(len(self._taken))]
        means, changes, noises = zip(*lines, strict=True) if lines else ((), (), ())
        # Two lines share nothing but the clock.
        pairs = (np.mean(a * b) - np.mean(a) * np.mean(b) for a, b in combinations(means, 2))
        return float(sum(changes) + 2 * sum(pairs)), float(sum(noises))

    def _as_independent(self) -> SlottedResult:
        """As if the high cells had a line of their own. The mean queue is then too high."""
        return self.independent.solve()

    def _cautions(self, result: SlottedResult) -> Iterable[str]:
        # At the least, a data cell that meets high cells on its line waits until they have passed.
        lines = zip(self.sources, self._taken, strict=False)
        held = sum(source.rate * math.comb(len(taken) + 1, 2) for source, taken in lines) / self.cyclic.period
        if held > 0.15 * result.queue.mean() > 0:
            yield f"at least {held / result.queue.mean():.0%} of this mean queue is held on the lines instead"

    _exact: ClassVar = {"work-conservation": Method(_by_conservation)}
    _approximate: ClassVar = {"independent": Method(_as_independent)}

    def solve(self, method: str | None = None, **options: Any) -> SlottedResult:
        """The exact mean and variance of the queue, and for ``"one-line"`` its distribution if that is in reach.

        Parameters
        ----------
        method : str, optional
            There is one, ``"work-conservation"``: the queue of `independent`, less the cells that are held.

        Returns
        -------
        Result
            Of its other distributions only the means are known.

        References
        ----------
        .. [1] J. Pieloor, PhD thesis, University of Tasmania, 1996, section 7.2.
        """
        return super().solve(method, **options)
