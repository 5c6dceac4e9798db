"""The random problems of the thesis."""

from __future__ import annotations

import numpy as np

from ... import _checks as check
from ..._types import Array, Seed
from ...errors import ModelError
from ...traffic import IBP, PhaseGeom


def stream(rng: Seed, *row: int) -> np.random.Generator:
    """The random numbers of one row of a study. With a whole-number seed, other rows do not affect them."""
    if isinstance(rng, int | np.integer):
        return np.random.default_rng([check.count("rng", rng, least=0), *row])
    return check.random_generator(rng)


def _rates(rng: np.random.Generator, sources: int, loads: tuple[float, float]) -> Array:
    shares = rng.random(check.count("sources", sources))
    return shares / shares.sum() * rng.uniform(*loads)


def random_ibps(rng: np.random.Generator, sources: int) -> list[IBP]:
    """Section 3.2: a load from 0.1 to 0.9 in random shares, any peak above each rate, and gamma up to 0.99."""
    return [IBP(rate, rng.uniform(rate, 1), rng.uniform(0, 0.99)) for rate in _rates(rng, sources, (0.1, 0.9))]


def random_phase_geoms(rng: np.random.Generator, sources: int, states: int) -> list[IBP | PhaseGeom]:
    """Section 4.3.3: a load from 0.4 to 0.8. Sources of two states have gamma up to 0.9.

    For more states the thesis does not say how the matrices are drawn. Here alpha, and each row of T together with its
    exit, are uniform draws scaled to sum to 1; a source whose silences would be under one slot is drawn again.
    """
    rates = _rates(rng, sources, (0.4, 0.8))
    if check.count("states", states, least=2) == 2:
        return [IBP(rate, 1, rng.uniform(0, 0.9)) for rate in rates]
    return [_random_bursts(rng, rate, states - 1) for rate in rates]


def _random_bursts(rng: np.random.Generator, rate: float, phases: int) -> PhaseGeom:
    while True:
        alpha, rows = rng.random(phases), rng.random((phases, phases + 1))
        try:
            return PhaseGeom(rate, alpha / alpha.sum(), (rows / rows.sum(axis=1, keepdims=True))[:, 1:])
        except ModelError:
            continue
