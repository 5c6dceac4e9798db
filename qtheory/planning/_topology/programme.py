"""Linear and integer programmes, put together block by block and solved by HiGHS."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._types import Array
from ...errors import ConvergenceError, TooLargeError

MOST_VARIABLES = 300_000

#: Each cost is raised by a fixed, irregular share of up to this, so that one of several optima is the only one.
TIE_BREAK = 1e-7

Flow = tuple[int, int, float]
Route = tuple[tuple[int, ...], float]


def irregular(size: int) -> Array:
    """Numbers from 0 to 1 without a pattern, the same on every machine and in every version of numpy."""
    return np.random.PCG64(0).random_raw(size) / 2.0**64


@dataclass(frozen=True)
class Solution:
    """The values of the variables, or None if the time ran out before any were found; and a bound on the cost."""

    values: Array | None
    bound: float
    optimal: bool


class Programme:
    """Minimise a cost over variables that are not negative."""

    def __init__(self) -> None:
        self._columns: list[Array] = []
        self._entries: list[Array] = []
        self._limits: list[Array] = []
        self._size = self._height = 0

    def variables(self, shape: tuple[int, ...], cost: Any = None, upper: Any = np.inf, integer: bool = False) -> Array:
        """Add an array of variables, and give their numbers. Ties are broken among those with a cost, even of 0."""
        first, self._size = self._size, self._size + int(np.prod(shape))
        if self._size > MOST_VARIABLES:
            raise TooLargeError(
                f"the programme would have {self._size:,} variables or more, and the limit is {MOST_VARIABLES:,}. "
                "Use fewer sites, let demands split, or take a heuristic with .approximate()."
            )
        columns = (0 if cost is None else cost, cost is not None, upper, integer)
        self._columns.append(np.array([np.broadcast_to(one, shape).ravel() for one in columns], float))
        return np.arange(first, self._size).reshape(shape)

    def rows(self, shape: tuple[int, ...], low: Any = -np.inf, high: Any = np.inf) -> Array:
        """Add an array of constraints low <= sum <= high, as yet with empty sums, and give their numbers."""
        first, self._height = self._height, self._height + int(np.prod(shape))
        self._limits.append(np.array([np.broadcast_to(one, shape).ravel() for one in (low, high)], float))
        return np.arange(first, self._height).reshape(shape)

    def add(self, rows: Any, variables: Any, factors: Any = 1.0) -> None:
        """Add terms to the sums. The three arguments are broadcast together."""
        entries = np.array([one.ravel() for one in np.broadcast_arrays(rows, variables, factors)], float)
        self._entries.append(entries[:, entries[2] != 0])

    def solve(self, time_limit: float | None = None, *, relaxed: bool = False) -> Solution | None:
        """None if the constraints cannot be met. `relaxed` lets whole numbers be fractions."""
        from scipy.optimize import Bounds, LinearConstraint, milp
        from scipy.sparse import csc_matrix

        cost, priced, upper, integer = np.hstack(self._columns)
        rows, columns, factors = np.hstack(self._entries)
        matrix = csc_matrix((factors, (rows.astype(int), columns.astype(int))), shape=(self._height, self._size))
        unit = cost.max() / 1e5 or 1.0  # so that the tie-breaks stand clear of the solver's absolute tolerances
        ties = 0.0 if relaxed else TIE_BREAK
        least = cost[cost > 0].min(initial=1e5 * unit)
        found = milp(
            (cost + ties * irregular(self._size) * np.maximum(cost, least * priced)) / unit,
            constraints=LinearConstraint(matrix, *np.hstack(self._limits)),
            integrality=integer * (not relaxed),
            bounds=Bounds(0, upper),
            options={"mip_rel_gap": 0} | ({} if time_limit is None else {"time_limit": time_limit}),
        )
        if found.status == 2:
            return None
        if found.status not in (0, 1):
            raise ConvergenceError(f"HiGHS failed on the programme: {found.message}")
        bound = found.fun if found.status == 0 else found.mip_dual_bound or 0.0
        return Solution(found.x, float(max(bound, 0.0) * unit / (1 + ties)), found.status == 0)


def _grouped(flows: Sequence[Flow], split: bool) -> list[int]:
    """The commodity of each flow. Those that may split share one if they have one origin and are of like size."""
    most = max(amount for *_, amount in flows)
    keys = [(a, int(math.log10(most / amount) / 3)) if split else (k, 0) for k, (a, _, amount) in enumerate(flows)]
    place = {key: row for row, key in enumerate(dict.fromkeys(keys))}
    return [place[key] for key in keys]


def commodities(flows: Sequence[Flow], ends: int, split: bool) -> tuple[Array, Array]:
    """What each commodity puts in at each end, and its unit."""
    rows = _grouped(flows, split)
    if (size := (max(rows) + 1) * ends) > 10 * MOST_VARIABLES:
        raise TooLargeError(f"the flows would need {size:,} constraints; take a heuristic, or let demands split")
    supply = np.zeros((max(rows) + 1, ends))
    for row, (origin, target, amount) in zip(rows, flows, strict=True):
        supply[row, [origin, target]] += amount, -amount
    units = supply.max(axis=1)
    return supply / units[:, None], units


def carry(
    programme: Programme, edges: Array, supply: Array, units: Array, room: Array, split: bool, cost: Any = None
) -> tuple[Array, Array]:
    """Add flows both ways along each edge, conserved at each node, that load the rows `room`.

    Gives the flows, by commodity, direction and edge, and the rows of conservation.
    """
    weights = units[:, None, None]
    flow = programme.variables((len(units), 2, len(edges)), None if cost is None else weights * cost, 1, not split)
    balance = programme.rows(supply.shape, supply, supply)
    programme.add(balance[:, edges.T], flow)
    programme.add(balance[:, edges.T[::-1]], flow, -1)
    programme.add(room, flow, weights)
    return flow, balance


def route(
    nodes: int, edges: Array, cost: Array, capacity: Array, flows: Sequence[Flow], split: bool, time_limit: float
) -> tuple[list[list[Route]], Array, Solution] | None:
    """The cheapest routes of each flow within the capacities, and the load of each edge. None if they do not fit."""
    supply, units = commodities(flows, nodes, split)
    programme, scale = Programme(), units.max()
    room = programme.rows((len(edges),), high=capacity / scale)
    flow, _ = carry(programme, edges, supply, units / scale, room, split, cost * scale)
    if (found := programme.solve(time_limit)) is None:
        return None
    if found.values is None:
        raise ConvergenceError(f"no routing was found in time_limit={time_limit:g} seconds; allow more")
    left = (found.values[flow] if split else found.values[flow].round()) * units[:, None, None]
    loads, routes = np.zeros(len(edges)), []
    for row, (origin, target, amount) in zip(_grouped(flows, split), flows, strict=True):
        routes.append(_paths(edges, left[row], loads, origin, target, amount))
    return routes, loads, found


def _paths(edges: Array, left: Array, loads: Array, origin: int, target: int, amount: float) -> list[Route]:
    """Take one demand out of its commodity's flow `left`, path by path, and add it to the loads."""
    import networkx as nx

    found, rest = [], amount
    while rest > 1e-9 * amount:
        arcs = nx.DiGraph()
        arcs.add_nodes_from([origin, target])
        for way, edge in np.argwhere(left > 1e-10 * amount).tolist():
            arcs.add_edge(int(edges[edge, way]), int(edges[edge, 1 - way]), at=(way, edge))
        if not nx.has_path(arcs, origin, target):
            break
        path = nx.shortest_path(arcs, origin, target)
        ways, used = np.transpose([arcs.edges[step]["at"] for step in nx.utils.pairwise(path)])
        share = min(rest, float(left[ways, used].min()))
        left[ways, used] -= share
        loads[used] += share
        rest -= share
        found.append((tuple(path), share))
    if rest > 1e-4 * amount:
        raise ConvergenceError("a demand is too small beside the others to be routed; leave it out")
    return found
