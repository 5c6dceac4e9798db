"""G/M/c, BMAP/PH/c and BMAP/G/1 against chains written from the verbal model, closed forms and one another."""

import math
from collections import defaultdict

import mpmath
import numpy as np
import pytest
import reference
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import close
from scipy import integrate, linalg, optimize, stats

import qtheory as qt

BURSTS = qt.MMPP([[-0.5, 0.5], [0.25, -0.25]], [1.4, 0.3])
BATCHES = qt.BMAP([[[-1, 0.2], [0.1, -0.3]], [[0.3, 0.1], [0, 0.1]], [[0, 0.2], [0.05, 0]], [[0.2, 0], [0, 0.05]]])
MIXED = qt.Hyperexponential([0.8, 0.2], [4, 0.6])
LAWS = ("queue", "system", "wait", "sojourn")


def brute_force(source, service, servers, capacity, digits=None):
    """The law of the number present, and the loss. A state names the phase of each customer in service."""
    flows, lost, todo, seen = defaultdict(float), defaultdict(float), [(0, 0, ())], set()

    def fill(number, busy):
        if len(busy) == min(number, servers):
            yield tuple(sorted(busy)), 1.0
        else:
            for phase, p in enumerate(service.alpha):
                yield from ((more, p * q) for more, q in fill(number, (*busy, phase)))

    while todo:
        if (state := todo.pop()) in seen:
            continue
        seen.add(state)
        number, phase, busy = state
        moves = [(min(number + k, capacity), j, busy, r) for (k, j), r in np.ndenumerate(source.matrices[:, phase])]
        lost[state] = sum(max(number + k - capacity, 0) * r for (k, _), r in np.ndenumerate(source.matrices[:, phase]))
        for place, own in enumerate(busy):
            others = busy[:place] + busy[place + 1 :]
            moves += [(number, phase, (*others, j), r) for j, r in enumerate(service.T[own])]
            moves.append((number - 1, phase, others, -service.T[own].sum()))
        for after, j, kept, rate in moves:
            for filled, p in fill(after, kept):
                if rate * p > 0:
                    flows[state, (after, j, filled)] += rate * p
                    todo.append((after, j, filled))
    law = reference.solve_chain(flows, digits)
    present = np.bincount([state[0] for state in law], list(law.values()))
    return present, sum(p * lost[state] for state, p in law.items()) / source.rate


@st.composite
def sources(draw):
    phases, longest = draw(st.integers(1, 3)), draw(st.integers(1, 3))
    rates = np.random.default_rng(draw(st.integers(0, 999))).random((longest + 1, phases, phases)) ** 3 + 1e-3
    rates[0] -= np.diag(rates.sum(axis=(0, 2)))
    return qt.BMAP(rates)


def agree(first, second, rel=1e-10, inverted=False):
    assert first.loss == close(second.loss, rel)
    for name in LAWS:
        a, b = getattr(first, name), getattr(second, name)
        assert [a.moment(k) for k in (1, 2, 3)] == close([b.moment(k) for k in (1, 2, 3)], rel)
        slack = 2e-8 if inverted and name in LAWS[2:] else 0
        assert a.sf([0, 1, 12]) == pytest.approx(b.sf([0, 1, 12]), rel=rel, abs=slack)
        density = "pdf" if name in LAWS[2:] else "pmf"
        assert getattr(a, density)([1, 3]) == pytest.approx(getattr(b, density)([1, 3]), rel=rel, abs=slack)


@settings(max_examples=25)
@given(sources(), st.sampled_from([qt.Exponential(1), qt.Erlang(2, 3), MIXED]), st.integers(1, 3), st.integers(0, 4))
def test_bmap_ph_c_k_against_the_chain(source, service, servers, room):
    present, loss = brute_force(source, service, servers, servers + room)
    result = qt.Queue(source, service, servers, servers + room).solve("matrix-geometric")
    assert result.system.pmf(np.arange(len(present))) == pytest.approx(present, abs=1e-11)
    assert result.loss == pytest.approx(loss, abs=1e-11)
    for times, counts in ((result.wait, result.queue), (result.sojourn, result.system)):  # Little, from the whole law
        assert times._whole.mean() * source.rate * (1 - loss) == pytest.approx(counts.mean(), abs=1e-9)


@pytest.mark.parametrize("method", ["matrix-geometric", "embedded-departures"])
def test_a_tiny_loss_against_the_chain_in_80_digits(method):
    service = qt.Erlang(2, 200)
    present, loss = brute_force(BURSTS, service, 1, 16, digits=80)
    result = qt.Queue(BURSTS, service, capacity=16).solve(method)
    assert loss < 1e-30
    assert [result.loss, *result.system.pmf(np.arange(17))] == close([loss, *present], 1e-10)


