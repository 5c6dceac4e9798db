"""Properties of a chain that depend only on which transitions are possible."""

from __future__ import annotations

import numpy as np

from .._types import Array


def distances(matrix: Array, start: int) -> Array:
    """The least number of steps from `start` to each state, or -1 where there is no way."""
    steps = np.full(len(matrix), -1)
    frontier, depth = np.array([start]), 0
    while frontier.size:
        steps[frontier] = depth
        frontier, depth = np.flatnonzero((matrix[frontier] > 0).any(axis=0) & (steps < 0)), depth + 1
    return steps


def period(matrix: Array) -> int:
    """The period of an irreducible chain."""
    if matrix.diagonal().any():
        return 1
    steps = distances(matrix, 0)
    origins, targets = np.nonzero(matrix)
    return int(np.gcd.reduce(steps[origins] + 1 - steps[targets]))
