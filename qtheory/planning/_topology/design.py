"""Model A: sites, assignment and links at once, and the procedures that take them one after another."""

from __future__ import annotations

import dataclasses
import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from itertools import pairwise
from typing import Any, ClassVar

import numpy as np

from ... import _checks as check
from ..._types import Array
from ...errors import ModelError, NotAvailableError, TooLargeError
from . import inputs
from .backbone import Backbone, lease
from .inputs import Listing, Pair, whole
from .location import SwitchLocation
from .plan import Plan
from .problem import Problem
from .programme import Programme, carry, commodities

#: The procedures try up to this many reserves: every small one, and ever fewer of the large.
_MOST_RESERVES = 32


def _between(demands: Mapping[Pair, float], homes: Mapping[Any, Any]) -> dict[Pair, float]:
    """The traffic between the homes of the demands' ends."""
    found: dict[Pair, float] = {}
    for (a, b), amount in demands.items():
        if homes[a] != homes[b]:
            pair = (homes[b], homes[a]) if (homes[b], homes[a]) in found else (homes[a], homes[b])
            found[pair] = found.get(pair, 0.0) + amount
    return found


def _best_reserve(model: NetworkDesign, name: str, trunks: int | None, finish: Callable[[Plan], Plan]) -> Plan:
    """Locate the switches with some ports kept for links, and finish the plan.

    The reserve grows until a plan fits, and four steps further. The cheapest plan is kept.
    """
    most = int((model.switch_capacity - model._location._speeds.max()) / model.link_capacity + 1e-9)
    tries = np.unique(np.geomspace(1, most + 1, _MOST_RESERVES).round() - 1).tolist()
    plans, reason, tries_left = [], None, 5
    for kept in tries if trunks is None else [check.count("trunks", trunks, 0)]:
        try:
            access = model._location.replace(reserve=kept * model.link_capacity).approximate("add-heuristic")
            plans.append(finish(access))
        except TooLargeError:
            raise
        except ModelError as error:
            reason = reason or error
        tries_left -= bool(plans)
        if not tries_left:
            break
    if not plans:
        raise NotAvailableError(f"{name} found no plan, though solve() may. On its first try: {reason}")
    return dataclasses.replace(min(plans, key=lambda plan: plan.cost), method=name)


def _add_mentor(model: NetworkDesign, trunks: int | None = None) -> Plan:
    def finish(access: Plan) -> Plan:
        demands = _between(model.demands, access.homes)
        return model._joined(access, model._meshed(demands, model._free_ports(access)))

    return _best_reserve(model, "add-mentor", trunks, finish)


def _two_levels(
    model: NetworkDesign,
    trunks: int | None = None,
    transit_cost: float | None = None,
    transit_capacity: float | None = None,
) -> Plan:
    cost = model.switch_cost if transit_cost is None else inputs.price("transit_cost", transit_cost)
    room = model.switch_capacity if transit_capacity is None else check.positive("transit_capacity", transit_capacity)

    def finish(access: Plan) -> Plan:
        demands, speeds = _between(model.demands, access.homes), dict.fromkeys(access.switches, 0.0)
        for pair, amount in demands.items():
            for end in pair:
                speeds[end] += amount
        uplinks = {site: max(whole(own / model.link_capacity), 1) * model.link_capacity for site, own in speeds.items()}
        (factors,) = model.network._factors(np.array([model.link_capacity]))
        bundles = model.network.replace(tariff={one: factors * one / model.link_capacity for one in uplinks.values()})
        # Half of a transit switch faces its region, and half the other transit switches.
        upper = SwitchLocation(bundles, uplinks, cost, room, room / 2, access.switches).approximate("add-heuristic")
        hubs = {**upper.homes, **{hub: hub for hub in upper.switches}}
        ports = model._free_ports(access)
        for hub in upper.switches:
            ports[hub] += int(room / model.link_capacity + 1e-9)
        parts = []
        for hub in upper.switches:
            seen = {site: site if own == hub else hub for site, own in hubs.items()}
            parts += model._meshed(_between(demands, seen), {site: ports[site] for site in set(seen.values())})
        for ends, count in (link for part in parts for link in part.links.items()):
            ports.subtract(dict.fromkeys(ends, count))
        parts += model._meshed(_between(demands, hubs), {hub: ports[hub] for hub in upper.switches})
        plan = model._joined(access, parts)
        costs = {**plan.costs, "switches": plan.costs["switches"] + upper.costs["switches"]}
        routes = {pair: _through(plan.routes, hubs, *pair, amount) for pair, amount in demands.items()}
        return dataclasses.replace(plan, costs=costs, transit=upper.switches, routes=routes)

    return _best_reserve(model, "two-level-planning", trunks, finish)


def _through(legs: Mapping[Pair, Any], hubs: Mapping[Any, Any], a: Any, b: Any, amount: float) -> list[Any]:
    """A demand's routes: to its hub, on to the other's hub, and down. It shares in each leg's paths by their sizes."""
    stops = [a, b] if hubs[a] == hubs[b] else list(dict.fromkeys([a, hubs[a], hubs[b], b]))
    found = [((a,), amount)]
    for here, there in pairwise(stops):
        ways = legs[here, there] if (here, there) in legs else [(way[::-1], size) for way, size in legs[there, here]]
        total = math.fsum(size for _, size in ways)
        found = [(path + way[1:], share * size / total) for path, share in found for way, size in ways]
    return found


