"""The formulas of the two-state MMPP and its fits, against the matrices of the sources."""

import math

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from reference import close
from scipy import linalg

import qtheory as qt
from qtheory.continuous import arrival_counts
from qtheory.traffic import copies_for_poisson, fit_intervals, fit_superposition, pooled_interval
from qtheory.traffic import mmpp2_forms as forms
from qtheory.traffic._two_state_fits import four_numbers, two_state

IPP = qt.IPP(1, 0.9, 0.1)
numbers = st.tuples(st.floats(2, 20), st.floats(0.01, 1), st.floats(0.01, 5), st.floats(0.01, 5))


@given(numbers)
def test_the_descriptors_against_the_matrices(own):
    source, s = two_state(*own), 0.7
    after = source.stationary * source.rates / source.rate
    assert forms.interval_transform(s, *own) == close(after @ np.linalg.solve(s * np.eye(2) - source.d0, source.rates))
    assert forms.interval_moments(*own) == close([source.interval.moment(k) for k in (1, 2, 3)])
    covariances = source.interval_autocorrelation([1, 3]) * source.interval.var()
    assert forms.interval_covariance(np.array([1, 3]), *own) == pytest.approx(covariances, rel=1e-8, abs=1e-12)
    assert forms.dispersion(np.array([0.3, math.inf]), *own) == close(source.idc([0.3, math.inf]))
    slope = np.diff(np.log(source.idc(2 * np.exp([-1e-4, 1e-4]))))[0] / 2e-4
    assert forms.variability_index(2, *own) == close((1 + slope) / 2, 1e-6)


@given(numbers)
def test_both_inversions_give_back_the_source(own):
    source, switching = two_state(*own), own[2] + own[3]
    assert forms.from_descriptors(source.rate, source.scv, source.idc(math.inf), switching) == close(own, 1e-7)
    assert forms.from_interval(*forms.interval_coefficients(*own), switching) == close(own, 1e-7)
    assert four_numbers(fit_superposition([source])) == close(own, 1e-6)


def test_the_formulas_take_symbols():
    s, *own = sp.symbols("s a b c d", positive=True)
    transform = forms.interval_transform(s, *own)
    assert sp.cancel(transform.diff(s, 2).subs(s, 0) - forms.interval_moments(*own)[1]) == 0
    assert forms.count_pgf(1, s, *own).subs(dict(zip(own, (3, 1, 2, 1), strict=True))) == 1


def test_equations_5_13_to_5_19_split_an_exponential():
    own, z, t = (10, 1, 0.9, 0.1), 0.6, 1.5
    source = two_state(*own)
    exact = source.stationary @ linalg.expm((source.d0 + z * source.d1) * t).sum(axis=1)
    assert forms.count_pgf(z, t, *own) == close(exact)
    n = np.arange(150)
    assert arrival_counts(qt.superpose([source] * 3), t).pmf(n) @ z**n == close(exact**3)
    printed = linalg.expm(source.generator * t) + np.diag(np.exp((z - 1) * source.rates * t))
    assert source.stationary @ printed.sum(axis=1) > 1


def test_counts_of_batches():
    source = qt.BatchPoisson(2, [0, 0.5, 0, 0.5])
    law = arrival_counts(source, 30)
    assert (law.mean(), law.var(), law.pmf(0)) == close((120, 300, math.exp(-60)))


def test_equation_5_30_has_its_indices_crossed():
    assert 1 / two_state(10, 1, 0.9, 0.1).rate == close(forms.interval_moments(10, 1, 0.9, 0.1)[0])
    assert 1 / two_state(10, 1, 0.9, 0.1).rate != close((0.9 + 0.1) / (0.9 * 10 + 0.1 * 1), 0.5)


