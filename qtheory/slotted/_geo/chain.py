"""The chain of a `GeoQueue`: the cells present at the end of a slot, and the phase of the source."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..._limits import MOST_NUMBERS, MOST_WORK, readable_count
from ..._types import Array
from ...distributions import DiscreteDistribution
from ...errors import ModelError, TooLargeError
from ...markov._internal import skip_free
from ...traffic import Bernoulli
from ...traffic._internal import StepCount
from .._multiplexer import Multiplexer
from .._output.departures import CUT, Departures
from .node import Node

_MOST_PHASES, _MOST_PLACES = 2500, 10**5
_STUCK = (
    "this queue has no unique steady state: with no randomness in its service, the content depends on where it starts. "
    "Change the source, or lower service_probability."
)


def require_chain(phases: int, places: int, most_cells: int, remedy: str = "") -> None:
    """Refuse a chain that would take too long."""
    too_much = 2 * places * phases**2 > MOST_NUMBERS or places * (6 + 2 * most_cells) * phases**3 > MOST_WORK
    if too_much or phases > _MOST_PHASES or places * most_cells > _MOST_PLACES:
        raise TooLargeError(
            f"a queue of {places:,} places whose input has {readable_count(phases)} phases is out of reach: the limits "
            f"are {_MOST_PHASES:,} phases, {_MOST_PLACES:,} places and {MOST_WORK:.0e} operations. "
            f"Use smaller capacities{remedy} or qt.simulate(...)."
        )


class GeoChain(Departures):
    """The phases are the source's own, so that an IBP keeps its idle phase even when it has no memory."""

    model: Node
    service_first = True

    def __init__(self, queue: Node) -> None:
        super().__init__(queue, queue.source, Bernoulli(1 - queue.service_probability))

    @cached_property
    def unlimited(self) -> Multiplexer:
        """With no limit, the cells present are those of this multiplexer before its service."""
        return Multiplexer([self.source], outages=self.outages.sources[0])

    @cached_property
    def top(self) -> int:
        return self.model.capacity or self.unlimited.solve().queue.isf(CUT) + self.arrivals._most_cells + 1

    def row(self, content: int) -> list[Array]:
        """The blocks from this content to one cell fewer, to as many, and so on."""
        arrivals, room = list(self.source.matrices), self.top - content
        admitted = [*arrivals[:room], np.sum(arrivals[room:], axis=0)] if room < len(arrivals) else arrivals
        leaves, nothing = self.model.service_probability if content else 0.0, np.zeros_like(arrivals[0])
        return [leaves * a + (1 - leaves) * b for a, b in zip([*admitted, nothing], [nothing, *admitted], strict=True)]

    @cached_property
    def law(self) -> Array:
        require_chain(self.source.phases, self.top, self.arrivals._most_cells)
        try:
            law = np.array(skip_free(self.row, self.top, "this queue"))
        except ModelError:
            raise ModelError(_STUCK) from None
        if self.model.service_probability == 1 and self.model.load < 1 + 1e-12 and not law[:2].any():
            raise ModelError(_STUCK)  # it would stay as well at a lower content
        return law

    @cached_property
    def offered(self) -> Array:
        """Entry [n, k] is the share of slots that begin with n cells and bring more than k."""
        counts = self.law @ self.source.matrices.sum(axis=2).T
        return np.cumsum(counts[:, :0:-1], axis=1)[:, ::-1]

    @cached_property
    def throughput(self) -> float:
        """The departures per slot."""
        return float(self.model.service_probability * self.law[1:].sum())

    def carried(self) -> float:
        return self.source.rate if self.lossless() else self.throughput

    @cached_property
    def interdeparture(self) -> DiscreteDistribution:
        """A departure that leaves no cell is followed by a wait for the next arrival; then comes one service."""
        if not self.throughput:
            raise ModelError("the source has rate 0, so there are no departures")
        emptied, service = self.law[1] @ self.row(1)[0] / self.throughput, self.model.service_probability
        moves = np.pad(self.source.matrices[0], (0, 1))
        moves[:, -1] = np.append(self.source.matrices[1:].sum(axis=(0, 2)), 1 - service)
        return StepCount(
            np.append(emptied, max(1 - emptied.sum(), 0)), moves, np.append(np.zeros_like(emptied), service)
        )
