"""Formulas for the two-state MMPP, and for the departures of a server that it feeds.

Each takes floats, numpy arrays and SymPy symbols alike, so none checks its arguments. Equation numbers are those of
Tian (2007); the formulas are the corrected ones. A source is four numbers, as in `burst_forms`: its rates `fast` and
`slow`, and the rates `leave_fast` and `leave_slow` at which each ends. The text calls them λ1, λ2, δ1 and δ2.
"""

from __future__ import annotations

from typing import Any

from ._elementary import exp, expm1, sqrt
from .burst_forms import count_dispersion, two_state_rate_moments

__all__ = [
    "count_pgf",
    "daley_transform",
    "departure_numerator",
    "departure_terms",
    "departure_transform",
    "dispersion",
    "from_descriptors",
    "from_interval",
    "interval_coefficients",
    "interval_covariance",
    "interval_moments",
    "interval_transform",
    "passage_cubic",
    "variability_index",
]


def interval_coefficients(fast: Any, slow: Any, leave_fast: Any, leave_slow: Any) -> tuple[Any, Any, Any]:
    """The a, c1 and c0 of an interval's transform ``(a s + c0) / (s**2 + c1 s + c0)``; a is its density at 0 (5.6)."""
    start = (leave_slow * fast**2 + leave_fast * slow**2) / (leave_slow * fast + leave_fast * slow)
    return start, fast + slow + leave_fast + leave_slow, fast * slow + fast * leave_slow + slow * leave_fast


def interval_transform(s: Any, fast: Any, slow: Any, leave_fast: Any, leave_slow: Any) -> Any:
    """The Laplace transform of the time between arrivals (5.6, 5.8)."""
    start, linear, constant = interval_coefficients(fast, slow, leave_fast, leave_slow)
    return (start * s + constant) / (s**2 + linear * s + constant)


def interval_moments(fast: Any, slow: Any, leave_fast: Any, leave_slow: Any) -> tuple[Any, Any, Any]:
    """The first three raw moments of the time between arrivals (5.30-5.32).

    Examples
    --------
    >>> interval_moments(2, 2, 1, 3)  # a Poisson source
    (0.5, 0.5, 0.75)
    """
    r, flow = leave_fast + leave_slow, leave_slow * fast + leave_fast * slow
    constant, mixed = fast * slow + flow, leave_fast * fast + leave_slow * slow
    third = r**3 + 2 * r * mixed + leave_fast * fast**2 + leave_slow * slow**2
    return r / flow, 2 * (r**2 + mixed) / (constant * flow), 6 * third / (constant**2 * flow)


def interval_covariance(lag: Any, fast: Any, slow: Any, leave_fast: Any, leave_slow: Any) -> Any:
    """The covariance of two intervals `lag` apart, for a lag of at least 1 (5.40-5.43, 5.76)."""
    flow = leave_slow * fast + leave_fast * slow
    constant = fast * slow + flow
    return leave_fast * leave_slow * (fast - slow) ** 2 / (flow**2 * constant) * (fast * slow / constant) ** lag


def count_pgf(z: Any, t: Any, fast: Any, slow: Any, leave_fast: Any, leave_slow: Any) -> Any:
    """The generating function of the arrivals in a window t. Its n-th power is that of n sources (5.12, 5.20)."""
    r = leave_fast + leave_slow
    rate, centre = (leave_slow * fast + leave_fast * slow) / r, ((1 - z) * (fast + slow) + r) / 2
    apart = sqrt(((1 - z) * (fast - slow) + leave_fast - leave_slow) ** 2 / 4 + leave_fast * leave_slow)
    lean = (centre - (1 - z) * rate) / apart
    return ((1 + lean) * exp((apart - centre) * t) + (1 - lean) * exp(-(apart + centre) * t)) / 2


def dispersion(t: Any, fast: Any, slow: Any, leave_fast: Any, leave_slow: Any) -> Any:
    """The index of dispersion of counts in a window t, which may be infinite (5.34, 5.35)."""
    mean, variance, _, time_constant = two_state_rate_moments(fast, slow, leave_fast, leave_slow)
    return count_dispersion(t, mean, variance, time_constant)


def variability_index(t: Any, fast: Any, slow: Any, leave_fast: Any, leave_slow: Any) -> Any:
    """The Hurst index that the source seems to have at the time scale t: 1/2 at both ends (5.45-5.47)."""
    mean, variance, _, time_constant = two_state_rate_moments(fast, slow, leave_fast, leave_slow)
    x, excess = t / time_constant, 2 * variance * time_constant / mean
    return (1 - excess * (expm1(-x) + x * exp(-x)) / ((1 + excess) * x + excess * expm1(-x))) / 2


