"""Model C: which links to lease between the switches."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from itertools import pairwise, product
from typing import Any, ClassVar

import numpy as np

from ... import _checks as check
from ..._types import Array
from ...errors import ConvergenceError, ModelError, NotAvailableError, TooLargeError
from . import inputs, meshes
from .infrastructure import infrastructure
from .inputs import Listing, Pair, whole
from .plan import Plan
from .problem import Problem
from .programme import Flow, Programme, Route, carry, commodities, route

#: Up to this many switches, the programme is told how many links each cut needs. That speeds the search.
_ALL_CUTS = 10

_MOST_SWITCHES = {"mentor": 300, "local-search": 80}


def _mentor_paths(model: Backbone, name: str, alpha: float | None, utilisation: float | None) -> list[meshes.Path]:
    """The best of MENTOR's designs over the settings that were left open."""
    if (size := len(model._switches)) > _MOST_SWITCHES[name]:
        raise TooLargeError(f"{name} takes up to {_MOST_SWITCHES[name]} switches, not {size}; plan in two levels")
    alphas = (0, 0.2, 0.4, 0.7, 1) if alpha is None else [check.probability("alpha", alpha)]
    fills = (0.9, 0.7, 0.5, 0.3) if utilisation is None else [check.probability("utilisation", utilisation)]

    def score(paths: list[meshes.Path]) -> tuple[float, float]:
        links = whole(meshes.loads(size, model._pieces, paths))
        return meshes.excess(links, model._ports), math.fsum((links * model._prices).ravel())

    return min((meshes.mentor(model._prices, model._pieces, *one) for one in product(alphas, fills)), key=score)


def _mentor(model: Backbone, alpha: float | None = None, utilisation: float | None = None) -> Plan:
    return model._from_paths(_mentor_paths(model, "mentor", alpha, utilisation), "mentor")


def _local_search(model: Backbone, alpha: float | None = None, utilisation: float | None = None) -> Plan:
    start = _mentor_paths(model, "local-search", alpha, utilisation)
    return model._from_paths(meshes.improve(model._prices, model._pieces, start, model._ports), "local-search")


def lease(programme: Programme, prices: Array) -> tuple[Array, Array, Array]:
    """Add a whole number of links for each pair. Gives the pairs, those variables, and the rows of their loads."""
    pairs = np.transpose(np.triu_indices(len(prices), 1))
    links = programme.variables((len(pairs),), prices[*pairs.T], integer=True)
    room = programme.rows((len(pairs),), high=0)
    programme.add(room, links, -1)
    return pairs, links, room


