"""Chapter 2: an ATM network on top of SDH. The text's networks are lost, so those of topohub stand in."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import combinations
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from ... import _checks as check
from ...planning import Backbone, Infrastructure, NetworkDesign, Plan, SwitchLocation, equivalent_bandwidth
from ...planning._topology import maps
from .._published import published
from .._recipe import Recipe
from .._verdicts import Check, claim, flagged, to_digits

#: Mbit/s of a port; a switch of 2.5 Gbit/s has 16, and we keep 3 for links.
STM1 = 155.52
_SWITCH, _RESERVE = 16 * STM1, 3 * STM1

#: An STM-1 holds this many containers of 2 Mbit/s.
_CONTAINERS = 63


def _city(network: str, shrink: float) -> Infrastructure:
    graph = nx.Graph(Infrastructure(network).graph)
    for *_, data in graph.edges(data=True):
        data["dist"] /= check.positive("shrink", shrink)
    return Infrastructure(graph)


def _users(network: Infrastructure, users: int) -> dict[int, tuple[Any, float]]:
    """One at each node in turn."""
    return {i: (network.nodes[i % len(network.nodes)], STM1) for i in range(check.count("users", users))}


def _grid(table: str, problem: SwitchLocation) -> list[tuple[float, float, SwitchLocation]]:
    """The problem at each of a printed table's coefficients."""
    pairs = published(table)[["lambda", "gamma"]].to_numpy(dtype=float).tolist()
    network = problem.network
    return [(a, b, problem.replace(network=network.replace(length_cost=a, hop_cost=b))) for a, b in pairs]


def _metropolitan(network: str, shrink: float, users: int, sites: int, switch_cost: float) -> SwitchLocation:
    city = _city(network, shrink)
    central = nx.betweenness_centrality(city.graph)
    best = sorted(city.nodes, key=lambda node: -round(central[node], 9))[: check.count("sites", sites)]
    return SwitchLocation(city, _users(city, users), switch_cost, _SWITCH, _RESERVE, best)


def _switches(
    network: str = "sndlib/germany50", shrink: float = 20, users: int = 42, sites: int = 9, switch_cost: float = 1e6
) -> pd.DataFrame:
    problem = _metropolitan(network, shrink, users, sites, switch_cost)
    rows = [
        (a, b, len(one.approximate("add-heuristic").switches), one.min_switches)
        for a, b, one in _grid("tran:table-2.1", problem)
    ]
    return pd.DataFrame(rows, columns=["lambda", "gamma", "switches", "least"])


def _check_switches(data: pd.DataFrame) -> list[Check]:
    table, printed = data.pivot(index="lambda", columns="gamma", values="switches"), published("tran:table-2.1")
    falls = sum(int((np.diff(table, axis=axis) < 0).sum()) for axis in (0, 1))
    apart = (data["switches"] - printed["switches"]).abs()
    checks = [
        to_digits("the fewest switches, by (2.3)", str(printed["switches"].min()), int(data["least"].iloc[0])),
        to_digits(
            "switches where the SDH is cheapest", str(printed["switches"].iloc[0]), int(data["switches"].iloc[0])
        ),
        claim("dearer SDH never means fewer switches", falls == 0, f"{falls} steps down"),
        claim(
            "every cell is as printed", not apart.any(), f"{(apart == 0).sum()} of {len(apart)}; off by {apart.max()}"
        ),
    ]
    return flagged(checks, stand_in=True)


