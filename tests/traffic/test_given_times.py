"""Service times and intervals that are given as observations, or as laws of scipy.stats."""

import copy
import math
import pickle

import mpmath
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import close
from scipy import stats

import qtheory as qt
from qtheory.traffic._families import FORMULAS
from qtheory.traffic._quadrature import Functions, Integrated

G = mpmath.gamma


def law_of(given):
    return qt.Renewal(given)._law


def takacs(rate, moment, order):
    waits = [mpmath.mpf(1)]
    for k in range(1, order + 1):
        terms = (math.comb(k, i) * moment(i + 1) / (i + 1) * waits[k - i] for i in range(1, k + 1))
        waits.append(rate / (1 - rate * moment(1)) * sum(terms))
    return float(waits[order])


def by_mpmath(density, *edges):
    return lambda k: mpmath.quad(lambda x: x**k * density(x), edges) / mpmath.quad(density, edges)


def burr12(c, d):
    return lambda k: d * mpmath.beta(d - k / c, 1 + k / c) if k < c * d else math.inf


def beta(a, b):
    return lambda k: mpmath.rf(a, k) / mpmath.rf(mpmath.mpf(a) + b, k)


def variable(family, **shapes):
    return stats.make_distribution(family)(**shapes)


class Burr12(type(stats.burr12)):
    """A user's own family, of which no formula is known."""


class CutOff(stats.rv_continuous):
    """Pareto's law for sixty powers of ten, and then an exponential tail."""

    def _pdf(self, x):
        return 1.5 * x**-2.5 * np.exp(-1e-60 * x)

    def _cdf(self, x):
        return 1 - x**-1.5


