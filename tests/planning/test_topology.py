import math
import pickle
from collections import Counter
from itertools import combinations, pairwise, product

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, reject, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from reference import close
from scipy import optimize

import qtheory as qt
from qtheory.planning import Backbone, Infrastructure, NetworkDesign, SwitchLocation

seeds = st.integers(0, 10**6)
POLAND = Infrastructure("sndlib/polska", hop_cost=50)
HUNGARY = Infrastructure("topozoo/Niif", hop_cost=50)
LINE = nx.path_graph(4)


def random_network(rng, size):
    graph = nx.random_labeled_tree(size, seed=int(rng.integers(10**6)))
    graph.add_edges_from(rng.choice(size, 2, replace=False).tolist() for _ in range(2))
    nx.set_edge_attributes(graph, {edge: int(rng.integers(1, 20)) for edge in graph.edges}, "dist")
    return graph, dict(nx.all_pairs_dijkstra_path_length(graph, weight="dist"))


def simple_paths(nodes, a, b):
    return list(nx.all_simple_paths(nx.complete_graph(nodes), a, b)) if a != b else [[a]]


def cheapest_links(apart, nodes, demands, capacity, ports):
    """Try every choice of one path for each demand, and buy the links that it needs."""
    best = math.inf
    for paths in product(*(simple_paths(nodes, a, b) for a, b, _ in demands)):
        loads, used = Counter(), Counter()
        for path, (_, _, amount) in zip(paths, demands, strict=True):
            loads.update({frozenset(step): amount for step in pairwise(path)})
        links = {tuple(pair): math.ceil(load / capacity) for pair, load in loads.items()}
        for pair, count in links.items():
            used.update(dict.fromkeys(pair, count))
        if all(used[node] <= ports[node] for node in nodes):
            best = min(best, sum(count * apart[a][b] for (a, b), count in links.items()))
    return best


def audit(plan):
    """Check a plan against its problem from its public parts alone."""
    model, cost, ends = plan.model, 0.0, Counter()
    if hasattr(model, "demands"):
        homes, wanted, carried, loads = plan.homes, Counter(), Counter(), Counter()
        for (a, b), amount in model.demands.items():
            if len(pair := frozenset((homes.get(a, a), homes.get(b, b)))) == 2:
                wanted[pair] += amount
        for pair, routes in plan.routes.items():
            for path, amount in routes:
                assert (path[0], path[-1]) == pair
                assert len(set(path)) == len(path)
                carried[frozenset(pair)] += amount
                loads.update({frozenset(step): amount for step in pairwise(path)})
        assert carried == close(wanted, 1e-6)
        assert {frozenset(pair): load for pair, load in plan.loads.items()} == close(loads, 1e-6)
        for pair, count in plan.links.items():
            assert set(pair) <= set(plan.switches)
            assert plan.loads[pair] <= count * model.link_capacity * (1 + 1e-6)
            cost += count * model.network.cost(*pair, model.link_capacity)
            ends.update(dict.fromkeys(pair, count))
        assert set(plan.links) == set(plan.loads)
        assert getattr(model, "ports", None) is None or max(ends.values()) <= model.ports
    if hasattr(model, "users"):
        assert set(plan.homes) == set(model.users)
        assert set(plan.homes.values()) <= set(plan.switches) <= set(model.sites or model.network.nodes)
        cost += model.switch_cost * (len(plan.switches) + len(plan.transit))
        cost += sum(model.network.cost(node, plan.homes[name], speed) for name, (node, speed) in model.users.items())
        for site in plan.switches:
            taken = sum(speed for name, (_, speed) in model.users.items() if plan.homes[name] == site)
            taken += getattr(model, "reserve", 0) + ends[site] * getattr(model, "link_capacity", 0)
            assert taken <= model.switch_capacity * (1 + (site in plan.transit)) * (1 + 1e-9)
    assert plan.cost == close(cost)
    assert model.bound <= plan.cost * (1 + 1e-7)
    return plan.cost


