import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import close
from scipy import stats
from strategies import random_sources, seeds, unlike_ibps

import qtheory as qt

EXP, IPP = qt.Exponential, qt.IPP(3, 1, 0.5)
BURSTY, CALM = qt.IBP(0.1, 0.5, 0.8), qt.IBP(0.1, 0.2, 0.5)
MM1 = qt.Queue(qt.Poisson(0.5), EXP(1))
PRIORITY = qt.PriorityMultiplexer([CALM] * 2, [BURSTY] * 2, evict="low")
TREE = qt.MergingTree([[BURSTY, BURSTY], BURSTY])
GEO = qt.GeoTandem(BURSTY, [0.4, 0.3], 5)
TANDEM = qt.Tandem(IPP, [EXP(4), EXP(3)])
CLUSTER = qt.UnreliableServers(5, 2)
MULTIPATH = qt.MultipathNode(4, 1, 3, 2, 0.5, 0.4)
DIFFSERV = qt.DiffServNode(qt.Poisson(8), qt.Poisson(4))
STREAMING = qt.StreamingDataNode(10, 5, 1, qt.IPP(12, 10, 5), 2)
MULTIRATE = qt.MultirateLoss(12, [2, 1], [1, 2], [1, 3])


@given(seeds, st.sampled_from([0.3, 1e-3, 1e-9, 1e-40]), st.integers(1, 2), st.booleans())
def test_the_capacity_meets_the_target_and_one_less_does_not(seed, target, servers, interrupted):
    link = qt.Multiplexer(random_sources(seed, 2, 0.6), 7, servers, qt.Bernoulli(0.2) if interrupted else None)
    capacity = qt.dimension(link, "capacity", loss=target)
    assert link.replace(capacity=capacity).solve().loss <= target
    assert capacity == servers or link.replace(capacity=capacity - 1).solve().loss > target


def test_queues_with_closed_forms():
    def mm1(load):
        return qt.Queue(qt.Poisson(load), qt.Exponential(1))

    assert qt.dimension(mm1(0.5), "capacity", loss=1e-6) == 19  # the loss is 1 / (2**(K+1) - 1)
    assert qt.dimension(mm1(1), "capacity", loss=0.00101) == 990  # 1 / (K + 1)
    assert qt.dimension(mm1(2), "capacity", loss=0.51) == 5  # 2**K / (2**(K+1) - 1)


@pytest.mark.parametrize(
    ("model", "parameter", "loss", "words"),
    [
        (qt.Multiplexer([qt.Bernoulli(0.8)] * 2), "capacity", 0.375, "no capacity can meet.*0.375 is lost"),
        (qt.Multiplexer([qt.Bernoulli(0.6)], outages=qt.Cyclic(1, 2)), "capacity", 0.1, "no capacity can meet"),
        (qt.Queue(qt.Poisson(1), qt.Exponential(1)), "capacity", 1e-12, "cannot be dimensioned"),
        (qt.Multiplexer(unlike_ibps(40)), "capacity", 1e-6, "phases"),
        (qt.Multiplexer([qt.Bernoulli(0.4)] * 2), "capacity", 0, "loss must be at least"),
        (qt.Multiplexer([qt.Bernoulli(0.4)] * 2), "capacity", 2, "loss must be from 0 to 1"),
        (qt.Multiplexer([qt.Bernoulli(0.4)] * 2), "capacty", 0.1, "Did you mean 'capacity'"),
    ],
)
def test_an_impossible_target_says_why(model, parameter, loss, words):
    with pytest.raises(qt.ModelError, match=words):
        qt.dimension(model, parameter, loss=loss)


def test_the_multiplexer_for_each_kind_of_source():
    link = qt.Multiplexer([BURSTY] * 4 + [CALM] * 3)
    size = qt.dimension(link, "capacity", loss={BURSTY: 1e-3, CALM: 1e-6})
    calm = [link.replace(capacity=one).solve_class([4, 5, 6]).loss for one in (size, size - 1)]
    assert calm[0] <= 1e-6 < calm[1]


