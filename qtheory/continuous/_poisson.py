"""Special cases, recognised by their parameters, and averages over a Poisson count."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from .._types import Array
from ..errors import NotAvailableError
from ..traffic import ContinuousSource, PhaseType, ServiceTime


def is_markovian(source: ContinuousSource) -> bool:
    """Whether a source has matrices."""
    try:
        return source._markovian is not None
    except NotAvailableError:
        return False


def _constant(rates: Array) -> bool:
    return bool(rates.max() - rates.min() <= 1e-14 * rates.max())


def is_poisson(source: ContinuousSource) -> bool:
    """Whether arrivals come singly and at the same rate in every phase."""
    if not is_markovian(source):
        return False
    rates = source._markovian.matrices[1:].sum(axis=2)
    return _constant(rates[0]) and not rates[1:].any()


def is_exponential(law: ServiceTime) -> bool:
    """Whether a duration ends at the same rate in every phase."""
    return isinstance(law, PhaseType) and _constant(law._exits)


def poisson_pmf(counts: Array, means: Array | float) -> Array:
    """Poisson probabilities, which broadcast."""
    from scipy.special import gammaln, xlogy

    return np.exp(xlogy(counts, means) - means - gammaln(counts + 1))


def poisson_terms(mean: float) -> tuple[Array, Array]:
    """The counts whose Poisson probabilities do not underflow, and those probabilities."""
    reach = 40 * math.sqrt(mean) + 170
    counts = np.arange(max(int(mean - reach), 0), int(mean + reach))
    weights = poisson_pmf(counts, mean)
    return counts, weights / weights.sum()


def poisson_average(function: Callable[[Array], Array], mean: float) -> float:
    """The mean of a bounded, non-negative function of a Poisson count, with full relative accuracy."""
    counts, weights = poisson_terms(mean)
    return float(weights @ function(counts))