@pytest.mark.parametrize("method", ["matrix-geometric", "embedded-departures", "embedded-arrivals"])
def test_the_tiny_loss_of_mm1k_through_each_general_solver(method):
    result = qt.Queue(qt.Renewal(qt.Exponential(0.5)), qt.Exponential(1), capacity=100).solve(method)
    assert result.loss == close(3.94430452611e-31, 1e-11)
    assert result.system.pmf(np.arange(101)).min() > 0


def test_a_batch_takes_the_idle_servers_before_the_waiting_room():
    result = qt.Queue(qt.BatchPoisson(1e-9, [0, 0, 0, 1]), qt.Exponential(1), servers=2, capacity=3).solve()
    assert result.loss < 1e-8
    assert (result.wait.sf(0), result.wait.mean()) == close((1 / 3, 1 / 6), 1e-7)


def test_a_thousand_levels_of_a_slow_mmpp():
    system = qt.Queue(qt.MMPP([[-0.01, 0.01], [0.03, -0.03]], [0.4, 2]), qt.Exponential(1)).solve().system
    assert [*system.pmf(np.arange(1000))[[0, -1]], system.mean()] == close([0.2, 3.1142840718e-8, 54.46877547658])


@pytest.mark.parametrize("source", [BURSTS, BATCHES], ids=["mmpp", "bmap"])
@pytest.mark.parametrize("servers", [1, 3])
def test_no_limit_is_the_limit_of_large_capacities(source, servers):
    queue = qt.Queue(source, qt.Erlang(2, 3 / servers), servers)
    unlimited, large = queue.solve(), queue.replace(capacity=200).solve()
    for name in LAWS:
        a, b = getattr(unlimited, name), getattr(large, name)
        assert [a.moment(2), *a.sf([0, 2, 25])] == close([b.moment(2), *b.sf([0, 2, 25])])


@pytest.mark.parametrize(
    ("source", "service", "capacity"),
    [(BURSTS, MIXED, None), (BATCHES, qt.Erlang(3, 5), None), (BATCHES, MIXED, 7), (BURSTS, qt.Erlang(3, 5), 300)],
)
def test_the_chain_at_departures_agrees_with_the_chain_in_time(source, service, capacity):
    queue = qt.Queue(source, service, capacity=capacity)
    agree(queue.solve("embedded-departures"), queue.solve("matrix-geometric"), inverted=True)


def test_an_inverted_wait_keeps_its_relative_accuracy_far_out():
    queue = qt.Queue(BATCHES, qt.Erlang(3, 5))
    far = queue.solve("matrix-geometric").wait.sf([20, 100])
    assert far[1] < 1e-30
    assert queue.solve("embedded-departures").wait.sf([20, 100]) == close(far, 1e-7)


@pytest.mark.parametrize(("servers", "capacity"), [(1, None), (1, 1), (1, 150), (3, None), (3, 3), (3, 5), (40, None)])
@pytest.mark.parametrize("speed", [3, 0.3])
def test_the_chain_at_arrivals_agrees_with_the_chain_in_time(servers, capacity, speed):
    queue = qt.Queue(qt.Renewal(MIXED), qt.Exponential((speed if capacity else 2 + speed) / servers), servers, capacity)
    first, second = queue.solve("embedded-arrivals"), queue.solve("matrix-geometric")
    agree(first, second, 1e-9)
    assert first.system.pmf(0) == close(second.system.pmf(0))


@pytest.mark.parametrize(
    "interval", [qt.Deterministic(1.25), stats.lognorm(1), stats.pareto(1.5), stats.beta(0.5, 0.5, scale=3)]
)
def test_gm1_against_its_root(interval):
    def transform(s):
        return (
            math.exp(-s * 1.25) if isinstance(interval, qt.Deterministic) else interval.expect(lambda t: np.exp(-s * t))
        )

    root = optimize.brentq(lambda x: transform(1 - x) - x, 0, 0.99, xtol=1e-14)
    result = qt.Queue(qt.Renewal(interval), qt.Exponential(1)).solve()
    assert result.wait.sf([0, 9]) == close(root * np.exp(-(1 - root) * np.array([0, 9])), 1e-6)
    assert result.system.mean() == close(1 / interval.mean() / (1 - root), 1e-6)


def constant_service_chain(source, capacity):
    """MAP/D/1/K at departures, from the exponential of the counting process."""
    size = source.phases
    counting = np.kron(np.eye(capacity + 1), source.d0) + np.kron(np.eye(capacity + 1, k=1), source.d1)
    counting[-size:, -size:] += source.d1
    served = linalg.expm(counting)[size:, size:]
    first = np.linalg.solve(-source.d0, source.d1) @ served[:size]
    left = qt.markov.stationary(np.maximum(np.vstack([first, served[:-size]]), 0))
    return 1 - 1 / (source.rate * (1 + np.linalg.solve(-source.d0.T, left[:size]).sum()))


