import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import close
from scipy.integrate import quad
from scipy.optimize import brentq

import qtheory as qt
from qtheory.continuous import StreamingDataNode
from qtheory.continuous.delay_forms import h2m1_root
from qtheory.traffic.burst_forms import two_state_interval

MEAN = "priority-decomposition"


def node(speed=1.0, **changes):
    return StreamingDataNode(10, 5 * speed, speed, qt.IPP(12, 10, 5), 2).replace(**changes)


def root(rate_on, speed):
    u = rate_on + 15 + speed
    return (u - math.sqrt(u * u - 4 * rate_on * (5 + speed))) / (2 * speed)


def test_against_a_truncated_chain():
    link = StreamingDataNode([2, 4], 1.5, 0.7, qt.IPP(3, 4, 2), 3, reserved=1, generator=[[-1, 1], [0.5, -0.5]])
    states = {state: k for k, state in enumerate(itertools.product(range(45), range(2), range(4), range(2)))}
    rates = np.zeros((len(states),) * 2)
    for (n, k, calls, on), origin in states.items():
        moves = {
            (n + 1, k, calls, on): 3 * on,
            (n - 1, k, calls, on): 3 * max((2, 4)[k] - calls, 0),
            (n, 1 - k, calls, on): (1, 0.5)[k],
            (n, k, calls + 1, on): 1.5 * (calls < (1, 3)[k]),
            (n, k, calls - 1, on): 0.7 * calls,
            (n, k, calls, 1 - on): (2, 4)[on],
        }
        for target in moves.keys() & states.keys():
            rates[origin, states[target]] = moves[target]
    law = qt.markov.stationary(rates - np.diag(rates.sum(axis=1))).reshape(45, -1)
    result = link.solve()
    assert result.system.pmf(range(10)).tolist() == close(law.sum(axis=1)[:10].tolist(), 1e-8)
    assert result.wait.cdf(0) == close(law[0, 1::2].sum() / law[:, 1::2].sum(), 1e-8)
    assert result.loss == close(qt.VaryingCapacityLoss([1, 3], link.generator, 1.5, 0.7).solve().loss)
    for time in (result.wait, result.sojourn):
        assert quad(time.sf, 0, 40)[0] == close(time.mean(), 1e-7)


def test_the_mean_capacity_is_the_limit_of_short_calls():
    waits = [node(speed).solve().wait.mean() for speed in (1000, 1, 0.1)]
    assert waits == close([0.1305, 0.2328, 0.6683], 3e-4)
    assert node(1e7).solve().wait.mean() == close(node().approximate(MEAN).wait.mean(), 1e-5)


def test_quasi_stationary_is_the_limit_of_long_calls():
    slow = node(1e-7, reserved=3)
    assert slow.solve().wait.mean() == close(slow.approximate("quasi-stationary").wait.mean(), 1e-5)
    assert "quasi-stationary" not in node().approximations


def test_each_state_of_a_slow_capacity_by_itself():
    link = node(1e3, channels=[8, 14], generator=np.array([[-1, 1], [2, -2]]) * 1e-5)
    assert link.solve().wait.mean() == close(link.approximate("varying-capacity-decomposition").wait.mean(), 5e-3)


def test_two_moments_add_the_variance_of_the_free_channels():
    busy = qt.Queue(qt.Poisson(5), qt.Exponential(1), 10, 10).solve().system
    free = 10 - busy.mean()
    load, scv = 2 / (2 * free), 1 + 2 * busy.var() / free**2
    wait = node(data=qt.Poisson(2)).approximate("two-moments").wait.mean()
    assert wait == close(load / (1 - load) * (1 + scv) / 2 / (2 * free))


def test_4_9_and_4_10_give_the_sojourn():
    result, sigma = qt.Queue(qt.IPP(50, 10, 5), qt.Exponential(30)).solve(), root(50, 30)
    assert result.wait.mean() == close(sigma / (30 * (1 - sigma)))
    assert h2m1_root(*two_state_interval(50, 0, 10, 5), 30) == close(sigma)
    assert result.wait.sf(0.1) == close(sigma * math.exp(-3 * (1 - sigma)))
    assert result.system.mean() / (50 / 3) == close(1 / 6 + 1 / 30)


