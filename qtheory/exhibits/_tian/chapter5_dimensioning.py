"""Section 5.9: the links of an ADSL access network."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd

from ... import _checks as check
from ...continuous import Queue
from ...planning import dimension, effective_capacity, equivalent_bandwidth, gaussian_bandwidth
from ...traffic import IPP, Exponential, superpose
from ...traffic._two_state_fits import fit_superposition, two_state
from .._published import published
from .._recipe import Recipe
from .._verdicts import Check, claim, flagged, to_digits, to_last_place

_TENTHS = tuple(k / 10 for k in range(1, 10))


def _bandwidths(
    sources: int = 100,
    peak: float = 10,
    burst: float = 10,
    buffer: float = 2.048,
    loss: float = 1e-6,
    packets: float = 2048,
    activities: Sequence[float] = _TENTHS,
) -> pd.DataFrame:
    rows = []
    for on in activities:
        one = equivalent_bandwidth(peak, on * peak, burst, loss=loss, buffer=buffer)
        normal, mean = gaussian_bandwidth(peak, on * peak, loss=loss, copies=sources), sources * on * peak
        fitted = fit_superposition([IPP(1, 1 - on, on)] * check.count("sources", sources))
        effective = peak * effective_capacity(fitted, loss=loss, buffer=packets)
        rows.append((on, mean, one, sources * one, min(normal, sources * one), normal - mean, effective))
    columns = ["delta1", "mean", "ce_one_source", "ce_times_100", "c_min", "c_min_without_mean", "c_mmpp2"]
    return pd.DataFrame(rows, columns=columns)


def _check_bandwidths(data: pd.DataFrame) -> list[Check]:
    printed = published("tian:table-5.15", as_text=True)

    def column(theirs: str, ours: str) -> list[Check]:
        cells = zip(printed["delta1"], printed[theirs], data[ours], strict=True)
        return [to_last_place(f"{ours} at delta1 = {on}", cell, value) for on, cell, value in cells]

    rules = column("ce_one_source", "ce_one_source") + column("ce_times_100", "ce_times_100")
    rules += column("c_min", "c_min_without_mean")
    return flagged(rules, corrected=True) + flagged(column("c_mmpp2", "c_mmpp2"), stand_in=True)


def _speeds(
    switches: int = 10,
    source: Sequence[float] = (12.7, 6.671, 0.4481, 0.5519),
    quoted_fit: Sequence[float] = (196.981, 92.645, 0.9922, 0.0078),
    loads: Sequence[float] = _TENTHS,
) -> pd.DataFrame:
    inputs = [two_state(*source)] * check.count("switches", switches)
    arrivals = {"exact": superpose(inputs), "fit": fit_superposition(inputs), "quoted_fit": two_state(*quoted_fit)}
    rows = []
    for load in loads:
        wait = Queue(arrivals["exact"], Exponential(arrivals["exact"].rate / load)).solve().wait.mean()
        needed = {
            f"capacity_{name}": dimension(Queue(own, Exponential(1)), "service_rate", mean_wait=wait)
            for name, own in arrivals.items()
        }
        rows.append({"load": load, "W": wait, **needed, "quoted_rate_over_load": arrivals["quoted_fit"].rate / load})
    return pd.DataFrame(rows)


def _check_speeds(data: pd.DataFrame) -> list[Check]:
    printed, checks = published("tian:table-5.16", as_text=True), []
    for (_, theirs), (_, ours) in zip(printed.iterrows(), data.iterrows(), strict=True):
        at = f"at load {ours['load']:g}"
        checks += [
            to_digits(f"W {at}", theirs["W"], ours["W"]),
            to_last_place(f"the exact capacity {at}", theirs["capacity_approx"], ours["capacity_exact"]),
            to_last_place(
                f"the quoted fit's rate over the load {at}", theirs["capacity_exact"], ours["quoted_rate_over_load"]
            ),
        ]
    error = (data["capacity_fit"] / data["capacity_exact"] - 1).abs().max()
    return [
        *flagged(checks, corrected=True),
        claim("one MMPP sizes the link to within 1%", error < 0.01, f"{error:.2%}"),
    ]


RECIPES = [
    Recipe(
        "tian:table-5.15",
        "The bandwidth of 100 on-off subscribers, by three rules",
        _bandwidths,
        _check_bandwidths,
        note="The first three printed columns follow from a peak of 10 and a buffer of 0.2048 per unit of burst "
        "length, not from the stated 25 and 20.48. The printed c_min leaves out the mean, and so lies below the "
        "offered rate from delta1 = 0.3 on. The last column's inputs are not given; ours are "
        "IPP(1, 1 - delta1, delta1), 2,048 packets and the peak as the unit. "
        "Four of its printed cells are below the mean, so no inputs give them. "
        "Elsewhere one cell is off, by 1.4 units of its seventh digit; the printed rows 0.2 and 0.8 of c_min, which "
        "should be equal, differ in that digit too.",
    ),
    Recipe(
        "tian:table-5.16",
        "The speed of the BRAS's link for a mean wait, exactly and from one fitted MMPP",
        _speeds,
        _check_speeds,
        note="The two printed columns of capacities are interchanged. That of the fit is only its mean rate over the "
        "load, and does not meet W; `capacity_quoted_fit` does. The quoted fit has a rate 6.5% too low, so "
        "`capacity_fit` is for the fit made afresh by the text's method.",
    ),
]
