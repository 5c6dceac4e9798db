"""The slotted multiplexer: sources that share one buffer and one link."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable
from functools import cached_property
from typing import Any

from .. import _checks as check
from .._frozen import Frozen
from .._types import Array
from ..traffic import SlottedSource, Superposition
from . import _exact, _expansion, _iteration, _outages, _poles, _tails
from ._approximations import APPROXIMATIONS
from ._cyclic_poles import CyclicPoles
from ._departures import MultiplexerDepartures
from ._expansion import Expansion
from ._outages import ClassResult
from ._output import Output
from ._results import SlottedResult
from ._tails import GeometricTail
from ._transform import QueueTransform


class Multiplexer(Frozen):
    """Independent slotted sources that feed one first-in, first-out buffer.

    In each slot the sources change phase and emit, the excess over `capacity` is lost, ``system`` is read, up to
    `servers` cells leave, and ``queue`` is read. A cell that leaves in the slot of its arrival has a ``wait`` of 0
    and a ``sojourn`` of 1.

    Parameters
    ----------
    sources : list of slotted sources
    capacity : int or None
        The places for cells, counting those that leave in this slot. None is unlimited.
    servers : int
        The cells that can leave in one slot.
    outages : slotted source, optional
        A source of at most one cell a slot. In the slots where it emits, no cell leaves. An outage takes no place in
        the buffer. ``Cyclic(b, C)`` takes the servers away for b slots in every C.

    Attributes
    ----------
    arrivals : Superposition
        All the sources as one.

    Examples
    --------
    >>> from qtheory import IBP
    >>> link = Multiplexer([IBP(rate=0.08, peak=0.4, gamma=0.6)] * 8, capacity=100)
    >>> f"{link.solve().loss:.6e}"
    '6.761185e-20'
    """

    sources: tuple[SlottedSource, ...]
    capacity: int | None
    servers: int
    outages: SlottedSource | None
    arrivals: Superposition
    _offered: Superposition

    def __init__(
        self,
        sources: Iterable[SlottedSource],
        capacity: int | None = None,
        servers: int = 1,
        outages: SlottedSource | None = None,
    ) -> None:
        arrivals, servers = Superposition(sources), check.count("servers", servers)
        self._set(sources=arrivals.sources, capacity=check.capacity(capacity, servers), servers=servers)
        self._set(arrivals=arrivals, outages=outages, _offered=_outages.with_outages(arrivals, outages, servers))

    @cached_property
    def _uninterrupted(self) -> Multiplexer:
        """The multiplexer whose outages are cells that fill every server. With no capacity its queue is the same."""
        return self if self.outages is None else Multiplexer(self._offered.sources, self.capacity, self.servers)

    def _departures(self) -> MultiplexerDepartures:
        return MultiplexerDepartures(self)

    @cached_property
    def _output(self) -> Output:
        return Output(self)

    @property
    def load(self) -> float:
        """The offered cells over the cells that the servers can send, allowing for outages."""
        return self.arrivals.rate / (self.servers * (1 - (self.outages.rate if self.outages else 0)))

    def solve(self, method: str | None = None, **options: Any) -> SlottedResult:
        """The exact steady state.

        Parameters
        ----------
        method : str, optional
            By default the cheapest that is accurate for this model.

            - ``"closed-form"``: unlimited, one server, sources that are phase-geom or have independent slots.
            - ``"poles"``: unlimited, one server, IBPs with gamma >= 0 and sources with independent slots.
            - ``"matrix-analytic"``: unlimited, any sources.
            - ``"elimination"``: a finite capacity, any sources.
            - ``"iteration"``: the same, slot by slot. It takes ``tol=1e-10``, the relative error of the mean queue,
              ``max_slots=100_000``, and ``stop="bracket"`` (follow an empty and a full buffer until they agree) or
              ``stop="change"`` (until one slot changes little, which can be far too early).

        Raises
        ------
        UnstableError
            If the load is 1 or more and there is no capacity.
        TooLargeError
            If the sources have too many phases.
        """
        if self.outages is not None:
            return _outages.solve(self, lambda plain: plain.solve(method, **options), method)
        if method is None:
            return check.call("solve() with no method", _exact.solve, self, options)
        return check.call(method, _exact.METHODS[check.choice("method", method, _exact.METHODS)], self, options)

    @property
    def approximations(self) -> tuple[str, ...]:
        """The names of the approximations that suit this model."""
        return tuple(name for name, method in APPROXIMATIONS.items() if method.applies(self))

    def approximate(self, method: str, **options: Any) -> SlottedResult:
        """An approximate steady state, with the same fields as the exact one.

        Parameters
        ----------
        method : str
            Such as ``"marginal-queue"``, ``"kth-order"`` (with ``order=2``) or ``"loss-geometric"``. `approximations`
            names those that suit this model, and the manual's page on approximations describes each with its options.
        """
        approximation = APPROXIMATIONS[check.choice("approximation", method, APPROXIMATIONS)]
        return dataclasses.replace(check.call(method, approximation.solve, self, options), model=self, method=method)

    def solve_class(self, members: Iterable[int], *, order: str = "random") -> ClassResult:
        """The exact wait and loss of the cells from some of the sources.

        Parameters
        ----------
        members : list of int
            Their positions in `sources`.
        order : {"random", "first", "last"}
            Where their cells stand among those that arrive in the same slot. The last cells are the ones that are lost.
        """
        return _outages.solve_class(self, members, order)

    def tail(self, height: str = "xiong-bruneel", *, decay: str = "exact", order: int | None = None) -> GeometricTail:
        """A geometric estimate ``psi * phi**n`` of the tail that the queue would have with no capacity.

        Parameters
        ----------
        height : str
            How psi is found: ``"sohraby"``, ``"xiong-bruneel"`` or ``"ratio"``, which take any number of sources; or
            from the moments of the queue by ``"two-moment"`` (which gives phi too), ``"decay-and-moments"`` or
            ``"decay-and-mean"``.
        decay : {"exact", "first-order", "second-order"}
            How phi is found: as a root, or from its expansion at full load.
        order : int, optional
            Take the moments from the approximation of this order, and not from the exact solution.
        """
        return _tails.estimate(self, height, decay, order)

    def expansion(self, order: int = 2, *, held: int | Iterable[int] = 0) -> Expansion:
        """The k-th order approximations up to `order`, with what they suggest about their own error.

        `held` sources keep their memory in every term and count towards the order. Give their number, to hold those
        with the largest sum of autocovariances, or their positions in `sources`; outages come after the last source.
        """
        return _expansion.expand(self, order, held)

    def cyclic_poles(self) -> CyclicPoles:
        """The pole method for IBP sources and one `Cyclic`, which may be the outages. It is ill conditioned."""
        return CyclicPoles(self)

    def transient(self, slots: int, *, start: int = 0) -> Array:
        """The law of the queue as time passes, from `start` waiting cells and sources in their steady state.

        Entry [t, n] is the probability of n waiting cells after t slots. The capacity must be finite.
        """
        return _iteration.transient(self, slots, start)

    def poles(self) -> _poles.Poles:
        """The steps of the pole method: its roots, its empty-system vector and its diagnostics."""
        return _poles.find(self._uninterrupted)

    def transform(self) -> QueueTransform:
        """The generating function of the queue by phase, for one server and no limit."""
        return QueueTransform(self._uninterrupted)