@pytest.mark.parametrize(
    "sources",
    [
        [IPP] * 10,
        [IPP, two_state(10, 1, 0.9, 0.1), qt.Renewal(qt.Erlang(3, 2))],
        [qt.BatchPoisson(1, [0, 0.5, 0.5]), IPP],
    ],
)
def test_the_pooled_interval_against_the_product_of_the_phases(sources):
    ours, whole, t = pooled_interval(sources), qt.superpose(sources).interval, [0, 0.3, 20]
    assert [*ours.sf(t), *ours.pdf(t[1:])] == close([*whole.sf(t), *whole.pdf(t[1:])])
    assert [ours.moment(k) for k in (1, 2, 3)] == close([whole.moment(k) for k in (1, 2, 3)], 1e-11)


def test_how_many_sources_look_poisson():
    assert [pooled_interval([IPP] * n).scv for n in (10, 20, 100)] == close([2.1855, 1.8189, 1.1923], 5e-5)
    least = copies_for_poisson(IPP, 0.5)
    assert qt.superpose([IPP] * least).scv <= 1.5 < qt.superpose([IPP] * (least - 1)).scv
    assert copies_for_poisson(qt.Poisson(2), 1e-6) == 1


def test_the_fits_quoted_in_examples_1_to_4():
    assert four_numbers(fit_superposition([IPP] * 10)) == close((2.180652, 0.237709, 0.607662, 0.392338), 2e-6)
    reversed_fit = four_numbers(fit_superposition([qt.IPP(1, 0.1, 0.9)] * 10))
    assert reversed_fit == close((9.5786, 7.4446, 0.2712, 0.7288), 2e-4)
    sources = [two_state(10, 1, 0.9, 0.1)] * 20
    assert four_numbers(fit_superposition(sources)) == close((50.7586, 26.5724, 0.52751, 0.47249), 2e-5)
    assert two_state(56.3226, 30.0507, 0.6966, 0.3034).interval.moment(2) < 0.985 * pooled_interval(sources).moment(2)


def test_the_captions_of_tables_5_7_and_5_10():
    assert 1 / two_state(10, 1, 0.98, 0.02).rate == close(0.8475, 1e-4)
    assert two_state(2, 1, 0.5, 0.5).scv == close(1.1429, 1e-4)
    assert two_state(10.1, 0.1, 1.1, 1.1).scv == close(5.088, 1e-4)


def test_unlike_sources_are_matched_at_the_window():
    sources = [IPP] * 3 + [qt.IPP(4, 0.01, 0.02), qt.Poisson(1)]
    fitted, whole = fit_superposition(sources, window=7), qt.superpose(sources)
    assert [fitted.rate, fitted.scv, *fitted.idc([7, math.inf])] == close(
        [whole.rate, whole.scv, *whole.idc([7, math.inf])]
    )
    assert fit_superposition([qt.IPP(1 + k / 50, 1, 0.1) for k in range(50)]).phases == 2
    assert fit_superposition([qt.Poisson(1)] * 3) == qt.Poisson(3)


def test_intervals_give_back_their_source():
    own = (10, 1, 0.09, 0.01)
    assert four_numbers(fit_intervals(np.diff(two_state(*own).sample(10**6, rng=1)))) == close(own, 0.1)
    assert isinstance(fit_intervals(np.diff(qt.Poisson(3).sample(10**4, rng=1))), qt.Poisson)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: fit_superposition([]), "empty"),
        (lambda: fit_superposition([qt.Bernoulli(0.5)]), "continuous source"),
        (lambda: fit_superposition([qt.Renewal(qt.Erlang(3, 1))] * 2), "too regular"),
        (lambda: fit_superposition([IPP], window=1e30), "another window"),
        (lambda: fit_superposition([qt.BatchPoisson(1, [0, 0.5, 0.5]), qt.IPP(9, 0.1, 0.1)]), "batches"),
        (lambda: pooled_interval([qt.Renewal(qt.Deterministic(1))]), "phase type"),
        (lambda: fit_intervals([1, 2]), "at least 1,000"),
        (lambda: fit_intervals(np.ones(2000)), "too regular"),
        (lambda: fit_intervals(-np.ones(2000)), "negative"),
        (lambda: copies_for_poisson(IPP, 0), "distance"),
        (lambda: arrival_counts(IPP, -1), "t must be above 0"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises(qt.ModelError, match=words):
        call()
