"""A random share of a source's cells."""

from __future__ import annotations

import numpy as np

from .._types import Array
from ._slotted import SlottedSource, thinned
from ._slotted_models import DBMAP, IBP, Batches, Bernoulli
from ._superposition import Superposition


def split_matrices(matrices: Array, fraction: float) -> Array:
    """Entry [a, b] is the matrix for a cells picked, each with the probability `fraction`, and b not picked."""
    parts = np.zeros((len(matrices), *matrices.shape))
    chances = np.ones(1)
    for cells, matrix in enumerate(matrices):
        picked = np.arange(cells + 1)
        parts[picked, cells - picked] = chances[:, None, None] * matrix
        chances = np.convolve(chances, [1 - fraction, fraction])
    return parts


@thinned.register
def _thin(source: SlottedSource, fraction: float) -> SlottedSource:
    if fraction == 0 or isinstance(source, Bernoulli):
        return Bernoulli(fraction * source.rate)
    if isinstance(source, IBP):
        return IBP(fraction * source.rate, fraction * source.peak, source.gamma)
    if isinstance(source, Superposition):
        return Superposition([one.thin(fraction) for one in source.sources])
    matrices = split_matrices(source.matrices, fraction).sum(axis=1)
    return Batches(matrices.ravel()) if source.phases == 1 else DBMAP(matrices)
