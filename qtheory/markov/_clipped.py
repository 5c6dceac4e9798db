"""A random walk with phases that is held between two levels, solved by banded elimination without subtraction."""

from __future__ import annotations

import numpy as np

from .._progress import progress
from .._types import Array
from ..errors import ModelError
from ._gth import Trapped, balance, visits


def clipped_walk(steps: Array, down: int, top: int, *, rising: bool) -> Array:
    """The steady state of ``level <- clip(level + k - down, 0, top)``, where ``steps[k]`` moves the phase.

    Gives the probabilities by level and phase, each with full relative accuracy. `rising` says that the walk drifts
    upwards; it is then solved upside down, so that the level kept for last is one that is certainly visited.
    """
    if top == 0:
        return balance(steps.sum(axis=0), "the phase")[None]
    steps = np.concatenate([steps, np.zeros((max(0, down + 2 - len(steps)), *steps.shape[1:]))])
    if rising:
        return clipped_walk(steps[::-1], len(steps) - 1 - down, top, rising=False)[::-1]
    if len(steps) - 1 - down > top:  # longer jumps end at the top all the same
        steps = np.concatenate([steps[: down + top], steps[down + top :].sum(axis=0)[None]])
    if down > top:
        steps, down = np.concatenate([steps[: down - top + 1].sum(axis=0)[None], steps[down - top + 1 :]]), top
    try:
        return _Elimination(steps, down, top).solve()
    except Trapped:
        raise ModelError("the walk has no unique steady state: it stays near the level where it starts") from None


def _same(new: Array, old: Array) -> bool:
    return bool((np.abs(new - old) <= 4e-15 * new + 1e-305).all())


class _Elimination:
    """Censor the levels from the top down, then recover their probabilities from the bottom up."""

    def __init__(self, steps: Array, down: int, top: int) -> None:
        self.steps, self.down, self.top = steps, down, top
        self.up, self.size = len(steps) - 1 - down, steps.shape[1]
        self.stays: list[Array] = []  # for levels top, top - 1, ...: the visits to it before a lower one
        self.falls: list[Array] = []  # and where that lower one is entered

    def _band(self) -> Array:
        """The transitions from levels n - up, ..., n, which are stacked. Item k holds those into level n - down + k."""
        longest_first = np.arange(self.down + 1)[:, None] + np.arange(self.up, -1, -1)
        return self.steps[longest_first].reshape(self.down + 1, -1, self.size)

    def _censor(self) -> Array:
        """Remove every level but 0. Once the band stops changing, the lower levels repeat the last one."""
        size, band, spare = self.size, self._band(), self._band()
        band[-1] = np.cumsum(self.steps[::-1], axis=0)[: self.up + 1].reshape(-1, size)  # all that pass the top
        for level in progress(range(self.top), "eliminating"):
            stay = visits(band[-1, -size:], band[:-1, -size:].sum(axis=(0, 2)))
            fall = stay @ band[:-1, -size:]
            self.stays.append(stay)
            if self.up > 1:
                self.falls.append(fall.transpose(1, 0, 2).reshape(size, -1))
            np.matmul(band[-1, :-size], fall, out=spare[1:, size:])
            spare[1:, size:] += band[:-1, :-size]
            spare[-1, :size] = self.steps[-1]  # from the lowest of these levels, only the longest jump reaches n
            band, spare = spare, band
            if level % 4 == 3 and _same(stay, self.stays[-2]) and _same(band[1:], spare[1:]):
                break
        return band

    def solve(self) -> Array:
        size, up, top = self.size, self.up, self.top
        band = self._censor()
        levels = np.zeros((top + up, size))  # level n is row n + up - 1
        levels[up - 1] = balance(band[:, -size:].sum(axis=0), "the walk")
        repeating = top - len(self.stays)
        weights = band[-1, :-size] @ self.stays[-1]
        for level in range(1, repeating + 1):
            levels[level + up - 1] = levels[level - 1 : level + up - 1].ravel() @ weights
        levels = levels[up - 1 :]

        climbs = np.hstack(list(self.steps[self.down + 1 :]))
        inflow = np.zeros((top + 1, size))  # straight from the levels already known
        for level in range(max(0, repeating + 1 - up), top + 1):
            if level > repeating:
                levels[level] = self._arriving(inflow, level) @ self.stays[top - level]
            flows, room = (levels[level] @ climbs).reshape(up, size), top - level
            inflow[level + 1 : level + up + 1] += flows[:room]
            if 0 < room < up:
                inflow[top] += flows[room:].sum(axis=0)
        return levels / levels.sum()

    def _arriving(self, inflow: Array, level: int) -> Array:
        """The flow that enters `level` from below, directly or by falling back from higher levels."""
        down, size = self.down, self.size
        flow = np.concatenate([np.zeros(down * size), inflow[level : level + self.up].ravel()])
        if down == 1:  # Horner's rule
            carried = flow[-size:]
            for above in range(len(flow) // size - 2, 0, -1):
                carried = carried.dot(self.falls[self.top - level - above]) + inflow[level + above - 1]
            return carried
        for above in range(len(flow) // size - down - 1, 0, -1):
            start = (down + above) * size
            flow[above * size : start] += flow[start : start + size] @ self.falls[self.top - level - above]
        return flow[down * size : (down + 1) * size]
