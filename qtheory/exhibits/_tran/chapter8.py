"""Chapter 8: the DiffServ node."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ... import _checks as check
from ...continuous import DiffServNode, DiffServResult
from ...traffic import BatchPoisson
from .._figures import curve_data, curves, wide
from .._recipe import Recipe
from .._verdicts import Check, claim, flagged

Measures = dict[str, Callable[[DiffServResult], float]]


def _solve(
    servers: int, room: int, batch: int, margin: int, drop: float, high: float = 4, low: float = 2
) -> DiffServResult:
    sizes = np.append(0, np.full(check.count("batch", batch), 1 / batch))
    sources = BatchPoisson(high, sizes), BatchPoisson(low, sizes)
    return DiffServNode(*sources, servers, servers + room, drop_above=50 - margin, drop_probability=drop).solve()


def _measured(results: dict[tuple[str, float], DiffServResult], measures: Measures) -> pd.DataFrame:
    return curve_data(
        (group, name, x, one(result)) for (group, x), result in results.items() for name, one in measures.items()
    )


def _by_drop(measures: Measures) -> Callable[..., pd.DataFrame]:
    def compute(margins: Sequence[int] = (8, 16), batch: int = 4) -> pd.DataFrame:
        return _measured(
            {(f"m2 = {m}", k / 10): _solve(10, 10, batch, m, k / 10) for m in margins for k in range(10)}, measures
        )

    return compute


def _by_room(measures: Measures) -> Callable[..., pd.DataFrame]:
    def compute(batches: Sequence[int] = (2, 4, 8), rooms: Sequence[int] = range(5, 41, 5)) -> pd.DataFrame:
        return _measured(
            {(f"batches up to {y}", k): _solve(5, k, y, 8, 0.01) for y in batches for k in rooms}, measures
        )

    return compute


def _by_ratio(measures: Measures) -> Callable[..., pd.DataFrame]:
    def compute(low_rates: Sequence[float] = (1, 2), batch: int = 4) -> pd.DataFrame:
        settings = [(rate, k / 2) for rate in low_rates for k in range(1, 13)]
        return _measured(
            {(f"low rate {r}", x): _solve(10, 10, batch, 8, 0.01, 2 * x, r) for r, x in settings}, measures
        )

    return compute


def _trends(**signs: int) -> Callable[[pd.DataFrame], list[Check]]:
    """Each curve rises (1) or falls (-1) along the axis."""

    def checks(data: pd.DataFrame) -> list[Check]:
        found = []
        for name, sign in signs.items():
            table = wide(data)[name].unstack("group")
            evidence = "; ".join(f"{own.iloc[0]:.3g} to {own.iloc[-1]:.3g}" for _, own in table.items())
            what = f"the {name} {'rises' if sign > 0 else 'falls'}"
            found.append(claim(what, (sign * table.diff().iloc[1:] > 0).all(axis=None), evidence))
        if "high" in signs:
            gap = np.ptp(wide(data)["high"].unstack("group").to_numpy(), axis=1).max()
            found.append(claim("the high class does not feel the low one", gap < 1e-9, f"to {gap:.9f}"))
        return flagged(found, stand_in=True)

    return checks


def _figure(
    number: int, title: str, family: Any, y: str, measures: Measures, signs: Sequence[int], log: bool = False
) -> Recipe:
    x, note = _FAMILIES[family]
    checks = _trends(**dict(zip(measures, signs, strict=True)))
    return Recipe(f"tran:fig-8.{number}", title, family(measures), checks, curves(x, y, log=log), note=note)


_FAMILIES = {
    _by_drop: (
        "probability of early drop",
        "The text gives neither m2 nor the controlled rates; we use no rate control.",
    ),
    _by_room: ("high places to wait in", "The text does not give the range."),
    _by_ratio: ("high batch rate over service rate", "The text gives neither the range nor the low rates."),
}

RECIPES = [
    _figure(
        3,
        "Early drop, and the low class's losses",
        _by_drop,
        "share of low customers",
        {"blocking": lambda r: r.low.blocking, "loss": lambda r: r.low.loss},
        (-1, 1),
        True,
    ),
    _figure(
        4,
        "Early drop, and the low customers present",
        _by_drop,
        "mean low customers",
        {"mean": lambda r: r.low.system.mean()},
        [-1],
    ),
    _figure(
        5,
        "The high class's batch loss against its buffer",
        _by_room,
        "share of high batches lost",
        {"batch loss": lambda r: r.high.batch_loss},
        [-1],
        True,
    ),
    _figure(
        6,
        "The high class's queue against its buffer",
        _by_room,
        "mean high customers waiting",
        {"mean": lambda r: r.high.queue.mean()},
        [1],
    ),
    _figure(
        7,
        "Both classes as the high one grows",
        _by_ratio,
        "mean high waiting, or low present",
        {"high": lambda r: r.high.queue.mean(), "low": lambda r: r.low.system.mean()},
        (1, 1),
    ),
    _figure(
        8,
        "Their losses as the high one grows",
        _by_ratio,
        "share of customers lost",
        {"high": lambda r: r.high.loss, "low": lambda r: r.low.loss},
        (1, 1),
        True,
    ),
]
