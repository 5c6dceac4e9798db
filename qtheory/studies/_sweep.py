"""One model, solved over a grid of its parameters."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from itertools import product
from typing import Any

import pandas as pd

from .._model import collecting
from .._progress import progress
from ..errors import ConvergenceError, ModelError
from ..results import Outcome
from ._table import table


def sweep(
    model: Any,
    /,
    *,
    solver: Callable[[Any], Outcome] | None = None,
    measures: Mapping[str, Callable[[Any], float]] | None = None,
    **grid: Iterable[Any],
) -> pd.DataFrame:
    """Solve a model at every combination of some parameter values.

    Parameters
    ----------
    model : a queue, or a function that builds one
        A queue is varied with ``model.replace(...)``. A function is called with the values as keywords, which lets
        you sweep a parameter of a source.
    solver : function of a model, optional
        By default the exact solution. For example ``lambda model: qt.simulate(model, rng=1)``.
    measures : dict of functions of a result, optional
        Further columns, such as ``{"p99": lambda result: result.wait.ppf(0.99)}``.
    **grid
        The values of each parameter.

    Returns
    -------
    DataFrame
        A row for each combination: the parameters, the method, `Result.summary` and the measures. A point that cannot
        be solved keeps its row, with ``pd.NA`` for its numbers and the reason in a last column, ``note``, which also
        holds a result's cautions.

    Examples
    --------
    >>> import qtheory as qt
    >>> frame = sweep(qt.Queue(qt.Poisson(1), qt.Exponential(1)), capacity=[1, 3, 9])
    >>> frame["loss"].round(6).tolist()
    [0.5, 0.25, 0.1]
    """
    if not callable(model) and not hasattr(model, "solve"):
        raise ModelError(f"model must be a queue or a function that builds one, got {model!r}")
    if solver is not None and not callable(solver):
        raise ModelError(f"solver must be a function, such as lambda model: model.solve('iteration'); got {solver!r}")
    if measures and not (isinstance(measures, Mapping) and all(map(callable, measures.values()))):
        raise ModelError(f"measures must be a dict of functions, such as {{'p': lambda r: r.loss}}; got {measures!r}")
    if not grid:
        raise ModelError("name a parameter to sweep, as in qt.sweep(link, capacity=range(10, 100, 10))")
    axes = {name: _values(name, values) for name, values in grid.items()}
    points = [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]
    build = model if callable(model) else model.replace
    models = [build(**point) for point in points]  # a bad value is refused before any time is spent
    if solver is None and not all(hasattr(one, "solve") for one in models):
        raise ModelError(f"the function must build a queue, such as a qt.Multiplexer; it gave {models[0]!r}")

    rows, numbers = [], []
    for point, one in progress(zip(points, models, strict=True), "sweeping", len(points)):
        row = dict(point)
        notes: list[str] = []
        try:
            with collecting(notes):
                result = solver(one) if solver else one.solve()
            if not hasattr(result, "summary"):
                raise ModelError(f"solver must give a result, as .solve() does; it gave {result!r}")
            notes += getattr(result, "cautions", ())
            summary = result.summary()
            numbers += [*summary, *(measures or {})]
            row |= {"method": result.method} | summary
            for name, measure in (measures or {}).items():
                row[name] = measure(result)
        except (ModelError, ConvergenceError) as error:
            notes.append(str(error))
        rows.append(row | {"note": "; ".join(dict.fromkeys(notes))} if notes else row)
    return table(rows, numbers)


def _values(name: str, values: Any) -> list[Any]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise ModelError(f"{name} must be a list of the values to try, such as {name}=[{values!r}]")
    if not (listed := list(values)):
        raise ModelError(f"{name} has no values to try")
    return listed
