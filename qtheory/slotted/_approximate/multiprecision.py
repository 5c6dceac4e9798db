"""The cyclic pole method in more digits than a float has."""

from __future__ import annotations

import decimal
from typing import Any

import mpmath
import numpy as np

from ..._types import Array
from ...errors import ConvergenceError


def refine_poles(
    starts: Array, bits: Array, sources: Array, pmf: Array, period: int, digits: int
) -> tuple[Array, Array, tuple[Any, ...]]:
    """Polish the poles `starts`, by cycle and silent slot, to so many digits.

    `bits` holds each cycle's choice of eigenvalues, `sources` rows of OnOff, and `pmf` the other traffic. Gives the
    poles; the factors of the eigenvalue at each, that of the other traffic last; and the arithmetic for the system.
    """
    silent = starts.shape[1]
    mp = mpmath.mp.clone()
    mp.dps = digits + 5
    exact = [[mp.mpf(value) for value in row] for row in sources.tolist()]
    background = [mp.mpf(value) for value in pmf[::-1]]
    background[-1] += 1 - sum(background)

    def factors(z: Any, smalls: Array) -> list[Any]:
        values = []
        for (up, down, peak), small in zip(exact, smalls, strict=True):
            emitted = 1 + peak * (z - 1)
            middle, product = (1 - up + (1 - down) * emitted) / 2, (1 - up - down) * emitted
            root = mp.sqrt(middle**2 - product)
            large = max(middle + root, middle - root, key=abs)
            values.append(product / large if small else large)
        return [*values, mp.polyval(background, z)]

    def polish(start: complex, smalls: Array) -> Any:
        def misfit(scale: Any) -> Any:
            return mp.fprod(factors(start * scale, smalls)) ** period / (start * scale) ** silent - 1

        return mp.mpc(1) if start == 1 else start * mp.findroot(misfit, (1, 1 + 1e-13), verify=False)

    z = np.array([[polish(one, row) for one in own] for own, row in zip(starts, bits, strict=True)])
    values = np.array([[factors(one, row) for one in own] for own, row in zip(z, bits, strict=True)])
    real = np.frompyfunc(lambda x: decimal.Decimal(str(x.real)), 1, 1)
    imaginary = np.frompyfunc(lambda x: decimal.Decimal(str(x.imag)), 1, 1)
    down, peak = (np.array([row[column] for row in exact], dtype=object) for column in (1, 2))
    return z, values, (down, peak, real, imaginary)


def solve_first_unit(matrix: Array, digits: int) -> Array:
    """Solve ``matrix @ x = (1, 0, ...)`` with partial pivoting. The decimal module is far faster here than mpmath."""
    size = len(matrix)
    with decimal.localcontext(prec=digits):
        target = np.array([decimal.Decimal(1)] + [decimal.Decimal(0)] * (size - 1))
        work = +np.column_stack([matrix, target])  # a unary plus rounds a decimal to the digits in force
        for k in range(size):
            best = k + int(np.argmax(abs(work[k:, k])))
            if not work[best, k]:
                raise ConvergenceError(f"the linear system is singular in {digits} digits; raise digits")
            work[[k, best]] = work[[best, k]]
            work[k, k:] /= work[k, k]
            work[k + 1 :, k:] -= np.outer(work[k + 1 :, k], work[k, k:])
        for k in range(size - 1, 0, -1):
            work[:k, -1] -= work[:k, k] * work[k, -1]
    return work[:, -1].astype(float)
