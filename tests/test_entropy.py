import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import close
from scipy import optimize, special, stats

import qtheory as qt
from qtheory.continuous import entropy_forms as forms
from qtheory.entropy import maximise, maximise_density


@pytest.mark.parametrize(("load", "mean"), [(1e-6, 2e-6), (0.6, 1.275), (0.3, 9), (0.9999, 300)])
def test_the_single_server_law(load, mean):
    n = np.arange(int(50 * mean / load) + 50.0)
    p = maximise(n, [(n > 0, load), (n, mean)]).probabilities
    assert p[1:40] == close(forms.state_probability(n[1:40], load, mean), 1e-7)
    assert p @ (n - mean) ** 2 == close(forms.state_variance(load, mean), 1e-7)


def test_the_geometric_tail_after_a_given_head():
    n, head = np.arange(600), [0.1, 0.3, 0.05]
    p = maximise(n, [(n, 6), *((n == k, one) for k, one in enumerate(head))]).probabilities
    ratio, divisor = forms.geometric_tail(head, 6)
    assert p[3:60] == close(ratio ** n[3:60] / divisor)


def test_a_prior_too_small_for_floats_gives_erlangs_law():
    n, blocking = np.arange(1001), 0.00364929368894241
    p = maximise(n, [(n, 950 * (1 - blocking))], log_prior=-special.gammaln(n + 1)).probabilities
    assert p[-1] == close(blocking)


def test_densities():
    normal = maximise_density(-30, 30, [(lambda x: x, 1), (lambda x: (x - 1) ** 2, 4)])
    assert normal.density == close(stats.norm(1, 2).pdf(normal.states))
    assert normal.entropy == close(stats.norm(1, 2).entropy())
    gamma = maximise_density(0, 100, [(lambda t: t, 3)], prior=lambda t: t)
    assert gamma.density == close(stats.gamma(2, scale=1.5).pdf(gamma.states))


def test_the_exponential_wait_and_process_2_are_maximisers():
    waiting = maximise_density(0, 400, [(lambda t: t, 4 / 0.8)])
    assert 0.8 * waiting.probabilities[waiting.states > 6].sum() == close(forms.wait_tail(6, 0.2, 4))
    pause = maximise_density(0, 2000, [(lambda t: t, 120), (lambda t: t**2, 19200)])
    law = qt.Messages(stats.uniform(0, 240), 10).equivalent(2).interval
    assert pause.density / 10 == close(law.pdf(pause.states), 1e-8)


@pytest.mark.filterwarnings("ignore:Values in x were outside bounds")
def test_against_a_general_optimiser():
    rng = np.random.default_rng(1)
    functions, prior = rng.normal(size=(2, 7)), rng.random(7)
    means = functions @ rng.dirichlet(np.ones(7))
    constraint = optimize.LinearConstraint(np.vstack([functions, np.ones(7)]), *[np.append(means, 1)] * 2)
    best = optimize.minimize(
        lambda p: p @ np.log(p / prior), prior, bounds=[(1e-9, 1)] * 7, constraints=constraint, tol=1e-14
    )
    found = maximise(range(7), zip(functions, means, strict=True), prior=prior)
    assert found.probabilities == pytest.approx(best.x, abs=1e-6)
    assert found.entropy == close(-best.fun, 1e-8)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(1, 5), st.integers(2, 30))
def test_no_distribution_with_the_same_means_has_more_entropy(seed, constraints, states):
    rng = np.random.default_rng(seed)
    functions = rng.normal(size=(constraints, states)) * 10.0 ** rng.integers(-6, 6, (constraints, 1))
    other = rng.dirichlet(np.ones(states))
    found = maximise(range(states), zip(functions, functions @ other, strict=True))
    assert functions @ found.probabilities == close(functions @ other, 1e-7)
    assert found.entropy >= stats.entropy(other) - 1e-9
    assert found.probabilities == close(special.softmax(-found.multipliers @ functions), 1e-6)


def test_edges_and_repeats():
    n = np.arange(4)
    assert maximise(n).probabilities == close([0.25] * 4)
    edge = maximise(n, [(n == 0, 0), (n, 2)])
    assert edge.probabilities == close([0, 1 / 3, 1 / 3, 1 / 3])
    assert edge.multipliers[0] == np.inf
    assert maximise(n, [(n, 3)]).probabilities.tolist() == [0, 0, 0, 1]
    assert maximise(n, [(n, 1), (2 * n, 2), (1, 1)]).probabilities == close(maximise(n, [(n, 1)]).probabilities)
    assert maximise(n, prior=[0, 1, 0, 3]).probabilities == close([0, 0.25, 0, 0.75])


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: maximise([0, 1], [(lambda n: n, 2)]), "below it in every possible state"),
        (lambda: maximise(range(9), [(lambda n: n, 2), (lambda n: n**2, 3)]), "contradict"),
        (lambda: maximise([0, 1], (lambda n: n, 0.5)), "list of pairs"),
        (lambda: maximise([0, 1], [([1, 2, 3], 2)]), "one value for each"),
        (lambda: maximise([0, 1], [([0, np.inf], 2)]), "finite"),
        (lambda: maximise([], []), "states must be"),
        (lambda: maximise([0, 1], prior=[0, 0]), "above 0 somewhere"),
        (lambda: maximise([0, 1], prior=[1, -1]), "no negative"),
        (lambda: maximise([0, 1], prior=1, log_prior=0), "not both"),
        (lambda: maximise_density(1, 0), "high must be above"),
        (lambda: maximise_density(0, np.inf), "finite"),
        (lambda: maximise_density(0, 1, panels=10**9), "at most"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises(qt.ModelError, match=words):
        call()
