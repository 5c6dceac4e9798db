"""Very long bursts, very light and very heavy loads, many equal sources and long cycles."""

import pickle
import tracemalloc

import numpy as np
import pytest
import reference
from precise_queue import PreciseQueue
from reference import close
from scipy.linalg import lu_factor

import qtheory as qt
from qtheory import IBP, Multiplexer
from qtheory.slotted import IBPProblems
from qtheory.slotted._exact import lu, rare_phases
from qtheory.traffic._internal import CyclicBatches

CANCELLING = {
    "peaks that add up to below 1": [IBP(0.1, 0.2, 0.9999)] * 3,
    "unlike": [IBP(0.05, 0.5, 0.99999), IBP(0.0025, 0.25, 0.99999)],
    "light": [IBP(1e-6, 0.01, 0.99999), IBP(2e-7, 0.7, 0.6)],
    "peaks that add up to 1": [IBP(0.45, 0.5, 0.99999), IBP(0.4999, 0.5, 0.9999)],
    "with batches": [IBP(1e-4, 0.3, 0.99999), qt.Batches([1 - 1e-5, 0, 1e-5])],
}


def problems(*models):
    return IBPProblems(*np.transpose([[[s.rate, s.peak, s.gamma] for s in model] for model in models], (2, 0, 1)))


def two_moments(queue):
    return [queue.mean(), queue.var()]


@pytest.mark.parametrize("sources", CANCELLING.values(), ids=CANCELLING)
def test_the_pole_method_is_within_its_own_bound(sources):
    link, precise = Multiplexer(sources), PreciseQueue(sources)
    expected, poles = [precise.mean, precise.variance], link.poles()
    assert poles.error < 1e-7
    assert [poles.mean, poles.variance] == close(expected, poles.error)
    assert two_moments(link.solve().queue) == close(expected, 1e-10)
    assert link.solve("poles").iterations > 0


@pytest.mark.parametrize("sources", CANCELLING.values(), ids=CANCELLING)
def test_the_transform_does_not_cancel(sources):
    transform, precise = Multiplexer(sources).transform(), PreciseQueue(sources)
    accuracy = 1e-10 / (1 - Multiplexer(sources).load)
    assert [transform.mean(), transform.var()] == close([precise.mean, precise.variance], accuracy)
    assert transform.mean_by_phase().sum() == close(precise.mean, accuracy)
    assert transform(1 - 1e-11).sum() == close(1 - 1e-11 * precise.mean, 1e-9)


def test_many_phases_at_light_load_against_the_equal_sources_that_they_nearly_are():
    sources = [IBP(1e-7, 0.05, 0.999 + 1e-15 * k) for k in range(8)]
    expected = Multiplexer(sources[:1] * 8, capacity=60).solve().queue
    assert Multiplexer(sources).arrivals.phases == 256
    assert two_moments(Multiplexer(sources).solve("poles").queue) == close(two_moments(expected), 1e-10)


def test_a_batch_of_easy_and_hard_problems():
    never_silent_twice = [IBP(0.6, 1, 1 - 1 / 0.6), IBP(0.01, 0.1, 0.99999)]
    models = [[IBP(0.2, 0.7, 0.6), IBP(0.3, 1, 0.1)], CANCELLING["unlike"], CANCELLING["light"], never_silent_twice]
    expected = np.array([[queue.mean, queue.variance] for queue in map(PreciseQueue, models)]).T
    assert problems(*models).exact() == close(expected, 1e-8)
    assert problems(*models).expansion(2)[-1] == close(expected, 1e-8)


def test_a_batch_refuses_what_its_rates_cannot_determine():
    with pytest.raises(qt.ConvergenceError, match="problem 1"):
        IBPProblems([[0.2, 0.3], [0.5, 0.5 - 1e-11]], [[0.9] * 2] * 2, [[0.5] * 2] * 2).exact()


@pytest.mark.parametrize("held", [[-1], [0, 0], [7], [0.5], ["a"], [[0], [0, 1]], -1, 4, 1.5, None, "0"])
def test_held_is_checked(held):
    with pytest.raises(qt.ModelError, match="held"):
        problems(CANCELLING["peaks that add up to below 1"]).expansion(3, held=held)


@pytest.mark.parametrize("decay", [0.5, [0], [1], [-0.5], [np.nan], [0.5, 0.5], "fast"])
def test_the_decay_is_checked(decay):
    with pytest.raises(qt.ModelError, match="decay"):
        problems([IBP(0.2, 0.7, 0.6)] * 3).xiong_bruneel(decay)


def test_the_decay_of_a_batch_near_full_load():
    sources = [IBP(0.5, 0.9, 0.99999), IBP(0.4999, 0.8, 0.99999)]
    precise, level = PreciseQueue(sources), 10**9
    assert problems(sources).decay() ** level == close(precise.sf(2 * level) / precise.sf(level), 1e-6)


