"""Plan a run, and choose its warm-up."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import pairwise
from typing import Any

import numpy as np

from .. import _checks as check
from .._progress import progress
from .._types import Seed
from ..continuous import Queue
from ..errors import ModelError, TooLargeError
from ..slotted import AnticorrelatedMultiplexer, GeoQueue, GeoTandem, MergingTree, Multiplexer, PriorityMultiplexer
from ._continuous import QueueRun
from ._geo import GeoRun
from ._network import NetworkRun
from ._priority import PriorityRun
from ._report import report
from ._run import Run
from ._slotted import MultiplexerRun
from ._tagged import AnticorrelatedRun, TaggedRun
from ._tally import Stretch

Model = AnticorrelatedMultiplexer | GeoQueue | GeoTandem | MergingTree | Multiplexer | PriorityMultiplexer | Queue

_DEFAULT_LENGTH = 10**6
_LONGEST_RUN, _LONGEST_PATH = 10**12, 10**8
_BATCHES = 1024

#: The shares of a run that the automatic warm-up chooses among.
_WARMUPS = (1 / 64, 1 / 16, 1 / 4, 1 / 2)


def simulate(
    model: Model,
    length: int | None = None,
    *,
    until: float | None = None,
    warmup: float | None = None,
    rng: Seed = None,
    keep_path: bool = False,
    members: Iterable[int] | None = None,
    order: str = "random",
) -> Any:
    """Simulate a queue from empty, with its sources in their steady state.

    Parameters
    ----------
    model : any queue, tandem or tree
    length : int, optional
        The slots, or in continuous time the arrivals, warm-up included. By default a million.
    until : float, optional
        In continuous time, the time to stop at, in place of `length`.
    warmup : number, optional
        How much of the start to leave out of the estimates, in the unit of `length` or `until`. By default 1/64, 1/16,
        1/4 or 1/2 of the run: the least by which the queue has reached its later average.
    rng : int or numpy Generator, optional
        The same seed gives the same result.
    keep_path : bool
        Keep every slot or event, as ``.path``. Otherwise memory does not grow with the length.
    members, order : optional
        As for `Multiplexer.solve_class`. The wait, the sojourn and the loss are then those of that class.

    Returns
    -------
    SimulationResult
        With the fields of the model's exact result. A tandem or a tree gives a `NetworkSimulation`.

    Examples
    --------
    >>> from qtheory import Bernoulli
    >>> run = simulate(Multiplexer([Bernoulli(0.4)] * 2), length=10**6, rng=1)
    >>> low, high = run.queue.mean_interval()
    >>> low < 0.8 < high, run.reliable
    (True, True)
    """
    if not isinstance(model, Model):
        raise ModelError(f"model must be a queue, such as qt.Multiplexer or qt.Queue, got {model!r}")
    timed = until is not None
    if timed and (length is not None or not isinstance(model, Queue)):
        raise ModelError("until is a time, for a continuous queue; give it or length (slots, or customers), not both")
    name = "until" if timed else "length"
    total = check.positive(name, until) if timed else check.count(name, _DEFAULT_LENGTH if length is None else length)
    most = _LONGEST_PATH if keep_path else _LONGEST_RUN
    if total * (model.arrivals.rate if timed and isinstance(model, Queue) else 1) > most:
        raise TooLargeError(
            f"{name} is too large: with keep_path={keep_path} the limit is {most:.0e} slots or arrivals"
        )

    generator = check.random_generator(rng)
    run = _start(model, generator, keep_path, timed, members, order)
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


def _start(
    model: Model, rng: np.random.Generator, keep_path: bool, timed: bool, members: Iterable[int] | None, order: str
) -> Run:
    if isinstance(model, Multiplexer):
        if members is None and model.outages is None:
            return MultiplexerRun(model, model.arrivals._sampler(rng), keep_path, model.arrivals.rate)
        own = check.members(range(len(model.sources)) if members is None else members, len(model.sources))
        return TaggedRun(model, rng, keep_path, own, check.choice("order", order, ["random", "first", "last"]))
    if members is not None:
        raise ModelError(
            f"members picks sources of a Multiplexer; a {type(model).__name__} has only one class, or names its own"
        )
    if isinstance(model, Queue):
        return QueueRun(model, rng, keep_path, timed=timed)
    if isinstance(model, GeoQueue):
        return GeoRun(model, model.source._sampler(rng), rng, keep_path, model.source.rate)
    if isinstance(model, PriorityMultiplexer):
        return PriorityRun(model, rng, keep_path)
    if isinstance(model, AnticorrelatedMultiplexer):
        return AnticorrelatedRun(model, rng, keep_path)
    return NetworkRun(model, rng, keep_path)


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