def test_the_cost_of_a_link():
    graph = nx.Graph([(0, 1, {"dist": 1}), (1, 2, {"dist": 1}), (0, 2, {"dist": 5})])
    assert (Infrastructure(graph).cost(0, 2), Infrastructure(graph).path(0, 2)) == (2, [0, 1, 2])
    assert (Infrastructure(graph, 4).cost(0, 2), Infrastructure(graph, 4).path(0, 2)) == (9, [0, 2])
    stepped = Infrastructure(graph, 1, 10, {155: (1, 7), 622: (3, 9)})
    assert [stepped.cost(0, 2, speed) for speed in (2, 155, 156, 622)] == [29, 29, 75, 75]
    assert stepped.cost(1, 1, 155) == 0
    assert Infrastructure(graph, 0, 0).cost(0, 2) == 0
    by_hops = POLAND.replace(hop_cost=1, length_cost=0)
    assert by_hops.cost("Szczecin", "Rzeszow") == nx.shortest_path_length(POLAND.graph, "Szczecin", "Rzeszow")


def test_any_kind_of_graph_will_do():
    parallel = nx.MultiDiGraph([("a", "b", {"weight": 5}), ("a", "b", {"weight": 2}), ("c", "b", {"weight": 1})])
    parallel.add_edge("c", "c", weight=1)
    network = Infrastructure(parallel)
    assert network.cost("a", "c") == 3
    assert network.route({("b", "a"): 2}, capacity=1).cost == close(7)
    grid = nx.grid_2d_graph(3, 3)  # its nodes are pairs themselves
    assert SwitchLocation(grid, dict.fromkeys(grid, 1), 100, 9).solve().switches == ((1, 1),)
    assert SwitchLocation(nx.empty_graph(1), {0: 1}, 3, 1).solve().cost == 3
    assert Infrastructure("backbone/africa").demands == {}  # some of its nodes have no names
    assert len(POLAND.demands) == 66


def test_problems_are_values():
    graph = nx.path_graph(3)
    problem = SwitchLocation(graph, {"x": (0, 1), 2: 1}, 1, 5)
    graph.add_edge(0, 2)
    assert problem.network.cost(0, 2) == 2
    assert pickle.loads(pickle.dumps(problem)) == problem != problem.replace(switch_cost=2)
    assert len({problem, problem.replace(reserve=0)}) == 1
    assert "<66 pairs>" in repr(Backbone(POLAND, POLAND.demands, 622))
    assert qt.sweep(problem, switch_cost=[1, 3])["switches"].tolist() == [2, 1]


@given(seeds)
@settings(max_examples=8)
def test_model_b_against_enumeration(seed):
    rng = np.random.default_rng(seed)
    graph, apart = random_network(rng, 7)
    speeds, price, sites = rng.integers(1, 4, 7), int(rng.integers(0, 40)), range(5)
    homes = np.array(list(product(sites, repeat=7)))
    taken = np.array([(homes == site) @ speeds for site in sites])
    lines = np.array([[apart[user][site] for site in sites] for user in range(7)])[range(7), homes].sum(axis=1)
    best = (lines + price * (taken > 0).sum(axis=0))[taken.max(axis=0) <= 7].min()
    problem = SwitchLocation(graph, dict(enumerate(speeds.tolist())), price, 9, 2, sites)
    exact = problem.solve()
    assert audit(exact) == best == exact.bound
    assert (exact.optimal, exact.gap) == (True, 0)
    assert audit(problem.approximate("add-heuristic")) >= best
    assert problem.min_switches <= len(exact.switches)


@pytest.mark.parametrize(
    ("network", "price", "optimum", "switches", "greedy"),
    [("topozoo/Niif", 300, 5543.40, 9, 5675.45), ("topozoo/Niif", 1000, 9263.38, 4, 9799.04),
     ("sndlib/germany50", 3000, 22972.24, 4, 24563.94)],
)  # fmt: skip
def test_known_values_of_model_b(network, price, optimum, switches, greedy):
    network = Infrastructure(network, hop_cost=50)
    problem = SwitchLocation(network, dict.fromkeys(network.nodes, 155.52), price, 16 * 155.52, 3 * 155.52)
    exact, added = problem.solve(time_limit=600), problem.approximate("add-heuristic")
    assert (audit(exact), len(exact.switches), audit(added)) == (close(optimum), switches, close(greedy))
    assert not added.optimal
    assert added.gap >= greedy / optimum - 1 - 1e-9


