"""Arrival times for a file that only counts them."""

from __future__ import annotations

import numpy as np

from ..._types import Array
from ...errors import ModelError
from . import stream
from .stream import Reading

#: How far, as a share of an interval, a start may be off its grid.
_JITTER = 0.02


def _length(steps: Array) -> float:
    """The length of an interval, from the steps between their starts."""
    if not len(steps):
        raise ModelError("it holds counts, but not the length of their intervals; give interval=SECONDS")
    if steps.min() > 0:
        length = np.median(steps[steps < 1.5 * steps.min()])
        if (
            np.mean(np.abs(steps / length - np.round(steps / length)) < _JITTER) > 0.9
            and np.mean(steps < 1.5 * length) > 0.1
        ):
            return float(f"{length:.9g}")
    raise ModelError(
        'it seems to hold counts, but its times are not evenly spaced; give interval=SECONDS, or kind="times" if '
        "each row is one arrival"
    )


def spread(
    counts: Array,
    starts: Array | None,
    volumes: Array | None,
    interval: float | None,
    rng: np.random.Generator,
    notes: list[str],
) -> Reading:
    """Scatter the arrivals of each interval uniformly, as a Poisson process would, and share its bytes among them."""
    if counts.sum() > stream.MOST_ARRIVALS:
        raise stream.too_many("arrivals")
    steps = np.empty(0) if starts is None else np.diff(np.sort(starts))
    interval = interval or _length(steps)
    if starts is None:
        starts = np.arange(len(counts)) * interval
    if back := np.count_nonzero(np.diff(starts) < 0):
        notes.append(f"the times step back at {back:,} of {len(starts):,} rows, and were sorted")
    if holes := np.count_nonzero(steps > 1.5 * interval):
        notes.append(f"intervals are missing in {holes:,} places, and count as having no arrivals")
    if overlaps := np.count_nonzero(steps < (1 - _JITTER) * interval):
        notes.append(f"{overlaps:,} intervals overlap the next, and their arrivals were merged")
    if not counts.any():
        raise ModelError("every count is 0")
    order = np.argsort(starts, kind="stable")
    counts, starts = counts[order].astype(np.int64), starts[order]
    times = rng.uniform(1e-6 * interval, (1 - 1e-6) * interval, counts.sum())
    times[0] = 0  # so that the trace's windows are the file's intervals
    times += np.repeat(starts, counts)
    times.sort()
    sizes = None if volumes is None else np.repeat(volumes[order] / np.maximum(counts, 1), counts)
    return Reading(times, sizes, notes, interval)
