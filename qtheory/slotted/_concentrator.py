"""A multiplexer as a chain with long jumps, which is Tran's concentrator (2002, section 7.2)."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._types import Array
from ..distributions._derived import DeferredDiscrete, Refusal
from ..errors import NotAvailableError, TooLargeError
from ..markov import QBD
from ._results import SlottedResult, assemble, from_system

if TYPE_CHECKING:
    from ._multiplexer import Multiplexer

_MOST_ENTRIES = 5 * 10**7


def admitted(link: Multiplexer, waiting: Array, cells: Array) -> Array:
    """How many of a slot's cells get in."""
    room = (link.capacity or 2**62) - waiting
    return cells * (cells <= room) if link.admission == "whole" else np.minimum(cells, room)


def chain(link: Multiplexer) -> QBD:
    """See `Multiplexer.chain`."""
    if link.outages is not None:
        raise NotAvailableError("the chain of blocks, and so whole-batch admission, takes no outages; use qt.simulate")
    matrices, servers, top = link.arrivals.matrices, link.servers, link.capacity
    if (servers + len(matrices)) * matrices.size > _MOST_ENTRIES:
        raise TooLargeError("the blocks of this multiplexer are too many and too large; use fewer kinds of source")
    blocks = np.pad(matrices, [(0, max(servers + 2 - len(matrices), 0)), (0, 0), (0, 0)])
    boundary: dict[int, dict[int, Array]] = {}
    for level in [*range(servers), *([] if top is None else range(max(top + servers - len(blocks), 0), top + 1))]:
        waiting, boundary[level] = max(level - servers, 0), {}
        row = boundary[level]
        for joining, block in zip(admitted(link, np.array(waiting), np.arange(len(matrices))), matrices, strict=True):
            row[waiting + int(joining)] = row.get(waiting + int(joining), 0) + block
    return QBD(blocks[servers + 1 :], blocks[servers], blocks[servers - 1 :: -1], boundary, top)


def arrival_view(link: Multiplexer, upto: int) -> Array:
    """See `Multiplexer.arrival_view`."""
    return link.chain.solve().vectors(upto) @ link.arrivals.matrices.sum(axis=2).T


def _meetings(link: Multiplexer, upto: int) -> tuple[Array, Array, Array]:
    """The share of slots, the cells present in the slot before, and the cells that arrive."""
    shares = arrival_view(link, upto)
    return shares, np.arange(len(shares))[:, None], np.arange(shares.shape[1])


def whole_batches(link: Multiplexer) -> SlottedResult:
    """Solve a finite buffer that takes a slot's cells all or not at all."""
    solution = link.chain.solve()
    law = solution.vectors(link.capacity or 0)
    shares, cells = law @ link.arrivals.matrices.sum(axis=2).T, np.arange(len(link.arrivals.matrices))
    waiting = np.maximum(np.arange(len(law)) - link.servers, 0)[:, None]
    lost = float((shares * (cells - admitted(link, waiting, cells))).sum())
    return from_system(link, "elimination", law.sum(axis=1), lost, solution.residual)


def bounds_apply(link: Multiplexer) -> bool:
    """Whether the link is a concentrator that would be stable with no limit."""
    return 1 < link.servers < link.arrivals._most_cells and link.outages is None and link.load < 1


def _unlimited(link: Multiplexer, method: str) -> tuple[Array, Array, Array]:
    if not link.arrivals.rate:
        raise NotAvailableError(f"{method} needs some arrivals; use .solve()")
    free = link.replace(capacity=None)
    system = free.solve().system
    return _meetings(free, system.isf(max(1e-17 * system.sf(link.capacity or 0), 1e-300)))


def _only(link: Multiplexer, method: str, wait: float | None, loss: float) -> SlottedResult:
    refusal = Refusal(f"{method} gives only a loss or only means; .solve() gives the rest")
    rate = link.arrivals.rate
    means = [None] * 3 if wait is None else [rate * wait, rate * (wait + 1), wait]  # by Little's law
    queue, system, waits = (DeferredDiscrete({1: mean}.get, refusal) for mean in means)
    return assemble(link, method, queue, system, waits, loss, 0.0)


def loss_bound(link: Multiplexer, *, as_printed: bool = False) -> SlottedResult:
    """Proposition 7.2.2: what the buffer would drop if it were as full as an unlimited one, which is never less."""
    if link.capacity is None:
        raise NotAvailableError("concentrator-loss-bound needs a capacity")
    shares, present, cells = _unlimited(link, "concentrator-loss-bound")
    if as_printed:  # batches count alike, no cell has left yet, and a content above the capacity loses nothing
        dropped = (cells - admitted(link, present, cells))[:, 1:] / cells[1:] * (present <= link.capacity)
        loss = (shares[:, 1:] * dropped).sum() / shares[:, 1:].sum()
    else:
        waiting = np.clip(present - link.servers, 0, link.capacity - link.servers)
        loss = (shares * (cells - admitted(link, waiting, cells))).sum() / link.arrivals.rate
    return _only(link, "concentrator-loss-bound", None, min(float(loss), 1.0))


def delay_bound(link: Multiplexer, *, as_printed: bool = False) -> SlottedResult:
    """Proposition 7.2.1: every cell is taken to wait as long as the last of its slot."""
    if link.capacity is not None:
        raise NotAvailableError("concentrator-delay-bound needs capacity=None")
    shares, present, cells = _unlimited(link, "concentrator-delay-bound")
    last = np.maximum(present - link.servers, 0) + cells
    waits, weights = (last // (link.servers + 1), cells > 0) if as_printed else ((last - 1) // link.servers, cells)
    return _only(
        link, "concentrator-delay-bound", float((shares * weights * waits).sum() / (shares * weights).sum()), 0.0
    )
