"""The whole distribution of the queue from the pole method's empty-system vector, by inverting its transform.

This serves IBP sources with more phases than the matrix-analytic method can take. The generating function of the
tails is sampled on the circle through its dominant pole. On that circle the coefficients are the tails divided by their
geometric decay, all of one size, so a single FFT gives far tails with the same relative accuracy as near ones.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import reduce

import numpy as np
from numpy.polynomial.chebyshev import chebval

from .._progress import progress
from .._types import Array
from ..distributions._tabulated import Tabulated
from ..errors import ConvergenceError
from ..traffic import Superposition
from ..traffic._eigen import on_off_eigen, on_off_values
from ._kronecker import lumped_power, merged, row_products, times
from ._poles import Poles, on_off_kinds

_FLAT = 1e-9
_MOST_NODES, _MOST_POINTS = 1000, 2**20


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


def _tail_transform(arrivals: Superposition, empty: Array, z: Array) -> Array:
    """``sum(P(queue > n) z**n)``, from the spectral form of the queue equation."""
    factors: list[Array] = []
    eigenvalues: list[Array] = [np.polyval(arrivals._background[::-1], z)[:, None]]
    for (turn_on, turn_off, peak), copies in on_off_kinds(arrivals):
        values, right = on_off_eigen(turn_on, turn_off, 1 - peak + peak * z)
        factors.append(lumped_power(right * np.linalg.solve(right, np.ones(2))[:, None, :], copies))  # they add up to 1
        small = np.arange(copies + 1)
        eigenvalues.append(values[:, :1] ** small[::-1] * values[:, 1:] ** small)
    half = (len(eigenvalues) + 1) // 2
    first, second = reduce(row_products, eigenvalues[:half]), reduce(row_products, eigenvalues[half:])
    groups, empty = merged(factors), empty.astype(complex)
    sums = [
        (times(empty, groups, n) / (z[n] - np.outer(first[n], second[n]).ravel())).sum()
        for n in progress(range(len(z)), "inverting")
    ]
    return np.array(sums) - 1 / (z - 1)


def _on_the_circle(arrivals: Superposition, empty: Array, radius: float) -> Callable[[Array], Array]:
    """The transform by angle, from a Chebyshev series whose nodes crowd near the angle 0, as its other poles do."""
    from scipy.fft import dct

    scale = min(on_off.turn_on + on_off.turn_off for on_off, _ in on_off_kinds(arrivals)) / 2  # about their distance
    reach = math.asinh(math.pi / scale)
    nodes = 2 * math.ceil(9 * reach + 8)
    while True:
        angles = scale * np.sinh(reach * np.cos(np.pi * np.arange(1, nodes, 2) / (2 * nodes)))
        smooth = _tail_transform(arrivals, empty, radius * np.exp(1j * angles)) * np.expm1(1j * angles)
        series = dct(np.append(smooth, smooth[::-1].conjugate())) / nodes
        series[0] /= 2
        nodes *= 2
        if np.abs(series[-6:]).max() < _FLAT / 10 * np.abs(series).max() or nodes > _MOST_NODES:
            return lambda angle: chebval(np.arcsinh(angle / scale) / reach, series) / np.expm1(1j * angle)


def invert(arrivals: Superposition, poles: Poles) -> Tabulated:
    """The distribution of the queue. Its tails have about eight right digits, or a ConvergenceError is raised."""
    if poles.mean < 2e-8:
        raise ConvergenceError("the tails of so short a queue are lost in the rounding of its transform")
    radius, points, ripple = dominant_pole(arrivals), 256, math.inf
    transform = _on_the_circle(arrivals, poles.solution, radius)
    while points <= _MOST_POINTS:
        # The points straddle the pole, which therefore adds half of its weight to every coefficient.
        upper = transform(np.pi * np.arange(1, points, 2) / points)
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
