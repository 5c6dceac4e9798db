"""Running statistics in constant memory: totals for each short batch of the run, and a histogram for each group."""

from __future__ import annotations

from collections import defaultdict
from typing import Any, TypeVar

import numpy as np

from .._compiled import kernel
from .._types import Array

#: A time is binned by the leading bits of its float: 512 bins to each doubling, so about 0.2% wide.
_DROPPED_BITS = 43
_BINS_PER_DOUBLING = 512
_DOUBLINGS_BELOW, _DOUBLINGS_ABOVE = 30, 50

#: Raw moments up to this order are summed exactly; higher ones come from the histogram.
EXACT_ORDERS = 4


#: The first two columns of a tally's totals: what a mean is taken over, and what is summed.
WEIGHT, AMOUNT = 0, 1

#: The most cells that the histograms of one count may have. Beyond it they are merged into one.
_MOST_CELLS = 2**22


def _grouping(batches: int) -> tuple[int, int]:
    """The s for which batch b is in group ``b >> s``, and the number of groups. A whole run has 32, of 32 batches."""
    shift = max((batches - 1).bit_length() - 5, 5)
    return shift, ((batches - 1) >> shift) + 1


@kernel
def _add_counts(
    batches: Array, values: Array, weights: Array | None, totals: Array, shift: int, histograms: Array
) -> None:
    for i in range(len(values)):
        weight = 1.0 if weights is None else weights[i]
        totals[batches[i], 0] += weight
        totals[batches[i], 1] += weight * values[i]
        totals[batches[i], 2] += weight * values[i] * values[i]
        histograms[batches[i] >> shift, values[i]] += weight


@kernel
def _add_ratios(batches: Array, above: Array, below: Array | None, totals: Array) -> None:
    for i in range(len(batches)):
        totals[batches[i], 0] += 1 if below is None else below[i]
        totals[batches[i], 1] += above[i]


@kernel
def _add_times(
    batches: Array,
    values: Array,
    offset: int,
    totals: Array,
    shift: int,
    rows: Array,
    counts: Array,
    least: Array,
    taken: int,
) -> int:
    """Gives how many rows of `counts` are now taken."""
    bits = values.view(np.int64)
    for i in range(len(values)):
        power = 1.0
        for order in range(totals.shape[1]):
            totals[batches[i], order] += power
            power *= values[i]
        place = min(max((bits[i] >> _DROPPED_BITS) - offset, 1), len(least) - 1) if values[i] > 0 else 0
        if not rows[place]:
            rows[place] = taken = taken + 1
        counts[rows[place], batches[i] >> shift] += 1
        least[place] = min(least[place], values[i])
    return taken


def _require_one_each(batches: Array, *columns: Array | None) -> None:
    """A compiled loop would read past the end."""
    if any(column is not None and len(column) != len(batches) for column in columns):
        raise ValueError("a run must give one batch for each value that it tallies")


class CountTally:
    """Weighted observations of a whole number. ``totals[batch, k]`` is the weighted sum of their k-th powers."""

    def __init__(self, batches: int) -> None:
        self._shift, groups = _grouping(batches)
        self.totals, self.histograms = np.zeros((batches, 3)), np.zeros((groups, 1))
        self.observations, self.merged, self.used = 0, False, False

    def add(self, batches: Array, values: Array, weights: Array | None = None) -> None:
        _require_one_each(batches, values, weights)
        if values.dtype.kind not in "iub" or values.min(initial=0) < 0:
            raise ValueError("a run must tally whole numbers of at least 0; if its waits are times, it sets time_scale")
        self.used = True
        size = int(values.max(initial=0)) + 1
        if size > self.histograms.shape[1]:
            if size * len(self.histograms) > _MOST_CELLS:
                self.histograms = self.histograms.sum(axis=0, keepdims=True)
                self._shift, self.merged = len(self.totals).bit_length(), True
            self.histograms = widened(self.histograms, size)
        _add_counts(batches, values, weights, self.totals, self._shift, self.histograms)
        self.observations += len(values)

    def mean(self) -> float:
        """The mean of all the observations; 0 if there are none."""
        weight, amount, _ = self.totals.sum(axis=0)
        return amount / weight if weight else 0.0

    def batch_means(self) -> Array:
        """The mean in each batch that is not empty."""
        weights, amounts, _ = self.totals[self.totals[:, WEIGHT] > 0].T
        return amounts / weights


