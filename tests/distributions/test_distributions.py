import math

import numpy as np
import pytest
from reference import close
from scipy import stats

import qtheory as qt

MM1 = qt.Queue(qt.Poisson(0.75), qt.Exponential(1)).solve()
GEOMETRIC = stats.geom(0.25, loc=-1)


def test_a_discrete_law_agrees_with_scipy_at_any_point():
    x = np.array([[-np.inf, -1, -0.5], [0, 1.5, 7], [300, 1e30, np.inf]])
    for name in ("pmf", "cdf", "sf"):
        with np.errstate(invalid="ignore"):
            expected = np.nan_to_num(getattr(GEOMETRIC, name)(x))
        assert getattr(MM1.system, name)(x) == close(expected, 1e-12)
    assert [MM1.system.moment(n) for n in range(5)] == close([GEOMETRIC.moment(n) for n in range(5)])
    assert MM1.system.std() == close(GEOMETRIC.std())


def test_a_continuous_law_agrees_with_scipy():
    exact, x = stats.expon(scale=4), np.array([-1, 0, 0.3, 50, 2000, np.inf])
    for name in ("pdf", "sf"):
        assert getattr(MM1.sojourn, name)(x) == close(getattr(exact, name)(x), 1e-11)
    assert MM1.sojourn.ppf([0, 0.1, 0.999, 1]) == close(exact.ppf([0, 0.1, 0.999, 1]), 1e-11)
    assert MM1.sojourn.isf(1e-200) == close(exact.isf(1e-200))


def test_scalars_give_scalars_and_quantiles_of_counts_are_ints():
    assert type(MM1.system.sf(3)) is float
    assert type(MM1.system.ppf(0.9)) is int
    assert MM1.system.sf([]).shape == (0,)


def test_quantiles_invert_the_cdf_exactly():
    n = np.arange(60)
    assert MM1.system.ppf(MM1.system.cdf(n)).tolist() == n.tolist()
    assert MM1.system.isf(MM1.system.sf(10 * n)).tolist() == (10 * n).tolist()


def test_the_ends_of_the_support():
    finite = qt.Queue(qt.Poisson(1), qt.Exponential(1), capacity=7).solve()
    assert (finite.system.ppf(1), finite.system.isf(0), MM1.system.ppf(1)) == (7, 7, math.inf)
    assert (MM1.wait.ppf(0.2), MM1.wait.cdf(0)) == (0, close(0.25))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda d: d.sf(math.nan), "x must not hold NaN"),
        (lambda d: d.pmf("many"), "x must hold real numbers"),
        (lambda d: d.ppf(99), "q is a probability"),
        (lambda d: d.moment(500), "lower the order"),
        (lambda d: d.moment(1.5), "order must be a whole number"),
    ],
)
def test_bad_arguments(call, words):
    with pytest.raises(qt.ModelError, match=words):
        call(MM1.system)