class NetworkDesign(Problem):
    """Choose the switches, each user's switch and the links all at once, at the least cost: Tran's Model A.

    Flow is conserved at each switch, which the text's model omits. `solve` is for about six sites.

    ``approximate("add-mentor", trunks=)`` locates the switches by ADD, each with `trunks` ports kept for links, and
    links them by MENTOR. If `trunks` is left out, the least number that works and the next four are tried.

    ``approximate("two-level-planning", trunks=, transit_cost=, transit_capacity=)`` uses each heuristic twice. ADD
    places the access switches, and then transit switches beside some of them, which defines the regions. MENTOR links
    each region, and then the transit switches. These are like the others unless said otherwise, and share the ports
    of their site.

    Parameters
    ----------
    network, users, switch_cost, switch_capacity, sites
        As in `SwitchLocation`. Each link takes its capacity out of the switches at both ends.
    demands : dict
        ``{(a, b): traffic}`` between users.
    link_capacity, split
        As in `Backbone`.

    Examples
    --------
    >>> import networkx as nx
    >>> users = dict.fromkeys(range(4), 10)
    >>> NetworkDesign(nx.path_graph(4), users, {(0, 3): 5, (1, 2): 5}, 1, 30, link_capacity=10).solve().costs
    {'switches': 2.0, 'lines': 2.0, 'links': 1.0}
    """

    users: Listing
    demands: Listing
    switch_cost: float
    switch_capacity: float
    link_capacity: float
    sites: tuple[Any, ...] | None
    split: bool
    _location: SwitchLocation

    _heuristics: ClassVar = {"add-mentor": _add_mentor, "two-level-planning": _two_levels}
    _fallback = "add-mentor"
    _infeasible = "the switches cannot hold both the users' lines and the links. Allow more sites, or larger switches."

    def __init__(
        self,
        network: Any,
        users: Mapping[Any, Any],
        demands: Mapping[Pair, float],
        switch_cost: float,
        switch_capacity: float,
        link_capacity: float,
        sites: Iterable[Any] | None = None,
        split: bool = True,
    ) -> None:
        location = SwitchLocation(network, users, switch_cost, switch_capacity, sites=sites)
        self._set(
            **{name: value for name, value in location.parameters.items() if name != "reserve"},
            demands=inputs.demands("demands", demands, location.users, "user"),
            link_capacity=check.positive("link_capacity", link_capacity),
            split=bool(split),
            _location=location,
        )

    @cached_property
    def bound(self) -> float:
        """No plan costs less. It is the bound for the switches and lines alone, so it is far from tight."""
        return self._location.bound

    def _free_ports(self, access: Plan) -> Counter[Any]:
        left = dict.fromkeys(access.switches, self.switch_capacity)
        for name, home in access.homes.items():
            left[home] -= self.users[name][1]
        return Counter({site: int(room / self.link_capacity + 1e-6) for site, room in left.items()})

    def _meshed(self, demands: Mapping[Pair, float], ports: Mapping[Any, int]) -> list[Plan]:
        """MENTOR's backbone, mended by the local search if it overdraws the ports; none if there is no traffic."""
        if not demands:
            return []
        backbone = Backbone(self.network, demands, self.link_capacity, ports, self.split)
        try:
            return [backbone.approximate("mentor")]
        except NotAvailableError:
            return [backbone.approximate("local-search")]

    def _joined(self, access: Plan, parts: list[Plan]) -> Plan:
        merged: dict[str, Any] = {
            name: {pair: value for part in parts for pair, value in getattr(part, name).items()}
            for name in ("links", "loads", "routes")
        }
        costs = {**access.costs, "links": math.fsum(part.cost for part in parts)}
        return dataclasses.replace(access, model=self, costs=costs, **merged)

    def _programme(self) -> tuple[Programme, Callable[[Array], Plan]]:
        programme, location, sites = Programme(), self._location, self._location._sites
        _, joined, switch_room = location._locate(programme)
        pairs, links, room = lease(programme, self.network._costs(sites, sites, self.link_capacity))
        programme.add(switch_room[pairs.T], links, self.link_capacity / self.switch_capacity)
        if self.demands:
            place = {name: i for i, name in enumerate(self.users)}
            flows = [(place[a], place[b], amount / self.link_capacity) for (a, b), amount in self.demands.items()]
            supply, units = commodities(flows, len(place), self.split)
            _, balance = carry(programme, pairs, np.zeros((len(units), len(sites))), units, room, self.split)
            commodity, user = np.nonzero(supply)  # traffic enters and leaves at whichever site its user joins
            programme.add(balance[commodity], joined[user], -supply[commodity, user, None])

        def read(values: Array) -> Plan:
            access, counts = location._plan(values[joined].argmax(axis=1), "milp"), values[links].round()
            if not (demands := _between(self.demands, access.homes)):
                return self._joined(access, [])
            used = {sites[end] for end in pairs[counts > 0].ravel()}
            backbone = Backbone(self.network, demands, self.link_capacity, dict.fromkeys(used, 10**9), self.split)
            numbers = np.array([backbone._switches.index(site) if site in used else -1 for site in sites])
            plan = self._joined(access, [backbone._from_links(numbers[pairs], counts)])
            # A switch without users may be worth having for its ports.
            needed = {*access.switches, *(end for pair in plan.links for end in pair)}
            switches = tuple(site for site in sites if site in needed)
            costs = {**plan.costs, "switches": self.switch_cost * len(switches)}
            return dataclasses.replace(plan, switches=switches, costs=costs)

        return programme, read
