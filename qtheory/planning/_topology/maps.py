"""Maps of an infrastructure and of the plans on it. A map is first a table, so that it can be saved."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from .infrastructure import Infrastructure
    from .plan import Plan

#: Colour, width and layer of each kind of line; colour, marker and size of each kind of point.
_LINES = {"fibre": ("#C8C8C8", 1.0, 1), "load": ("C2", 4.5, 2), "user's line": ("C0", 0.9, 2), "link": ("C1", 1.5, 3)}
_POINTS = {
    "node": ("#A0A0A0", "o", 2.5),
    "user": ("C0", "o", 4),
    "switch": ("C1", "s", 7),
    "transit switch": ("black", "D", 7),
}


def pieces(network: Infrastructure, plan: Plan | None = None) -> pd.DataFrame:
    """A row for each line and point: its kind, its ends, its size, and where the ends lie."""
    import pandas as pd

    rows: list[tuple[str, Any, Any, float]] = [("fibre", a, b, 1) for a, b in network.graph.edges()]
    rows += [("node", node, node, 1) for node in network.nodes]
    if plan is not None:
        at = {name: plan.model.users[name][0] for name in plan.homes}
        rows += [("user's line", at[name], home, 1) for name, home in plan.homes.items() if at[name] != home]
        rows += [("link", *pair, count) for pair, count in plan.links.items()]
        rows += [("load", *pair, load) for pair, load in plan.loads.items() if not plan.links]
        for kind, nodes in (("user", at.values()), ("switch", plan.switches), ("transit switch", plan.transit)):
            rows += [(kind, node, node, 1) for node in nodes]
    places = network._places
    table = [(kind, str(a), str(b), size, *places[a], *places[b]) for kind, a, b, size in rows]
    axes = ["longitude", "latitude"] if network._on_earth else ["x", "y"]
    return pd.DataFrame(table, columns=["kind", "from", "to", "size", *axes, *(f"to_{axis}" for axis in axes)])


def draw(ax: Axes, data: pd.DataFrame, *, names: bool = True, legend: bool = True) -> None:
    """Draw `pieces`. Names go on the switches, or on the nodes if nothing is planned."""
    from matplotlib.collections import LineCollection
    from matplotlib.colors import to_hex

    kinds, sizes = data["kind"].to_numpy(), data["size"].to_numpy(dtype=float)
    ends = data.iloc[:, 4:8].to_numpy(dtype=float).reshape(-1, 2, 2)
    for kind, (colour, width, layer) in _LINES.items():
        if (own := kinds == kind).any():
            widths = 0.5 + width * sizes[own] / sizes[own].max() if kind == "load" else width * sizes[own] ** 0.6
            ax.add_collection(LineCollection(list(ends[own]), colors=to_hex(colour), linewidths=widths, zorder=layer))
            ax.plot([], [], color=to_hex(colour), linewidth=min(width, 2.5), label=kind)
    for kind, (colour, marker, size) in _POINTS.items():
        if (own := kinds == kind).any():
            style: dict[str, Any] = {"color": to_hex(colour), "markersize": size, "zorder": 4}
            ax.plot(*ends[own, 0].T, marker, label=kind if kind != "node" else None, **style)
    if names:
        own = kinds == ("switch" if "switch" in kinds else "node")
        for name, place in zip(data["from"][own], ends[own, 0], strict=True):
            box = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.5}
            ax.annotate(name, place, (0, 6), textcoords="offset points", ha="center", fontsize=7.5, bbox=box, zorder=5)
    x, y = data.columns[4:6]
    if y == "latitude":
        ax.set(xlabel="longitude (degrees east)", ylabel="latitude (degrees north)")
    else:
        ax.set(xlabel=x, ylabel=y)
    ax.set_aspect(1 / math.cos(math.radians(ends[..., 1].mean())) if y == "latitude" else 1)
    ax.margins(0.07)
    ax.grid(False)
    if legend and len(set(kinds)) > 2:
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
