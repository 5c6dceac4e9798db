"""An MMPP over several time scales: hidden phases for the short ones, and regimes that are read off for the long.

Likelihood alone spends its phases on the short gaps, which are many, and misses the slow swells that fill a buffer.
"""

from __future__ import annotations

import math

import numpy as np

from .._types import Array
from ..traffic import MMPP
from ..traffic._traces import Trace
from ._hidden import Estimate, Observations

#: For a trace of n gaps, windows of n to this power mean gaps have their rate rounded to at most so many levels.
_SCALES = ((0.45, 5), (0.7, 3))

_FEWEST_WINDOWS, _MOST_PHASES, _ROUNDS = 30, 4, 10

#: The fastest phase, in mean rates. The exact solution of a queue takes time in proportion to it.
_FASTEST = 300.0


def multiscale(trace: Trace) -> MMPP:
    """Add phases while they pay their way, and then each scale at which the trace is burstier than the model."""
    gaps, gain = len(trace) - 1, 0.1 + 2e-5 * len(trace)

    def fitted(seen: Observations, phases: int) -> Estimate:
        return seen.climb(seen.start(phases, 3, 0.03), gain, _ROUNDS)[0]

    def score(estimate: Estimate) -> float:  # Schwarz's criterion
        return estimate.likelihood - estimate.rates.size * math.log(gaps) / 2

    seen = Observations(trace, _FASTEST)
    best, phases = fitted(seen, 1), 1
    while phases < _MOST_PHASES and score(richer := fitted(seen, phases + 1)) > score(best):
        best, phases = richer, phases + 1
    model = best.source(trace.rate)

    regimes = np.zeros(gaps, dtype=np.int64)
    for power, most in _SCALES:
        if (windows := round(gaps ** (1 - power))) < _FEWEST_WINDOWS:
            continue
        width = trace.duration / windows
        if trace.idc(width) > model.idc(width) * (1.1 + 2 * math.sqrt(2 / windows)):  # beyond its sampling error
            regimes = regimes * most + _levels(trace, windows, min(most, round(math.log2(windows) / 2)))
            model = fitted(Observations(trace, _FASTEST, regimes), phases).source(trace.rate)
    return model


def _levels(trace: Trace, windows: int, levels: int) -> Array:
    """For each gap, the level of the rate in the window where it ends. Lloyd's method places the levels."""
    window = np.minimum((trace.times[1:] * (windows / trace.duration)).astype(np.int64), windows - 1)
    counts = np.bincount(window)
    times = np.bincount(window, trace.gaps)
    rates = counts / np.maximum(times, 0.01 * trace.duration / windows)
    busy = rates[counts > 0]
    centres = np.linspace(np.quantile(busy, 0.01), np.quantile(busy, 0.99), levels)
    for _ in range(60):
        nearest = np.searchsorted((centres[1:] + centres[:-1]) / 2, busy)
        members = np.bincount(nearest)
        centres = np.bincount(nearest, busy)[members > 0] / members[members > 0]
    return np.searchsorted((centres[1:] + centres[:-1]) / 2, rates)[window]