# Each law is built only in its own test, and comes with its raw moments.
KNOWN = {
    "lognorm": (lambda: stats.lognorm(1.5), lambda k: mpmath.exp(k**2 * 1.125)),
    "lognorm, narrow": (lambda: stats.lognorm(1e-9), lambda k: mpmath.exp((k * 1e-9) ** 2 / 2)),
    "weibull, narrow": (lambda: stats.weibull_min(1e7), lambda k: G(1 + k / 10**7)),
    "invweibull": (lambda: stats.invweibull(2.5), lambda k: G(1 - k / 2.5) if k < 2.5 else math.inf),
    "genpareto": (
        lambda: stats.genpareto(1e-8),
        lambda k: G(k + 1) * G(1 / mpmath.mpf(1e-8) - k) / G(1 / mpmath.mpf(1e-8)) / mpmath.mpf(1e-8) ** k,
    ),
    "genpareto, bounded": (lambda: stats.genpareto(-0.5), lambda k: 2**k * beta(1, 2)(k)),
    "pareto, just finite": (
        lambda: stats.pareto(2 + 1e-9),
        lambda k: (2 + 1e-9) / (2 + 1e-9 - k) if k < 3 else math.inf,
    ),
    "pareto, moved": (lambda: stats.pareto(4, loc=-3, scale=3), lambda k: 3**k * burr12(1, 4)(k)),
    "fisk": (lambda: stats.fisk(3), burr12(3, 1)),
    "f": (lambda: stats.f(2, 9), lambda k: 4.5**k * burr12(1, 4.5)(k)),
    "invgamma": (lambda: stats.invgamma(4), lambda k: G(4 - k) / 6 if k < 4 else math.inf),
    "invgauss": (
        lambda: stats.invgauss(0.7),
        by_mpmath(lambda x: x**-1.5 * mpmath.exp(-((x - 0.7) ** 2) / (0.98 * x)), 0, 1, 10, mpmath.inf),
    ),
    "uniform, narrow": (lambda: stats.uniform(5, 2**-30), by_mpmath(lambda x: 1, 5, 5 + 2**-30)),
    "burr12": (lambda: stats.burr12(2, 1.5), burr12(2, 1.5)),
    "burr12, by its density": (lambda: Burr12(a=0)(2, 1.5), burr12(2, 1.5)),
    "burr": (lambda: stats.burr(3.5, 2), lambda k: 2 * mpmath.beta(2 + k / 3.5, 1 - k / 3.5) if k < 3.5 else math.inf),
    "chi": (lambda: stats.chi(2.5), by_mpmath(lambda x: x**1.5 * mpmath.exp(-(x**2) / 2), 0, 3, 30)),
    "burr12, near its limit": (lambda: Burr12(a=0)(1, 2.001), burr12(1, 2.001)),
    "loglaplace": (lambda: stats.loglaplace(3.25), lambda k: 3.25**2 / (3.25**2 - k**2) if k < 3.25 else math.inf),
    "gengamma, long": (lambda: stats.gengamma(0.5, 0.2), lambda k: G(0.5 + 5 * k) / G(0.5)),
    "gengamma, spiked": (lambda: stats.gengamma(0.002, 1), lambda k: mpmath.rf(0.002, k)),
    "ncf": (
        lambda: stats.ncf(5, 8, 1),
        lambda k: 1.6**k * G(2.5 + k) * G(4 - k) / G(2.5) / 6 * mpmath.hyp1f1(-k, 2.5, -0.5) if k < 4 else math.inf,
    ),
    "a power, cut off far out": (
        lambda: CutOff(a=1)(),
        lambda k: 1.5 * mpmath.expint(2.5 - k, mpmath.mpf(1e-60)),
    ),
    "gengamma, inverse": (lambda: stats.gengamma(1.5, -2), lambda k: G(1.5 - k / 2) / G(1.5) if k < 3 else math.inf),
    "nakagami, narrow": (lambda: stats.nakagami(1e4), lambda k: mpmath.rf(1e4, k / 2) / 100**k),
    "gompertz": (lambda: stats.gompertz(0.5), by_mpmath(lambda x: mpmath.exp(x - mpmath.exp(x) / 2), 0, 1, 3, 8)),
    "arcsine": (lambda: stats.arcsine(), beta(0.5, 0.5)),
    "loguniform": (lambda: stats.loguniform(1e-9, 1e9), lambda k: (1e9**k - 1e-9**k) / k / math.log(1e18)),
    "trapezoid": (
        lambda: stats.trapezoid(0.25, 0.625),
        by_mpmath(lambda x: min(4 * x, 1, (1 - x) / 0.375), 0, 0.25, 0.625, 1),
    ),
    "truncnorm": (lambda: stats.truncnorm(-2, math.inf, loc=3), by_mpmath(lambda x: mpmath.npdf(x, 3), 1, 3, 9, 40)),
    "kolmogorov": (
        lambda: stats.kstwobign(),
        lambda k: (
            k * mpmath.quad(lambda x: x ** (k - 1) * (1 - mpmath.jtheta(4, 0, mpmath.exp(-2 * x**2))), [0.1, 1, 8])
            + 0.1**k
        ),
    ),
    "geom": (lambda: stats.geom(0.25), lambda k: mpmath.polylog(-int(k), 0.75) / 3),
    "zipf": (lambda: stats.zipf(4.5), lambda k: mpmath.zeta(4.5 - k) / mpmath.zeta(4.5) if k < 3.5 else math.inf),
    "logser": (lambda: stats.logser(0.99), lambda k: mpmath.polylog(1 - int(k), 0.99) / -mpmath.log(1 - 0.99)),
    "randint": (lambda: stats.randint(3, 7), lambda k: sum(n**k for n in range(3, 7)) / 4),
    "histogram": (
        lambda: stats.rv_histogram(([1, 0, 3], [1, 2, 3, 5]), density=False),
        lambda k: (2 ** (k + 1) - 1 + 1.5 * (5 ** (k + 1) - 3 ** (k + 1))) / (4 * k + 4),
    ),
    "observations": (lambda: [1e9, 1e9 + 1], lambda k: ((10**9) ** k + (10**9 + 1) ** k) / 2),
    "Uniform": (lambda: 2 * stats.Uniform(a=1, b=2) + 1, by_mpmath(lambda x: 1, 3, 5)),
    "exp of Normal": (lambda: stats.exp(stats.Normal(mu=0, sigma=2)), lambda k: mpmath.exp(2 * k**2)),
    "truncated": (
        lambda: stats.truncate(stats.Normal(mu=1, sigma=1), lb=0),
        by_mpmath(lambda x: mpmath.npdf(x, 1), 0, 3, 40),
    ),
    "made gamma, tiny": (lambda: 1e-30 * variable(stats.gamma, a=0.05), lambda k: mpmath.rf(0.05, k) * 1e-30**k),
    "made beta": (lambda: variable(stats.beta, a=0.1, b=0.2), beta(0.1, 0.2)),
    "made invweibull": (lambda: variable(stats.invweibull, c=2), lambda k: G(1 - k / 2) if k < 2 else math.inf),
    "mixture": (
        lambda: stats.Mixture([stats.Uniform(a=0, b=1), stats.Uniform(a=1000, b=1001)], weights=[0.999, 0.001]),
        lambda k: (0.999 + 0.001 * (1001 ** (k + 1) - 1000 ** (k + 1))) / (k + 1),
    ),
}


