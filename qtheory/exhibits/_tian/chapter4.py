"""Chapter 4: streaming calls with data, and a capacity that varies."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from ... import _checks as check
from ...continuous._queue import Queue
from ...continuous._streaming import StreamingDataNode
from ...continuous._streaming_methods import service_time
from ...erlang import least_servers
from ...errors import ModelError
from ...loss import VaryingCapacityLoss, square_root_capacity
from ...simulation import simulate
from ...traffic import IPP, Exponential
from .._published import published
from .._recipe import Recipe
from .._verdicts import Check, claim, flagged, to_digits, to_last_place, within_sampling

_TENS = tuple(range(10, 101, 10))
_LAWS = {"deterministic": 0, "erlang4": 0.25, "exponential": 1, "h2": 2.125}


def _node(rate_on: float, load: float = 84.3, speed: float = 1.0, call_speed: float = 1.0) -> StreamingDataNode:
    """The text's link: just enough channels to lose 1% of the calls."""
    return StreamingDataNode(least_servers(load, loss=0.01), load * call_speed, call_speed, IPP(rate_on, 10, 5), speed)


def _spare(node: StreamingDataNode) -> float:
    """The free channels as the text counts them, with the target in place of the true blocking."""
    return node.channels - 0.99 * node.call_rate / node.call_service_rate


def _free_moments(node: StreamingDataNode) -> tuple[float, float]:
    """The mean and the variance of the free channels."""
    busy = VaryingCapacityLoss([node.channels], [[0]], node.call_rate, node.call_service_rate).solve().busy
    return node.channels - busy.mean(), busy.var()


def _simulated(queue: Queue, length: int, rng: int) -> dict[str, float]:
    run = simulate(queue, length, rng=rng)
    mean = run.wait.mean()
    return {"W_sim": mean, "error": (run.wait.mean_interval()[1] - mean) / 2, "long_enough": run.reliable}


def _cells(table: str, data: pd.DataFrame, *columns: str, compare: Callable[..., Check] = to_digits) -> list[Check]:
    printed = published(f"tian:table-{table}", as_text=True)
    return [
        compare(f"rate {rate:g}: {name}", cell, float(value))
        for name in columns
        for rate, cell, value in zip(data["lambda_on"], printed[name], data[name], strict=True)
    ]


def _waits(
    rates: Sequence[float] = (55, 65, 75, 85, 90, 95, 100, 101, 102, 103),
    call_service_rate: float = 1.0,
    length: int = 100_000,
    rng: int = 1,
) -> pd.DataFrame:
    rows = []
    for rate in rates:
        node = _node(rate, speed=2, call_speed=call_service_rate)
        queue = Queue(node.data, Exponential(2 * _spare(node)))
        row = {"lambda_on": rate, "rho_e": queue.load, "idc": node.data.idc(math.inf)}
        row |= {"W_analytic": queue.solve().wait.mean()} | _simulated(queue, length, rng)
        whole = {"W_true_blocking": node.approximate("priority-decomposition"), "W_whole_link": node.solve()}
        rows.append(row | {name: result.wait.mean() for name, result in whole.items()})
    return pd.DataFrame(rows)


def _wait_checks(data: pd.DataFrame) -> list[Check]:
    printed = published("tian:table-4.1", as_text=True)["W_sim"]
    sampled = [
        within_sampling(f"rate {row.lambda_on:g}: W_sim", cell, row.W_sim, row.error)
        for cell, row in zip(printed, data.itertuples(), strict=True)
        if row.long_enough
    ]
    formulas = _cells("4.1", data, "rho_e", "idc", "W_analytic", compare=to_last_place)
    return flagged([*formulas, *sampled], corrected=True)


def _for_data(rates: Sequence[float] = _TENS, wait: float = 1.0) -> pd.DataFrame:
    rows = []
    for rate in rates:
        needed = (node := _node(rate)).data_channels(wait)
        rows.append(
            {
                "lambda_on": rate,
                "C_s": node.channels,
                "idc": node.data.idc(math.inf),
                "Ce_analytic": needed,
                "total_capacity": max(node.channels, math.floor(needed + node.channels - _spare(node))),
                "W_at_0.4_lambda": Queue(node.data, Exponential(0.4 * rate)).solve().wait.mean(),
                "total_by_search": node.least_channels(0.01, wait, method="priority-decomposition"),
            }
        )
    return pd.DataFrame(rows)


def _two_moments(rates: Sequence[float] = _TENS, length: int = 100_000, rng: int = 1) -> pd.DataFrame:
    rows = []
    for rate in rates:
        mean, variance = _free_moments(node := _node(rate, speed=2))
        queue = Queue(node.data, service_time(2 * mean, 1 + 2 * variance / mean**2))
        row = {"lambda_on": rate, "idc": node.data.idc(math.inf)}
        rows.append(row | {"W_analytic": node.approximate("two-moments").wait.mean()} | _simulated(queue, length, rng))
    return pd.DataFrame(rows)


def _two_moment_checks(data: pd.DataFrame) -> list[Check]:
    worst = ((data["W_sim"] - data["W_analytic"]).abs() / data["error"])[data["long_enough"]].max()
    match = claim("the formula matches a simulation of IPP/G/1", worst < 4, f"within {worst:.1f} standard errors")
    return [*_cells("4.3", data, "idc"), *flagged([*_cells("4.3", data, "W_analytic"), match], stand_in=True)]


