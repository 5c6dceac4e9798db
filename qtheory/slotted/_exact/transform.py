"""The generating function of the queue, phase by phase."""

from __future__ import annotations

import numpy as np

from ..._types import Array
from ...errors import ModelError
from ...traffic._internal import argument, deviation
from .._core.limits import require_unlimited
from .._core.link import Link
from . import matrix_analytic
from .moments import MomentFormulas


class QueueTransform:
    """The row vector X(z) that solves ``X(z) (z I - D(z)) = (z - 1) b``, as `Multiplexer.transform` gives it.

    Entry j is ``E[z**queue; the phase is j]``, taken after service. The phases are those of ``link.arrivals``.

    Attributes
    ----------
    empty : ndarray
        The vector b: the probability, by phase, that no cell is present just before service.
    """

    def __init__(self, link: Link) -> None:
        require_unlimited(link, "the transform", one_server=True)
        self._arrivals = link.arrivals
        self.empty: Array = matrix_analytic.levels(link)[0].first @ link.arrivals.matrices[0]

    def __call__(self, z: complex, *, spectral: bool = False) -> Array:
        """X(z), by a linear solve or, with `spectral`, as a sum over the eigenvalues of D(z).

        At a root of the determinant inside the unit disc the formula is 0/0, and near one it loses digits.
        """
        if (z := argument(z)) == 1:
            return self._arrivals.stationary.copy()
        matrix = z * np.eye(len(self.empty)) - self._arrivals.transform(z)
        if not np.linalg.cond(matrix) < 1e14:
            raise ModelError(f"z={z} is a root of det(z I - D(z)), where the formula is 0/0; take a z nearby")
        if spectral:
            values, right, left = self._arrivals.eigensystem(z)
            return (z - 1) * (self.empty @ right / (z - values)) @ left
        return (z - 1) * np.linalg.solve(matrix.T, self.empty)

    def mean(self) -> float:
        """The mean queue, from b and the derivatives of the dominant eigenvector."""
        return MomentFormulas(self._arrivals)(self.empty)[0]

    def var(self) -> float:
        """The variance of the queue, likewise."""
        return MomentFormulas(self._arrivals)(self.empty)[1]

    def mean_by_phase(self) -> Array:
        """X'(1): entry j is ``E[queue; the phase is j]``, and the entries add up to the mean."""
        arrivals = self._arrivals
        phases = arrivals.stationary
        gained = self.empty - phases + phases @ np.tensordot(np.arange(len(arrivals.matrices)), arrivals.matrices, 1)
        return np.maximum(gained @ deviation(arrivals.transition, phases) + self.mean() * phases, 0)
