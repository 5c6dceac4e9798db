"""Chapter 7: the methods for long jumps, on a multipath node and on a concentrator."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import pandas as pd

from ... import _checks as check
from ...continuous import MultipathNode
from ...errors import ConvergenceError
from ...markov import QBD
from ...slotted import Multiplexer
from ...traffic import IBP
from .._figures import curve_data, curves, panels, wide
from .._published import published
from .._recipe import Recipe
from .._verdicts import Check, claim, flagged
from .timing import METHODS, seconds

_TOLERANCE = 1e-9
_COMPARED = ("ITE", "NA", "SE after reblocking", "GIS")
_LOADS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99)
_MEMORYLESS = "Where alpha + beta = 1, the lines have no memory and make one phase, so every method is quick."
_OURS = "The text does not give the rates. Ours are those of its section 4.3, with theta = phi = 0.5."
_AXES = {"up": "largest arriving batch", "down": "largest departing batch", "paths": "paths", "load": "load"}
_AXES |= {"lines": "input lines", "servers": "servers"}


def _multipath(paths: int = 30, up: int = 7, down: int = 2, load: float = 0.6) -> QBD:
    node = MultipathNode(paths, 1, up, down)
    return node.replace(batch_rate=load / node.load).chain


def _lines(lines: int, servers: int, alpha: float, beta: float) -> Multiplexer:
    return Multiplexer([IBP.from_transitions(1 - alpha, 1 - beta, 1)] * check.count("lines", lines), servers=servers)


def _concentrator(lines: int = 8, servers: int = 2, load: float = 0.75, beta: float = 0.05) -> QBD:
    return _lines(lines, servers, beta * (lines / (servers * load) - 1), beta).chain


def _varied(build: Callable[..., QBD], name: str, timed: bool) -> Callable[..., pd.DataFrame]:
    def compute(values: Sequence[float] = (), fixed: Any = None, points: int = 2, repeats: int = 1) -> pd.DataFrame:
        rows = []
        for value in values[: check.count("points", points)]:
            chain = build(**dict(fixed or {}) | {name: value})
            for label in [*_COMPARED, "SE", "default"] if timed else _COMPARED:
                with suppress(ConvergenceError):
                    method = METHODS.get(label)
                    y = (
                        seconds(chain, method, _TOLERANCE, repeats)
                        if timed
                        else chain.solve(method, tol=_TOLERANCE).residual
                    )
                    rows += [("", label, value, y)] * bool(y)
        return curve_data(rows)

    return compute


def _wins(printed: str) -> Callable[[pd.DataFrame], list[Check]]:
    def checks(data: pd.DataFrame) -> list[Check]:
        fastest = wide(data).drop(columns="default").idxmin(axis=1).droplevel("group")
        ours = ", ".join(f"{x:g}" for x in fastest.index[fastest == "ITE"]) or "nowhere"
        return [Check("where ITE is the fastest of the text's methods", printed, ours, None)]

    return checks


def _times(number: int, build: Any, name: str, values: Sequence[float], printed: str, **fixed: float) -> Recipe:
    model = "multipath node" if build is _multipath else "concentrator"
    return Recipe(
        f"tran:fig-7.{number}",
        f"Run times on the {model}, against its {_AXES[name]}",
        _varied(build, name, True),
        _wins(printed),
        curves(_AXES[name], "time (s)", log=True, markers=True),
        settings={"values": values, "fixed": fixed, "points": 1},
        full={"points": len(values), "repeats": 3},
        note=f"{_OURS if build is _multipath else _MEMORYLESS} NA is after reblocking. A failed method has no point.",
        timing=True,
    )


def passes(loads: Sequence[float] = _LOADS, paths: int = 30, up: int = 7, down: int = 2, rows: int = 4) -> pd.DataFrame:
    """Table 7.1."""
    chains = {load: _multipath(paths, up, down, load) for load in loads[: check.count("rows", rows)]}
    counts = [
        (x, *(c.solve(m, tol=_TOLERANCE).iterations for m in ("iterative", "naoumov", None))) for x, c in chains.items()
    ]
    return pd.DataFrame(counts, columns=["load", "ite", "na", "default"])


def check_passes(data: pd.DataFrame) -> list[Check]:
    """Each count beside the printed one."""
    rows = zip(data.to_dict("records"), published("tran:table-7.1").to_dict("records"), strict=False)
    pairs = [(f"{m.upper()} at {a['load']}", b[f"iterations_{m}"], a[m]) for a, b in rows for m in ("ite", "na")]
    return [Check(what, str(theirs), str(ours), ours == theirs, stand_in=True) for what, theirs, ours in pairs]


def gis_steps(
    paths: Sequence[int] = (10, 30), loads: Sequence[float] = (0.1, 0.3, 0.5, 0.7, 0.9), repeats: int = 1
) -> pd.DataFrame:
    """Figure 7.6."""
    points = []
    for size in paths:
        for load in loads:
            runs = [
                _multipath(size, 3, 2, load).solve("gis", tol=_TOLERANCE).seconds
                for _ in range(check.count("repeats", repeats))
            ]
            points += [
                (f"N = {size}", step, load, min(run[step] for run in runs)) for step in ("sign", "bases", "decoupling")
            ]
    return curve_data(points)


def check_gis_steps(data: pd.DataFrame) -> list[Check]:
    """The shares of the steps."""
    totals = wide(data).sum()
    return [
        Check("the sign iteration over the QR steps", "about 1", f"{totals['sign'] / totals['bases']:.1f}", None),
        Check("the share of the last step", "about 10%", f"{totals['decoupling'] / totals.sum():.0%}", None),
    ]


def _residuals(number: int, name: str, values: Sequence[float], apart: bool, **fixed: float) -> Recipe:
    def checks(data: pd.DataFrame) -> list[Check]:
        worst = wide(data).max()
        gap = worst["ITE"] / worst["GIS"]
        what = "ITE's is far larger" if apart else "ITE's is of the same order"
        claims = [
            claim("the residual of GIS stays near 1e-15", worst["GIS"] < 1e-14, f"at most {worst['GIS']:.0e}"),
            claim(what, gap > 1e3 if apart else gap < 100, f"at most {worst['ITE']:.0e}"),
        ]
        return flagged(claims, stand_in=True)

    return Recipe(
        f"tran:fig-7.{number}",
        f"Residuals on the concentrator, against its {_AXES[name]}",
        _varied(_concentrator, name, False),
        checks,
        curves(_AXES[name], "largest residual", log=True, markers=True),
        settings={"values": values, "fixed": fixed, "points": 4},
        full={"points": len(values)},
        note="The text gives neither the range nor the tolerance. Ours is 1e-9, and it sets ITE's residual.",
        rounding=True,
    )


def losses(
    settings: Sequence[Sequence[int]] = (),
    alpha: float = 0.45,
    beta: float = 0.1,
    buffers: Sequence[int] = range(5, 51, 15),
) -> pd.DataFrame:
    """Figures 7.17 and 7.18. Each of `settings` is (lines, servers)."""
    parts = []
    for admission in ("partial", "whole"):
        points = []
        for lines, servers in settings:
            for room in buffers:
                link = _lines(lines, servers, alpha, beta).replace(capacity=servers + room, admission=admission)
                found = {
                    "exact": link.solve(),
                    "as printed": link.approximate("concentrator-loss-bound", as_printed=True),
                    "repaired bound": link.approximate("concentrator-loss-bound"),
                }
                points += [(f"N = {lines}, S = {servers}", name, room, one.loss) for name, one in found.items()]
        parts.append(curve_data(points).assign(panel=f"{admission} batches"))
    return pd.concat(parts, ignore_index=True)


def check_losses(data: pd.DataFrame) -> list[Check]:
    """Proposition 7.2.2, as printed and repaired."""
    table = data.pivot(index=["panel", "group", "x"], columns="curve", values="y")
    ratios = {name: table[name] / table["exact"] for name in ("as printed", "repaired bound")}
    return [
        claim(f"{name}: it is at least the loss", r.min() >= 1, f"{r.min():.2g} to {r.max():.2g} times it")
        for name, r in ratios.items()
    ]


def _losses(number: int, what: str, **settings: Any) -> Recipe:
    return Recipe(
        f"tran:fig-7.{number}",
        f"The concentrator's loss and its bounds, for several numbers of {what}",
        losses,
        check_losses,
        panels(curves("places to wait in, B", "share of cells lost", log=True, floor=1e-12)),
        settings=settings,
        note="The text draws only its own estimate, and does not give N, S or the rule of admission. "
        "The estimate is above the loss here, but falls below it at higher loads; see the errata.",
    )


RECIPES = [
    _times(2, _multipath, "up", range(2, 11), "above 4"),
    _times(3, _multipath, "down", (1, 2, 4, 6, 8, 10), "for small batches", up=10),
    _times(4, _multipath, "load", _LOADS, "but near saturation"),
    _times(5, _multipath, "paths", range(5, 31, 5), "everywhere"),
    Recipe(
        "tran:table-7.1", "Passes of ITE and NA against the load", passes, check_passes, full={"rows": 11}, note=_OURS
    ),
    Recipe(
        "tran:fig-7.6",
        "Run times of the steps of GIS",
        gis_steps,
        check_gis_steps,
        curves("load", "time (s)", log=True, markers=True),
        full={"repeats": 5},
        note=_OURS,
        timing=True,
    ),
    _times(10, _concentrator, "load", _LOADS[1:], "below 0.7"),
    _times(11, _concentrator, "load", _LOADS[3:], "below 0.99", lines=16),
    _times(12, _concentrator, "servers", range(2, 13, 2), "up to 6", lines=16),
    _times(13, _concentrator, "lines", range(4, 17, 2), "from 8"),
    _residuals(14, "load", _LOADS[1:-1], True),
    _residuals(15, "lines", range(4, 17, 2), False, load=0.2, beta=0.01),
    _residuals(16, "lines", range(4, 17, 2), True, load=0.8, beta=0.01),
    _losses(17, "servers", settings=((8, 2), (8, 3), (8, 4))),
    _losses(18, "lines", settings=((8, 2), (10, 2), (12, 2)), alpha=0.75),
]
