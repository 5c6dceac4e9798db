"""What Wang's exhibits share: the two sources in the text's terms, sampled densities, and the tests of its claims.

The text calls results close, good or accurate without a number. Throughout, we take that to mean within a tenth.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from ... import _checks as check
from ..._types import Array
from ...traffic import Exponential
from ...traffic._calls import Calls
from ...traffic._messages import Messages
from .._figures import curve_data, wide
from .._verdicts import Check, claim, flagged

CLOSE = 0.1
_BATCHES = 32

Checks = Callable[[pd.DataFrame], list[Check]]


def messages(gap: float, mean_length: float, spacing: float = 0, uniform: bool = False) -> Messages:
    """Messages that are `gap` ms apart on average: Poisson, or with gaps uniform from 0 to twice that."""
    gap = check.positive("gap", gap)
    return Messages(stats.uniform(0, 2 * gap) if uniform else Exponential(1 / gap), mean_length, spacing)


def calls(lines: int, offered: float, packets: float, spacing: float) -> Calls:
    """`offered` erlangs of calls, each of `packets` packets that are `spacing` ms apart on average."""
    holding = check.positive("packets", packets) * check.positive("spacing", spacing)
    return Calls(check.positive("offered", offered) / holding, 1 / holding, lines, 1 / spacing)


def sampled_gaps(source: Any, length: int, rng: Any) -> Array:
    """`length` successive gaps."""
    return np.diff(source.sample(check.count("length", length, least=10 * _BATCHES) + 1, rng=rng))


def estimated(statistic: Callable[[Array], Any], values: Array) -> tuple[Any, Any]:
    """A statistic of a correlated run, and half its 95% interval by batch means."""
    spread = np.std([statistic(part) for part in np.array_split(values, _BATCHES)], axis=0, ddof=1)
    return statistic(values), stats.t.ppf(0.975, _BATCHES - 1) * spread / np.sqrt(_BATCHES)


def variation(gaps: Array) -> float:
    """The coefficient of variation, not squared."""
    return float(gaps.std() / gaps.mean())


def with_margin(distribution: Any) -> tuple[float, float]:
    """A simulated mean, and half its 95% interval."""
    return distribution.mean(), distribution.mean_interval()[1] - distribution.mean()


def densities(laws: Mapping[str, Any], sample: Array, start: float, stop: float, bins: int) -> pd.DataFrame:
    """The mean density of each law and of a sample in equal bins. An atom at `start` is left out."""
    edges = np.linspace(start, stop, bins + 1)
    middles, width = (edges[1:] + edges[:-1]) / 2, edges[1] - edges[0]
    edges = edges + 1e-5 * width  # rounding must not move an atom across an edge
    columns = {name: (-np.diff(law.sf(edges)) / width, np.zeros(bins)) for name, law in laws.items()}
    columns["simulation"] = estimated(lambda part: np.histogram(part, edges)[0] / (len(part) * width), sample)
    return curve_data(("", name, *point) for name, own in columns.items() for point in zip(middles, *own, strict=True))


def _truth(table: pd.DataFrame) -> str:
    return "exact" if "exact" in table else "simulation"


def _errors(data: pd.DataFrame, name: str, truth: str | None, area: bool) -> tuple[float, float]:
    """The area between two densities over that of the true one, or else the worst relative error; and its noise."""
    table = wide(data)
    truth = truth or _truth(table)
    apart, margins = (table[name] - table[truth]).abs(), wide(data, "margin")[truth]
    if area:
        return apart.sum() / table[truth].sum(), margins.sum() / table[truth].sum()
    worst = ((apart - margins) / table[truth]).idxmax()
    return apart[worst] / table[truth][worst], margins[worst] / table[truth][worst]


def _evidence(error: float, area: bool) -> str:
    return f"{error:.1%} of the area lies between them" if area else f"off by up to {error:.1%}"


def is_close(name: str, *, area: bool = False, truth: str | None = None) -> Checks:
    """The curve is within a tenth of the truth: the exact curve, or failing that the simulation."""

    def checks(data: pd.DataFrame) -> list[Check]:
        error, noise = _errors(data, name, truth, area)
        what = f"{name} is within {CLOSE:.0%} of {truth or 'the truth'}"
        return [claim(what, None if abs(error - CLOSE) < noise else error < CLOSE, _evidence(error, area))]

    return checks


def is_exact(name: str) -> Checks:
    """The curve is the exact one."""

    def checks(data: pd.DataFrame) -> list[Check]:
        error = _errors(data, name, "exact", False)[0]
        return [claim(f"{name} is exact", error < 1e-6, _evidence(error, False))]

    return checks


def is_closer(better: str, worse: str, *, area: bool = False) -> Checks:
    """One curve is nearer to the truth than another."""

    def checks(data: pd.DataFrame) -> list[Check]:
        first, second = (_errors(data, name, None, area)[0] for name in (better, worse))
        evidence = f"{_evidence(first, area)}, against {second:.1%}"
        return [claim(f"{better} is closer than {worse}", first < second, evidence)]

    return checks


def trend(sign: int, *names: str) -> Checks:
    """Each curve rises (1) or falls (-1) along the axis."""

    def checks(data: pd.DataFrame) -> list[Check]:
        found = []
        for name in names:
            parts = [part["y"] for _, part in data[data["curve"] == name].groupby("group", dropna=False, sort=False)]
            holds = all((sign * np.diff(part) > 0).all() for part in parts)
            evidence = "; ".join(f"{part.iloc[0]:.3g} to {part.iloc[-1]:.3g}" for part in parts)
            found.append(claim(f"{name} {'rises' if sign > 0 else 'falls'}", holds, evidence))
        return found

    return checks


def _simulation_agrees(data: pd.DataFrame) -> list[Check]:
    """A miss says nothing about the text, so it leaves the check undecided."""
    if not {"exact", "simulation"} <= set(data["curve"]):
        return []
    table = wide(data)
    ratio = (table["simulation"] - table["exact"]).abs().sum() / wide(data, "margin")["simulation"].sum()
    evidence = f"on average {ratio:.2f} of its 95% margin away"
    return [claim("our simulation agrees with the exact curve", True if ratio < 2 else None, evidence)]


def all_of(*parts: Checks, stand_in: bool = False) -> Checks:
    """Several claims, and the agreement of the simulation with the exact curve if there are both."""
    return lambda data: flagged([one for part in (*parts, _simulation_agrees) for one in part(data)], stand_in=stand_in)