@given(seeds, st.sampled_from([None, 3]))
@settings(max_examples=10)
def test_model_c_against_enumeration(seed, ports):
    rng = np.random.default_rng(seed)
    graph, apart = random_network(rng, 6)
    demands = [(a, b, int(rng.integers(1, 9))) for a, b in [(0, 1), (0, 2), (3, 1), (2, 3), (0, 3)]]
    best = cheapest_links(apart, range(4), demands, 10, [ports or 99] * 4)
    problem = Backbone(graph, {(a, b): amount for a, b, amount in demands}, 10, ports, split=False)
    exact = problem.solve()
    assert audit(exact) == best
    assert all(len(routes) == 1 for routes in exact.routes.values())
    assert audit(problem.replace(split=True).solve()) <= best
    free = problem.replace(ports=None)
    assert free.solve().cost <= audit(free.approximate("local-search")) <= audit(free.approximate("mentor"))


def test_splitting_can_save_a_link():
    triangle = Backbone(nx.complete_graph(3), {(0, 1): 12, (0, 2): 3, (1, 2): 3}, 10)
    assert audit(triangle.solve()) == 3
    assert audit(triangle.replace(demands={(0, 1): 12, (0, 2): 8, (1, 2): 8}).solve()) == 3
    assert audit(triangle.replace(demands={(0, 1): 12, (0, 2): 8, (1, 2): 8}, split=False).solve()) == 4


@pytest.mark.parametrize("small", [1e-9, 1e-7, 1e-3])
def test_a_tiny_demand_is_still_carried(small):
    assert audit(Backbone(LINE, {(0, 1): 1, (0, 3): small}, 10).solve()) == 3


def test_without_conservation_model_c_builds_nothing():
    """C1, C3 and C4 as printed, for one demand of 5 between two switches: the variables are y and z."""
    printed = optimize.milp([1, 0], constraints=([[-1, 1], [-10, 5]], -np.inf, 0), integrality=1, bounds=(0, 1))
    assert printed.fun == 0
    assert Backbone(nx.path_graph(2), {(0, 1): 5}, 10).solve().cost == 1


@given(seeds)
@settings(max_examples=8)
def test_model_a_against_enumeration(seed):
    rng = np.random.default_rng(seed)
    graph, apart = random_network(rng, 5)
    demands = {pair: int(rng.integers(1, 7)) for pair in [(0, 4), (1, 3), (2, 4)]}
    price, best = int(rng.integers(1, 20)), math.inf
    for sites in (sites for size in (2, 3) for sites in combinations(range(3), size)):
        for homes in product(sites, repeat=5):
            ports = {site: 4 - homes.count(site) for site in sites}
            between = [(homes[a], homes[b], amount) for (a, b), amount in demands.items()]
            access = price * len(sites) + sum(apart[user][home] for user, home in enumerate(homes))
            if access < best:
                best = min(best, access + cheapest_links(apart, sites, between, 10, ports))
    problem = NetworkDesign(graph, dict.fromkeys(range(5), 10), demands, price, 40, 10, range(3), split=False)
    assert audit(problem.solve()) == best
    assert audit(problem.replace(split=True).solve()) <= best
    try:
        plan = problem.approximate("add-mentor")
    except qt.NotAvailableError:  # with so few ports the heuristic may find nothing
        reject()
    assert best <= audit(plan)


def test_mentor_lies_between_the_shortest_tree_and_the_direct_links():
    light = Backbone(POLAND, POLAND.demands, 10**6)
    tree = nx.minimum_spanning_tree(POLAND.graph, "dist")
    assert audit(light.approximate("mentor", alpha=0)) == close(tree.size("dist") + 50 * 11) == light.bound
    assert set(light.approximate("mentor", utilisation=0).links) == set(POLAND.demands)
    star = Backbone(nx.complete_graph(6), dict.fromkeys(combinations(range(6), 2), 1), 100)
    assert star.approximate("mentor", alpha=1).summary()["most_hops"] == 2
    for capacity in (0.01, 155, 622):
        problem = light.replace(link_capacity=capacity)
        assert audit(problem.approximate("local-search")) <= audit(problem.approximate("mentor"))


@pytest.mark.parametrize("demand", [0, 0.5, 2])
def test_the_procedures_give_feasible_plans(demand):
    towns = HUNGARY.nodes
    design = NetworkDesign(
        HUNGARY, dict.fromkeys(towns, 155), dict.fromkeys(combinations(towns, 2), demand), 200, 2480, 155
    )
    flat, levels = map(design.approximate, design.approximations)
    assert audit(flat) > 0 < audit(levels)
    assert not flat.transit
    assert 1 < len(levels.transit) < len(levels.switches)
    for (a, b), routes in levels.routes.items():  # traffic between regions passes their transit switches
        regions = nx.Graph(pair for pair in levels.links if not set(pair) <= set(levels.transit))
        if a not in regions or b not in nx.node_connected_component(regions, a):
            assert all(len(set(path) & set(levels.transit)) >= 2 for path, _ in routes)


