"""Chapter 4: the methods for quasi-birth-death chains, on the model of servers that fail."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from ...continuous import UnreliableServers
from ...errors import ConvergenceError
from .._figures import curve_data, curves, wide
from .._published import published
from .._recipe import Recipe
from .._verdicts import Check, claim, to_digits
from .timing import METHODS, seconds

_COUNTED = {"mg": "simple-substitution", "na": "naoumov", "la": "log-reduction"}
_RULES = (
    "MG is simple substitution, and its count is its passes less one. Each count is the first at which the mean is "
    "within the target. An empty cell did not get there in `most` passes."
)
_FRAGILE = " A count that differs where rounding decides, at a target of 1e-12 or from sigma = 6.6666, is undecided."
_LONG_RUNS = (
    " At sigma = 6.666, MG differs by two or three passes in over half a million. That many passes move the mean by "
    "about the rounding error of the spectral method, which the text takes as exact."
)
_VERGE = (6.66666, 6.666664, 6.666665, 6.6666652, 6.6666654, 6.6666656, 6.6666658, 6.666666)


def _counts(rows: Iterable[tuple[dict[str, Any], UnreliableServers, float]], most: int) -> pd.DataFrame:
    lines, hopeless = [], False
    for keys, model, bias in rows:
        line = keys | {"mean": model.solve().system.mean()}
        for short, method in _COUNTED.items():
            if short != "mg" or not hopeless:
                with suppress(ConvergenceError):
                    line[short] = model.chain.passes_needed(method, bias, max_iterations=most) - (short == "mg")
        hopeless = "mg" not in line and model.capacity is None and "sigma" in keys  # the loads that follow are higher
        lines.append(line)
    return pd.DataFrame(lines, columns=[*keys, "mean", *_COUNTED]).astype(dict.fromkeys(_COUNTED, "Int64"))


def by_load(
    rates: Sequence[float] = (),
    biases: Sequence[float] = (1e-3,),
    servers: int = 10,
    capacity: int | None = 100,
    most: int = 1500,
) -> pd.DataFrame:
    """Tables 4.1, 4.3 and 4.4."""
    pairs = [(rate, bias) for rate in rates for bias in biases]
    return _counts((({"sigma": r, "bias": b}, UnreliableServers(servers, r, capacity), b) for r, b in pairs), most)


def by_size(largest: int = 15, capacity: int | None = None, bias: float = 1e-3, most: int = 3000) -> pd.DataFrame:
    """Tables 4.7 and 4.8. With a capacity, the servers slow down as they grow in number."""
    sizes = range(5, max(largest, 5) + 1, 5)
    return _counts(
        (({"N": n}, UnreliableServers(n, 0.6 * n, capacity, 10 / n if capacity else 1), bias) for n in sizes), most
    )


def _check_counts(table: str) -> Callable[[pd.DataFrame], list[Check]]:
    def checks(data: pd.DataFrame) -> list[Check]:
        found = []
        for ours, theirs in zip(
            data.to_dict("records"), published(table, as_text=True).to_dict("records"), strict=False
        ):
            where = ", ".join(f"{key} = {ours[key]:.9g}" for key in ("N", "sigma", "bias") if key in ours)
            fragile = ours.get("bias", 1) <= 1e-12 or ours.get("sigma", 0) >= 6.6666
            if ours.get("bias") == 1e-3 and "mean_jobs_se" in theirs:
                found.append(to_digits(f"mean, {where}", theirs["mean_jobs_se"], ours["mean"]))
            if theirs.get("stable") == "N":
                found.append(Check(f"{where}, printed as unstable", "stable", f"mean {ours['mean']:.6g}", True, True))
            for short in _COUNTED:
                if (printed := theirs[f"iterations_{short}"]) and pd.notna(ours[short]):
                    holds = ours[short] == int(printed) or (None if fragile else False)
                    found.append(Check(f"{short.upper()}, {where}", printed, str(int(ours[short])), holds))
        return found

    return checks


def growth(rates: Sequence[float] = (5, 6, 6.4, 6.6, 6.64, 6.66, 6.666), most: int = 7000) -> pd.DataFrame:
    """Figure 4.2."""
    counts = by_load(rates, capacity=None, most=most).dropna()
    return curve_data(
        ("", short.upper(), 0.15 * row["sigma"], row[short]) for row in counts.to_dict("records") for short in _COUNTED
    )


def check_growth(data: pd.DataFrame) -> list[Check]:
    """The text calls the growth exponential. It is like 1 / (1 - load)."""
    counts = wide(data)["MG"].droplevel("group").iloc[1:]
    slope = np.polyfit(-np.log(1 - counts.index), np.log(counts.astype(float)), 1)[0]
    return [claim("MG's passes grow without bound towards saturation", slope > 0.9, f"like (1 - load)^-{slope:.2f}")]


def _error(model: UnreliableServers, method: str, **options: Any) -> tuple[Any, Any]:
    """The passes, and the relative error of the mean."""
    try:
        result = model.solve(method, **options)
    except ConvergenceError:
        return None, None
    return result.iterations, result.system.mean() / model.solve().system.mean() - 1


def verge(rates: Sequence[float] = _VERGE, tol: float = 1e-12) -> pd.DataFrame:
    """Table 4.2."""
    rows = []
    for rate in rates:
        model = UnreliableServers(10, rate)
        found = [_error(model, METHODS[name], tol=tol) for name in ("LA", "NA", "SE")]
        rows.append((rate, model.solve().system.mean(), model.solve().iterations, *found[0], *found[1], found[2][1]))
    columns = ["sigma", "mean", "passes_default", "passes_la", "error_la", "passes_na", "error_na", "error_se"]
    return pd.DataFrame(rows, columns=columns).convert_dtypes()


def check_verge(data: pd.DataFrame) -> list[Check]:
    """The counts. Rounding decides their last pass."""
    checks, printed = [], published("tran:table-4.2")
    for ours, theirs in zip(data.dropna().to_dict("records"), printed.to_dict("records"), strict=False):
        for short in ("na", "la"):
            mine, text = ours[f"passes_{short}"], theirs[f"iterations_{short}"]
            checks.append(
                Check(f"{short.upper()}, sigma = {ours['sigma']}", str(text), str(mine), mine == text or None)
            )
    gap = (data["error_na"] - data["error_se"]).abs().max()
    return [*checks, claim("NA and SE differ by over 1e-3", gap > 1e-3, f"by up to {gap:.2g}")]


def tolerances(rate: float = 6.66666, servers: int = 10) -> pd.DataFrame:
    """Figure 4.4."""
    model, settings = UnreliableServers(servers, rate), [(name, k) for name in ("LA", "NA") for k in range(3, 16)]
    errors = [(name, k, _error(model, METHODS[name], tol=10.0**-k)[1]) for name, k in settings]
    return curve_data(("", name, k, abs(error)) for name, k, error in errors if error)


def check_tolerances(data: pd.DataFrame) -> list[Check]:
    """The last two tolerances."""
    last = wide(data).iloc[-2:]
    level = (last.iloc[1] > last.iloc[0] / 2).all() and last.min().min() > 1e-6
    return [claim("the error levels off", level, "at {:.1e} and {:.1e}".format(*last.iloc[1]))]


def eigenvalues(rates: Sequence[float] = _VERGE[3:], units: Sequence[float] = (1, 3, 7, 11)) -> pd.DataFrame:
    """Figure 4.5. Multiplying every rate by the same number changes nothing but the rounding."""
    points = [
        ("", "default method", 1e6 * (rate - 6.66666), UnreliableServers(10, rate).solve().system.mean())
        for rate in rates
    ]
    for unit in units:
        for rate in rates:
            with suppress(ConvergenceError):
                model = UnreliableServers(10, unit * rate, None, *(unit * np.array([1, 0.05, 0.1, 0.05, 0.1])))
                points.append(
                    ("", f"SE, rates times {unit}", 1e6 * (rate - 6.66666), model.solve("spectral").system.mean())
                )
    return curve_data(points)


def check_eigenvalues(data: pd.DataFrame) -> list[Check]:
    """Equivalent problems give different answers."""
    spread = (wide(data).max(axis=1) / wide(data).min(axis=1)).max() - 1
    return [Check("the spectral answers disagree", "", f"by up to {spread:.0%}", bool(spread > 0.01), stand_in=True)]


def _timed(models: dict[float, UnreliableServers], key: str, repeats: int) -> pd.DataFrame:
    rows = []
    for value, model in models.items():
        times = {
            f"seconds_{name.lower()}": seconds(model.chain, METHODS[name], 1e-12, repeats)
            for name in ("SE", "NA", "LA", "IS")
        }
        times["seconds_default"] = seconds(model.chain, None, 1e-12, repeats)
        rows.append({key: value} | times | {"error_is": _error(model, METHODS["IS"], tol=1e-12)[1]})
    return pd.DataFrame(rows).convert_dtypes()


def times_by_load(servers: int = 30, capacity: int | None = None, repeats: int = 1) -> pd.DataFrame:
    """Tables 4.5 and 4.6."""
    shares = (0.3, 0.6, 0.66, 0.666, 0.6666)
    return _timed(
        {share: UnreliableServers(servers, share * servers, capacity) for share in shares}, "sigma_over_N", repeats
    )


def times_by_size(largest: int = 30, capacity: int | None = None, repeats: int = 1) -> pd.DataFrame:
    """Tables 4.9 and 4.10."""
    return _timed(
        {n: UnreliableServers(n, 0.66 * n, capacity) for n in range(10, max(largest, 20) + 1, 10)}, "N", repeats
    )


def _trend(table: str) -> Callable[[pd.DataFrame], list[Check]]:
    def checks(data: pd.DataFrame) -> list[Check]:
        printed, key = published(table), data.columns[0]
        pairs = [(printed, "time_{}_s"), (data.astype("Float64"), "seconds_{}")]
        over = [f"{(frame[name.format('is')] / frame[name.format('na')]).median():.2f}" for frame, name in pairs]
        if key == "N":
            slopes = [
                np.polyfit(np.log(f[key].to_numpy(float)), np.log(f[n.format("na")].to_numpy(float)), 1)[0]
                for f, n in pairs
            ]
            trend = Check("NA's time grows like N to the power", f"{slopes[0]:.1f}", f"{slopes[1]:.1f}", None)
        else:
            ratios = [f[n.format("na")].iloc[-1] / f[n.format("na")].iloc[0] for f, n in pairs]
            trend = Check("NA's time at the highest load over the lowest", f"{ratios[0]:.2f}", f"{ratios[1]:.2f}", None)
        return [Check("time of IS over that of NA", over[0], over[1], None), trend]

    return checks


def through_saturation(rates: Sequence[float] = (3, 5, 6, 6.5, 6.8, 7, 8, 10), repeats: int = 1) -> pd.DataFrame:
    """Figure 4.3. Every method runs to its own tolerance."""
    chains = {0.15 * rate: UnreliableServers(10, rate, 100).chain for rate in rates}
    times = [
        (name, x, seconds(c, METHODS[name], 1e-9, repeats))
        for name in ("SE", "MG", "NA", "LA")
        for x, c in chains.items()
    ]
    return curve_data(("", *point) for point in times if point[2])


def _count_table(number: int, title: str, compute: Any, note: str = "", **fields: Any) -> Recipe:
    table = f"tran:table-4.{number}"
    return Recipe(table, title, compute, _check_counts(table), note=_RULES + note, **fields)


def _time_table(number: int, title: str, compute: Any, capacity: int | None, **full: int) -> Recipe:
    table, note = f"tran:table-4.{number}", "The text solves its boundary as one dense system, and we as a sparse one."
    settings, full = {"capacity": capacity}, {"repeats": 5} | full
    return Recipe(table, title, compute, _trend(table), settings=settings, full=full, note=note, timing=True)


_LONG = {"most": 7 * 10**6}

RECIPES = [
    _count_table(
        1,
        "Passes against the load, with no limit on the queue",
        by_load,
        _FRAGILE + _LONG_RUNS,
        settings={"rates": (6, 6.6, 6.66, 6.666, 6.6666, 6.66666, 6.666666, 6.6666666), "capacity": None},
        full=_LONG,
        rounding=True,
    ),
    Recipe(
        "tran:table-4.2",
        "Passes and errors on the verge of saturation",
        verge,
        check_verge,
        note="The errors are against the default method, since SE is no better than the others here. They are "
        "rounding, and differ between machines. LA stops when its increment is small; the text's test may never pass.",
        rounding=True,
    ),
    _count_table(
        3,
        "Passes against the load, with 100 places",
        by_load,
        _FRAGILE,
        settings={"rates": (3, 5, 6, 6.6, 6.66, 6.666, 6.6666)},
    ),
    _count_table(
        4,
        "Passes against the accuracy that is asked for",
        by_load,
        _FRAGILE + _LONG_RUNS,
        settings={"rates": (3, 6, 6.666), "biases": (1e-3, 1e-6, 1e-9, 1e-12), "most": 200},
        full={"most": 2 * 10**6},
        rounding=True,
    ),
    _time_table(5, "Run times against the load, with no limit", times_by_load, None),
    _time_table(6, "Run times against the load, with 100 places", times_by_load, 100),
    _count_table(7, "Passes against the number of servers, with no limit", by_size, full={"largest": 50}),
    _count_table(
        8,
        "Passes against the number of servers, with 100 places",
        by_size,
        " The load is 0.09 N, so the queue is overloaded from N = 15.",
        settings={"capacity": 100},
        full={"largest": 50},
    ),
    _time_table(9, "Run times against the number of servers, with no limit", times_by_size, None, largest=60),
    _time_table(10, "Run times against the number of servers, with 100 places", times_by_size, 100, largest=60),
    Recipe(
        "tran:fig-4.2",
        "Passes for three digits of the mean, against the load",
        growth,
        check_growth,
        curves("load", "passes", log=True, markers=True),
        full={"most": 10**6},
    ),
    Recipe(
        "tran:fig-4.3",
        "Run times through saturation, with 100 places",
        through_saturation,
        lambda data: [Check("load at which MG is slowest", "1", f"{wide(data)['MG'].idxmax()[1]:.2f}", None)],
        curves("load", "time (s)", log=True, markers=True),
        full={"repeats": 5},
        timing=True,
    ),
    Recipe(
        "tran:fig-4.4",
        "A smaller tolerance does not help near saturation",
        tolerances,
        check_tolerances,
        curves("digits of the tolerance, -log10", "relative error of the mean", log=True, markers=True),
        note="The load is 1 - 1e-6. An answer that the solver's own checks refuse is not drawn.",
        rounding=True,
    ),
    Recipe(
        "tran:fig-4.5",
        "The spectral method on the verge of saturation",
        eigenvalues,
        check_eigenvalues,
        curves("(sigma - 6.66666) in millionths", "mean jobs", markers=True),
        note="The text varies an undefined parameter of its eigenvalue routine. We vary the unit of time.",
        rounding=True,
    ),
]
