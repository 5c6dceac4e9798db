"""The formulas of Pieloor (1996) as they stand in our copy, against a directly solved chain. See docs/errata.md."""

import mpmath
import numpy as np
import pytest
import reference
from reference import close
from scipy import stats

import qtheory as qt
from qtheory.slotted import closed_forms as cf

BURSTS = qt.PhaseGeom.from_bursts(0.25, [0.5, 0, 0, 0, 0.5])


def chain_variance(sources, capacity=220):
    return qt.Multiplexer(sources, capacity).solve("elimination").queue.var()


def common_terms(rate, g):
    lam, m2, m3 = cf.binary_sum_moments(rate)
    d, s = 1 - lam, sum(rate * (1 - rate) * g / (1 - g))
    return (4 * d * m3 + 3 * m2**2 - 6 * m2 + lam**2 + 2 * lam) / (12 * d**2) + ((m2 - lam**2) * s + s**2) / d**2


def test_4_56_is_too_large():
    rate, g, lam = np.full(3, 0.25), 0.5, 0.75
    own = rate * (2 * lam - 2 * lam**2 + 2 * rate**2 - rate * lam - rate) * g / (1 - g) ** 2
    own += rate * (lam - rate) ** 2 * ((1 - rate) * (21 - 1) / 3 - 2 * rate / ((1 - rate) * (1 - g) ** 2))
    printed = common_terms(rate, g) + sum(own) / (1 - lam)
    assert printed == close(13.6875)
    assert printed - 2 * lam * sum(rate * g / (1 - g) ** 2) == close(chain_variance([BURSTS] * 3))


def test_4_57_gives_one_source_a_queue():
    rate, g = np.array([0.3]), 0.5
    printed = (
        common_terms(rate, g) + sum(rate * (2 * 0.3 - 5 * rate * 0.3 + 4 * rate**2 - rate) * g / (1 - g) ** 2) / 0.7
    )
    assert printed == close(0.36)
    assert reference.moments(reference.multiplexer([qt.IBP(0.3, 1, g)], 3).queue)[1] == pytest.approx(0, abs=1e-15)


def test_4_60_and_4_61_are_wrong_even_without_correlation():
    def printed(lam, g, x):
        first = (4 * lam + lam**2 - 8 * lam**3 + 3 * lam**2 * x - 8 * lam**2 * x**2 * (1 - lam)) / (12 * (1 - lam) ** 2)
        bracket = 3 - 2 * lam - x * (1 + 6 * lam - 5 * lam**2) + lam * x**2 * (4 - 3 * lam) ** 2
        return first + lam**2 * g * bracket / ((1 - lam) * (1 - g)) ** 2

    assert printed(0.9, 0, 0) == close(-11.85)
    assert printed(0.75, 0.6, 1 / 3) == close(29.83723958)
    assert cf.identical_variance(0.75, 0.6, 3) == close(chain_variance([qt.IBP(0.25, 1, 0.6)] * 3))


def test_4_49_is_wrong():
    (_, rate, second, third), vector = BURSTS.perron_derivatives()
    printed = 2 * rate**2 * (1 + rate) - second + rate * second * (3 + 2 * rate) / (1 - rate)
    printed += 3 * second**2 / (2 * (1 - rate) ** 2) - third / (3 * (1 - rate))
    f = rate**2 / ((1 - rate) * 0.5**2) - rate * (1 - rate) * (21 - 1) / 6  # 4.52
    assert printed == close(0.78125)
    assert [BURSTS.stationary @ vector[2], 2 * (1 - rate) * f] == close([-0.4375] * 2)


def test_2_59_needs_a_first_derivative():
    p, delta = (lambda z: 0.7 + 0.1 * z + 0.2 * z**2), (lambda z: z**0.25)
    dp, dd = ([float(mpmath.diff(f, 1, n)) for n in range(4)] for f in (p, delta))
    exact = float(mpmath.diff(lambda z: p(z) * delta(z), 1, 3))
    assert dp[3] + 3 * dp[2] * dd[1] + 3 * dp[1] * dd[2] + dd[3] == close(exact)
    assert dp[3] + 3 * dp[2] * dd[2] + 3 * dp[1] * dd[2] + dd[3] != close(exact, 0.1)


