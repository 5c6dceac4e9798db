"""The tails of a queue with very long bursts, by Filon's quadrature of Cauchy's integral.

The tail at n is the coefficient of z**n in a generating function, which is an integral round the circle through its
dominant pole. That pole is taken out, and gives the geometric part. What is left varies quickly only near the other
poles, which long bursts put so close to the circle that an FFT would need millions of points. So it is fitted by
Legendre polynomials on arcs (panels) that shrink towards those poles, and each is integrated against z**-n exactly.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from ..._types import Array
from ...distributions import DiscreteDistribution
from ...distributions._internal import raw_moment
from ...errors import ConvergenceError
from ...traffic import Superposition
from . import spectral
from .poles import on_off_kinds

_ORDER, _MOST_PANELS = 20, 600
_EPS = np.finfo(float).eps

#: A probability is given only if the bound on its relative error is below this. The true error is 40 times less or so.
_TOLERANCE = 1e-6

_NODES, _WEIGHTS = legendre.leggauss(_ORDER)
_FIT = np.linalg.inv(legendre.legvander(_NODES, _ORDER - 1)).T
_FINE_NODES, _FINE_WEIGHTS = legendre.leggauss(2 * _ORDER)
_AT_FINE_NODES = legendre.legvander(_FINE_NODES, _ORDER - 1).T


def _angles(centres: Array, radii: Array) -> Array:
    """The nodes of each panel, in radians."""
    return np.pi * (centres[:, None] + radii[:, None] * _NODES)


def _turn(half_turns: Array) -> Array:
    """``exp(-1j * pi * half_turns)``. Whole turns are removed first, which is exact."""
    return np.exp(-1j * np.pi * (half_turns % 2))


def _oscillating_means(series: Array, half_turns: Array) -> Array:
    """The mean over [-1, 1] of each panel's Legendre series times ``exp(-1j * pi * half_turns * x)``.

    `series` has a row for each panel, and `half_turns` a column.
    """
    # For the polynomial of degree k it is (-1j)**k times the spherical Bessel function j_k, which has a recurrence.
    frequency, at_end = np.pi * half_turns, _turn(half_turns)
    fast = np.maximum(frequency, _ORDER)
    bessel, lower = -at_end.imag / fast, at_end.real / fast
    means = np.zeros(frequency.shape, dtype=complex)
    for degree in range(_ORDER):
        means += (-1j) ** degree * series[:, degree] * bessel
        bessel, lower = (2 * degree + 1) / fast * bessel - lower, bessel
    # The recurrence is unstable at low frequencies, where Gauss's rule serves.
    slow = np.nonzero(frequency < _ORDER)
    values = series @ _AT_FINE_NODES * _FINE_WEIGHTS / 2
    means[slow] = np.einsum("ij,ij->i", values[slow[1]], np.exp(-1j * np.outer(frequency[slow], _FINE_NODES)))
    return means


class PanelQueue(DiscreteDistribution):
    """The queue. A probability that rounding may have spoilt is taken from ``fallback()`` instead."""

    def __init__(
        self, arrivals: Superposition, empty: Array, log_pole: float, fallback: Callable[[], DiscreteDistribution]
    ) -> None:
        self._log_pole, self._fallback = log_pole, fallback
        # The residue needs a derivative, which a tiny imaginary step gives without a subtraction.
        step = 1e-30 * log_pole
        weights, gaps = spectral.terms(arrivals, empty, np.array([log_pole + 1j * step]))
        self._height = float(-weights[0, 0].real * step / gaps[0, 0].imag)

        nearest = min(log_pole, *(source.turn_on + source.turn_off for source, _ in on_off_kinds(arrivals)))
        # Angles are in units of pi. As binary fractions, they give the exact angle of z**n at the ends of each panel.
        edges = np.append(0, 2.0 ** np.arange(min(math.floor(math.log2(nearest / np.pi)), -2), 1))
        centres, radii = (edges[1:] + edges[:-1]) / 2, np.diff(edges) / 2
        done: list[tuple[Array, ...]] = []
        tried = 0
        while len(centres):
            tried += len(centres)
            if tried > _MOST_PANELS:
                raise ConvergenceError("the queue's transform is too rough to be inverted")
            values, rounding = self._remainder(arrivals, empty, _angles(centres, radii))
            misfit = np.abs(values @ _FIT[:, -2:]).sum(axis=1)
            rounding = rounding @ _WEIGHTS / 2
            good = misfit <= 30 * rounding + 1e-14 * abs(self._height) / np.maximum(np.pi * centres, nearest)
            done.append((centres[good], radii[good], values[good], (misfit + rounding)[good]))
            centres, radii = centres[~good], radii[~good] / 2
            centres, radii = np.append(centres - radii, centres + radii), np.tile(radii, 2)
        self._centres, self._radii, self._values, self._errors = map(np.concatenate, zip(*done, strict=True))

    def _remainder(self, arrivals: Superposition, empty: Array, angles: Array) -> tuple[Array, Array]:
        """The generating function less its dominant pole at these angles, and the size of its rounding errors."""
        values, rounding = [], []
        for s in spectral.pieces(arrivals, self._log_pole + 1j * angles.ravel()):
            weights, gaps = spectral.terms(arrivals, empty, s)
            beyond, fractions = np.expm1(s), weights / gaps
            values.append(fractions.sum(axis=1) - 1 / beyond + self._height / np.expm1(1j * s.imag))
            magnified = np.abs(fractions) * (1 + np.abs(beyond[:, None] / gaps))
            rounding.append(_EPS * (magnified.sum(axis=1) + 1 / np.abs(beyond)))
        return np.concatenate(values).reshape(angles.shape), np.concatenate(rounding).reshape(angles.shape)

    @cached_property
    def _other(self) -> DiscreteDistribution:
        return self._fallback()

    @property
    def _beyond(self) -> Array:
        """z - 1 at the nodes."""
        return np.expm1(self._log_pole + 1j * _angles(self._centres, self._radii))

    def _coefficients(self, n: Array, height: Array | float, factor: Array) -> tuple[Array, Array]:
        """Those of z**n in the remainder times `factor`, plus the geometric part; and which of them are in doubt."""
        series, shares = (self._values * factor) @ _FIT, 2 * self._radii
        worst = shares * self._errors * np.abs(factor).max(axis=1)
        parts, errors = [], []
        for levels in np.array_split(n[:, None], 1 + len(n) // 1000):
            half_turns = levels * self._radii
            parts.append((_oscillating_means(series, half_turns) * _turn(levels * self._centres)).real @ shares)
            errors.append(_ORDER / np.maximum(np.pi * half_turns, _ORDER) @ worst)  # many turns average an error out
        scaled, error, decay = height + np.concatenate(parts), np.concatenate(errors), np.exp(-self._log_pole * n)
        return scaled * decay, (error > _TOLERANCE * scaled) & (error * decay > 1e-305)

    def _sf(self, x: Array) -> Array:
        tails, doubtful = self._coefficients(x, self._height, np.ones(self._values.shape))
        if doubtful.any():
            tails[doubtful] = self._other.sf(x[doubtful])
        return tails

    def _pmf(self, n: Array) -> Array:
        # The generating function of the probabilities is 1 + (z - 1) times that of the tails.
        heights = np.where(n == 0, 1 - self._height, self._height * math.expm1(self._log_pole))
        masses, doubtful = self._coefficients(n, heights, self._beyond)
        if doubtful.any():
            masses[doubtful] = self._other.pmf(n[doubtful])
        return masses

    def _moment(self, order: int) -> float:
        def of_geometric_tails(beyond: Any) -> Any:
            """The moment if the tail at n were z**-n, where `beyond` is z - 1."""
            return (1 + beyond) * raw_moment(order, lambda k: math.factorial(k) * (1 / beyond) ** k)

        kernel, shares = of_geometric_tails(self._beyond), self._radii
        moment = self._height * of_geometric_tails(math.expm1(self._log_pole))
        moment += shares @ (self._values * kernel).real @ _WEIGHTS
        error = (shares * self._errors) @ np.abs(kernel) @ _WEIGHTS
        return float(moment) if error < _TOLERANCE * moment else self._other.moment(order)
