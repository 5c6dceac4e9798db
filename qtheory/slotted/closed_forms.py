"""Formulas for the queue of a slotted multiplexer with one server and no limit on its capacity.

A "number" may be a float, a numpy array, a Fraction, an mpmath number or a SymPy expression. Unless it holds a symbol
it is checked: a load of 1 or more raises `UnstableError`, and any other impossible value `ModelError`.

"Queue" is the number of cells left waiting after a slot's service. Arguments in the plural hold one entry per source.

For a phase-geom source whose bursts have the raw moments eta1, eta2 and eta3, `gamma` is given by `burst_gamma` and
`ratio` is ``eta3 / eta1``. Equation numbers are those of Pieloor (1996); the variances are the corrected ones.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ._domain import (
    AT_LEAST_ONE,
    BELOW_ONE,
    COUNT,
    GAMMA,
    NONNEGATIVE,
    POSITIVE,
    PROBABILITY,
    SOURCES,
    Each,
    at_least,
    burst_shape,
    count_moments,
    domain,
    phase_geom_sources,
    possible_variance,
    require,
    stable,
    unchecked,
)

__all__ = [
    "binary_sum_moments",
    "burst_gamma",
    "geometric_ratio",
    "identical_mean",
    "identical_variance",
    "marginal_mean",
    "marginal_variance",
    "phase_geom_batch_mean",
    "phase_geom_mean",
    "phase_geom_variance",
]


def _stable(load: Any) -> None:
    stable(load)


def _two_moments(load: Any, m2: Any) -> None:
    count_moments(load, m2)


def _three_moments(load: Any, m2: Any, m3: Any) -> None:
    count_moments(load, m2, m3)


def _bursts(rate: Any, eta1: Any, eta2: Any, peak: Any) -> None:
    require(rate < peak, "rate must be below peak")
    require(at_least(eta2, eta1**2), "eta2 is a raw moment, so it must be at least eta1**2")


def _sources(rates: Any, background: Any) -> None:
    phase_geom_sources(rates, None, None, background)


def _stable_together(rates: Any) -> None:
    stable(sum(rates))


def _peaks(peaks: Any, peak_squares: Any) -> None:
    for peak, square in zip(peaks, peak_squares, strict=True):
        require(at_least(square, peak**2), "each of peak_squares must be at least the square of its peak")


def _identical_bursts(load: Any, gamma: Any, count: Any, ratio: Any) -> None:
    burst_shape(load / count, gamma, ratio)


def _variance(result: Any, gammas: Any) -> None:
    possible_variance(result, gammas)


def _identical_variance(result: Any, gamma: Any) -> None:
    possible_variance(result, [gamma])


def _memoryless_variance(load: Any, pairs: Any, triples: Any) -> Any:
    """The variance for independent slots, from the factorial moments of the count; no term cancels at light load."""
    mean = pairs / (2 * (1 - load))
    return triples / (3 * (1 - load)) + mean + mean**2


def _factorial_moments(rates: Sequence[Any], background: Sequence[Any] = (0, 0, 0)) -> tuple[Any, Any, Any]:
    """E[a], E[a (a-1)] and E[a (a-1) (a-2)] of binary sources on top of a background with those three moments."""
    load, pairs, triples = background
    for rate in rates:
        load, pairs, triples = load + rate, pairs + 2 * rate * load, triples + 3 * rate * pairs
    return load, pairs, triples


@domain(rates=Each(PROBABILITY))
def binary_sum_moments(rates: Sequence[Any]) -> tuple[Any, Any, Any]:
    """The first three raw moments of the cells in one slot, from independent binary sources.

    Parameters
    ----------
    rates : sequence of numbers
        The rate of each source.

    Returns
    -------
    tuple of three numbers
        E[a], E[a**2] and E[a**3] of the count a.

    References
    ----------
    .. [1] J. Pieloor, PhD thesis, University of Tasmania, 1996, equations C.131-C.133.

    Examples
    --------
    >>> binary_sum_moments([0.5, 0.5])  # 0, 1, 1 or 2 cells
    (1.0, 1.5, 2.5)
    """
    load, pairs, triples = _factorial_moments(rates)
    return load, pairs + load, triples + 3 * pairs + load


@domain(_stable, _two_moments, load=NONNEGATIVE, m2=NONNEGATIVE)
def marginal_mean(load: Any, m2: Any) -> Any:
    """The mean queue when slots are independent.

    Parameters
    ----------
    load : number
        The mean cells in a slot, below 1.
    m2 : number
        The raw second moment of the cells in a slot.

    Returns
    -------
    number
        The mean of the cells left waiting.

    References
    ----------
    .. [1] J. Pieloor, PhD thesis, University of Tasmania, 1996, equation A.12.
    """
    return (m2 - load) / (2 * (1 - load))


@domain(_stable, _three_moments, load=NONNEGATIVE, m2=NONNEGATIVE, m3=NONNEGATIVE)
def marginal_variance(load: Any, m2: Any, m3: Any) -> Any:
    """The variance of the queue when slots are independent.

    Parameters
    ----------
    load : number
        The mean cells in a slot, below 1.
    m2 : number
        The raw second moment of the cells in a slot.
    m3 : number
        Their raw third moment.

    Returns
    -------
    number
        The variance of the cells left waiting.

    References
    ----------
    .. [1] J. Pieloor, PhD thesis, University of Tasmania, 1996, equation A.13.
    """
    return _memoryless_variance(load, m2 - load, m3 - 3 * m2 + 2 * load)


@domain(_bursts, rate=NONNEGATIVE, eta1=AT_LEAST_ONE, eta2=AT_LEAST_ONE, peak=POSITIVE)
def burst_gamma(rate: Any, eta1: Any, eta2: Any, peak: Any = 1) -> Any:
    """The autocorrelation parameter of a phase-geom source.

    Parameters
    ----------
    rate : number
        The mean cells in a slot.
    eta1 : number
        The mean length of a burst, in slots.
    eta2 : number
        Its raw second moment.
    peak : number, optional
        The mean cells in an active slot, above `rate`.

    Returns
    -------
    number
        The gamma that the other formulas take.

    References
    ----------
    .. [1] J. Pieloor, PhD thesis, University of Tasmania, 1996, equations 4.10 and 4.17.
    """
    return 1 - 2 * peak * eta1 / ((peak - rate) * (eta1 + eta2))


@domain(rate=BELOW_ONE, gamma=GAMMA)
def geometric_ratio(rate: Any, gamma: Any) -> Any:
    """``eta3 / eta1`` of a binary source whose bursts are geometric.

    Parameters
    ----------
    rate : number
        The mean cells in a slot.
    gamma : number
        The autocorrelation parameter, from -1 to below 1.

    Returns
    -------
    number
        The raw third moment of the length of a burst, over its mean.

    References
    ----------
    .. [1] J. Pieloor, PhD thesis, University of Tasmania, 1996, equation 4.53.
    """
    length = 1 / ((1 - rate) * (1 - gamma))
    return 6 * length * (length - 1) + 1


@domain(_sources, rates=Each(NONNEGATIVE), gammas=Each(GAMMA), background=Each(NONNEGATIVE, 3))
def phase_geom_mean(rates: Sequence[Any], gammas: Sequence[Any], background: Sequence[Any] = (0, 0, 0)) -> Any:
    """The mean queue for phase-geom sources.

    Parameters
    ----------
    rates : sequence of numbers
        The rate of each source.
    gammas : sequence of numbers
        The autocorrelation parameter of each, from -1 to below 1.
    background : three numbers, optional
        E[a], E[a (a-1)] and E[a (a-1) (a-2)] for the count a of any further traffic whose slots are independent.

    Returns
    -------
    number
        The mean of the cells left waiting.

    References
    ----------
    .. [1] J. Pieloor, PhD thesis, University of Tasmania, 1996, equation 4.11.

    Examples
    --------
    >>> round(phase_geom_mean([0.25] * 3, [0.6] * 3), 12)
    3.0
    """
    load, pairs, _ = _factorial_moments(rates, background)
    memory = sum(rate * (load - rate) * gamma / (1 - gamma) for rate, gamma in zip(rates, gammas, strict=True))
    return (pairs / 2 + memory) / (1 - load)


@domain(_sources, phase_geom_sources, _variance, **SOURCES)
def phase_geom_variance(
    rates: Sequence[Any],
    gammas: Sequence[Any],
    ratios: Sequence[Any] | None = None,
    background: Sequence[Any] = (0, 0, 0),
) -> Any:
    """The variance of the queue for phase-geom sources.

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
    number
        The variance of the cells left waiting.

    References
    ----------
    .. [1] J. Pieloor, PhD thesis, University of Tasmania, 1996, equation 4.56, and 4.57 for geometric bursts.

    Examples
    --------
    >>> round(phase_geom_variance([0.25] * 3, [0.6] * 3), 10)
    22.53125
    """
    load, pairs, triples = _factorial_moments(rates, background)
    if ratios is None:
        ratios = [unchecked(geometric_ratio)(rate, gamma) for rate, gamma in zip(rates, gammas, strict=True)]
    spare, memory, shape = 1 - load, 0, 0
    for rate, gamma, ratio in zip(rates, gammas, ratios, strict=True):
        others, idle = load - rate, 1 - rate
        memory += rate * idle * gamma / (1 - gamma)
        shape += rate * others**2 * (idle * (ratio - 1) / 3 - 2 * rate / (idle * (1 - gamma) ** 2))
        shape -= rate**2 * (idle + others) * gamma / (1 - gamma) ** 2
    count_variance = pairs + load * spare
    return _memoryless_variance(load, pairs, triples) + memory * (count_variance + memory) / spare**2 + shape / spare


@domain(
    _stable_together,
    _peaks,
    rates=Each(NONNEGATIVE),
    gammas=Each(GAMMA),
    peaks=Each(AT_LEAST_ONE),
    peak_squares=Each(AT_LEAST_ONE),
)
def phase_geom_batch_mean(
    rates: Sequence[Any], gammas: Sequence[Any], peaks: Sequence[Any], peak_squares: Sequence[Any]
) -> Any:
    """The mean queue for phase-geom sources that send one cell or more in every active slot.

    Parameters
    ----------
    rates : sequence of numbers
        The rate of each source.
    gammas : sequence of numbers
        The gamma of each, from `burst_gamma` with its peak.
    peaks : sequence of numbers
        The mean cells in an active slot of each.
    peak_squares : sequence of numbers
        The raw second moment of those cells.

    Returns
    -------
    number
        The mean of the cells left waiting.

    References
    ----------
    .. [1] J. Pieloor, PhD thesis, University of Tasmania, 1996, equations 4.16-4.18.
    """
    load = sum(rates)
    m2, memory = load**2, 0
    for rate, gamma, peak, square in zip(rates, gammas, peaks, peak_squares, strict=True):
        m2 = m2 + rate * square / peak - rate**2
        memory += rate * (load - rate + peak - 1) * gamma / (1 - gamma)
    return unchecked(marginal_mean)(load, m2) + memory / (1 - load)


@domain(_stable, load=NONNEGATIVE, gamma=GAMMA, count=COUNT)
def identical_mean(load: Any, gamma: Any, count: Any) -> Any:
    """The mean queue for equal phase-geom sources.

    Parameters
    ----------
    load : number
        The mean cells in a slot, below 1.
    gamma : number
        The autocorrelation parameter, from -1 to below 1.
    count : number
        How many sources share the load: at least 1, and perhaps infinite.

    Returns
    -------
    number
        The mean of the cells left waiting.

    References
    ----------
    .. [1] J. Pieloor, PhD thesis, University of Tasmania, 1996, equations 4.19 and 4.20.
    """
    return load**2 * (1 + gamma) * (1 - 1 / count) / (2 * (1 - load) * (1 - gamma))


@domain(_stable, _identical_bursts, _identical_variance, load=NONNEGATIVE, gamma=GAMMA, count=COUNT, ratio=AT_LEAST_ONE)
def identical_variance(load: Any, gamma: Any, count: Any, ratio: Any = None) -> Any:
    """The variance of the queue for equal phase-geom sources.

    Parameters
    ----------
    load : number
        The mean cells in a slot, below 1.
    gamma : number
        The autocorrelation parameter, from -1 to below 1.
    count : number
        How many sources share the load: at least 1, and perhaps infinite.
    ratio : number, optional
        ``eta3 / eta1`` of the bursts. By default they are geometric.

    Returns
    -------
    number
        The variance of the cells left waiting.

    References
    ----------
    .. [1] J. Pieloor, PhD thesis, University of Tasmania, 1996, equations 4.58-4.61.

    Examples
    --------
    >>> round(identical_variance(0.75, 0.5, 3, ratio=21), 10)  # bursts of 1 or 5 slots
    11.4375
    """
    rate, others = load / count, load - load / count
    if ratio is None:
        ratio = unchecked(geometric_ratio)(rate, gamma)
    memoryless = _memoryless_variance(load, load * others, load * others * (others - rate))
    memory = load * others * gamma * (1 - rate * (2 - load)) / ((1 - load) * (1 - gamma)) ** 2
    shape = load * others**2 * ((1 - rate) * (ratio - 1) / 3 - 2 * rate / ((1 - rate) * (1 - gamma) ** 2))
    return memoryless + memory + shape / (1 - load)
