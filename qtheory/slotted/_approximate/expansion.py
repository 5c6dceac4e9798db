"""The k-th order approximation: exact solutions in which only a few sources keep their memory (Pieloor 1996, 3.6)."""

from __future__ import annotations

import dataclasses
import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations, pairwise

import numpy as np

from ... import _checks as check
from ..._progress import progress
from ..._types import Array
from ...errors import ModelError, NotAvailableError, TooLargeError
from ...traffic import IBP, Batches, Bernoulli, SlottedSource, Superposition
from .._core.limits import require_unlimited
from .._core.link import Link
from .._core.results import SlottedResult, two_moments
from .._exact import choice
from .._ibp_problems import IBPProblems, order_weights

_MOST_SUBSETS, _MOST_SOLVES = 10**6, 5000

#: The most by which the last order may change the mean without a caution. The first step always changes it much.
_FIRST_STEP, _LATER_STEP = 0.6, 0.25


@dataclass(frozen=True, eq=False)
class Expansion:
    """Successive k-th order approximations of the queue.

    Attributes
    ----------
    orders : tuple of int
        From the number of held sources up to the order that was asked for, or the number of sources.
    means, variances : ndarray
        One entry for each order.
    """

    orders: tuple[int, ...]
    means: Array
    variances: Array

    def _last(self, count: int) -> Array:
        if len(self.orders) < count:
            raise NotAvailableError(f"this needs {count} orders to compare; raise the order")
        return self.means[-count:]

    @property
    def change(self) -> float:
        """The relative change in the mean that the last order made: a guide to the error, and no bound."""
        before, last = self._last(2)
        return float(abs(last - before) / last) if last else 0.0

    @property
    def bracket(self) -> tuple[float, float]:
        """Where the exact mean lies if each order is closer to it than the one before, which is not always so."""
        low, high = 0.0, math.inf
        for before, after in pairwise(self._last(max(len(self.orders), 2))):
            middle = float(before + after) / 2
            if after >= before:
                low = max(low, middle)
            else:
                high = min(high, middle)
        return low, high


def as_ibp(source: SlottedSource) -> tuple[float, float, float] | None:
    """The rate, peak and gamma of a source that the formulas for IBPs can take."""
    if isinstance(source, IBP):
        return (source.rate, source.peak, source.gamma) if source.gamma >= 0 or source.peak == 1 else None
    alone = Superposition([source])
    if not alone._kinds:
        return (source.rate, source.rate, 0.0) if len(alone._background) <= 2 else None
    if alone.phases > 2 or (on_off := alone._kinds[0].on_off) is None or alone._most_cells > 1:
        return None
    return as_ibp(IBP.from_transitions(1 - on_off.turn_off, 1 - on_off.turn_on, on_off.peak))


def ibp_problem(link: Link) -> IBPProblems | None:
    """The multiplexer as a batch of one problem, if all its sources are IBPs."""
    rows = [as_ibp(source) for source in link._offered._counts.elements() if source.rate]
    return IBPProblems(*np.transpose(np.array(rows))[:, None]) if rows and all(rows) else None


def _memory(source: SlottedSource) -> float:
    """The sum of the autocovariances."""
    return source.rate * (source.idc(math.inf) - source.idc(1)) / 2 if source.rate else 0.0


def forgetful(source: SlottedSource) -> SlottedSource:
    """The source with the same counts in each slot, and independent slots."""
    return Bernoulli(source.rate) if len(source.marginal) == 2 else Batches(source.marginal)


def marginal_queue(link: Link) -> SlottedResult:
    """Order 0: keep the law of the count in one slot, and forget the correlation between slots."""
    outages = None if link.outages is None else forgetful(link.outages)
    return choice.solve(link.replace(sources=[Batches(link.arrivals.marginal)], outages=outages))


def kth_order(link: Link, *, order: int = 2, held: int | Iterable[int] = 0) -> SlottedResult:
    """The last order of `expand`, as a result."""
    found = expand(link, order, held)
    result = two_moments(link, "kth-order", found.means[-1], found.variances[-1])
    complete = found.orders[-1] >= link._offered._counts.total()
    if complete or len(found.orders) < 2 or found.change < (_FIRST_STEP if len(found.orders) == 2 else _LATER_STEP):
        return result
    caution = f"the expansion has not settled: its last order changed the mean by {found.change:.0%}; raise the order"
    return dataclasses.replace(result, cautions=(caution,))


def expand(link: Link, order: int, held: int | Iterable[int]) -> Expansion:
    """See `Multiplexer.expansion`."""
    link = link._uninterrupted
    require_unlimited(link, "the k-th order approximation", one_server=True)
    listed = link.sources
    if isinstance(held, Iterable):
        kept = [
            part for i in check.members(held, len(listed)) for part in Superposition([listed[i]])._counts.elements()
        ]
    else:
        if check.count("held", held, least=0) > link.arrivals._counts.total():
            raise ModelError(f"held may be at most the number of sources, {link.arrivals._counts.total()}")
        kept = sorted(link.arrivals._counts.elements(), key=_memory, reverse=True)[: int(held)] if held else []
    free = list((link.arrivals._counts - Counter(kept)).elements())
    extra = min(check.count("order", order, least=len(kept)) - len(kept), len(free))

    rows = [as_ibp(source) if source.rate else None for source in (*kept, *free)]
    if all(rows) and len(set(free)) > 2:
        problem = IBPProblems(*np.transpose(np.array(rows))[:, None])
        moments = problem.expansion(len(kept) + extra, np.arange(len(kept)))[..., 0]
    else:
        sums = [_subset_sum(link, kept, free, size) for size in range(extra + 1)]
        moments = np.array([np.dot(order_weights(len(free), k), sums[: k + 1]) for k in range(extra + 1)])
    return Expansion(tuple(range(len(kept), len(kept) + extra + 1)), *moments.T)


def _subset_sum(link: Link, kept: list[SlottedSource], free: list[SlottedSource], size: int) -> Array:
    """Any sources, one solve at a time. Subsets that differ only among equal sources are solved once."""
    too_many = TooLargeError(f"there are too many subsets of {size} among {len(free)} sources; lower the order")
    if math.comb(len(free), size) > _MOST_SUBSETS:
        raise too_many
    subsets = Counter(combinations(free, size))
    if len(subsets) > _MOST_SOLVES:
        raise too_many
    total = np.zeros(2)
    for subset, ways in progress(subsets.items(), "subsets"):
        rest = Counter(free) - Counter(subset)
        plain: list[SlottedSource] = []
        for source, copies in rest.items():
            plain += [forgetful(source)] * copies
        queue = choice.solve(link.replace(sources=[*kept, *subset, *plain])).queue
        total += ways * np.array([queue.mean(), queue.var()])
    return total
