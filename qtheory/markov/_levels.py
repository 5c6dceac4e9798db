"""The probabilities of infinitely many levels, each a fixed linear function of the few before it."""

from __future__ import annotations

import math

import numpy as np

from .._types import Array
from ..errors import ConvergenceError, TooLargeError
from ._gth import Trapped, visits
from ._powers import advance, orbit

_BLOCK = 32
_FEW = 32
_MOST_STEPS = 2**17
_MOST_WORK = 2e10
_LARGEST_SQUARED = 1024


def _settled_decay(window: Array, previous: Array, mass: float, later: float) -> float | None:
    """The logarithm of the ratio of successive levels, if every phase now shrinks by that ratio."""
    if later < 1e-305:
        return -math.inf
    decay = -math.log1p(mass / later)
    return decay if np.allclose(window, math.exp(decay) * previous, rtol=1e-14, atol=1e-305) else None


class Levels:
    """The sequence ``x[n] = sum(x[n-j] @ weights[j-1])`` from ``x[0] = first``, scaled to a total of 1.

    Phases are reported in `groups` equal runs, each summed. Nothing is subtracted, so tails keep their relative
    accuracy. Levels are computed when first asked for: near ones step by step, far ones from the geometric decay once
    it has set in, or else by repeated squaring.
    """

    def __init__(self, first: Array, weights: Array, groups: int = 1) -> None:
        self._weights, self._groups = weights, groups
        try:
            self._sums = visits(weights.sum(axis=0))
        except Trapped:
            raise ConvergenceError("the chain is too close to instability for double precision") from None
        total = first @ self._sums
        self.first = first / total.sum()
        self._moments = [total / total.sum()]
        self._stack = np.concatenate(list(weights[::-1]))
        # Row 0 holds the last few x[n], and row 1 the sums of all later ones, which follow the same recurrence.
        lags, size, _ = weights.shape
        before = np.tile(self._moments[0], lags)
        self._window = np.stack([np.append(np.zeros((lags - 1) * size), self.first), before])
        self._window[1, -size:] = before @ self._stack
        self._table = self._grouped(self._window[None, :, -size:])
        self._decay: float | None = None

    def _grouped(self, vectors: Array) -> Array:
        return vectors.reshape(*vectors.shape[:-1], self._groups, -1).sum(axis=-1)

    def _companion(self) -> Array:
        """The matrix that moves the last few levels, side by side, on by one."""
        order, size = self._stack.shape
        return np.hstack([np.eye(order)[:, size:], self._stack])

    def vectors(self, count: int) -> Array:
        """``x[0]``, ..., ``x[count - 1]`` in full."""
        lags = len(self._weights)
        order, size = self._stack.shape
        if order <= _FEW:
            start = np.append(np.zeros(order - size), self.first)
            return orbit(start, self._companion(), count)[:, -size:]
        rows = np.zeros((lags - 1 + count, len(self.first)))
        rows[lags - 1] = self.first
        for level in range(1, count):
            rows[lags - 1 + level] = rows[level - 1 : level - 1 + lags].ravel() @ self._stack
        return rows[lags - 1 :]

    def moment(self, order: int) -> Array:
        """The sum of ``n**order * x[n]``, by group."""
        lags = np.arange(1.0, len(self._weights) + 1)
        for k in range(len(self._moments), order + 1):
            flow = sum(math.comb(k, i) * lags ** (k - i) @ (self._moments[i] @ self._weights) for i in range(k))
            self._moments.append(flow @ self._sums)
        return self._grouped(self._moments[order])

    def at(self, levels: Array) -> tuple[Array, Array]:
        """``x[n]`` and the sum of all later ones, by group, for each n of `levels`."""
        order = len(self._stack)
        steps = min(_MOST_STEPS, _MOST_WORK / self._stack.size)
        if order <= _LARGEST_SQUARED:
            steps = min(steps, max(4096, 4 * len(levels)))
        self._extend(min(levels.max(), steps))
        last = len(self._table) - 1
        values = self._table[np.minimum(levels, last)]
        far = levels > last
        if far.any():
            values[far] = self._beyond(levels[far] - last)
        return values[:, 0], values[:, 1]

    def _extend(self, level: float) -> None:
        order, size = self._stack.shape
        pieces, reached, window, decay = [self._table], len(self._table) - 1, self._window, self._decay
        while reached < level and decay is None:
            run = np.concatenate([window, np.empty((2, _BLOCK * size))], axis=1)
            for start in range(0, _BLOCK * size, size):
                run[:, start + order : start + order + size] = run[:, start : start + order] @ self._stack
            window = run[:, -order:]
            pieces.append(self._grouped(run[:, order:].reshape(2, _BLOCK, size).swapaxes(0, 1)))
            reached += _BLOCK
            decay = _settled_decay(window, run[:, -order - size : -size], *pieces[-1][-1].sum(axis=1))
        if len(pieces) > 1:  # all at once, so that an interruption leaves the three in step
            self._table, self._window, self._decay = np.concatenate(pieces), window, decay

    def _beyond(self, steps: Array) -> Array:
        if self._decay is not None:
            return self._table[-1] * np.exp(self._decay * steps)[:, None, None]
        order, size = self._stack.shape
        if order > _LARGEST_SQUARED:
            raise TooLargeError(
                f"this distribution is out of reach beyond about {len(self._table):,} levels: it has too many phases "
                "and they last too long. Its moments are still available."
            )
        companion = self._companion()
        parts = np.array_split(steps, 1 + len(steps) * order // 10**7)
        return np.concatenate([self._grouped(advance(self._window[None], companion, p)[..., -size:]) for p in parts])
