"""One run for all the exhibits of a random study, and tables of statistics with their errors."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from contextvars import ContextVar
from functools import lru_cache, partial
from typing import Any

import numpy as np
import pandas as pd

from .. import _checks as check
from .._types import Array, Seed
from ..errors import AccuracyWarning, ModelError
from ..studies import Study, experiment
from ._figures import wide
from ._published import published
from ._verdicts import Check, claim, within_sampling

#: The executor of the `reproduce` call in progress. It never changes a number, so it is no parameter of an exhibit.
EXECUTOR: ContextVar[Executor | None] = ContextVar("executor", default=None)

#: The texts' tables each rest on this many problems.
_PRINTED_PROBLEMS = 1000

_STATISTICS: dict[str, Callable[[Array], Array]] = {
    "mean": lambda x: x.mean(axis=-1),
    "absolute": lambda x: np.abs(x).mean(axis=-1),
    "deviation": lambda x: x.std(axis=-1),
    "largest": lambda x: x.max(axis=-1),
    "p1": lambda x: np.percentile(x, 1, axis=-1),
    "p99": lambda x: np.percentile(x, 99, axis=-1),
    "range": lambda x: np.percentile(x, 99, axis=-1) - np.percentile(x, 1, axis=-1),
}


def stream(rng: Seed, *row: int) -> np.random.Generator:
    """The random numbers of one row of a study. With a whole-number seed, other rows do not affect them."""
    if isinstance(rng, int | np.integer):
        return np.random.default_rng([check.count("rng", rng, least=0), *row])
    return check.random_generator(rng)


def shared(draw: Any, measure: Any, setting: Sequence[Any], problems: int, rng: int, batch: int = 100) -> Study:
    """The study of ``draw(rng, *setting)`` and ``measure(problems)``, run once however many exhibits use it."""
    setting = tuple(tuple(one) if isinstance(one, list) else one for one in setting)
    return _shared(draw, measure, setting, check.count("problems", problems), check.count("rng", rng, least=0), batch)


def _draw(draw: Any, setting: tuple[Any, ...], rng: np.random.Generator) -> Any:
    return draw(rng, *setting)


def _quietly(measure: Any, problems: Sequence[Any]) -> Any:
    """Measure without cautions, as `reproduce` does, in another process too."""
    with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
        return measure(problems)


@lru_cache(maxsize=256)
def _shared(draw: Any, measure: Any, setting: tuple[Any, ...], problems: int, rng: int, batch: int) -> Study:
    seed = np.random.SeedSequence([rng, *(one for one in setting if isinstance(one, int))])
    draw, measure = partial(_draw, draw, setting), partial(_quietly, measure)
    study = experiment(draw, measure, problems, rng=seed, batch=batch, executor=EXECUTOR.get())
    if study.data.empty:
        raise ModelError(f"every problem of the study failed, the first with {next(iter(study.failures.values()))}")
    return study


def statistic(values: Iterable[float], name: str) -> tuple[float, float]:
    """A statistic of a sample, and its standard error by the bootstrap."""
    sample, function = np.array(list(values), dtype=float), _STATISTICS[name]
    if name in ("mean", "absolute"):
        terms = sample if name == "mean" else np.abs(sample)
        return float(terms.mean()), float(terms.std() / math.sqrt(max(len(terms) - 1, 1)))
    return float(function(sample)), float(function(np.random.default_rng(0).choice(sample, (200, len(sample)))).std())


def tabulate(table: str, rows: Iterable[tuple[dict[str, int], Study, Mapping[str, tuple[Any, str]]]]) -> pd.DataFrame:
    """One line for each cell of a printed table of statistics.

    Each of `rows` is its keys, its study, and for each printed column a sample and the name of a statistic.
    """
    printed, lines = published(table), []
    for keys, study, cells in rows:
        own = printed[(printed[list(keys)] == pd.Series(keys)).all(axis=1)]
        for column, (sample, name) in cells.items():
            value, error = statistic(sample, name) if len(sample) else (None, None)
            line = {"column": column, "statistic": name, "computed": value, "standard_error": error}
            sizes = {
                "problems": len(study.data) + len(study.failures),
                "used": len(sample),
                "failed": len(study.failures),
            }
            lines.append(keys | line | {"printed": own[column].iloc[0] if len(own) else None} | sizes)
    return pd.DataFrame(lines).astype(dict.fromkeys(["computed", "standard_error", "printed"], "Float64"))


def check_table(data: pd.DataFrame) -> list[Check]:
    """Each printed mean, and from a sample as large as the text's each percentile, within sampling error.

    Deviations and maxima are shown but not judged: with errors this heavy-tailed, one problem can decide them.
    """
    keys, checks = list(data.columns[: data.columns.get_loc("column")]), []
    # A mean is followed by its deviation, if that is printed. Both samples then inform the error, as in a t-test.
    spreads = data["printed"].where(data["statistic"] == "deviation").shift(-1).abs().fillna(0)
    for row in data.assign(spread=spreads).dropna().to_dict("records"):
        judged = row["statistic"] in ("mean", "absolute") or (
            row["statistic"] in ("p1", "p99", "range") and row["problems"] >= _PRINTED_PROBLEMS
        )
        if judged and row["used"] >= 10:
            what = f"{row['column']}, " + ", ".join(f"{key}={row[key]}" for key in keys)
            ours, share = row["standard_error"], row["problems"] / _PRINTED_PROBLEMS
            theirs = row["spread"] / math.sqrt(row["used"]) or ours
            error = math.sqrt(share * ours**2 + theirs**2)
            checks.append(within_sampling(what, f"{row['printed']:g}", row["computed"], error))
    return checks


def simulation_agrees(what: str, exact: pd.Series, data: pd.DataFrame) -> Check:
    """Whether every simulated point is within twice its 95% margin of a curve."""
    distances = ((wide(data)["simulation"] - exact).abs() / wide(data, "margin")["simulation"]).dropna()
    return claim(
        what, distances.max() < 2, f"{(distances < 1).sum()} of {len(distances)} points within their 95% intervals"
    )


def scatter_data(study: Study, **columns: str) -> pd.DataFrame:
    """Some columns of a study under new names, to five digits, with the count of problems that failed."""
    frame = pd.DataFrame(
        {name: study.data[column].map(lambda x: float(f"{x:.5g}")) for name, column in columns.items()}
    )
    return frame.assign(failed=len(study.failures)).reset_index(drop=True)
