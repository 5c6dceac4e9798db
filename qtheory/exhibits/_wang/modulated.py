"""Sections 3.4 and 4.2: the packets of calls, their two-phase fits, and their queue."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ... import _checks as check
from ...continuous import Queue
from ...simulation import simulate
from ...traffic import Exponential
from ...traffic._burst_fits import fit_heffes, fit_hyperexponential, interval_law
from ...traffic._calls import Calls
from .._figures import curve_data, curves, wide
from .._recipe import Recipe
from .._verdicts import Check, claim
from .common import (
    Checks,
    all_of,
    calls,
    densities,
    estimated,
    is_close,
    is_closer,
    sampled_gaps,
    trend,
    variation,
    with_margin,
)

_METHODS = {"method I": "h2m1", "method II": "h2-moment-fit"}
_PACKETS = "mean packets in a call"


def _gap_density(
    lines: int = 2,
    offered: float = 0.25,
    spacing: float = 5,
    gap: float = 120,
    fit: str = "Heffes",
    length: int = 10**5,
    rng: int = 1,
) -> pd.DataFrame:
    source = calls(lines, offered, offered * gap / check.positive("spacing", spacing), spacing)
    gaps = sampled_gaps(source, length, rng)
    if check.choice("fit", fit, ["Heffes", "moments"]) == "Heffes":
        laws = {"Heffes fit": interval_law(fit_heffes(source))}
    else:
        measured = fit_hyperexponential([np.mean(gaps**order) for order in (1, 2, 3)])
        laws = {"three moments": fit_hyperexponential(source), "three moments, measured": measured}
    return densities(laws | {"exact": source.interval}, gaps, 0, 20 * spacing, 50)


def _variations(source: Calls, length: int, rng: np.random.Generator) -> dict[str, tuple[float, ...]]:
    return {
        "Heffes fit": (math.sqrt(fit_heffes(source).scv),),
        "exact": (math.sqrt(source.scv),),
        "simulation": estimated(variation, sampled_gaps(source, length, rng)),
    }


def _queue(source: Calls, service: float) -> Queue:
    return Queue(source, Exponential(1 / check.positive("service", service)))


def _delays(queue: Queue, length: int, rng: np.random.Generator) -> dict[str, tuple[float, ...]]:
    methods = _METHODS | {"Heffes fit, solved as an MMPP": "mmpp2-heffes-fit"}
    found: dict[str, tuple[float, ...]] = {
        name: (queue.approximate(method).sojourn.mean(),) for name, method in methods.items()
    }
    found["exact"] = (queue.solve().sojourn.mean(),)
    return found | {"simulation": with_margin(simulate(queue, length, rng=rng).sojourn)}


def _along(measure: Callable[..., Any], models: dict[float, Any], length: int, rng: int) -> pd.DataFrame:
    generator = check.random_generator(rng)
    return curve_data(
        ("", name, x, *value)
        for x, model in models.items()
        for name, value in measure(model, length, generator).items()
    )


def _variation_by_load(
    lines: int = 2,
    packets: float = 12,
    offered: Sequence[float] = (0.1, 0.25, 0.5, 0.75, 1, 1.25, 1.5, 1.7),
    length: int = 30_000,
    rng: int = 1,
) -> pd.DataFrame:
    return _along(_variations, {x: calls(lines, x, packets, 5) for x in offered}, length, rng)


def _variation_by_packets(
    lines: int = 2,
    offered: float = 0.8,
    packets: Sequence[float] = (2, 4, 8, 12, 16, 20, 24),
    length: int = 30_000,
    rng: int = 1,
) -> pd.DataFrame:
    return _along(_variations, {x: calls(lines, offered, x, 5) for x in packets}, length, rng)


def _longer_calls(lines: int, gap: float, spacing: float, packets: Sequence[float]) -> dict[float, Calls]:
    return {x: calls(lines, x * spacing / check.positive("gap", gap), x, spacing) for x in packets}


def _variation_by_holding(
    lines: int = 2,
    gap: float = 120,
    spacing: float = 5,
    packets: Sequence[float] = (1, 3, 6, 9, 12, 18, 24, 30, 36),
    length: int = 30_000,
    rng: int = 1,
) -> pd.DataFrame:
    return _along(_variations, _longer_calls(lines, gap, spacing, packets), length, rng)


def _delay_by_load(
    lines: int = 2,
    packets: float = 12,
    spacing: float = 5,
    service: float = 2.5,
    loads: Sequence[float] = (0.05, 0.2, 0.35, 0.5, 0.65, 0.8),
    length: int = 20_000,
    rng: int = 1,
) -> pd.DataFrame:
    service = check.positive("service", service)
    queues = {x: _queue(calls(lines, x * spacing / service, packets, spacing), service) for x in loads}
    return _along(_delays, queues, length, rng)


def _delay_by_packets(
    lines: int = 2,
    offered: float = 0.8,
    load: float = 0.8,
    service: float = 2.5,
    packets: Sequence[float] = (2, 6, 12, 18, 24),
    length: int = 20_000,
    rng: int = 1,
) -> pd.DataFrame:
    spacing = offered * service / check.positive("load", load)
    return _along(_delays, {x: _queue(calls(lines, offered, x, spacing), service) for x in packets}, length, rng)


def _delay_by_holding(
    lines: int = 2,
    gap: float = 120,
    spacing: float = 5,
    service: float = 2.5,
    packets: Sequence[float] = (2, 6, 12, 18, 24, 30, 36),
    length: int = 20_000,
    rng: int = 1,
) -> pd.DataFrame:
    sources = _longer_calls(lines, gap, spacing, packets)
    return _along(_delays, {x: _queue(source, service) for x, source in sources.items()}, length, rng)


def _wait_density(
    lines: int = 2,
    packets: float = 6,
    gap: float = 120,
    spacing: float = 5,
    service: float = 2.5,
    length: int = 50_000,
    rng: int = 1,
) -> pd.DataFrame:
    queue = _queue(_longer_calls(lines, gap, spacing, [packets])[packets], service)
    laws = {name: queue.approximate(method).wait for name, method in _METHODS.items()} | {"exact": queue.solve().wait}
    waits = simulate(queue, length, rng=rng, keep_path=True).customers["wait"].to_numpy()
    return densities(laws, waits[len(waits) // 50 :], 0, 24 * service, 40)


def _rise_and_fall(data: pd.DataFrame) -> list[Check]:
    exact = wide(data)["exact"].droplevel("group")
    rising = np.diff(exact) > 0
    holds = rising[0] and np.count_nonzero(np.diff(rising)) == 1
    return [claim("the two effects combine: it rises, then falls", holds, f"greatest at {exact.idxmax():g} packets")]


def _more_sensitive(data: pd.DataFrame) -> list[Check]:
    rise = wide(data).iloc[-1] - wide(data).iloc[0]
    evidence = ", ".join(f"{name} by {rise[name]:.3g} ms" for name in ("exact", *_METHODS))
    return [claim("the truth rises faster than either method", rise["exact"] > rise[list(_METHODS)].max(), evidence)]


def _pair(first: int, title: str, compute: Any, checks: Checks, draw: Any, note: str, chapter: int) -> list[Recipe]:
    """The figures for two lines and for four."""
    return [
        Recipe(
            f"wang:fig-{chapter}.{number}",
            f"{title}, {lines} lines",
            compute,
            checks,
            draw,
            {"lines": lines},
            {"length": 4 * 10**6},
            note,
        )
        for number, lines in enumerate((2, 4), first)
    ]


def _gap_figures(chapter: int, first: int, fit: str, curve: str, note: str) -> list[Recipe]:
    return [
        Recipe(
            f"wang:fig-{chapter}.{number}",
            f"The packet gap of {offered} erlangs on {lines} lines: {curve}",
            _gap_density,
            all_of(is_close(curve, area=True), stand_in=True),
            curves("packet gap (ms)", "density (per ms)", log=True, floor=1e-6),
            {"lines": lines, "offered": offered, "fit": fit},
            {"length": 4 * 10**6},
            f"The text does not give the time between calls; we take the 120 ms of its other figures. {note}",
        )
        for number, (lines, offered) in enumerate([(2, 0.25), (2, 0.5), (4, 0.25), (4, 0.5)], first)
    ]


def _variation_figures(first: int, x: str, title: str, compute: Any, shape: Checks) -> list[Recipe]:
    note = (
        "The trend holds, but the fit's second moment is too low: its slow state still emits, so it lacks the silences."
    )
    draw = curves(x, "coefficient of variation of the packet gap")
    return _pair(
        first, f"Variation of the packet gap {title}", compute, all_of(shape, is_close("Heffes fit")), draw, note, 3
    )


def _delay_figures(first: int, x: str, title: str, compute: Any, *more: Checks, note: str = "") -> list[Recipe]:
    claims = is_closer("method II", "method I"), trend(1, "exact"), *more, is_close("method II")
    checks = all_of(*claims, stand_in=bool(note))
    return _pair(first, f"Mean delay {title}", compute, checks, curves(x, "mean delay (ms)"), f"{note}{_RENEWAL}", 4)


_RENEWAL = (
    "Both methods treat the gaps as independent, and fall far short of the true delay. "
    "Method II uses the exact moments of a gap."
)
_NO_SPACING = "The text does not give the packet rate of a call; we take one in 5 ms, as in its other figures. "

RECIPES = [
    *_gap_figures(3, 12, "Heffes", "Heffes fit", "The fit errs in the long gaps; the checks give the area."),
    *_variation_figures(16, "offered calls (erlangs)", "against the load", _variation_by_load, trend(-1, "exact")),
    *_variation_figures(18, _PACKETS, "against the size of a call", _variation_by_packets, trend(1, "exact")),
    *_variation_figures(20, _PACKETS, "as calls grow longer", _variation_by_holding, _rise_and_fall),
    *_gap_figures(4, 15, "moments", "three moments", "The moments are taken both from the model and from the run."),
    *_delay_figures(19, "load of the packet queue", "against the load", _delay_by_load, note=_NO_SPACING),
    *_delay_figures(21, _PACKETS, "against the size of a call, at the load 0.8", _delay_by_packets, _more_sensitive),
    *_delay_figures(23, _PACKETS, "as calls grow longer", _delay_by_holding),
    *(
        Recipe(
            f"wang:fig-4.{number}",
            f"The wait for calls of {packets} packets on {lines} lines",
            _wait_density,
            all_of(*(is_close(name, area=True) for name in _METHODS), stand_in=True),
            curves("wait (ms)", "density, atom at 0 left out (per ms)", log=True, floor=1e-6),
            {"lines": lines, "packets": packets},
            {"length": 2 * 10**6},
            _NO_SPACING + _RENEWAL,
        )
        for number, (lines, packets) in enumerate([(2, 6), (2, 12), (4, 6), (4, 12)], 25)
    ),
]
