"""Carry out a run in stretches, and choose its warm-up."""

from __future__ import annotations

from itertools import pairwise
from typing import Any

from .. import _checks as check
from .._progress import progress
from ..errors import ModelError, TooLargeError
from ._report import report
from ._run import Run
from ._tally import Stretch

_DEFAULT_LENGTH = 10**6
_LONGEST_RUN, _LONGEST_PATH = 10**12, 10**8
_BATCHES = 1024

#: The shares of a run that the automatic warm-up chooses among.
_WARMUPS = (1 / 64, 1 / 16, 1 / 4, 1 / 2)


def drive(model: Any, run: Run, length: int | None, until: float | None, warmup: float | None, keep_path: bool) -> Any:
    """Advance `run` for `length` steps or to the time `until`, and report on it."""
    timed = until is not None
    name = "until" if timed else "length"
    total = check.positive(name, until) if timed else check.count(name, _DEFAULT_LENGTH if length is None else length)
    if total * run.pace > (most := _LONGEST_PATH if keep_path else _LONGEST_RUN):
        raise TooLargeError(f"{name} is too large: with keep_path={keep_path} the limit is {most:.0e} slots or events")

    cuts = _cuts(total, warmup, timed)
    width = (total - (warmup or 0)) / _BATCHES
    stretches = [Stretch(start, stop, width, run.time_scale) for start, stop in pairwise(cuts)]
    with progress(None, "simulating", total) as bar:
        reached = 0.0
        for stretch in stretches:
            for position in run.advance(stretch):
                bar.update(position - reached)
                reached = position
    return report(model, run, stretches[_settled(stretches) if warmup is None else len(stretches) - 1 :], name)


def _cuts(total: float, warmup: float | None, timed: bool) -> list[float]:
    """The ends of the stretches: one at every point where the warm-up may end."""
    if warmup is None:
        inner = [share * total if timed else int(share * total) for share in _WARMUPS]
    else:
        inner = [check.number("warmup", warmup) if timed else check.count("warmup", warmup, least=0)]
        if not 0 <= inner[0] < total:
            raise ModelError(f"warmup is part of the run, so it must be from 0 to below {total:g}; got {warmup:g}")
    return sorted({0, *inner, total})


def _settled(stretches: list[Stretch]) -> int:
    """How many stretches pass before the system has once been as full as it is, on average, in the last."""
    weight, amount = stretches[-1].system.totals.sum(axis=0)[:2]
    for passed, stretch in enumerate(stretches[:-1], start=1):
        weights, amounts = stretch.system.totals.T[:2]
        if ((weights > 0) & (amounts * weight >= amount * weights * (1 - 1e-9))).any():
            return passed
    return len(stretches) - 1
