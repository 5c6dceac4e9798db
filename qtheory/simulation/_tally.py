"""Running statistics in constant memory: a histogram, and totals for each short batch of the run."""

from __future__ import annotations

from collections import defaultdict

import numba
import numpy as np

from .._types import Array

#: A time is binned by the leading bits of its float: 512 bins to each doubling, so about 0.2% wide.
_DROPPED_BITS = 43
_BINS_PER_DOUBLING = 512
_DOUBLINGS_BELOW, _DOUBLINGS_ABOVE = 30, 50

#: Raw moments up to this order are summed exactly; higher ones come from the histogram.
EXACT_ORDERS = 4


@numba.njit(cache=True)
def _add_counts(batches: Array, values: Array, weights: Array, totals: Array, histogram: Array) -> None:
    for i in range(len(values)):
        totals[batches[i], 0] += weights[i]
        totals[batches[i], 1] += weights[i] * values[i]
        totals[batches[i], 2] += weights[i] * values[i] * values[i]
        histogram[values[i]] += weights[i]


@numba.njit(cache=True)
def _add_times(batches: Array, values: Array, offset: int, totals: Array, histogram: Array, least: Array) -> None:
    bits = values.view(np.int64)
    for i in range(len(values)):
        power = 1.0
        for order in range(totals.shape[1]):
            totals[batches[i], order] += power
            power *= values[i]
        place = min(max((bits[i] >> _DROPPED_BITS) - offset, 1), len(histogram) - 1) if values[i] > 0 else 0
        histogram[place] += 1
        least[place] = min(least[place], values[i])


class CountTally:
    """Weighted observations of a whole number. ``totals[batch, k]`` is the weighted sum of their k-th powers."""

    def __init__(self, batches: int) -> None:
        self.totals, self.histogram = np.zeros((batches, 3)), np.zeros(1)

    def add(self, batches: Array, values: Array, weights: Array | None = None) -> None:
        if (missing := values.max(initial=0) + 1 - len(self.histogram)) > 0:
            self.histogram = np.pad(self.histogram, (0, missing))
        _add_counts(batches, values, np.ones(len(values)) if weights is None else weights, self.totals, self.histogram)


class RatioTally:
    """Two sums for each batch: ``totals[batch]`` holds the denominator, and then the numerator."""

    def __init__(self, batches: int) -> None:
        self.totals = np.zeros((batches, 2))

    def add(self, batches: Array, above: Array, below: Array | None = None) -> None:
        self.totals += np.transpose([np.bincount(batches, part, len(self.totals)) for part in (below, above)])


class TimeTally:
    """Observations of a time of about the size `scale`. ``totals[batch, k]`` is the sum of their k-th powers."""

    def __init__(self, batches: int, scale: float) -> None:
        bins = _BINS_PER_DOUBLING * (_DOUBLINGS_BELOW + _DOUBLINGS_ABOVE)
        self._offset = int(np.float64(scale).view(np.int64) >> _DROPPED_BITS) - _BINS_PER_DOUBLING * _DOUBLINGS_BELOW
        self.totals = np.zeros((batches, EXACT_ORDERS + 1))
        self.histogram, self.least = np.zeros(bins), np.full(bins, np.inf)

    def add(self, batches: Array, values: Array) -> None:
        _add_times(batches, values, self._offset, self.totals, self.histogram, self.least)


class Stretch:
    """The tallies of the part of a run from `start` to `stop`, in batches of about the given `width`."""

    def __init__(self, start: float, stop: float, width: float, time_scale: float | None) -> None:
        self.start, self.stop = start, stop
        self._count = max(round((stop - start) / width), 1)
        self.queue, self.system, self.loss = CountTally(self._count), CountTally(self._count), RatioTally(self._count)
        #: The product of two classes' queues, and the slots between departures, for the runs that have them.
        self.product, self.gaps = RatioTally(self._count), CountTally(self._count)
        #: The same for each class or node, made when first used.
        self.parts: defaultdict[int, Stretch] = defaultdict(lambda: Stretch(start, stop, width, time_scale))
        self.wait, self.sojourn = (
            CountTally(self._count) if time_scale is None else TimeTally(self._count, time_scale) for _ in range(2)
        )

    def batches(self, positions: Array) -> Array:
        """The batch of each position: a slot, the number of a customer, or a time."""
        scaled = (positions - self.start) * (self._count / (self.stop - self.start))
        return np.clip(scaled.astype(np.int64), 0, self._count - 1)
