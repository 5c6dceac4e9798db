import math
import pickle

import numpy as np
import pytest
from reference import close
from scipy import stats

import qtheory as qt

SOURCES = [
    qt.Poisson(2),
    qt.IPP(3, 0.5, 0.25),
    qt.MMPP([[-0.5, 0.5], [0.25, -0.25]], [4, 1]),
    qt.MAP([[-3, 0.2], [0, -0.7]], [[0.3, 2.5], [0.6, 0.1]]),
    qt.BatchPoisson(0.7, [0.1, 0.5, 0, 0.4]),
    qt.BMAP([[[-3, 1], [0.5, -1]], [[1, 0], [0, 0.5]], [[0, 1], [0, 0]]]),
    qt.Renewal(qt.Erlang(3, 6)),
    qt.Renewal(qt.PhaseType([0.3, 0.7], [[-3, 1], [0.5, -1]])),
]


@pytest.mark.parametrize("source", SOURCES, ids=lambda source: type(source).__name__)
def test_descriptors_match_a_long_sample(source):
    times = source.sample(10**6, rng=2)
    gaps, counts = np.diff(times), np.bincount((times / 3).astype(int))[:-1]
    assert source.rate == close(1 / gaps.mean(), 0.01)
    assert source.scv == close(gaps.var() / gaps.mean() ** 2, 0.02)
    expected = [np.corrcoef(gaps[lag:], gaps[:-lag])[0, 1] for lag in (1, 2, 3)]
    assert source.interval_autocorrelation([1, 2, 3]) == pytest.approx(expected, abs=0.005)
    assert source.idc(3) == close(counts.var() / counts.mean(), 0.02)
    assert [source.idi(5000), source.idc(1e7)] == close([source.idc(math.inf)] * 2, 1e-3)
    assert pickle.loads(pickle.dumps(source)) == source


def test_an_ipp_is_a_renewal_source_with_the_known_dispersion():
    source, t = qt.IPP(3, 0.5, 0.25), np.array([1e-9, 0.1, 10, 1e4])
    surplus = 2 * 3 * 0.5 / 0.75**2
    assert source.idc(t) == close(1 + surplus * (1 + np.expm1(-0.75 * t) / (0.75 * t)))
    assert source.idi([1, 2, 50]) == close([1 + surplus] * 3)


def test_renewal_sources_that_are_not_markovian():
    clock = qt.Renewal(qt.Deterministic(2))
    assert (clock.scv, clock.interval_autocorrelation(1)) == (0, 0)
    assert clock.idc([3, 4]) == pytest.approx([0.25 / 1.5, 0])
    general = qt.Renewal(stats.uniform(0, 2))
    assert (general.rate, general.idc(math.inf)) == close((1, 1 / 3))
    assert np.diff(general.sample(10**5, rng=0)).var() == close(1 / 3, 0.02)
    with pytest.raises(qt.NotAvailableError, match="phase type"):
        general.idc(1)


@pytest.mark.parametrize(
    ("law", "exact"),
    [
        (qt.Exponential(2), stats.expon(scale=0.5)),
        (qt.Erlang(40, 3), stats.gamma(40, scale=1 / 3)),
        (qt.PhaseType([1, 0], [[-2, 2], [0, -2]]), stats.gamma(2, scale=0.5)),
        (qt.Hyperexponential([0.3, 0.7], [2, 2]), stats.expon(scale=0.5)),
    ],
    ids=lambda law: type(law).__name__,
)
def test_service_times_agree_with_scipy(law, exact):
    x = exact.isf([0.9, 0.1, 1e-60])
    assert law.sf(x) == close(exact.sf(x))
    assert law.pdf(x) == close(exact.pdf(x))
    assert law.ppf(0.3) == close(exact.ppf(0.3))
    assert [law.moment(n) for n in (1, 2, 3)] == close([exact.moment(n) for n in (1, 2, 3)])
    assert stats.kstest(law.sample(20_000, rng=0), exact.cdf).pvalue > 0.001


def test_hyperexponential_and_deterministic():
    law = qt.Hyperexponential([0.9, 0.1], [3, 0.2])
    assert law.sf(4) == close(0.9 * math.exp(-12) + 0.1 * math.exp(-0.8))
    assert stats.kstest(law.sample(20_000, rng=0), law.cdf).pvalue > 0.001
    fixed = qt.Deterministic(1.5)
    assert (fixed.ppf(0.5), fixed.cdf(1.5), fixed.scv) == (1.5, 1, 0)


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: qt.Poisson(0), "rate must be above 0"),
        (lambda: qt.IPP(1, math.nan, 1), "on_to_off must be a finite number"),
        (lambda: qt.MMPP([[0.5, 0.5], [0.5, 0.5]], [1, 2]), "generator must be a generator"),
        (lambda: qt.MMPP([[0, 0], [0, 0]], [1, 2]), "no unique steady state"),
        (lambda: qt.MMPP([[-1, 1], [1, -1]], [1]), "rates must have one entry"),
        (lambda: qt.MMPP([[-1, 1], [1, -1]], [0, 0]), "no arrivals"),
        (lambda: qt.MAP([[-1]], [[2]]), "d0 and d1 must add up to a generator"),
        (lambda: qt.MAP([[-1]], np.eye(2)), "same shape"),
        (lambda: qt.BatchPoisson(1, [1]), "no arrivals"),
        (lambda: qt.Renewal(stats.norm(1)), "no negative value"),
        (lambda: qt.Renewal(stats.pareto(0.9)), "finite mean"),
        (lambda: qt.Renewal(2.0), "interval must be a distribution of time"),
        (lambda: qt.Erlang(2.5, 1), "stages must be a whole number"),
        (lambda: qt.Hyperexponential([0.5, 0.5], [1, 0]), "rates must be above 0"),
        (lambda: qt.PhaseType([1, 0], [[-1, 1], [1, -1]]), "for ever"),
        (lambda: qt.PhaseType([1], [[0.5]]), "T holds rates"),
        (lambda: qt.Poisson(1).idc(0), "above 0"),
        (lambda: qt.IPP(1, 1e9, 1e9).sample(1000), "too often to sample"),
    ],
)
def test_bad_input_is_named(build, words):
    with pytest.raises(qt.ModelError, match=words):
        build()