def test_servers_against_erlangs_formulas():
    pool = qt.Queue(qt.Poisson(84.3), EXP(1), 5, 5)
    assert qt.dimension(pool, "servers", loss=0.01) == 101
    for load, share, time in [(1e-6, 0.9, 0), (10, 0.8, 0.1), (1e5, 0.999, 0)]:
        servers = qt.dimension(qt.Queue(qt.Poisson(load), EXP(1)), "servers", wait_quantile=(share, time))
        assert qt.erlang_c(servers, load, time) <= 1 - share
        assert servers - 1 <= load or qt.erlang_c(servers - 1, load, time) > 1 - share


@pytest.mark.parametrize("wait", [1e-9, 0.3, 1e5])
@pytest.mark.parametrize(
    ("service", "scv"),
    [
        (EXP(7), 1),
        (qt.Deterministic(7), 0),
        (qt.Erlang(4, 1), 1 / 4),
        (qt.Hyperexponential([0.5, 0.5], [1, 3]), 3 / 2),
        (qt.PhaseType([1, 0], [[-2, 2], [0, -2]]), 1 / 2),
        (stats.uniform(1, scale=2), 1 / 12),
    ],
)
def test_the_rate_against_pollaczek_and_khinchine(service, scv, wait):
    rate = qt.dimension(qt.Queue(qt.Poisson(2), service), "service_rate", mean_wait=wait)
    assert rate == close(1 + math.sqrt(1 + (1 + scv) / wait))


def test_a_quantile_of_the_sojourn():
    rate = qt.dimension(qt.Queue(qt.Poisson(2), EXP(1)), "service_rate", sojourn_quantile=(0.99, 3))
    assert rate == close(2 + math.log(100) / 3)


def replaced(name):
    return lambda model, value: model.replace(**{name: value})


def total_wait(result):
    return sum(node.wait.mean() for node in result.nodes)


