"""Servers that fail and the DiffServ node, against chains from the verbal models, and against simulation."""

import itertools
from collections import defaultdict

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import close, solve_chain
from strategies import seeds

import qtheory as qt

SIZES = [0, 0.25, 0.25, 0.25, 0.25]
NODE = qt.DiffServNode(qt.BatchPoisson(4, SIZES), qt.BatchPoisson(2, SIZES))
CONTROLLED = NODE.replace(drop_above=42, drop_probability=0.3, low_speeds=[2.5, 2, 1.5])


def geometric(ratio, cap):
    return [(size, ratio ** (size - 1) * (1 if size == cap else 1 - ratio)) for size in range(1, cap + 1)]


def multipath(node):
    flows, top, servers = defaultdict(float), node.capacity, node.servers
    for state in itertools.product(range(top + 1), range(servers + 1)):
        jobs, paths = state
        moves = [
            ((min(jobs + size, top), paths), node.batch_rate * p) for size, p in geometric(node.theta, node.arrival_cap)
        ]
        for size, p in geometric(node.phi, max(min(jobs - paths + 1, node.departure_cap), 1)):
            moves.append(((jobs - size, paths), min(jobs, paths) * node.service_rate * p))
        moves += [
            ((jobs, paths - 1), paths * node.failure_rate),
            ((jobs, paths + 1), (servers - paths) * node.repair_rate),
        ]
        for target, rate in [*moves, ((jobs, 0), node.global_failure_rate), ((jobs, servers), node.global_repair_rate)]:
            if rate:
                flows[state, target] += rate
    return np.reshape(list(solve_chain(flows).values()), (top + 1, -1))


def whole_mean(time):
    """The mean of the distribution itself, which `mean()` takes from Little's law."""
    return time._whole.mean()


@given(seeds, st.integers(1, 4), st.integers(1, 4), st.integers(1, 4), st.integers(0, 9))
def test_the_multipath_node_is_the_chain(seed, servers, up, down, room):
    rate, theta, phi, *rates = np.random.default_rng(seed).uniform(0.1, 0.9, 8)
    node = qt.MultipathNode(servers, 2 * rate, up, down, theta, phi, servers + room, *rates)
    result, law = node.solve(), multipath(node)
    jobs, paths = np.indices(law.shape)
    waiting = np.bincount(np.maximum(jobs - paths, 0).ravel(), law.ravel())
    assert result.solution.vectors(node.capacity) == pytest.approx(law, abs=1e-12)
    assert result.queue.pmf(range(len(waiting))) == pytest.approx(waiting, abs=1e-12)
    assert result.queue.moment(2) == close(waiting @ np.arange(len(waiting)) ** 2)
    assert result.working.pmf(range(servers + 1)) == pytest.approx(law.sum(axis=0))
    lost = sum(p * (law * np.maximum(jobs + size - node.capacity, 0)).sum() for size, p in geometric(theta, up))
    assert result.loss == close(lost / sum(size * p for size, p in geometric(theta, up)), 1e-8)
    assert [whole_mean(result.wait), whole_mean(result.sojourn)] == close([result.wait.mean(), result.sojourn.mean()])


@pytest.mark.parametrize("capacity", [None, 12])
@pytest.mark.parametrize("rate", [0.02, 3.5])
def test_servers_that_never_fail_are_m_m_c(rate, capacity):
    ours = qt.UnreliableServers(4, rate, capacity, failure_rate=0, global_failure_rate=0).solve()
    theirs, points = qt.Queue(qt.Poisson(rate), qt.Exponential(1), 4, capacity).solve(), [0, 1, 3, 7]
    for name in ("queue", "system", "wait", "sojourn"):
        a, b = getattr(ours, name), getattr(theirs, name)
        assert [a.mean(), a.var(), *a.sf(points)] == close([b.mean(), b.var(), *b.sf(points)], 1e-8), name
    assert ours.loss == close(theirs.loss)


@pytest.mark.parametrize(
    ("model", "mean"),
    [
        (qt.UnreliableServers(10, 3, 100), 5.199703580),
        (qt.UnreliableServers(10, 6, 100), 33.55243677),
        (qt.UnreliableServers(10, 6.666, 100), 51.00218480),
        (qt.UnreliableServers(10, 8, 100), 83.63207412),
        (qt.MultipathNode(6, 2.5, 2, 5, phi=0.6), 6.473871028),
    ],
)
@pytest.mark.parametrize("method", [None, "qbd-naoumov", "spectral", "invariant-subspace"])
def test_known_means(model, mean, method):
    assert model.solve(method).system.mean() == close(mean)


@pytest.mark.parametrize("caps", [(2, 5), (1, 4), (3, 7)])
def test_the_thesis_iteration_with_longer_falls_than_climbs(caps):
    node = qt.MultipathNode(4, 1.5, *caps)
    assert node.solve("iterative").system.mean() == close(node.solve().system.mean(), 1e-11)


