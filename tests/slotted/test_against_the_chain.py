import itertools

import numpy as np
import pytest
import reference
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import close
from strategies import random_sources, seeds, unlike_ibps

import qtheory as qt


def assert_same(result, chain, tolerance):
    for name in ("queue", "system", "wait"):
        ours, pmf = getattr(result, name), getattr(chain, name)
        n = np.arange(len(pmf))
        assert ours.pmf(n) == pytest.approx(pmf, abs=tolerance), name
        assert ours.cdf(n) == pytest.approx(pmf.cumsum(), abs=tolerance), name
        assert ours.sf(n) == pytest.approx(1 - pmf.cumsum(), abs=tolerance), name
        expected = [*reference.moments(pmf), pmf @ n**3]
        assert [ours.mean(), ours.var(), ours.moment(3)] == pytest.approx(expected, rel=1e-5, abs=1e-7), name
    assert result.sojourn.pmf([0, 1, 2]) == pytest.approx([0, *result.wait.pmf([0, 1])])
    assert result.loss == pytest.approx(chain.loss, abs=tolerance)


@settings(max_examples=120)
@given(seeds, st.integers(0, 30), st.integers(1, 3), st.sampled_from([0.5, 0.95, 2]))
def test_a_finite_buffer(seed, waiting_places, servers, load):
    sources, capacity = random_sources(seed, load=load), servers + waiting_places
    result = qt.Multiplexer(sources, capacity, servers).solve()
    assert_same(result, reference.multiplexer(sources, capacity, servers), 1e-11)
    assert result.residual < 1e-13


@given(seeds, st.integers(1, 3))
def test_an_unlimited_buffer(seed, servers):
    sources = random_sources(seed, most=2, load=0.45)
    sources = sources + [qt.Batches([0.6, 0.1, 0.2, 0.1])] * (servers - 1)
    assert_same(qt.Multiplexer(sources, servers=servers).solve(), reference.multiplexer(sources, 150, servers), 1e-9)


@pytest.mark.parametrize(
    ("sources", "servers"),
    [
        ([qt.Cyclic(3, 8), qt.IBP(0.2, 0.6, 0.5)], 1),
        ([qt.Cyclic(2, 5), qt.Cyclic(1, 3)], 1),
        ([qt.Batches([0.7, 0, 0, 0, 0.3])], 2),  # odd queues are transient
        ([qt.Bernoulli(1), qt.Batches([0.8, 0, 0.2])], 2),
        ([qt.IBP.from_transitions(0, 0.5, 1), qt.IBP(0.3, 0.6, 0.5)], 1),
        ([qt.IBP(0.2, 1, 0.5), qt.IBP(0.3, 0.6, 0.5)], 1),  # poles at 0
        ([qt.DBMAP.from_phases([[0.5, 0.5], [0, 1]], [[0, 0, 0, 1], [0.7, 0.1, 0.2]])], 1),  # a transient phase
    ],
)
def test_periodic_and_degenerate_sources(sources, servers):
    link = qt.Multiplexer(sources, servers=servers)
    assert_same(link.solve(), reference.multiplexer(sources, 90, servers), 1e-9)
    assert_same(link.replace(capacity=5).solve(), reference.multiplexer(sources, 5, servers), 1e-12)


@pytest.mark.parametrize("sources", [[qt.Bernoulli(1), qt.Bernoulli(0.5)], [qt.Batches([0, 0, 1])]])
def test_a_buffer_that_never_drains(sources):
    assert_same(qt.Multiplexer(sources, 6).solve(), reference.multiplexer(sources, 6), 1e-13)


@pytest.mark.parametrize(
    ("sources", "capacity", "servers"),
    [
        ([qt.IBP(0.1, 0.4, 0.3), qt.Bernoulli(0.1)], 40, 1),
        ([qt.IBP(0.1, 0.5, 0.4), qt.Batches([0.9, 0.05, 0.05])], 36, 2),
    ],
)
def test_a_loss_below_1e_minus_40_against_80_digits(sources, capacity, servers):
    chain = reference.multiplexer(sources, capacity, servers, digits=80)
    result = qt.Multiplexer(sources, capacity, servers).solve()
    assert chain.loss < 1e-40
    assert result.loss == close(chain.loss, 1e-12)
    assert result.queue.pmf(np.arange(len(chain.queue))) == close(chain.queue, 1e-12)


@given(seeds, st.sampled_from([1e-3, 0.5, 0.99]))
def test_poles_and_matrices_agree(seed, load):
    link = qt.Multiplexer(random_sources(seed, 5, load, kinds=("ibp", "binary", "bernoulli", "batches")))
    first, second = link.solve("poles").queue, link.solve("matrix-analytic").queue
    assert (first.mean(), first.var()) == close((second.mean(), second.var()))


