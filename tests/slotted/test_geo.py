"""Queues with geometric service, against the chain of the verbal model."""

import dataclasses
import itertools
from collections import defaultdict

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import close, joint_steps, moments, solve_chain
from scipy.stats import nbinom
from strategies import random_source, seeds

import qtheory as qt
from qtheory.slotted import tandem_forms as forms

# Approximations are taken out of their range on purpose; test_cautions.py is about the warning.
pytestmark = pytest.mark.filterwarnings("ignore::qtheory.AccuracyWarning")

FITS = ["1a", "1b", "2a", "2b", "3a", "3b", "given-alpha", "1a-else-2a"]
SOURCE = qt.IBP.from_transitions(0.95, 0.9, 0.7)


def line(source, services, capacities, digits=None):
    """The law by (contents, phase), and the rate of each step: (contents, cells offered to each node, departures)."""
    flows, steps = defaultdict(float), []
    for contents, ends, (before, after, cells, p) in itertools.product(
        itertools.product(*(range(k + 1) for k in capacities)),
        itertools.product([0, 1], repeat=len(services)),
        joint_steps([source]),
    ):
        chance = p * np.prod([s if end else 1 - s for s, end in zip(services, ends, strict=True)])
        sent = np.minimum(contents, ends)
        offered = np.append(cells, sent[:-1])
        flows[(contents, before), (tuple(np.minimum(contents + offered, capacities) - sent), after)] += chance
        steps.append(((contents, before), offered, sent, chance))
    law = solve_chain(flows, digits)
    return law, [(np.array(state[0]), offered, sent, law[state] * chance) for state, offered, sent, chance in steps]


def losses(steps, capacities):
    lost = sum(p * np.maximum(contents + offered - capacities, 0) for contents, offered, _, p in steps)
    return lost, sum(p * offered for _, offered, _, p in steps)


def random_queue(seed, capacity, **options):
    rng = np.random.default_rng(seed)
    return qt.GeoQueue(random_source(rng, rng.uniform(0.05, 0.5), **options), rng.uniform(0.2, 1), capacity)


@given(seeds, st.integers(1, 6))
def test_one_queue_is_the_chain(seed, capacity):
    queue = random_queue(seed, capacity)
    result, service, n = queue.solve(), queue.service_probability, np.arange(40)
    law, steps = line(queue.source, [service], [capacity])
    for ((content,), (phase,)), p in law.items():
        assert result.by_phase[content, phase] == pytest.approx(p, abs=1e-13)
    assert result.loss == close(np.divide(*losses(steps, [capacity]))[0], 1e-6)
    ahead = np.zeros(capacity)
    for (content,), (offered,), (sent,), p in steps:
        ahead[content - sent : min(content + offered, capacity) - sent] += p / result.throughput
    waits = sum(p * (nbinom.pmf(n - k, k, service) if k else n == 0) for k, p in enumerate(ahead))
    assert result.wait.pmf(n) == pytest.approx(waits, abs=1e-12)
    assert result.sojourn.pmf(n) == pytest.approx(np.convolve(waits, nbinom.pmf(n - 1, 1, service))[:40], abs=1e-12)
    assert result.queue.mean() == pytest.approx(result.throughput * result.wait.mean())
    assert result.system.mean() == close(result.throughput * result.sojourn.mean())
    assert result.interdeparture.pmf(n) == pytest.approx(result.output.interval.pmf(n), abs=1e-12)
    assert result.residual < 1e-13


def test_a_tiny_loss_keeps_its_digits():
    source = qt.IBP(0.01, 0.1, 0.5)
    lost, offered = losses(line(source, [0.9], [14], digits=60)[1], [14])
    assert qt.GeoQueue(source, 0.9, 14).solve().loss == close(lost[0] / offered[0])
    assert lost[0] < 1e-25


@settings(max_examples=15)
@given(seeds)
def test_no_capacity_is_a_very_large_one(seed):
    queue = random_queue(seed, None)
    queue = queue.replace(service_probability=min(queue.source.rate * 2, 1))
    ours, theirs, n = queue.solve(), queue.replace(capacity=400).solve(), np.arange(30)
    for name in ("queue", "system", "wait", "sojourn", "interdeparture"):
        a, b = getattr(ours, name), getattr(theirs, name)
        assert [*a.pmf(n), a.mean(), a.var()] == pytest.approx([*b.pmf(n), b.mean(), b.var()], rel=1e-7, abs=1e-12)
    assert ours.output.autocorrelation(2) == pytest.approx(theirs.output.autocorrelation(2), abs=1e-10)


def test_bernoulli_input_leaves_as_bernoulli():
    """Burke's theorem, in slots."""
    result = qt.GeoTandem(qt.Bernoulli(0.3), [0.5, 0.6], None).solve()
    assert result.nodes[1].system.var() == close(qt.GeoQueue(qt.Bernoulli(0.3), 0.6).solve().system.var())
    assert result.output.autocorrelation([1, 2]) == pytest.approx([0, 0], abs=1e-11)


