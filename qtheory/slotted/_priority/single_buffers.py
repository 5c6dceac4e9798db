"""What single buffers say about two classes with priority (Pieloor 1996, sections 2.9 and 6.2.4)."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from ...errors import ModelError
from ...traffic import SlottedSource
from .._multiplexer import Multiplexer


class DualBuffer(NamedTuple):
    """The mean queues of two unlimited buffers, the first always served first, and a bound on the second's variance."""

    high_mean: float
    low_mean: float
    low_variance_bound: float


class SharedBufferLoss(NamedTuple):
    """Losses in a shared buffer: in all, by class if high cells push out low ones, and the most under any rule."""

    total: float
    high: float
    low: float
    high_bound: float
    low_bound: float


def _alone_and_together(
    high: Iterable[SlottedSource], low: Iterable[SlottedSource], capacity: int | None
) -> tuple[Multiplexer, Multiplexer]:
    first = Multiplexer(high, capacity)
    return first, first.replace(sources=[*first.sources, *Multiplexer(low).sources])


def dual_buffer(high: Iterable[SlottedSource], low: Iterable[SlottedSource]) -> DualBuffer:
    """The low class has what the high class leaves of the total, which no order of service changes.

    The bound assumes that the two queues are not negatively correlated.

    Parameters
    ----------
    high, low : list of slotted sources

    Returns
    -------
    DualBuffer

    References
    ----------
    .. [1] J. Pieloor, PhD thesis, University of Tasmania, 1996, equations 2.63 and 2.65.
    """
    alone, both = (link.solve().queue for link in _alone_and_together(high, low, None))
    return DualBuffer(alone.mean(), both.mean() - alone.mean(), both.var() - alone.var())


def shared_buffer_loss(high: Iterable[SlottedSource], low: Iterable[SlottedSource], capacity: int) -> SharedBufferLoss:
    """The losses of two classes that share `capacity` places, the high one being served first.

    Parameters
    ----------
    high, low : list of slotted sources
    capacity : int

    Returns
    -------
    SharedBufferLoss

    References
    ----------
    .. [1] J. Pieloor, PhD thesis, University of Tasmania, 1996, equations 6.38-6.40.
    """
    alone, both = _alone_and_together(high, low, capacity)
    rates = alone.load, both.load - alone.load
    if min(rates) <= 0:
        raise ModelError("high and low must each have a rate above 0")
    return class_losses(rates, both.solve().loss, alone.solve().loss)


def class_losses(rates: tuple[float, float], total: float, own: float) -> SharedBufferLoss:
    """The same from the rates of the classes, the `total` loss, and the high class's `own` loss if it were alone."""
    lost = total * sum(rates)
    return SharedBufferLoss(total, own, max(lost - own * rates[0], 0) / rates[1], *(min(lost / r, 1) for r in rates))