@pytest.mark.parametrize("phases", [2, 12])
def test_mmpp_d1k_against_the_exponential_of_the_counting_process(phases):
    source = qt.superpose([qt.IPP(3.2 / (phases - 1), 0.03, 0.01)] * (phases - 1))
    for capacity in (40, 1, 33, 2, 34):  # in no order, since one pass serves them all
        loss = qt.Queue(source, qt.Deterministic(1), capacity=capacity).solve().loss
        assert loss == close(constant_service_chain(source, capacity), 1e-8)


@pytest.mark.parametrize("capacity", [None, 5])
@pytest.mark.parametrize("source", [qt.BatchPoisson(0.25, [0, 0.5, 0.2, 0.3]), BATCHES], ids=["poisson", "bmap"])
def test_the_wait_for_constant_service_with_its_atoms(source, capacity):
    queue = qt.Queue(source, qt.Deterministic(0.7), capacity=capacity)
    result, edges = queue.solve(), 0.7 * np.arange(45 if capacity is None else 5)
    nodes, weights = np.polynomial.legendre.leggauss(6)
    t, weights = (edges[:, None] + 0.35 * (1 + nodes)).ravel(), np.tile(0.35 * weights, len(edges))
    assert weights @ (2 * t * result.wait.sf(t)) == close(result.wait.moment(2), 1e-5)
    assert result.wait.mean() * source.rate * (1 - result.loss) == close(result.queue.mean())

    idle = np.array([result.system.pmf(0)]) if source.phases == 1 else None
    atoms = np.append(result.wait.cdf(0), result.wait.sf(edges[1:4] - 1e-12) - result.wait.sf(edges[1:4]))
    assert atoms.sum() + weights @ result.wait.pdf(t) == pytest.approx(1, abs=1e-6)
    if idle is not None:  # a batch finds the server idle, and has more than k packets
        assert atoms == pytest.approx(idle * np.array([1, 0.5, 0.3, 0]) / 1.8 / (1 - result.loss), abs=1e-10)
    run = qt.simulate(queue, 400_000, rng=1)
    assert result.wait.sf([0.3, 1, 2.5]) == pytest.approx(run.wait.sf([0.3, 1, 2.5]), abs=0.008)


def test_batch_moments_with_a_heavy_tail():
    service, sizes = stats.pareto(2.5, scale=0.3), np.array([0, 0.5, 0.2, 0.3])
    result = qt.Queue(qt.BatchPoisson(0.5, sizes), service).solve()
    load, seen = 0.9 * service.mean(), sizes @ np.arange(4) ** 2 / 1.8
    mean = (0.9 * service.moment(2) + (seen - 1) * service.mean()) / (2 * (1 - load))
    assert (result.wait.mean(), result.queue.mean()) == close((mean, 0.9 * mean))
    assert (result.wait.var(), result.system.var()) == (math.inf, math.inf)
    assert result.system.sf(0) == close(load)


@pytest.mark.parametrize(
    "service", [stats.pareto(2.5, scale=0.3), stats.lognorm(0.6, scale=0.5)], ids=["pareto", "lognorm"]
)
def test_a_long_tail_loses_what_the_unlimited_queue_predicts(service):
    queue = qt.Queue(qt.Poisson(0.8), service)
    for capacity in (3, 100):
        tail = queue.solve().system.sf(capacity - 1)
        limited = queue.replace(capacity=capacity).solve()
        assert limited.loss == close((1 - queue.load) * tail / (1 - queue.load * tail), 1e-7)
        assert limited.system.pmf(capacity) == close(limited.loss, 1e-7)
        assert limited.wait.mean() * 0.8 * (1 - limited.loss) == close(limited.queue.mean(), 1e-7)
    alone = integrate.quad(lambda t: 0.8 * service.sf(t) * stats.poisson.sf(98, 0.8 * t), 0, np.inf, epsabs=0)[0]
    assert alone < tail  # one long service is one way to a long queue


def test_a_modulated_source_with_a_heavy_tail_against_simulation():
    queue = qt.Queue(BURSTS, stats.pareto(2.5, scale=0.5), capacity=8)
    result, run = queue.solve(), qt.simulate(queue, 10**6, rng=2)
    for (low, high), exact in [
        (run.loss_interval(0.999), result.loss),
        (run.wait.mean_interval(0.999), result.wait.mean()),
    ]:
        assert low < exact < high
    assert result.sojourn.sf([1.3, 4]) == pytest.approx(run.sojourn.sf([1.3, 4]), abs=0.005)


