import math
import pickle
from pathlib import Path

import mpmath as mp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import close
from scipy import stats
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import qtheory as qt
from qtheory.loss import TimeVaryingLoss, TimeVaryingMultirateLoss

BANK = Path(__file__).parents[3] / "shared/traces/bank-calls-5min.csv.gz"
TWELVE = TimeVaryingLoss(1, [8, 1, 3, 6, 2, 5, 12, 9, 11, 4, 7, 10], 1)


def generator(servers, rate, speed, size):
    moves = np.diag(rate * (np.arange(size - 1) < servers), 1) + np.diag(speed * np.arange(1.0, size), -1)
    return moves - np.diag(moves.sum(axis=1))


def scaled(servers):
    return TimeVaryingLoss(servers, lambda t: servers * (0.7 + 0.2 * math.sin(2 * math.pi * t)), 1)


def test_known_values():
    assert TimeVaryingLoss(20, lambda t: 15 + 5 * np.sin(t), 1).solve(5).loss == close(0.005458300637, 1e-9)
    assert TimeVaryingLoss(10**6, lambda t: 0.01 if t < 10 else 5, 1).solve(11).busy == close(3.16428142154, 1e-10)


@pytest.mark.parametrize("method", ["ode", "expm", "spectral", "volterra"])
def test_every_exact_method(method):
    expected = [expm(generator(8, 4, 2, 9) * t)[0, 8] for t in (0.75, 0, 0.3)]
    assert TimeVaryingLoss(8, 4, 2).solve([0.75, 0, 0.3], method).loss.tolist() == pytest.approx(expected, 1e-8, 1e-17)


@given(
    st.lists(st.tuples(st.integers(0, 12), st.floats(0, 30), st.floats(0.01, 3)), min_size=1, max_size=5),
    st.integers(0, 14),
    st.floats(0.1, 3),
    st.sampled_from(["ode", "expm"]),
)
def test_tables_against_products_of_exponentials(periods, start, speed, method):
    servers, rates, lengths = zip(*periods, strict=True)
    law = np.eye(15)[start]
    for size, rate, length in periods:
        law = law @ expm(generator(size, rate, speed, 15) * length)
    result = TimeVaryingLoss(servers, rates, speed, start, lengths).solve(method=method)
    assert result.loss[-1] == pytest.approx(law[servers[-1] :].sum(), 1e-8, 1e-14)
    assert result.busy[-1] == pytest.approx(law @ np.arange(15), 1e-8, 1e-14)
    assert result.cumulative_offered[-1] == pytest.approx(np.dot(rates, lengths))


@pytest.mark.parametrize("edge", [1.0, math.pi / 3, 1e-9])
def test_steps_hidden_in_a_function(edge):
    table = TimeVaryingLoss(10, [2, 400, 3], 1, period=[edge, 0.01, 5]).solve([1.2, 4])
    function = TimeVaryingLoss(10, lambda t: 2 if t <= edge else 400 if t < edge + 0.01 else 3, 1).solve([1.2, 4])
    assert function.loss.tolist() == close(table.loss.tolist(), 1e-8)
    assert function.overall_loss == close(table.overall_loss, 1e-8)


@pytest.mark.parametrize("rate", [lambda t: 9 * abs(math.sin(3 * t)), lambda t: 5 * math.sqrt(t), lambda t: 7 * t % 9])
def test_rough_rates_against_a_general_integrator(rate):
    def slope(t, state):
        return np.append(state[:7] @ generator(6, rate(t), 1, 7), rate(t) * state[6])

    expected = solve_ivp(slope, (0, 3), np.eye(8)[0], "DOP853", rtol=1e-12, atol=1e-14).y[:, -1]
    result = TimeVaryingLoss(6, rate, 1).solve(3)
    assert [*result.pmf, result.cumulative_lost] == close(expected.tolist(), 1e-7)


