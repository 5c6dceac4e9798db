"""Section 3.3: the gap between the packets of messages, and its two equivalent processes."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ... import _checks as check
from ...traffic import burst_forms as forms
from .._figures import curve_data, curves, wide
from .._recipe import Recipe
from .._verdicts import Check, claim, flagged
from .common import (
    Checks,
    all_of,
    densities,
    is_close,
    is_closer,
    is_exact,
    messages,
    sampled_gaps,
    trend,
)

_LENGTH, _VARIATION = "mean message length (packets)", "coefficient of variation of the packet gap"


def _alphas(gap: float = 120, durations: Sequence[float] = (20, 40, 60)) -> pd.DataFrame:
    points = []
    for duration in durations:
        for length in range(2, 21):
            source = messages(gap, length, duration / length)
            unsent = math.exp(-source.spacing / gap)
            values = {
                "alpha": source.alpha,
                "3.30 as printed": (length - 1) * unsent / (length - unsent),
                "exact share of pauses": 1 - source.line_load,
            }
            points += [(f"{duration:g} ms to send", name, length, value) for name, value in values.items()]
    return curve_data(points)


def _alpha_checks(data: pd.DataFrame) -> list[Check]:
    table = wide(data)["alpha"].unstack("group")
    spread = (table.max() / table.min() - 1).max()
    means = ", ".join(f"{one:.3f}" for one in table.mean())
    return [
        claim("alpha stays within 10% for a given time to send", spread < 0.1, f"within {spread:.1%}"),
        claim("it is lower for a longer time", (np.diff(table, axis=1) < 0).all(), means),
    ]


def _variations(group: str, x: float, gap: float, length: float, spacing: float) -> list[tuple]:
    rate = 1 / check.positive("gap", gap)
    line_load = min(rate * length * spacing, 1)
    process = forms.spaced_scv(rate, length, spacing, forms.geometric_alpha(rate, length, spacing))
    exact = messages(gap, length, spacing).scv if line_load < 1 - 1e-9 else 0.0  # the line never rests
    return [(group, "process I", x, round(math.sqrt(process), 12)), (group, "exact", x, math.sqrt(exact))]


def _at_fixed_duration(gap: float = 120, durations: Sequence[float] = (0, 40)) -> pd.DataFrame:
    return curve_data(
        point
        for duration in durations
        for length in range(1, 21)
        for point in _variations(f"{duration:g} ms to send", length, gap, length, duration / length)
    )


def _at_fixed_spacing(gap: float = 120, spacings: Sequence[float] = (0, 2, 5, 10)) -> pd.DataFrame:
    return curve_data(
        point
        for spacing in spacings
        for length in np.arange(1, 60.5, 0.5)
        if length * spacing <= gap
        for point in _variations(f"spacing {spacing:g} ms", length, gap, length, spacing)
    )


def _at_fixed_length(gap: float = 120, mean_lengths: Sequence[float] = (5, 10, 15)) -> pd.DataFrame:
    return curve_data(
        point
        for length in mean_lengths
        for spacing in np.linspace(0, gap / check.positive("each of mean_lengths", length), 41)
        for point in _variations(f"{length:g} packets", spacing, gap, length, spacing)
    )


def _rise_and_fall(data: pd.DataFrame) -> list[Check]:
    found = []
    for group, part in data[data["curve"] == "process I"].groupby("group", sort=False):
        turns, last = np.count_nonzero(np.diff(np.diff(part["y"]) > 0)), part["y"].iloc[-1]
        evidence = f"greatest {part['y'].max():.3g}, last {last:.3g}"
        if group == "spacing 0 ms":
            found.append(claim(f"{group}: it rises", turns == 0 and last == part["y"].max(), evidence))
        else:
            found.append(claim(f"{group}: it rises, and then falls to 0", turns == 1 and last == 0, evidence))
    return found


def _gap_density(
    gap: float = 120,
    mean_length: float = 10,
    spacing: float = 0,
    uniform: bool = False,
    length: int = 10**5,
    rng: int = 1,
) -> pd.DataFrame:
    source = messages(gap, mean_length, spacing, uniform)
    gaps, laws = sampled_gaps(source, length, rng), {"process I": source.equivalent().interval}
    if spacing:
        alpha = forms.measured_alpha(mean_length, np.mean(gaps < spacing + 1e-5))
        laws["process I, alpha measured"] = source.equivalent(alpha=min(alpha, 1)).interval
    elif uniform:
        laws["process II"] = source.equivalent(2).interval
    if not (spacing and uniform):
        laws["exact"] = source.interval
    return densities(laws, gaps, spacing, spacing + 4 * gap, 40)


def _density_recipe(number: int, title: str, checks: Checks, note: str = "", **settings: float) -> Recipe:
    draw = curves("packet gap (ms)", "density, atom left out (per ms)")
    return Recipe(f"wang:fig-3.{number}", title, _gap_density, checks, draw, settings, {"length": 4 * 10**6}, note)


_MEASURED = "process I, alpha measured"
_SPACED = all_of(is_close(_MEASURED, area=True), is_closer(_MEASURED, "process I", area=True))
_SERIAL = "Messages are sent in turn. The exact alpha is 1 less the load of their line, and 3.22 is exact with it."
_SECOND = is_closer("process II", "process I", area=True)

RECIPES = [
    Recipe(
        "wang:fig-3.1",
        "Alpha against the message length, for a given time to send",
        _alphas,
        all_of(_alpha_checks, stand_in=True),
        curves(_LENGTH, "alpha"),
        note="The times to send are ours. The curves are flat only with 3.30 corrected.",
    ),
    Recipe(
        "wang:fig-3.2",
        "Variation of the packet gap against the length, for a given time to send",
        _at_fixed_duration,
        lambda data: flagged(trend(1, "process I")(data), stand_in=True),
        curves(_LENGTH, _VARIATION),
        note="The text does not give the second time to send.",
    ),
    Recipe(
        "wang:fig-3.3",
        "Variation of the packet gap against the length, for a given spacing",
        _at_fixed_spacing,
        all_of(_rise_and_fall, stand_in=True),
        curves(_LENGTH, _VARIATION),
        note="The spacings above 0 are ours.",
    ),
    Recipe(
        "wang:fig-3.4",
        "Variation of the packet gap against the spacing",
        _at_fixed_length,
        all_of(trend(-1, "process I"), stand_in=True),
        curves("spacing (ms)", _VARIATION),
        note="The lengths are ours.",
    ),
    _density_recipe(5, "The packet gap: Poisson messages of 10 packets, 5 ms apart", _SPACED, _SERIAL, spacing=5),
    _density_recipe(
        6, "The packet gap: Poisson messages of 5 packets, 10 ms apart", _SPACED, _SERIAL, spacing=10, mean_length=5
    ),
    _density_recipe(7, "The packet gap: Poisson batches of 10 packets", all_of(is_exact("process I"))),
    _density_recipe(8, "The packet gap: Poisson batches of 5 packets", all_of(is_exact("process I")), mean_length=5),
    _density_recipe(
        9,
        "The packet gap: batches at uniform gaps of mean 120 ms",
        all_of(_SECOND, stand_in=True),
        "The caption is lost from our copy; the mean gap and the length of 10 are ours.",
        uniform=True,
    ),
    _density_recipe(10, "The packet gap: batches at uniform gaps of mean 60 ms", all_of(_SECOND), uniform=True, gap=60),
]
