import math

import mpmath
import numpy as np
import pytest
import reference
from hypothesis import given
from hypothesis import strategies as st
from reference import close
from scipy import integrate, linalg, stats

import qtheory as qt


def mmck(rate, servers=1, capacity=None, speed=1):
    return qt.Queue(qt.Poisson(rate), qt.Exponential(speed), servers, capacity)


def test_overload_is_an_error_and_never_a_negative_wait():
    for rate in (12, 10):
        with pytest.raises(qt.UnstableError, match="capacity"):
            mmck(rate, 10).solve()
    assert mmck(9.9, 10).solve().wait.mean() == close(9.63738420388, 1e-11)


def test_load_one_with_a_capacity():
    result = mmck(1, capacity=10).solve()
    assert (result.loss, result.system.mean()) == close((1 / 11, 5))


def test_a_tiny_loss():
    result = mmck(0.5, capacity=100).solve()
    assert result.loss == close(3.94430452611e-31, 1e-11)
    assert result.system.pmf(np.arange(101)).min() > 0


@pytest.mark.parametrize(
    ("servers", "load", "loss"), [(1000, 950, 0.00364929368894241), (10**6, 999000, 0.000287421375776868)]
)
def test_many_servers_do_not_overflow(servers, load, loss):
    result = mmck(load, servers, servers).solve()
    assert result.loss == close(loss, 1e-11)
    assert result.sojourn.sf(2) == close(math.exp(-2), 1e-8)


@given(st.floats(0.1, 9), st.integers(1, 4), st.integers(0, 8))
def test_mmck_against_the_chain_of_a_tagged_customer(rate, servers, room):
    capacity, speed = servers + room, 1.5
    flows = {(n, n + 1): rate for n in range(capacity)} | {
        (n + 1, n): speed * min(n + 1, servers) for n in range(capacity)
    }
    law = np.array(list(reference.solve_chain(flows).values()))
    result = mmck(rate, servers, capacity, speed).solve()
    assert result.system.pmf(np.arange(capacity + 1)) == pytest.approx(law, abs=1e-13)
    assert result.queue.mean() == pytest.approx(law @ np.maximum(np.arange(capacity + 1) - servers, 0), abs=1e-12)

    start = np.append(law[:servers].sum(), law[servers:-1]) / law[:-1].sum()  # state 0 is in service
    rates = servers * speed * (np.eye(room + 1, k=-1) - np.eye(room + 1))
    rates[0, 0] = -speed
    for t in (0, 0.4, 3):
        now = start @ linalg.expm(rates * t)
        ours = (result.wait.sf(t), result.sojourn.sf(t), result.sojourn.pdf(t))
        assert ours == pytest.approx((now[1:].sum(), now.sum(), now[0] * speed), abs=1e-12)
    assert result.sojourn.moment(2) == close(2 * (start @ np.linalg.matrix_power(-rates, -2)).sum())


@pytest.mark.parametrize(("rate", "servers"), [(0.7, 1), (1, 2), (4.2, 5)])
def test_an_unlimited_queue_is_the_limit_of_large_ones(rate, servers):
    unlimited, large = mmck(rate, servers).solve(), mmck(rate, servers, 900).solve()
    assert unlimited.summary() == pytest.approx(large.summary(), rel=1e-11)
    for name in ("queue", "system", "wait", "sojourn"):
        assert getattr(unlimited, name).sf([0, 3, 60]) == close(getattr(large, name).sf([0, 3, 60]))


def test_mg1_with_exponential_service_is_mm1():
    first, second = mmck(0.8).solve(), mmck(0.8).solve("pollaczek-khinchine")
    assert first.method == "birth-death"
    for name in ("queue", "system", "wait", "sojourn"):
        a, b = getattr(first, name), getattr(second, name)
        assert [a.moment(3), *a.sf([0, 2, 400])] == close([b.moment(3), *b.sf([0, 2, 400])])


