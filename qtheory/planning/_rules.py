"""The rules that add up a bandwidth for each source, applied to a link."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..continuous import Queue
from ..errors import ModelError, NotAvailableError, UnstableError
from ..slotted import Multiplexer, PriorityMultiplexer
from ..traffic import MMPP, Deterministic, Exponential, SlottedSource
from ..traffic._kinds import essential
from ._bandwidth import effective_capacity, equivalent_bandwidth, gaussian_bandwidth, kinds
from ._targets import Goal, Target, worst

RULES = ("peak-rate", "equivalent-bandwidth", "effective-capacity")


def judge(goal: Goal, model: Any, sources: Any = None, absent: Iterable[Any] = ()) -> tuple[float, str]:
    """A ratio that is at most 1 if the model meets the goal, and the reason. `sources` make up its arrivals."""
    if (rule := goal.approximation) not in RULES:
        return worst(goal.measures(model, absent=absent))
    if goal.options:
        raise ModelError(f"{rule} takes no options, got {', '.join(goal.options)}")
    if isinstance(model, Queue) and model.servers == 1:
        speed = 1 / model._service.mean()
    elif isinstance(model, Multiplexer | PriorityMultiplexer) and getattr(model, "outages", None) is None:
        speed = model.servers
    else:
        raise NotAvailableError(f"{rule} is for a multiplexer without outages, or a Queue with one server")
    counts = kinds(model.arrivals if sources is None else sources)
    if model.capacity is None and model.load >= 1:
        raise UnstableError(f"the load is {model.load:.6g}")
    if rule == "peak-rate":
        needed = math.fsum(copies * _phases(source)[0].max() for source, copies in counts.items())
    else:
        own = [target for target in goal.targets if target.part not in list(absent)]
        needed = max((_needed(rule, model, counts, speed, target) for target in own), default=0.0)
    return needed / speed * (
        1 - 1e-12
    ), f"by {rule} the sources need a rate of {needed:.4g}, and the link has {speed:.4g}"


def _needed(rule: str, model: Any, counts: Any, speed: float, target: Target) -> float:
    """The rate for one target. A limit on the wait is one on the work that an arrival finds."""
    buffer = model.capacity
    if target.quantity != "loss":
        if target.quantity != "wait" or target.beyond is None or isinstance(model, PriorityMultiplexer):
            raise NotAvailableError(f"{rule} gives a tail, so it takes loss=, or with one class wait_quantile=")
        buffer = speed * target.beyond
    if buffer is None or target.limit == 1:
        return 0.0
    if rule == "equivalent-bandwidth":
        base, peak, mean, burst = np.transpose([_fluid(source) for source in counts])
        copies, on = np.array(list(counts.values())), mean > 0
        apart = copies[on] @ equivalent_bandwidth(peak[on], mean[on], burst[on], loss=target.limit, buffer=buffer)
        return copies @ base + min(apart, gaussian_bandwidth(peak[on], mean[on], loss=target.limit, copies=copies[on]))
    service = getattr(model, "_service", None)
    if not isinstance(service, Exponential | Deterministic | None):
        raise NotAvailableError(f"{rule} needs a constant or an exponential service time")
    random, exponent = isinstance(service, Exponential), -math.log(target.limit)
    if random and target.quantity == "wait":  # n exponential services may take longer than n means
        buffer = -exponent / math.log1p(-exponent / buffer) if buffer > exponent else 0
    if not buffer:
        return math.inf
    server = "exponential" if random else "constant"
    return effective_capacity(list(counts.elements()), loss=target.limit, buffer=buffer, server=server)


def _phases(source: Any) -> tuple[Any, Any]:
    """The rate in each phase, and how often the source goes from each phase to each."""
    if isinstance(source, SlottedSource):
        matrices, shares = essential(source)
        rates = np.arange(len(matrices)) @ (shares @ matrices) / shares
        return rates, shares[:, None] * matrices.sum(axis=0)
    if isinstance(source, MMPP):
        from ..markov import stationary

        return source.rates, stationary(source.generator)[:, None] * source.generator
    raise NotAvailableError(
        f"this {type(source).__name__} has no peak rate; use 'effective-capacity', or the exact answer"
    )


def _fluid(source: Any) -> tuple[float, float, float, float]:
    """A steady rate, and the peak, mean and burst length of an on-off flow on top of it."""
    rates, moves = _phases(source)
    base, top = rates.min(), rates.max()
    if top - base <= 1e-9 * top:
        return source.rate, 0, 0, 0
    on = rates > (base + top) / 2
    if not np.allclose(rates, np.where(on, top, base), rtol=0, atol=1e-9 * top):
        raise NotAvailableError("equivalent-bandwidth needs sources that each have two rates, not their superposition")
    mean = max(source.rate - base, 0)
    return base, top - base, mean, mean / (top - base) / moves[np.ix_(on, ~on)].sum() if mean else 0