@pytest.mark.parametrize(
    ("sources", "servers"),
    [
        ([IBP(0.22, 0.78, 0.9999), IBP(0.45, 0.73, 0.9999), qt.Bernoulli(0.28)], 1),
        ([IBP(0.44, 0.9, 0.9999), IBP(0.66, 0.8, 0.9999), IBP(0.83, 0.95, 0.9999)], 2),
    ],
)
def test_newtons_method_finds_the_solution_without_negative_entries(sources, servers):
    result, precise = Multiplexer(sources, servers=servers).solve("matrix-analytic"), PreciseQueue(sources, servers)
    assert result.queue.sf([10, 10**5]) == close([precise.sf(10), precise.sf(10**5)], 1e-9)
    assert result.iterations < 300


@pytest.mark.parametrize("sources", [[IBP(1e-6, 0.2, 0.96)] * 10, [IBP(1e-7, 0.08, 0.96)] * 24])
def test_far_tails_at_light_load_depend_on_the_tiniest_entries_of_g(sources):
    n = [0, 3, 30, 150, 300]
    assert Multiplexer(sources).solve().queue.sf(n) == close(Multiplexer(sources, 900).solve().queue.sf(n), 1e-10)


def test_eight_unlike_sources_with_very_long_bursts():
    result = Multiplexer([IBP(0.02 * k, 0.5, 0.9999) for k in range(1, 9)]).solve()
    assert result.queue.sf(10) == close(0.563638598, 1e-9)
    assert pickle.loads(pickle.dumps(result)).queue.sf(10**6) == result.queue.sf(10**6)


@pytest.mark.parametrize(("rate", "peak", "gamma"), [(0.09, 0.5, 0.9999), (0.05, 1, 0.99999), (0.124, 0.3, 0.9999)])
def test_quadrature_against_the_equal_sources_that_eight_nearly_are(rate, peak, gamma):
    sources = [IBP(rate * (1 + 1e-15 * k), peak, gamma) for k in range(8)]
    queue = Multiplexer(sources).solve().queue
    expected = Multiplexer(sources[:1] * 8).solve("matrix-analytic").queue
    n = [0, 1, 10, 500, 10**4, 10**6]
    assert queue.sf(n) == close(expected.sf(n), 1e-8)
    assert queue.moment(4) == close(expected.moment(4), 1e-8)
    assert type(queue._whole).__name__ == "PanelQueue"
    assert "_other" not in vars(queue._whole)  # so far without the fallback
    assert queue.pmf(n) == close(expected.pmf(n), 1e-8)


def test_a_tail_too_small_for_the_quadrature_comes_from_the_other_method():
    sources = [IBP(2e-4, 0.3, 0.999)] * 11 + [IBP(2e-4 * (1 + 1e-15), 0.3, 0.999)] * 11
    expected = Multiplexer(sources[:1] * 22).solve("matrix-analytic").queue
    assert Multiplexer(sources).solve().queue.sf([0, 2000]) == close(expected.sf([0, 2000]), 1e-8)


@pytest.mark.parametrize("copies", [129, 300, 5000])
def test_many_equal_sources_against_the_closed_form(copies):
    link = Multiplexer([IBP(0.8 / copies, 1, 0.9)] * copies)
    forms = qt.slotted.closed_forms
    expected = [forms.identical_mean(0.8, 0.9, copies), forms.identical_variance(0.8, 0.9, copies)]
    assert two_moments(link.solve("matrix-analytic").queue) == close(expected, 1e-11)
    assert rare_phases.Trimmed(link).phases < 40


@pytest.mark.parametrize(
    ("rate", "gamma", "capacity", "servers"),
    [(0.016, 0.9, None, 1), (1e-9, 0.9, None, 1), (1e-9, 0.5, 150, 1), (0.02, -0.02, 40, 2), (0.03, 0.9, 40, 1)],
)
def test_cutting_rare_phases_leaves_far_tails_alone(rate, gamma, capacity, servers, monkeypatch):
    link, n = Multiplexer([IBP(rate, 0.6, gamma)] * 50, capacity, servers), [0, 5, 30, 140, 400]
    assert rare_phases.Trimmed(link).phases < 51
    cut = link.solve("elimination" if capacity else "matrix-analytic")
    monkeypatch.setattr(rare_phases, "_FEW_COPIES", 50)
    whole = link.solve(cut.method)
    assert [cut.loss, *cut.queue.sf(n)] == close([whole.loss, *whole.queue.sf(n)], 1e-11)


LONG = qt.Cyclic(1, 5000)