def test_gis_refuses_when_rounding_has_taken_its_sixth_digit():
    assert qt.UnreliableServers(10, 6, 100).solve("gis").system.mean() == close(33.55243677)
    with pytest.raises(qt.ConvergenceError):
        qt.UnreliableServers(10, 6.666666, 100).solve("gis")


def test_equation_3_6_loses_the_blocked_arrivals():
    chain = qt.UnreliableServers(10, 6, 100).chain
    (_, local, up), (below, top) = chain.blocks().values(), chain.solve().vectors(100)[-2:]
    assert np.abs(below @ up + top @ (local + up)).max() < 1e-15
    assert np.abs(below @ up + top @ local).max() > 1e-2


def diffserv(node):
    """The law by (low, high); and for each class the rates of offered customers, lost ones and spoilt batches."""
    flows, events, limits = defaultdict(float), [], (node.high_capacity, node.low_capacity)
    for low, high in itertools.product(range(limits[1] + 1), range(limits[0] + 1)):
        flows[(low, high), (low, max(high - 1, 0))] += min(high, node.servers) * node.high_service_rate
        flows[(low, high), (max(low - 1, 0), high)] += max(node.servers - high, 0) * node.low_service_rate
        for side, (source, own) in enumerate([(node.high, high), (node.low, low)]):
            speed = node.low_speeds[low] if side and low < len(node.low_speeds) else 1
            drop = node.drop_probability if side and low > node.drop_above else 0
            for size, p in enumerate(source.pmf):
                fit = min(size, limits[side] - own)
                for joining, chance in [(0, drop), (fit * (fit == size or node.admission == "partial"), 1 - drop)]:
                    rate = source.batch_rate * speed * p * chance
                    flows[(low, high), (low + side * joining, high + (1 - side) * joining)] += rate
                    events.append(
                        ((low, high), side, rate * np.array([size, size - joining, size > 0, joining < size]))
                    )
    law, totals = solve_chain(flows), np.zeros((2, 4))
    for state, side, rates in events:
        totals[side] += law[state] * rates
    return np.reshape(list(law.values()), (limits[1] + 1, -1)), totals


@settings(max_examples=30)
@given(seeds, st.integers(1, 3), st.integers(3, 6), st.integers(1, 9), st.sampled_from(["whole", "partial"]))
def test_the_diffserv_node_is_the_chain(seed, servers, high, low, admission):
    rng = np.random.default_rng(seed)
    sources = [qt.BatchPoisson(rng.uniform(0.3, 2), rng.dirichlet([1] * 4)) for _ in range(2)]
    node = qt.DiffServNode(*sources, servers, high, low, 2, 1, rng.integers(low), rng.random(), [2, 1.5], admission)
    result, (law, totals) = node.solve(), diffserv(node)
    assert result.solution.vectors(low) == pytest.approx(law, abs=1e-12)
    assert result.loss == close(totals[:, 1].sum() / totals[:, 0].sum())
    for part, (offered, lost, batches, spoilt) in zip([result.high, result.low], totals, strict=True):
        assert (part.loss, part.batch_loss) == close((lost / offered, spoilt / batches), 1e-8)
        assert part.blocking <= part.loss
        assert [whole_mean(part.wait), whole_mean(part.sojourn)] == pytest.approx(
            [part.wait.mean(), part.sojourn.mean()]
        )


def test_the_high_class_is_a_queue_of_its_own():
    ours = NODE.replace(high=qt.Poisson(17)).solve().high
    theirs = qt.Queue(qt.Poisson(17), qt.Exponential(2), 10, 20).solve()
    assert [ours.loss, ours.sojourn.sf(9), ours.wait.var()] == close(
        [theirs.loss, theirs.sojourn.sf(9), theirs.wait.var()]
    )


@pytest.mark.parametrize("node", [CONTROLLED, CONTROLLED.replace(low=qt.BatchPoisson(3, SIZES))])
def test_the_finite_gis_on_either_side_of_saturation(node):
    assert node.solve("gis").solution.vectors(50) == pytest.approx(node.solve().solution.vectors(50), abs=1e-10)


def test_equations_8_27_to_8_33_ignore_the_rate_control():
    low, n = CONTROLLED.solve().low, np.arange(51)
    printed = sum(size / 10 * low.system.pmf(n) @ np.where(n + size > 50, 1, 0.3 * (n > 42)) for size in range(1, 5))
    assert (printed, low.loss) == pytest.approx((0.05821, 0.05579), abs=5e-6)