class Backbone(Problem):
    """Choose the links between some switches, and route the traffic on them, at the least cost: Tran's Model C.

    Flow is conserved at each switch, which the text's model omits, and a pair may have several parallel links.

    ``approximate("mentor", alpha=, utilisation=)`` grows a tree from the centre of the traffic, between the shortest
    tree (`alpha` 0) and a star (1). It then links each pair whose traffic fills a link to `utilisation`. A setting
    that is left out is tried at several values. ``approximate("local-search")`` starts from there, and takes out
    links as long as that pays.

    Parameters
    ----------
    network : Infrastructure, networkx graph or key of topohub
    demands : dict
        ``{(a, b): traffic}``. Each node that it or `ports` names has a switch. Traffic and links have no direction.
    link_capacity : float
    ports : int or dict, optional
        The most links that may end at a switch, for all or by node. None is unlimited.
    split : bool
        Whether a demand may take several paths. In the text it may not, which makes the programme much harder.

    Examples
    --------
    >>> import networkx as nx
    >>> Backbone(nx.cycle_graph(3), {(0, 1): 6, (1, 2): 6, (0, 2): 3}, link_capacity=10).approximate("mentor")
    Backbone, by mentor
      cost     2, at most 0.0% above the optimum
      switches 3: 0, 1, 2
      links    2, filled to 90.0%
    """

    demands: Listing
    link_capacity: float
    ports: Listing | int | None
    split: bool

    _heuristics: ClassVar = {"mentor": _mentor, "local-search": _local_search}
    _fallback = "local-search"
    _infeasible = (
        "the switches have too few ports for the links that the traffic needs. Add ports, or use faster links."
    )

    def __init__(
        self,
        network: Any,
        demands: Mapping[Pair, float],
        link_capacity: float,
        ports: Mapping[Any, int] | int | None = None,
        split: bool = True,
    ) -> None:
        network = infrastructure(network)
        if isinstance(ports, Mapping):
            listed = {inputs.known("ports", a, network._index): check.count("ports", n, 0) for a, n in ports.items()}
            ports = Listing(listed, "switches")
        elif ports is not None:
            ports = check.count("ports", ports)
        self._set(
            network=network,
            demands=inputs.demands("demands", demands, network._index),
            link_capacity=check.positive("link_capacity", link_capacity),
            ports=ports,
            split=bool(split),
        )
        if not self.demands:
            raise ModelError("demands holds no traffic, so there is no backbone to plan")
        needed = whole(self._traffic.sum(axis=1))
        for switch, need, have in zip(self._switches, needed, self._ports, strict=True):
            if need > have:
                raise ModelError(
                    f"no plan is feasible: the traffic of {switch!r} alone fills {need} links, but its ports are "
                    f"{have:g}. Add ports, or use faster links."
                )

    @cached_property
    def bound(self) -> float:
        """No plan costs less. It is the largest of three costs that no plan escapes.

        They are those of fractions of direct links, of each switch's links to its nearest neighbour, and, if the
        traffic ties all switches together, of the shortest tree.
        """
        import networkx as nx

        nearest = (self._prices + np.diag(np.full(len(self._prices), np.inf))).min(axis=1)
        bounds = [(self._traffic * self._prices).sum() / 2, (whole(self._traffic.sum(axis=1)) * nearest).sum() / 2]
        if nx.is_connected(nx.Graph(list(self.demands))):
            every = nx.Graph((a, b, {"weight": price}) for (a, b), price in np.ndenumerate(self._prices) if a < b)
            bounds.append(nx.minimum_spanning_tree(every).size("weight"))
        return float(max(bounds))

    @cached_property
    def _switches(self) -> tuple[Any, ...]:
        named = {end for pair in self.demands for end in pair}
        if isinstance(self.ports, Mapping):
            named |= set(self.ports)
        return tuple(node for node in self.network.nodes if node in named)

    @cached_property
    def _flows(self) -> list[Flow]:
        place = {switch: i for i, switch in enumerate(self._switches)}
        return [(place[a], place[b], amount / self.link_capacity) for (a, b), amount in self.demands.items()]

    @cached_property
    def _pieces(self) -> list[Flow]:
        """The flows as the heuristics move them: whole, or as so many full links and a rest."""
        parts = [(a, b, divmod(amount, 1) if self.split else [amount]) for a, b, amount in self._flows]
        return [(a, b, part) for a, b, own in parts for part in own if part > 1e-9 * sum(own)]

    @cached_property
    def _traffic(self) -> Array:
        return meshes.loads(len(self._switches), self._flows, [[a, b] for a, b, _ in self._flows])

    @cached_property
    def _prices(self) -> Array:
        prices = self.network._costs(self._switches, self._switches, self.link_capacity)
        return np.minimum(prices, prices.T)  # the two differ by rounding

    @cached_property
    def _ports(self) -> Array:
        given = self.ports if isinstance(self.ports, Mapping) else dict.fromkeys(self._switches, self.ports or math.inf)
        return np.array([given.get(switch, math.inf) for switch in self._switches], float)

    def _programme(self) -> tuple[Programme, Callable[[Array], Plan]]:
        programme, size = Programme(), len(self._switches)
        pairs, links, room = lease(programme, self._prices)
        carry(programme, pairs, *commodities(self._flows, size, self.split), room, self.split)
        programme.add(programme.rows((size,), high=self._ports)[pairs.T], links)
        sides = np.array(list(product([0, 1], repeat=size))[1 : 2 ** (size - 1)]) if size <= _ALL_CUTS else np.eye(size)
        crossing = sides[:, pairs[:, 0]] != sides[:, pairs[:, 1]]
        needed = whole((crossing * self._traffic[*pairs.T]).sum(axis=1))
        programme.add(programme.rows((len(sides),), low=needed)[:, None], links, crossing)
        return programme, lambda values: self._from_links(pairs, values[links].round())

    def _from_links(self, pairs: Array, counts: Array) -> Plan:
        """Route the traffic over given links, on as few hops as can be."""
        pairs, counts = pairs[counts > 0], counts[counts > 0]
        for slack in (0, 1e-5):  # the search may have used up its tolerance
            arguments = len(self._switches), pairs, np.ones(len(pairs)), counts + slack, self._flows
            if found := route(*arguments, self.split, 60):
                return self._plan([one for own in found[0] for one in own], "milp", 2 * slack)
        raise ConvergenceError("the solver's links do not carry the traffic; the demands differ too much in size")

    def _from_paths(self, paths: Sequence[meshes.Path], method: str) -> Plan:
        if meshes.excess(whole(meshes.loads(len(self._switches), self._pieces, paths)), self._ports):
            raise NotAvailableError(
                f"{method} found no design within the switches' ports; solve() finds one if any exists"
            )
        return self._plan([(tuple(path), flow[2]) for path, flow in zip(paths, self._pieces, strict=True)], method)

    def _plan(self, parts: Sequence[Route], method: str, slack: float = 0.0) -> Plan:
        names, load = self._switches, np.zeros_like(self._prices)
        routes: dict[Pair, dict[tuple[Any, ...], float]] = {pair: {} for pair in self.demands}
        for path, amount in parts:
            own, named = routes[names[path[0]], names[path[-1]]], tuple(names[i] for i in path)
            own[named] = own.get(named, 0.0) + amount * self.link_capacity
            for step in pairwise(path):
                load[min(step), max(step)] += amount
        links, used = np.maximum(whole(load - slack), load > 0), np.argwhere(load > 0).tolist()
        return Plan(
            model=self,
            method=method,
            costs={"links": math.fsum((links * self._prices).ravel())},
            switches=names,
            links={(names[a], names[b]): int(links[a, b]) for a, b in used},
            loads={(names[a], names[b]): float(load[a, b] * self.link_capacity) for a, b in used},
            routes={pair: list(own.items()) for pair, own in routes.items()},
        )
