"""The generating function of the queue, phase by phase."""

from __future__ import annotations

import numpy as np

from ..._types import Array
from ...errors import ModelError
from ...markov._internal import Levels, ramaswami
from ...traffic._internal import argument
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
        self._arrivals = arrivals = link.arrivals
        matrix_analytic.require_reach(link, arrivals._most_cells, arrivals.phases)
        first, self._weights, _ = ramaswami(arrivals.matrices, 1)
        self._levels = Levels(first, self._weights, groups=arrivals.phases)
        matrix_analytic.busy_servers(link, arrivals.matrices, self._levels)
        self.empty: Array = self._levels.first @ arrivals.matrices[0]

    def __call__(self, z: complex, *, spectral: bool = False) -> Array:
        """X(z).

        Parameters
        ----------
        z : complex
            Not a root of ``det(z I - D(z))``, where the formula is 0/0. Close to one, as it is near 1 when bursts are
            long, the formula would lose digits, and X(z) is summed from the law of the queue instead.
        spectral : bool
            Take a sum over the eigenvalues of D(z), and not a linear solve.

        Returns
        -------
        ndarray, shape (phases,)

        References
        ----------
        .. [1] J. Pieloor, PhD thesis, University of Tasmania, 1996, equations 2.8-2.15.
        """
        if (z := argument(z)) == 1:
            return self._arrivals.stationary.copy()
        identity = np.eye(len(self.empty))
        matrix = z * identity - self._arrivals.transform(z)
        singular_values = np.linalg.svd(matrix, compute_uv=False)
        if not singular_values[-1] > 1e-14 * singular_values[0]:
            raise ModelError(f"z={z} is a root of det(z I - D(z)), where the formula is 0/0; take a z nearby")
        if singular_values[-1] < 1e-4:
            recursion = np.tensordot(z ** np.arange(1, len(self._weights) + 1), self._weights, 1)
            return np.linalg.solve((identity - recursion).T, self._levels.first)
        if spectral:
            values, right, left = self._arrivals.eigensystem(z)
            return (z - 1) * (self.empty @ right / (z - values)) @ left
        return (z - 1) * np.linalg.solve(matrix.T, self.empty)

    def _moments(self) -> tuple[float, float]:
        """By the formulas, unless their terms cancel so far that they part from the sums over the levels."""
        mean = float(self._levels.moment(1).sum())
        summed = (mean, max(float(self._levels.moment(2).sum()) - mean**2, 0.0))
        by_formula = MomentFormulas(self._arrivals)(self.empty)
        return by_formula if np.allclose(by_formula, summed, rtol=1e-12, atol=0) else summed

    def mean(self) -> float:
        """The mean queue, from b and the derivatives of the dominant eigenvector.

        Where the terms of that formula cancel, as at light load or with long bursts, it is summed from the law of the
        queue instead.

        Returns
        -------
        float

        References
        ----------
        .. [1] J. Pieloor, PhD thesis, University of Tasmania, 1996, equations 2.36, 2.38, 2.51 and 2.54.
        """
        return self._moments()[0]

    def var(self) -> float:
        """The variance of the queue, found as the `mean` is.

        Returns
        -------
        float

        References
        ----------
        .. [1] J. Pieloor, PhD thesis, University of Tasmania, 1996, equations 2.36, 2.38, 2.51 and 2.54-2.61.
        """
        return self._moments()[1]

    def mean_by_phase(self) -> Array:
        """X'(1), the mean queue split by phase.

        Returns
        -------
        ndarray, shape (phases,)
            Entry j is ``E[queue; the phase is j]``, and the entries add up to the mean.

        References
        ----------
        .. [1] J. Pieloor, PhD thesis, University of Tasmania, 1996, equation 2.28.
        """
        return self._levels.moment(1)
