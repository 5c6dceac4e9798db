"""The roots in [0, 1] of ``z = p(z) * prod(omega_i(z))``, one for each choice of an eigenvalue per IBP."""

from __future__ import annotations

import math

import numpy as np

from .._types import Array
from ..errors import ConvergenceError
from ..traffic._eigen import on_off_values
from ..traffic._kinds import OnOff

_CHUNK = 2**15

#: Roots above this are found to more digits than a float holds.
_NEAR_ONE = 0.9


def roots(kinds: list[tuple[OnOff, int]], background: Array) -> tuple[Array, Array]:
    """Every root, as a float and what must be added to it. The digits of its index count the small eigenvalues.

    Long bursts put roots close to 1, and the eigenvectors then depend on all the digits of ``1 - z``.
    """
    shape = [copies + 1 for _, copies in kinds]
    z, rest = np.ones(total := math.prod(shape)), np.zeros(total)
    step = max(_CHUNK // max(len(kinds), 1), 1)
    for start in range(1, total, step):
        piece = np.arange(start, min(start + step, total))
        small = np.array(np.unravel_index(piece, shape))
        z[piece] = _secant(kinds, background, small)
        if (near := (z[piece] > _NEAR_ONE) & (z[piece] < 1)).any():
            rest[piece[near]] = _correction(kinds, background, small[:, near], 1 - z[piece[near]])
    return z, rest


def _columns(kinds: list[tuple[OnOff, int]]) -> tuple[Array, ...]:
    """The chances of turning on and off, the peak and the copies, with a row for each kind."""
    return (*np.array([on_off for on_off, _ in kinds]).T[:, :, None], np.array([[copies] for _, copies in kinds]))


def _secant(kinds: list[tuple[OnOff, int]], background: Array, small: Array) -> Array:
    """The secant method on many equations at once, with a bisection wherever it leaves the bracket."""
    turn_on, turn_off, peak, copies = _columns(kinds)

    def excess(z: Array, chosen: Array) -> Array:
        first, second, _, _ = on_off_values(turn_on, turn_off, 1 - peak + peak * z)
        own = np.where(chosen, second, first) if copies.max() == 1 else first ** (copies - chosen) * second**chosen
        return np.polyval(background[::-1], z) * own.prod(axis=0) - z

    found, left = np.zeros(small.shape[1]), np.arange(small.shape[1])
    last, low, high = np.zeros(len(left)), np.zeros(len(left)), np.ones(len(left))
    z = before = excess(np.zeros(1), small)
    for _ in range(200):
        now = excess(z, small)
        low, high = np.where(now >= 0, z, low), np.where(now <= 0, z, high)
        step = np.divide(now * (z - last), before - now, out=np.ones(len(z)), where=before != now)
        ahead = np.where((low <= z + step) & (z + step <= high), z + step, (low + high) / 2)
        found[left] = ahead
        if not (going := np.abs(ahead - z) > 1e-14 * z + 1e-20).any():
            return found
        left, last, before, z, low, high = (one[going] for one in (left, z, now, ahead, low, high))
        small = small[:, going]
    raise ConvergenceError("the search for the poles did not settle; use method='matrix-analytic'")


def _correction(kinds: list[tuple[OnOff, int]], background: Array, small: Array, distance: Array) -> Array:
    """One more secant step, on the logarithm of the equation, in which no factor near 1 is ever formed."""
    turn_on, turn_off, peak, copies = _columns(kinds)

    def excess(w: Array) -> Array:
        short, log_z = peak * w, np.log1p(-w)
        # The eigenvalues of I - D(z), from its trace and its determinant.
        far = (turn_on + turn_off + (1 - turn_off) * short) / 2 + on_off_values(turn_on, turn_off, 1 - short, short)[3]
        near = turn_on * short / far
        own = (copies - small) * np.log1p(-near) + small * np.log1p(-far * (small > 0))
        others = np.log1p(np.expm1(np.outer(log_z, np.arange(len(background)))) @ background)
        return own.sum(axis=0) + others - log_z

    step = 1e-5 * distance
    here, there = excess(distance), excess(distance + step)
    return np.divide(here * step, there - here, out=np.zeros(len(step)), where=there != here)
