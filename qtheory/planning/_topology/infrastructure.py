"""The transmission network that is already there, and what it costs to use."""

from __future__ import annotations

import math
import re
from collections.abc import Hashable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ... import _checks as check
from ..._frozen import Frozen
from ..._types import Array
from ...errors import ModelError, TooLargeError
from . import inputs, maps
from .inputs import Listing, Pair
from .plan import Plan
from .programme import route

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_NODES = 5000


class Infrastructure(Frozen):
    r"""A network of fibres, over which a link between any two nodes can be leased.

    A link of speed :math:`C` along :math:`n` fibres of total length :math:`d` costs
    :math:`g_1(C)(n\gamma + d\lambda) + g_2(C)` (Tran's 2.1). It takes the cheapest path.

    Parameters
    ----------
    graph : networkx graph or str
        Any connected graph; directions are ignored. Or the key of a network in the package topohub, such as
        ``"topozoo/Niif"`` or ``"sndlib/germany50"``, whose nodes then go by their names where those differ.
        Maps use the nodes' attribute ``pos``, as (longitude, latitude) if it can be that.
    hop_cost, length_cost : float
        :math:`\gamma` for each fibre, and :math:`\lambda` for each unit of length.
    tariff : dict, optional
        The steps ``{speed: (g1, g2)}``. A link pays for the lowest step that is fast enough. By default every speed
        has ``(1, 0)``.
    length : str, optional
        The attribute of the edges that holds their length. By default ``dist``, ``length`` or ``weight``, whichever
        is there; with none, every length is 1.

    Examples
    --------
    >>> poland = Infrastructure("sndlib/polska", hop_cost=50)
    >>> poland.path("Gdansk", "Krakow"), round(poland.cost("Gdansk", "Krakow"), 2)
    (['Gdansk', 'Warsaw', 'Krakow'], 632.57)
    """

    graph: Any
    hop_cost: float
    length_cost: float
    tariff: Listing | None
    length: str | None
    _lengths: Array

    def __init__(
        self,
        graph: Any,
        hop_cost: float = 0.0,
        length_cost: float = 1.0,
        tariff: Mapping[float, tuple[float, float]] | None = None,
        length: str | None = None,
    ) -> None:
        graph = _checked(_from_topohub(graph) if isinstance(graph, str) else graph)
        if length is None:
            present = {name for *_, data in graph.edges(data=True) for name in data}
            length = next((name for name in ("dist", "length", "weight") if name in present), None)
        self._set(
            graph=graph,
            hop_cost=inputs.price("hop_cost", hop_cost),
            length_cost=inputs.price("length_cost", length_cost),
            tariff=None if tariff is None else _steps(tariff),
            length=length,
            _lengths=np.ones(graph.number_of_edges()) if length is None else _attribute(graph, length),
        )

    @cached_property
    def nodes(self) -> tuple[Any, ...]:
        """The nodes, in the graph's order."""
        return tuple(self.graph)

    @cached_property
    def demands(self) -> Mapping[Pair, float]:
        """The traffic by pair of nodes that came with the graph, as with ``"sndlib/..."``. Empty if none did."""
        given = self.graph.graph.get("demands", {})
        pairs = {(a, b): amount for a, row in given.items() for b, amount in row.items() if a != b}
        return inputs.demands("the graph's demands", pairs, self._index)

    def cost(self, a: Any, b: Any, speed: float | None = None) -> float:
        """The cost of a link between two nodes. With a tariff, its `speed` is needed."""
        ends = [inputs.known("the link", end, self._index) for end in (a, b)]
        if speed is None and self.tariff:
            raise ModelError("the network has a tariff, so the cost of a link depends on its speed; give speed=")
        return float(self._costs(ends[:1], ends[1:], 1 if speed is None else check.positive("speed", speed))[0, 0])

    def path(self, a: Any, b: Any) -> list[Any]:
        """The nodes along the cheapest path."""
        import networkx as nx

        a, b = (self._index[inputs.known("the path", end, self._index)] for end in (a, b))
        return [self.nodes[i] for i in nx.dijkstra_path(self._priced, a, b)]

    def route(
        self,
        links: Mapping[Pair, float],
        capacity: float | str | None = None,
        *,
        split: bool = True,
        time_limit: float = 60.0,
    ) -> Plan:
        """Lay links along the fibres at the least cost: a multicommodity flow.

        Parameters
        ----------
        links : dict
            The amount between each pair of nodes, such as the `links` of a `Plan`. A unit costs `hop_cost` and
            `length_cost` on each fibre; the tariff plays no part.
        capacity : float or str, optional
            What each fibre can carry, in the same unit, or the attribute of the edges that holds it. None is unlimited.
        split : bool
            Whether a pair's amount may take several paths. If not, the programme is an integer one.
        time_limit : float
            Seconds for the solver.

        Returns
        -------
        Plan
            With the `routes` of the links, and the `loads` of the fibres.
        """
        wanted = inputs.demands("links", links, self._index)
        if isinstance(capacity, str):
            room = _attribute(self.graph, capacity)
        else:
            room = np.full(len(self._edges), math.inf if capacity is None else check.positive("capacity", capacity))
        method, time_limit = "linear programme" if split else "milp", check.positive("time_limit", time_limit)
        if not wanted:
            return Plan(model=self, method=method, costs={"links": 0.0}, optimal=True)
        flows = [(self._index[a], self._index[b], amount) for (a, b), amount in wanted.items()]
        found = route(len(self.nodes), self._edges, self._prices, room, flows, split, time_limit)
        if found is None:
            raise ModelError(f"the links do not fit into the fibres{self._bottleneck(flows, room)}. Add capacity.")
        routes, carried, solution = found
        loads: dict[Pair, float] = {}
        for pair, load in zip(self.graph.edges(), carried.tolist(), strict=True):
            if load:
                loads[pair] = loads.get(pair, 0.0) + load
        named = [[(tuple(self.nodes[i] for i in path), amount) for path, amount in own] for own in routes]
        return Plan(
            model=self,
            method=method,
            costs={"links": math.fsum(carried * self._prices)},
            optimal=solution.optimal,
            loads=loads,
            routes=dict(zip(wanted, named, strict=True)),
            _proved=solution.bound,
        )

    def draw(self, ax: Axes, *, names: bool = True) -> None:
        """Draw it as a map. `names` labels the nodes."""
        maps.draw(ax, maps.pieces(self), names=names)

    def _bottleneck(self, flows: list[tuple[int, int, float]], room: Array) -> str:
        """A cut that is too narrow, if the narrowest cut of some pair is one."""
        import networkx as nx

        pipes = nx.Graph()
        for (a, b), own in zip(self._edges.tolist(), room.tolist(), strict=True):
            pipes.add_edge(a, b, capacity=own + pipes.get_edge_data(a, b, {"capacity": 0})["capacity"])
        for origin, target, _ in flows[:200]:
            width, sides = nx.minimum_cut(pipes, origin, target)
            side = min(sides, key=len)
            if (need := sum(amount for a, b, amount in flows if (a in side) != (b in side))) > width:
                names = _few([self.nodes[i] for i in sorted(side)])
                return f": {need:g} must pass between {names} and the rest, where there is room for {width:g}"
        return ""

    @cached_property
    def _index(self) -> dict[Any, int]:
        return {node: i for i, node in enumerate(self.nodes)}

    @cached_property
    def _edges(self) -> Array:
        return np.array([[self._index[a], self._index[b]] for a, b in self.graph.edges()], int).reshape(-1, 2)

    @cached_property
    def _prices(self) -> Array:
        return self.hop_cost + self.length_cost * self._lengths

    @cached_property
    def _priced(self) -> Any:
        """The graph on the nodes' numbers, with the cheapest of parallel fibres."""
        import networkx as nx

        priced = nx.empty_graph(len(self.nodes))
        for edge in np.argsort(-self._prices, kind="stable"):
            priced.add_edge(*self._edges[edge].tolist(), weight=float(self._prices[edge]))
        return priced

    def _costs(self, origins: Any, targets: Any, speeds: Any) -> Array:
        """The cost of a link from each origin, at its speed, to each target. A link within a node is free."""
        import networkx as nx
        from scipy.sparse.csgraph import dijkstra

        rows, columns = (np.array([self._index[node] for node in nodes], int) for nodes in (origins, targets))
        matrix = nx.to_scipy_sparse_array(self._priced, dtype=float)
        matrix.indices, matrix.indptr = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
        costs = dijkstra(matrix, indices=rows)[:, columns]
        factors = self._factors(np.broadcast_to(speeds, len(rows)))
        return (factors[:, :1] * costs + factors[:, 1:]) * (rows[:, None] != columns)

    def _factors(self, speeds: Array) -> Array:
        """A row (g1, g2) for each speed."""
        tariff = self.tariff or {math.inf: (1.0, 0.0)}
        if speeds.max() * (1 - 1e-12) > max(tariff):
            raise ModelError(f"the tariff ends at a speed of {max(tariff):g}, but {speeds.max():g} is needed")
        return np.array(list(tariff.values()))[np.searchsorted(list(tariff), speeds * (1 - 1e-12))]

    @cached_property
    def _places(self) -> dict[Any, tuple[float, float]]:
        import networkx as nx

        given = nx.get_node_attributes(self.graph, "pos")
        places = given if len(given) == len(self.nodes) else nx.spring_layout(self.graph, weight=None, seed=0)
        return {node: (float(place[0]), float(place[1])) for node, place in places.items()}

    @cached_property
    def _on_earth(self) -> bool:
        reach = np.abs(list(self._places.values())).max(axis=0)
        return all("pos" in data for _, data in self.graph.nodes(data=True)) and 1 < reach[0] <= 180 and reach[1] < 85

    @cached_property
    def _key(self) -> Hashable:
        return self.nodes, self._edges.tobytes(), self._lengths.tobytes(), self.hop_cost, self.length_cost, self.tariff

    def __repr__(self) -> str:
        what = f"{self.graph.name or 'graph'}: {len(self.nodes)} nodes, {len(self._edges)} fibres"
        tariff = f", tariff={self.tariff!r}" if self.tariff else ""
        return f"Infrastructure(<{what}>, hop_cost={self.hop_cost:g}, length_cost={self.length_cost:g}{tariff})"


