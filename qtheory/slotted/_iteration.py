"""A finite buffer followed slot by slot (Pieloor 1996, appendix E)."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import TYPE_CHECKING

import numpy as np

from .. import _checks as check
from .._progress import progress
from .._types import Array
from ..errors import ConvergenceError, ModelError, TooLargeError
from . import _outages
from ._limits import MOST_NUMBERS, MOST_WORK, require_capacity
from ._results import SlottedResult, limited
from ._slot import arrive, serve

if TYPE_CHECKING:
    from ._multiplexer import Multiplexer


def _slots(link: Multiplexer, starts: Sequence[int]) -> Iterator[Array]:
    """The joint laws of queue and phase at slots 0, 1, ..., one for each start, with the sources in steady state."""
    capacity = require_capacity(link, "following the slots")
    (served, blocked), steady = _outages.outage_phases(link)
    matrices, phases = link.arrivals.matrices, link.arrivals.phases * len(steady)
    if max(capacity, len(matrices) * phases * (len(steady) > 1)) * phases > MOST_NUMBERS // 16:
        raise TooLargeError(f"capacity times phases may be at most {MOST_NUMBERS // 16:,}; lower either")
    matrices = _beside_outages(link)
    joint = np.zeros((len(starts), _longest(link, capacity) + 1, phases))
    joint[np.arange(len(starts)), starts] = np.kron(link.arrivals.stationary, steady)
    while True:
        yield joint
        offered = arrive(joint, matrices)
        joint = serve(offered, capacity, link.servers)
        if link.outages is not None:
            sent, held = joint, serve(offered, capacity, 0)
            joint = (held.reshape(-1, len(steady)) @ blocked).reshape(held.shape)
            joint[:, : sent.shape[1]] += (sent.reshape(-1, len(steady)) @ served).reshape(sent.shape)
        joint /= joint.sum(axis=(1, 2), keepdims=True)


def _beside_outages(link: Multiplexer) -> Array:
    """The matrices of the sources, on a phase that ends with that of the outages."""
    size = len(_outages.outage_phases(link)[1])
    return np.kron(link.arrivals.matrices, np.eye(size)) if size > 1 else link.arrivals.matrices


def _longest(link: Multiplexer, capacity: int) -> int:
    """The most cells that can be left waiting."""
    return capacity - link.servers * (link.outages is None)


def _affordable_slots(link: Multiplexer, capacity: int) -> int:
    """Small matrices run far below the speed of large ones, which the added constants stand for."""
    return MOST_WORK // (4 * (link.arrivals._most_cells + 1) * (capacity * (link._offered.phases + 8) ** 2 + 50_000))


def transient(link: Multiplexer, slots: int, start: int) -> Array:
    """The law of the queue after each of 0, 1, ..., `slots` slots."""
    capacity = require_capacity(link, "transient")
    slots, start = check.count("slots", slots, least=0), check.count("start", start, least=0)
    if start > (top := _longest(link, capacity)):
        raise ModelError(f"start counts waiting cells, so it may be at most {top}; got {start}")
    if slots > (most := min(MOST_NUMBERS // (2 * capacity), _affordable_slots(link, capacity))):
        raise TooLargeError(f"slots may be at most {most:,} for this model; .solve() gives the limit of many slots")
    laws = islice(_slots(link, [start]), slots + 1)
    return np.array([joint[0].sum(axis=1) for joint in progress(laws, "following", slots + 1)])


def solve(link: Multiplexer, *, tol: float = 1e-10, stop: str = "bracket", max_slots: int = 100_000) -> SlottedResult:
    """Follow the buffer from empty until its mean has settled to the relative tolerance `tol`.

    With ``stop="bracket"`` a full buffer is followed too. The true mean lies between the two, so their gap bounds the
    error. ``stop="change"`` is the usual rule, which looks at the change in one slot and can stop far too early.
    """
    capacity = require_capacity(link, "iteration")
    tol, bracket = check.positive("tol", tol), check.choice("stop", stop, ["bracket", "change"]) == "bracket"
    limit = min(check.count("max_slots", max_slots), _affordable_slots(link, capacity))
    top = _longest(link, capacity)
    previous = -1.0
    for joint in progress(islice(_slots(link, [0, top] if bracket else [0]), limit + 1), "iterating", limit):
        means = joint.sum(axis=2) @ np.arange(top + 1)
        gap = abs((means[1] if bracket else previous) - means[0])
        if gap <= tol * means[0] or gap < 1e-100:
            offered, residual = arrive(joint[0], _beside_outages(link)), float(gap / means[0] if means[0] else gap)
            if link.outages is not None:
                return _outages.from_laws(link, "iteration", joint[0], serve(offered, capacity, 0), residual)
            return limited(link, "iteration", offered.sum(axis=1), residual)
        previous = means[0]
    raise ConvergenceError(
        f"the mean queue had not settled to tol={tol:g} after {limit:,} slots; raise tol or max_slots, "
        "or use method='elimination'"
    )
