"""The LU factorisation of a large matrix in steps, so that Ctrl-C is heard: one LAPACK call cannot be interrupted."""

from __future__ import annotations

import numpy as np

from ..._progress import progress
from ..._types import Array

#: Up to this size one call takes a second or so.
_AT_ONCE = 4096

#: The columns of one step.
_PANEL = 512


def factor(matrix: Array) -> tuple[Array, Array]:
    """What ``scipy.linalg.lu_factor`` gives. A `matrix` in Fortran order is overwritten."""
    from scipy.linalg.blas import dtrsm
    from scipy.linalg.lapack import dgetrf, dlaswp

    matrix, size = np.asfortranarray(matrix), len(matrix)
    if size <= _AT_ONCE:
        factors, pivots, _ = dgetrf(matrix, overwrite_a=True)
        return factors, pivots
    pivots = np.arange(size, dtype=np.int32)
    for start in progress(range(0, size, _PANEL), "factorising"):
        end = min(start + _PANEL, size)
        # Bring the panel up to date with the columns to its left, and factorise it.
        matrix[start:, start:end] -= (matrix[:start, start:end].T @ matrix[start:, :start].T).T
        panel, swaps, _ = dgetrf(matrix[start:, start:end])
        pivots[start:end] = start + swaps
        dlaswp(matrix, pivots, k1=start, k2=end - 1, overwrite_a=True)
        matrix[start:, start:end] = panel
        if end < size:  # the rows of U to its right
            rows = matrix[start:end, end:] - (matrix[:start, end:].T @ matrix[start:end, :start].T).T
            matrix[start:end, end:] = dtrsm(1.0, panel[: end - start], rows, lower=True, diag=True, overwrite_b=True)
    return matrix, pivots