@pytest.mark.parametrize(
    ("model", "parameter", "keywords", "measure", "limit", "build"),
    [
        (qt.Multiplexer([BURSTY] * 12), "servers", {"wait_quantile": (0.999, 2)}, lambda r: r.wait.sf(2), 1e-3, None),
        (qt.Multiplexer([BURSTY] * 4, admission="whole"), "capacity", {"loss": 1e-4}, None, 1e-4, None),
        (PRIORITY, "capacity", {"loss": 1e-4}, None, 1e-4, None),
        (PRIORITY, "capacity", {"loss": {"high": 1e-6, "low": 0.1}}, lambda r: r.high.loss, 1e-6, None),
        (TREE, "capacity", {"loss": 1e-3, "mean_wait": 9}, None, 1e-3, None),
        (TREE, "capacity", {"loss": {0: 1e-3}}, lambda r: r.nodes[0].loss, 1e-3, None),
        (qt.GeoQueue(BURSTY, 0.3), "capacity", {"loss": 1e-6}, None, 1e-6, None),
        (qt.GeoQueue(BURSTY, 0.3), "service_probability", {"mean_wait": 2}, lambda r: r.wait.mean(), 2, None),
        (GEO, "capacities", {"loss": 1e-3}, None, 1e-3, None),
        (GEO, "capacities", {"loss": 0.04, "node": 1}, None, 0.04, lambda m, k: m.replace(capacities=[5, k])),
        (GEO, "service_probabilities", {"mean_wait": 1}, total_wait, 1, None),
        (CLUSTER, "capacity", {"loss": 1e-2}, None, 1e-2, None),
        (CLUSTER, "servers", {"mean_wait": 2}, lambda r: r.wait.mean(), 2, None),
        (CLUSTER, "service_rate", {"mean_sojourn": 3}, lambda r: r.sojourn.mean(), 3, None),
        (MULTIPATH, "capacity", {"loss": 1e-3}, None, 1e-3, None),
        (MULTIPATH, "servers", {"mean_wait": 1}, lambda r: r.wait.mean(), 1, None),
        (MULTIPATH, "service_rate", {"mean_wait": 2}, lambda r: r.wait.mean(), 2, None),
        (DIFFSERV, "high_capacity", {"loss": 1e-9}, lambda r: r.high.loss, 1e-9, None),
        (DIFFSERV, "low_capacity", {"loss": 1e-6}, lambda r: r.low.loss, 1e-6, None),
        (DIFFSERV, "servers", {"mean_wait": {"high": 1e-4}}, lambda r: r.high.wait.mean(), 1e-4, None),
        (DIFFSERV, "low_service_rate", {"mean_sojourn": 0.3}, lambda r: r.low.sojourn.mean(), 0.3, None),
        (DIFFSERV, "high_service_rate", {"loss": {"high": 1e-9}}, lambda r: r.high.loss, 1e-9, None),
        (qt.Queue(IPP, qt.Deterministic(0.5)), "capacity", {"loss": 1e-6}, None, 1e-6, None),
        (qt.Queue(IPP, EXP(1), 1, 9), "servers", {"loss": 1e-3}, None, 1e-3, None),
        (TANDEM, "capacities", {"loss": 1e-3}, None, 1e-3, None),
        (TANDEM, "servers", {"mean_wait": 0.01}, total_wait, 0.01, None),
        (
            TANDEM.replace(capacities=5),
            "service_rate",
            {"wait_quantile": {1: (0.9, 0.2)}, "node": 1},
            lambda r: r.nodes[1].wait.sf(0.2),
            0.1,
            lambda m, rate: m.replace(services=[EXP(4), EXP(rate)]),
        ),
        (STREAMING, "channels", {"loss": 0.01, "mean_wait": 0.03}, lambda r: r.wait.mean(), 0.03, None),
        (STREAMING, "data_service_rate", {"mean_wait": 0.1}, lambda r: r.wait.mean(), 0.1, None),
        (MULTIRATE, "capacity", {"loss": 0.01}, lambda r: r.loss.max(), 0.01, None),
        (MULTIRATE, "capacity", {"loss": {0: 0.01}}, lambda r: r.loss[0], 0.01, None),
        (qt.TimeVaryingLoss(1, [8, 1, 3], 1), "servers", {"loss": 0.01}, lambda r: r.loss.max(), 0.01, None),
        (
            qt.TimeVaryingMultirateLoss(8, [2, 1], 1, [1, 2]),
            "capacity",
            {"loss": 0.1},
            lambda r: r.loss.max(),
            0.1,
            None,
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else type(value).__name__,
)
def test_every_model_meets_its_target_and_with_less_does_not(model, parameter, keywords, measure, limit, build):
    value = qt.dimension(model, parameter, **keywords)
    less = value - 1 if isinstance(value, int) else value * (1 - 1e-7)
    build, measure = build or replaced(parameter), measure or (lambda result: result.loss)
    assert measure(build(model, value).solve()) <= limit * (1 + 1e-12) < measure(build(model, less).solve())


def test_a_varying_capacity_moves_in_every_state():
    link = qt.VaryingCapacityLoss([20, 22], [[-1, 1], [1, -1]], 3, 1)
    low, high = qt.dimension(link, "servers", loss=0.01)
    assert high - low == 2
    assert (
        link.replace(servers=[low, high]).solve().loss <= 0.01 < link.replace(servers=[low - 1, high - 1]).solve().loss
    )


def test_the_mean_wait_of_a_tree_is_over_all_its_cells():
    size = qt.dimension(TREE, "capacity", loss=1e-8)
    inner, root = TREE.solve().nodes
    mean = 2 / 3 * inner.wait.mean() + root.wait.mean()
    assert qt.dimension(TREE, "capacity", loss=1e-8, mean_wait=1.001 * mean) == size
    with pytest.raises(qt.ModelError, match="all the targets"):
        qt.dimension(TREE, "capacity", loss=1e-8, mean_wait=0.999 * mean)


def test_by_an_approximation_a_rule_or_a_solver():
    link = qt.Multiplexer([BURSTY] * 6)
    size = qt.dimension(link, "capacity", loss=1e-6, approximation="loss-as-tail")
    losses = [link.replace(capacity=one).approximate("loss-as-tail").loss for one in (size, size - 1)]
    assert losses[0] <= 1e-6 < losses[1]
    assert qt.dimension(link, "capacity", loss=1e-6, solver=lambda one: one.approximate("loss-as-tail")) == size
    decay = link.solve().queue.sf(201) / link.solve().queue.sf(200)
    by_rule = qt.dimension(link, "capacity", loss=1e-6, approximation="effective-capacity")
    assert by_rule == math.ceil(math.log(1e-6) / math.log(decay))
    mm1 = qt.Queue(qt.Poisson(2), EXP(1))
    rate = qt.dimension(mm1, "service_rate", wait_quantile=(0.99, 3), approximation="effective-capacity")
    assert rate == close(2 + math.log(100) / 3)
    pool = qt.TimeVaryingLoss(1, 5, 1)
    assert qt.dimension(pool, "servers", loss=1e-30, times=[1, 2]) == pool.least_servers(2, 1e-30)


@pytest.mark.parametrize(
    ("model", "parameter", "keywords", "words"),
    [
        (MM1, "capacity", {}, "at least one target"),
        (MM1, "capacity", {"mean_wait": 1}, "does not lower the mean wait"),
        (MM1, "capacity", {"loss": 1e-6, "mean_wait": 0.1}, "needs capacity=19 or more"),
        (MM1, "capacity", {"loss": 0.1, "mean_wiat": 1}, "Did you mean 'mean_wait'"),
        (qt.Multiplexer([BURSTY] * 2), "capacity", {"loss": 0.1, "wait": 1}, "The targets are"),
        (MM1, "capacity", {"loss": 0.1, "node": 0}, "node is for a tandem"),
        (MM1, "capacity", {"loss": {"high": 0.1}}, "does not have"),
        (MM1, "capacity", {"loss": 0.1, "solver": "exact"}, "function of a model"),
        (MM1, "servers", {"loss": 0.1}, "nothing is lost"),
        (MM1, "servers", {"mean_sojourn": 0.9}, "1 from the service alone"),
        (MM1, "servers", {"wait_quantile": 0.99}, "must be a pair"),
        (MM1, "servers", {"wait_quantile": (20, 0.99)}, "share between 0 and 1"),
        (MM1, "service_rate", {"mean_wait": 0}, "above 0"),
        (MM1, "service_rate", {"mean_wait": 1, "approximation": "effective-capacity"}, "gives a tail"),
        (MM1.replace(capacity=2), "servers", {"loss": 1e-9}, "capacity=2 counts the places"),
        (MM1.replace(capacity=2), "service_rate", {"loss": 1}, "however low"),
        (qt.Multiplexer([BURSTY] * 2), "servers", {"mean_sojourn": 0.5}, "no gain"),
        (qt.Multiplexer([BURSTY]), "capacity", {"loss": {CALM: 0.1}}, "not among the sources"),
        (PRIORITY.replace(low=[qt.Bernoulli(0.9)]), "capacity", {"loss": {"low": 0.1}}, "0.111111 of the low class"),
        (qt.AnticorrelatedMultiplexer([BURSTY], qt.Cyclic(1, 4)), "capacity", {"loss": 0.1}, "has no capacity"),
        (qt.GeoQueue(BURSTY, 0.3), "service_probability", {"mean_sojourn": 0.5}, "at most 1"),
        (GEO, "capacities", {"loss": 1e-4, "node": 1}, "lies elsewhere"),
        (GEO, "capacities", {"loss": 0.1, "node": 2}, "from 0 to 1"),
        (GEO, "service_probabilities", {"wait_quantile": (0.9, 3)}, "Name the nodes"),
        (CLUSTER, "servers", {"sojourn_quantile": (0.99, 1)}, "service alone"),
        (CLUSTER, "service_rate", {"mean_wait": 1e-3}, "no gain"),
        (DIFFSERV, "capacity", {"loss": 0.1}, "high_capacity, low_capacity"),
        (DIFFSERV.replace(drop_probability=0.1), "low_capacity", {"loss": 1e-6}, "no gain"),
        (TANDEM.replace(services=[EXP(0.5), EXP(3)]), "servers", {"mean_wait": 1, "node": 1}, "unstable"),
        (MULTIRATE, "capacity", {"mean_wait": 1}, "only loss="),
        (qt.TimeVaryingLoss(1, 1, 1), "servers", {"mean_wait": 1}, "nobody waits"),
        (BURSTY, "capacity", {"loss": 0.1}, "must be a queue"),
    ],
)
def test_what_stands_in_the_way_is_named(model, parameter, keywords, words):
    with pytest.raises(qt.ModelError, match=words):
        qt.dimension(model, parameter, **keywords)
