"""From the tallies of a run to its result, and whether it was long enough."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from .. import _checks as check
from ..errors import ModelError
from ._estimates import BatchMeans, EstimatedCounts, estimate
from ._geo import GeoRun
from ._network import NetworkRun
from ._priority import PriorityRun
from ._result import GeoSimulation, NetworkSimulation, PrioritySimulation, SimulationResult
from ._run import Run
from ._tally import Stretch


def report(model: Any, run: Run, kept: list[Stretch], name: str) -> Any:
    """The result of the `kept` stretches. `name` is the argument that makes a run longer."""
    parts = [(part, [stretch.parts[i] for stretch in kept]) for i, part in enumerate(run.parts)]
    capacities = getattr(model, "capacities", None) or [model.capacity]
    load = model.load if not any(capacities) else 0.0
    if isinstance(run, NetworkRun):
        nodes = tuple(_queue(node, *part, name) for node, part in zip(model.nodes, parts, strict=True))
        return NetworkSimulation(**_common(model, run, kept, load, any(capacities)), nodes=nodes)
    if not isinstance(run, PriorityRun):
        return _queue(model, run, kept, name, load)
    both = _fields(model, run, kept, name, load)
    for rate, (_, own) in zip(model._rates, parts, strict=True):
        if not rate:  # a class without cells neither waits nor loses
            first, zero = own[0], np.zeros(2, dtype=np.int64)
            for tally, value in ((first.wait, zero), (first.sojourn, zero + 1), (first.loss, zero)):
                tally.add(zero, value)
    high, low = (
        SimulationResult(**_fields(model, *part, name, load, f" of the {side} class"), _part=side)
        for side, part in zip(("high", "low"), parts, strict=True)
    )
    covariance = BatchMeans.of([stretch.product for stretch in kept]).centred(high._queue, low._queue)
    return PrioritySimulation(**both, high=high, low=low, _covariance=covariance)


def _queue(model: Any, run: Run, kept: list[Stretch], name: str, load: float = 0.0) -> SimulationResult:
    fields = _fields(model, run, kept, name, load)
    if isinstance(run, GeoRun):
        return GeoSimulation(**fields, interdeparture=EstimatedCounts([stretch.gaps for stretch in kept]))
    return SimulationResult(**fields)


def _fields(model: Any, run: Run, kept: list[Stretch], name: str, load: float, whose: str = "") -> dict[str, Any]:
    if not all(any(getattr(one, tally).totals[:, 0].any() for one in kept) for tally in ("wait", "system", "loss")):
        raise ModelError(
            f"nothing{whose} was admitted and served, or no time passed, after the warm-up; raise {name} or the rate"
        )
    laws = {law: estimate([getattr(one, law) for one in kept]) for law in ("queue", "system", "wait", "sojourn")}
    tables = {table: run.table(table) for table in ("path", "customers")}
    return _common(model, run, kept, load, model.capacity is not None) | laws | tables


def _common(model: Any, run: Run, kept: list[Stretch], load: float, finite: bool) -> dict[str, Any]:
    queue, system, losses = (BatchMeans.of([getattr(one, x) for one in kept]) for x in ("queue", "system", "loss"))
    counts = {count: getattr(run, count) for count in ("arrived", "served", "lost", "present")}
    return counts | {
        "model": model,
        "method": "simulation",
        "loss": min(losses.mean, 1.0),  # what is lost after the warm-up may have come during it
        "warmup": kept[0].start,
        "cautions": tuple(_cautions(load, finite, queue, system, losses)),
        "_losses": losses,
        "_queue": queue,
        "_finite": finite,
    }


def _cautions(load: float, finite: bool, queue: BatchMeans, system: BatchMeans, losses: BatchMeans) -> Iterator[str]:
    """`load` is 0 where it does not threaten the steady state."""
    if load > 1 - check.CRITICAL_MARGIN:
        yield f"the load is {load:.4g} with no capacity, so there may be no steady state to estimate"
    elif losses.weights.sum() < 1000:
        yield "the run is too short to trust: fewer than 1,000 arrivals came after the warm-up"
    elif system.memory() > 0.3:
        yield "the run is too short to trust: the queue changes too slowly for its batches to be independent"
    elif queue.interval(0.95)[1] > 1.15 * queue.mean:
        yield "the run is too short to trust: the mean queue is uncertain by more than 15%"
    if finite and np.count_nonzero(losses.sums) < 30:
        yield "the run is too short to trust for the loss: fewer than 30 of its batches lost anything"
