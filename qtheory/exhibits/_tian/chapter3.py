"""Chapter 3: multirate calls that change their class."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ... import _checks as check
from ..._types import Seed
from ...loss import MultirateLoss
from ...simulation import simulate
from .._published import published
from .._recipe import Recipe
from .._verdicts import Check, claim, flagged, to_digits, to_last_place, within_sampling

_FIXED_POINT = "class-change-fixed-point"
_LOADS = ((0.14, 0.29, 0.43), (1, 2, 3), (3, 6, 9), (10, 20, 30), (40, 80, 120), (100, 200, 300))


def _link(capacity: int, loads: Any, change: float) -> MultirateLoss:
    """Class i holds i units, and every change has the same probability."""
    classes = len(check.array("loads", loads, 1))
    changes = np.full((classes, classes), check.probability("change", change))
    return MultirateLoss(capacity, loads, 1, np.arange(1, classes + 1), changes)


def _simulated(link: MultirateLoss, length: int, rng: Seed) -> dict[str, Any]:
    run = simulate(link, length, rng=rng)
    return {"simulated": run.loss, "error": (run.loss_interval()[1] - run.loss) / 2}


def _three_classes(
    capacities: Sequence[int] = range(20, 51, 5),
    loads: Sequence[float] = (1, 2, 3),
    change: float = 0.5 / 3,
    length: int = 100_000,
    rng: int = 1,
) -> pd.DataFrame:
    frames = []
    for capacity in capacities:
        exact = (link := _link(capacity, loads, change)).solve()
        columns = {
            "capacity": capacity,
            "class": link.demands,
            "fixed_point": link.approximate(_FIXED_POINT).loss,
            "light_load": link.approximate("class-change-light-load").loss,
            "exact": exact.loss,
            "exact_per_attempt": exact.attempt_loss,
        }
        frames.append(pd.DataFrame(columns | _simulated(link, length, rng)))
    return pd.concat(frames, ignore_index=True)


def _three_class_checks(data: pd.DataFrame) -> list[Check]:
    printed, found = published("tian:table-3.1", as_text=True).set_index("capacity"), []
    for row in data.to_dict("records"):
        cells, where = printed.loc[str(row["capacity"])], f"C = {row['capacity']}, class {row['class']}"
        found.append(to_last_place(f"{where}: approximation", cells[f"approx_class{row['class']}"], row["fixed_point"]))
        cell = cells[f"sim_class{row['class']}"]
        found.append(within_sampling(f"{where}: simulation", cell, row["simulated"], row["error"]))
    return found


def _hundred_classes(
    divisor: float = 1000, capacity: int = 1000, change: float = 0.0025, length: int = 200_000, rng: int = 1
) -> pd.DataFrame:
    loads = np.arange(1, 101) / check.positive("divisor", divisor)
    link = _link(capacity, loads, change)
    columns = {
        "class": link.demands,
        "fixed_point": link.approximate(_FIXED_POINT).loss,
        "as_stated": _link(capacity, loads, 0.005).approximate(_FIXED_POINT).loss,
    }
    return pd.DataFrame(columns | _simulated(link, length, rng))[4::5].reset_index(drop=True)


def _hundred(number: int, divisor: int, words: str, note: str) -> Recipe:
    def checks(data: pd.DataFrame) -> list[Check]:
        found = []
        for cells, row in zip(published(name, as_text=True).to_dict("records"), data.itertuples(), strict=True):
            where = f"class {cells['class']}"
            found.append(to_last_place(f"{where}: approximation", cells["approx"], row.fixed_point))
            found.append(within_sampling(f"{where}: simulation", cells["sim"], row.simulated, row.error))
        return flagged(found, corrected=True)

    name = f"tian:table-3.{number}"
    return Recipe(
        name,
        f"A hundred classes on 1,000 units, at {words} load",
        _hundred_classes,
        checks,
        settings={"divisor": divisor},
        full={"length": 10_000_000},
        note=f"The printed values need changes of probability 0.0025; the stated 0.005 gives `as_stated`. {note}",
    )


def _policies(first_load: float = 15, rows: int = 2, capacity: int = 100) -> pd.DataFrame:
    found = []
    for load in range(check.count("rows", rows)):
        link = MultirateLoss(capacity, [first_load + load, 0, 0], 1, [1, 2, 3], np.eye(3, k=1))
        fixed = [link.allocate(policy).solve().loss[0] for policy in ("maximum-same-work", "maximum", "minimum")]
        found.append(
            (first_load + load, link.approximate(_FIXED_POINT).weighted_loss, *fixed, link.solve().overall_loss)
        )
    return pd.DataFrame(found, columns=[*published("tian:table-3.4").columns, "exact_per_call"])


def _policy_checks(data: pd.DataFrame) -> list[Check]:
    printed = published("tian:table-3.4", as_text=True)
    found = [
        to_digits(f"load {load}: {name}", cell, value)
        for name in printed.columns[1:]
        for load, cell, value in zip(data["rho1"], printed[name], data[name], strict=False)
    ]
    ratio = data["exact_per_call"] / data[["case2a_max", "case3_min"]].min(axis=1)
    evidence = f"it fails {ratio.min():.2f} to {ratio.max():.2f} times as many calls as the best fixed policy"
    return [*found, claim("allocation on demand wins at some load", ratio.min() < 1, evidence)]


def _capacities(loads: Sequence[Sequence[float]] = _LOADS, change: float = 0.5 / 3, loss: float = 0.01) -> pd.DataFrame:
    rows = []
    printed = published("tian:table-3.5")["capacity_iterative"] if np.array_equal(loads, _LOADS) else None
    for place, own in enumerate(loads):
        link = _link(1, own, change)
        search, rule = (link.least_capacity(loss, method) for method in (_FIXED_POINT, "square-root"))
        theirs = link.replace(capacity=search if printed is None else printed[place]).approximate(_FIXED_POINT)
        rows.append((" ".join(f"{load:g}" for load in own), search, rule, theirs.loss.max()))
    return pd.DataFrame(rows, columns=["loads", "capacity_iterative", "capacity_sqrt", "loss_at_printed"])


def _capacity_checks(data: pd.DataFrame) -> list[Check]:
    printed = published("tian:table-3.5", as_text=True)
    return [
        to_digits(f"loads {loads}: {name}", cell, value)
        for name in ("capacity_iterative", "capacity_sqrt")
        for loads, cell, value in zip(data["loads"], printed[name], data[name], strict=True)
    ]


RECIPES = [
    Recipe(
        "tian:table-3.1",
        "Three classes: the fixed point, the exact chain and a simulation",
        _three_classes,
        _three_class_checks,
        full={"length": 10_000_000},
        note="The approximation agrees from C = 35 on; below, the print is up to 3.4% lower, within the swing of an "
        "unfinished iteration. The printed simulation is near the fixed point, but is neither the loss of new calls "
        "nor that of all attempts in the model described, where our chain and our simulation agree.",
    ),
    _hundred(
        2,
        1000,
        "light",
        "Our fixed point is then within 1% of the print, and our simulation up to 9% below its simulation.",
    ),
    _hundred(
        3,
        300,
        "heavy",
        "Our fixed point is then within 0.1% of the print, and our simulation 5% to 10% below its simulation.",
    ),
    Recipe(
        "tian:table-3.4",
        "Four ways to allocate units to a growing call",
        _policies,
        _policy_checks,
        full={"rows": 8},
        note="The fixed policies agree. Case 1 agrees at the load 15, and is then up to 5% below the print, within the "
        "swing of an unfinished iteration. It is a loss per stage, and the others are per call; per call, allocation "
        "on demand is never the best.",
    ),
    Recipe(
        "tian:table-3.5",
        "The least capacity, by search and by the square-root rule",
        _capacities,
        _capacity_checks,
        note="Ours are within two units for the small links, and 1% to 2% larger for the others. At five of the six "
        "printed capacities the text's own fixed point loses more than 0.01, as `loss_at_printed` shows.",
    ),
]
