"""The slotted multiplexer: sources that share one buffer and one link."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from .. import _checks as check
from .._frozen import Frozen
from .._types import Array
from ..traffic import SlottedSource, Superposition
from . import _exact, _iteration, _poles
from ._approximations import APPROXIMATIONS
from ._results import SlottedResult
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
    arrivals: Superposition

    def __init__(self, sources: Iterable[SlottedSource], capacity: int | None = None, servers: int = 1) -> None:
        arrivals, servers = Superposition(sources), check.count("servers", servers)
        self._set(sources=arrivals.sources, capacity=check.capacity(capacity, servers), servers=servers)
        self._set(arrivals=arrivals)

    @property
    def load(self) -> float:
        """The offered cells per slot and server."""
        return self.arrivals.rate / self.servers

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
            - ``"marginal-queue"``: the same counts in each slot, but independent from slot to slot.
            - ``"geom-fit"``: each phase-geom source gets geometric bursts with the same gamma.
        """
        approximation = APPROXIMATIONS[check.choice("approximation", method, APPROXIMATIONS)]
        return check.call(method, approximation.solve, self, options)

    def transient(self, slots: int, *, start: int = 0) -> Array:
        """The law of the queue as time passes, from `start` waiting cells and sources in their steady state.

        Entry [t, n] is the probability of n waiting cells after t slots. The capacity must be finite.
        """
        return _iteration.transient(self, slots, start)

    def poles(self) -> _poles.Poles:
        """The steps of the pole method: its roots, its empty-system vector and its diagnostics."""
        return _poles.find(self)

    def transform(self) -> QueueTransform:
        """The generating function of the queue by phase, for one server and no limit."""
        return QueueTransform(self)
