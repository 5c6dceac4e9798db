"""The texts' fits with two states, from what can be measured on a trace."""

from __future__ import annotations

import math

import numpy as np

from ..traffic import MMPP, Renewal
from ..traffic._burst_fits import fit_hyperexponential, rate_moments
from ..traffic._traces import Trace
from ..traffic._two_state_fits import fit_intervals, two_state
from ..traffic.burst_forms import heffes_parameters


def hyperexponential(trace: Trace) -> Renewal:
    """Independent gaps with the first three moments of the trace's."""
    return Renewal(fit_hyperexponential([np.mean(trace.gaps**order) for order in (1, 2, 3)]))


def dispersion(trace: Trace) -> MMPP:
    """The rate, the scv, and the two numbers of the dispersion curve that is nearest to the trace's."""
    return fit_intervals(trace.gaps)


def heffes(trace: Trace) -> MMPP:
    """The rate is not seen, so its variance and time constant come from the dispersion curve.

    Its skewness is that of the rate over windows of a fifth of the time constant, which averaging has hardly changed.
    Factorial cumulants of the counts give that, free of the Poisson noise.
    """
    if (curve := dispersion(trace)).phases == 1:
        return curve
    mean, variance, _, time_constant = rate_moments(curve)
    counts = trace.counts(max(time_constant / 5, 0.2 / mean))[:-1]
    first, second, third = counts.mean(), counts.var(), np.mean((counts - counts.mean()) ** 3)
    skewness = (third - 3 * second + 2 * first) / (second - first) ** 1.5 if second > first else 0.0
    spread = math.sqrt(variance)
    skewness = max(skewness, spread / mean - mean / spread)  # at this bound the slow phase is silent
    raw = skewness * spread**3 + 3 * mean * variance + mean**3
    return two_state(*heffes_parameters(mean, variance, raw, time_constant))