def test_routing_takes_the_cheapest_paths_until_a_fibre_is_full():
    links = {("Gdansk", "Krakow"): 3, ("Szczecin", "Rzeszow"): 2, ("Warsaw", "Krakow"): 2}
    ample = POLAND.route(links)
    assert ample.cost == close(sum(count * POLAND.cost(*pair) for pair, count in links.items()))
    assert all(routes == [(tuple(POLAND.path(*pair)), close(links[pair]))] for pair, routes in ample.routes.items())
    tight, single = POLAND.route(links, 3), POLAND.route(links, 3, split=False)
    assert ample.cost < tight.cost <= single.cost
    assert max(tight.loads.values()) <= 3 + 1e-9
    paths = [(pair, path) for pair in links for path in nx.all_simple_paths(POLAND.graph, *pair)]
    by_paths = optimize.linprog(
        [nx.path_weight(POLAND.graph, path, "dist") + 50 * (len(path) - 1) for _, path in paths],
        [[set(edge) in map(set, pairwise(path)) for _, path in paths] for edge in POLAND.graph.edges],
        [3] * 18,
        [[own == pair for own, _ in paths] for pair in links],
        list(links.values()),
    )
    assert tight.cost == close(by_paths.fun)
    assert POLAND.route({}).cost == 0


def test_ties_are_not_left_to_the_solver(monkeypatch):
    ring = nx.cycle_graph(6)
    problems = [
        SwitchLocation(ring, dict.fromkeys(ring, 1), 3, 3),
        SwitchLocation(Infrastructure(ring, 0, 0), dict.fromkeys(ring, 1), 3, 3),
        Backbone(nx.complete_graph(5), dict.fromkeys(combinations(range(5), 2), 2), 10),
    ]

    def plans():
        return [(plan.homes, plan.links, [path for own in plan.routes.values() for path, _ in own])
                for plan in (problem.solve() for problem in problems)]  # fmt: skip

    def backwards(cost, constraints, integrality, bounds, options):
        flipped = optimize.LinearConstraint(constraints.A[:, ::-1], constraints.lb, constraints.ub)
        limits, options = optimize.Bounds(0, bounds.ub[::-1]), options | {"presolve": False}
        found = milp(cost[::-1], constraints=flipped, integrality=integrality[::-1], bounds=limits, options=options)
        found.x = found.x[::-1]
        return found

    first, milp = plans(), optimize.milp
    monkeypatch.setattr(optimize, "milp", backwards)
    assert plans() == first


def test_a_search_that_runs_out_of_time_reports_its_bound():
    problem = Backbone(POLAND, POLAND.demands, 622)
    plan = problem.solve(time_limit=1e-3)
    assert not plan.optimal
    assert "time limit" in plan.method
    assert problem.bound <= plan.bound < audit(plan) <= problem.approximate("local-search").cost
    assert plan.gap == close(plan.cost / plan.bound - 1)


def test_maps():
    ax = Figure().subplots()
    plan = NetworkDesign(POLAND, dict.fromkeys(POLAND.nodes, 1), POLAND.demands, 500, 10**4, 10**3).approximate(
        "add-mentor"
    )
    plan.draw(ax)
    assert [text.get_text() for text in ax.texts] == list(plan.switches)
    assert "longitude" in ax.get_xlabel()
    Infrastructure(LINE).route({(0, 2): 1}).draw(ax := Figure().subplots())
    assert [len(lines.get_segments()) for lines in ax.collections] == [3, 2]
    assert ax.get_xlabel() == "x"