def infrastructure(value: Any) -> Infrastructure:
    """What a problem was given as its network; a plain graph costs its lengths."""
    return value if isinstance(value, Infrastructure) else Infrastructure(value)


def _few(names: list[Any]) -> str:
    return ", ".join(map(repr, names[:4])) + (f" and {len(names) - 4} more" if len(names) > 4 else "")


def _from_topohub(key: str) -> Any:
    import networkx as nx
    import topohub

    try:
        if not re.fullmatch(r"[\w-]+(/[\w-]+)+", key):
            raise KeyError(key)
        data = topohub.get(key)
    except KeyError:
        raise ModelError(
            f"topohub has no network {key!r}; its keys are like 'topozoo/Niif' or 'sndlib/polska'"
        ) from None
    names = {node["id"]: node.get("name") for node in data["nodes"]}
    if not all(names.values()) or len(set(names.values())) < len(names):
        names = {one: one for one in names}
    demands = {names[a]: {names[b]: v for b, v in row.items()} for a, row in data["graph"]["demands"].items()}
    graph = nx.Graph(name=key, demands=demands)
    graph.add_nodes_from(
        (names[one["id"]], {"pos": tuple(one["pos"])} if "pos" in one else {}) for one in data["nodes"]
    )
    graph.add_edges_from((names[one["source"]], names[one["target"]], {"dist": one["dist"]}) for one in data["edges"])
    return graph