def test_c63_and_c102_with_batches():
    cells = [0, 0.5, 0.5]  # p'(1) = 1.5 and p''(1) = 1
    vector = qt.DBMAP.from_phases(BURSTS.transition, [[1]] + [cells] * 5).perron_derivatives().vector
    e1, e2 = 1 / 3, 13 / 9
    term = (2 * e1**2 + e1 - e2) / (1 + e1) ** 2
    assert vector[2, 0] - 1.5**2 * BURSTS.perron_derivatives().vector[2, 0] == close(term / 2)  # not term / 6

    value, vector = qt.DBMAP.from_phases(qt.Cyclic(1, 3).transition, [[1], [1], cells]).perron_derivatives()
    printed = vector[2, 1] + 2 * (1.5 - value[1]) * (1.5 - vector[1, 1]) + value[2]
    assert vector[2, 2] == close(printed - 1)


def test_the_variance_does_not_bound_its_geometric_fit():
    assert qt.Multiplexer([BURSTS] * 3).approximate("geom-fit").queue.var() == close(12.6875)
    assert chain_variance([BURSTS] * 3) == close(11.4375)


def test_with_negative_gamma_a_pole_leaves_the_unit_interval():
    sources = [qt.IBP(0.3, 0.8, -0.4), qt.IBP(0.3, 0.6, 0.5)]
    link = qt.Multiplexer(sources)
    assert np.linalg.eigvals(qt.markov.first_passage(link.arrivals.matrices).G).real.min() < -0.01
    assert link.solve().queue.var() == close(reference.moments(reference.multiplexer(sources, 60).queue)[1], 1e-8)


def test_2_69_is_too_large():
    pmf, f, g = np.array([0.7, 0.2, 0.06, 0.04]), 0.7, 0.6
    lam, m2, m3 = (pmf @ np.arange(4) ** n for n in (1, 2, 3))
    h = f - lam
    first = 4 * h * m3 + 3 * m2**2 + 6 * f * (1 - 2 * f) * m2 + 2 * f * lam + lam**2 - 12 * f * lam**2 * (1 - f)
    shared = (first / 12 + f * (1 - f) * (m2 - lam**2) * g / (1 - g) + (f * (1 - f)) ** 2 * g / (1 - g) ** 2) / h**2
    corrected = shared + (1 - f) * (2 * lam**2 - (lam + f) * (1 - f)) * g / (h * (1 - g) ** 2)
    chain = qt.Multiplexer([qt.Batches(pmf)], 400, outages=qt.IBP(1 - f, 1, g)).solve().queue.var()
    assert corrected == close(chain)
    assert corrected + 2 * (lam + 1 - f) * (1 - f) * g / (1 - g) ** 2 == close(10.4957, 1e-5)  # as it stands


def test_6_59_is_wrong():
    lam, m2, m3, f = 0.4, 0.56, 0.944, 0.5
    mean, variance = qt.slotted.delay_forms.interrupted_moments(lam, m2, m3, f)
    printed = variance + (m2 + 3 * lam - 4 * lam * f) * mean / (2 * lam) + (1 - f) * (m2 - lam) / (2 * lam)
    printed += (2 * m3 - 3 * m2 + lam) / (6 * lam) - (m2 - lam) ** 2 / (4 * lam**2)
    link = qt.Multiplexer([qt.Batches(stats.poisson(lam).pmf(np.arange(25)))], outages=qt.Bernoulli(1 - f))
    assert (printed / f**2, link.solve().wait.var()) == close((61.30667, 55.46667), 1e-6)


def test_5_4_needs_the_wrap_around():
    b, period, lags = 9, 16, np.arange(16)
    overlap = np.maximum(b - lags, 0) + np.maximum(b - period + lags, 0)
    share = b / period
    expected = (overlap / period - share**2) / (share * (1 - share))
    assert qt.Cyclic(b, period).autocorrelation(lags) == pytest.approx(expected, abs=1e-12)
