"""A method of the reader's own, judged on random problems."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .. import _checks as check
from .._model import Model, collecting, require_model
from .._types import Seed
from ..errors import ModelError
from ._experiment import experiment
from ._methods import Approximations, Solver, labelled, read_answer, solvers
from ._problems import FAMILIES
from ._table import table


class _Mark(NamedTuple):
    """How one method did on one problem."""

    error: float | None
    cautioned: bool = False
    failure: str = ""


def judge(
    method: Solver | Mapping[str, Solver] | None = None,
    /,
    *,
    family: str | Callable[[np.random.Generator], Model[Any]] = "ibp",
    sources: int = 4,
    problems: int = 100,
    measure: str | None = None,
    approximations: Approximations | None = None,
    rng: Seed = 0,
    executor: Executor | None = None,
) -> pd.DataFrame:
    """Measure the error of a method on random problems, beside that of each approximation of the package.

    Parameters
    ----------
    method : function of a model, or a dict of them by name
        As in `qtheory.compare`, it gives a result, a dict of numbers, or one number: the `measure`. Without it, only
        the package's approximations are judged.
    family : str, or function of a numpy Generator that gives a model
        The multiplexers of [1]_, with so many `sources`:

        - ``"ibp"``: IBPs with gamma up to 0.99, at a load from 0.1 to 0.9.
        - ``"phase-geom"``: sources of three states, at a load from 0.4 to 0.8.
        - ``"cyclic"``: IBPs, and 4 outages in every 8 slots; together they take at most 0.9 of the slots.
        - ``"loss"``: IBPs with gamma from 0.5 to 0.99, at a load from 0.5 to 0.9, in 100 places.
    sources, problems : int
    measure : str, optional
        An entry of ``result.summary()``. By default ``"queue_mean"``; for the family ``"loss"``, and for a model
        without a queue, ``"loss"``.
    approximations : list of str, optional
        The package's methods to show; by default all that suit a problem.
    rng, executor
        As for `qtheory.studies.experiment`.

    Returns
    -------
    DataFrame
        A row for ``"exact"``, and then one for each method, the best `mean_abs_error` first. ``answered``, ``failed``
        and ``cautioned`` count problems. Errors are relative, so 0.1 is 10% too high: ``mean_error``,
        ``mean_abs_error``, ``median_abs_error``, and the 1st and 99th percentiles ``p1`` and ``p99``. ``note`` holds
        the first failure. A problem without an exact answer counts only in the first row.

    References
    ----------
    .. [1] J. Pieloor, PhD thesis, University of Tasmania, 1996, sections 3.2, 4.3.3, 5.2.3 and 6.2.

    Examples
    --------
    >>> def half_the_load(link):
    ...     return link.load / 2
    >>> judge(half_the_load, problems=10, approximations=["kth-order"]).index.tolist()
    ['exact', 'kth-order', 'half_the_load']
    """
    if isinstance(method, Mapping) or method is None:
        own = dict(method or {})
    elif callable(method):
        name = getattr(method, "__name__", "")
        own = {name if name.isidentifier() and name not in ("exact", "simulation") else "mine": method}
    else:
        raise ModelError(f"method must be a function of a model, or a dict of them by name; got {method!r}")
    if callable(family):
        draw = family
    else:
        draw = partial(FAMILIES[check.choice("family", family, FAMILIES)], sources=check.count("sources", sources))
        measure = measure or ("loss" if family == "loss" else None)
    if not (approximations is None or isinstance(approximations, str | Mapping)) and np.iterable(approximations):
        approximations = list(approximations)

    work = partial(_mark_all, own, approximations, measure)
    study = experiment(draw, work, problems, rng=rng, batch=10, executor=executor)
    marks: dict[str, list[_Mark]] = {"exact": [_Mark(None, failure=why) for why in study.failures.values()]}
    for problem in study.data.get("marks", []):
        for name, mark in problem.items():
            marks.setdefault(name, []).append(mark)
    exact, *rows = (_summary(name, own_marks) for name, own_marks in marks.items())
    if not exact["answered"]:
        raise ModelError(f"no problem could be judged. The first: {exact['note']}")
    rows.sort(key=lambda row: row.get("mean_abs_error", math.inf))
    return table([exact, *rows], [name for name in exact if name not in ("method", "note")]).set_index("method")


def _mark_all(
    own: dict[str, Solver], approximations: Approximations | None, measure: str | None, models: Sequence[Any]
) -> dict[str, list[dict[str, _Mark]]]:
    return {"marks": [_mark(own, approximations, measure, model) for model in models]}


def _mark(
    own: dict[str, Solver], approximations: Approximations | None, measure: str | None, model: Any
) -> dict[str, _Mark]:
    require_model(model)
    methods = solvers(model, approximations) | labelled(model, own)
    exact = model.solve()
    measure = check.choice("measure", measure or exact.headline, exact._measures)
    truth = exact._measures[measure](exact)
    if not 0 < abs(truth) < math.inf:
        raise ModelError(f"the exact {measure} is {truth:g}, so there is no relative error")
    marks = {"exact": _Mark(0.0)}
    for name, method in methods.items():
        met: list[str] = []
        try:
            with collecting(met):
                answer = method(model)
            values, cautions = read_answer(name, answer, measure, exact._measures)
            if not math.isfinite(values.get(measure, math.inf)):
                raise ModelError(f"{name} gives no finite {measure}")
            marks[name] = _Mark(values[measure] / truth - 1, bool(cautions or met))
        except (ValueError, ArithmeticError) as error:
            marks[name] = _Mark(None, failure=str(error))
    return marks


def _summary(name: str, marks: list[_Mark]) -> dict[str, Any]:
    errors = np.array([mark.error for mark in marks if mark.error is not None])
    failures = [mark.failure for mark in marks if mark.error is None]
    row: dict[str, Any] = {"method": name, "answered": len(errors), "failed": len(failures)}
    row["cautioned"] = sum(mark.cautioned for mark in marks)
    if len(errors):
        row["mean_error"] = errors.mean()
        row["mean_abs_error"] = np.abs(errors).mean()
        row["median_abs_error"] = np.median(np.abs(errors))
        row["p1"], row["p99"] = np.percentile(errors, [1, 99])
    return row | {"note": failures[0] if failures else ""}
