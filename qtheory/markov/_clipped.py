"""A random walk with phases that is held between two levels, solved by banded elimination without subtraction."""

from __future__ import annotations

import numpy as np

from .._progress import progress
from .._types import Array
from ..errors import ModelError
from ._gth import Trapped, balance, visits
from ._products import product


def clipped_walk(steps: Array, down: int, top: int, *, rising: bool) -> Array:
    """A finite Markov-modulated random walk: the steady state of ``level <- clip(level + k - down, 0, top)``.

    ``steps[k]`` moves the phase.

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


class _Elimination:
    """Censor the levels from the top down, then recover their probabilities from the bottom up."""

    def __init__(self, steps: Array, down: int, top: int) -> None:
        self.steps, self.down, self.top = steps, down, top
        self.up, self.size = len(steps) - 1 - down, steps.shape[1]
        self.stays: list[Array] = []  # for levels top, top - 1, ...: the visits to it before a lower one
        self.falls: list[Array] = []  # and where that lower one is entered

    def _band(self, *, clipped: bool) -> Array:
        """The transitions from levels n - up, ..., n to levels n - down, ..., n, where n may be the top."""
        band = np.zeros((self.up + 1, self.size, self.down + 1, self.size))
        for target in range(self.down + 1):
            index = self.up - np.arange(self.up + 1) + target
            band[:, :, target] = self.steps[index]
        if clipped:
            band[:, :, -1] = np.cumsum(self.steps[::-1], axis=0)[: self.up + 1]
        return band.reshape((self.up + 1) * self.size, -1)

    def _censor(self) -> Array:
        """Remove every level but 0. Once the band stops changing, the lower levels repeat the last one."""
        size = self.size
        plain, band = self._band(clipped=False), self._band(clipped=True)
        for level in progress(range(self.top), "eliminating"):
            falling = band[-size:, :-size]
            stay = visits(band[-size:, -size:], falling.sum(axis=1))
            fall = product(stay, falling)
            self.stays.append(stay)
            if self.up > 1:
                self.falls.append(fall)
            previous, band = band, plain.copy()
            band[size:, size:] = previous[:-size, :-size] + product(previous[:-size, -size:], fall)
            if level % 8 == 7 and (np.abs(band - previous) <= 4e-15 * band + 1e-305).all():
                break
        return band

    def solve(self) -> Array:
        size, up, top = self.size, self.up, self.top
        band = self._censor()
        levels = np.zeros((top + up, size))  # level n is row n + up - 1
        levels[up - 1] = balance(band[-size:].reshape(size, -1, size).sum(axis=1), "the walk")
        repeating = top - len(self.stays)
        weights = product(band[:-size, -size:], self.stays[-1])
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
        for above in range(len(flow) // size - down - 1, 0, -1):
            start = (down + above) * size
            flow[above * size : start] += flow[start : start + size] @ self.falls[self.top - level - above]
        return flow[down * size : (down + 1) * size]
