"""Seeded experiments on random problems."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from .. import _checks as check
from .._progress import progress
from .._types import Seed
from ..errors import ModelError

Draw = Callable[[np.random.Generator], Any]
Measure = Callable[[Sequence[Any]], Mapping[str, Any]]


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """The outcome of `experiment`.

    Attributes
    ----------
    data : DataFrame
        A row for each problem that was measured, indexed by its number.
    failures : dict
        The number of each problem that was not, with the reason.
    """

    data: pd.DataFrame
    failures: dict[int, str]

    def __repr__(self) -> str:
        lines = [f"{len(self.data):,} problems measured, {len(self.failures):,} failed"]
        return "\n".join(lines + [f"  problem {number}: {why}" for number, why in list(self.failures.items())[:5]])


@cache
def _thread_pools() -> Any:
    import scipy.linalg  # noqa: F401  (it brings a BLAS of its own, which must be found too)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def _measure(measure: Measure, problems: dict[int, Any]) -> tuple[list[pd.DataFrame], dict[int, str]]:
    """Measure problems together; if that fails, halve the batch until the problems at fault stand alone."""
    try:
        frame = pd.DataFrame(dict(measure(list(problems.values()))), index=list(problems))
    except (ModelError, ArithmeticError, np.linalg.LinAlgError) as error:
        if len(problems) == 1:
            return [], dict.fromkeys(problems, f"{type(error).__name__}: {error}")
        items = list(problems.items())
        (first, bad), (second, worse) = (_measure(measure, dict(half)) for half in (items[::2], items[1::2]))
        return first + second, bad | worse
    sound = np.isfinite(frame.select_dtypes("number")).all(axis=1)
    return [frame[sound]], dict.fromkeys(frame.index[~sound].tolist(), "a measured value is not finite")


def _batch(draw: Draw, measure: Measure, seed: int, numbers: range) -> tuple[list[pd.DataFrame], dict[int, str]]:
    # One BLAS thread, so that workers do not compete and rounding does not depend on how many there are.
    with _thread_pools().limit(limits=1):
        return _measure(measure, {number: draw(np.random.default_rng([seed, number])) for number in numbers})


def experiment(
    draw: Draw, measure: Measure, problems: int, *, rng: Seed = 0, batch: int = 100, executor: Executor | None = None
) -> Study:
    """Draw random problems, and measure them in batches.

    Parameters
    ----------
    draw : function of a numpy Generator
        Gives one problem. Each has a generator of its own, so a longer study begins with the problems of a shorter one.
    measure : function of a list of problems
        Gives a dict of columns, each with one value per problem. A problem for which it raises a `ModelError` or an
        arithmetic error, or gives a value that is not finite, is recorded as a failure. Other errors stop the study.
    problems : int
    rng : int or numpy Generator
    batch : int
        How many problems `measure` gets at a time.
    executor : concurrent.futures.Executor, optional
        Spreads the batches over its workers; for processes, `draw` and `measure` must be picklable. The numbers are the
        same for any number of workers.

    Returns
    -------
    Study

    References
    ----------
    .. [1] .

    Examples
    --------
    >>> study = experiment(lambda rng: rng.integers(3), lambda xs: {"inverse": [1 / int(x) for x in xs]}, 9)
    >>> len(study.data) + len(study.failures), set(study.failures.values())
    (9, {'ZeroDivisionError: division by zero'})
    """
    problems, batch = check.count("problems", problems), check.count("batch", batch)
    if executor is not None and not hasattr(executor, "map"):
        raise ModelError(f"executor must be a concurrent.futures executor or None, got {executor!r}")
    work = partial(_batch, draw, measure, int(check.random_generator(rng).integers(2**63)))
    batches = [range(start, min(start + batch, problems)) for start in range(0, problems, batch)]
    frames: list[pd.DataFrame] = []
    failures: dict[int, str] = {}
    with _thread_pools().limit(limits=1):  # threads share the limit, and must not lift it for each other
        for done, failed in progress((executor.map if executor else map)(work, batches), "problems", len(batches)):
            frames += done
            failures |= failed
    return Study(pd.concat(frames).sort_index() if frames else pd.DataFrame(), dict(sorted(failures.items())))
