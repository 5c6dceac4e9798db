"""The exact answer, the approximations and a simulation in one table."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import pandas as pd

from .. import _checks as check
from .._types import Seed
from ..errors import ConvergenceError, ModelError, UnstableError
from ..simulation import NetworkSimulation, SimulationResult, simulate
from ..studies._internal import table


def compare(
    model: Any, *, approximations: Iterable[str] | None = None, length: int = 10**6, rng: Seed = 0
) -> pd.DataFrame:
    """Solve a queue exactly, by every approximation that suits it, and by a seeded simulation.

    Parameters
    ----------
    model : any queue, tandem or tree
    approximations : list of str, optional
        The ones to show; by default all that suit the model.
    length, rng
        For the simulation.

    Returns
    -------
    DataFrame
        Indexed by ``"exact"``, the names of the approximations and ``"simulation"``. ``mean_error`` is the relative
        error of ``queue_mean``, and ``mean_margin`` the half-width of its 95% interval in the simulation. A number
        that a method does not give is ``pd.NA``. ``note`` holds the exact method, a failure or a caution.
        Two classes have columns for each. For a tandem or a tree, ``queue_mean`` is the sum over its nodes.

    Examples
    --------
    >>> import qtheory as qt
    >>> frame = compare(qt.Multiplexer([qt.IBP(0.25, 1, 0.6)] * 3), approximations=["marginal-queue", "geom-fit"])
    >>> frame["queue_mean"].round(1).to_dict()
    {'exact': 3.0, 'marginal-queue': 0.8, 'geom-fit': 3.0, 'simulation': 3.0}
    """
    if not hasattr(model, "solve"):
        raise ModelError(f"model must be a queue, such as qt.Multiplexer or qt.Queue, got {model!r}")
    solvers = {"exact": model.solve}
    suitable = getattr(model, "approximations", ())
    for name in suitable if approximations is None else approximations:
        solvers[check.choice("approximation for this model:", name, suitable)] = partial(model.approximate, name)
    rows = [_attempt(name, solver) for name, solver in solvers.items()]
    rows.append(_row("simulation", run := simulate(model, length, rng=rng)))
    if exact := rows[0].get("queue_mean"):
        for row in rows[1:]:
            row["mean_error"] = row["queue_mean"] / exact - 1 if "queue_mean" in row else None
    numbers = [*run.columns, "mean_error", "mean_margin"]
    return table(rows, numbers).set_index("method")


def _attempt(name: str, solver: Callable[[], Any]) -> dict[str, Any]:
    try:
        return _row(name, solver())
    except (ModelError, ConvergenceError) as error:
        if name == "exact" and isinstance(error, UnstableError):
            raise
        return {"method": name, "note": str(error)}


def _row(name: str, result: Any) -> dict[str, Any]:
    summary = result.summary()
    row = {"method": name} | {column: summary[column] for column in result.columns if column in summary}
    if isinstance(result, SimulationResult | NetworkSimulation):
        margin = result._queue.interval(0.95)[1] - result._queue.mean
        return row | {"mean_error": None, "mean_margin": margin, "note": "; ".join(result.cautions)}
    return row | {"note": result.method if name == "exact" else ""}
