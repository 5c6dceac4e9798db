"""The distributions that maximum entropy gives for a queue, in closed form.

Each takes floats, numpy arrays and SymPy symbols alike, so none checks its arguments: the load must be below 1.
`mean` is the mean number in the system. Equation numbers are those of Wang (1992); the formulas are the corrected ones.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ..traffic._elementary import exp

__all__ = ["geometric_tail", "md1_variance", "state_probability", "state_variance", "wait_tail"]


def state_probability(n: Any, load: Any, mean: Any) -> Any:
    """The chance of n >= 1 customers at one server; that of none is ``1 - load`` (2.26, 2.28, 2.38, 4.36).

    Examples
    --------
    >>> state_probability(2, 0.5, 1)  # as in M/M/1
    0.125
    """
    return load**2 / mean * (1 - load / mean) ** (n - 1)


def state_variance(load: Any, mean: Any) -> Any:
    """The variance of that distribution (2.29, 2.31, 2.33)."""
    return mean**2 * (2 - load) / load - mean


def md1_variance(load: Any) -> Any:
    """The exact variance of the number in M/D/1, to compare with (2.34)."""
    return (load - 3 * load**2 / 2 + 5 * load**3 / 6 - load**4 / 12) / (1 - load) ** 2


def geometric_tail(head: Sequence[Any], mean: Any) -> tuple[Any, Any]:
    """The ratio x and the divisor Z of ``p[n] = x**n / Z``, for every n past the given `head` of p (2.67-2.70).

    Examples
    --------
    >>> geometric_tail([0.5], 1)
    (0.5, 2.0)
    """
    servers, rest = len(head), 1 - sum(head)
    waiting = mean - servers + sum((servers - n) * p for n, p in enumerate(head))
    ratio = waiting / (waiting + rest)
    return ratio, ratio**servers / (rest * (1 - ratio))


def wait_tail(t: Any, no_wait: Any, mean_wait: Any) -> Any:
    """The chance of waiting longer than t, from the chance of not waiting and the mean wait (4.32, 4.33)."""
    return (1 - no_wait) * exp(-(1 - no_wait) * t / mean_wait)
