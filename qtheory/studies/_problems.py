"""The random problems of Pieloor (1996)."""

from __future__ import annotations

import numpy as np

from .. import _checks as check
from .._types import Array, Seed
from ..errors import ModelError
from ..slotted import Multiplexer
from ..traffic import IBP, Cyclic, PhaseGeom


def random_ibps(
    rng: Seed,
    sources: int,
    loads: tuple[float, float] = (0.1, 0.9),
    gammas: tuple[float, float] = (0.0, 0.99),
) -> Array:
    """A row (rate, peak, gamma) for each source, drawn as in section 3.2 of Pieloor (1996).

    Parameters
    ----------
    rng : int or numpy Generator
    sources : int
    loads, gammas : (low, high)
        The load is uniform on `loads` and is split by uniform weights. Each gamma is uniform on `gammas`, and each peak
        between its rate and 1.

    Returns
    -------
    ndarray, shape (sources, 3)

    References
    ----------
    .. [1] J. Pieloor, PhD thesis, University of Tasmania, 1996, section 3.2.
    """
    pairs = check.points("loads", loads).shape == check.points("gammas", gammas).shape == (2,)
    if not (pairs and 0 < loads[0] <= loads[1] <= 1 and 0 <= gammas[0] <= gammas[1] < 1):
        raise ModelError(f"loads and gammas must each be (low, high) between 0 and 1, got {loads} and {gammas}")
    generator = check.random_generator(rng)
    shares, peaks, memories = generator.random((3, check.count("sources", sources)))
    rates = shares / shares.sum() * generator.uniform(*loads)
    return np.column_stack([rates, rates + (1 - rates) * peaks, gammas[0] + (gammas[1] - gammas[0]) * memories])


def random_phase_geoms(rng: np.random.Generator, sources: int, states: int) -> list[IBP | PhaseGeom]:
    """Section 4.3.3: a load from 0.4 to 0.8. Sources of two states have gamma up to 0.9.

    For more states the thesis does not say how the matrices are drawn. Here alpha, and each row of T together with its
    exit, are uniform draws scaled to sum to 1; a source whose silences would be under one slot is drawn again.
    """
    shares = rng.random(check.count("sources", sources))
    rates = shares / shares.sum() * rng.uniform(0.4, 0.8)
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


def _ibp_link(rng: np.random.Generator, sources: int) -> Multiplexer:
    """Section 3.2."""
    return Multiplexer([IBP(*row) for row in random_ibps(rng, sources)])


def _phase_geom_link(rng: np.random.Generator, sources: int) -> Multiplexer:
    """Section 4.3.3, with three states."""
    return Multiplexer(random_phase_geoms(rng, sources, 3))


def _cyclic_link(rng: np.random.Generator, sources: int) -> Multiplexer:
    """Section 5.2.3, with 4 outages in every 8 slots."""
    outages = Cyclic(4, 8)
    return Multiplexer([IBP(*row) for row in random_ibps(rng, sources, (0.05, 0.9 - outages.rate))], outages=outages)


def _loss_link(rng: np.random.Generator, sources: int) -> Multiplexer:
    """Tables 6.2 and 6.3."""
    return Multiplexer([IBP(*row) for row in random_ibps(rng, sources, (0.5, 0.9), (0.5, 0.99))], capacity=100)


FAMILIES = {"ibp": _ibp_link, "phase-geom": _phase_geom_link, "cyclic": _cyclic_link, "loss": _loss_link}