def _checked(graph: Any) -> Any:
    """A frozen, undirected copy without loops."""
    import networkx as nx

    if not isinstance(graph, nx.Graph) or not len(graph):
        raise ModelError(f"the network must be a networkx graph with some nodes, or a key of topohub; got {graph!r}")
    if len(graph) > MOST_NODES:
        raise TooLargeError(
            f"the network has {len(graph):,} nodes, and the limit is {MOST_NODES:,}; plan it by regions"
        )
    graph = graph.to_undirected() if graph.is_directed() else graph.copy()
    graph.remove_edges_from(list(nx.selfloop_edges(graph)))
    if len(parts := sorted(nx.connected_components(graph), key=len)) > 1:
        apart = _few([node for node in graph if node in parts[0]])
        raise ModelError(
            f"the network is disconnected, in {len(parts)} parts: no fibre leads from {apart} to the rest. "
            "Join the parts, or plan each by itself."
        )
    return nx.freeze(graph)


def _attribute(graph: Any, name: str) -> Array:
    values = [inputs.price(f"{name!r} of the edge {(a, b)!r}", value) for a, b, value in graph.edges(data=name)]
    return np.array(values, float)


def _steps(tariff: Any) -> Listing:
    if not isinstance(tariff, Mapping) or not tariff or any(np.shape(step) != (2,) for step in tariff.values()):
        raise ModelError(f"tariff must be a dict of the form {{speed: (g1, g2)}}, got {tariff!r}")
    steps = {
        check.positive("each speed of the tariff", speed): (inputs.price("g1", g1), inputs.price("g2", g2))
        for speed, (g1, g2) in tariff.items()
    }
    return Listing(sorted(steps.items()), "steps")
