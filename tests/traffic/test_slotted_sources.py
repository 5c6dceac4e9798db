import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from reference import close
from strategies import random_source, seeds

import qtheory as qt

SOURCES = [
    qt.Bernoulli(0.3),
    qt.Batches([0.6, 0.2, 0, 0.2]),
    qt.IBP(0.2, 0.7, 0.8),
    qt.IBP(0.3, 0.8, -0.4),
    qt.PhaseGeom.from_bursts(0.25, [0.5, 0, 0, 0, 0.5]),
    qt.PhaseGeom(0.3, [0.4, 0.6], [[0.5, 0.2], [0.1, 0.3]]),
    qt.Cyclic(3, 8),
    qt.DBMAP.from_phases([[0.9, 0.1], [0.3, 0.7]], [[0.9, 0.1], [0.2, 0.3, 0.5]]),
    qt.superpose([qt.IBP(0.1, 0.9, 0.7)] * 3 + [qt.Bernoulli(0.2), qt.Cyclic(1, 5)]),
]


@pytest.mark.parametrize("source", SOURCES, ids=lambda source: type(source).__name__)
class TestEverySource:
    def test_descriptors_match_a_long_sample(self, source):
        counts = source.sample(2 * 10**6, rng=1)
        gaps = np.diff(np.repeat(np.arange(len(counts)), counts))
        assert source.rate == close(counts.mean(), 0.01)
        assert source.scv == close(gaps.var() / gaps.mean() ** 2, 0.03)
        for lag in (1, 2, 5):
            assert source.autocorrelation(lag) == pytest.approx(
                np.corrcoef(counts[lag:], counts[:-lag])[0, 1], abs=0.005
            )
            expected = np.corrcoef(gaps[lag:], gaps[:-lag])[0, 1]
            assert source.interval_autocorrelation(lag) == pytest.approx(expected, abs=0.007)
        windows, sums = np.convolve(counts, np.ones(10), "valid"), np.convolve(gaps, np.ones(4), "valid")
        assert source.idc(10) == close(windows.var() / windows.mean(), 0.03)
        assert source.idi(4) == close(4 * sums.var() / sums.mean() ** 2, 0.03)

    def test_both_indices_tend_to_one_limit(self, source):
        limit = source.idc(math.inf)
        assert [source.idc(10**9), source.idi(math.inf)] == pytest.approx([limit] * 2, abs=1e-5)
        assert source.idi(6000) == pytest.approx(limit, abs=5e-3)

    def test_the_seed_fixes_the_sample(self, source):
        assert source.sample(500, rng=3).tolist() == source.sample(500, rng=3).tolist()
        assert source.sample(0).shape == (0,)

    def test_it_is_an_immutable_value(self, source):
        copy = pickle.loads(pickle.dumps(source))
        assert copy == source == source.replace()
        assert hash(copy) == hash(source)
        with pytest.raises(AttributeError, match="replace"):
            source.rate = 0.5
        with pytest.raises(ValueError, match="read-only"):
            source.matrices[0, 0, 0] = 1


def test_ibp_matches_its_formulas():
    source = qt.IBP(0.2, 0.7, 0.8)
    assert source.autocorrelation([0, 1, 100]) == close([1, 0.625 * 0.8, 0.625 * 0.8**100])
    assert source.burst_length == close(0.7 / (0.5 * 0.2))
    again = qt.IBP.from_transitions(source.stay_on, source.stay_off, source.peak)
    assert [again.rate, again.gamma] == close([0.2, 0.8])
    assert qt.IBP.from_transitions(0, 0.3, 1).stay_on == pytest.approx(0, abs=1e-15)


def test_burst_moments_match_the_pmf():
    pmf = np.array([0.2, 0, 0.3, 0.5, 0])
    source = qt.PhaseGeom.from_bursts(0.3, pmf)
    assert [source.burst_moment(n) for n in range(5)] == close([pmf @ np.arange(1, 6) ** n for n in range(5)])
    assert source.stationary @ source.transition == close(source.stationary)


