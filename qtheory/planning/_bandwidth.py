"""Rules that give a source one number: the part of a link that it needs."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._types import Array
from ..errors import ModelError
from ..traffic import ContinuousSource, SlottedSource, Source, Superposition
from ..traffic._kinds import essential


def _exponent(loss: float) -> float:
    """ln(1 / loss)."""
    if not 0 < check.probability("loss", loss) < 1:
        raise ModelError(f"loss must be above 0 and below 1, got {loss:g}")
    return -math.log(loss)


def _on_off(**given: ArrayLike) -> list[Array]:
    """Arrays of one shape, the first two being peak and mean."""
    arrays = {name: check.points(name, value) for name, value in given.items()}
    for name, values in arrays.items():
        least = name in ("buffer", "delay", "copies")
        if (bad := np.isinf(values) | (values < 0 if least else values <= 0)).any():
            raise ModelError(f"{name} must be finite and {'at least' if least else 'above'} 0, got {values[bad][0]:g}")
    try:
        shaped = list(np.broadcast_arrays(*arrays.values()))
    except ValueError:
        raise ModelError(f"{', '.join(given)} must be numbers, or arrays of one shape") from None
    if (shaped[1] > shaped[0] * (1 + 1e-12)).any():
        raise ModelError("mean must not exceed peak; both are rates, in one unit")
    return [shaped[0], np.minimum(shaped[0], shaped[1]), *shaped[2:]]


def equivalent_bandwidth(
    peak: ArrayLike,
    mean: ArrayLike,
    burst: ArrayLike,
    *,
    loss: float,
    buffer: ArrayLike | None = None,
    delay: ArrayLike | None = None,
) -> Any:
    """The constant rate at which an on-off flow must be drained to overflow a buffer with the chance `loss`.

    The flow is a fluid with exponential periods, and the tail of its queue is taken to have the height 1. The result
    lies between `mean` and `peak`, and those of several flows add up (Tian's 5.72). Arrays are broadcast.

    Parameters
    ----------
    peak, mean : float
        The rate while on, and on average.
    burst : float
        The mean length of an on period.
    loss : float
    buffer, delay : float
        Give one of them: the buffer, in units of rate times time, or the time in which it must drain (Tran's 2.4).

    Examples
    --------
    >>> round(equivalent_bandwidth(peak=10, mean=2, burst=0.05, loss=1e-6, delay=0.1), 6)
    8.774173
    """
    if (buffer is None) == (delay is None):
        raise ModelError("give either buffer= or delay=")
    room: dict[str, Any] = {"buffer": buffer} if delay is None else {"delay": delay}
    peak, mean, burst, size = _on_off(peak=peak, mean=mean, burst=burst, **room)
    on = mean / peak
    a = _exponent(loss) * burst * (1 - on) * (peak if delay is None else 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        if delay is None:
            root = np.sqrt((a - size) ** 2 + 4 * size * a * on)
            share = np.where(a > size, (a - size + root) / (2 * a), 2 * size * on / (root + size - a))  # no cancelling
        else:
            share = (a + size * on) / (a + size)
    result = peak * np.where(on < 1, share, 1)
    return result.item() if result.ndim == 0 else result


def gaussian_bandwidth(peak: ArrayLike, mean: ArrayLike, *, loss: float, copies: ArrayLike = 1) -> float:
    """The rate that some on-off flows together exceed with about the chance `loss`, if their sum is normal.

    It is their mean plus ``sqrt(-2 ln(loss) - ln(2 pi))`` standard deviations, and counts on no buffer. Tian's 5.73
    takes the smaller of this and the sum of their `equivalent_bandwidth`.

    Parameters
    ----------
    peak, mean, copies : float or array
        An entry for each kind of flow: its rate while on, its mean rate, and how many there are.
    loss : float

    Examples
    --------
    >>> round(gaussian_bandwidth(peak=10, mean=1, loss=1e-6, copies=100), 2)
    252.36
    """
    peak, mean, copies = _on_off(peak=peak, mean=mean, copies=copies)
    margin = max(2 * _exponent(loss) - math.log(2 * math.pi), 0)
    return float((copies * mean).sum() + math.sqrt(margin * (copies * mean * (peak - mean)).sum()))


def effective_capacity(
    sources: Source | Iterable[Source], *, loss: float, buffer: float, server: str = "constant"
) -> float:
    r"""The service rate at which the tail of the queue falls by the factor `loss` over `buffer` places.

    With :math:`\theta = \ln(1/\text{loss})/\text{buffer}`, let :math:`z` be the rate at which
    :math:`\ln E[e^{\theta A(t)}]` grows, :math:`A(t)` being the arrivals. It is an eigenvalue, and adds up over
    independent sources. The result is :math:`z/\theta` (Tian's 5.75).

    Parameters
    ----------
    sources : a Markovian source, or a list of them
        For slotted sources the result is in cells a slot.
    loss, buffer : float
    server : {"constant", "exponential"}
        Exponential service times add to the queue, and need :math:`z/(1 - e^{-\theta})`.

    Examples
    --------
    >>> import qtheory as qt
    >>> source = qt.MMPP([[-0.9, 0.9], [0.1, -0.1]], [10, 1])
    >>> [round(effective_capacity(source, loss=1e-6, buffer=20, server=one), 2) for one in ("constant", "exponential")]
    [13.12, 18.17]
    """
    theta = _exponent(loss) / check.positive("buffer", buffer)
    constant = check.choice("server", server, ["constant", "exponential"]) == "constant"
    counts = kinds(sources)
    if not constant and any(isinstance(source, SlottedSource) for source in counts):
        raise ModelError("server='exponential' is for continuous sources")
    growth = math.fsum(copies * _growth(source, theta) for source, copies in counts.items())
    return growth / (theta if constant else -math.expm1(-theta))


def kinds(sources: Any) -> Counter[Any]:
    """How many there are of each source, with superpositions of slotted ones taken apart."""
    counts: Counter[Any] = Counter()
    for source in sources if isinstance(sources, Iterable) and not isinstance(sources, str | Source) else [sources]:
        if not isinstance(source, SlottedSource | ContinuousSource):
            raise ModelError(f"expected a source, such as qt.IBP or qt.IPP, got {source!r}")
        counts.update(source._counts if isinstance(source, Superposition) else [source])
    if len({isinstance(source, SlottedSource) for source in counts}) > 1:
        raise ModelError("the sources must be all slotted or all continuous")
    return counts


def _growth(source: Any, theta: float) -> float:
    if theta < 1e-9:  # the eigenvalue would be lost in rounding, and its first two terms are enough
        return theta * source.rate * (1 + theta * source.idc(math.inf) / 2) if source.rate else 0.0
    if isinstance(source, SlottedSource):
        matrices = essential(source)[0]
        top = int(np.flatnonzero(matrices.any(axis=(1, 2)))[-1])
        if theta * top <= 600:
            tilted = np.tensordot(np.exp(theta * (np.arange(top + 1) - top)), matrices[: top + 1], 1)
            return max(theta * top + math.log(np.abs(np.linalg.eigvals(tilted)).max()), theta * source.rate)
    elif theta * (len(matrices := source._markovian.matrices) - 1) <= 600:
        tilted = np.tensordot(np.exp(theta * np.arange(len(matrices))), matrices, 1)
        return max(float(np.linalg.eigvals(tilted).real.max()), theta * source.rate)
    raise ModelError("the buffer is too small beside this loss and these batches for the rule to mean anything")
