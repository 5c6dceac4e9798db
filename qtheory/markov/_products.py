"""Large matrix products in steps, so that Ctrl-C is heard: one BLAS call cannot be interrupted."""

from __future__ import annotations

import numpy as np

from .._types import Array

#: The multiplications of one step: a fraction of a second.
_AT_ONCE = 2**33


def product(left: Array, right: Array) -> Array:
    """``left @ right`` for two matrices."""
    if len(left) * right.size <= _AT_ONCE:
        return left @ right
    rows = max(_AT_ONCE // right.size, 256)
    result = np.empty((len(left), right.shape[1]))
    for start in range(0, len(left), rows):
        np.matmul(left[start : start + rows], right, out=result[start : start + rows])
    return result