@pytest.mark.parametrize(
    "service", [qt.Deterministic(1.3), qt.Erlang(3, 2.5), qt.Hyperexponential([0.8, 0.2], [2, 0.3])], ids=repr
)
def test_mg1_distributions_have_the_moments_of_the_formulas(service):
    result, n = qt.Queue(qt.Poisson(0.5), service).solve(), np.arange(400)
    assert result.wait.mean() == close(0.5 * service.moment(2) / (2 * (1 - 0.5 * service.mean())))
    for counts in (result.queue, result.system):
        assert [counts.pmf(n) @ n**k for k in range(4)] == close([counts.moment(k) for k in range(4)])
        assert counts.sf(3) == close(counts.pmf(n[4:]).sum())
    edges = 1.3 * np.arange(140)
    nodes, weights = np.polynomial.legendre.leggauss(12)
    t, weights = (edges[:, None] + 0.65 * (1 + nodes)).ravel(), np.tile(0.65 * weights, len(edges))
    for times in (result.wait, result.sojourn):
        assert weights @ (2 * t * times.sf(t)) == close(times.moment(2), 1e-6)
        assert weights @ (t * result.wait.pdf(t)) == close(result.wait.mean(), 1e-6)


def test_the_md1_wait_against_erlangs_series_in_200_digits():
    wait = qt.Queue(qt.Poisson(0.5), qt.Deterministic(1)).solve().wait
    for t in (0, 0.5, 2, 60.25):
        with mpmath.workdps(200):
            terms = [((k - mpmath.mpf(t)) / 2, k) for k in range(int(t) + 1)]
            tail = 1 - sum(x**k / mpmath.factorial(k) * mpmath.exp(-x) for x, k in terms) / 2
        assert wait.sf(t) == close(float(tail), 1e-11)


def test_a_scipy_service_time_gives_moments_only():
    service = stats.lognorm(0.5)
    result = qt.Queue(qt.Poisson(0.5), service).solve()
    second = integrate.quad(lambda t: t**2 * service.pdf(t), 0, np.inf)[0]
    assert result.wait.mean() == close(0.5 * second / (2 * (1 - 0.5 * service.mean())), 1e-7)
    with pytest.raises(qt.NotAvailableError, match=r"qt\.simulate"):
        result.wait.sf(1)


def test_a_heavy_tail_gives_infinite_moments_and_no_nan():
    result = qt.Queue(qt.Poisson(0.1), stats.pareto(2.5)).solve()
    assert result.wait.mean() == close(0.1 * 5 / (2 * (1 - 0.1 * 5 / 3)))
    assert (result.wait.var(), result.system.var(), result.sojourn.moment(3)) == (math.inf,) * 3
    assert qt.Queue(qt.Poisson(0.1), stats.pareto(1.5)).solve().queue.mean() == math.inf


def test_poisson_and_exponential_are_recognised_by_their_parameters():
    disguised = qt.Queue(qt.MMPP([[-1, 1], [2, -2]], [1.5, 1.5]), qt.Hyperexponential([0.5, 0.5], [1, 1]), servers=2)
    assert disguised.solve().summary() == close(mmck(1.5, 2).solve().summary())


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: qt.Queue(0.5, qt.Exponential(1)), "arrivals must be one continuous source"),
        (lambda: qt.Queue(qt.Bernoulli(0.5), qt.Exponential(1)), "qt.Multiplexer"),
        (lambda: qt.Queue(qt.Poisson(1), 2.0), "service must be a distribution of time"),
        (lambda: mmck(1, 2.5), "servers must be a whole number"),
        (lambda: mmck(1, 3, 2), "at least servers=3"),
        (lambda: mmck(1, 1, 10**12).solve(), "capacity and servers may be at most"),
        (lambda: qt.Queue(qt.IPP(1, 1, 1), qt.Exponential(1)).solve(), "qt.simulate"),
        (lambda: qt.Queue(qt.Poisson(1), qt.Deterministic(1), servers=2).solve(), "no exact method"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises(qt.ModelError, match=words):
        call()
