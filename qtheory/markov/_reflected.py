"""A random walk with phases that is held at level 0 from below, and is free above."""

from __future__ import annotations

import numpy as np

from .._types import Array
from ._first_passage import FirstPassage, partial_sums, solve_first_passage
from ._gth import balance, visits
from ._levels import Levels


def reflected_walk(steps: Array, down: int) -> tuple[Levels, FirstPassage]:
    """A chain of M/G/1 type: the steady state of ``level <- max(level + k - down, 0)``, and its matrix G.

    ``steps[k]`` moves the phase, and the walk must drift downwards. Runs of `down` levels are merged, so that it falls
    by at most one merged level a step: level n is group ``n % down`` of merged level ``n // down``.
    """
    first, weights, passage = ramaswami(steps, down)
    return Levels(first, weights, groups=down), passage


def ramaswami(steps: Array, down: int) -> tuple[Array, Array, FirstPassage]:
    """Ramaswami's recursion for that walk: the law at level 0 and the weights that `Levels` takes, and G."""
    size = steps.shape[1]
    blocks = _merged(steps, down)
    solution = solve_first_passage(blocks)
    sums = partial_sums(blocks, solution.G)
    bottom = sums[0].copy()
    bottom[:, :size] += blocks[0].reshape(-1, down, size).sum(axis=1)
    weights = sums[1:] @ visits(sums[0], blocks[0].sum(axis=1))
    return balance(bottom, "the lowest level"), weights, solution


def merged_blocks(terms: int, down: int) -> int:
    """How many blocks a walk with `terms` step matrices has after merging."""
    return max(3, (terms + down - 2) // down + 1)


def _merged(steps: Array, down: int) -> Array:
    terms, size, _ = steps.shape
    blocks = np.zeros((merged_blocks(terms, down), down, size, down, size))
    for origin in range(down):
        block, target = np.divmod(origin + np.arange(terms), down)
        blocks[block, origin, :, target, :] = steps
    return blocks.reshape(-1, down * size, down * size)
