"""Small values of the distribution function of a count, and variances that cancel."""

from fractions import Fraction

import mpmath
import numpy as np
from reference import close

import qtheory as qt
from qtheory.distributions import DiscreteDistribution
from qtheory.distributions._internal import ZERO, Mixture, Tabulated, WithService


class Binomial(DiscreteDistribution):
    """It supplies no cdf and no variance of its own."""

    def __init__(self, trials, miss):
        self.table = np.array(
            [
                float(mpmath.binomial(trials, k) * (1 - mpmath.mpf(miss)) ** k * miss ** (trials - k))
                for k in range(trials + 1)
            ]
        )

    def _pmf(self, n):
        return np.array([self.table[k : k + 1].sum() for k in n])

    def _sf(self, x):
        return np.array([self.table[k + 1 :].sum() for k in x])

    def _moment(self, order):
        return self.table @ np.arange(len(self.table)) ** order


def test_any_count_has_an_accurate_lower_tail():
    law = Binomial(200, 0.5)
    expected = [float(mpmath.betainc(200 - k, k + 1, 0, 0.5, regularized=True)) for k in (0, 10, 70, 100)]
    assert law.cdf([0, 10, 70, 100]) == close(expected)
    assert law.ppf(expected[1] * np.array([0.999, 1.001])).tolist() == [10, 11]
    assert Mixture([1e-70, 1], [ZERO, law]).cdf(0) == close(1e-70 + 2.0**-200, 1e-12)


def test_a_nearly_constant_count_has_an_accurate_variance():
    assert Binomial(20, 1e-14).var() == close(2e-13)


def test_a_slow_geometric_tail():
    spare = 2.0**-40
    law = Tabulated([spare], 1 - spare, 1 - spare)
    assert law.cdf(9) == close(float(1 - (1 - Fraction(spare)) ** 10), 1e-13)


def test_a_server_that_is_nearly_always_busy():
    system = WithService(Tabulated([3e-20, 1.0]), np.array([1e-20, 1.0]))
    assert [*system.pmf([0, 1]), *system.cdf([0, 1]), system.var()] == close([1e-20, 2e-20, 1e-20, 3e-20, 6e-20])


def test_the_interval_of_a_rare_source():
    interval = qt.Bernoulli(1e-13).interval
    with mpmath.workdps(50):
        tails = [(1 - mpmath.mpf(1e-13)) ** n for n in (3, 10**7, 10**14)]
        assert interval.cdf([3, 10**7, 10**14]) == close([float(1 - tail) for tail in tails])
        assert interval.sf(10**14) == close(float(tails[2]))


def test_the_wait_in_a_geometric_queue_that_is_nearly_always_full():
    wait = qt.GeoQueue(qt.Bernoulli(0.9), 0.1, 30).solve().wait
    chances = wait.pmf(np.arange(11))
    assert 0 < chances.sum() < 1e-15
    assert wait.cdf(np.arange(11)) == close(np.cumsum(chances))