@given(seeds)
def test_autocorrelations_of_a_phase_geom_source_sum_to_the_odds_of_gamma(seed):
    source = qt.PhaseGeom.from_bursts(0.3, np.random.default_rng(seed).dirichlet(np.ones(5)))
    assert source.autocorrelation(np.arange(1, 200)).sum() == close(source.gamma / (1 - source.gamma))


@given(seeds)
def test_idc_is_the_double_sum_of_the_autocorrelation(seed):
    source = random_source(np.random.default_rng(seed), 0.3)
    lags = np.abs(np.subtract.outer(np.arange(6), np.arange(6)))
    assert source.idc(6) == close(source.idc(1) * source.autocorrelation(lags).sum() / 6)


def test_sources_print_as_they_are_written():
    assert repr(qt.IBP(0.1, 0.7, 0.6)) == "IBP(rate=0.1, peak=0.7, gamma=0.6)"
    assert repr(qt.Multiplexer([qt.Bernoulli(0.1)] * 6 + [qt.Batches([0.5, 0.5])], 9)) == (
        "Multiplexer(sources=[Bernoulli(rate=0.1)] * 6 + [Batches(pmf=[0.5, 0.5])], "
        "capacity=9, servers=1, outages=None)"
    )


def test_a_source_keeps_its_own_copy_of_an_array():
    pmf = np.array([0.5, 0.5])
    source = qt.Batches(pmf)
    pmf[:] = 0, 1
    assert source.rate == 0.5


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: qt.IBP(0.5, 0.4, 0.5), "rate=0.5 is above peak=0.4"),
        (lambda: qt.IBP(math.nan, 0.4, 0.5), "rate must be a finite number"),
        (lambda: qt.IBP(0.1, 0.4, math.nan), "gamma must be a finite number"),
        (lambda: qt.IBP(0.1, 1.2, 0.5), "peak must be from 0 to 1"),
        (lambda: qt.IBP(0.1, 0.4, 1), "gamma must be below 1"),
        (lambda: qt.IBP(0.1, 0.5, -0.5), "gamma must be at least -0.25"),
        (lambda: qt.IBP("0.1", 0.5, 0), "rate must be a number"),
        (lambda: qt.IBP.from_transitions(1, 1, 0.5), "no unique steady state"),
        (lambda: qt.IBP(0.1, 0.5, 0).replace(gama=0.3), "Did you mean 'gamma'"),
        (lambda: qt.Bernoulli(-0.1), "rate must be from 0 to 1"),
        (lambda: qt.Batches([0.5, 0.4]), "pmf must sum to 1"),
        (lambda: qt.Batches([]), "pmf must be a list"),
        (lambda: qt.PhaseGeom.from_bursts(0.6, [1]), "rate may be at most 0.5"),
        (lambda: qt.PhaseGeom(0.2, [1], [[1]]), "T lets a burst go on for ever"),
        (lambda: qt.PhaseGeom(0.2, [1], [[1.5]]), "row of T must sum to at most 1"),
        (lambda: qt.PhaseGeom(0.2, [0.5, 0.5], [[0.5]]), "T must be 2 by 2"),
        (lambda: qt.Cyclic(5, 4), "burst=5 is longer than period=4"),
        (lambda: qt.Cyclic(1, 2.5), "period must be a whole number"),
        (lambda: qt.DBMAP([[[0.5]], [[0.4]]]), "sum of matrices must be stochastic"),
        (lambda: qt.DBMAP([np.eye(2) / 2] * 2), "no unique steady state"),
        (lambda: qt.DBMAP.from_phases([[1]], [[1], [1]]), "one pmf for each"),
        (lambda: qt.Bernoulli(0).scv, "rate 0"),
        (lambda: qt.Bernoulli(0.5).idc(2.5), "t must be a whole number"),
        (lambda: qt.Bernoulli(0.5).idi(10**9), "k may be at most"),
        (lambda: qt.Bernoulli(0.5).sample(5, rng="seed"), "rng must be"),
    ],
)
def test_bad_input_is_named(build, words):
    with pytest.raises(qt.ModelError, match=words):
        build()
