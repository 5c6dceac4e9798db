"""The priority multiplexer."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, ClassVar

from ..._model import Method, Model
from ...traffic import SlottedSource
from ...traffic._internal import slotted_sources
from . import bounds, finite, unlimited
from .classes import Classes
from .results import PriorityResult


class PriorityMultiplexer(Classes, Model[PriorityResult]):
    """Two classes of cells on one link. In each slot a high cell leaves if there is one, and otherwise a low cell.

    "High" is about delay only: it may well be the class that loses more. The order of events is that of `Multiplexer`,
    and each class is first in, first out. `split` builds the model in which the same sources feed both classes.

    Parameters
    ----------
    high, low : list of slotted sources
    capacity : int or None
        The places that the two classes share, counting the cell that leaves in this slot. None is unlimited.
    evict : {None, "high", "low"}
        The class that gives way when a slot's arrivals overfill the buffer. Its newest cells are dropped, waiting ones
        included, and the other class loses cells only if that is not enough. None drops arrivals, chosen at random.
    shared : list of slotted sources
        Sources that feed both classes.
    fraction : float, or one for each of `shared`
        The probability that a cell of such a source is high.

    Attributes
    ----------
    arrivals : Superposition
        All the sources as one.

    Examples
    --------
    >>> from qtheory import IBP
    >>> result = PriorityMultiplexer([IBP(0.2, 1, 0.4), IBP(0.15, 1, 0.2)], [IBP(0.2, 1, 0.3)]).solve()
    >>> round(result.low.queue.var(), 9), round(result.covariance, 9)
    (0.724825976, 0.06771848)
    """

    _exact: ClassVar = {
        "closed-form": Method(
            unlimited.by_closed_form, unlimited.has_closed_form, "capacity=None, phase-geom sources, and none shared"
        ),
        "matrix-analytic": Method(unlimited.solve, lambda link: link.capacity is None, "capacity=None"),
        "elimination": Method(finite.solve, lambda link: link.capacity is not None, "a capacity"),
    }
    _approximate: ClassVar = bounds.APPROXIMATIONS
    _remedy = "or lower the rates of the sources"

    @classmethod
    def split(
        cls,
        sources: Iterable[SlottedSource],
        fraction: float | Sequence[float],
        capacity: int | None = None,
        evict: str | None = None,
    ) -> PriorityMultiplexer:
        """The model in which each cell of the sources is high with the probability `fraction`, and otherwise low."""
        return cls((), (), capacity, evict, slotted_sources("sources", sources), fraction)

    def solve(self, method: str | None = None, **options: Any) -> PriorityResult:
        """The exact steady state: ``.high`` and ``.low``, the ``.covariance`` of their queues, and both as one.

        Parameters
        ----------
        method : str, optional
            By default the first that applies of ``"closed-form"`` (no capacity, phase-geom sources, none shared),
            ``"matrix-analytic"`` (no capacity) and ``"elimination"`` (a capacity).

        Returns
        -------
        PriorityResult

        Raises
        ------
        UnstableError
            If the load is 1 or more and there is no capacity.
        TooLargeError
            If a shared buffer has too many states.

        References
        ----------
        .. [1] J. Pieloor, PhD thesis, University of Tasmania, 1996, equations 2.62-2.65 and 7.1-7.3. Chapter 10 derives
           the covariance.
        """
        return super().solve(method, **options)