def test_the_arithmetic_of_tables_2_2_and_2_3():
    ratios, mesh = (qt.exhibits.published(f"tran:table-2.{number}") for number in (2, 3))
    assert 4 < (1 / ratios["cost_ratio"]).mean() < 5  # the prose's factor is that of the inverse
    mesh = mesh.set_index("metric")
    assert (
        round(26544 / (148 * 149), 3)
        != 0.863
        == round(8 * mesh.loc["allocated_sections", "new_algorithm"] / (148 * 149), 3)
    )
    assert (
        round(mesh.loc["allocated_sections", "mentor"] / math.comb(42, 2), 3)
        == 3.854
        != mesh.loc["mean_path_sections", "mentor"]
    )


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: Infrastructure(nx.Graph([(0, 1), (1, 2), (8, 9)])), qt.ModelError, "disconnected, in 2 parts.*8, 9"),
        (lambda: Infrastructure("sndlib/poland"), qt.ModelError, "topohub has no network"),
        (lambda: Infrastructure([(0, 1)]), qt.ModelError, "networkx graph"),
        (lambda: Infrastructure(LINE, length="km"), qt.ModelError, r"'km' of the edge \(0, 1\)"),
        (lambda: Infrastructure(LINE, -1), qt.ModelError, "hop_cost must not be negative"),
        (lambda: Infrastructure(LINE, tariff={155: 1}), qt.ModelError, "g1, g2"),
        (lambda: Infrastructure(LINE, tariff={155: (1, 0)}).cost(0, 1, 622), qt.ModelError, "tariff ends"),
        (lambda: Infrastructure(nx.path_graph(5001)), qt.TooLargeError, "limit is 5,000"),
        (lambda: POLAND.cost("Warsaw", "Cracow"), qt.ModelError, "Did you mean 'Krakow'"),
        (lambda: POLAND.route({("Szczecin", "Lodz"): 5}, 2), qt.ModelError, "5 must pass.*room for 4"),
        (lambda: SwitchLocation(LINE, [0, 1], 1, 1), qt.ModelError, "users must be a dict"),
        (lambda: SwitchLocation(LINE, {0: 5}, 1, 6, 2), qt.ModelError, "speed of 5.*room for 4"),
        (
            lambda: SwitchLocation(LINE, dict.fromkeys(LINE, 2), 1, 3, sites=[0, 1]),
            qt.ModelError,
            "at least 3 switches",
        ),
        (
            lambda: SwitchLocation(LINE, {0: 2, 1: 2, 2: 2}, 1, 3, sites=[0, 1]).solve(),
            qt.ModelError,
            "cannot be packed",
        ),
        (
            lambda: SwitchLocation(LINE, {0: 2, 1: 2, 2: 2}, 1, 3, sites=[0, 1]).approximate("add-heuristic"),
            qt.NotAvailableError,
            "ran out of sites",
        ),
        (
            lambda: SwitchLocation(nx.path_graph(400), dict.fromkeys(range(400), 1), 1, 9),
            qt.TooLargeError,
            "fewer sites",
        ),
        (lambda: Backbone(LINE, {}, 1), qt.ModelError, "no traffic"),
        (lambda: Backbone(LINE, {(0, 0): 1}, 1), qt.ModelError, "different ends"),
        (lambda: Backbone(LINE, {(0, 1): math.nan}, 1), qt.ModelError, "finite"),
        (lambda: Backbone(LINE, {(0, 1): 25}, 10, 2), qt.ModelError, "fills 3 links"),
        (lambda: Backbone(LINE, {(0, 1): 1, (1, 2): 1}, 10, 1).solve(), qt.ModelError, "too few ports"),
        (lambda: Backbone(LINE, {(0, 1): 1, (1, 2): 1}, 10, 1).approximate("mentor"), qt.NotAvailableError, "ports"),
        (lambda: Backbone(LINE, {(0, 1): 1}, 10).approximate("mentor", alfa=1), qt.ModelError, "Did you mean 'alpha'"),
        (lambda: Backbone(LINE, {(0, 1): 1}, 10).solve(time_limit=0), qt.ModelError, "time_limit"),
        (
            lambda: Backbone(HUNGARY, dict.fromkeys(combinations(HUNGARY.nodes, 2), 8), 149, split=False).solve(),
            qt.TooLargeError,
            "variables",
        ),
        (lambda: NetworkDesign(LINE, {0: 1}, {(0, 1): 1}, 1, 1, 1), qt.ModelError, "no user"),
        (lambda: NetworkDesign(LINE, {0: 2, 1: 2}, {(0, 1): 1}, 1, 2, 1).solve(), qt.ModelError, "cannot hold both"),
        (
            lambda: NetworkDesign(LINE, {0: 2, 1: 2}, {(0, 1): 1}, 1, 2, 1).approximate("add-mentor"),
            qt.NotAvailableError,
            "found no plan",
        ),
    ],
)
def test_bad_input_is_named(call, error, words):
    with pytest.raises(error, match=words):
        call()
