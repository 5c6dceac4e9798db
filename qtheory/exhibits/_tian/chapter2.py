"""Chapter 2: the Erlang loss system over time."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ... import _checks as check
from ...erlang import erlang_b, least_servers
from ...loss import TimeVaryingLoss
from .._figures import curve_data, curves, wide
from .._recipe import Recipe
from .._verdicts import Check, claim, flagged

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TIME = "time (mean service times)"
_RATE = "arrival rate"
_TWELVE = (8, 1, 3, 6, 2, 5, 12, 9, 11, 4, 7, 10)
_TWENTY = (60, 90, 130, 110, 150, 160, 120, 70, 40, 30, 55, 100, 140, 95, 125, 155, 85, 45, 75, 115)


def _curves(x: Any, values: dict[str, Any]) -> pd.DataFrame:
    return curve_data(("", name, *point) for name, y in values.items() for point in zip(x, y, strict=True))


def _columns(data: pd.DataFrame) -> pd.DataFrame:
    return wide(data).droplevel("group")


def _settling(servers: int = 8, load: float = 2.0, until: float = 10.0) -> pd.DataFrame:
    times = np.linspace(0, check.positive("until", until), 101)
    pool = TimeVaryingLoss(servers, load, 1)
    steady = np.full(len(times), erlang_b(servers, load))
    truncated = pool.approximate("truncated-approx", times).loss
    return _curves(times, {"exact": pool.solve(times).loss, "truncated": truncated, "Erlang B": steady})


def _settled(data: pd.DataFrame) -> list[Check]:
    table = _columns(data)
    ratio = table["exact"] / table["Erlang B"]
    return [
        claim("the steady state is reached at time 6, to 2%", abs(ratio[6.0] - 1) < 0.02, f"{ratio[6.0]:.1%} of it"),
        claim("early on, the blocking is far from it", ratio[1.0] < 0.5, f"{ratio[1.0]:.1%} of it at time 1"),
    ]


def _periodic(servers: int = 220, mean: float = 180.0, swing: float = 50.0, frequency: float = 2.0) -> pd.DataFrame:
    times = np.arange(320) * math.pi / 64
    pool = TimeVaryingLoss(servers, lambda t: mean + swing * math.sin(frequency * (t + 20)), 1)
    others = {name.upper(): pool.approximate(name, times).loss for name in ("fpa", "mol", "psa")}
    return _curves(times, {"exact": pool.solve(times).loss.round(14)} | others)


def _repeats(data: pd.DataFrame) -> list[Check]:
    cycles = _columns(data)["exact"].to_numpy()[32:-32].reshape(-1, 64)  # from trough to trough
    gap, peaks = np.abs(cycles[-1] - cycles[-2]).max() / cycles.max(), cycles.max(axis=1)
    return [
        claim("a transient comes first", peaks[0] < peaks[-1] / 2, "peaks " + ", ".join(f"{x:.4f}" for x in peaks)),
        claim("then the pattern repeats", gap < 0.01, f"the last two cycles differ by {gap:.2%} of the peak"),
    ]


def _needed(load: float = 10.0, loss: float = 0.01, until: float = 10.0) -> pd.DataFrame:
    times, pool = np.linspace(0, check.positive("until", until), 81)[1:], TimeVaryingLoss(1, load, 1)
    needs = {
        "time-dependent": pool.least_servers(times, loss),
        "square-root rule": pool.least_servers(times, loss, "square-root"),
        "steady state": np.full(len(times), least_servers(load, loss=loss)),
    }
    return _curves(times, needs)


def _fewer(data: pd.DataFrame) -> list[Check]:
    table = _columns(data)
    saved = table["steady state"] - table["time-dependent"]
    gap = (table["square-root rule"] - table["time-dependent"]).abs().max()
    return [
        claim("the transient needs fewer servers", saved.min() >= 0 < saved.max(), f"up to {saved.max():.0f} fewer"),
        claim("then the curves merge", saved.iloc[-1] == 0, f"from time {saved.index[saved == 0].min():g}"),
        claim("the square-root rule is within one server", gap <= 1, f"within {gap:.0f}"),
    ]


def _plans(rates: Sequence[float], loss: float, period: float, methods: dict[str, dict[str, Any]]) -> pd.DataFrame:
    """Each plan, and the exact peak of its loss in each period."""
    pool = TimeVaryingLoss(1, check.array("rates", rates, 1), 1, period=check.positive("period", period))
    numbers = np.arange(1, len(rates) + 1)
    times = period * (numbers[:, None] - 1 + np.linspace(0, 1 - 1e-9, 17))
    frames = [pd.DataFrame({"plan": _RATE, "period": numbers, "value": pool.arrival_rate, "peak_loss": 0.0})]
    for name, options in methods.items():
        plan = pool.staff(loss, **options)
        peaks = pool.replace(servers=plan).solve(times).loss.max(axis=1)
        frames.append(pd.DataFrame({"plan": name, "period": numbers, "value": plan, "peak_loss": peaks}))
    return pd.concat(frames, ignore_index=True)


def _twelve(rates: Sequence[float] = _TWELVE, loss: float = 0.01, period: float = 1.0) -> pd.DataFrame:
    methods = {"from the mean": {"method": "restart"}, "exact": {}, "steady state": {"method": "psa"}}
    return _plans(rates, loss, period, methods)


def _twenty(rates: Sequence[float] = _TWENTY, loss: float = 0.005, period: float = 1.0) -> pd.DataFrame:
    methods = {"FPA": {"method": "fpa"}, "BR": {"method": "bahadur-rao", "prefactor": "printed"}, "exact": {}}
    return _plans(rates, loss, period, methods)


def _by_plan(data: pd.DataFrame, values: str = "value") -> pd.DataFrame:
    return data.pivot(index="period", columns="plan", values=values)


def _follows(data: pd.DataFrame, plan: str) -> Check:
    together = _by_plan(data).corr().loc[_RATE, plan]
    return claim(f"the plan {plan!r} follows the rate", together > 0.5, f"correlation {together:.2f}")


def _twelve_checks(data: pd.DataFrame) -> list[Check]:
    peaks = _by_plan(data, "peak_loss").max()
    kept = [
        claim(f"the plan {plan!r} keeps the blocking below 0.01", peaks[plan] <= 0.01, f"peak {peaks[plan]:.4f}")
        for plan in ("from the mean", "exact")
    ]
    return flagged([_follows(data, "from the mean"), *kept], stand_in=True)


def _twenty_checks(data: pd.DataFrame) -> list[Check]:
    excess = _by_plan(data).eval("BR / FPA - 1")
    span = f"{excess.min():+.1%} to {excess.max():+.1%}"
    near = claim("BR is close to FPA, and above it", 0 <= excess.min() <= excess.max() < 0.1, span)
    return flagged([near, _follows(data, "FPA"), _follows(data, "BR")], stand_in=True)


def _draw_plans(ax: Axes, data: pd.DataFrame) -> None:
    from ...display import COLOURS

    (_, rates), *plans = data.groupby("plan", sort=False)
    edges = np.arange(len(rates) + 1)
    ax.stairs(rates["value"], edges, fill=True, color="#DDDDDD", label=_RATE)
    for (name, plan), colour, line in zip(plans, COLOURS.values(), ["-", "--", ":"], strict=False):
        label = f"{name}: peak blocking {plan['peak_loss'].max():.3f}"
        ax.stairs(plan["value"], edges, baseline=None, color=colour, linestyle=line, linewidth=2, label=label)
    ax.set(xlabel="time (periods)", ylabel="servers, or calls per service time", xticks=edges[::2])
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1))


def _scaling(servers: int = 200, time: float = 4.8, mean: float = 0.7, swing: float = 0.2) -> pd.DataFrame:
    """`servers` is the end of the axis."""

    def rate(size: float, t: float) -> float:
        return size * (mean + swing * math.sin(math.tau * t))

    points = []
    for size in np.unique(np.ceil(np.linspace(0, check.count("servers", servers), 11)[1:])).tolist():
        pool = TimeVaryingLoss(size, partial(rate, size), 1)
        values = {
            "exact": pool.solve(time),
            "FPA": pool.approximate("fpa", time),
            "TR": pool.approximate("mol", time),
            "BR": pool.approximate("bahadur-rao", time, prefactor="printed"),
            "LD": pool.approximate("large-deviation", time),
        }
        points += [("", name, size, result.loss) for name, result in values.items()]
    return curve_data(points)


def _ranking(data: pd.DataFrame) -> list[Check]:
    table = _columns(data)
    over = table.div(table["exact"], axis=0)

    def times(name: str) -> str:
        return f"{name} is {over[name].min():.3g} to {over[name].max():.3g} times the exact value"

    apart = (table["TR"] / table["FPA"] - 1).abs()
    return [
        claim("LD is far off, and BR is nearer", (over["LD"] > over["BR"].clip(2)).all(), times("LD")),
        claim("TR is close to FPA, the text's reference", apart.median() < 0.01, f"at most {apart.max():.1%} apart"),
        claim("FPA is exact", ((over["FPA"] - 1).abs() < 0.01).all(), times("FPA")),
        claim("TR underestimates the blocking", (over["TR"] < 1).all(), times("TR")),
    ]


_RANGE = "The text gives neither the service rate nor the range; we take 1, and start empty."
RECIPES = [
    Recipe(
        "tian:fig-2.2",
        "The blocking of M/M/8/8 settles from empty",
        _settling,
        _settled,
        curves(_TIME, "blocking probability"),
        note=_RANGE,
    ),
    Recipe(
        "tian:fig-2.3",
        "Blocking under a sinusoidal rate",
        _periodic,
        _repeats,
        curves(_TIME, "blocking probability"),
        note=f"{_RANGE} The three approximations are our addition.",
    ),
    Recipe(
        "tian:fig-2.4",
        "The servers needed, by the time since the start",
        _needed,
        _fewer,
        curves(_TIME, "servers"),
        note=_RANGE,
    ),
    Recipe(
        "tian:fig-2.5",
        "Servers for twelve periods",
        _twelve,
        _twelve_checks,
        _draw_plans,
        note="The length of a period is not given; we take one service time. Starting each period from the mean "
        "forgets the busy tail, so that plan misses its target just after a cut.",
    ),
    Recipe(
        "tian:fig-2.6",
        "Four approximations at time 4.8, as the system grows",
        _scaling,
        _ranking,
        curves("servers", "blocking probability", log=True),
        note="The curve that the text calls exact is FPA; the forward equations give less. BR is as printed.",
    ),
    Recipe(
        "tian:fig-2.7",
        "Capacity for twenty periods, by FPA and by Bahadur and Rao",
        _twenty,
        _twenty_checks,
        _draw_plans,
        note="The twenty rates are lost from our copy; ours run from 30 to 160, each for one service time.",
    ),
]
