"""Many exhibits in one run, which may be spread over workers, interrupted and resumed."""

from __future__ import annotations

from collections.abc import Generator
from concurrent.futures import Executor, Future, as_completed
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from .._progress import progress
from ..errors import ConvergenceError, ModelError
from ..studies._workers import as_executor
from ._catalogue import assemble, compute, select
from ._exhibit import Exhibit
from ._gallery import finished, order


class Outcome(NamedTuple):
    """What became of one exhibit. One that was kept from an earlier run has no `exhibit`, nor has one that failed."""

    id: str
    verdict: str
    exhibit: Exhibit | None = None
    paths: tuple[Path, ...] = ()
    error: str = ""


def outcomes(
    which: str, folder: Path, full: bool, executor: Executor | None, resume: bool
) -> Generator[Outcome, None, None]:
    """Compute and write each exhibit. A study sends its batches to the workers, and any other exhibit goes whole."""
    chosen = select(which)
    if folder.exists() and not folder.is_dir():
        raise ModelError(f"--out must be a folder, and {folder} is a file")
    folder.mkdir(parents=True, exist_ok=True)
    kept = finished(folder, chosen, full) if resume else {}
    yield from (Outcome(*entry) for entry in kept.items())
    waiting = {recipe.id: recipe for recipe in chosen if recipe.id not in kept}
    sent: dict[Future[pd.DataFrame], str] = {
        executor.submit(compute, name, recipe.defaults(full)): name
        for name, recipe in waiting.items()
        if executor and recipe.travels
    }

    def finish(name: str, future: Future[pd.DataFrame] | None = None) -> Outcome:
        recipe = waiting.pop(name)
        try:
            data = future.result() if future else compute(name, recipe.defaults(full), executor)
            exhibit = assemble(recipe, full, {}, data)
            exhibit.figure  # noqa: B018  (a picture that cannot be drawn is a failure of this exhibit alone)
        except Exception as error:
            ours = isinstance(error, ModelError | ConvergenceError)
            return Outcome(name, "failed", error=str(error) if ours else f"{type(error).__name__}: {error}")
        return Outcome(name, exhibit.verdict, exhibit, tuple(exhibit.save(folder)))

    try:
        yield from (finish(sent[future], future) for future in as_completed(sent))
        yield from map(finish, list(waiting))
    finally:
        for future in sent:
            future.cancel()


def reproduce_all(
    out: str | PathLike[str], which: str = "all", *, full: bool = False, executor: Any = None, resume: bool = False
) -> pd.DataFrame:
    """Compute exhibits and write them to a folder, as ``qtheory reproduce`` does.

    Parameters
    ----------
    out : path
    which : str
        The id of an exhibit or of a text, or ``"all"``.
    full, executor
        As for `reproduce`.
    resume : bool
        Keep the exhibits that the folder already holds at this size.

    Returns
    -------
    DataFrame
        The ``id`` and ``verdict`` of each. One that fails does not stop the others: its verdict is ``"failed"``, and
        ``error`` says why.
    """
    running = outcomes(which, Path(out).expanduser(), full, as_executor(executor), resume)
    rows = [(one.id, one.verdict, one.error) for one in progress(running, "exhibits", len(select(which)))]
    return pd.DataFrame(sorted(rows, key=lambda row: order(row[0])), columns=["id", "verdict", "error"])
