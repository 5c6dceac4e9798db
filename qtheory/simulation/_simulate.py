"""Plan a run, choose its warm-up, and judge whether it was long enough."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np

from .. import _checks as check
from .._progress import progress
from .._types import Seed
from ..continuous import Queue
from ..errors import ModelError, TooLargeError
from ..slotted import Multiplexer
from ._continuous import QueueRun
from ._estimates import BatchMeans, EstimatedCounts, estimate
from ._result import SimulationResult
from ._run import Run
from ._slotted import MultiplexerRun
from ._tagged import TaggedRun
from ._tally import Stretch

_DEFAULT_LENGTH = 10**6
_LONGEST_RUN, _LONGEST_PATH = 10**12, 10**8
_BATCHES = 1024

#: The shares of a run that the automatic warm-up chooses among.
_WARMUPS = (1 / 64, 1 / 16, 1 / 4, 1 / 2)


def simulate(
    model: Multiplexer | Queue,
    length: int | None = None,
    *,
    until: float | None = None,
    warmup: float | None = None,
    rng: Seed = None,
    keep_path: bool = False,
    members: Iterable[int] | None = None,
    order: str = "random",
) -> SimulationResult:
    """Simulate a queue from empty, with its sources in their steady state.

    Parameters
    ----------
    model : Multiplexer or Queue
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

    Examples
    --------
    >>> from qtheory import Bernoulli
    >>> run = simulate(Multiplexer([Bernoulli(0.4)] * 2), length=10**6, rng=1)
    >>> low, high = run.queue.mean_interval()
    >>> low < 0.8 < high, run.reliable
    (True, True)
    """
    if not isinstance(model, Multiplexer | Queue):
        raise ModelError(f"model must be a queue, such as qt.Multiplexer or qt.Queue, got {model!r}")
    timed = until is not None
    if timed and (length is not None or isinstance(model, Multiplexer)):
        raise ModelError("until is a time, for a continuous queue; give it or length (slots, or customers), not both")
    name = "until" if timed else "length"
    total = check.positive(name, until) if timed else check.count(name, _DEFAULT_LENGTH if length is None else length)
    most = _LONGEST_PATH if keep_path else _LONGEST_RUN
    if total * (model.arrivals.rate if timed else 1) > most:
        raise TooLargeError(
            f"{name} is too large: with keep_path={keep_path} the limit is {most:.0e} slots or arrivals"
        )

    generator = check.random_generator(rng)
    run: Run
    if isinstance(model, Queue):
        if members is not None:
            raise ModelError("members picks sources of a Multiplexer; a Queue has only one class")
        run = QueueRun(model, generator, keep_path, timed=timed)
    elif members is None and model.outages is None:
        run = MultiplexerRun(model, generator, keep_path)
    else:
        own = check.members(range(len(model.sources)) if members is None else members, len(model.sources))
        run = TaggedRun(model, generator, keep_path, own, check.choice("order", order, ["random", "first", "last"]))
    cuts = _cuts(total, warmup, timed)
    width = (total - (warmup or 0)) / _BATCHES
    stretches = [Stretch(start, stop, width, run.time_scale) for start, stop in pairwise(cuts)]
    with progress(None, "simulating", total) as bar:
        reached = 0.0
        for stretch in stretches:
            for position in run.advance(stretch):
                bar.update(position - reached)
                reached = position
    return _result(model, run, stretches[_settled(stretches) if warmup is None else len(stretches) - 1 :], name)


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
    weight, amount = stretches[-1].system.totals.sum(axis=0)
    for passed, stretch in enumerate(stretches[:-1], start=1):
        weights, amounts = stretch.system.totals.T
        if ((weights > 0) & (amounts * weight >= amount * weights * (1 - 1e-9))).any():
            return passed
    return len(stretches) - 1


def _result(model: Multiplexer | Queue, run: Run, kept: list[Stretch], name: str) -> SimulationResult:
    if not all(any(getattr(part, tally).histogram.any() for part in kept) for tally in ("wait", "system", "loss")):
        raise ModelError(f"nothing was admitted, or no time passed, after the warm-up; raise {name} or the rate")
    queue, system = EstimatedCounts([part.queue for part in kept]), EstimatedCounts([part.system for part in kept])
    losses = BatchMeans([part.loss for part in kept])
    return SimulationResult(
        model=model,
        method="simulation",
        queue=queue,
        system=system,
        wait=estimate([part.wait for part in kept]),
        sojourn=estimate([part.sojourn for part in kept]),
        loss=losses.mean,
        arrived=run.arrived,
        served=run.served,
        lost=run.lost,
        present=run.present,
        warmup=kept[0].start,
        cautions=tuple(_cautions(model, queue._batches, system._batches, losses)),
        path=run.table("path"),
        customers=run.table("customers"),
        _losses=losses,
    )


def _cautions(model: Multiplexer | Queue, queue: BatchMeans, system: BatchMeans, losses: BatchMeans) -> Iterator[str]:
    if model.capacity is None and model.load > 1 - check.CRITICAL_MARGIN:
        yield f"the load is {model.load:.4g} with no capacity, so there may be no steady state to estimate"
    elif losses.weights.sum() < 1000:
        yield "the run is too short to trust: fewer than 1,000 arrivals came after the warm-up"
    elif system.memory() > 0.3:
        yield "the run is too short to trust: the queue changes too slowly for its batches to be independent"
    elif queue.interval(0.95)[1] > 1.15 * queue.mean:
        yield "the run is too short to trust: the mean queue is uncertain by more than 15%"
    if model.capacity is not None and np.count_nonzero(losses.sums) < 30:
        yield "the run is too short to trust for the loss: fewer than 30 of its batches lost anything"