@pytest.mark.parametrize(
    "build",
    [
        lambda: Multiplexer([LONG, IBP(0.1, 0.5, 0.9)], 10),
        lambda: Multiplexer([LONG, IBP(0.1, 0.5, 0.9), qt.Cyclic(0, 4000)]),
        lambda: Multiplexer([IBP(0.1, 0.5, 0.9)], 10, outages=LONG),
        lambda: Multiplexer([IBP(0.1, 0.5, 0.9)], outages=LONG),
        lambda: Multiplexer([IBP(0.1, 0.5, 0.9), CyclicBatches(LONG, 2)], 10, 2),
        lambda: qt.PriorityMultiplexer([LONG], [IBP(0.1, 0.5, 0.9)], 10),
        lambda: qt.GeoQueue(LONG, 0.5, 10),
    ],
)
def test_a_long_cycle_is_refused_before_memory_is_taken(build):
    tracemalloc.start()
    try:
        with pytest.raises(qt.TooLargeError):
            build().solve()
        assert tracemalloc.get_traced_memory()[1] < 10**7
    finally:
        tracemalloc.stop()


def test_a_cycle_of_batches_is_the_source_of_its_matrices():
    cycle, others = qt.Cyclic(4, 5), [qt.Bernoulli(0.3)]
    written_out = qt.DBMAP([cycle.matrices[0], np.zeros((5, 5)), cycle.matrices[1]])
    expected = reference.multiplexer([written_out, *others], 6, 2)
    assert Multiplexer([CyclicBatches(cycle, 2), *others], 6, 2).solve().loss == close(expected.loss)


def test_a_cycle_with_one_silent_slot_is_phase_geom():
    link = Multiplexer([qt.Cyclic(4, 5), IBP(0.1, 1, 0.5)])
    assert link.solve().method == "closed-form"
    assert two_moments(link.solve().queue) == close(two_moments(link.replace(capacity=300).solve().queue))


def test_equal_sources_with_a_phase_that_underflows():
    source = IBP(0.1, 0.5, 0.9)
    leaf = reference.multiplexer([source] * 2, 4)
    assert qt.MergingTree([[source] * 2] * 2, 4).solve().nodes[0].loss == close(leaf.loss)


def test_the_factorisation_in_steps_is_lapacks(monkeypatch):
    matrix = np.random.default_rng(0).normal(size=(150, 150))
    monkeypatch.setattr(lu, "_AT_ONCE", 10)
    monkeypatch.setattr(lu, "_PANEL", 32)
    (factors, pivots), expected = lu.factor(matrix.copy()), lu_factor(matrix)
    assert pivots.tolist() == expected[1].tolist()
    assert factors == pytest.approx(expected[0], abs=1e-11)


def extreme_sources(rng, servers):
    """Two or three IBPs, with gammas up to 0.99999, that share a load from 1e-6 to 0.9999."""
    while True:
        load = 10 ** rng.uniform(-6, 0) if rng.random() < 0.5 else 1 - 10 ** rng.uniform(-4, -0.1)
        copies = [[1, 1], [2, 1], [3]][rng.integers(servers - 1, 3)]
        rates = servers * load * rng.dirichlet(np.ones(len(copies))) / copies
        if rates.max() < 1:
            peaks = rates + (1 - rates) * rng.random(len(rates)) ** rng.choice([1, 4])
            gammas = 1 - 10 ** rng.uniform(-5, 0, len(rates))
            return [IBP(*row) for count, *row in zip(copies, rates, peaks, gammas, strict=True) for _ in range(count)]


@pytest.mark.parametrize("seed", range(40))
def test_every_method_has_its_stated_accuracy(seed):
    rng, servers = np.random.default_rng(seed), 2 if seed % 4 == 3 else 1
    sources = extreme_sources(rng, servers)
    link, precise = Multiplexer(sources, servers=servers), PreciseQueue(sources, servers)
    expected, n = [precise.mean, precise.variance], [0, 10, round(3 * precise.variance**0.5)]
    stated = 1e-16 / ((1 - link.load) * (1 - max(source.gamma for source in sources)))
    accuracy = 1e-13 + 30 * stated

    queue = link.solve("matrix-analytic").queue
    assert [*two_moments(queue), *queue.sf(n)] == close([*expected, *map(precise.sf, n)], accuracy)
    assert two_moments(link.solve().queue) == close(expected, max(accuracy, 1e-10))
    if servers == 1:
        poles = link.poles()
        assert poles.error < 1e-7
        assert [poles.mean, poles.variance] == close(expected, poles.error)
        assert problems(sources).exact()[:, 0] == close(expected, 1e-8)
        interrupted = Multiplexer(sources[1:], outages=sources[0]).solve().queue
        assert two_moments(interrupted) == close(expected, max(accuracy, 1e-10))

    finite, chain = link.replace(capacity=3).solve(), reference.multiplexer(sources, 3, servers, digits=60)
    assert [finite.loss, *finite.wait.pmf([0, 1])] == close([chain.loss, *chain.wait[:2]], 1e-12)


@pytest.mark.parametrize("other", [qt.Bernoulli(1e-6), IBP(1e-9, 1, 0.3)])
def test_the_closed_form_where_one_source_brings_nearly_all_the_load(other):
    sources = [IBP(0.5, 1, 0.99999), other]
    precise = PreciseQueue(sources)
    assert two_moments(Multiplexer(sources).solve("closed-form").queue) == close(
        [precise.mean, precise.variance], 1e-10
    )