def test_equation_8_35_weighs_batches_and_is_not_normalised():
    high = NODE.solve().high
    places = [
        (high.system.pmf(i) / 4 / size, i + k)
        for size in range(1, 5)
        for i in range(21 - size)
        for k in range(1, size + 1)
    ]
    printed = sum(p * (0.5 + max(place - 10, 0) / 20) for p, place in places)
    assert (printed, whole_mean(high.sojourn)) == pytest.approx((0.52147, 0.52532), abs=5e-6)


def test_equation_8_38_contradicts_littles_law():
    node = CONTROLLED.replace(low_speeds=())
    result, generator = node.solve(), np.zeros((51, 21, 51, 21))
    for level in range(51):
        for target, block in node.chain.blocks(level).items():
            generator[level, :, target] = block
    shares = np.outer(np.append(0, 1 / np.arange(1, 51)), np.maximum(10 - np.arange(21), 0)).ravel()
    start = result.solution.vectors(50).ravel() * shares
    printed = start @ np.linalg.solve(np.diag(shares) - generator.reshape(1071, 1071), np.ones(1071)) / start.sum()
    assert (printed, whole_mean(result.low.sojourn)) == pytest.approx((2.1627, 4.8765), abs=5e-5)


@pytest.mark.parametrize(
    ("model", "size"),
    [
        (qt.UnreliableServers(4, 1.5), {"length": 10**6}),
        (qt.MultipathNode(3, 1.2, 4, 3, capacity=20), {"until": 4e5}),
        (CONTROLLED, {"length": 2 * 10**6}),
        (CONTROLLED.replace(admission="partial", high=qt.BatchPoisson(6, SIZES)), {"until": 1e5}),
    ],
)
def test_the_simulations_agree(model, size):
    exact, run = model.solve(), qt.simulate(model, rng=1, **size)
    pairs = [(exact, run), *([(exact.high, run.high), (exact.low, run.low)] if hasattr(run, "high") else [])]
    checks = [(exact.covariance, run.covariance_interval(0.9999))] if len(pairs) > 1 else []
    for ours, theirs in pairs:
        assert theirs.arrived == theirs.served + theirs.lost + theirs.present
        checks.append((ours.loss, theirs.loss_interval(0.9999)))
        for law, seen in (
            (getattr(ours, name), getattr(theirs, name)) for name in ("queue", "system", "wait", "sojourn")
        ):
            checks += [(law.mean(), seen.mean_interval(0.9999)), (law.var(), seen.var_interval(0.9999))]
        assert theirs.wait.sf(0) == pytest.approx(ours.wait.sf(0), abs=0.01)
    for value, (low, high) in checks:
        assert low <= value <= high <= low + 0.4 * abs(value) + 1e-9


def test_paths_tables_and_dimensioning():
    model = qt.UnreliableServers(4, 1.5)
    run = qt.simulate(model, until=500.0, rng=2, keep_path=True)
    assert (run.path["time"].iloc[-1], len(run.customers)) == (500, run.served)
    assert list(qt.compare(NODE, length=10**4).index) == ["exact", "simulation"]
    size = qt.dimension(model, "capacity", loss=1e-6)
    assert [model.replace(capacity=k).solve().loss <= 1e-6 for k in (size - 1, size)] == [False, True]


@pytest.mark.parametrize(
    ("build", "error", "words"),
    [
        (lambda: qt.UnreliableServers(10, 7).solve(), qt.UnstableError, "load is 1.05"),
        (lambda: qt.UnreliableServers(10, 6, 5), qt.ModelError, "at least servers"),
        (lambda: qt.UnreliableServers(10, 6, failure_rate=-1), qt.ModelError, "failure_rate"),
        (lambda: qt.UnreliableServers(10, 6, repair_rate=0, global_repair_rate=0), qt.ModelError, "come back"),
        (lambda: qt.UnreliableServers(10**4, 6), qt.TooLargeError, "servers"),
        (lambda: qt.UnreliableServers(10, 6).solve(tolerance=1), qt.ModelError, "option"),
        (lambda: qt.UnreliableServers(10, 6.6666).solve().wait.var(), qt.TooLargeError, "mean times"),
        (lambda: qt.simulate(qt.UnreliableServers(10, 1e-9)), qt.TooLargeError, "events"),
        (lambda: qt.MultipathNode(4, 1, 0, 2), qt.ModelError, "arrival_cap"),
        (lambda: qt.MultipathNode(4, 1, 10**6, 2), qt.TooLargeError, "cap"),
        (lambda: NODE.replace(high=qt.IPP(1, 1, 1)), qt.ModelError, "BatchPoisson"),
        (lambda: NODE.replace(high_capacity=5), qt.ModelError, "at least 10"),
        (lambda: NODE.replace(low_capacity=10**7).solve(), qt.TooLargeError, "qt.simulate"),
        (lambda: NODE.replace(low_speeds=[0]), qt.ModelError, "low_speeds"),
    ],
)
def test_bad_input_names_its_cause(build, error, words):
    with pytest.raises(error, match=words):
        build()
