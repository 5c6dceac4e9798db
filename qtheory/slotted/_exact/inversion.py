"""The whole distribution of the queue from the pole method's empty-system vector, by inverting its transform.

This serves IBP sources with more phases than the matrix-analytic method can take. The generating function of the
tails is sampled on the circle through its dominant pole. On that circle the coefficients are the tails divided by their
geometric decay, all of one size, so a single FFT gives far tails with the same relative accuracy as near ones. Bursts
too long for an FFT are left to `panels`.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ...distributions import DiscreteDistribution
from ...distributions._internal import Tabulated
from ...errors import ConvergenceError
from ...traffic import Superposition
from . import spectral
from .decay import log_pole
from .panels import PanelQueue
from .poles import Poles, on_off_kinds

_FLAT = 1e-9

#: An FFT may have this many points, or as many as make this many terms with the phases.
_FEW_POINTS, _MOST_TERMS = 2**12, 2**23


def _by_fft(arrivals: Superposition, poles: Poles, pole: float) -> Tabulated | None:
    """The distribution, if an FFT of moderate size reaches its geometric tail. `pole` is a logarithm."""
    if pole < 1e-6:  # a table's ratio would be too close to 1 to hold the digits of the decay
        return None
    most = max(_FEW_POINTS, _MOST_TERMS // arrivals.phases)
    slowest = min(source.turn_on + source.turn_off for source, _ in on_off_kinds(arrivals))
    points = 256
    while max(points, 10 / slowest) <= most:
        # The points straddle the pole, which therefore adds half of its weight to every coefficient.
        upper = spectral.tail_transform(arrivals, poles.solution, pole + 1j * np.pi * np.arange(1, points, 2) / points)
        spectrum = np.fft.fft(np.append(upper, upper[::-1].conjugate())) / points
        scaled = (spectrum * np.exp(-1j * np.pi * np.arange(points) / points)).real
        far = scaled[points // 2 : 3 * points // 4]
        if np.ptp(far) < _FLAT * far.mean():
            tails = (scaled[: points // 2] + far.mean()) * np.exp(-pole * np.arange(points // 2))
            return Tabulated(np.maximum(-np.diff(tails, prepend=1.0), 0), tails[-1], math.exp(-pole))
        points *= 4 if np.ptp(far) > 1e-4 * far.mean() else 2
    return None


def invert(arrivals: Superposition, poles: Poles, fallback: Callable[[], DiscreteDistribution]) -> DiscreteDistribution:
    """The distribution of the queue, with about eight right digits. Whatever lacks them comes from ``fallback()``."""
    if (pole := log_pole(arrivals)) == math.inf:
        return fallback()
    try:
        queue = _by_fft(arrivals, poles, pole) or PanelQueue(arrivals, poles.solution, pole, fallback)
    except ConvergenceError:
        return fallback()
    agrees = math.isclose(queue.mean(), poles.mean, rel_tol=1e-7)
    return queue if agrees and math.isclose(queue.var(), poles.variance, rel_tol=1e-7) else fallback()