@settings(max_examples=15)
@given(seeds, st.lists(st.integers(1, 3), min_size=2, max_size=3))
def test_a_tandem_is_the_chain(seed, capacities):
    source, services = random_queue(seed, 1).source, np.random.default_rng(seed).uniform(0.2, 1, len(capacities))
    result = qt.GeoTandem(source, services, capacities).solve()
    law, steps = line(source, services, capacities)
    lost, offered = losses(steps, capacities)
    assert [node.loss for node in result.nodes] == close(lost / offered, 1e-7)
    assert result.loss == close(lost.sum() / offered[0], 1e-7)
    last = np.bincount([contents[-1] for contents, _ in law], list(law.values()))
    assert result.nodes[-1].system.pmf(range(len(last))) == pytest.approx(last, abs=1e-12)


@given(seeds, st.integers(2, 8))
def test_the_papers_formulas(seed, capacity):
    queue = random_queue(seed, capacity, kinds=("ibp", "binary", "smooth"))
    result, source, n = queue.solve(), queue.source, np.arange(25)
    ibp, sigma, law = (source.stay_on, source.stay_off, source.peak), 1 - queue.service_probability, result.by_phase
    assert forms.ibp_moments(*ibp) == close((source.rate, source.scv, source.interval.moment(3)), 1e-7)
    assert forms.pmf_from_pgf(forms.idle_pgfs(*ibp)[1], 24) == pytest.approx(source.interval.pmf(n), abs=1e-12)
    assert forms.transitions_for_peak(source.rate, source.scv, source.peak) == pytest.approx(ibp[:2], abs=1e-7)
    assert forms.cell_loss(*ibp, law[-1]) == close(result.loss, 1e-7)
    emptied, gaps = forms.left_empty(*ibp, law[0], law[1]), result.interdeparture
    assert forms.pmf_from_pgf(forms.interdeparture_pgf(*ibp, sigma, *emptied), 24) == pytest.approx(
        gaps.pmf(n), abs=1e-11
    )
    first, second, third = forms.interdeparture_derivatives(*ibp, sigma, *emptied)
    assert (first, first + second, first + 3 * second + third) == close([gaps.moment(k) for k in (1, 2, 3)], 1e-7)


def test_the_printed_derivatives_of_the_interdeparture_time():
    p, q, alpha, sigma = 0.8, 0.7, 0.6, 0.35
    result = qt.GeoQueue(qt.IBP.from_transitions(p, q, alpha), 1 - sigma, 4).solve()
    mean, variance = moments(result.output.interval.pmf(range(400)))
    idle, active = forms.left_empty(p, q, alpha, *result.by_phase[:2])
    first, second, _ = forms.interdeparture_derivatives(p, q, alpha, sigma, idle, active)
    assert (first, second) == close((mean, variance + mean**2 - mean))
    assert (first, second) == close((2.825459, 13.101285), 2e-7)
    assert first - 1 / (1 - sigma) + 1 / (1 - alpha) == close(3.786998, 2e-7)
    assert second + 2 * (1 - idle) / ((1 - sigma) * alpha * (1 - q)) == close(27.13761, 2e-7)


@given(seeds, st.integers(1, 12))
def test_every_fit_matches_what_it_promises_or_says_why_not(seed, capacity):
    result = random_queue(seed, capacity).solve()
    rate, scv = result.throughput, result.output.scv
    for name in FITS:
        fitted = result.fit(name)
        if not fitted.feasible:
            assert name not in ("2a", "1a-else-2a")
            assert fitted.reason in repr(fitted)
            with pytest.raises(qt.NotAvailableError, match="infeasible"):
                fitted.error()
            continue
        assert fitted.method == "2b" or fitted.source.rate == close(rate, 1e-6)
        assert fitted.method == "2a" or fitted.source.scv == close(scv, 1e-6)
        silent, emitting = fitted.source.matrices
        after = fitted.source.stationary @ emitting / fitted.source.rate
        own = [(after @ np.linalg.matrix_power(silent, n) @ emitting).sum() for n in range(50)]
        assert fitted.error() == pytest.approx(np.abs(own - result.output.interval.pmf(range(1, 51))).sum(), abs=1e-9)


@pytest.mark.parametrize("seed", range(6))
def test_the_search_finds_the_best_of_the_whole_grid(seed):
    result = random_queue(seed, 6, kinds=("ibp", "binary", "smooth")).solve()
    peaks = np.arange(result.throughput + 1e-6, 1, 1e-6)
    p, q = forms.transitions_for_peak(result.throughput, result.output.scv, peaks)
    p, q, peaks = (one[(p > 0) & (p < 1) & (q > 0) & (q < 1)] for one in (p, q, peaks))
    idle, active, errors = 0.0, 1.0, 0.0
    for exact in result.interdeparture.pmf(range(1, 31)):
        idle, active = idle * q + active * (1 - p), idle * (1 - q) + active * p
        errors, active = errors + np.abs(active * peaks - exact), active * (1 - peaks)
    gaps = np.abs(forms.ibp_moments(p, q, peaks)[2] - result.interdeparture.moment(3))
    assert [result.fit("3a").peak, result.fit("3b").peak] == close(peaks[[errors.argmin(), gaps.argmin()]], 1e-8)


