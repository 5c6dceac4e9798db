"""The mean and the variance of the queue from the empty-system vector, for any independent sources.

Multiply the queue equation ``X(z) (z I - D(z)) = (z - 1) b`` by the dominant eigenvector v(z) of D(z), and
differentiate at z = 1 (Pieloor 1996, 2.36, 2.38 and 2.58). Both v and its eigenvalue are products over the sources, so
no matrix of the joint phase is needed.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..._types import Array
from ...traffic import Superposition
from ...traffic._internal import Kind, deviation, occupancy, perron_derivatives


def _cumulants(first: float, second: float, third: float) -> Array:
    """Derivatives of a logarithm, which add over independent sources, from those of a function that starts at 1."""
    return np.array([first, second - first**2, third - 3 * first * second + 2 * first**3])


class MomentFormulas:
    """The parts of the formulas that do not depend on the empty-system vector."""

    def __init__(self, arrivals: Superposition, kinds: Sequence[Kind] | None = None) -> None:
        """`kinds` puts the sources in another order, or undoes their lumping."""
        pmf = arrivals._background
        total = _cumulants(*(math.fsum(math.perm(k, n) * p for k, p in enumerate(pmf)) for n in (1, 2, 3)))
        # Per joint phase: v', the part of v'' that is a sum over sources, and the weight of b in X'(1) v'.
        sums, self._steady = np.zeros((3, 1)), 0.0
        for kind in arrivals._kinds if kinds is None else kinds:
            value, (_, slope, curve) = perron_derivatives(kind.matrices, kind.stationary)
            total += kind.copies * _cumulants(*value[1:])
            lingering = deviation(kind.matrices.sum(axis=0), kind.stationary) @ slope
            own = np.array([slope, curve - kind.stationary @ curve - slope**2, lingering])
            lumped = own @ occupancy(len(slope), kind.copies).T
            sums = (sums[:, :, None] + lumped[:, None, :]).reshape(3, -1)
            emitting = kind.stationary @ np.tensordot(np.arange(len(kind.matrices)), kind.matrices, 1)
            self._steady += kind.copies * emitting @ lingering
        self._slope, self._curve, self._lingering = sums[0], sums[0] ** 2 + sums[1], sums[2]
        load, self._spare = arrivals.rate, 1 - arrivals.rate
        self.second, self.third = total[1] + load**2, total[2] + 3 * load * total[1] + load**3

    def terms(self, empty: Array) -> tuple[Array, Array]:
        """The terms that add up to the mean, and those that add up to the variance."""
        spare = self._spare
        mean_terms = np.append(empty * self._slope, self.second / 2) / spare
        mean = mean_terms.sum()
        single = [self.third / (3 * spare), (1 + self.second / spare) * mean, -(mean**2), -2 * self._steady]
        terms = np.concatenate([empty * self._curve / spare, -2 * empty * self._lingering, single])
        return mean_terms, terms

    def __call__(self, empty: Array) -> tuple[float, float]:
        """The mean and the variance. Their terms cancel at light load and with long bursts, which is not checked."""
        mean_terms, terms = self.terms(empty)
        return float(mean_terms.sum()), float(terms.sum())
