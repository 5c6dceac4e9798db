"""The arrivals without the states in which astronomically many equal IBPs are active, or emit, at once.

Of 300 sources that are each active in one slot out of 200, more than 40 are hardly ever active together. But a long
queue is itself rare, and the sources are more active than usual while it builds up. They then behave like the chain
that D(z) gives at the dominant pole (the exponentially tilted chain), whatever the length to be reached. So the cut
is made where that chain's share of slots is below 1e-30, and far tails keep their relative accuracy. At light
load that chain is very active, and the cut may come sooner: where the sources' own share is too small for a float.
"""

from __future__ import annotations

import math
from functools import reduce
from typing import NamedTuple

import numpy as np

from ..._limits import require_matrices
from ..._types import Array
from ...traffic._internal import Kind, OnOff, convolve_copies, join_slotted, lump_slotted, on_off_values
from .._core.link import Link
from .decay import log_pole

#: Minus the logarithms of the two shares, 1e-30 and 1e-320.
_NEGLIGIBLE, _UNDERFLOW = 30 * math.log(10), 320 * math.log(10)

#: With no more copies than this there is little to cut.
_FEW_COPIES = 32


def _most_successes(trials: int, chance: float, rarity: float) -> int:
    """A binomial count that is exceeded with a probability below ``exp(-rarity)``, by Chernoff's bound."""
    counts = np.arange(math.floor(trials * chance) + 1, trials)
    if not len(counts):
        return trials
    share, chance = counts / trials, max(chance, 1e-300)
    divergence = share * np.log(share / chance) + (1 - share) * (np.log1p(-share) - math.log1p(-chance))
    rare = counts[trials * divergence > rarity]
    return int(rare[0]) if len(rare) else trials


class _Cut(NamedTuple):
    """Equal IBPs of which at most `active` are on, and at most `cells` emit, in one slot."""

    source: OnOff
    copies: int
    active: int
    cells: int

    @classmethod
    def at(cls, source: OnOff, copies: int, tilt: float, rarity: float) -> _Cut:
        """The cut where the chain that is tilted by ``z = exp(tilt)`` spends a share ``exp(-rarity)`` of its slots."""
        turn_on, turn_off, peak = source
        extra = peak * math.expm1(tilt)
        emitted = 1 + extra
        _, _, skew, spread = on_off_values(turn_on, turn_off, np.array(emitted), np.array(-extra))
        unlikelier = float(turn_on * turn_off * emitted / (2 * spread * (spread + abs(skew))))
        active = unlikelier if skew > 0 else 1 - unlikelier
        active = max(active, turn_on * emitted / (1 + turn_on * extra))  # with gamma < 0, more after a silent slot
        emitting = active * (peak + extra) / emitted
        return cls(source, copies, _most_successes(copies, active, rarity), _most_successes(copies, emitting, rarity))

    def matrices(self) -> Array:
        """Their matrices. A move beyond the cut is not made, and cells beyond it are not sent."""
        (turn_on, turn_off, peak), size = self.source, self.active + 1
        # The laws of how many turn on, from the fewest silent sources to the most.
        starts = [convolve_copies(np.array([1 - turn_on, turn_on]), self.copies - self.active)]
        for _ in range(self.active):
            starts.append(np.convolve(starts[-1], [1 - turn_on, turn_on]))
        moves, emissions = np.zeros((size, size)), np.zeros((self.cells + 1, size))
        staying = emitting = np.ones(1)
        for active, starting in enumerate(reversed(starts)):
            after = np.convolve(staying, starting)
            moves[active, : len(after)] = after[:size]
            moves[active, active] += after[size:].sum()
            emissions[: len(emitting[: self.cells]), active] = emitting[: self.cells]
            emissions[self.cells, active] = emitting[self.cells :].sum()
            staying, emitting = np.convolve(staying, [turn_off, 1 - turn_off]), np.convolve(emitting, [1 - peak, peak])
        moves /= moves.sum(axis=1, keepdims=True)
        return moves * (emissions / emissions.sum(axis=0))[:, None, :]


class Trimmed:
    """The arrivals of a multiplexer, with each large kind of IBP cut. Its sizes are known before its matrices.

    Attributes
    ----------
    phases, most_cells : int
    """

    def __init__(self, link: Link) -> None:
        self._arrivals = arrivals = link.arrivals
        self.phases, self.most_cells = arrivals.phases, arrivals._most_cells
        self._cuts: dict[Kind, _Cut] = {}
        large = {kind: kind.on_off for kind in arrivals._kinds if kind.copies > _FEW_COPIES and kind.on_off}
        tilt = log_pole(arrivals, link.servers) if large else math.inf
        for kind, source in large.items():
            cut = _Cut.at(source, kind.copies, 0.0, _UNDERFLOW)
            if tilt < math.inf:
                tilted = _Cut.at(source, kind.copies, tilt, _NEGLIGIBLE)
                cut = cut._replace(active=min(cut.active, tilted.active), cells=min(cut.cells, tilted.cells))
            cut = self._cuts[kind] = cut._replace(cells=min(cut.cells, cut.active))
            self.phases = self.phases // kind.phases * (cut.active + 1)
            self.most_cells -= kind.copies - cut.cells

    def matrices(self) -> Array:
        """As for a source."""
        if not self._cuts:
            return self._arrivals.matrices
        require_matrices(self.most_cells + 1, self.phases, "these sources")
        parts = [
            self._cuts[kind].matrices() if kind in self._cuts else lump_slotted(kind.matrices, kind.copies)
            for kind in self._arrivals._kinds
        ]
        return reduce(join_slotted, parts, self._arrivals._background.reshape(-1, 1, 1))
