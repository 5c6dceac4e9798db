"""Model B: where to put the switches, and which one each user joins."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from ... import _checks as check
from ..._types import Array
from ...errors import ModelError, NotAvailableError, TooLargeError
from . import inputs
from .infrastructure import infrastructure
from .inputs import Listing
from .plan import Plan
from .problem import Problem
from .programme import Programme

_ROUNDING, _MOST_CHOICES = 1 + 1e-9, 100_000


def _taken(order: Array, speeds: Array, room: float) -> Array:
    """Go through some users in order, and take each who still fits."""
    taken, least = [], speeds.min()
    for user in order.tolist():
        if room < least:
            break
        if speeds[user] <= room:
            room -= speeds[user]
            taken.append(user)
    return np.array(taken, int)


def _add(model: SwitchLocation) -> Plan:
    """Open one switch after another, each time where it saves most."""
    costs, speeds = model._lines, model._speeds
    # A user without a switch pays more than any line and switch, so the first switches go where they serve most.
    paid = np.full(len(speeds), 2 * (costs.max() + model.switch_cost) or 1.0)
    homes = np.full(len(speeds), -1)
    while True:
        best: tuple[float, int, Any] = (1e-9 * paid.max(), -1, None)
        for site in np.setdiff1d(np.arange(costs.shape[1]), homes).tolist():
            saving = paid - costs[:, site]
            order = np.lexsort((-saving / speeds, -speeds * (homes < 0)))  # those without a switch first, largest first
            movers = _taken(order[saving[order] > 0], speeds, model._room * _ROUNDING)
            if (gain := math.fsum(saving[movers]) - model.switch_cost) > best[0] * _ROUNDING:
                best = gain, site, movers
        _, site, movers = best
        if site < 0:
            break
        homes[movers], paid[movers] = site, costs[movers, site]
    if (homes < 0).any():
        raise NotAvailableError("ADD ran out of sites before every user had a switch; solve() may find a tighter fit")
    return model._plan(homes, "add-heuristic")


class SwitchLocation(Problem):
    """Choose sites for switches and a switch for each user, at the least cost of switches and lines: Tran's Model B.

    ``approximate("add-heuristic")`` opens one switch after another, each where it saves most, until none saves its
    cost. A new switch takes the users who gain most by it, as far as they fit.

    Parameters
    ----------
    network : Infrastructure, networkx graph or key of topohub
    users : dict
        ``{node: speed}``, or ``{name: (node, speed)}`` where several share a node.
    switch_cost : float
    switch_capacity : float
        The most that the speeds of all lines and links at one switch may add up to.
    reserve : float
        The part of that capacity which is kept for links to other switches.
    sites : list, optional
        The nodes that may take a switch, one each. By default all.

    Examples
    --------
    >>> import networkx as nx
    >>> problem = SwitchLocation(nx.path_graph(6), dict.fromkeys(range(6), 1), switch_cost=5, switch_capacity=3)
    >>> problem.solve()
    SwitchLocation, by milp
      cost     14, optimal
      switches 2: 1, 4
    """

    users: Listing
    switch_cost: float
    switch_capacity: float
    reserve: float
    sites: tuple[Any, ...] | None

    _heuristics: ClassVar = {"add-heuristic": _add}
    _fallback = "add-heuristic"
    _infeasible = (
        "the users' lines cannot be packed into one switch at each site. Allow more sites, or larger switches."
    )

    def __init__(
        self,
        network: Any,
        users: Mapping[Any, Any],
        switch_cost: float,
        switch_capacity: float,
        reserve: float = 0.0,
        sites: Iterable[Any] | None = None,
    ) -> None:
        network = infrastructure(network)
        self._set(
            network=network,
            users=inputs.users(users, network._index),
            switch_cost=inputs.price("switch_cost", switch_cost),
            switch_capacity=check.positive("switch_capacity", switch_capacity),
            reserve=inputs.price("reserve", reserve),
            sites=inputs.sites(sites, network._index),
        )
        if (choices := len(self.users) * len(self._sites)) > _MOST_CHOICES:
            raise TooLargeError(
                f"users times sites is {choices:,}, and the limit is {_MOST_CHOICES:,}; list fewer sites"
            )
        if self._speeds.max() > self._room * _ROUNDING:
            raise ModelError(
                f"no plan is feasible: the line of user {list(self.users)[self._speeds.argmax()]!r} has a speed of "
                f"{self._speeds.max():g}, and a switch has room for {max(self._room, 0):g} beside its reserve"
            )
        if self.min_switches > len(self._sites):
            raise ModelError(
                f"no plan is feasible: the users need at least {self.min_switches} switches, but the number of sites "
                f"is {len(self._sites)}. Allow more sites, or larger switches."
            )

    @property
    def min_switches(self) -> int:
        """The users' speeds over the room in a switch, rounded up (Tran's 2.3). No plan has fewer switches."""
        return int(inputs.whole(self._speeds.sum() / self._room))

    @cached_property
    def bound(self) -> float:
        """No plan costs less. It is the optimum if switches and lines may be bought in fractions."""
        if (found := self._programme()[0].solve(relaxed=True)) is None:
            raise ModelError(f"no plan is feasible: {self._infeasible}")
        return found.bound

    @property
    def _room(self) -> float:
        return self.switch_capacity - self.reserve

    @property
    def _sites(self) -> tuple[Any, ...]:
        return self.sites or self.network.nodes

    @cached_property
    def _speeds(self) -> Array:
        return np.array([speed for _, speed in self.users.values()])

    @cached_property
    def _lines(self) -> Array:
        return self.network._costs([node for node, _ in self.users.values()], self._sites, self._speeds)

    def _locate(self, programme: Programme) -> tuple[Array, Array, Array]:
        """Add B1 to B4, and 2.3. Gives the variables u and x, and the rows of the switches' capacities."""
        users, sites = len(self.users), len(self._sites)
        opened = programme.variables((sites,), self.switch_cost, 1, True)
        joined = programme.variables((users, sites), self._lines, 1, True)
        programme.add(programme.rows((users, 1), 1, 1), joined)
        only_if_open = programme.rows((users, sites), high=0)
        programme.add(only_if_open, joined)
        programme.add(only_if_open, opened, -1)
        room = programme.rows((sites,), high=0)
        programme.add(room, joined, self._speeds[:, None] / self._room)
        programme.add(room, opened, -1)
        programme.add(programme.rows((), low=self.min_switches), opened)
        return opened, joined, room

    def _programme(self) -> tuple[Programme, Callable[[Array], Plan]]:
        _, joined, _ = self._locate(programme := Programme())
        return programme, lambda values: self._plan(values[joined].argmax(axis=1), "milp")

    def _plan(self, homes: Array, method: str) -> Plan:
        switches = tuple(self._sites[site] for site in np.unique(homes))
        lines = math.fsum(self._lines[np.arange(len(homes)), homes])
        return Plan(
            model=self,
            method=method,
            costs={"switches": self.switch_cost * len(switches), "lines": lines},
            switches=switches,
            homes={name: self._sites[site] for name, site in zip(self.users, homes, strict=True)},
        )