def _by_moments(
    loads: Sequence[float] = (27.24, 34.10, 60.72, 75.02, 84.3, 129.06), rates: Sequence[float] = _TENS[:6]
) -> pd.DataFrame:
    if len(loads) != len(rates):
        raise ModelError("loads and rates go in pairs, so there must be equally many")
    rows = []
    for load, rate in zip(loads, rates, strict=True):
        mean, variance = _free_moments(node := _node(rate, load))
        row = {"lambda_on": rate, "rho_s": load, "C_s": node.channels}
        row["C_s_sqrt"] = math.ceil(square_root_capacity(load, 0.01))
        for wait in (0.5, 1):
            row[f"Ce_one_moment_W{wait}"] = node.data_channels(wait)
            row[f"Ce_two_moments_W{wait}"] = node.data_channels(wait, scv=1 + 2 * variance / mean**2)
        rows.append(row)
    return pd.DataFrame(rows)


def _moment_checks(data: pd.DataFrame) -> list[Check]:
    one, two = ([f"Ce_{kind}_W{wait}" for wait in (0.5, 1)] for kind in ("one_moment", "two_moments"))
    more = data[two].to_numpy() - data[one].to_numpy()
    never_less = claim("two moments never need less than one", more.min() >= 0, f"{more.min()} to {more.max()} more")
    return [*_cells("4.4", data, "C_s", *one), *flagged([*_cells("4.4", data, *two), never_less], stand_in=True)]


def _by_law(rates: Sequence[float] = _TENS, wait: float = 0.1) -> pd.DataFrame:
    rows = []
    for rate in rates:
        node = _node(rate)
        exact = {f"capacity_{name}": node.data_channels(wait, scv=scv) for name, scv in _LAWS.items()}
        queue = Queue(node.data, Exponential(exact["capacity_exponential"]))
        waits = {"W_exponential": queue.solve(), "kingman_bound": queue.approximate("kingman-bound")}
        rows.append({"lambda_on": rate} | exact | {name: result.wait.mean() for name, result in waits.items()})
    return pd.DataFrame(rows)


def _law_checks(data: pd.DataFrame) -> list[Check]:
    columns = [f"capacity_{name}" for name in _LAWS]
    steps = np.diff(data[columns], axis=1)
    rising = claim("a more variable service needs more", steps.min() >= 0 < steps.max(), f"steps up to {steps.max()}")
    return [*_cells("4.5", data, *columns), rising]


def _varying(cases: int = 9, fastest: float = 0.05, load: float = 1.0, rng: int = 1) -> pd.DataFrame:
    rows, draws = [], check.random_generator(rng)
    for up, down in draws.uniform(0, check.positive("fastest", fastest), (check.count("cases", cases), 2, 8)):
        moves = np.diag(up, 1) + np.diag(down, -1)
        link = VaryingCapacityLoss(range(27, 0, -3), moves - np.diag(moves.sum(axis=1)), load, 1)
        exact, parts = link.solve().loss, link.approximate("varying-capacity-decomposition").loss
        rows.append((exact, parts, 100 * (exact / parts - 1)))
    return pd.DataFrame(rows, columns=["exact", "decomposition", "rel_error_pct"])


def _varying_checks(data: pd.DataFrame) -> list[Check]:
    errors = data["rel_error_pct"]
    span = f"{errors.min():.2f}% to {errors.max():.2f}% below"
    largest = published("tian:table-4.6")["rel_error_pct"].max()
    found = [
        claim("the decomposition is at or below the exact loss", errors.min() >= 0, span),
        claim(f"by no more than the printed {largest:.2f}%", errors.max() <= largest, span),
    ]
    return flagged(found, stand_in=True)


_STAND_IN = (
    "The text does not say how the free channels F give the moments of the service time. Ours is hyperexponential, "
    "with an scv of 1 + 2 Var F / E[F]²."
)
RECIPES = [
    Recipe(
        "tian:table-4.1",
        "The mean wait of data at the mean free capacity",
        _waits,
        _wait_checks,
        full={"length": 10_000_000},
        note="The print needs a blocking of exactly 0.01; the true one gives `W_true_blocking`. "
        "One analytic cell is 0.0001 "
        "off, and the last should be 7.3276, as the text's own simulation shows. That simulation is of IPP/M/1. On the "
        "whole link, with calls of one second, the wait is `W_whole_link`, and it grows with longer calls.",
    ),
    Recipe(
        "tian:table-4.2",
        "The channels for a mean wait of one second",
        _for_data,
        lambda data: _cells("4.2", data, "C_s", "idc", "Ce_analytic", "total_capacity"),
        note="The printed data capacity is 0.4 times the rate while on. It misses the target at light load, as "
        "`W_at_0.4_lambda` shows, and is a channel too many at heavy load.",
    ),
    Recipe(
        "tian:table-4.3",
        "The mean wait of data, from two moments of the service time",
        _two_moments,
        _two_moment_checks,
        full={"length": 10_000_000},
        note=f"{_STAND_IN} A channel sends 2 packets a second, as in table 4.1. The printed waits grow in proportion "
        "to the rate, which no queue of a fixed speed does.",
    ),
    Recipe(
        "tian:table-4.4",
        "Data capacity from one moment and from two",
        _by_moments,
        _moment_checks,
        note=f"The streaming capacities agree. Those from one moment are within two channels. {_STAND_IN}",
    ),
    Recipe(
        "tian:table-4.5",
        "Data capacity for four laws of the service time",
        _by_law,
        _law_checks,
        note="The order of the four laws agrees, but the print is up to nine channels above what the mean wait needs, "
        "even for exponential service, where the text's own closed form applies. The last two columns set Kingman's "
        "bound beside the exact wait.",
    ),
    Recipe(
        "tian:table-4.6",
        "A varying capacity, exactly and by decomposition",
        _varying,
        _varying_checks,
        note="The random generators and the service rate are not given. Ours are birth-death chains with rates uniform "
        "up to 0.05, and a service rate of 1.",
    ),
]