def test_the_mean_waits_of_an_ipp_for_three_services():
    services = [qt.Deterministic(1 / 30), qt.Erlang(4, 120), stats.gamma(4, scale=1 / 120), qt.Exponential(30)]
    waits = [qt.Queue(qt.IPP(50, 10, 5), service).solve().wait.mean() for service in services]
    assert waits == close([0.1399486577, 0.1467862845, 0.1467862845, 1 / 6])


@pytest.mark.parametrize("switching", [1, 1e-7])
@pytest.mark.parametrize("load", [1e-6, 0.4, 0.9999])
def test_wait_moments_keep_their_digits_at_any_load_and_memory(load, switching):
    source = qt.MMPP(switching * np.array([[-2, 2], [1, -1]]), [2, 0.5])
    queue = qt.Queue(source, qt.Erlang(2, 2 / load))
    first, second = queue.solve("embedded-departures").wait, queue.solve("matrix-geometric").wait
    rel = 1e-4 if load > 0.9 and switching < 1 else 1e-7  # the condition number there is 1e11
    assert [first.mean(), first.moment(2)] == close([second.mean(), second.moment(2)], rel)


@pytest.mark.parametrize(
    ("source", "service"),
    [(BURSTS, qt.Deterministic(0.5)), (BURSTS, qt.Erlang(2, 4)), (qt.Renewal(qt.Deterministic(1)), qt.Exponential(2))],
)
def test_a_huge_capacity_is_no_limit(source, service):
    huge, none = (qt.Queue(source, service, capacity=capacity).solve() for capacity in (100_000, None))
    assert huge.summary() == pytest.approx(none.summary(), rel=1e-10, abs=0)


@pytest.mark.parametrize(
    "service", [qt.Deterministic(75), qt.Erlang(2, 2 / 75), stats.uniform(50, 50)], ids=["D", "E", "U"]
)
def test_a_gross_overload_loses_all_that_cannot_be_served(service):
    result = qt.Queue(BURSTS, service, capacity=60).solve()
    assert result.loss == close(1 - 1 / 50)
    assert 0 <= result.system.pmf(0) < 1e-60


def test_the_moments_of_a_wait_in_many_digits():
    """M/G/1 through the batch solver, against derivatives of the transform of Pollaczek and Khinchine."""
    result = qt.Queue(qt.Poisson(0.6), stats.gamma(0.5, scale=2)).solve("embedded-departures")
    series = mpmath.taylor(lambda u: 0.4 * u / (u - 0.6 * ((1 - 2 * u) ** -0.5 - 1)), 0, 3, method="quad", radius=0.05)
    assert [result.wait.moment(k) / math.factorial(k) for k in (1, 2, 3)] == close([float(x.real) for x in series[1:]])


def test_approximations_are_named_and_checked():
    queue = qt.Queue(qt.Renewal(qt.Erlang(2, 1)), qt.Exponential(1))
    for name in queue.approximations:
        result = queue.approximate(name)
        assert (result.model, result.method) == (queue, name)
    with pytest.raises(qt.ModelError, match="unknown option"):
        queue.approximate(queue.approximations[0], colour=1)
    with pytest.raises(qt.UnstableError):
        queue.replace(service=qt.Exponential(0.1)).approximate(queue.approximations[0])


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: qt.Queue(BURSTS, MIXED).approximate("magic"), qt.ModelError, "unknown approximation"),
        (lambda: qt.Queue(BURSTS, MIXED).solve("embedded-arrivals"), qt.NotAvailableError, "needs a renewal source"),
        (lambda: qt.Queue(BURSTS, qt.Erlang(30, 1), 40).solve(), qt.TooLargeError, "limit"),
        (lambda: qt.Queue(BURSTS, qt.Deterministic(2), capacity=10**9).solve(), qt.TooLargeError, "capacity"),
        (lambda: qt.Queue(qt.IPP(1, 1e9, 1e9), qt.Deterministic(1)).solve(), qt.TooLargeError, "slower phases"),
        (lambda: qt.Queue(BURSTS, stats.pareto(3.5, scale=0.5)).solve().queue.var(), qt.TooLargeError, "only the mean"),
    ],
)
def test_refusals_name_their_cause(call, error, words):
    with pytest.raises(error, match=words):
        call()


@pytest.mark.parametrize("source", [BURSTS, qt.BatchPoisson(0.3, [0, 0.5, 0.2, 0.3])], ids=["mmpp", "batches"])
def test_moments_of_the_number_with_a_lognormal_service(source):
    queue, n = qt.Queue(source, stats.lognorm(0.4, scale=0.6)).solve().queue, np.arange(120)
    assert [queue.moment(k) for k in (1, 2, 3)] == close([queue.pmf(n) @ n**k for k in (1, 2, 3)])
