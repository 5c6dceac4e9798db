"""Formulas for two bursty sources: messages cut into packets, and calls that emit packets.

Each takes floats, numpy arrays and SymPy symbols alike, so none checks its arguments. `qtheory.Messages` and
`qtheory.Calls` do. Equation numbers are those of Wang (1992); the formulas are the corrected ones.

Messages come at `message_rate` and hold `length` packets on average, `spacing` apart. A modulated Poisson source is
described by the `mean`, the `variance` and the `third` raw moment of its rate, and by the `time_constant`, the integral
of the rate's autocorrelation.
"""

from __future__ import annotations

from typing import Any

from ._elementary import exp, expm1, sqrt

__all__ = [
    "batch_scv",
    "call_rate_moments",
    "count_dispersion",
    "count_moments",
    "geometric_alpha",
    "heffes_parameters",
    "hyperexponential_from_moments",
    "measured_alpha",
    "spaced_gap",
    "spaced_scv",
    "spaced_transform",
    "two_state_interval",
    "two_state_rate_moments",
]


def geometric_alpha(message_rate: Any, length: Any, spacing: Any) -> Any:
    """The chance that a message of geometric length ends before the next of a Poisson stream comes (3.30).

    Examples
    --------
    >>> print(round(geometric_alpha(1 / 120, 10, 5), 7))
    0.7015235
    """
    return 1 / (1 + length * expm1(message_rate * spacing))


def measured_alpha(length: Any, atom: Any) -> Any:
    """The share of messages that a pause follows, from the share `atom` of gaps that equal the spacing (3.25)."""
    return length * (1 - atom)


def spaced_gap(message_rate: Any, length: Any, spacing: Any, alpha: Any) -> tuple[Any, Any]:
    """Process I: the chance that a gap is just the spacing, and the rate of its excess if not (3.8, 3.21)."""
    return 1 - alpha / length, alpha * message_rate / (1 - message_rate * length * spacing)


def spaced_scv(message_rate: Any, length: Any, spacing: Any, alpha: Any) -> Any:
    """The squared coefficient of variation of a gap of process I (3.24)."""
    return (1 - message_rate * length * spacing) ** 2 * (2 * length - alpha) / alpha


def spaced_transform(s: Any, message_rate: Any, length: Any, spacing: Any, alpha: Any) -> Any:
    """The Laplace-Stieltjes transform of a gap of process I (4.41)."""
    atom, rate = spaced_gap(message_rate, length, spacing, alpha)
    return (atom + alpha / length * rate / (s + rate)) * exp(-s * spacing)


def batch_scv(length: Any, message_scv: Any) -> Any:
    """The squared coefficient of variation of a packet gap when the spacing is 0, for any laws (3.47).

    Examples
    --------
    >>> batch_scv(10, 1)
    19
    """
    return length * (message_scv + 1) - 1


def call_rate_moments(
    load: Any, lines: Any, all_busy: Any, packet_rate: Any, holding_rate: Any
) -> tuple[Any, Any, Any, Any]:
    """The mean, variance, third moment and time constant of the packet rate of calls (3.67-3.75).

    `load` is the mean number of calls in progress, and `all_busy` the chance that no line is free.
    """
    variance = load * (1 - all_busy)
    third = variance + load * (3 * load - 2 * lines * all_busy + load**2 - load * all_busy)
    return load * packet_rate, variance * packet_rate**2, third * packet_rate**3, 1 / (holding_rate * (1 - all_busy))


def count_dispersion(t: Any, mean: Any, variance: Any, time_constant: Any) -> Any:
    """The index of dispersion of counts if the rate's autocorrelation is one exponential (3.80, 3.81, 3.118, 3.119).

    `t` may be infinite. It is exact for a source of two states, and in the limit for any.
    """
    return 1 + 2 * variance * time_constant / mean * (1 + time_constant / t * expm1(-t / time_constant))


def count_moments(t: Any, mean: Any, variance: Any, time_constant: Any) -> tuple[Any, Any]:
    """The mean and the raw second moment of the count in a time t, on the same terms (3.78, 3.82, 3.116, 3.117)."""
    return mean * t, (mean * t) ** 2 + mean * t * count_dispersion(t, mean, variance, time_constant)


def two_state_rate_moments(fast: Any, slow: Any, leave_fast: Any, leave_slow: Any) -> tuple[Any, Any, Any, Any]:
    """The mean, variance, third moment and time constant of the rate of a two-state MMPP (3.106-3.109)."""
    switching = leave_fast + leave_slow
    first, second = leave_slow / switching, leave_fast / switching
    variance = first * second * (fast - slow) ** 2
    return first * fast + second * slow, variance, first * fast**3 + second * slow**3, 1 / switching


def heffes_parameters(mean: Any, variance: Any, third: Any, time_constant: Any) -> tuple[Any, Any, Any, Any]:
    """The inverse of `two_state_rate_moments`: the two rates, and the rates of leaving each (3.110-3.115).

    Examples
    --------
    >>> [float(one) for one in heffes_parameters(2, 1, 14, 0.5)]
    [3.0, 1.0, 1.0, 1.0]
    """
    spread = sqrt(variance)
    skewness = (third - 3 * mean * variance - mean**3) / spread**3
    root = 2 / (skewness + sqrt(4 + skewness**2))  # of the text's eta
    leave_fast = 1 / (time_constant * (1 + root**2))
    return mean + spread / root, mean - spread * root, leave_fast, root**2 * leave_fast


def two_state_interval(fast: Any, slow: Any, leave_fast: Any, leave_slow: Any) -> tuple[Any, Any, Any]:
    """A gap of a two-state MMPP is hyperexponential: the weight of the lower rate, and both rates (3.97-3.104)."""
    product = fast * slow + fast * leave_slow + slow * leave_fast
    apart = sqrt((fast + leave_fast - slow - leave_slow) ** 2 + 4 * leave_fast * leave_slow)
    high = (fast + slow + leave_fast + leave_slow + apart) / 2
    mean_gap = (leave_fast + leave_slow) / (fast * leave_slow + slow * leave_fast)
    return (product * mean_gap - product / high) / apart, product / high, high


def hyperexponential_from_moments(m1: Any, m2: Any, m3: Any) -> tuple[Any, Any, Any]:
    """The weight of the lower rate, and both rates, of the two exponentials with three raw moments (4.60-4.63).

    It needs ``m2 > 2 m1**2`` and ``2 m1 m3 > 3 m2**2``.

    Examples
    --------
    >>> [float(one) for one in hyperexponential_from_moments(0.75, 1.25, 3.375)]
    [0.5, 1.0, 2.0]
    """
    m2, m3 = m2 / 2, m3 / 6
    square, linear, constant = m1 * m3 - m2**2, m3 - m1 * m2, m2 - m1**2
    high = (linear + sqrt(linear**2 - 4 * square * constant)) / (2 * square)
    low = constant / (square * high)
    return low * (m1 * high - 1) / (high - low), low, high
