"""Random multiplexer problems."""

from __future__ import annotations

import numpy as np

from .. import _checks as check
from .._types import Array
from ..errors import ModelError


def random_ibps(
    rng: np.random.Generator,
    sources: int,
    loads: tuple[float, float] = (0.1, 0.9),
    gammas: tuple[float, float] = (0.0, 0.99),
) -> Array:
    """A row (rate, peak, gamma) for each source, drawn as in section 3.2 of Pieloor (1996).

    The load is uniform on `loads` and is split by uniform weights. Each peak is uniform between its rate and 1, and
    each gamma uniform on `gammas`.
    """
    if not (0 < loads[0] <= loads[1] <= 1 and 0 <= gammas[0] <= gammas[1] < 1):
        raise ModelError(f"loads and gammas must each be (low, high) between 0 and 1, got {loads} and {gammas}")
    shares, peaks, memories = check.random_generator(rng).random((3, check.count("sources", sources)))
    rates = shares / shares.sum() * check.random_generator(rng).uniform(*loads)
    return np.column_stack([rates, rates + (1 - rates) * peaks, gammas[0] + (gammas[1] - gammas[0]) * memories])