def test_tiny_losses_keep_their_digits():
    pool = TimeVaryingLoss(40, 2, 1)
    assert pool.solve([0.1, 1], floor=1e-80).loss.tolist() == close(pool.solve([0.1, 1], "spectral").loss.tolist())
    with mp.workdps(60):
        expected = float(mp.expm(mp.matrix(generator(12, 1, 1, 13).tolist()))[0, 12])
    assert TimeVaryingLoss(12, lambda t: 1.0, 1).solve(1).loss == close(expected, 1e-8)


@pytest.mark.parametrize(("servers", "load"), [(1, 1e-6), (100, 99.99), (10, 1e9), (1000, 950), (0, 1)])
def test_the_long_run_is_erlang_b(servers, load):
    result = TimeVaryingLoss(servers, load, 1).solve([1e3, 1e9])
    assert [*result.loss, result.overall_loss] == close([qt.erlang_b(servers, load)] * 3, 1e-7)


def test_a_start_in_the_steady_state_stays_there():
    law = stats.poisson.pmf(np.arange(6), 3) / stats.poisson.cdf(5, 3)
    assert TimeVaryingLoss(5, 3, 1, law).solve([[0, 1], [2, 3]]).loss == pytest.approx(np.full((2, 2), law[-1]))


def test_jagermans_series_alternates():
    pool = TimeVaryingLoss(3, lambda t: 2 + math.sin(t), 1)
    exact = pool.solve(2).loss
    assert [pool.solve(2, "volterra", terms=terms).loss for terms in (None, 80)] == close([exact] * 2, 1e-8)
    sums = [pool.solve(0.3, "volterra", terms=terms).loss for terms in (1, 2, 3)]
    assert sums[1] < pool.solve(0.3).loss < sums[2] < sums[0]


def test_the_approximations_by_their_definitions():
    w, pool = 2 * math.pi, scaled(50)
    mean = 35 * -math.expm1(-4.8) + 10 * (math.sin(4.8 * w) - w * math.cos(4.8 * w) + w * math.exp(-4.8)) / (1 + w * w)
    bound = math.exp(50 * (math.log(mean / 50) - mean / 50 + 1))
    expected = {
        "mol": qt.erlang_b(50, mean),
        "psa": qt.erlang_b(50, pool.arrival_rate(4.8)),
        "infinite-server-transient": stats.poisson.sf(49, mean),
        "large-deviation": bound,
        "bahadur-rao": bound / math.log(50 / mean) / math.sqrt(100 * math.pi),
    }
    assert pool.offered_load(4.8) == close(mean)
    assert {name: pool.approximate(name, 4.8).loss for name in expected} == close(expected, 1e-7)
    assert TimeVaryingLoss(8, 4, 2).approximate("truncated-approx", 1).loss == close(qt.erlang_b(8, 2 - 2 / math.e**2))


def test_fpa_is_the_limit_of_its_sweeps():
    pool = TimeVaryingLoss(5, lambda t: 4 + 2 * math.sin(t), 1)
    coarse, fine = (pool.approximate("fpa", 2, step=step).loss for step in (0.004, 0.002))
    assert 2 * fine - coarse == close(pool.approximate("fpa", 2).loss, 1e-5)


def test_fpa_is_not_exact():
    pool = TimeVaryingLoss(2, 2, 1)
    assert [pool.solve(0.5).loss, pool.approximate("fpa", 0.5).loss] == close([0.17664, 0.16846], 5e-5)


def test_mol_can_overestimate():
    assert [scaled(50).solve(4.8).loss, scaled(50).approximate("mol", 4.8).loss] == close([1.2812e-3, 2.1311e-3], 5e-5)


def test_2_42_has_a_second_moment_for_a_variance():
    pool = TimeVaryingLoss(10**4, 8000, 1)
    tail = pool.approximate("infinite-server-transient", 50).loss
    forms = {one: pool.approximate("bahadur-rao", 50, prefactor=one).loss for one in ("tail", "printed", "point")}
    assert forms["tail"] == close(tail, 0.12)  # what is left is the correction for whole numbers
    assert forms["printed"] == close(forms["tail"] / math.sqrt(2))
    assert forms["point"] == close(qt.erlang_b(10**4, 8000), 1e-4)


