"""Many powers of one matrix at once."""

from __future__ import annotations

import numpy as np

from .._types import Array


def advance(rows: Array, matrix: Array, powers: Array) -> Array:
    """``rows[i] @ matrix ** powers[i]`` for each i, by repeated squaring. `rows` may broadcast along its first axis."""
    result = np.array(np.broadcast_to(rows, (len(powers), *rows.shape[1:])))
    remaining = powers.astype(float)  # floats, since a time over a step may exceed 64 bits
    while True:
        odd = remaining % 2 == 1
        result[odd] = (result[odd].reshape(-1, len(matrix)) @ matrix).reshape(-1, *result.shape[1:])
        remaining //= 2
        if not remaining.any():
            return result
        matrix = matrix @ matrix


def orbit_sum(row: Array, matrix: Array, weights: Array) -> float:
    """The sum over n of ``weights[n]`` times the last entries of ``row @ matrix ** n``. A long sum goes in strides."""
    found = [row]
    while len(found) < min(len(weights), max(256, 4 * len(row))):
        found.append(found[-1] @ matrix)
    rows, total = np.array(found), 0.0
    stride = np.linalg.matrix_power(matrix, len(rows)) if len(weights) > len(rows) else matrix
    for start in range(0, len(weights), len(rows)):
        rows, own = rows @ stride if start else rows, weights[start : start + len(rows)]
        total += (own * rows[: len(own), -own.shape[1] :]).sum()
    return total
