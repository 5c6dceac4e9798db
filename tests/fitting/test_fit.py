"""Fits recover known sources, and likelihoods agree with mpmath."""

import math

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

import qtheory as qt
from qtheory.fitting import log_likelihood, replay_capacity

METHODS = ["multiscale", "likelihood", "dispersion", "heffes", "hyperexponential"]
SOURCE = qt.MMPP([[-0.1, 0.1], [0.05, -0.05]], [4, 1])
TRACE = qt.Trace(SOURCE.sample(100_000, rng=1))


def test_a_likelihood_does_not_underflow():
    source = qt.MMPP([[-1, 1], [3, -3]], [2, 2])
    assert log_likelihood(source, qt.Trace([0, 1, 501, 502])) == pytest.approx(-1001.92055846, abs=1e-8)


@given(st.lists(st.floats(0.01, 30), min_size=4, max_size=4), st.lists(st.floats(0, 100), max_size=4))
def test_the_likelihood_is_a_product_of_matrix_exponentials(numbers, gaps):
    a, b, *rates = numbers
    source, trace = qt.MMPP([[-a, a], [b, -b]], rates), qt.Trace(np.cumsum([0, 0.5, *gaps]))
    silent, arrive = mpmath.matrix(source.d0.tolist()), mpmath.matrix(source.d1.tolist())
    row = mpmath.matrix([[b * rates[0], a * rates[1]]]) / (b * rates[0] + a * rates[1])
    for gap in trace.gaps:
        row = row * mpmath.expm(silent * float(gap)) * arrive
    assert log_likelihood(source, trace) == pytest.approx(float(mpmath.log(sum(row))), rel=1e-9, abs=1e-9)


def test_likelihoods_of_other_sources():
    erlang = qt.Renewal(qt.Erlang(2, 3))
    assert log_likelihood(erlang, qt.Trace([0, 400])) == pytest.approx(math.log(9 * 400) - 1200)
    assert log_likelihood(erlang, qt.Trace([0, 1, 1])) == -math.inf
    with pytest.raises(qt.NotAvailableError, match="batches"):
        log_likelihood(qt.BatchPoisson(1, [0, 0.5, 0.5]), TRACE)


@pytest.mark.parametrize(
    ("method", "error"), [("multiscale", 0.05), ("likelihood", 0.05), ("dispersion", 0.15), ("heffes", 0.15)]
)
def test_a_two_state_source_is_recovered(method, error):
    model = qt.fit(TRACE, method)
    assert model.rate == pytest.approx(TRACE.rate)
    assert model.rates == pytest.approx(SOURCE.rates, rel=error)
    assert model.generator == pytest.approx(SOURCE.generator, rel=error)


def test_the_renewal_fit_has_three_moments_of_the_gaps():
    law = qt.fit(TRACE, "hyperexponential").interval
    assert [law.moment(k) for k in (1, 2, 3)] == pytest.approx([np.mean(TRACE.gaps**k) for k in (1, 2, 3)])


def test_a_direct_search_finds_nothing_more_likely():
    short = TRACE.between(0, 1000)
    model = qt.fit(short, "likelihood")

    def cost(logs):
        a, b, *rates = np.exp(logs)
        return -log_likelihood(qt.MMPP([[-a, a], [b, -b]], rates), short)

    best = minimize(cost, np.log([0.1, 0.05, 4, 1]), method="L-BFGS-B")
    assert log_likelihood(model, short) == pytest.approx(-best.fun, abs=0.1)


def test_more_phases_are_recovered():
    source = qt.MMPP([[-0.4, 0.3, 0.1], [0.05, -0.1, 0.05], [0.01, 0.01, -0.02]], [40, 4, 0.2])
    model = qt.fit(qt.Trace(source.sample(40_000, rng=1)), "likelihood", phases=3)
    assert model.rates == pytest.approx(source.rates, rel=0.1)


def test_poisson_arrivals_give_a_poisson_source():
    trace = qt.Trace(qt.Poisson(3).sample(50_000, rng=1))
    assert qt.fit(trace) == qt.fit(trace, "heffes") == qt.Poisson(trace.rate)


def test_the_default_fit_follows_many_time_scales_where_two_states_cannot():
    speeds = (0.3, 0.03, 0.003, 0.0003)
    source = qt.superpose([qt.MMPP([[-3 * r, 3 * r], [r, -r]], [2 + 30 * r, 0.05]) for r in speeds])
    trace = qt.Trace(source.sample(100_000, rng=1))
    service = qt.Deterministic(0.7 / trace.rate)
    needed = replay_capacity(qt.Queue(trace, service), loss=0.01)
    many, two = (
        qt.dimension(qt.Queue(qt.fit(trace, method), service), "capacity", loss=0.01)
        for method in ("multiscale", "likelihood")
    )
    assert two < needed / 2 < many < 2 * needed


AWKWARD = {
    "even": np.arange(3000.0),
    "batches": np.repeat(qt.Poisson(1).sample(300, rng=1), 10),
    "one silence": np.append(np.arange(1500), 1e12 + np.arange(1500)),
    "all but one at once": np.append(np.zeros(2999), 1),
    "few": qt.Poisson(1).sample(10, rng=1),
}


@pytest.mark.parametrize("times", AWKWARD.values(), ids=AWKWARD)
@pytest.mark.parametrize("method", METHODS)
def test_awkward_traces_give_a_source_of_their_rate_or_a_reason(times, method):
    trace = qt.Trace(times)
    try:
        model = qt.fit(trace, method)
    except qt.ModelError:
        assert method not in ("multiscale", "likelihood")
    else:
        assert model.rate == pytest.approx(trace.rate, rel=1e-6)


def test_the_unit_of_time_does_not_matter():
    short = TRACE.between(0, 2000)
    assert qt.fit(qt.Trace(short.times * 1e-9)).rates == pytest.approx(qt.fit(short).rates * 1e9, rel=1e-4)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (([1, 2, 3],), {}, "qt.Trace"),
        ((qt.Trace([0, 1]),), {}, "at least 10"),
        ((TRACE, "hefes"), {}, "Did you mean 'heffes'"),
        ((TRACE,), {"phases": 2}, "option for multiscale"),
        ((TRACE, "likelihood"), {"phases": 50}, "at most 8"),
    ],
)
def test_bad_input_is_named(arguments, options, message):
    with pytest.raises(qt.ModelError, match=message):
        qt.fit(*arguments, **options)
