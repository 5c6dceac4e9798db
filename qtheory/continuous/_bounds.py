"""Bounds on a queue, by name."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from ..distributions import ContinuousDistribution
from ..distributions._derived import DeferredContinuous, DeferredDiscrete, Refusal
from ..results import Result
from ..traffic._continuous import BMAP, Renewal

if TYPE_CHECKING:
    from ._queue import Queue


def _independent_gaps(model: Queue) -> bool:
    """One server without limit, and a source that starts afresh at each arrival."""
    source = model.arrivals
    if model.servers > 1 or model.capacity is not None or not math.isfinite(model._service.var()):
        return False
    if isinstance(source, BMAP):
        return not source.matrices[2:].any() and bool(np.linalg.matrix_rank(source.matrices[1]) == 1)
    return isinstance(source, Renewal) and math.isfinite(source.scv)


def _kingman(model: Queue) -> Result[ContinuousDistribution]:
    """Kingman's upper bound on the mean wait of GI/G/1. It becomes tight as the load nears 1."""
    rate, service = model.arrivals.rate, model._service
    wait = rate * (model.arrivals.scv / rate**2 + service.var()) / (2 * (1 - model.load))
    stay, refusal = wait + service.mean(), Refusal("kingman-bound gives only the means; use .solve() or qt.simulate")
    return Result(
        model=model,
        method="kingman-bound",
        queue=DeferredDiscrete({1: rate * wait}.get, refusal),
        system=DeferredDiscrete({1: rate * stay}.get, refusal),
        wait=DeferredContinuous({1: wait}.get, refusal),
        sojourn=DeferredContinuous({1: stay}.get, refusal),
        loss=0.0,
    )


APPROXIMATIONS: dict[str, tuple[Callable[[Queue], bool], Callable[..., Result[ContinuousDistribution]], str]] = {
    "kingman-bound": (
        _independent_gaps,
        _kingman,
        "independent intervals (a renewal source or an IPP), finite variances, one server and capacity=None",
    ),
}