@given(seeds, st.sampled_from([0.99, 0.9999]))
def test_very_long_bursts(seed, gamma):
    sources = [source.replace(gamma=gamma) for source in random_sources(seed, 4, 0.99, kinds=("ibp", "binary"))]
    link = qt.Multiplexer(sources)
    assert link.solve("matrix-analytic").queue.var() == close(link.solve("poles").queue.var(), 1e-8)


@pytest.mark.parametrize(("load", "gamma"), list(itertools.product([1e-6, 0.9999], [0.5, 0.9999])))
def test_extremes_against_the_closed_form(load, gamma):
    link = qt.Multiplexer([qt.IBP(load / 3, 1, gamma)] * 3)
    formula, queue = link.solve("closed-form").queue, link.solve("matrix-analytic").queue
    assert (queue.mean(), queue.var()) == close((formula.mean(), formula.var()), 1e-6)
    level = queue.isf(1e-15)
    assert queue.sf(level) <= 1e-15 < queue.sf(level - 1)


def test_at_very_light_load_the_pole_method_gives_way():
    link = qt.Multiplexer([qt.IBP(1e-9, 0.5, 0.5), qt.IBP(2e-9, 0.7, 0.6)])
    assert link.solve().queue.mean() == close(link.replace(capacity=60).solve().queue.mean(), 1e-12)


@pytest.mark.parametrize(
    "sources",
    [
        [qt.IBP(0.008, 0.4, 0.6)] * 100,
        unlike_ibps(8),  # by inversion
        [qt.IBP(0.03, 0.5, 0.7)] * 11 + [qt.IBP(0.02, 1, 0.5)] * 11 + [qt.Batches([0.9, 0.05, 0.05])],  # likewise
    ],
    ids=["100 equal", "8 unlike", "two classes"],
)
def test_far_tails_keep_their_relative_accuracy(sources):
    n = np.array([0, 1, 5, 50, 150])
    expected = qt.Multiplexer(sources, capacity=400).solve().queue
    queue = qt.Multiplexer(sources).solve().queue
    assert queue.sf(n) == close(expected.sf(n), 1e-8)
    assert queue.pmf(n) == close(expected.pmf(n), 1e-8)


def test_two_large_classes_against_the_one_class_that_they_nearly_are():
    source = qt.IBP(0.01, 0.4, 0.6)
    link = qt.Multiplexer([source] * 40 + [source.replace(gamma=0.6 + 1e-13)] * 40)
    queue, expected = link.solve().queue, qt.Multiplexer([source] * 80).solve("matrix-analytic").queue
    assert [queue.var(), *queue.sf([0, 100])] == close([expected.var(), *expected.sf([0, 100])], 1e-8)
    with pytest.raises(qt.ConvergenceError, match="spoilt"):
        _ = link.poles().empty


def test_far_levels_by_squaring_match_those_by_steps():
    link = qt.Multiplexer([qt.IBP(0.3, 0.9, 0.9999), qt.IBP(0.3, 0.8, 0.9995), qt.IBP(0.3, 1, 0.9998)])
    far = [9000, 30_000]
    assert link.solve().queue.sf(far) == close(link.solve().queue.sf(np.arange(30_001))[far])


def test_twelve_unlike_sources_against_a_simulation():
    link = qt.Multiplexer(unlike_ibps(12))
    exact, run = link.solve(), qt.simulate(link, 5 * 10**6, rng=0)
    low, high = run.queue.mean_interval(0.999)
    assert low < exact.queue.mean() < high < 1.1 * low
    assert exact.queue.sf([0, 10, 20]) == close(run.queue.sf([0, 10, 20]), 0.06)
    n = np.arange(1000)
    assert reference.moments(exact.queue.pmf(n)) == close((exact.queue.mean(), exact.queue.var()), 1e-8)


def test_a_large_capacity_near_full_load():
    link = qt.Multiplexer([qt.IBP(0.333, 0.5, 0.5)] * 3)
    result = link.replace(capacity=100_000).solve()
    assert result.queue.mean() == close(link.solve().queue.mean(), 1e-9)
    assert 0 < result.loss < 1e-50


@given(seeds, st.integers(1, 2))
def test_loss_falls_with_capacity_and_little_holds(seed, servers):
    link = qt.Multiplexer(random_sources(seed, load=1.3), servers=servers)
    results = [link.replace(capacity=capacity).solve() for capacity in (2, 5, 20)]
    assert results[0].loss >= results[1].loss >= results[2].loss
    for result in results:
        carried = link.arrivals.rate * (1 - result.loss)
        assert result.system.mean() == close(carried * result.sojourn.mean())
