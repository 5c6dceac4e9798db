import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import close
from scipy import stats
from strategies import random_sources, seeds

import qtheory as qt

LINK = qt.Multiplexer([qt.IBP(0.2, 0.7, 0.6)] * 3 + [qt.Bernoulli(0.2)], capacity=12)
MM1 = qt.Queue(qt.Poisson(0.7), qt.Exponential(1))


def assert_covers(run, exact):
    for name in ("queue", "system", "wait", "sojourn"):
        estimate, truth = getattr(run, name), getattr(exact, name)
        low, high = estimate.mean_interval(0.9999)
        assert low - 1e-4 <= truth.mean() <= high + 1e-4, name
        assert high - low < 0.3 * truth.mean() + 0.01, name
        assert estimate.sf([0, 1, 2.5]) == pytest.approx(truth.sf([0, 1, 2.5]), abs=0.015), name
    low, high = run.loss_interval(0.9999)
    assert low - 1e-4 <= exact.loss <= high + 1e-4
    assert run.arrived == run.served + run.lost + run.present


@settings(max_examples=20)
@given(seeds, st.sampled_from([None, 3, 10]), st.integers(1, 2))
def test_a_multiplexer_against_its_exact_solution(seed, capacity, servers):
    link = qt.Multiplexer(random_sources(seed, 4), capacity, servers)
    assert_covers(qt.simulate(link, 500_000, rng=seed), link.solve())


@pytest.mark.parametrize("size", [{"length": 10**6}, {"until": 8e5}, {"length": 10**6, "warmup": 500}], ids=str)
@pytest.mark.parametrize(
    "model",
    [
        MM1,
        MM1.replace(service=qt.Deterministic(1)),
        MM1.replace(service=qt.PhaseType([0.3, 0.7], [[-3, 1], [0.5, -1.5]])),
        qt.Queue(qt.Poisson(3.5), qt.Exponential(1), servers=3, capacity=7),
        qt.Queue(qt.Poisson(2.5), qt.Exponential(1), servers=4),
    ],
    ids=["M/M/1", "M/D/1", "M/PH/1", "M/M/3/7", "M/M/4"],
)
def test_a_queue_against_its_exact_solution(model, size):
    run, exact = qt.simulate(model, rng=5, **size), model.solve()
    assert_covers(run, exact)
    assert run.reliable
    assert (run.wait.var(), run.wait.ppf(0.99)) == close((exact.wait.var(), exact.wait.ppf(0.99)), 0.08)
    assert run.wait.pdf(0.5) == close(exact.wait.pdf(0.5), 0.05)


def test_queues_that_have_no_solver_against_their_formulas():
    batches = qt.simulate(qt.Queue(qt.BatchPoisson(0.2, [0, 0, 0, 1]), qt.Exponential(1)), rng=0)
    assert batches.system.mean() == close(0.6 / 0.4 * (1 + 3) / 2, 0.03)
    general = qt.Queue(qt.Poisson(0.5), stats.uniform(0, 2))
    assert qt.simulate(general, rng=0).wait.mean() == close(general.solve().wait.mean(), 0.02)


def test_no_customer_vanishes_at_the_end_of_a_run():
    run = qt.simulate(qt.Queue(qt.Renewal(qt.Deterministic(1)), qt.Deterministic(1), capacity=1), until=10.5)
    assert (run.arrived, run.served, run.lost, run.present) == (10, 9, 0, 1)
    assert (run.sojourn.cdf(1), run.sojourn.cdf(0.999), run.system.mean()) == (1, 0, 1)


def test_a_batch_meets_the_idle_servers_before_the_waiting_room():
    model = qt.Queue(qt.BatchPoisson(1e-3, [0, 0, 0, 1]), qt.Deterministic(1e-3), servers=2, capacity=3)
    run = qt.simulate(model, 300, warmup=0, rng=0)
    assert (run.lost, run.wait.sf(0)) == (0, close(1 / 3))


