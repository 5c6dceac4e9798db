"""Formulas for outages and for waits by class, in an unlimited multiplexer with one server.

They take and check numbers as those of `closed_forms` do. The errata are applied to the equations that they cite.
"""

from __future__ import annotations

from typing import Any

from ._domain import (
    ABOVE_ZERO,
    AT_LEAST_ONE,
    GAMMA,
    NONNEGATIVE,
    POSITIVE,
    at_least,
    burst_shape,
    count_moments,
    domain,
    possible_variance,
    require,
    stable,
    unchecked,
)
from .closed_forms import phase_geom_mean, phase_geom_variance

__all__ = [
    "binary_class_wait",
    "class_wait_bounds",
    "class_wait_limits",
    "class_wait_variances",
    "interrupted_moments",
    "random_service_wait",
]


def _served(rate: Any, share: Any) -> None:
    stable(rate / share, "the load, rate / share,")


def _two_moments(rate: Any, m2: Any) -> None:
    count_moments(rate, m2)


def _outages(share: Any, gamma: Any, ratio: Any) -> None:
    burst_shape(1 - share, gamma, ratio)


def _variance(result: Any, gamma: Any) -> None:
    possible_variance(result[1], [gamma])


def _three_moments(rate: Any, m2: Any, m3: Any) -> None:
    count_moments(rate, m2, m3)


def _stable(load: Any) -> None:
    stable(load)


def _stable_class(rate: Any) -> None:
    stable(rate, "the rate of the class")


def _part_of_the_load(load: Any, rate: Any) -> None:
    require(at_least(load, rate), "rate is that of one class, so it must be at most the load")


@domain(
    _served,
    _three_moments,
    _outages,
    _variance,
    rate=NONNEGATIVE,
    m2=NONNEGATIVE,
    m3=NONNEGATIVE,
    share=ABOVE_ZERO,
    gamma=GAMMA,
    ratio=AT_LEAST_ONE,
)
def interrupted_moments(rate: Any, m2: Any, m3: Any, share: Any, gamma: Any = 0, ratio: Any = None) -> tuple[Any, Any]:
    """The queue for arrivals with independent slots, and phase-geom outages.

    Parameters
    ----------
    rate : number
        The mean cells in a slot.
    m2 : number
        The raw second moment of the cells in a slot.
    m3 : number
        Their raw third moment.
    share : number
        The share of slots with service, above `rate`.
    gamma : number, optional
        The autocorrelation parameter of the outages.
    ratio : number, optional
        ``eta3 / eta1`` of their lengths. By default those are geometric.

    Returns
    -------
    tuple of two numbers
        The mean and the variance of the queue.

    References
    ----------
    .. [1] J. Pieloor, PhD thesis, University of Tasmania, 1996, equations 2.66-2.69.
    """
    background = (rate, m2 - rate, m3 - 3 * m2 + 2 * rate)
    ratios = None if ratio is None else [ratio]
    return (
        unchecked(phase_geom_mean)([1 - share], [gamma], background),
        unchecked(phase_geom_variance)([1 - share], [gamma], ratios, background),
    )


@domain(_served, _three_moments, rate=POSITIVE, m2=NONNEGATIVE, m3=NONNEGATIVE, share=ABOVE_ZERO)
def random_service_wait(rate: Any, m2: Any, m3: Any, share: Any) -> tuple[Any, Any]:
    """The wait when both arrivals and outages have independent slots.

    Parameters
    ----------
    rate : number
        The mean cells in a slot.
    m2 : number
        The raw second moment of the cells in a slot.
    m3 : number
        Their raw third moment.
    share : number
        The share of slots with service, above `rate`.

    Returns
    -------
    tuple of two numbers
        The mean and the variance of the wait.

    References
    ----------
    .. [1] J. Pieloor, PhD thesis, University of Tasmania, 1996, equations 6.59-6.61.

    Examples
    --------
    >>> [round(value, 5) for value in random_service_wait(0.4, 0.56, 0.944, 0.5)]  # Poisson arrivals
    [7.0, 55.46667]
    """
    mean, variance = unchecked(interrupted_moments)(rate, m2, m3, share)
    before = (m2 - rate) / (2 * rate)  # cells ahead from the same slot
    spread = (2 * m3 - 3 * m2 + rate) / (6 * rate) - before**2
    return mean / rate, (variance + spread + (1 - share) * (mean + before + 1)) / share**2