@pytest.mark.parametrize("name", KNOWN)
def test_moments_are_right_or_infinite(name):
    build, moment = KNOWN[name]
    law = law_of(build())
    with mpmath.workdps(40):
        exact = [moment(mpmath.mpf(k)) for k in range(1, 6)]
        variance = float(exact[1] - exact[0] ** 2)
    assert [law.moment(k) for k in range(1, 6)] == close([float(one) for one in exact])
    assert law.var() == close(variance)


@given(st.floats(0.3, 8), st.floats(1.05, 9), st.floats(-40, 40), st.integers(1, 5))
def test_a_power_tail_is_never_wrong_in_silence(c, index, log_scale, order):
    d, scale = index / c, 10**log_scale
    try:
        ours = law_of(Burr12(a=0)(c, d, scale=scale)).moment(order)
    except qt.NotAvailableError:
        assert abs(index - order) < 1e-3
    else:
        exact = burr12(c, d)(order) if abs(index - order) > 1e-12 else math.inf
        assert ours == close(float(exact) * scale**order)


@pytest.mark.parametrize(
    "build",
    [lambda: stats.invweibull(0.45), stats.halfcauchy, stats.levy, lambda: stats.zipf(2), lambda: stats.burr(0.9, 2)],
)
def test_an_infinite_mean_is_refused(build):
    with pytest.raises(qt.ModelError, match="its mean is infinite"):
        qt.Queue(qt.Poisson(0.01), build())


def test_waits_with_laws_whose_moments_scipy_gets_wrong():
    rate = 0.5 / math.exp(1.125)
    wait = qt.Queue(qt.Poisson(rate), stats.lognorm(1.5)).solve().wait
    assert wait.moment(4) == close(takacs(rate, lambda k: mpmath.exp(k**2 * 1.125), 4))
    assert wait.moment(4) == close(1.07098e11, 1e-5)
    assert qt.Queue(qt.Poisson(0.5 * (1 - 1e-8)), stats.genpareto(1e-8)).solve().wait.mean() == close(1.00000002, 1e-12)


@pytest.mark.parametrize("name", [name for name in FORMULAS if name != "kstwobign"])  # scipy's density of it is rough
def test_each_formula_agrees_with_the_density(name):
    family = getattr(stats, name)
    shapes = {"binom": (7, 0.3), "geom": (0.3,), "nbinom": (2.5, 0.3), "randint": (2, 9), "triang": (0.3,)}
    shapes |= {"genpareto": (0.1,), "lognorm": (0.7,), "betanbinom": (3, 12.5, 2), "erlang": (3,)}
    shapes = shapes.get(name, (12.5, 13.25, 3)[: family.numargs])
    if hasattr(family, "pmf"):
        counts = np.arange(20_000.0)
        expected = [family.pmf(counts, *shapes) @ counts**k for k in (1, 2, 3)]
    else:
        standard = Integrated(
            Functions(*(getattr(family(*shapes), f) for f in ("logpdf", "cdf", "sf", "ppf"))),
            0.0 if name != "pareto" else 1.0,
            family.support(*shapes)[1],
        )
        expected = [standard.moment(k, 1.0) for k in (1, 2, 3)]
    law = law_of(family(*shapes, loc=-1 if name == "pareto" else 0))
    assert [law.moment(k) for k in (1, 2, 3)] == close(expected)


class Unnormalised(stats.rv_continuous):
    def _pdf(self, x):
        return 2 * np.exp(-x)


def test_a_density_that_is_none_is_refused():
    with pytest.raises(qt.NotAvailableError, match="does not add up to 1"):
        qt.Renewal(Unnormalised(a=0)())


THREE_OR_FOUR = {
    "list": lambda: [3, 4],
    "array": lambda: np.array([4.0, 3.0, 3.0, 4.0]),
    "series": lambda: pd.Series([3, 4], index=[17, 5]),
    "table": lambda: stats.rv_discrete(values=([3, 4], [0.5, 0.5])),
    "moved table": lambda: stats.rv_discrete(values=([0.5, 1.5], [0.5, 0.5]))(loc=2.5),
    "randint": lambda: stats.randint(3, 5),
    "bernoulli": lambda: stats.bernoulli(0.5, loc=3),
}


@pytest.mark.parametrize("name", THREE_OR_FOUR)
def test_times_of_three_and_four(name):
    model = qt.Queue(qt.Poisson(0.1), THREE_OR_FOUR[name]())
    assert model.solve().wait.mean() == close(0.1 * 12.5 / (2 * 0.65), 1e-13)
    assert set(model._service.sample(100, rng=1)) == {3, 4}


