"""One queue with geometric service."""

from __future__ import annotations

from functools import cached_property, partial
from typing import Any, ClassVar

from ..._model import Method, Model, on_request, output_of
from .._output.departures import departures_of
from .._output.source import Output
from . import solver
from .chain import GeoChain
from .node import Node
from .results import GeoResult


def _by_elimination(queue: GeoQueue) -> GeoResult:
    return solver.limited(queue._chain)


def _as_multiplexer(method: str | None, queue: GeoQueue) -> GeoResult:
    return solver.unlimited(method, queue._chain)


class GeoQueue(Node, Model[GeoResult]):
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

    _exact: ClassVar = {
        "elimination": Method(_by_elimination, lambda queue: queue.capacity is not None, "a capacity"),
        "multiplexer": Method(partial(_as_multiplexer, None), lambda queue: queue.capacity is None, "capacity=None"),
        "closed-form": Method(partial(_as_multiplexer, "closed-form"), on_request),
        "poles": Method(partial(_as_multiplexer, "poles"), on_request),
        "matrix-analytic": Method(partial(_as_multiplexer, "matrix-analytic"), on_request),
    }
    _remedy = "or lower the rate of the source"

    @cached_property
    def _chain(self) -> GeoChain:
        return GeoChain(self)

    def solve(self, method: str | None = None, **options: Any) -> GeoResult:
        """The exact steady state.

        Parameters
        ----------
        method : str, optional
            With a capacity, ``"elimination"``. With none, ``"multiplexer"``: the queue is solved as a `Multiplexer`
            with random outages, and the result names the method that this chose. ``"closed-form"``, ``"poles"`` and
            ``"matrix-analytic"`` force one.

        Returns
        -------
        GeoResult

        Raises
        ------
        UnstableError
            If the load is 1 or more and there is no capacity.

        References
        ----------
        .. [1] D. Park and H. G. Perros, TR-91/20, North Carolina State University, 1991, section 3.
        """
        return super().solve(method, **options)


@departures_of.register
def _departures(queue: GeoQueue) -> GeoChain:
    return queue._chain


output_of.register(GeoQueue, Output)
