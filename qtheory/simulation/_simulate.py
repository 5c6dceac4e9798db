"""Choose the simulator for a model."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from .. import _checks as check
from .._types import Seed
from ..continuous import DiffServNode, MultipathNode, Queue, StreamingDataNode, Tandem, UnreliableServers
from ..errors import ModelError
from ..loss import MultirateLoss, TimeVaryingLoss, TimeVaryingMultirateLoss, VaryingCapacityLoss
from ..slotted import AnticorrelatedMultiplexer, GeoQueue, GeoTandem, MergingTree, Multiplexer, PriorityMultiplexer
from ..traffic import Trace
from . import _calls, _days, _replay, _streaming
from ._continuous import QueueRun
from ._diffserv import DiffServRun
from ._drive import drive
from ._geo import GeoRun
from ._network import NetworkRun
from ._priority import PriorityRun
from ._run import Run
from ._single import SingleServerRun
from ._slotted import MultiplexerRun
from ._tagged import AnticorrelatedRun, TaggedRun
from ._tandem import TandemRun
from ._unreliable import UnreliableRun

Slotted = AnticorrelatedMultiplexer | GeoQueue | GeoTandem | MergingTree | Multiplexer | PriorityMultiplexer
Changing = TimeVaryingLoss | TimeVaryingMultirateLoss
Nodes = DiffServNode | MultipathNode | StreamingDataNode | UnreliableServers
Continuous = Queue | Tandem | Nodes | MultirateLoss | VaryingCapacityLoss
Model = Slotted | Continuous | Changing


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
    model : any queue, tandem, tree or loss system
        A queue that is fed by a trace replays it once, by default whole and with no warm-up. A changing load is run
        from time 0 to `until` again and again, for about `length` calls in all.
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
    if members is not None and not isinstance(model, Multiplexer):
        raise ModelError(
            f"members picks sources of a Multiplexer; a {type(model).__name__} has only one class, or names its own"
        )
    generator, timed = check.random_generator(rng), until is not None
    if isinstance(model, Changing):
        if warmup is not None:
            raise ModelError("a changing load is followed from its start, so it takes no warmup")
        return _days.simulate(model, length, until, generator, keep_path)
    if timed and (length is not None or not isinstance(model, Continuous)):
        raise ModelError("until is a time, for a continuous queue; give it or length (slots, or customers), not both")
    if isinstance(model, MultirateLoss | VaryingCapacityLoss):
        return _calls.simulate(model, length, until, warmup, generator, keep_path)
    if isinstance(model, StreamingDataNode):
        return _streaming.simulate(model, length, until, warmup, generator, keep_path)
    if _replay.applies(model):
        return _replay.simulate(model, length, until, warmup, generator, keep_path)
    if isinstance(model, Tandem) and isinstance(model.arrivals, Trace) and not timed and length is None:
        length, warmup = len(model.arrivals), warmup or 0
    return drive(model, _start(model, generator, keep_path, timed, members, order), length, until, warmup, keep_path)


def _start(
    model: Any, rng: np.random.Generator, keep_path: bool, timed: bool, members: Iterable[int] | None, order: str
) -> Run:
    if isinstance(model, Multiplexer):
        if members is None and model.outages is None:
            return MultiplexerRun(model, model.arrivals._sampler(rng), keep_path, model.arrivals.rate)
        own = check.members(range(len(model.sources)) if members is None else members, len(model.sources))
        return TaggedRun(model, rng, keep_path, own, check.choice("order", order, ["random", "first", "last"]))
    if isinstance(model, Tandem):
        return TandemRun(model, rng, keep_path, timed=timed)
    if isinstance(model, Queue):
        plain = model.servers == 1 and model.capacity is None and not (timed or keep_path)
        return (SingleServerRun if plain else QueueRun)(model, rng, keep_path, timed=timed)
    if isinstance(model, UnreliableServers | MultipathNode):
        return UnreliableRun(model, rng, keep_path, timed=timed)
    if isinstance(model, DiffServNode):
        return DiffServRun(model, rng, keep_path, timed=timed)
    if isinstance(model, GeoQueue):
        return GeoRun(model, model.source._sampler(rng), rng, keep_path, model.source.rate)
    if isinstance(model, PriorityMultiplexer):
        return PriorityRun(model, rng, keep_path)
    if isinstance(model, AnticorrelatedMultiplexer):
        return AnticorrelatedRun(model, rng, keep_path)
    return NetworkRun(model, rng, keep_path)
