"""How long a continuous-time chain remembers its phase, which is what makes the counts of a source overdispersed."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from .. import _checks as check
from .._types import Array

#: A matrix exponential loses about as many digits as there are in the number of jumps that it spans.
_MOST_JUMPS = 1e5


class Memory:
    """The integral of ``(1 - u / t) exp(Q u) @ excess`` for u from 0 to t, where `excess` has the long-run mean 0."""

    def __init__(self, generator: Array, stationary: Array, excess: Array) -> None:
        moves = check.off_diagonal(generator)
        self._pace = float(moves.sum(axis=1).max()) or 1.0
        self._rates = (moves - np.diag(moves.sum(axis=1))) / self._pace  # in a unit of time with one jump at most
        self._height = float(np.abs(excess).max()) or 1.0
        self._stationary, self._excess = stationary, excess / self._height

    @cached_property
    def _is_stiff(self) -> bool:
        """Whether the chain takes very many of its fastest jumps to forget where it started."""
        return not np.linalg.cond(self._stationary - self._rates, 1) < _MOST_JUMPS

    def over(self, t: float) -> Array:
        """The integral for one window, which may be infinite."""
        jumps = min(float(t) * self._pace, 1e300)
        if jumps > _MOST_JUMPS and self._is_stiff:
            return self._by_doubling(jumps) * (self._height / self._pace)
        if jumps > 1e30:
            return np.linalg.solve(self._stationary - self._rates, self._excess) * (self._height / self._pace)
        return self._exponential(jumps)[:-2, -1] * (self._height * t)

    def _exponential(self, jumps: float) -> Array:
        """Two extra columns turn the exponential into its single and its double integral, each over the window."""
        from scipy.linalg import expm

        summing = np.zeros((len(self._excess) + 2,) * 2)
        summing[:-2, :-2] = (self._rates - self._stationary) * jumps  # the same on `excess`, but it decays
        summing[:-2, -2], summing[-2, -1] = self._excess, 1
        return expm(summing)

    def _by_doubling(self, jumps: float) -> Array:
        """Double a short window again and again. The transition matrix has no subtraction, so slow rates survive."""
        doublings = math.ceil(math.log2(jumps))
        short = jumps / 2**doublings
        plain, weighted = self._exponential(short)[:-2, -2:].T * short
        jump = np.eye(len(plain)) + self._rates
        transition = term = np.eye(len(plain))
        for k in range(1, 25):
            term = term @ jump * (short / k)
            transition = transition + term
        for _ in range(doublings):
            transition /= transition.sum(axis=1, keepdims=True)
            weighted = (weighted + plain + transition @ weighted) / 2
            plain = plain + transition @ plain
            plain -= self._stationary @ plain  # what rounding adds to the mean would double each time
            transition = transition @ transition
        return weighted - self._stationary @ weighted
