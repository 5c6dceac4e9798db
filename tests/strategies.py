"""Random sources for the property tests."""

import numpy as np
from hypothesis import strategies as st

import qtheory as qt

seeds = st.integers(0, 2**32 - 1)


def random_source(rng, rate, kinds=("bernoulli", "batches", "ibp", "binary", "smooth", "bursts", "dbmap")):
    """A source of about this rate, which is at most 1/2."""
    kind = rng.choice(kinds)
    if kind == "bernoulli":
        return qt.Bernoulli(rate)
    if kind == "batches":
        return qt.Batches([1 - rate / 2, rate / 4, 0, rate / 4])
    if kind in ("ibp", "binary"):
        return qt.IBP(rate, 1 if kind == "binary" else rng.uniform(rate, 1), rng.uniform(0, 0.9))
    if kind == "smooth":
        peak = rng.uniform(rate, 1)
        return qt.IBP(rate, peak, rng.uniform(1 - peak / max(rate, peak - rate), 0))
    if kind == "bursts":
        return qt.PhaseGeom.from_bursts(rate, rng.dirichlet(np.ones(2)))
    phases = rng.dirichlet(np.ones(2), size=2)
    chance = rate * rng.uniform(0.2, 1, (2, 2))  # the count depends on both ends of the transition
    return qt.DBMAP([phases * (1 - 2 * chance / 3), phases * chance / 3, phases * chance / 3])


def random_sources(seed, most=3, load=0.7, **options):
    """Two or more sources, of which some may be equal, with a load of at most `load`."""
    rng = np.random.default_rng(seed)
    count = rng.integers(2, most + 1)
    sources = [random_source(rng, rng.uniform(0.3, 1) * min(load / count, 0.5), **options) for _ in range(count)]
    return [sources[0], *sources[:-1]] if rng.random() < 0.3 else sources


def unlike_ibps(count, seed=2, load=0.8):
    rng = np.random.default_rng(seed)
    rates = rng.random(count)
    rates *= load / rates.sum()
    peaks = rates + (1 - rates) * rng.random(count)
    return [qt.IBP(*row) for row in zip(rates, peaks, rng.uniform(0, 0.99, count), strict=True)]