def _ratios(
    network: str = "sndlib/germany50",
    shrink: float = 20,
    users: int = 42,
    sites: int = 9,
    switch_cost: float = 1e6,
    activity: float = 0.1,
    burst: float = 0.001,
    delay: float = 0.1,
    loss: float = 1e-6,
) -> pd.DataFrame:
    needed = equivalent_bandwidth(STM1, activity * STM1, burst, loss=loss, delay=delay)
    share = math.ceil(_CONTAINERS * needed / STM1) / _CONTAINERS
    rows = []
    for a, b, peak in _grid("tran:table-2.2", _metropolitan(network, shrink, users, sites, switch_cost)):
        effective = peak.replace(network=peak.network.replace(tariff={STM1: (share, 0)}))
        costs = [one.approximate("add-heuristic").cost for one in (effective, peak)]
        rows.append((a, b, *costs, costs[0] / costs[1]))
    return pd.DataFrame(rows, columns=["lambda", "gamma", "effective_cost", "peak_cost", "cost_ratio"])


def _check_ratios(data: pd.DataFrame) -> list[Check]:
    ratio, printed = data["cost_ratio"], published("tran:table-2.2", as_text=True)["cost_ratio"]
    checks = [
        to_digits("the ratio where the SDH is free", printed.iloc[0], ratio.iloc[0]),
        to_digits("the ratio where it is dearest", printed.iloc[-1], ratio.iloc[-1]),
        claim("effective bandwidths never cost more", ratio.max() <= 1, f"{ratio.min():.3f} to {ratio.max():.3f}"),
        claim(
            "peak rates cost 4 to 5 times as much on average", 4 <= (1 / ratio).mean() <= 5, f"{(1 / ratio).mean():.2f}"
        ),
    ]
    return flagged(checks, stand_in=True)


def _map(network: Infrastructure, plan: Plan) -> pd.DataFrame:
    central = {str(node): value for node, value in nx.betweenness_centrality(network.graph).items()}
    data = maps.pieces(network, plan)
    return data.assign(betweenness=data["from"].map(central))


def _city_map(
    network: str = "sndlib/germany50",
    shrink: float = 20,
    users: int = 42,
    switch_cost: float = 1e6,
    demand: float = 0.5,
) -> pd.DataFrame:
    city = _city(network, shrink).replace(hop_cost=1e3, length_cost=1e3)
    lines = _users(city, users)
    design = NetworkDesign(city, lines, dict.fromkeys(combinations(lines, 2), demand), switch_cost, _SWITCH, STM1)
    return _map(city, design.approximate("add-mentor", trunks=3))


def _core_map(
    network: str = "topozoo/Niif", users: int = 84, switch_cost: float = 1e6, demand: float = 0.1
) -> pd.DataFrame:
    core = Infrastructure(network, hop_cost=1e3, length_cost=1e3)
    lines = _users(core, users)
    design = NetworkDesign(core, lines, dict.fromkeys(combinations(lines, 2), demand), switch_cost, _SWITCH, STM1)
    return _map(core, design.approximate("add-mentor", trunks=3))


def _check_map(printed: str) -> Any:
    def checks(data: pd.DataFrame) -> list[Check]:
        chosen, every = (data["betweenness"][data["kind"] == kind] for kind in ("switch", "node"))
        evidence = f"mean betweenness {chosen.mean():.3f}, against {every.mean():.3f} for all nodes"
        important = claim("the switches stand at important nodes", chosen.mean() > every.mean(), evidence)
        return flagged([to_digits("switches", printed, len(chosen)), important], stand_in=True)

    return checks


def _kilometres(a: Sequence[float], b: Sequence[float]) -> float:
    """Along a great circle, between two (longitude, latitude)."""
    (east, north), (east2, north2) = np.radians([a, b])
    half = math.sin((north - north2) / 2) ** 2 + math.cos(north) * math.cos(north2) * math.sin((east - east2) / 2) ** 2
    return round(2 * 6371 * math.asin(math.sqrt(half)), 1)