def widened(histograms: Array, size: int) -> Array:
    """The same rows, filled up with zeros to this size."""
    wider = np.zeros((len(histograms), size))
    wider[:, : histograms.shape[1]] = histograms
    return wider


class RatioTally:
    """Two sums for each batch: ``totals[batch]`` holds the denominator, and then the numerator."""

    def __init__(self, batches: int) -> None:
        self.totals, self.used = np.zeros((batches, 2)), False

    def add(self, batches: Array, above: Array, below: Array | None = None) -> None:
        self.used = True
        _require_one_each(batches, above, below)
        _add_ratios(batches, above, below, self.totals)


class TimeTally:
    """Observations of a time of about the size `scale`. ``totals[batch, k]`` is the sum of their k-th powers."""

    def __init__(self, batches: int, scale: float) -> None:
        bins = _BINS_PER_DOUBLING * (_DOUBLINGS_BELOW + _DOUBLINGS_ABOVE)
        self._offset = int(np.float64(scale).view(np.int64) >> _DROPPED_BITS) - _BINS_PER_DOUBLING * _DOUBLINGS_BELOW
        self.totals, self.used = np.zeros((batches, EXACT_ORDERS + 1)), False
        self._shift, groups = _grouping(batches)
        self.least = np.full(bins, np.inf)
        # Few bins are used, so each gets its row of counts by group when first hit. Row 0 stays empty, for the rest.
        self._rows, self._counts = np.zeros(bins, dtype=np.int32), np.zeros((1, groups))
        self._taken = 0

    def add(self, batches: Array, values: Array) -> None:
        _require_one_each(batches, values)
        if not values.min(initial=0) >= 0:
            raise ValueError("a run must tally times of at least 0")
        self.used = True
        needed = 1 + min(len(self.least), self._taken + len(values))
        if needed > len(self._counts):
            more = np.zeros((needed - len(self._counts), self._counts.shape[1]))
            self._counts = np.concatenate([self._counts, more])
        self._taken = _add_times(
            batches, values, self._offset, self.totals, self._shift, self._rows, self._counts, self.least, self._taken
        )

    def histograms(self, bins: Array) -> Array:
        """Entry [g, i] is how many observations of group g fell into ``bins[i]``."""
        return self._counts.take(self._rows[bins], axis=0).T


Tally = TypeVar("Tally", CountTally, RatioTally)


class Stretch:
    """The tallies of the part of a run from `start` to `stop`, in batches of about the given `width`."""

    def __init__(self, start: float, stop: float, width: float, time_scale: float | None) -> None:
        self.start, self.stop = start, stop
        self._count = max(round((stop - start) / width), 1)
        self.queue, self.system, self.loss = CountTally(self._count), CountTally(self._count), RatioTally(self._count)
        self._extras: dict[str, Any] = {}
        #: The tallies of each class or node, made when first used.
        self.parts: defaultdict[int, Stretch] = defaultdict(lambda: Stretch(start, stop, width, time_scale))
        self.wait, self.sojourn = (
            CountTally(self._count) if time_scale is None else TimeTally(self._count, time_scale) for _ in range(2)
        )

    def extra(self, name: str, kind: type[Tally]) -> Tally:
        """A further tally that some run keeps under a name of its own, made when first used."""
        if name not in self._extras:
            self._extras[name] = kind(self._count)
        return self._extras[name]

    def batches(self, positions: Array) -> Array:
        """The batch of each position: a slot, the number of a customer, or a time."""
        scaled = (positions - self.start) * (self._count / (self.stop - self.start))
        batches = scaled.astype(np.int64)
        return np.minimum(np.maximum(batches, 0, out=batches), self._count - 1, out=batches)
