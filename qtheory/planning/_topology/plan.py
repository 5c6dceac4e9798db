"""What every planning method returns."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

from .inputs import Pair

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from .infrastructure import Infrastructure

#: With more users times sites than this, the bound takes too long to be found just for printing.
_QUICK_BOUND = 10_000


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Plan:
    """A network as designed. The parts that its problem does not decide are empty.

    Attributes
    ----------
    model
        The problem that was solved.
    method : str
    costs : dict
        The cost of the ``"switches"``, the users' ``"lines"`` and the ``"links"``.
    optimal : bool
        The solver proved that no plan is cheaper, to seven digits. False for a heuristic, or if the time ran out.
    switches, transit : tuple
        The sites of the switches, and those of them that also have a transit switch.
    homes : dict
        The site of each user's switch.
    links : dict
        The number of parallel links between two sites.
    loads : dict
        The traffic between two neighbours.
    routes : dict
        For each demand between sites, a list of (path, amount).
    """

    model: Any
    method: str
    costs: Mapping[str, float]
    optimal: bool = False
    switches: tuple[Any, ...] = ()
    transit: tuple[Any, ...] = ()
    homes: Mapping[Any, Any] = field(default_factory=dict)
    links: Mapping[Pair, int] = field(default_factory=dict)
    loads: Mapping[Pair, float] = field(default_factory=dict)
    routes: Mapping[Pair, list[tuple[tuple[Any, ...], float]]] = field(default_factory=dict)
    _proved: float = 0.0

    _compared: ClassVar[tuple[str, ...]] = ("cost", "bound", "gap")

    @property
    def cost(self) -> float:
        """The whole cost."""
        return math.fsum(self.costs.values())

    @cached_property
    def bound(self) -> float:
        """No plan costs less: the better of the problem's own `bound` and what the solver proved."""
        return self.cost if self.optimal else min(self.cost, max(self._proved, getattr(self.model, "bound", 0.0)))

    @property
    def gap(self) -> float:
        """How much dearer than the optimum it can be at most: ``cost / bound - 1``."""
        return self.cost / self.bound - 1 if self.bound else math.inf if self.cost else 0.0

    @property
    def _network(self) -> Infrastructure:
        return getattr(self.model, "network", self.model)

    @property
    def _utilisation(self) -> float:
        return math.fsum(self.loads.values()) / sum(self.links.values()) / self.model.link_capacity

    def summary(self) -> dict[str, float]:
        """The headline numbers by name. Hops are counted in links, and their mean is weighted by traffic."""
        found: dict[str, float] = {"cost": self.cost, "bound": self.bound, "gap": self.gap}
        if self.switches:
            found["switches"] = len(self.switches) + len(self.transit)
        if self.links:
            found["links"] = sum(self.links.values())
            found["utilisation"] = self._utilisation
        if parts := [part for own in self.routes.values() for part in own]:
            found["mean_hops"] = math.fsum(self.loads.values()) / math.fsum(amount for _, amount in parts)
            found["most_hops"] = max(len(path) - 1 for path, _ in parts)
        return found

    def draw(self, ax: Axes, *, names: bool = True, legend: bool = True) -> None:
        """Draw it as a map, over its infrastructure. `names` labels the switches."""
        from . import maps

        maps.draw(ax, maps.pieces(self._network, self), names=names, legend=legend)

    def __repr__(self) -> str:
        quality = "optimal" if self.optimal else "see .gap"
        users, sites = getattr(self.model, "users", ()), getattr(self.model, "sites", None) or self._network.nodes
        if not self.optimal and len(users) * len(sites) <= _QUICK_BOUND:
            quality = f"at most {self.gap:.1%} above the optimum"
        rows = [("cost", f"{self.cost:.7g}, {quality}")]
        for name, sites in (("switches", self.switches), ("transit", self.transit)):
            if sites:
                rows.append((name, f"{len(sites)}" + (f": {', '.join(map(str, sites))}" if len(sites) <= 10 else "")))
        if self.links:
            rows.append(("links", f"{sum(self.links.values())}, filled to {self._utilisation:.1%}"))
        return "\n".join([f"{type(self.model).__name__}, by {self.method}", *(f"  {a:<8} {b}" for a, b in rows)])
