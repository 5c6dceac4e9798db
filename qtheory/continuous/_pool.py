"""The Markov chain of BMAP/PH/c/K. Its level is the number present; its phase is the source's, then the servers'."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._checks import off_diagonal
from .._types import Array
from ..traffic import PhaseType
from ..traffic._lumping import _additions, lump_continuous, lumped_size, occupancy

if TYPE_CHECKING:
    from ._queue import Queue


def kron(first: Array, second: Array) -> Array:
    """The Kronecker product of two matrices, without the overhead of numpy's."""
    return (first[:, None, :, None] * second[:, None]).reshape(len(first) * len(second), -1)


class Pool:
    """Equal servers need only be counted, by the phase of their service. Diagonals are left at 0."""

    def __init__(self, model: Queue) -> None:
        source, service = model.arrivals._markovian, model._service
        assert isinstance(service, PhaseType)
        self.jumps = source._jumps[: np.flatnonzero(source._jumps.any(axis=(1, 2)))[-1] + 1]
        self.service, self.servers, self.phases = service, model.servers, source.phases
        self.longest = len(self.jumps) - 1
        self.configurations = lumped_size(len(service.alpha), model.servers)
        self.width = self.phases * self.configurations
        self._busy: dict[int, tuple[Array, Array, Array]] = {}
        self._rows: dict[tuple[int, int], list[Array]] = {}

    def _of(self, busy: int) -> tuple[Array, Array, Array]:
        if busy not in self._busy:
            self._busy[busy] = self._with_busy(busy)
        return self._busy[busy]

    def _with_busy(self, busy: int) -> tuple[Array, Array, Array]:
        """With so many busy: the moves among phases, the ends of service, and how the last of them was started."""
        if busy == 0:
            return np.zeros((1, 1)), np.zeros((1, 0)), np.zeros((0, 1))
        alpha, exits, moves = self.service.alpha, self.service._exits, off_diagonal(self.service.T)
        if busy == 1 or len(alpha) == 1:
            return moves, busy * exits[:, None], alpha[None]
        joined, present = _additions(len(alpha), busy)[0], occupancy(len(alpha), busy)
        ends, starts = np.zeros((len(present), joined.shape[1])), np.zeros((joined.shape[1], len(present)))
        others = np.arange(joined.shape[1])
        for phase, targets in enumerate(joined):
            ends[targets, others] += exits[phase] * present[targets, phase]
            starts[others, targets] += alpha[phase]
        return lump_continuous(moves[None], busy)[0], ends, starts

    @property
    def saturated(self) -> tuple[Array, Array]:
        """While some wait: the servers' moves without a departure, and with one."""
        moves, ends, starts = self._of(self.servers)
        return moves, ends @ starts

    def row(self, level: int, room: float = np.inf) -> list[Array]:
        """The blocks to the level below, to the same and to those above. What exceeds `room` is lost from a batch."""
        last = self.servers + (self.configurations > 1)  # exponential servers have no phase to start afresh
        key = min(level, last), int(min(room, self.longest))
        if key not in self._rows:
            self._rows[key] = self._row(*key)
        return self._rows[key]

    def _row(self, level: int, room: int) -> list[Array]:
        jumps = [*self.jumps[:room], self.jumps[room:].sum(axis=0)]
        if self.configurations == 1:
            down = np.eye(self.phases) * (level * self.service._exits[0])
            return [down, jumps[0] if room else off_diagonal(jumps[0]), *jumps[1:]]
        moves, ends, _ = self._of(min(level, self.servers))
        source, started = np.eye(self.phases), np.eye(len(moves))
        down = (
            kron(source, self.saturated[1] if level > self.servers else ends) if level else np.zeros((self.phases, 0))
        )
        blocks = [down, off_diagonal(kron(jumps[0], started) + kron(source, moves))]
        for busy, jump in enumerate(jumps[1:], start=level + 1):
            started = started @ self._of(busy)[2] if busy <= self.servers else started
            blocks.append(kron(jump, started))
        return blocks