@given(st.lists(st.tuples(st.integers(0, 10**5), st.floats(0, 1e6)), min_size=1, max_size=3), st.integers(0, 50))
def test_approximations_are_probabilities(periods, start):
    pool = TimeVaryingLoss(*zip(*periods, strict=True), 1, start)
    for name in pool.approximations:
        result = pool.approximate(name, [0, 0.5, 1, 3])
        assert 0 <= result.loss.min() <= result.loss.max() <= 1
        assert 0 <= result.overall_loss <= 1


@pytest.mark.parametrize("peak", [True, False])
def test_a_plan_is_just_enough_in_every_period(peak):
    def by_period(plan):
        pool = TWELVE.replace(servers=plan)
        if peak:
            return pool.solve(np.arange(12)[:, None] + np.linspace(0, 1 - 1e-9, 50)).loss.max(axis=1)
        return pool.solve().loss_between(range(13))

    plan = TWELVE.staff(0.01, peak=peak)
    assert by_period(plan).max() <= 0.01
    assert all(by_period(plan - fewer)[k] > 0.01 for k, fewer in enumerate(np.eye(12)))


def test_restarting_from_the_mean_misses_the_target():
    plan = TWELVE.staff(0.01, "restart")
    assert plan.tolist() == [12, 7, 8, 11, 8, 10, 17, 16, 18, 13, 13, 16]
    assert TWELVE.replace(servers=plan).solve(1).loss > 0.2


def test_other_plans():
    assert TWELVE.staff(0.01, "psa").tolist() == qt.erlang.least_servers(TWELVE.arrival_rate, loss=0.01).tolist()
    for method in ("square-root", "fpa", "mol"):
        assert np.abs(TWELVE.staff(0.01, method) - TWELVE.staff(0.01)).max() <= 1
    ramp = TimeVaryingLoss(1, lambda t: 10 * t, 1, period=0.5)
    plan = ramp.staff(1e-20, until=2)
    assert len(plan) == 4
    assert 1e-21 < ramp.replace(servers=plan).solve(floor=1e-30).loss.max() <= 1e-20


def test_servers_by_time():
    pool, times = TimeVaryingLoss(1, 10, 1), [0.25, 0.5, 1, 2, 3, 4]
    assert pool.least_servers(times, 0.01).tolist() == [7, 10, 13, 16, 17, 18]
    assert pool.least_servers(times, 0.01, "square-root").tolist() == [7, 9, 13, 16, 17, 17]
    assert pool.least_servers(4, 0.01, "large-deviation") > pool.least_servers(4, 0.01, "bahadur-rao") > 17


@pytest.mark.skipif(not BANK.exists(), reason="the bank's calls are not here")
def test_a_real_day_of_bank_calls():
    calls = pd.read_csv(BANK)["calls"][:169].to_numpy()
    day = TimeVaryingLoss(1, calls / 5, service_rate=1 / 4, period=5)
    day = day.replace(servers=day.staff(0.01, peak=False))
    exact, run = day.solve(), qt.simulate(day, 10**7, rng=1)
    low, high = run.overall_loss_interval(0.999)
    assert exact.loss_between(5 * np.arange(170)).max() <= 0.01
    assert 0.008 < low < exact.overall_loss < high < 0.01
    hours = 60 * np.arange(15)
    assert run.loss_between(hours) == pytest.approx(exact.loss_between(hours), abs=0.0015)