def _from_rate(rate: Any, variance: Any, product: Any, switching: Any) -> tuple[Any, Any, Any, Any]:
    """The source whose rate has a mean and a variance, and whose two rates have a product."""
    total = rate + (variance + product) / rate
    apart = sqrt((total - 2 * rate) ** 2 + 4 * variance)
    fast = (total + apart) / 2
    slow = product / fast
    return fast, slow, switching * (fast - rate) / apart, switching * variance / ((fast - rate) * apart)


def from_descriptors(rate: Any, scv: Any, limit: Any, switching: Any) -> tuple[Any, Any, Any, Any]:
    """The source with a rate, an scv, a `limit` of its dispersion and ``leave_fast + leave_slow`` (section 5.5).

    It needs ``limit >= scv > 1``.

    Examples
    --------
    >>> [float(one) for one in from_descriptors(1, 3, 3, 1)]  # equal scv and limit: an IPP
    [2.0, 0.0, 0.5, 0.5]
    """
    return _from_rate(rate, (limit - 1) * rate * switching / 2, rate * switching * (limit - scv) / (scv - 1), switching)


def from_interval(start: Any, linear: Any, constant: Any, switching: Any) -> tuple[Any, Any, Any, Any]:
    """The source with given `interval_coefficients` and ``leave_fast + leave_slow`` (5.67).

    Every `switching` up to ``linear - start`` gives the same law of an interval, and a different correlation.
    """
    rate = constant / (linear - start)
    return _from_rate(rate, rate * (start - rate), constant - switching * rate, switching)


def passage_cubic(y: Any, service_rate: Any, fast: Any, slow: Any, leave_fast: Any, leave_slow: Any) -> Any:
    """Its least positive root is the chance that a busy period of MMPP/M/1 begins slow and ends fast (5.53)."""
    square = service_rate * (fast - slow) - slow * (fast + leave_fast + 2 * leave_slow - slow) + fast * leave_slow
    linear = leave_slow * (leave_fast + leave_slow + service_rate + fast - 2 * slow)
    return slow * (fast - slow) * y**3 + square * y**2 - linear * y + leave_slow**2


def departure_numerator(empty: Any, fast: Any, slow: Any, leave_fast: Any, leave_slow: Any) -> tuple[Any, Any, Any]:
    """The coefficients of s**2, s and 1 above the line in `departure_transform` (5.59-5.61, without their μ).

    `empty` is a pair: the chances that a departure leaves nobody behind and the source fast, or slow.
    """
    _, linear, constant = interval_coefficients(fast, slow, leave_fast, leave_slow)
    busy = 1 - empty[0] - empty[1]
    return busy, busy * linear + empty[0] * fast + empty[1] * slow, constant


def departure_transform(
    s: Any, of_service: Any, empty: Any, fast: Any, slow: Any, leave_fast: Any, leave_slow: Any
) -> Any:
    """The transform of the time between departures of one server, from that of its service at s (5.58, 5.69, 5.71)."""
    a, b, constant = departure_numerator(empty, fast, slow, leave_fast, leave_slow)
    return of_service * (a * s**2 + b * s + constant) / (s**2 + (fast + slow + leave_fast + leave_slow) * s + constant)


def departure_terms(
    service_rate: Any, empty: Any, fast: Any, slow: Any, leave_fast: Any, leave_slow: Any
) -> list[tuple[Any, Any]]:
    """With exponential service that time has the density ``sum(weight * rate * exp(-rate t))``: three pairs (5.65).

    The last rate is the server's. A weight may be negative, and two of them grow without bound as their rates meet.
    """
    a, b, constant = departure_numerator(empty, fast, slow, leave_fast, leave_slow)
    apart = sqrt((fast + leave_fast - slow - leave_slow) ** 2 + 4 * leave_fast * leave_slow)
    high = (fast + slow + leave_fast + leave_slow + apart) / 2
    rates = [constant / high, high, service_rate]
    return [
        (service_rate * (a * x**2 - b * x + constant) / (x * (rates[i - 1] - x) * (rates[i - 2] - x)), x)
        for i, x in enumerate(rates)
    ]


def daley_transform(s: Any, of_interval: Any, service_rate: Any, root: Any) -> Any:
    """The same transform for G/M/1, from that of an interval at s and the chance `root` of having to wait (5.77)."""
    drain = service_rate * (1 - root)
    return service_rate / (s + service_rate) * (root * s - drain * of_interval) / (s - drain)
