"""The base of the slotted sources: everything that follows from the matrices D_0, D_1, ..."""

from __future__ import annotations

import cmath
import numbers
from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property, singledispatch
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._frozen import read_only
from .._types import Array
from ..distributions import DiscreteDistribution
from ..errors import ModelError
from ..markov._internal import balance, visits
from ._eigen import Eigensystem, PerronDerivatives, deviation, eigensystem, perron_derivatives
from ._intervals import StepCount
from ._kinds import Kind
from ._source import Source, correlations, markov_interval_covariances


def argument(z: complex) -> complex:
    """Check the argument of a generating function."""
    if not isinstance(z, numbers.Complex) or not cmath.isfinite(z):
        raise ModelError(f"z must be one finite number, real or complex, got {z!r}")
    return z * 1.0  # an int would overflow when raised to a power


@singledispatch
def thinned(source: Any, fraction: float) -> Any:
    """The work of `SlottedSource.thin`. It builds particular sources, so `_thinning` registers it from above them."""
    raise NotImplementedError


class SlottedSource(Source):
    """A source that, in each slot, changes phase and emits a number of cells."""

    @abstractmethod
    def _matrices(self) -> Array: ...

    @cached_property
    def matrices(self) -> Array:
        """``matrices[k, i, j]`` is the probability of going from phase i to phase j and emitting k cells."""
        return read_only(self._matrices())

    @property
    def phases(self) -> int:
        """The number of phases."""
        return self.matrices.shape[1]

    @cached_property
    def transition(self) -> Array:
        """The transition matrix of the phase."""
        return read_only(self.matrices.sum(axis=0))

    @cached_property
    def stationary(self) -> Array:
        """The share of slots spent in each phase."""
        return read_only(self._stationary())

    def _stationary(self) -> Array:
        return balance(self.transition, "the sum of matrices")

    @cached_property
    def marginal(self) -> Array:
        """``marginal[k]`` is the share of slots with k cells."""
        return read_only(self._marginal())

    def _marginal(self) -> Array:
        return self.matrices.sum(axis=2) @ self.stationary

    def _mean_rate(self) -> float:
        return float(self.marginal @ np.arange(len(self.marginal)))

    def transform(self, z: complex) -> Array:
        """The matrix generating function ``D(z) = sum(matrices[k] * z**k)``."""
        return np.tensordot(argument(z) ** np.arange(len(self.matrices)), self.matrices, 1)

    def eigensystem(self, z: complex) -> Eigensystem:
        """The eigenvalues and eigenvectors of D(z), the dominant one first."""
        values, right = np.linalg.eig(self.transform(z))
        order = np.lexsort((-values.real, -np.abs(values).round(12)))
        return eigensystem(values[order], right[:, order])

    def perron_derivatives(self) -> PerronDerivatives:
        """The derivatives at z = 1 of the dominant eigenvalue of D(z), and of its right eigenvector."""
        return perron_derivatives(self.matrices, self.stationary)

    @cached_property
    def _fluctuations(self) -> tuple[float, Array, Array, Array]:
        """The variance of a slot's count, and (a, B, c) such that counts `lag` apart have covariance a B^(lag-1) c."""
        sizes = np.arange(len(self.matrices))
        weighted = np.tensordot(sizes, self.matrices, 1)
        variance = float(self.marginal @ (sizes - self.rate) ** 2)
        return variance, self.stationary @ weighted, self.transition - self.stationary, weighted.sum(axis=1) - self.rate

    def _count_covariance(self, lag: int) -> float:
        variance, before, decay, after = self._fluctuations
        return before @ np.linalg.matrix_power(decay, lag - 1) @ after if lag else variance

    def autocorrelation(self, lag: ArrayLike) -> Any:
        """The correlation of the counts in two slots `lag` apart. Constant counts count as uncorrelated."""
        self._require_arrivals()
        lags = check.counts("lag", lag, least=0)
        return correlations(np.array([self._count_covariance(int(one)) for one in [0, *lags.flat]]) / self.rate, lags)

    def _windows(self, t: ArrayLike) -> Array:
        return check.counts("t", t, least=1, infinite=True)

    def _dispersion(self, t: float) -> float:
        variance, before, decay, after = self._fluctuations
        if t == np.inf:
            return (variance + 2 * before @ deviation(self.transition, self.stationary) @ after) / self.rate
        # Two extra rows turn the powers of `decay` into their double sum.
        summing = np.zeros((len(decay) + 2,) * 2)
        summing[:-2, :-2], summing[:-2, -2], summing[-2:, -2:] = decay, after, [[1, 1], [0, 1]]
        return (variance + 2 * before @ np.linalg.matrix_power(summing, int(t))[:-2, -1] / t) / self.rate

    def _interval_covariances(self, lags: int) -> Array:
        batches = self.matrices[1:]
        idle = visits(self.matrices[0], batches.sum(axis=(0, 2)))
        return markov_interval_covariances(batches, idle, self.stationary, lags, slotted=True)

    @property
    def interval(self) -> DiscreteDistribution:
        """The distribution of the slots from one cell to the next."""
        self._require_arrivals()
        batches = self.matrices[1:].sum(axis=0)
        followers = self.marginal[1:] @ np.arange(len(self.marginal) - 1)  # cells that are not the first of their slot
        start = self.stationary @ batches / self.rate
        return StepCount(start, self.matrices[0], batches.sum(axis=1), at_once=float(followers / self.rate))

    def thin(self, fraction: float) -> SlottedSource:
        """The source that keeps each cell with the probability `fraction`. An IBP stays an IBP, with the same gamma."""
        fraction = check.probability("fraction", fraction)
        return self if fraction == 1 else thinned(self, fraction)

    @property
    def _own_kind(self) -> Kind | None:
        """How a superposition should see this source, if its matrices are too costly to be asked."""
        return None

    @property
    def _independent_counts(self) -> Array | None:
        """The law of a slot's count, if the slots are known to be independent without a look at the matrices."""
        return None

    def _sampler(self, rng: np.random.Generator) -> Callable[[int], Array]:
        """A function that gives the counts of the next so many slots, starting in the steady state."""
        from ._sampling import MarkedChain

        chain = MarkedChain(self.matrices, self.stationary, rng)
        return lambda length: chain.step(length)[0]

    def _sample(self, length: int, rng: np.random.Generator) -> Array:
        return self._sampler(rng)(length)
