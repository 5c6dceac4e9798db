"""Section 4.1: queues of messages."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ... import _checks as check
from ...continuous import Queue, delay_forms
from ...errors import ModelError
from ...simulation import simulate
from ...traffic import Deterministic, Exponential
from .._figures import curve_data, curves, wide
from .._recipe import Recipe
from .._verdicts import Check, claim
from .common import CLOSE, Checks, all_of, densities, is_close, is_closer, is_exact, messages, trend, with_margin

_PROCESSES = {"process I": "gxm1-process-1", "process II": "gxm1-process-2"}
_INTERLEAVED = "simulation, interleaved"


def _queue(gap: float, mean_length: float, spacing: float, uniform: bool, service: float, constant: bool) -> Queue:
    service = check.positive("service", service)
    law = Deterministic(service) if constant else Exponential(1 / service)
    queue = Queue(messages(gap, mean_length, spacing, uniform), law)
    check.stable(queue.load, "shorten the messages or the service")
    if uniform and (spacing or constant):
        raise ModelError("with uniform=True, the text's methods need spacing=0 and constant=False")
    return queue


def _exact(queue: Any) -> Any:
    """The gaps of geometric batches are independent, so G/M/1 is exact for them."""
    return queue.solve() if isinstance(queue.arrivals.gap, Exponential) else queue.approximate("gm1")


def _formulas(queue: Any, uniform: bool) -> dict[str, float]:
    """The mean delay by each method, and exactly where that is known."""
    source, service = queue.arrivals, queue.service
    if uniform:
        found = {name: queue.approximate(method).sojourn.mean() for name, method in _PROCESSES.items()}
        return found | {"exact": _exact(queue).sojourn.mean()}
    waits = delay_forms.batch_waits(queue.load, service.mean(), service.scv, 2 * source.mean_length - 1)
    delay = sum(waits) + service.mean()
    if not source.spacing:
        return {"equation 4.17": delay, "exact": queue.solve().sojourn.mean()}
    relief = delay_forms.spacing_relief(source.mean_length, source.spacing, service.sf(source.spacing))
    found = {"equation 4.20": delay - relief, "with no spacing": delay}
    if isinstance(service, Deterministic) and service.value >= source.spacing:
        # Behind a faster line, a packet leaves as it would without it, and has done part of its waiting at the line.
        line = Queue(source.replace(spacing=0), Deterministic(source.spacing))
        found["exact"] = delay - line.solve().wait.mean()
    return found


def _mean_delay(
    spacing: float = 0,
    uniform: bool = False,
    constant: bool = False,
    gap: float = 120,
    load: float | None = None,
    service: float = 7,
    mean_lengths: Sequence[float] = (1, 4, 7, 10, 12, 14, 16),
    length: int = 20_000,
    rng: int = 1,
) -> pd.DataFrame:
    """With a `load`, the gap between messages grows with their length to keep it."""
    points: list[tuple[Any, ...]] = []
    generator = check.random_generator(rng)
    for x in mean_lengths:
        own_gap = gap if load is None else x * service / check.positive("load", load)
        queue = _queue(own_gap, x, spacing, uniform, service, constant)
        points += [("", name, x, value) for name, value in _formulas(queue, uniform).items()]
        runs = {"simulation": queue}
        if spacing:
            runs[_INTERLEAVED] = queue.replace(arrivals=queue.arrivals.replace(interleaved=True))
        points += [
            ("", name, x, *with_margin(simulate(one, length, rng=generator).sojourn)) for name, one in runs.items()
        ]
    return curve_data(points)


def _wait_density(
    spacing: float = 0,
    uniform: bool = False,
    constant: bool = False,
    gap: float = 120,
    mean_length: float = 10,
    service: float = 7,
    length: int = 50_000,
    rng: int = 1,
) -> pd.DataFrame:
    queue = _queue(gap, mean_length, spacing, uniform, service, constant)
    methods = _PROCESSES if uniform else {"equation 4.31": "mxg1-maxent-wait"}
    laws = {name: queue.approximate(method).wait for name, method in methods.items()}
    if not spacing:
        laws["exact"] = _exact(queue).wait
    waits = simulate(queue, length, rng=rng, keep_path=True).customers["wait"].to_numpy()
    return densities(laws, waits[len(waits) // 50 :], 0, (20 if constant else 60) * service, 40)


def _spacing_helps(data: pd.DataFrame) -> list[Check]:
    table = wide(data)
    truth = "exact" if "exact" in table else "simulation"
    ratios, noise = table[truth] / table["with no spacing"], 2 * wide(data, "margin")[truth] / table["with no spacing"]
    holds = False if (ratios - noise > 1).any() else True if (ratios + noise < 1).mean() > 0.5 else None
    return [claim("a spacing lowers the delay", holds, f"to between {ratios.min():.2f} and {ratios.max():.2f} of it")]


def _only_the_shape_differs(data: pd.DataFrame) -> list[Check]:
    table = wide(data).droplevel("group")
    apart = table["equation 4.31"] - table["exact"]
    area, gap = apart.abs().sum() / table["exact"].sum(), apart.cumsum().abs().max() * np.diff(table.index)[0]
    return [
        claim(f"the densities differ, by over {CLOSE:.0%}", area > CLOSE, f"{area:.1%} of the area lies between them"),
        claim(f"yet the distribution functions are within {CLOSE}", gap < CLOSE, f"at most {gap:.3f} apart"),
    ]


def _delay(number: int, title: str, checks: Checks, note: str = "", **settings: Any) -> Recipe:
    draw = curves("mean message length (packets)", "mean delay (ms)", log="load" not in settings)
    return Recipe(f"wang:fig-4.{number}", title, _mean_delay, checks, draw, settings, {"length": 4 * 10**6}, note)


def _density(number: int, title: str, checks: Checks, note: str = "", **settings: Any) -> Recipe:
    draw = curves("wait (ms)", "density, atom at 0 left out (per ms)")
    return Recipe(f"wang:fig-4.{number}", title, _wait_density, checks, draw, settings, {"length": 2 * 10**6}, note)


_BATCHES = all_of(is_exact("equation 4.17"), trend(1, "exact"))
_SPACED = all_of(
    _spacing_helps, trend(1, "equation 4.20"), is_close("equation 4.20"), is_close("equation 4.20", truth=_INTERLEAVED)
)
_SECOND = all_of(is_closer("process II", "process I"), is_close("process II"))
_SECOND_DENSITY = is_closer("process II", "process I", area=True)
_HEURISTIC = (
    "The term of 4.11 for the spacing takes off too little if messages are sent one after another, as in the text's "
    "chapter 3. It comes nearer if they interleave, above all at a high load."
)
_ATOMS = "The true wait has atoms at multiples of the service time, which fall into every second bin."

RECIPES = [
    _delay(1, "Mean delay of Poisson batches, exponential service", _BATCHES),
    _delay(2, "Mean delay of spaced packets, exponential service", _SPACED, _HEURISTIC, spacing=5),
    _delay(3, "Mean delay of Poisson batches at the load 0.875", _BATCHES, load=0.875),
    _delay(4, "Mean delay of spaced packets at the load 0.875", _SPACED, _HEURISTIC, spacing=5, load=0.875),
    _delay(5, "Mean delay of Poisson batches, constant service", _BATCHES, constant=True),
    _delay(6, "Mean delay of spaced packets, constant service", _SPACED, _HEURISTIC, spacing=5, constant=True),
    _delay(7, "Mean delay of batches at uniform gaps", _SECOND, uniform=True),
    _delay(8, "Mean delay of batches at uniform gaps, at the load 0.875", _SECOND, uniform=True, load=0.875),
    _density(9, "The wait of Poisson batches, exponential service", all_of(is_exact("equation 4.31"))),
    _density(
        10,
        "The wait of spaced packets, exponential service",
        all_of(is_close("equation 4.31", area=True)),
        "The density inherits the mean of 4.11, which is too high. The text gives no atom, so we use 4.23.",
        spacing=5,
    ),
    _density(
        11,
        "The wait of Poisson batches of 5, constant service",
        all_of(_only_the_shape_differs, stand_in=True),
        f"The parameters are lost from our copy, and these are ours. {_ATOMS}",
        constant=True,
        mean_length=5,
    ),
    _density(
        12,
        "The wait of Poisson batches of 10, constant service",
        all_of(_only_the_shape_differs),
        _ATOMS,
        constant=True,
    ),
    _density(13, "The wait of batches at uniform gaps of mean 120 ms", all_of(_SECOND_DENSITY), uniform=True),
    _density(
        14,
        "The wait of batches at uniform gaps of mean 60 ms",
        all_of(_SECOND_DENSITY, stand_in=True),
        "With the 10 packets of the caption the load is 7/6, and there is no steady state. We take 5.",
        uniform=True,
        gap=60,
        mean_length=5,
    ),
]