def test_4_21_transforms_the_workload():
    source, h = qt.IPP(50, 10, 5), 1 / 30
    x = brentq(lambda x: 1 - x - 5 * x / (10 + 50 * x) - math.exp(-h * (15 + 50 * x)), 0, 1)
    y, load, pi, rates = 5 * x / (10 + 50 * x), source.rate * h, np.array([1, 2]) / 3, np.array([50, 0])
    memory = np.linalg.solve(np.array([[-10, 10], [5, -5]]) + pi, rates)
    mixed = (1 - load) * np.array([y, x]) / (x + y) + h * pi * rates
    workload = (2 * load + source.rate * h * h - 2 * h * mixed @ memory) / (2 * (1 - load))
    wait = qt.Queue(source, qt.Deterministic(h)).solve().wait.mean()
    assert wait == close((workload - source.rate * h * h / 2) / load)
    assert workload < 0.7 * wait


def test_the_last_wait_of_table_4_1():
    speed = 2 * (101 - 0.99 * 84.3)
    assert qt.Queue(qt.IPP(103, 10, 5), qt.Exponential(speed)).solve().wait.mean() == close(7.3276, 1e-5)
    assert StreamingDataNode(101, 84.3, 1, qt.IPP(103, 10, 5), 2).approximate(MEAN).wait.mean() == close(10.47, 1e-3)


def test_table_4_2_misses_its_target_at_light_load():
    needs = [node(data=qt.IPP(rate, 10, 5), data_service_rate=1).data_channels(1) for rate in range(10, 101, 10)]
    assert needs == [5, 9, 13, 16, 20, 24, 28, 31, 35, 39]
    assert root(10, 4) / (4 * (1 - root(10, 4))) > 1.89


def test_data_channels_for_other_targets():
    channels = node().data_channels(delayed=0.2)
    assert root(12, 2 * channels) <= 0.2 < root(12, 2 * channels - 2)
    by_law = [node().data_channels(0.01, scv=scv) for scv in (0, 0.25, 1, 2.125)]
    assert by_law == sorted(set(by_law))
    assert node().data_channels(0.4, method="kingman-bound") > node().data_channels(0.4)


@pytest.mark.parametrize("method", [None, MEAN])
def test_the_total_is_more_than_the_larger_need(method):
    link = node(0.1)
    total = link.least_channels(0.02, 0.1, method=method)
    enough, short = (link.replace(channels=size) for size in (total, total - 1))
    waits = [(one.approximate(method) if method else one.solve()).wait.mean() for one in (enough, short)]
    assert waits[0] <= 0.1 < waits[1]
    assert total > max(link.data_channels(0.1), qt.erlang.least_servers(5, loss=0.02))


def test_least_channels_for_a_varying_capacity():
    link = node(channels=[20, 24], generator=[[-1, 1], [1, -1]])
    sizes = link.least_channels(0.01)
    assert sizes[1] - sizes[0] == 4
    assert link.replace(channels=sizes).solve().loss <= 0.01 < link.replace(channels=sizes - 1).solve().loss


@given(st.floats(1, 100), st.floats(1e-6, 0.9999), st.sampled_from([1, 4]))
def test_kingmans_bound(rate_on, load, stages):
    queue = qt.Queue(qt.IPP(rate_on, 10, 5), qt.Erlang(stages, stages * rate_on / 3 / load))
    bound, exact = queue.approximate("kingman-bound").wait.mean(), queue.solve().wait.mean()
    assert exact <= bound
    assert load < 0.999 or bound < 1.01 * exact


def test_kingmans_bound_needs_independent_intervals():
    bursty = qt.Queue(qt.MMPP([[-0.1, 0.1], [0.1, -0.1]], [1, 3]), qt.Exponential(4))
    assert "kingman-bound" not in bursty.approximations
    assert bursty.replace(arrivals=qt.Poisson(2)).approximate("kingman-bound").wait.mean() == close(0.625)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: node(channels=4).solve(), "without bound"),
        (lambda: node().approximate("quasi-stationary"), "without bound"),
        (lambda: node(channels=5000).solve(), "at most 1,500"),
        (lambda: node(data=qt.BatchPoisson(1, [0, 0, 1])).solve(), "singly"),
        (lambda: node(data=qt.Bernoulli(0.1)), "continuous source"),
        (lambda: node(channels=[1, 2]), "channels must be a number"),
        (lambda: node().data_channels(), "give mean_wait="),
        (lambda: node().data_channels(0.1, method="kingman-bound"), "no number of channels"),
        (lambda: node().least_channels(0.01, method="quasi-stationary"), "reserved"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises(qt.ModelError, match=words):
        call()
