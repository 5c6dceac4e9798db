"""Poisson arrivals, recognised by their parameters, and averages over a Poisson count."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from .._types import Array
from ..errors import NotAvailableError
from ..traffic import ContinuousSource


def is_poisson(source: ContinuousSource) -> bool:
    """Whether arrivals come singly and at the same rate in every phase."""
    try:
        rates = source._markovian.matrices[1:].sum(axis=2)
    except NotAvailableError:
        return False
    return not rates[1:].any() and bool(np.allclose(rates[0], rates[0, 0], rtol=1e-14, atol=0))


def poisson_terms(mean: float) -> tuple[Array, Array]:
    """The counts whose Poisson probabilities do not underflow, and those probabilities."""
    reach = 40 * math.sqrt(mean) + 170
    first, likeliest, stop = max(int(mean - reach), 0), int(mean), int(mean + reach)
    # Ratios of neighbours, outwards from the likeliest count. Logarithms of factorials lose digits at a large mean.
    upwards = (mean / np.arange(likeliest + 1.0, stop)).cumprod()
    downwards = (np.arange(likeliest, first, -1.0) / mean).cumprod()
    weights = np.concatenate([downwards[::-1], [1.0], upwards])
    return np.arange(first, stop), weights / weights.sum()


def poisson_average(function: Callable[[Array], Array], mean: float) -> float:
    """The mean of a bounded, non-negative function of a Poisson count, with full relative accuracy."""
    counts, weights = poisson_terms(mean)
    return float(weights @ function(counts))
