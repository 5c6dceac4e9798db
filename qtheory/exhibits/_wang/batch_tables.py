"""Section 3.3: the tables of the gap between the packets of messages."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ... import _checks as check
from ...traffic import burst_forms as forms
from .._published import published
from .._recipe import Recipe
from .._verdicts import Check, claim, flagged, to_last_place
from .common import (
    estimated,
    messages,
    sampled_gaps,
    variation,
)


def _table(
    spacing: float = 0,
    uniform: bool = False,
    gap: float = 120,
    mean_lengths: Sequence[float] = (5, 8, 10, 15, 16),
    rounded_up: bool = True,
    length: int = 10**5,
    rng: int = 1,
) -> pd.DataFrame:
    """With `rounded_up`, a length is an exponential of the nominal mean, rounded up. The formulas keep that mean."""
    rows, generator = [], check.random_generator(rng)
    for nominal in mean_lengths:
        nominal = check.positive("each of mean_lengths", nominal)
        source = messages(gap, -1 / math.expm1(-1 / nominal) if rounded_up else nominal, spacing, uniform)
        gaps = sampled_gaps(source, length, generator)
        row = {"t_c_ms": gap, "t_p_ms": spacing, "mean_length": nominal, "alpha_computed": source.alpha}
        row["p_atom_computed"] = forms.spaced_gap(1 / gap, nominal, spacing, source.alpha)[0]
        cv = math.sqrt(forms.spaced_scv(1 / gap, nominal, spacing, source.alpha))
        row["cv_from_alpha_computed" if spacing else "cv_process_1"] = cv
        if uniform:
            row["cv_process_2"] = math.sqrt(messages(gap, nominal, spacing, uniform).equivalent(2).scv)
        row["p_atom_exact"], row["cv_exact"] = source.interval.cdf(spacing), math.sqrt(source.scv)
        row["p_atom_sim"], row["p_atom_margin"] = estimated(np.mean, gaps < spacing + 1e-5)
        row["cv_sim"], row["cv_margin"] = estimated(variation, gaps)
        if spacing:
            row["alpha_measured"] = forms.measured_alpha(nominal, row["p_atom_sim"])
            row["cv_from_alpha_measured"] = math.sqrt(
                forms.spaced_scv(1 / gap, nominal, spacing, row["alpha_measured"])
            )
        rows.append(row)
    return pd.DataFrame(rows).drop(columns=[] if spacing else ["alpha_computed"])


#: Cells that the rest of their own row contradicts, by spacing and length, and what that row implies.
_MISPRINTS = {
    (2, 15): {"alpha_measured": "0.7185", "alpha_computed": "0.7932"},
    (5, 8): {"alpha_measured": "0.6413", "alpha_computed": "0.7342"},
    (5, 10): {"alpha_measured": "0.5252", "alpha_computed": "0.6910"},
    (5, 15): {"alpha_measured": "0.4515", "alpha_computed": "0.6025", "cv_from_alpha_measured": "3.034"},
    (5, 16): {
        **{"alpha_measured": "0.3728", "alpha_computed": "0.5874"},
        **{"cv_from_alpha_measured": "3.070", "cv_from_alpha_computed": "2.437"},
    },
}


def _row_checks(ours: pd.Series, theirs: pd.Series) -> list[Check]:
    nominal, spacing = ours["mean_length"], ours["t_p_ms"]
    corrections = _MISPRINTS.get((spacing, nominal), {})
    cells = theirs.to_dict() | corrections
    computed = {name: ours[name] for name in cells if name.endswith(("computed", "_1", "_2"))}

    def what(name: str) -> str:
        return f"{name} at length {nominal:g}" + (f" (misprinted as {theirs[name]})" if name in corrections else "")

    found = [to_last_place(what(name), cells[name], value) for name, value in computed.items()]
    if spacing:  # two columns follow from the text's own simulated atom, which is known to four places
        alphas = forms.measured_alpha(nominal, float(cells["p_atom_sim"]) + np.array([5e-5, -5e-5]))
        cvs = np.sqrt(forms.spaced_scv(1 / ours["t_c_ms"], nominal, spacing, alphas[::-1]))
        for name, (low, high), places in ("alpha_measured", alphas, 4), ("cv_from_alpha_measured", cvs, 3):
            holds = round(low, places) <= float(cells[name]) <= round(high, places)
            found.append(Check(what(name), cells[name], f"{low:.{places}f} to {high:.{places}f}", bool(holds)))
    return flagged(found, corrected=bool(spacing))


def _table_recipe(number: int, title: str, note: str, **settings: float) -> Recipe:
    name = f"wang:table-3.{number}"

    def checks(data: pd.DataFrame) -> list[Check]:
        printed = published(name, as_text=True)
        found = [one for row in range(len(data)) for one in _row_checks(data.iloc[row], printed.iloc[row])]
        for column in ("p_atom", "cv"):
            exact = data[f"{column}_exact"]
            worst = (printed[f"{column}_sim"].astype(float) / exact - 1).abs().max()
            found.append(
                claim(f"the text's {column}_sim, from runs of unstated length", None, f"up to {worst:.1%} from exact")
            )
            ratio = ((data[f"{column}_sim"] - exact).abs() / data[f"{column}_margin"]).max()
            evidence = f"at most {ratio:.2f} of its 95% margin away"
            found.append(claim(f"our {column}_sim agrees with the exact value", True if ratio < 2 else None, evidence))
        return found

    return Recipe(name, title, _table, checks, settings=settings, full={"length": 4 * 10**6}, note=note)


_ROUNDED = "The lengths are exponentials rounded up, while the formulas keep the nominal mean."

RECIPES = [
    _table_recipe(
        1,
        "The atom, alpha and the variation of the packet gap, at a spacing of 2 ms",
        f"{_ROUNDED} Both alphas of the row for 15 packets are misprinted.",
        spacing=2,
    ),
    _table_recipe(
        2,
        "The atom, alpha and the variation of the packet gap, at a spacing of 5 ms",
        f"{_ROUNDED} The two alphas have changed places from 8 packets on, and three variations are misprinted. "
        "The variation from the measured alpha for 10 packets, 3.551, fits the printed atom; "
        "the printed alpha gives 3.552. "
        "The text's simulated variation for 16 packets is 30% below the exact one.",
        spacing=5,
    ),
    _table_recipe(3, "The atom and the variation of the packet gap, for Poisson batches", _ROUNDED),
    _table_recipe(
        4, "The atom and the variation of the packet gap, for batches at uniform gaps", _ROUNDED, uniform=True
    ),
]
