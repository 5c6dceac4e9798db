"""Chapter 5: the departures of MMPP/M/1, their two-state fit, and a second queue behind them."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..._types import Seed
from ...continuous import Queue
from ...continuous._tandem import Tandem
from ...traffic import MMPP, Exponential, mmpp2_forms
from ...traffic._two_state_fits import fit_intervals, four_numbers
from .._published import published
from .._recipe import Recipe
from .._verdicts import Check, claim, flagged
from .chapter5_superposition import LOADS, against_load, at_load, cells, source_of

_BURSTY = (0.98, 0.02, 10, 1)
_NUMBERS = ("delta1", "delta2", "lambda1", "lambda2")


def _listed(side: str, source: Any, *, fast_first: bool) -> dict[str, float]:
    """A fit as Table 5.5 lists it. A Poisson source has two equal states."""
    fast, slow, leave_fast, leave_slow = four_numbers(source) if source.phases == 2 else (source.rate,) * 2 + (0.5, 0.5)
    values = (leave_fast, leave_slow, fast, slow) if fast_first else (leave_slow, leave_fast, slow, fast)
    return {f"{side}_{name}": value for name, value in zip(_NUMBERS, values, strict=True)}


def _fits(
    source: Sequence[float] = _BURSTY, loads: Sequence[float] = LOADS[1:], length: int = 10**5, rng: Seed = 0
) -> pd.DataFrame:
    rows, generator = [], np.random.default_rng(rng)
    for load in loads:
        output = at_load(source_of(source), load).solve().output
        measured = fit_intervals(np.diff(output.sample(length, rng=generator)))
        sides = {"ana": output.fit("poles"), "sim": measured}
        listed = [_listed(side, fit, fast_first=load < 0.65) for side, fit in sides.items()]  # as the table has them
        rows.append({"rho": load, **listed[0], **listed[1], "sim_idc": measured.idc(math.inf)})
    return pd.DataFrame(rows)


def _fit_checks(data: pd.DataFrame) -> list[Check]:
    ratios = (data["sim_delta1"] + data["sim_delta2"]) / (data["ana_delta1"] + data["ana_delta2"])
    evidence = f"it changes state {ratios.min():.2g} to {ratios.max():.2g} times as fast"
    matched = claim(
        "a fit to simulated departures is close to the analytic one", ratios.between(0.8, 1.25).all(), evidence
    )
    return [*cells("5", data, [f"ana_{name}" for name in _NUMBERS]), *flagged([matched], stand_in=True)]


def _printed_fits(load: float) -> dict[str, MMPP]:
    table = published("tian:table-5.5")
    row = table.iloc[int((table["rho"] - load).abs().argmin())]
    return {side: source_of([row[f"{side}_{name}"] for name in _NUMBERS]) for side in ("ana", "sim")}


def _correlations() -> pd.DataFrame:
    rows = []
    for load in LOADS[1:]:
        row = {"rho": load}
        for side, source in (_printed_fits(load) | {"true": at_load(source_of(_BURSTY), load).solve().output}).items():
            covariances = source.interval_autocorrelation([1, 3]) * source.scv / source.rate**2
            names = f"autocov_lag1_{side}", f"autocov_lag3_{side}", f"idc_{side}"
            row |= dict(zip(names, [*covariances, source.idc(math.inf)], strict=True))
        rows.append(row)
    return pd.DataFrame(rows)


def _correlation_checks(data: pd.DataFrame) -> list[Check]:
    shares = data["autocov_lag1_ana"] / data["autocov_lag1_true"]
    evidence = f"at lag 1 the fit has {shares.max():.0%} down to {shares.min():.0%} of it"
    return [
        *cells("6", data, published("tian:table-5.6").columns[1:]),
        claim("the fit has the correlation of the departures", shares.between(0.8, 1.25).all(), evidence),
    ]


def _scv_moments(source: Sequence[float] = _BURSTY, loads: Sequence[float] = LOADS[1:]) -> pd.DataFrame:
    rows = []
    for load in loads:
        row, output = {"rho": load}, at_load(source_of(source), load).solve().output
        for side, own in {"exact": output, "approx": output.fit("poles")}.items():
            row |= {f"m1_{side}": 1 / own.rate, f"m2_{side}": own.interval.moment(2), f"scv_{side}": own.scv}
        rows.append(row)
    return pd.DataFrame(rows)


def _moments(source: Sequence[float] = (0.9, 0.1, 10, 1), loads: Sequence[float] = LOADS) -> pd.DataFrame:
    rows, arrivals = [], source_of(source)
    for load in loads:
        output = at_load(arrivals, load).solve().output
        terms = mmpp2_forms.departure_terms(arrivals.rate / load, output.left_empty, *source[2:], *source[:2])
        *kept, dropped = sorted(terms, key=lambda term: term[1])
        exact = {f"m{k}_exact": output.interval.moment(k) for k in (1, 2, 3)}
        approx = {f"m{k}_approx": sum(weight * math.factorial(k) / rate**k for weight, rate in kept) for k in (1, 2, 3)}
        rows.append({"rho": load, **exact, **approx, "dropped_weight": dropped[0]})
    return pd.DataFrame(rows)


def _moment_checks(
    table: str, bound: float, *, caption: bool, first: bool = True
) -> Callable[[pd.DataFrame], list[Check]]:
    """`caption` marks a source other than the captioned one. Without `first`, the table repeats the exact mean."""

    def checks(data: pd.DataFrame) -> list[Check]:
        columns = [name for name in published(f"tian:table-5.{table}").columns[1:] if first or name != "m1_approx"]
        worst = max((data[name] / data[name.replace("approx", "exact")] - 1).abs().max() for name in columns)
        small = claim(f"the error is below {bound:.0%}", worst < bound, f"at most {worst:.1%}")
        return [*flagged(cells(table, data, columns), corrected=caption), small]

    return checks


def _second_node(second_load: float = 0.2, loads: Sequence[float] = LOADS[1:5], cut: float = 1e-7) -> pd.DataFrame:
    rows, source = [], source_of(_BURSTY)
    for load in loads:
        line = Tandem(source, [at_load(source, own).service for own in (load, second_load)])
        fits = zip(("analytic", "sim"), _printed_fits(load).values(), strict=True)
        nodes = {side: at_load(fit, second_load).solve() for side, fit in fits}
        nodes["true"] = line.solve(cut=cut).nodes[1]
        nodes |= {side: line.approximate(name).nodes[1] for side, name in _DECOMPOSITIONS.items()}
        numbers = {f"N_{side}": node.system.mean() for side, node in nodes.items()}
        rows.append(
            {"rho_node1": load, **numbers, **{f"T_{side}": node.sojourn.mean() for side, node in nodes.items()}}
        )
    return pd.DataFrame(rows)


_DECOMPOSITIONS = {"refit": "tandem-decomposition", "dispersion": "fit-dispersion"}


def _second_node_checks(table: str) -> Callable[[pd.DataFrame], list[Check]]:
    def checks(data: pd.DataFrame) -> list[Check]:
        errors, falling = data["N_refit"] / data["N_true"] - 1, (data["N_true"].diff().iloc[1:] < 0).all()
        return [
            *cells(table, data, ["N_analytic", "N_sim", "T_analytic", "T_sim"]),
            claim(
                "N falls as the first load rises",
                falling,
                f"{data['N_true'].iloc[0]:.4g} to {data['N_true'].iloc[-1]:.4g}",
            ),
            claim(
                "its error is within the largest printed, 7%",
                errors.abs().max() < 0.07,
                f"up to {-errors.min():.1%} low",
            ),
        ]

    return checks


def _daley(
    rates: Sequence[float] = range(1, 10), on_to_off: float = 0.09, off_to_on: float = 0.01, service_rate: float = 1
) -> pd.DataFrame:
    rows, names = [], ("gain", "zero1", "zero2", "pole1", "pole2")
    for rate in rates:
        result = Queue(source_of([on_to_off, off_to_on, rate, 0]), Exponential(service_rate)).solve()
        numbers = rate, 0, on_to_off, off_to_on
        start, linear, constant = mmpp2_forms.interval_coefficients(*numbers)
        below, root = np.array([1, linear, constant]), result.wait.sf(0)
        drain = service_rate * (1 - root)
        above = {
            "": np.array(mmpp2_forms.departure_numerator(result.output.left_empty, *numbers)),
            "daley_": np.polydiv(
                np.polysub(root * np.append(below, 0), [drain * start, drain * constant]), [1, -drain]
            )[0],
        }
        row = {"lambda": rate}
        for side, own in above.items():
            values = [service_rate * own[0], *-np.sort(np.roots(own).real), *-np.sort(np.roots(below))]
            row |= {side + name: value for name, value in zip(names, values, strict=True)}
        rows.append(row)
    return pd.DataFrame(rows)


def _daley_checks(data: pd.DataFrame) -> list[Check]:
    same = np.allclose(data.iloc[:, 1:6], data.iloc[:, 6:], rtol=1e-9, atol=0)
    return [
        *cells("17", data, data.columns[1:]),
        claim("the two transforms are the same", same, "to 9 digits" if same else "they differ"),
    ]


def _moment_table(number: int, source: Sequence[float], bound: float, note: str) -> Recipe:
    return Recipe(
        f"tian:table-5.{number}",
        f"Moments of the time between departures, for the source {source}",
        _moments,
        _moment_checks(str(number), bound, caption=number > 9, first=number not in (10, 11)),
        settings={"source": source},
        note=note,
    )


def _tandem_table(number: int, load: float, note: str) -> Recipe:
    labels = {"N_true": "the tandem, exactly", "N_refit": "the text's fit", "N_dispersion": "a fit that keeps idc(inf)"}
    return Recipe(
        f"tian:table-5.{number}",
        f"A second queue at load {load}",
        _second_node,
        _second_node_checks(str(number)),
        against_load("load of the first queue", "mean number at the second queue", log=False, **labels),
        settings={"second_load": load},
        full={"loads": LOADS[1:]},
        note="The columns 'analytic' and 'sim' are queues fed by the two sources printed in Table 5.5, each at the "
        f"stated load; so the printed 'sim' is no simulation of the tandem. {note}",
    )


RECIPES = [
    Recipe(
        "tian:table-5.5",
        "Two-state fits to the departures of MMPP/M/1",
        _fits,
        _fit_checks,
        full={"length": 4 * 10**6},
        note="Up to load 0.6 the analytic fit agrees. From 0.7 on the printed one is off by up to 0.003, and its "
        "mean interval in Table 5.7 is further from 1/1.18 than the dropped term allows. The text only cites "
        "its method for simulated departures; ours is fit_intervals, which finds a far longer memory.",
    ),
    Recipe(
        "tian:table-5.6",
        "The correlation of those fits, and of the departures",
        _correlations,
        _correlation_checks,
        against_load(
            "load",
            "covariance of neighbouring intervals",
            autocov_lag1_true="the departures",
            autocov_lag1_ana="the analytic fit",
            autocov_lag1_sim="the fit printed as simulated",
        ),
        note="Computed from the sources printed in Table 5.5, whose rounding explains the small gaps; the two "
        "indices at load 0.9 are interchanged. The columns headed ACF are covariances. The true departures "
        "keep the index of their source, 3.69.",
    ),
    Recipe(
        "tian:table-5.7",
        f"Moments of the time between departures, for the source {_BURSTY}",
        _scv_moments,
        _moment_checks("7", 0.05, caption=True),
        note="The numbers belong to this source, not to the captioned (0.5, 0.5, 1, 2), and the columns headed m3 "
        "are the scv. The gaps from load 0.7 on are those of Table 5.5, and at load 0.9 the printed exact "
        "mean is not 1/1.18.",
    ),
    _moment_table(
        8,
        (0.9, 0.1, 10, 1),
        0.05,
        "The approximate moments are those of the two terms that are kept, with no fallback. One cell repeats "
        "the exact mean. We read 'a few percent' as 5%; the table's own mean at load 0.2 is 9% off.",
    ),
    _moment_table(
        9,
        (0.09, 0.01, 10, 1),
        0.02,
        "The approximate cells at load 0.2 are not those of the method; Table 5.12 prints the right ones, "
        "with a mean that is 10% off.",
    ),
    _moment_table(
        10,
        (1.1, 1.1, 10.1, 0.1),
        0.09,
        "The caption lists the source backwards, and its scv is 5.088. The column of approximate means "
        "repeats the exact one, so it is not compared. The other cells are within 0.5%; we did not find the "
        "cause of what is left.",
    ),
    _moment_table(
        11,
        (0.1, 0.1, 6.1, 0.1),
        0.09,
        "The caption lists the source backwards. The column of approximate means repeats the exact one, so it "
        "is not compared. At load 0.5 two rates all but coincide, with weights of 386 and -385, and dropping "
        "one is meaningless; the printed row there matches neither. The other cells are within 1.5%; we did "
        "not find the cause of what is left.",
    ),
    _moment_table(
        12,
        (0.09, 0.01, 10, 1),
        0.09,
        "The printed numbers are those of the source of Table 5.9, but for two exact cells at load 0.2. The "
        "captioned scv suggests that source=(0.1, 0.1, 9.1, 0.1) was meant.",
    ),
    _tandem_table(13, 0.2, "The two T at load 0.2 are interchanged."),
    _tandem_table(
        14,
        0.9,
        "The rounding of those sources explains the gaps in the last digits. The true queue is up to twice as "
        "long, since one interval says nothing of correlation.",
    ),
    Recipe(
        "tian:table-5.17",
        "The transform of the departures of IPP/M/1, by the text and by Daley",
        _daley,
        _daley_checks,
        note="The service rate is not stated; 1 fits. The two transforms are one and the same. The printed "
        "coefficients differ from ours, and from each other, in their last digit or two: by at most 0.04%.",
    ),
]