LAWS = THREE_OR_FOUR | {
    "lognorm": lambda: stats.lognorm(0.5),
    "truncnorm": lambda: stats.truncnorm(0, 2),
    "poisson, moved by a half": lambda: stats.poisson(2, loc=0.5),
    "histogram": KNOWN["histogram"][0],
    "scaled histogram": lambda: KNOWN["histogram"][0]()(scale=0.5),
    "Uniform": lambda: stats.Uniform(a=1, b=2),
    "exp of Normal": lambda: stats.exp(stats.Normal(mu=0.5, sigma=0.25)),
    "squared": lambda: stats.Uniform(a=1, b=2) ** 2,
    "made": lambda: variable(stats.gamma, a=2) + 1,
    "truncated": KNOWN["truncated"][0],
    "mixture": lambda: stats.Mixture([stats.Uniform(a=0, b=1), stats.Uniform(a=3, b=4)], weights=[0.25, 0.75]),
}


@pytest.mark.parametrize("name", LAWS)
def test_a_model_equals_its_copies_and_samples_its_law(name):
    model = qt.Queue(qt.Poisson(0.1), LAWS[name]())
    source = qt.Renewal(LAWS[name]())
    copies = [
        pickle.loads(pickle.dumps(model)),
        copy.deepcopy(model),
        model.replace(),
        model.replace(service=source.interval),
    ]
    assert {model, *copies} == {model}
    assert {source, pickle.loads(pickle.dumps(source)), source.replace()} == {source}
    assert "0x" not in repr(model)
    assert pickle.loads(pickle.dumps(model.solve())).wait.mean() == model.solve().wait.mean()

    times = source.sample(20_000, rng=1)
    assert times.tolist() == source.sample(20_000, rng=1).tolist()
    assert times[-1] / 20_000 == close(1 / source.rate, 4 * math.sqrt(source.scv / 20_000))


def test_observed_times_are_simulated():
    model = qt.Queue(qt.Poisson(0.1), [3, 4])
    low, high = qt.simulate(model, 10**5, rng=1).wait.mean_interval(0.999)
    assert low < 0.9615384615 < high


def test_laws_are_compared_by_what_they_are():
    same = [stats.gamma(2, 0, 3), stats.gamma(a=2.0, scale=3), stats.gamma(2, scale=3, loc=0)]
    assert len({qt.Renewal(law) for law in same}) == 1
    others = [
        *(stats.gamma(2, 3), stats.gamma(2, scale=3), stats.gamma(2 + 1e-15, scale=3), stats.weibull_min(2, scale=3)),
        *(stats.rv_discrete(values=([1, 2], [p, 1 - p])) for p in (0.25, 0.5)),
        *(stats.rv_histogram((counts, [0, 1, 2])) for counts in ([1, 2], [2, 1])),
        *(stats.Uniform(a=1, b=b) for b in (2, 2 + 1e-15)),
        *([1, 2], [1, 3]),
    ]
    assert len({qt.Renewal(law) for law in others}) == len(others)


def test_a_scipy_law_is_handed_back_and_observations_are_copied():
    law, times = stats.gamma(2), np.array([3.0, 4.0])
    assert qt.Queue(qt.Poisson(0.1), law).replace(servers=2).service is law
    assert pickle.loads(pickle.dumps(qt.Renewal(law))).interval.mean() == 2
    model = qt.Queue(qt.Poisson(0.1), times)
    times[0] = 100
    assert model.service.tolist() == [3, 4]
    with pytest.raises(ValueError, match="read-only"):
        model.service[0] = 100


@pytest.mark.parametrize(
    ("law", "words"),
    [
        (stats.gamma, "call it with its parameters"),
        (stats.expon, "call it with its parameters"),
        (stats.poisson, "call it with its parameters"),
        (stats.Uniform, "call it with its parameters"),
        (stats.gamma(-1), "valid parameters"),
        (stats.gamma([1, 2]), "one distribution"),
        (stats.Normal(), "no negative value"),
        (stats.rv_discrete(values=([-1, 5], [0.5, 0.5])), "no negative value"),
        ([1, -1], "no negative entry"),
        ([1, math.nan], "NaN"),
        ([1, math.inf], "finite"),
        ([], "a list of numbers"),
        ([[1, 2]], "a list of numbers"),
        ([0, 0], "mean above 0"),
        ({3: 0.5, 4: 0.5}, "distribution of time"),
        (pd.Series([3, 4, 4]).value_counts(normalize=True), "table of frequencies"),
        (pd.to_timedelta([1, 2], unit="s"), "plain numbers"),
    ],
)
def test_bad_times_are_named(law, words):
    with pytest.raises(qt.ModelError, match=words):
        qt.Queue(qt.Poisson(0.1), law)