@domain(_stable, _part_of_the_load, _two_moments, queue_mean=NONNEGATIVE, load=POSITIVE, rate=POSITIVE, m2=NONNEGATIVE)
def class_wait_limits(queue_mean: Any, load: Any, rate: Any, m2: Any) -> tuple[Any, Any]:
    """The best and the worst mean wait of a class with independent slots.

    Parameters
    ----------
    queue_mean : number
        The mean queue of all classes together.
    load : number
        The mean cells in a slot from all classes, below 1.
    rate : number
        The mean cells in a slot from this class, above 0.
    m2 : number
        The raw second moment of this class's cells in a slot.

    Returns
    -------
    tuple of two numbers
        The mean wait if its cells go first in their slot, and if they go last.

    References
    ----------
    .. [1] J. Pieloor, PhD thesis, University of Tasmania, 1996, equations B.2 and B.3.
    """
    first = queue_mean + (m2 - rate) / (2 * rate)
    return first, first + load - rate


@domain(_stable, _part_of_the_load, queue_mean=NONNEGATIVE, load=NONNEGATIVE, rate=NONNEGATIVE, gamma=GAMMA)
def binary_class_wait(queue_mean: Any, load: Any, rate: Any, gamma: Any) -> tuple[Any, Any]:
    """The best and the worst mean wait of one IBP of peak 1, among sources with independent slots.

    Parameters
    ----------
    queue_mean : number
        The mean queue of all classes together.
    load : number
        The mean cells in a slot from all classes, below 1.
    rate : number
        The mean cells in a slot from this class, above 0.
    gamma : number
        The autocorrelation parameter, from -1 to below 1.

    Returns
    -------
    tuple of two numbers
        The mean wait if its cells go first in their slot, and if they go last.

    References
    ----------
    .. [1] J. Pieloor, PhD thesis, University of Tasmania, 1996, equations B.14 and B.17.
    """
    first = queue_mean + (load - rate) * gamma / (1 - gamma)
    return first, first + load - rate


@domain(_stable, _part_of_the_load, queue_mean=NONNEGATIVE, load=POSITIVE, rate=POSITIVE)
def class_wait_bounds(queue_mean: Any, load: Any, rate: Any) -> tuple[Any, Any]:
    """The range conjectured for the mean wait of any class, with cells in random order.

    Parameters
    ----------
    queue_mean : number
        The mean queue of all classes together.
    load : number
        The mean cells in a slot from all classes, below 1.
    rate : number
        The mean cells in a slot from this class, above 0.

    Returns
    -------
    tuple of two numbers
        The lower and the upper bound.

    References
    ----------
    .. [1] J. Pieloor, PhD thesis, University of Tasmania, 1996, Conjecture B.1 and Corollary B.2.
    """
    return queue_mean, queue_mean * (1 - load + rate) / rate


@domain(
    _stable_class,
    _three_moments,
    queue_variance=NONNEGATIVE,
    other_variance=NONNEGATIVE,
    rate=POSITIVE,
    m2=NONNEGATIVE,
    m3=NONNEGATIVE,
)
def class_wait_variances(queue_variance: Any, other_variance: Any, rate: Any, m2: Any, m3: Any) -> tuple[Any, Any]:
    """The variance of a class's wait when all slots are independent.

    Parameters
    ----------
    queue_variance : number
        The variance of the queue of all classes together.
    other_variance : number
        The variance of the cells in a slot from the other classes.
    rate : number
        The mean cells in a slot from this class, above 0.
    m2 : number
        The raw second moment of this class's cells in a slot.
    m3 : number
        Their raw third moment.

    Returns
    -------
    tuple of two numbers
        The variance if its cells go first in their slot, and if they go last.

    References
    ----------
    .. [1] J. Pieloor, PhD thesis, University of Tasmania, 1996, equations B.24 and B.25.
    """
    first = queue_variance + (4 * rate * m3 - 3 * m2**2 - rate**2) / (12 * rate**2)
    return first, first + other_variance
