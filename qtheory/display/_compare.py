"""The exact answer, the approximations and a simulation in one table."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd

from .. import _checks as check
from .._model import Model, collecting, require_model
from .._types import Seed
from ..errors import ConvergenceError, ModelError, UnstableError
from ..results import Outcome, Result
from ..simulation import Simulation, simulate
from ..studies._internal import Approximations, read_answer, solvers, table


def compare(
    model: Model[Any],
    *,
    approximations: Approximations | None = None,
    length: int = 10**6,
    rng: Seed = 0,
    measure: str | None = None,
) -> pd.DataFrame:
    """Solve a model exactly, by every approximation that suits it, and by a seeded simulation.

    Parameters
    ----------
    model : Model
    approximations : list of str, or dict of functions, optional
        A list names the only ones to show. A dict such as ``{"mine": f}`` adds methods of your own to those that suit
        the model. ``f(model)`` gives a result, a dict such as ``{"loss": 1e-6}``, or one number: the `measure`.
    length, rng
        For the simulation.
    measure : str, optional
        The entry of ``result.summary()`` whose error is shown. By default ``"queue_mean"``, or for a model without a
        queue ``"loss"``.

    Returns
    -------
    DataFrame
        Indexed by ``"exact"``, the names of the approximations and ``"simulation"``. ``mean_error`` is the relative
        error of ``queue_mean``, and ``mean_margin`` the half-width of its 95% interval in the simulation; for another
        measure they are named after it, as in ``loss_error``. A number that a method does not give is ``pd.NA``.
        ``note`` holds the exact method, a failure or a caution. Two classes have columns for each. For a tandem or a
        tree, ``queue_mean`` is the sum over its nodes.

    See Also
    --------
    qtheory.judge : the same question over many random problems.

    Examples
    --------
    >>> import qtheory as qt
    >>> frame = compare(qt.Multiplexer([qt.IBP(0.25, 1, 0.6)] * 3), approximations=["marginal-queue", "geom-fit"])
    >>> frame["queue_mean"].round(1).to_dict()
    {'exact': 3.0, 'marginal-queue': 0.8, 'geom-fit': 3.0, 'simulation': 3.0}
    """
    require_model(model)
    methods = solvers(model, approximations)
    length, generator = check.count("length", length), check.random_generator(rng)
    cautions: defaultdict[str, list[str]] = defaultdict(list)
    exact = _attempt(model.solve, cautions["exact"], fatal=UnstableError)
    answers = {"exact": exact}
    for name, method in methods.items():
        answers[name] = _attempt(partial(method, model), cautions[name])
    run = answers["simulation"] = _attempt(partial(simulate, model, length, rng=generator), cautions["simulation"])

    # Any result of the model says which numbers it has.
    kind = next((one for one in (exact, run, *answers.values()) if isinstance(one, Outcome)), Result)
    measure = check.choice("measure", measure or kind.headline, kind._measures)
    rows = [_row(name, answer, cautions[name], measure, kind) for name, answer in answers.items()]
    prefix = "mean" if measure == "queue_mean" else measure
    error, margin = f"{prefix}_error", f"{prefix}_margin"
    if 0 < abs(truth := rows[0].get(measure, 0)) < math.inf:
        for row in rows[1:]:
            row[error] = row[measure] / truth - 1 if measure in row else None
    if isinstance(run, Simulation) and measure in rows[-1]:
        rows[-1] |= {error: rows[-1].get(error), margin: run.interval(measure)[1] - rows[-1][measure]}
    return table(rows, [*kind._measures, error, margin]).set_index("method")


def _attempt(solver: Callable[[], Any], cautions: list[str], fatal: type[Exception] | tuple[()] = ()) -> Any:
    """The answer, or the error that says why there is none. What it would warn of goes into `cautions`."""
    try:
        with collecting(cautions):
            return solver()
    except fatal:
        raise
    except (ValueError, ArithmeticError) as error:  # ModelError is one, and so is the square root of a negative
        return error


def _row(name: str, answer: Any, met: list[str], measure: str, kind: Outcome | type[Outcome]) -> dict[str, Any]:
    if isinstance(answer, Exception):
        return {"method": name, "note": str(answer)}
    try:
        values, cautions = read_answer(name, answer, measure, kind._measures)
    except (ModelError, ConvergenceError) as error:
        return {"method": name, "note": str(error)}
    if isinstance(answer, Outcome):
        values = {column: values[column] for column in (*kind.columns, measure) if column in values}
    notes = [answer.method] if name == "exact" else []
    notes += dict.fromkeys([*cautions, *met])
    return {"method": name, **values, "note": "; ".join(notes)}
