"""The roots in [0, 1] of ``z = p(z) * prod(omega_i(z))``, one for each choice of an eigenvalue per IBP.

Each function takes one equation per row: its `sources`, and how many of each kind take their `small` eigenvalue.
"""

from __future__ import annotations

from decimal import Decimal
from typing import NamedTuple

import numpy as np

from ..._types import Array
from ...traffic._internal import on_off_shortfalls, on_off_values
from .ibps import IBPs, decimals

#: Stands for a root at 0. The search starts here, since a source that is never silent twice has a false root at 0.
LEAST = 1e-60

_SECANT_STEPS, _ALL_STEPS = 40, 240
_NEAR_ONE = 0.9
_EPS = np.finfo(float).eps


class Roots(NamedTuple):
    """The roots, their distances from 1, the relative errors of those distances, and the steps of the search.

    Long bursts put roots so close to 1 that ``1 - z`` has few right digits, and the eigenvectors depend on them all.
    """

    z: Array
    distance: Array
    error: Array
    steps: int


def _excess(sources: IBPs, small: Array, z: Array) -> Array:
    """The right side of each equation less its left."""
    emitted = 1 - sources.peak + sources.peak * z[:, None]
    first, second, _, _ = on_off_values(sources.turn_on, sources.turn_off, emitted)
    if (sources.copies == 1).all():
        own = np.where(small, second, first)
    else:
        own = first ** (sources.copies - small) * np.where(small, second, 1) ** small
    return own.prod(axis=1) * (1 - sources.others_short(z, 1 - z)).prod(axis=1) - z


def _log_excess(sources: IBPs, small: Array, distance: Array) -> Array:
    """The logarithm of the right side over the left at ``z = 1 - distance``. No number near 1 is formed on the way."""
    near, far = on_off_shortfalls(sources.turn_on, sources.turn_off, sources.peak * distance[:, None])
    own = (sources.copies - small) * np.log1p(-near) + small * np.log1p(-np.where(small, far, 0))
    others = np.log1p(-sources.others_short(1 - distance, distance))
    return own.sum(axis=1) + others.sum(axis=1) - np.log1p(-distance)


def _search(sources: IBPs, small: Array) -> tuple[Array, int]:
    """The secant method on all the equations at once, with a bisection wherever it leaves the bracket or is slow."""
    found = np.full(len(small), LEAST)
    before = _excess(sources, small, found)
    left = np.flatnonzero(before > 0)
    last, before, low, high = found[left], before[left], found[left], np.ones(len(left))
    z = last + before
    steps = 0
    while len(left) and steps < _ALL_STEPS:
        steps += 1
        now = _excess(sources.take(left), small[left], z)
        low, high = np.where(now >= 0, z, low), np.where(now <= 0, z, high)
        ahead = z + np.divide(now * (z - last), before - now, out=np.ones(len(z)), where=before != now)
        usable = (low <= ahead) & (ahead <= high) & (steps <= _SECANT_STEPS)
        ahead = np.where(usable, ahead, (low + high) / 2)
        found[left] = ahead
        going = np.abs(ahead - z) > 1e-14 * z
        left, last, before, z, low, high = (values[going] for values in (left, z, now, ahead, low, high))
    return found, steps


def find(sources: IBPs, small: Array) -> Roots:
    """The roots in double precision."""
    z, steps = _search(sources, small)
    distance, error = np.maximum(1 - z, _EPS), np.full(len(z), _EPS / (1 - _NEAR_ONE))
    near = np.flatnonzero(z > _NEAR_ONE)
    if len(near):
        # One step of Newton's method, with a slope from a small difference, recovers the digits of 1 - z.
        close, start, nudge = sources.take(near), distance[near], 1e-6
        with np.errstate(all="ignore"):  # a failure shows in the error
            here = _log_excess(close, small[near], start)
            slope = (_log_excess(close, small[near], start * (1 + nudge)) - here) / nudge
            change = np.clip(np.nan_to_num(here / slope, nan=1), -0.5, 0.5)
            error[near] = (_EPS * start + np.abs(here) * (nudge + np.abs(change))) / np.abs(slope)
        distance[near] = start * (1 - change)
        z[near] = 1 - distance[near]
    return Roots(z, distance, error, steps)


def refine(sources: IBPs, small: Array, z: Array, distance: Array) -> tuple[Array, Array]:
    """Continue the secant method in decimals, which `sources` must be in. Gives the roots and their relative errors."""
    roots = np.where(z > _NEAR_ONE, 1 - decimals(distance), decimals(z))
    scale, errors = decimals(np.minimum(z, distance)), np.zeros(len(z))
    left = np.flatnonzero(z > LEAST)
    last = roots[left] + scale[left] * Decimal("1e-20")
    before = _excess(sources.take(left), small[left], last)
    for _ in range(10):
        now = _excess(sources.take(left), small[left], roots[left])
        change = now * (roots[left] - last) / np.where(before == now, 1, before - now)
        change = np.clip(change, -scale[left] / 4, scale[left] / 4)
        last, roots[left] = roots[left], np.abs(roots[left] + change)
        errors[left] = np.abs(change / scale[left]).astype(float) ** 1.5  # the method's order is 1.6
        going = errors[left] > 1e-36
        left, last, before = left[going], last[going], now[going]
        if not len(left):
            break
    return roots, errors
