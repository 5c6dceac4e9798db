"""From the distribution of the queue to everything else that a multiplexer's result holds.

Waits follow from level crossing. Each admitted cell that finds n cells ahead lifts the content from n to n + 1, and in
the long run service must undo every such lift. So the law of the wait can be read off the law of the content.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from .._types import Array
from ..distributions import DiscreteDistribution
from ..distributions._derived import DeferredDiscrete, Refusal, ShiftedDiscrete, TwoMoments, WithService
from ..distributions._tabulated import ZERO, Tabulated
from ..errors import NotAvailableError
from ..results import Result

if TYPE_CHECKING:
    from ._multiplexer import Multiplexer

SlottedResult = Result[DiscreteDistribution]


class _Wait(DiscreteDistribution):
    """The wait in an unlimited buffer. With several servers its moments must be supplied."""

    def __init__(
        self,
        queue: DiscreteDistribution,
        system: DiscreteDistribution,
        link: Multiplexer,
        moment: Callable[[int], float],
    ) -> None:
        self._queue, self._system, self._scaled_moment = queue, system, moment
        self._servers, self._rate = link.servers, link.arrivals.rate

    def _moment(self, order: int) -> float:
        return self._scaled_moment(order) / self._rate

    def _sf(self, x: Array) -> Array:
        return self._queue.sf(x[:, None] * float(self._servers) + np.arange(self._servers)).sum(axis=1) / self._rate

    def _pmf(self, n: Array) -> Array:
        offsets = np.arange(1, 2 * self._servers)
        contents = self._system.pmf(n[:, None] * float(self._servers) + offsets)
        return contents @ np.minimum(offsets, offsets[::-1]) / self._rate


def unlimited(
    link: Multiplexer,
    method: str,
    queue: DiscreteDistribution,
    residual: float = 0.0,
    *,
    busy: Array | None = None,
    wait_moment: Callable[[int], float] | None = None,
) -> SlottedResult:
    """The result for an unlimited buffer.

    Several servers need `busy`, the law of the cells sent in a slot, and `wait_moment`, the rate times a raw moment
    of the wait.
    """
    if link.outages is not None:
        return _by_littles_law(link, method, queue, residual)
    system = WithService(queue, np.array([1 - link.load, link.load]) if busy is None else busy)
    wait = _Wait(queue, system, link, wait_moment or queue.moment) if link.load else ZERO
    return assemble(link, method, queue, system, wait, 0.0, residual)


def _by_littles_law(link: Multiplexer, method: str, queue: DiscreteDistribution, residual: float) -> SlottedResult:
    """With outages the queue gives only the means of the other three."""
    refusal = Refusal(f"with outages, {method} gives only the mean of this; .solve() gives the whole distribution")
    rate = link.arrivals.rate
    system = DeferredDiscrete({1: queue.mean() + rate}.get, refusal)
    wait = DeferredDiscrete({1: queue.mean() / rate}.get, refusal) if rate else ZERO
    return assemble(link, method, queue, system, wait, 0.0, residual)


def two_moments(link: Multiplexer, method: str, mean: float, variance: float) -> SlottedResult:
    """The result of an approximation that gives the mean and the variance of the queue, and no more."""
    if not (mean > -1e-12 and variance > -1e-12):
        raise NotAvailableError(
            f"{method} breaks down for this model: it gives a mean of {mean:.4g} and a variance of {variance:.4g}. "
            "Use .solve(), or another approximation."
        )
    refusal = Refusal(f"{method} gives only a mean and a variance; .solve() gives the whole distribution")
    return unlimited(link, method, DeferredDiscrete(TwoMoments(max(float(mean), 0), max(float(variance), 0)), refusal))


def limited(link: Multiplexer, method: str, offered: Array, residual: float = 0.0) -> SlottedResult:
    """The result from `offered`, the law of the queue plus the slot's arrivals before any are turned away."""
    servers, capacity = link.servers, link.capacity or len(offered)
    offered = np.pad(offered, (0, max(0, capacity + 1 - len(offered))))
    lost = offered[capacity:] @ np.arange(len(offered) - capacity)
    system = np.append(offered[:capacity], offered[capacity:].sum())
    queue = np.append(system[: servers + 1].sum(), system[servers + 1 :])
    ahead = np.convolve(system[1:], np.ones(min(servers, capacity)))[-capacity:]
    waits = np.add.reduceat(ahead, np.arange(0, capacity, servers))
    wait = Tabulated(waits / waits.sum()) if waits.any() else ZERO
    loss = min(float(lost / link.arrivals.rate), 1.0) if lost else 0.0
    return assemble(link, method, Tabulated(queue), Tabulated(system), wait, loss, residual)


def assemble(
    link: Multiplexer,
    method: str,
    queue: DiscreteDistribution,
    system: DiscreteDistribution,
    wait: DiscreteDistribution,
    loss: float,
    residual: float,
) -> SlottedResult:
    """A result from its parts."""
    sojourn = ShiftedDiscrete(wait, 1)
    return Result(
        model=link, method=method, queue=queue, system=system, wait=wait, sojourn=sojourn, loss=loss, residual=residual
    )
