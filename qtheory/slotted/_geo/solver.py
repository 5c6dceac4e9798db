"""The steady state of a `GeoQueue`, and the waits that follow from it."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..._types import Array
from ...distributions import DiscreteDistribution
from ...distributions._internal import ZERO, DeferredDiscrete, Mixture, ShiftedDiscrete, Tabulated
from ...errors import NotAvailableError
from .._exact import outages
from .._exact.tagged import TaggedWait
from .chain import GeoChain
from .node import Node
from .results import GeoResult


def limited(chain: GeoChain) -> GeoResult:
    """Solve the chain, level by level."""
    lost, found = _arrivals(chain)
    system = Tabulated(chain.law.sum(axis=1))
    loss = min(lost / chain.source.rate, 1.0) if lost else 0.0
    residual = abs(found.sum() - chain.throughput)
    return _result(
        chain,
        "elimination",
        _Waiting(system),
        system,
        partial(_at_any_reach, found[:, None]),
        loss=loss,
        residual=residual,
    )


def unlimited(method: str | None, chain: GeoChain) -> GeoResult:
    """Solve the multiplexer whose outages are the slots in which no service can end, by one of its methods."""
    if chain.model.capacity is not None:
        raise NotAvailableError(f"{method} needs capacity=None; use method='elimination' for a finite capacity")
    same = chain.unlimited.solve(method)
    ahead = outages.TaggedChain(chain.unlimited, [0], "first").ahead
    queue = DeferredDiscrete(partial(_waiting_moment, chain.model, same.queue), partial(_Waiting, same.system))
    fields = {"loss": 0.0, "residual": same.residual, "iterations": same.iterations}
    return _result(chain, same.method, queue, same.system, ahead, **fields)


def _waiting_moment(node: Node, left: DiscreteDistribution, order: int) -> float | None:
    """The multiplexer has `left` those waiting, and one more if a service is going on that does not end."""
    goes_on = 1 - node.service_probability
    moments = [node.load]  # taken over the slots with a service, so that of order 0 is their share
    for k in range(1, order + 1):
        moments.append(left.moment(k) - goes_on * sum(math.comb(k, i) * moments[i] for i in range(k)))
        if moments[k] < 1e-3 * left.moment(k):  # too many digits have cancelled
            return None
    return moments[order]


def _result(
    chain: GeoChain,
    method: str,
    queue: DiscreteDistribution,
    system: DiscreteDistribution,
    ahead: Callable[[int], Array],
    **fields: Any,
) -> GeoResult:
    service = chain.model.service_probability
    turns = np.reshape([service, 1 - service], (2, 1, 1))
    wait: DiscreteDistribution = DeferredDiscrete(partial(_littles_law, chain, queue), partial(_wait, ahead, turns))
    if not chain.source.rate:  # a cell that did come would find nobody
        wait, ahead = ZERO, partial(_at_any_reach, np.ones((1, 1)))
    slots = partial(TaggedWait, ahead, turns, 1)  # those before the one in which it leaves
    sojourn = ShiftedDiscrete(DeferredDiscrete(partial(_with_service, wait, service), slots), 1)
    laws: dict[str, Any] = {"queue": queue, "system": system, "wait": wait, "sojourn": sojourn}
    return GeoResult(model=chain.model, method=method, _chain=chain, **laws, **fields)


def _littles_law(chain: GeoChain, queue: DiscreteDistribution, order: int) -> float | None:
    return queue.mean() / chain.carried() if order == 1 else None


def _with_service(wait: DiscreteDistribution, service: float, order: int) -> float | None:
    return wait.mean() + (1 - service) / service if order == 1 else None


def _at_any_reach(found: Array, reach: int) -> Array:
    return found


def _behind_someone(ahead: Callable[[int], Array], reach: int) -> Array:
    return ahead(reach)[1:]


def _arrivals(chain: GeoChain) -> tuple[float, Array]:
    """The rate of lost cells; and of admitted ones, by the cells ahead of them at the end of their slot."""
    content, place = np.meshgrid(*map(np.arange, chain.offered.shape), indexing="ij")
    admitted = content + place < chain.top
    rates, ahead = chain.offered[admitted], (content + place)[admitted]
    leaves = np.where(content[admitted] > 0, chain.model.service_probability, 0.0)
    found = np.bincount(ahead, rates * (1 - leaves), chain.top)
    found += np.bincount(np.maximum(ahead - 1, 0), rates * leaves, chain.top)
    return float(chain.offered[~admitted].sum()), found


def _wait(ahead: Callable[[int], Array], turns: Array) -> DiscreteDistribution:
    """Nothing with no cell ahead, and otherwise the sojourn of the cell in front."""
    found = ahead(0)
    behind = ShiftedDiscrete(TaggedWait(partial(_behind_someone, ahead), turns, 1), 1)
    return Mixture([found[0].sum(), found[1:].sum()], [ZERO, behind])


class _Waiting(DiscreteDistribution):
    """The cells present, less the one in service."""

    def __init__(self, system: DiscreteDistribution) -> None:
        self._system = system

    def _pmf(self, n: Array) -> Array:
        return self._system.pmf(n + 1) + np.where(n == 0, self._system.pmf(0), 0.0)

    def _sf(self, x: Array) -> Array:
        return self._system.sf(x + 1)

    def _largest(self) -> float:
        return max(self._system._largest() - 1, 0)

    @cached_property
    def _table(self) -> Array:
        last = self._largest() if math.isfinite(self._largest()) else self.isf(max(1e-30 * self.sf(0), 1e-300))
        return self.pmf(np.arange(last + 1))

    def _moment(self, order: int) -> float:
        return float(self._table @ np.arange(float(len(self._table))) ** order)
