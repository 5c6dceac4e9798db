"""The whole distribution of the queue from the pole method's empty-system vector, by inverting its transform.

This serves IBP sources with more phases than the matrix-analytic method can take. The generating function of the
tails is sampled on the circle through its dominant pole. On that circle the coefficients are the tails divided by their
geometric decay, all of one size, so a single FFT gives far tails with the same relative accuracy as near ones.
"""

from __future__ import annotations

import math

import numpy as np

from ..._progress import progress
from ..._types import Array
from ...distributions._internal import Tabulated
from ...errors import ConvergenceError
from ...traffic import Superposition
from ...traffic._internal import on_off_eigen, on_off_values
from .poles import Poles, on_off_kinds

_FLAT = 1e-9
_MOST_SAMPLES = 2**28  # points times phases


def dominant_pole(arrivals: Superposition) -> float:
    """The root above 1 of ``z = delta(z)``. The tail of the queue shrinks by its reciprocal at each step."""
    from scipy.optimize import brentq

    def excess(s: float) -> float:
        z = np.exp(s)
        growth = math.log(np.polyval(arrivals._background[::-1], z))
        for (turn_on, turn_off, peak), copies in on_off_kinds(arrivals):
            growth += copies * math.log(on_off_values(turn_on, turn_off, 1 - peak + peak * z)[0])
        return growth / s - 1

    high = 1e-10
    while excess(high) < 0:
        high *= 2
    if high == 1e-10:
        raise ConvergenceError("the tail of the queue decays too slowly for double precision")
    return math.exp(brentq(excess, high / 2, high, xtol=1e-17, rtol=1e-15))


def _symmetric_power(vectors: Array, copies: int) -> Array:
    """The lumped form of the Kronecker power of (..., 2, 2) matrices whose columns are vectors.

    Entry [k, r] adds up, over all ways of giving r of the sources the second vector, the product of their entries
    when k sources are active.
    """
    power = vectors
    for present in range(2, copies + 1):
        rest = np.concatenate([power, power[..., -1:, :]], axis=-2)
        own = vectors[..., [0] * present + [1], :]
        power = np.zeros((*rest.shape[:-1], present + 1), dtype=vectors.dtype)
        power[..., :-1] = own[..., :1] * rest
        power[..., 1:] += own[..., 1:] * rest
    return power


def _tail_transform(arrivals: Superposition, empty: Array, z: Array) -> Array:
    """``sum(P(queue > n) z**n)``, from the spectral form of the queue equation."""
    weights = empty.reshape(1, -1, 1)  # by point, by phase not yet summed over, by choice of eigenvalues so far
    eigenvalues: Array = np.polyval(arrivals._background[::-1], z)[:, None]
    for (turn_on, turn_off, peak), copies in on_off_kinds(arrivals):
        values, right = on_off_eigen(turn_on, turn_off, 1 - peak + peak * z)
        parts = right * np.linalg.solve(right, np.ones(2))[:, None, :]  # the two columns add up to ones
        weights = weights.reshape(len(weights), copies + 1, -1).swapaxes(1, 2) @ _symmetric_power(parts, copies)
        small = np.arange(copies + 1)
        own: Array = values[:, :1] ** small[::-1] * values[:, 1:] ** small
        eigenvalues = (eigenvalues[:, :, None] * own[:, None, :]).reshape(len(z), -1)
    return (weights.reshape(len(z), -1) / (z[:, None] - eigenvalues)).sum(axis=1) - 1 / (z - 1)


def invert(arrivals: Superposition, poles: Poles) -> Tabulated:
    """The distribution of the queue. Its tails have about eight right digits, or a ConvergenceError is raised."""
    radius, points, ripple = dominant_pole(arrivals), 256, math.inf
    while points * arrivals.phases <= _MOST_SAMPLES:
        # The points straddle the pole, which therefore adds half of its weight to every coefficient.
        z = radius * np.exp(1j * np.pi * np.arange(1, points, 2) / points)
        pieces = np.array_split(z, 1 + points * arrivals.phases // 2**17)
        upper = np.concatenate(
            [_tail_transform(arrivals, poles.solution, piece) for piece in progress(pieces, "inverting")]
        )
        spectrum = np.fft.fft(np.append(upper, upper[::-1].conjugate())) / points
        scaled = (spectrum * np.exp(-1j * np.pi * np.arange(points) / points)).real
        far = scaled[points // 2 : 3 * points // 4]
        ripple = np.ptp(far) / abs(far.mean())
        if ripple < _FLAT:
            tails = (scaled[: points // 2] + far.mean()) * radius ** -np.arange(points // 2)
            queue = Tabulated(np.maximum(-np.diff(tails, prepend=1.0), 0), tails[-1], 1 / radius)
            if math.isclose(queue.mean(), poles.mean, rel_tol=1e-7):
                return queue
            break
        points *= 4 if ripple > 1e-4 else 2
    raise ConvergenceError(
        f"the queue's transform could not be inverted to eight digits (ripple {ripple:.0e}). The mean and the variance "
        "are still exact; for the distribution use qt.simulate, or fewer kinds of source."
    )
