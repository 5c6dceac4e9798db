"""One queue with geometric service."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ... import _checks as check
from ..._frozen import Frozen
from ..._types import Array
from ...distributions import DiscreteDistribution
from ...distributions._derived import DeferredDiscrete, Mixture, ShiftedDiscrete
from ...distributions._tabulated import ZERO, Tabulated
from ...errors import ModelError
from ...results import Result
from ...traffic import SlottedSource
from .. import _outages
from .._output import Output
from .._tagged import TaggedWait
from . import fits
from .chain import GeoChain


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class GeoResult(Result[DiscreteDistribution]):
    """The `Result` of a `GeoQueue`, with its departures."""

    _chain: GeoChain

    @property
    def throughput(self) -> float:
        """The departures per slot."""
        return self._chain.carried()

    @property
    def by_phase(self) -> Array:
        """Entry [n, s] is the probability that a slot ends with n cells present and the source in phase s."""
        return self._chain.law.copy()

    @cached_property
    def interdeparture(self) -> DiscreteDistribution:
        """The slots from one departure to the next."""
        return self._chain.interdeparture()

    def fit(self, method: str = "1a-else-2a", **options: Any) -> fits.IBPFit:
        """An IBP in place of the departures, by one of the models of Park and Perros (1991). It may be infeasible.

        Parameters
        ----------
        method : str
            Some of the three parameters come from *lumping* the queue's states into idle and active ones, and the
            rest from the rate and the scv of the departures.

            - ``"1a"``, ``"1b"``: stay_on, or stay_off, is lumped, and both moments are matched.
            - ``"2a"``, ``"2b"``: both are lumped, and the rate, or the scv, is matched.
            - ``"3a"``, ``"3b"``: both moments are matched, at the peak that best fits the first ``terms=30``
              probabilities, or the third moment. The peak is the rate plus a multiple of 1e-6.
            - ``"given-alpha"``: the same at a given `peak`, by default the service probability.
            - ``"1a-else-2a"``: the paper's advice.
        root : {1, 2}, optional
            1a and 1b solve a quadratic. The first root is the feasible one, or the smaller peak if both or neither are.
        idle : {"silent", "empty"}, optional
            The idle states are those with no cell and a silent source, or all those with no cell. A source that is
            never silent takes the second.
        """
        return fits.fit(self, method, options)


class GeoQueue(Frozen):
    """A slotted source, and one server that ends a service in each slot with a fixed probability.

    The order of events is that of Park and Perros (1991), not that of `Multiplexer`: both what is lost and whether a
    cell can leave are decided by the content at the *start* of a slot. So a departure makes no room for a cell of the
    same slot, and no cell leaves in the slot of its arrival. ``system`` and ``queue`` are read at the end of a slot.
    ``wait`` counts the whole slots before a cell's service, and ``sojourn`` adds those of the service.

    Parameters
    ----------
    source : slotted source
    service_probability : float
        The chance that a service ends in a slot. It is 1 - sigma in the paper.
    capacity : int or None
        The places, that in service included. None is unlimited.

    Examples
    --------
    >>> from qtheory import IBP
    >>> result = GeoQueue(IBP.from_transitions(0.95, 0.9, 0.7), 0.6, capacity=6).solve()
    >>> round(result.loss, 8), result.fit("2a").feasible
    (0.07040673, True)
    """

    source: SlottedSource
    service_probability: float
    capacity: int | None

    #: The cells that can leave in one slot.
    servers = 1

    def __init__(self, source: SlottedSource, service_probability: float, capacity: int | None = None) -> None:
        if not isinstance(source, SlottedSource):
            raise ModelError(f"source must be one slotted source, such as qt.IBP or qt.superpose(...), got {source!r}")
        service = check.probability("service_probability", service_probability)
        if service < 1e-9:
            raise ModelError(f"service_probability must be at least 1e-9, or no cell is ever served; got {service:g}")
        self._set(source=source, service_probability=service, capacity=check.capacity(capacity, 1))

    @property
    def load(self) -> float:
        """The offered cells per slot, over the service probability."""
        return self.source.rate / self.service_probability

    @cached_property
    def _chain(self) -> GeoChain:
        return GeoChain(self)

    def _departures(self) -> GeoChain:
        return self._chain

    @cached_property
    def _output(self) -> Output:
        return Output(self)

    def solve(self) -> GeoResult:
        """The exact steady state.

        Raises
        ------
        UnstableError
            If the load is 1 or more and there is no capacity.
        """
        chain, service = self._chain, self.service_probability
        if chain.lossless():
            same = chain.unlimited.solve()
            method, system, loss, residual = same.method, same.system, 0.0, same.residual
            ahead: Callable[[int], Array] = _outages._Chain(chain.unlimited, [0], "first")._ahead
        else:
            lost, found = _arrivals(chain)
            method, system, ahead = "elimination", Tabulated(chain.law.sum(axis=1)), lambda _: found[:, None]
            loss = min(lost / self.source.rate, 1.0) if lost else 0.0
            residual = abs(found.sum() - chain.throughput)
        turns = np.reshape([service, 1 - service], (2, 1, 1))
        return GeoResult(
            model=self,
            method=method,
            queue=_Waiting(system),
            system=system,
            wait=DeferredDiscrete(dict[int, float]().get, lambda: _wait(ahead, turns)) if self.source.rate else ZERO,
            sojourn=ShiftedDiscrete(TaggedWait(ahead if self.source.rate else lambda _: np.ones((1, 1)), turns, 1), 1),
            loss=loss,
            residual=residual,
            _chain=chain,
        )


def _arrivals(chain: GeoChain) -> tuple[float, Array]:
    """The rate of lost cells; and of admitted ones, by the cells ahead of them at the end of their slot."""
    content, place = np.meshgrid(*map(np.arange, chain.offered.shape), indexing="ij")
    admitted = content + place < chain.top
    rates, ahead = chain.offered[admitted], (content + place)[admitted]
    leaves = chain.model.service_probability * (content[admitted] > 0)
    found = np.bincount(ahead, rates * (1 - leaves), chain.top)
    found += np.bincount(np.maximum(ahead - 1, 0), rates * leaves, chain.top)
    return float(chain.offered[~admitted].sum()), found


def _wait(ahead: Callable[[int], Array], turns: Array) -> DiscreteDistribution:
    """Nothing with no cell ahead, and otherwise the sojourn of the cell in front."""
    found = ahead(0)
    behind = ShiftedDiscrete(TaggedWait(lambda reach: ahead(reach)[1:], turns, 1), 1)
    return Mixture([found[0].sum(), found[1:].sum()], [ZERO, behind])


class _Waiting(DiscreteDistribution):
    """The cells present, less the one in service."""

    def __init__(self, system: DiscreteDistribution) -> None:
        self._system = system

    def _pmf(self, n: Array) -> Array:
        return self._system.pmf(n + 1) + (n == 0) * self._system.pmf(0)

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
