"""Formulas for what leaves an unlimited one-server multiplexer, and for a second class that is served after it.

They take and check numbers as those of `closed_forms` do.

The *cumulant rates* of a stream are the first three cumulants of its count over many slots, per slot: its rate, its
asymptotic variance, and a third. They add over independent sources, and a stable queue hands them on unchanged.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ._domain import (
    ABOVE_ZERO,
    AT_LEAST_ONE,
    BELOW_ONE,
    GAMMA,
    NONNEGATIVE,
    NUMBER,
    POSITIVE,
    SOURCES,
    at_least,
    burst_shape,
    domain,
    phase_geom_sources,
    require,
    stable,
    unchecked,
)
from .closed_forms import geometric_ratio

__all__ = [
    "burst_ratios",
    "busy_moments",
    "cumulant_rates",
    "daley_gamma",
    "ibp_test_mean",
    "idle_moments",
    "output_cumulants",
    "priority_covariance",
    "ratio_from_test_queue",
]


def _stable(rate: Any) -> None:
    stable(rate, "the rate")


def _stable_sources(rates: Any, background: Any) -> None:
    stable(sum(rates) + background[0])


def _stable_classes(low_rate: Any, rates: Any, background: Any) -> None:
    stable(low_rate + sum(rates) + background[0])


def _stable_test(rate: Any, test_rate: Any) -> None:
    stable(rate + test_rate, "the load, rate + test_rate,")


def _possible_bursts(rate: Any, second: Any, third: Any) -> None:
    once, twice = unchecked(burst_ratios)(rate, second, third)
    require(at_least(twice, once**2), "third is too small for any bursts with this rate and second")


def _possible_gamma(rate: Any, second: Any, peak: Any) -> None:
    require(rate < peak, "rate must be below peak")
    require(second > rate * (1 + rate - 2 * peak), "second is too small for an IBP of this rate and peak")


def _possible_ibp(rate: Any, peak: Any, gamma: Any) -> None:
    require(at_least(peak, rate), "rate must be at most peak")
    possible = at_least(peak, (1 - gamma) * rate) & at_least(peak, (1 - gamma) * (peak - rate))
    require(possible, "gamma is too far below 0 for an IBP of this rate and peak")


@domain(burst_shape, rate=BELOW_ONE, gamma=GAMMA, ratio=AT_LEAST_ONE)
def cumulant_rates(rate: Any, gamma: Any, ratio: Any = None) -> tuple[Any, Any, Any]:
    """The cumulant rates of a phase-geom source.

    Parameters
    ----------
    rate : number
        The mean cells in a slot.
    gamma : number
        The autocorrelation parameter, from -1 to below 1.
    ratio : number, optional
        ``eta3 / eta1`` of the bursts. By default they are geometric.

    Returns
    -------
    tuple of three numbers
        The rate, the asymptotic variance, and the third cumulant rate.

    References
    ----------
    .. [1] J. Pieloor, PhD thesis, University of Tasmania, 1996, equations 7.9-7.15 for the second; the third is not
       there.
    """
    idle = 1 - rate
    second = rate * idle * (1 + gamma) / (1 - gamma)
    ratio = unchecked(geometric_ratio)(rate, gamma) if ratio is None else ratio
    return rate, second, ratio * rate * idle**3 - 3 * second * (second / idle + rate) - rate**3 * idle


@domain(_stable, _possible_bursts, rate=POSITIVE, second=NONNEGATIVE, third=NUMBER)
def burst_ratios(rate: Any, second: Any, third: Any) -> tuple[Any, Any]:
    """The shape of the bursts of the phase-geom source that has these cumulant rates.

    Parameters
    ----------
    rate : number
        The mean cells in a slot.
    second : number
        The second cumulant rate: the asymptotic variance.
    third : number
        The third cumulant rate.

    Returns
    -------
    tuple of two numbers
        ``eta2 / eta1`` and ``eta3 / eta1``.

    References
    ----------
    .. [1] J. Pieloor, PhD thesis, University of Tasmania, 1996, equation 7.34 for the first; the second is not there.
    """
    idle = 1 - rate
    return (
        (second + rate**2 * idle) / (rate * idle**2),
        (3 * second**2 + 3 * second * rate * idle + third * idle + rate**3 * idle**2) / (rate * idle**4),
    )


def _each(rates: Sequence[Any], gammas: Sequence[Any], ratios: Sequence[Any] | None) -> list[tuple[Any, Any, Any]]:
    shapes = [None] * len(rates) if ratios is None else ratios
    return [unchecked(cumulant_rates)(*one) for one in zip(rates, gammas, shapes, strict=True)]


@domain(_stable_sources, phase_geom_sources, **SOURCES)
def output_cumulants(
    rates: Sequence[Any],
    gammas: Sequence[Any],
    ratios: Sequence[Any] | None = None,
    background: Sequence[Any] = (0, 0, 0),
) -> tuple[Any, Any, Any]:
    """The cumulant rates of phase-geom sources together, and so of the output of their queue.

    Parameters
    ----------
    rates : sequence of numbers
        The rate of each source.
    gammas : sequence of numbers
        The autocorrelation parameter of each, from -1 to below 1.
    ratios : sequence of numbers, optional
        ``eta3 / eta1`` of the bursts of each. By default they are geometric.
    background : three numbers, optional
        E[a], E[a (a-1)] and E[a (a-1) (a-2)] for the count a of any further traffic whose slots are independent.

    Returns
    -------
    tuple of three numbers
        The rate, the asymptotic variance, and the third cumulant rate.

    References
    ----------
    .. [1] J. Pieloor, PhD thesis, University of Tasmania, 1996, equations 7.9-7.15 for the second; the third is not
       there.
    """
    load, pairs, triples = background
    second = pairs + load * (1 - load)
    own = load, second, triples + 3 * pairs + load - 3 * load * second - load**3
    first, second, third = map(sum, zip(own, *_each(rates, gammas, ratios), strict=True))
    return first, second, third


@domain(stay_idle=BELOW_ONE)
def idle_moments(stay_idle: Any) -> tuple[Any, Any, Any]:
    """The moments of an idle period, which is geometric.

    Parameters
    ----------
    stay_idle : number
        The probability that an idle period goes on, below 1.

    Returns
    -------
    tuple of three numbers
        The first three raw moments, in slots.

    References
    ----------
    .. [1] J. Pieloor, PhD thesis, University of Tasmania, 1996, equations 7.23-7.25.
    """
    start = 1 - stay_idle
    return 1 / start, (1 + stay_idle) / start**2, (1 + 4 * stay_idle + stay_idle**2) / start**3


@domain(_stable, _possible_bursts, stay_idle=BELOW_ONE, rate=POSITIVE, second=NONNEGATIVE, third=NUMBER)
def busy_moments(stay_idle: Any, rate: Any, second: Any, third: Any) -> tuple[Any, Any, Any]:
    """The moments of a busy period, from the cumulant rates of the input.

    Parameters
    ----------
    stay_idle : number
        The probability that an idle period goes on, below 1.
    rate : number
        The mean cells in a slot.
    second : number
        The second cumulant rate: the asymptotic variance.
    third : number
        The third cumulant rate.

    Returns
    -------
    tuple of three numbers
        The first three raw moments, in slots.

    References
    ----------
    .. [1] J. Pieloor, PhD thesis, University of Tasmania, 1996, equations 7.26 and 7.34; the third moment is not there.

    Examples
    --------
    >>> busy_moments(0.5, *cumulant_rates(0.5, 0))  # a fair coin
    (2.0, 6.0, 26.0)
    """
    mean = rate / ((1 - rate) * (1 - stay_idle))
    once, twice = unchecked(burst_ratios)(rate, second, third)
    return mean, mean * once, mean * twice


@domain(_stable_classes, phase_geom_sources, low_rate=NONNEGATIVE, **SOURCES)
def priority_covariance(
    low_rate: Any,
    rates: Sequence[Any],
    gammas: Sequence[Any],
    ratios: Sequence[Any] | None = None,
    background: Sequence[Any] = (0, 0, 0),
) -> Any:
    """The covariance of the two queues when the high class is phase-geom, and the low class is independent of it.

    Parameters
    ----------
    low_rate : number
        The rate of the low class. Nothing else about that class matters.
    rates : sequence of numbers
        The rate of each high source.
    gammas : sequence of numbers
        The autocorrelation parameter of each, from -1 to below 1.
    ratios : sequence of numbers, optional
        ``eta3 / eta1`` of the bursts of each. By default they are geometric.
    background : three numbers, optional
        E[a], E[a (a-1)] and E[a (a-1) (a-2)] for the count a of any further traffic whose slots are independent.

    Returns
    -------
    number
        The covariance of the high and the low cells left waiting.

    References
    ----------
    .. [1] J. Pieloor, PhD thesis, University of Tasmania, 1996, chapter 7, which leaves this covariance open.

    Examples
    --------
    >>> round(priority_covariance(0.2, [0.2, 0.15], [0.4, 0.2]), 12)
    0.067718479745
    """

    def term(rate: Any, second: Any, third: Any) -> Any:
        idle = 1 - rate
        return second**2 / (4 * idle**3) + third / (6 * idle**2) - rate / (12 * idle)

    alone = sum(term(*one) for one in _each(rates, gammas, ratios))
    together = term(*unchecked(output_cumulants)(rates, gammas, ratios, background))
    return low_rate * (12 * (together - alone) - background[0]) / 12


@domain(_stable_test, rate=POSITIVE, gamma=GAMMA, test_rate=POSITIVE, variance=NONNEGATIVE)
def ratio_from_test_queue(rate: Any, gamma: Any, test_rate: Any, variance: Any) -> Any:
    """The shape of the bursts of a phase-geom output, from its test queue.

    Parameters
    ----------
    rate : number
        The mean cells in a slot.
    gamma : number
        The autocorrelation parameter, from -1 to below 1.
    test_rate : number
        The rate of the Bernoulli source that joins it, below ``1 - rate``.
    variance : number
        The variance of the queue of the two together.

    Returns
    -------
    number
        ``eta3 / eta1`` of the output's bursts.

    References
    ----------
    .. [1] J. Pieloor, PhD thesis, University of Tasmania, 1996, equation 7.35, corrected.
    """
    odds, spare = gamma / (1 - gamma), 1 - rate - test_rate
    mean = rate * test_rate * (1 + odds) / spare
    geometric = mean**2 + mean * (1 + 2 * odds * test_rate)
    excess = 3 * spare * (variance - geometric) / (rate * test_rate**2 * (1 - rate))
    return unchecked(geometric_ratio)(rate, gamma) + excess


@domain(_stable, _possible_gamma, rate=POSITIVE, second=NONNEGATIVE, peak=ABOVE_ZERO)
def daley_gamma(rate: Any, second: Any, peak: Any = 1) -> Any:
    """The gamma at which an IBP has a given asymptotic variance.

    Parameters
    ----------
    rate : number
        The mean cells in a slot.
    second : number
        The second cumulant rate: the asymptotic variance.
    peak : number, optional
        The chance of a cell in an active slot, above `rate`.

    Returns
    -------
    number
        The gamma. A negative one may be too low for any IBP.

    References
    ----------
    .. [1] J. Pieloor, PhD thesis, University of Tasmania, 1996, equations 7.14 and 7.15.
    """
    memory = second / (2 * rate) - (1 - rate) / 2
    return memory / (peak - rate + memory)


@domain(_stable_test, _possible_ibp, rate=NONNEGATIVE, peak=ABOVE_ZERO, gamma=GAMMA, test_rate=NONNEGATIVE)
def ibp_test_mean(rate: Any, peak: Any, gamma: Any, test_rate: Any) -> Any:
    """The mean queue when one IBP meets a Bernoulli source. Its one pole is a square root.

    Parameters
    ----------
    rate : number
        The rate of the IBP.
    peak : number
        Its chance of a cell in an active slot.
    gamma : number
        The autocorrelation parameter, from -1 to below 1.
    test_rate : number
        The rate of the Bernoulli source that joins it, below ``1 - rate``.

    Returns
    -------
    number
        The mean of the cells left waiting.

    References
    ----------
    .. [1] J. Pieloor, PhD thesis, University of Tasmania, 1996, equation 7.6.
    """
    turn_on, quiet = (1 - gamma) * rate / peak, 1 - test_rate
    stay_off, stay_on = 1 - turn_on, gamma + turn_on
    constant = gamma * quiet**2 * (1 - peak)
    linear = quiet * (stay_off + stay_on * (1 - peak) - gamma * (1 + test_rate - 2 * test_rate * peak))
    pole = (
        2 * constant / (linear + (linear**2 + 4 * constant * test_rate * peak * (gamma * test_rate - stay_on)) ** 0.5)
    )
    other, spare = quiet + test_rate * pole, quiet - rate
    entering = other * turn_on * (1 - peak + peak * pole)
    active = spare * entering / (entering + other * stay_off - pole)  # the chance of no cell while the IBP is active
    return (rate * test_rate + gamma / (1 - gamma) * (rate * (peak - rate - spare) + peak * active)) / spare