def test_the_lumped_p_of_table_9_is_right_where_the_paper_is_off_by_4e_13():
    source = qt.IBP.from_transitions(0.99989, 0.9994, 0.999)
    idle = line(source, [0.9], [10], digits=40)[0][(0,), (0,)]
    fitted = qt.GeoQueue(source, 0.9, 10).solve().fit("2a")
    assert fitted.stay_on == pytest.approx(1 - idle * (1 - source.stay_off) / (1 - idle), abs=1e-15)
    p = fitted.stay_on + 3.7e-13
    alpha = fitted.source.rate * (2 - p - 0.9994) / (1 - 0.9994)
    shifted = dataclasses.replace(fitted, stay_on=p, peak=alpha)
    assert (f"{fitted.error(5000):.6e}", f"{shifted.error(5000):.6e}") == ("2.187170e-05", "2.187076e-05")


def test_the_two_idle_sets():
    result = qt.GeoQueue(SOURCE, 0.6, 6).solve()
    assert result.fit("2a").stay_off == close(0.9)
    assert result.fit("fit-2a", idle="empty").peak == close(0.6)


@pytest.mark.parametrize("name", FITS[:6])
def test_a_decomposition_passes_on_its_fit(name):
    result = qt.GeoTandem(SOURCE, [0.6, 0.7, 0.6], [4, 3, 4]).approximate(f"fit-{name}")
    assert result.nodes[0].loss == close(qt.GeoTandem(SOURCE, [0.6, 0.7], [4, 3]).solve().nodes[0].loss)
    for before, node in zip(result.nodes, result.nodes[1:], strict=False):
        # The fits read the interdeparture law, and the output has it from the matrices of the whole chain.
        assert name == "2b" or node.model.source.rate == close(before.output.rate, 1e-6)
        assert name == "2a" or node.model.source.scv == close(before.output.scv, 1e-6)


@pytest.mark.parametrize("rate", [0, 1])
@pytest.mark.parametrize("service", [0.5, 1])
def test_the_extreme_rates(rate, service):
    tandem = qt.GeoTandem(qt.Bernoulli(rate), [service, 0.9], [1, 40])
    for result in (tandem.solve(), tandem.approximate("tandem-decomposition")):
        assert result.loss == pytest.approx(rate * (1 - service / (1 + service)))
        assert np.isfinite(list(result.nodes[1].summary().values())).all()


def test_a_long_overloaded_line_decomposes():
    result = qt.GeoTandem(qt.IBP(0.8, 0.9, 0.5), np.linspace(0.5, 0.1, 20), 500).approximate("tandem-decomposition")
    assert result.loss == close(1 - 0.1 / 0.8, 1e-7)


@pytest.mark.parametrize(
    ("build", "error", "words"),
    [
        (lambda: qt.GeoQueue([SOURCE], 0.5, 3), qt.ModelError, "one slotted source"),
        (lambda: qt.GeoQueue(SOURCE, 0, 3), qt.ModelError, "service_probability"),
        (lambda: qt.GeoQueue(SOURCE, 0.5, 0), qt.ModelError, "capacity"),
        (lambda: qt.GeoQueue(SOURCE, 0.4).solve(), qt.UnstableError, "load"),
        (lambda: qt.GeoQueue(SOURCE, 0.5, 10**9).solve(), qt.TooLargeError, "places"),
        (lambda: qt.GeoQueue(qt.Bernoulli(1), 1, 5).solve(), qt.ModelError, "no unique steady state"),
        (lambda: qt.GeoQueue(qt.Bernoulli(0), 1, 5).solve().fit(), qt.ModelError, "no departures"),
        (lambda: qt.GeoQueue(SOURCE, 0.5, 3).solve().fit("4a"), qt.ModelError, "choose from"),
        (lambda: qt.GeoQueue(SOURCE, 0.5, 3).solve().fit("1a", root=3), qt.ModelError, "root"),
        (lambda: qt.GeoQueue(SOURCE, 0.5, 3).solve().fit("2a", root=1), qt.ModelError, "option"),
        (lambda: qt.GeoTandem(SOURCE, [0.5, 0.5], [3]), qt.ModelError, "same length"),
        (lambda: qt.GeoTandem(SOURCE, 0.5, 3), qt.ModelError, "lists"),
        (lambda: qt.GeoTandem(SOURCE, [0.9] * 10, 32).solve(), qt.TooLargeError, "tandem-decomposition"),
        (lambda: qt.dimension(qt.GeoTandem(SOURCE, [0.9], 3), "capacity", loss=0.1), qt.ModelError, "no single"),
        (
            lambda: qt.GeoTandem(qt.IBP.from_transitions(0.38, 0.35, 0.9), [0.5, 0.5], 10).approximate("fit-1a"),
            qt.NotAvailableError,
            "infeasible after node 0",
        ),
    ],
)
def test_bad_input_names_its_cause(build, error, words):
    with pytest.raises(error, match=words):
        build()
