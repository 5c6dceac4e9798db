"""Formulas for the wait of batches and of bursts at one server with no limit on its capacity.

Each takes floats, numpy arrays and SymPy symbols alike, so none checks its arguments: the load must be below 1.
`service` is the mean service time and `service_scv` its squared coefficient of variation. A batch holds L packets, and
`length` is E[L]. Add `service` to a wait for the delay, and multiply either by the packet rate for a mean number.
Equation numbers are those of Wang (1992); the formulas are the corrected ones.
"""

from __future__ import annotations

from typing import Any

from ..traffic._elementary import sqrt

__all__ = [
    "batch_no_wait",
    "batch_wait_transform",
    "batch_waits",
    "geometric_batch_root",
    "h2m1_root",
    "spacing_relief",
]


def batch_waits(load: Any, service: Any, service_scv: Any, seen_length: Any) -> tuple[Any, Any]:
    """In M^X/G/1, the mean wait of a batch, and that of a packet within its batch; they add (4.6-4.10, 4.15-4.18).

    `seen_length` is ``E[L**2] / E[L]``, the mean length of a packet's own batch: ``2 E[L] - 1`` if L is geometric,
    and 1 for M/G/1, which gives the formula of Pollaczek and Khinchine (2.27).

    Examples
    --------
    >>> batch_waits(0.5, 1, 1, 3)
    (2.0, 1.0)
    """
    return load * service * (seen_length + service_scv) / (2 * (1 - load)), service * (seen_length - 1) / 2


def batch_wait_transform(s: Any, load: Any, service: Any, length: Any, of_packet: Any, of_batch: Any) -> Any:
    """The Laplace-Stieltjes transform of a packet's wait in M^X/G/1 (4.1-4.4).

    `of_packet` and `of_batch` are the transforms at s of one service time, and of those of a whole batch.
    """
    batch_rate = load / (length * service)
    return (1 - load) * s / (s - batch_rate * (1 - of_batch)) * (1 - of_batch) / (length * (1 - of_packet))


def batch_no_wait(load: Any, length: Any) -> Any:
    """The chance that a packet of M^X/G/1 does not wait: it leads its batch, and the server is idle (4.23)."""
    return (1 - load) / length


def spacing_relief(length: Any, spacing: Any, longer_service: Any) -> Any:
    """What the heuristic 4.11 takes off the mean wait for packets that come `spacing` apart (4.11-4.13, 4.19-4.21).

    `longer_service` is the chance that a service takes longer than the spacing. It can exceed the wait itself.
    """
    return spacing * length * longer_service / 2


def geometric_batch_root(load: Any, length: Any) -> Any:
    """The root sigma of G/M/1 for Poisson batches of geometric length (4.44)."""
    return 1 - batch_no_wait(load, length)


def h2m1_root(weight: Any, low: Any, high: Any, service_rate: Any) -> Any:
    """The root sigma of G/M/1 for gaps that have the rate `low` with probability `weight`, or else `high` (4.72-4.77).

    The text's cubic always has the root 1, and this is the lesser of the other two.

    Examples
    --------
    >>> print(h2m1_root(0.5, 1, 1, 4))  # M/M/1
    0.25
    """
    half = (service_rate + low + high) / 2
    product = low * high + service_rate * (weight * low + (1 - weight) * high)
    return product / (service_rate * (half + sqrt(half**2 - product)))
