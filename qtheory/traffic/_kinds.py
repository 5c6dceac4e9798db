"""Slotted sources sorted into kinds by what their matrices say, whichever class built them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from .._types import Array
from ..markov._internal import period, visits
from ._lumping import lumped_size


class Phased(Protocol):
    """What a kind reads of its slotted source."""

    @property
    def rate(self) -> float: ...
    @property
    def marginal(self) -> Array: ...
    @property
    def matrices(self) -> Array: ...
    @property
    def stationary(self) -> Array: ...
    @property
    def _independent_counts(self) -> Array | None: ...


class OnOff(NamedTuple):
    """A two-state source that is silent in phase 0 and emits one cell with probability `peak` in phase 1."""

    turn_on: float
    turn_off: float
    peak: float


class Bursts(NamedTuple):
    """What the closed forms need of a phase-geom source: its gamma, and its third over its first burst moment."""

    gamma: float
    ratio: float


def essential(source: Phased) -> tuple[Array, Array]:
    """The matrices and the stationary vector without transient phases and impossible counts, silent phases first.

    A source whose slots are independent comes back with a single phase.
    """
    if (counts := source._independent_counts) is not None:
        return counts[:, None, None], np.ones(1)
    kept = np.flatnonzero(source.stationary)
    matrices = source.matrices[:, kept[:, None], kept]
    matrices = matrices[: np.flatnonzero(matrices.any(axis=(1, 2)))[-1] + 1]
    counts = matrices.sum(axis=2)
    if np.allclose(counts, counts[:, :1], rtol=1e-15, atol=0):
        return counts[:, :1, None], np.ones(1)
    order = np.argsort(matrices[1:].any(axis=(0, 1)), kind="stable")
    return matrices[:, order[:, None], order], source.stationary[kept[order]]


@dataclass(frozen=True, eq=False)
class Kind:
    """`copies` equal sources whose slots are not independent."""

    source: Phased
    copies: int = 1

    @cached_property
    def _essential(self) -> tuple[Array, Array]:
        return essential(self.source)

    @property
    def matrices(self) -> Array:
        """The matrices of one source, as `essential` gives them."""
        return self._essential[0]

    @property
    def stationary(self) -> Array:
        """The stationary vector that goes with them."""
        return self._essential[1]

    @property
    def most_cells(self) -> int:
        """The most cells that one source emits in a slot."""
        return len(self.matrices) - 1

    @property
    def phases(self) -> int:
        """The number of phases of all the copies together, lumped."""
        return lumped_size(len(self.stationary), self.copies)

    @cached_property
    def period(self) -> int:
        """The period of one source's phase."""
        return period(self.matrices.sum(axis=0))

    @cached_property
    def on_off(self) -> OnOff | None:
        """The parameters, if the source is an IBP."""
        if self.matrices.shape != (2, 2, 2) or self.matrices[1, :, 0].any():
            return None
        entering, cells = self.matrices[:, :, 1].sum(axis=0), self.matrices[1, :, 1]
        peak = cells[0] / entering[0]
        if abs(peak * entering[1] - cells[1]) > 1e-15:
            return None
        return OnOff(float(entering[0]), float(self.matrices[0, 1, 0]), float(peak))

    @property
    def stay_silent(self) -> float:
        """For a phase-geom source, the chance that a silent slot follows another."""
        return float(self.matrices[0, 0, 0])

    @cached_property
    def bursts(self) -> Bursts | None:
        """The parameters, if the source is phase-geom: one silent phase, and a cell in each of the others."""
        if len(self.matrices) != 2 or self.matrices[0, :, 1:].any() or self.matrices[1, :, 0].any():
            return None
        remaining = visits(self.matrices[1, 1:, 1:], self.matrices[0, 1:, 0])
        first = self.matrices[1, 0, 1:] @ remaining
        second = first @ remaining / first.sum()
        # These sum to (eta2 + eta1) / (2 eta1) and (eta3 + 3 eta2 + 2 eta1) / (6 eta1).
        once, twice = float(second.sum()), float((second @ remaining).sum())
        return Bursts(1 - 1 / (float(self.stationary[0]) * once), 6 * (twice - once) + 1)


@dataclass(frozen=True, eq=False)
class CyclicKind(Kind):
    """A cycle of over two slots, `burst` of which bring `cells` each. Its sizes are known without matrices."""

    burst: int = 1
    length: int = 3
    cells: int = 1

    @property
    def most_cells(self) -> int:
        """The most cells that one source emits in a slot."""
        return self.cells

    @property
    def phases(self) -> int:
        """The number of phases of all the copies together, lumped."""
        return lumped_size(self.length, self.copies)

    @cached_property
    def period(self) -> int:
        """The length of the cycle."""
        return self.length

    @cached_property
    def on_off(self) -> None:
        """It is no IBP."""
        return None

    @property
    def stay_silent(self) -> float:
        """If it is phase-geom, its silences last one slot."""
        return 0.0

    @cached_property
    def bursts(self) -> Bursts | None:
        """With a single silent slot it is phase-geom, with bursts of a fixed length."""
        if self.cells == 1 and self.burst == self.length - 1:
            return Bursts(-1.0, float(self.burst) ** 2)
        return None
