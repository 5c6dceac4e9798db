"""Sample paths of a Markov chain whose transitions carry marks. Importing this module loads numba."""

from __future__ import annotations

import numpy as np

from .._compiled import kernel
from .._types import Array


@kernel
def _walk(cumulative: Array, marks_of: Array, targets: Array, state: int, uniforms: Array) -> tuple[Array, Array]:
    marks = np.empty(len(uniforms), dtype=np.int64)
    states = np.empty(len(uniforms) + 1, dtype=np.int64)
    states[0] = state
    for step in range(len(uniforms)):
        choice = 0
        while uniforms[step] >= cumulative[state, choice]:
            choice += 1
        marks[step] = marks_of[state, choice]
        state = targets[state, choice]
        states[step + 1] = state
    return marks, states


class MarkedChain:
    """A running chain; ``weights[k, i, j]`` is proportional to the chance of going from i to j with the mark k."""

    def __init__(self, weights: Array, start: Array, rng: np.random.Generator) -> None:
        size = weights.shape[1]
        rows = weights.swapaxes(0, 1).reshape(size, -1)
        likeliest = np.argsort(-rows, axis=1, kind="stable")[:, : np.count_nonzero(rows, axis=1).max()]
        totals = np.cumsum(np.take_along_axis(rows, likeliest, axis=1), axis=1)
        self._tables = (totals / totals[:, -1:], *np.divmod(likeliest, size))
        self._state, self._rng = int(rng.choice(size, p=start)), rng

    def step(self, length: int) -> tuple[Array, Array]:
        """The marks of the next `length` transitions, and the state that each one leaves."""
        marks, states = _walk(*self._tables, self._state, self._rng.random(length))
        self._state = int(states[-1])
        return marks, states[:-1]
