"""Formulas for outages and for waits by class, in an unlimited multiplexer with one server.

Like those of `closed_forms`, they take floats, arrays and SymPy symbols, and check nothing. `rate`, `m2` and `m3` are
the raw moments of the cells in a slot, and `share` is the share of slots with service. Equation numbers are those of
Pieloor (1996), with the errata applied.
"""

from __future__ import annotations

from typing import Any

from . import closed_forms

__all__ = [
    "binary_class_wait",
    "class_wait_bounds",
    "class_wait_limits",
    "class_wait_variances",
    "interrupted_moments",
    "random_service_wait",
]


def interrupted_moments(rate: Any, m2: Any, m3: Any, share: Any, gamma: Any = 0, ratio: Any = None) -> tuple[Any, Any]:
    """The mean and the variance of the queue for independent slots and phase-geom outages (2.66-2.69).

    `gamma` and `ratio` describe the outages; without `ratio` their lengths are geometric.
    """
    background = (rate, m2 - rate, m3 - 3 * m2 + 2 * rate)
    ratios = None if ratio is None else [ratio]
    return (
        closed_forms.phase_geom_mean([1 - share], [gamma], background),
        closed_forms.phase_geom_variance([1 - share], [gamma], ratios, background),
    )


def random_service_wait(rate: Any, m2: Any, m3: Any, share: Any) -> tuple[Any, Any]:
    """The mean and the variance of the wait when both arrivals and outages have independent slots (6.59-6.61).

    Examples
    --------
    >>> [round(value, 5) for value in random_service_wait(0.4, 0.56, 0.944, 0.5)]  # Poisson arrivals
    [7.0, 55.46667]
    """
    mean, variance = interrupted_moments(rate, m2, m3, share)
    before = (m2 - rate) / (2 * rate)  # cells ahead from the same slot
    spread = (2 * m3 - 3 * m2 + rate) / (6 * rate) - before**2
    return mean / rate, (variance + spread + (1 - share) * (mean + before + 1)) / share**2


def class_wait_limits(queue_mean: Any, load: Any, rate: Any, m2: Any) -> tuple[Any, Any]:
    """The mean wait of a class with independent slots, if its cells go first in their slot and if last (B.2, B.3)."""
    first = queue_mean + (m2 - rate) / (2 * rate)
    return first, first + load - rate


def binary_class_wait(queue_mean: Any, load: Any, rate: Any, gamma: Any) -> tuple[Any, Any]:
    """The same for one IBP of peak 1 among sources with independent slots (B.14, B.17)."""
    first = queue_mean + (load - rate) * gamma / (1 - gamma)
    return first, first + load - rate


def class_wait_bounds(queue_mean: Any, load: Any, rate: Any) -> tuple[Any, Any]:
    """The range conjectured for the mean wait of any class, with cells in random order (B.1 and B.2 of section B.4)."""
    return queue_mean, queue_mean * (1 - load + rate) / rate


def class_wait_variances(queue_variance: Any, other_variance: Any, rate: Any, m2: Any, m3: Any) -> tuple[Any, Any]:
    """The variance of a class's wait, first and last in its slot, when all slots are independent (B.24, B.25).

    `other_variance` is that of the cells in a slot from the other classes.
    """
    first = queue_variance + (4 * rate * m3 - 3 * m2**2 - rate**2) / (12 * rate**2)
    return first, first + other_variance