def _meshes(network: str = "topozoo/Niif", demand: float = 8, link_capacity: float = 149) -> pd.DataFrame:
    places = nx.get_node_attributes(Infrastructure(network).graph, "pos")
    pairs = list(combinations(places, 2))
    direct = nx.Graph((a, b, {"dist": _kilometres(places[a], places[b])}) for a, b in pairs)
    problem = Backbone(direct, dict.fromkeys(pairs, demand), link_capacity, split=False)
    columns = {}
    for name in problem.approximations:
        plan = problem.approximate(name)
        own, carried = plan.summary(), sum(plan.loads.values())
        columns[name.replace("-", "_")] = {
            "total_cost": plan.cost,
            "lower_bound": plan.bound,
            "links": own["links"],
            "allocated_sections": round(carried / demand),
            "allocated_mbps": carried,
            "allocated_over_total_capacity": own["utilisation"],
            "mean_path_sections": own["mean_hops"],
            "max_path_sections": own["most_hops"],
        }
    return pd.DataFrame(columns).rename_axis("metric").reset_index()


def _check_meshes(data: pd.DataFrame) -> list[Check]:
    ours, printed = data.set_index("metric"), published("tran:table-2.3", as_text=True).set_index("metric")
    saving = 100 * (1 - ours.loc["total_cost", "local_search"] / ours.loc["total_cost", "mentor"])
    filled, links = "allocated_over_total_capacity", ours.loc["links"]
    checks = [
        to_digits("MENTOR's utilisation", printed.loc[filled, "mentor"], ours.loc[filled, "mentor"]),
        to_digits(
            "the slower method's utilisation", printed.loc[filled, "new_algorithm"], ours.loc[filled, "local_search"]
        ),
        to_digits("the slower method's saving (%)", "15", saving),
        claim("it needs fewer links", links["local_search"] < links["mentor"], "{:.0f} and {:.0f}".format(*links)),
    ]
    return flagged(checks, stand_in=True)


_CREDIT = "from the package topohub (P. Jurkiewicz, SoftwareX 24, 2023)"
_CITY = (
    f"The text gives neither its network nor its costs. Ours is SNDlib's germany50, {_CREDIT}, shrunk 20 times to "
    "the size of a city, with users at its first 42 nodes. A switch costs 1e6, and keeps 3 of its 16 ports for links."
)
_SITES = "The sites are the 9 nodes of highest betweenness, since the printed numbers of switches stop at 9."
_NIIF = f"the Hungarian academic network NIIF of the Internet Topology Zoo, {_CREDIT}"

RECIPES = [
    Recipe(
        "tran:table-2.1",
        "Switches against the costs of length (lambda) and of hops (gamma)",
        _switches,
        _check_switches,
        note=f"{_CITY} {_SITES}",
    ),
    Recipe(
        "tran:table-2.2",
        "The cost with effective bandwidths over the cost with peak rates",
        _ratios,
        _check_ratios,
        note=f"{_CITY} {_SITES} The on-off parameters are ours too. We count switches and users' lines, and a line "
        "pays for as many of its 63 containers as it needs. The text's caption names the inverse ratio.",
    ),
    Recipe(
        "tran:fig-2.2",
        "A metropolitan ATM network on top of its SDH",
        _city_map,
        _check_map("4"),
        maps.draw,
        note=f"{_CITY} Any node may take a switch, and each pair of users exchanges 0.5 Mbit/s.",
    ),
    Recipe(
        "tran:fig-2.3",
        "Transit switches for 84 access switches in Hungary",
        _core_map,
        _check_map("7"),
        maps.draw,
        note=f"The text's network is not given. Ours is {_NIIF}. The users are the access switches, dealt out to its "
        "35 nodes in turn; each pair exchanges 0.1 Mbit/s. At 13 ports to a switch, 7 is the least by (2.3).",
    ),
    Recipe(
        "tran:table-2.3",
        "MENTOR against a slower search, on a mesh of Hungarian towns",
        _meshes,
        _check_meshes,
        note=f"The text's 42 towns are not listed. Ours are the 35 of {_NIIF}, at their distances as the crow flies. "
        "Its rival to MENTOR is not described, so our local search stands in. MENTOR takes the best of 20 settings.",
    ),
]