def test_several_classes_over_time():
    rates = [lambda t: 3 + 2 * math.sin(t), [0.5, 2]]
    link = TimeVaryingMultirateLoss(7, rates, [1, 2], [1, 3], reserved=[1, 0], period=1.5)
    states = [(a, b) for a in range(8) for b in range(3) if a + 3 * b <= 7]

    def slope(t, law):
        change = np.zeros(len(law))
        for k, (a, b) in enumerate(states):
            ups = {(a + 1, b): rates[0](t) * (a + 3 * b < 6), (a, b + 1): rates[1][int(t >= 1.5)]}
            for target, rate in (ups | {(a - 1, b): a, (a, b - 1): 2 * b}).items():
                if target in states:
                    change[[k, states.index(target)]] += [-rate * law[k], rate * law[k]]
        return change

    law = solve_ivp(slope, (0, 3), np.eye(len(states))[0], rtol=1e-11, atol=1e-13).y[:, -1]
    used = np.array(states) @ [1, 3]
    assert link.solve(3).loss.tolist() == close([law[used >= 6].sum(), law[used >= 5].sum()], 1e-7)
    assert link.solve().loss_between([0, 1.5, 3]).shape == (2, 2)


def test_one_class_of_several_is_the_single_class():
    pool = scaled(20)
    link = TimeVaryingMultirateLoss(41, [pool.arrival_rate], 1, [2])
    assert link.solve([1, 3]).loss[:, 0].tolist() == close(pool.solve([1, 3]).loss.tolist(), 1e-7)
    for name in link.approximations:
        assert link.approximate(name, 3).loss[0] == close(pool.approximate(name, 3).loss)
    needed = pool.least_servers(3, 0.01)
    assert link.least_capacity(0.01, times=3) == 2 * needed
    assert abs(link.least_capacity(0.01, "square-root", times=3) - 2 * needed) <= 2


def test_the_models_are_values():
    for model in (TWELVE, TimeVaryingMultirateLoss(5, [1, [1, 2]], 1, [1, 2])):
        assert pickle.loads(pickle.dumps(model)) == model == model.replace()
        assert hash(model) == hash(model.replace())
        assert "peak" in repr(model.solve())
    assert qt.sweep(TWELVE, servers=[10, 20])["peak_loss"].is_monotonic_decreasing


POOL = TimeVaryingLoss(3, 2, 1)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: TimeVaryingLoss([1, 2], [1, 2, 3], 1), "one entry for each period"),
        (lambda: TimeVaryingLoss(2.5, 1, 1), "whole number"),
        (lambda: TimeVaryingLoss(2, [1, -1], 1), "arrival_rate must be"),
        (lambda: TimeVaryingLoss(2, 1, 1, period=0), "above 0"),
        (lambda: TimeVaryingLoss(2, lambda t: None, 1), "must be a number"),
        (lambda: TimeVaryingLoss(2, math.sin, 1).solve(5), "but at time 3.1"),
        (lambda: TimeVaryingLoss(10**6, 10**6, 1).solve(100), "approximate"),
        (lambda: TimeVaryingLoss(500, 1, 1).solve(1, "spectral"), "at most 100"),
        (lambda: TimeVaryingMultirateLoss(900, [300, 100], 1, [1, 3]).solve(), "too many"),
        (lambda: TimeVaryingMultirateLoss(9, 3, 1, [1]), "a rate for each class"),
        (lambda: POOL.solve(-1), "at least 0"),
        (lambda: POOL.solve(1, "mol"), "unknown method"),
        (lambda: POOL.solve(1, "spectral").busy, "does not give"),
        (lambda: POOL.solve([1, 2]).loss_between([1, 1.5]), "one of the times"),
        (lambda: POOL.approximate("mol", 1, step=1), "unknown option"),
        (lambda: POOL.staff(0), "above 0"),
        (lambda: TWELVE.staff(0.1, until=3), "the table sets"),
        (lambda: TWELVE.solve(3, "volterra"), "no step"),
        (lambda: TWELVE.approximate("truncated-approx"), "constant arrival rate"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises(qt.ModelError, match=words):
        call()


def test_volterra_refuses_what_it_cannot_resolve():
    with pytest.raises(qt.ConvergenceError):
        TimeVaryingLoss(60, 60, 1).solve(10, "volterra")
