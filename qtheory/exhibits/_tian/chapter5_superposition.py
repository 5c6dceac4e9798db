"""Chapter 5: a superposition into one server, exactly and through a two-state fit."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ... import _checks as check
from ...continuous import Queue
from ...errors import ModelError
from ...traffic import MMPP, ContinuousSource, Exponential, superpose
from ...traffic._two_state_fits import fit_superposition, two_state
from .._figures import curve_data, curves
from .._published import published
from .._recipe import Recipe
from .._verdicts import Check, flagged, to_last_place

LOADS = tuple(k / 10 for k in range(1, 10))


def source_of(numbers: Sequence[float]) -> MMPP:
    """A source as the text lists it: (δ1, δ2, λ1, λ2)."""
    if len(values := check.array("source", numbers, 1)) != 4:
        raise ModelError(f"a source is four numbers, (delta1, delta2, lambda1, lambda2); got {numbers!r}")
    return two_state(values[2], values[3], values[0], values[1])


def at_load(source: ContinuousSource, load: float) -> Queue:
    """One exponential server, as fast as the load asks."""
    return Queue(source, Exponential(source.rate / check.positive("each of loads", load)))


def cells(table: str, data: pd.DataFrame, columns: Iterable[str]) -> list[Check]:
    """Compare the columns of the same name, row by row, to a unit in the last printed place."""
    printed = published(f"tian:table-5.{table}", as_text=True)
    return [
        to_last_place(f"{column} at {row.iloc[0]}", row[column], own[column])
        for (_, row), (_, own) in zip(printed.iterrows(), data.iterrows(), strict=False)
        for column in columns
    ]


def against_load(x: str, y: str, *, log: bool = False, **labels: str) -> Callable[[Any, pd.DataFrame], None]:
    """Draw some columns against the first."""

    def draw(ax: Any, data: pd.DataFrame) -> None:
        points = [
            ("", label, *xy) for name, label in labels.items() for xy in zip(data.iloc[:, 0], data[name], strict=True)
        ]
        curves(x, y, log=log, markers=True)(ax, curve_data(points))

    return draw


def _means(loads: Sequence[float], **sources: ContinuousSource) -> pd.DataFrame:
    data = pd.DataFrame({"rho": loads})
    for name, source in sources.items():
        results = [at_load(source, load).solve() for load in loads]
        data[f"W_{name}"], data[f"N_{name}"] = np.transpose([(r.wait.mean(), r.system.mean()) for r in results])
    return data


def _ipps(
    copies: int = 10,
    source: Sequence[float] = (0.9, 0.1, 1, 0),
    quoted: Sequence[float] = (0.2712, 0.7288, 9.5786, 7.4446),
    loads: Sequence[float] = LOADS,
) -> pd.DataFrame:
    sources = [source_of(source)] * check.count("copies", copies)
    return _means(loads, exact=superpose(sources), mmpp2=fit_superposition(sources), quoted=source_of(quoted))


def _ipp_checks(table: str) -> Callable[[pd.DataFrame], list[Check]]:
    return lambda data: [
        *cells(table, data, ["W_exact", "N_exact"]),
        *flagged(cells(table, data, ["W_mmpp2", "N_mmpp2"]), corrected=True),
    ]


def _mmpps(
    copies: int = 20,
    source: Sequence[float] = (0.9, 0.1, 10, 1),
    quoted: Sequence[float] = (0.6966, 0.3034, 56.3226, 30.0507),
    loads: Sequence[float] = LOADS,
) -> pd.DataFrame:
    sources = [source_of(source)] * check.count("copies", copies)
    return _means(loads, exact=superpose(sources), approx=source_of(quoted), refit=fit_superposition(sources))


def _mmpp_checks(data: pd.DataFrame) -> list[Check]:
    return cells("4", data, ["N_exact", "W_exact", "N_approx", "W_approx"])


_AXES = "load", "mean number in the system"
_QUOTED = [(0.2712, 0.7288, 9.5786, 7.4446), (0.3271, 0.6729, 18.9355, 16.0759), (0.4180, 0.5820, 92.5426, 86.4603)]

RECIPES = [
    *(
        Recipe(
            f"tian:table-5.{number}",
            f"{copies} IPPs into one server, exactly and as one two-state MMPP",
            _ipps,
            _ipp_checks(number),
            against_load(*_AXES, log=True, N_exact="exact", N_mmpp2="two-state fit", N_quoted="the quoted parameters"),
            settings={"copies": copies, "quoted": quoted},
            note="The fit is made afresh. The parameters that the example quotes are those for an IPP that is on for "
            "90% of the time, not 10%; the columns 'quoted' show what they give.",
        )
        for number, copies, quoted in zip("123", (10, 20, 100), _QUOTED, strict=True)
    ),
    Recipe(
        "tian:table-5.4",
        "20 two-state MMPPs into one server, exactly and as one",
        _mmpps,
        _mmpp_checks,
        against_load(*_AXES, log=True, N_exact="exact", N_approx="the quoted fit", N_refit="the fit made afresh"),
        note="At loads 0.4 to 0.6 the printed cells seem displaced: the exact N at 0.4 is our approximate one, and "
        "the two N at 0.6 and the two W at 0.5 are interchanged. The other gaps are within the rounding of "
        "the quoted fit, which is not the one that the text's own four equations give.",
    ),
]
