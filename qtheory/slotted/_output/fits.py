"""An IBP in place of an output, by the methods of Pieloor (1996), section 7.5."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ... import _checks as check
from ..._types import Array
from ...errors import ModelError, NotAvailableError
from ...traffic import IBP, Bernoulli, SlottedSource
from .._core.results import SlottedResult
from .._domain import unchecked
from .._ibp_problems import daley_peaks
from .._multiplexer import Multiplexer
from ..output_forms import daley_gamma, ibp_test_mean

MATCHES = ("daley-and-mean", "daley", "mean", "variance", "lag-one")


def _gamma_for(measure: Callable[[float], float], target: float, rate: float, peak: float) -> float:
    """The gamma at which a measure of the test queue, which grows with it, meets its target."""
    from scipy.optimize import brentq

    low, high = 1 - peak / max(rate, peak - rate) + 1e-9, 0.5
    while measure(high) < target and high < 1 - 1e-7:
        low, high = high, 1 - (1 - high) / 8
    if not measure(low) <= target <= measure(high):
        raise NotAvailableError(f"no IBP of peak {peak:g} gives the test queue of this output; try another peak")
    return brentq(lambda gamma: measure(gamma) - target, low, high, xtol=1e-14)


def _both(rate: float, second: float, test_rate: float, mean: float) -> float:
    problem: list[Array] = [np.array([value]) for value in (rate, second, test_rate, mean)]
    (peak,), (misfit,) = daley_peaks(*problem)
    if not abs(misfit) < 1e-6:
        raise NotAvailableError(
            "no IBP has both the long-run variance of this output and the mean of its test queue; "
            "match one of them, with 'daley' or 'mean'"
        )
    return float(peak)


def fit(
    output: SlottedSource,
    test_queue: Callable[[float], SlottedResult],
    match: str,
    peak: float | None,
    test_rate: float | None,
) -> IBP:
    """See `Output.fit`."""
    check.choice("match", match, MATCHES)
    rate = output.rate
    if len(output.marginal) > 2 or not 0 < rate < 1 - check.CRITICAL_MARGIN:
        raise NotAvailableError("an IBP can stand only for the output of one server that is busy some of the time")
    probe = (1 - rate) / 2 if test_rate is None else check.positive("test_rate", test_rate)
    if match == "daley-and-mean":
        if peak is not None:
            raise ModelError("'daley-and-mean' chooses the peak itself; to give one, match 'daley' or 'mean'")
        height = _both(rate, rate * output.idc(np.inf), probe, test_queue(probe).queue.mean())
    else:
        height = 1.0 if peak is None else check.probability("peak", peak)
        if height <= rate:
            raise ModelError(f"peak must be above the output's rate, {rate:.6g}; got {height:g}")

    def mean(gamma: float) -> float:
        return unchecked(ibp_test_mean)(rate, height, gamma, probe)

    def variance(gamma: float) -> float:
        return Multiplexer([IBP(rate, height, gamma), Bernoulli(probe)]).solve().queue.var()

    if match == "mean":
        gamma = _gamma_for(mean, test_queue(probe).queue.mean(), rate, height)
    elif match == "variance":
        gamma = _gamma_for(variance, test_queue(probe).queue.var(), rate, height)
    elif match == "lag-one":
        gamma = output.autocorrelation(1) * (1 - rate) / (height - rate)
    else:
        with np.errstate(divide="ignore"):
            gamma = unchecked(daley_gamma)(rate, np.float64(rate * output.idc(np.inf)), height)
    try:
        return IBP(rate, height, gamma)
    except ModelError as error:
        raise NotAvailableError(f"no IBP of peak {height:g} matches this output by {match!r}: {error}") from None