@pytest.mark.parametrize("model", [LINK, MM1], ids=["slotted", "continuous"])
def test_intervals_cover_as_often_as_they_say(model):
    truth = model.solve().queue.mean()
    intervals = np.array([qt.simulate(model, 30_000, rng=seed).queue.mean_interval(0.8) for seed in range(200)])
    assert 0.7 < ((intervals[:, 0] < truth) & (truth < intervals[:, 1])).mean() < 0.89


@pytest.mark.parametrize("model", [LINK, MM1], ids=["slotted", "continuous"])
def test_the_seed_fixes_the_result(model):
    first, again, other = (repr(qt.simulate(model, 5000, rng=seed)) for seed in (1, np.random.default_rng(1), 2))
    assert first == again != other


def test_the_slotted_path_obeys_the_order_of_events():
    run = qt.simulate(LINK.replace(capacity=4), 70_000, warmup=0, rng=0, keep_path=True)
    path = run.path
    offered = path["queue"].shift(fill_value=0) + path["arrivals"]
    assert path["system"].equals(offered.clip(upper=4))
    assert path["queue"].equals((path["system"] - 1).clip(lower=0))
    assert (path["lost"].sum(), path["queue"].mean()) == (run.lost, close(run.queue.mean()))
    assert qt.simulate(LINK, 100).path is None


def test_the_continuous_path_obeys_littles_law_exactly():
    run = qt.simulate(MM1.replace(capacity=4), until=500.0, warmup=0, rng=0, keep_path=True)
    customers, path = run.customers, run.path
    time_spent = (customers["departure"].clip(upper=500) - customers["arrival"]).sum()
    area = path["system"] @ np.diff(path["time"], append=500)
    assert [time_spent, area] == close([500 * run.system.mean()] * 2)
    assert (path["arrivals"].sum(), path["lost"].sum()) == (run.arrived, run.lost)


def test_the_warm_up_outlasts_a_slow_start():
    filling = qt.Multiplexer([qt.Bernoulli(0.6)] * 2, capacity=3000)  # full after about 15,000 slots
    run = qt.simulate(filling, 100_000, rng=0)
    assert (run.warmup, run.loss) == (25_000, close(1 / 6, 0.05))
    assert qt.simulate(LINK, 64_000, rng=0).warmup == 1000


@pytest.mark.parametrize(
    ("model", "length", "words"),
    [
        (MM1, 200, "fewer than 1,000 arrivals"),
        (MM1.replace(arrivals=qt.Poisson(0.99)), 20_000, "changes too slowly"),
        (MM1.replace(arrivals=qt.Poisson(0.02)), 5000, "uncertain"),
        (MM1.replace(arrivals=qt.Poisson(1.2)), 5000, "no steady state"),
        (LINK.replace(capacity=200), 10**5, "for the loss"),
    ],
)
def test_a_run_says_when_it_cannot_be_trusted(model, length, words):
    run = qt.simulate(model, length, rng=0)
    assert not run.reliable
    assert words in " ".join(repr(run).split())


def test_no_observed_loss_does_not_prove_zero():
    assert qt.simulate(MM1.replace(capacity=99), 10_000, warmup=0, rng=0).loss_interval() == (0, close(3e-4, 0.01))
    assert qt.simulate(MM1, 10_000, rng=0).loss_interval() == (0, 0)


def test_memory_does_not_grow_with_the_length():
    peaks = []
    for length in (1000, 10**6, 4 * 10**6):
        tracemalloc.start()
        qt.simulate(MM1, length, rng=0)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: qt.simulate(qt.Poisson(1)), "model must be a queue"),
        (lambda: qt.simulate(LINK, 0), "length must be a whole number"),
        (lambda: qt.simulate(LINK, until=10), "until is a time"),
        (lambda: qt.simulate(MM1, 10, until=10), "not both"),
        (lambda: qt.simulate(MM1, 10, warmup=10), "warmup is part of the run"),
        (lambda: qt.simulate(MM1, until=1e-9, rng=0), "raise until"),
        (lambda: qt.simulate(MM1, 10**9, keep_path=True), "length is too large"),
        (lambda: qt.simulate(MM1, 100, rng=0).wait.mean_interval(95), "level is a probability"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises(qt.ModelError, match=words):
        call()
