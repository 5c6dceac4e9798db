"""The servers that a changing load needs."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from itertools import groupby
from typing import TYPE_CHECKING, Any

import numpy as np

from .._progress import progress
from .._types import Array
from ..erlang import _least
from ._results import share
from ._square_root import square_root_capacity
from ._timetable import Span, Step

if TYPE_CHECKING:
    from ._time_varying import TimeVaryingLoss

#: Carries a state over a span: it takes the state, the servers, the service rate and the span.
Stepper = Callable[[Array, int, float, Span], Step]


def rule(loads: Any, loss: float) -> Any:
    """The square-root rule, rounded up to at least one server."""
    return np.maximum(np.ceil(square_root_capacity(loads, loss)), 1).astype(np.int64)


def by_time(loads: Array, loss: float, curve: Callable[[int], Array]) -> Array:
    """For each time, the least servers whose `curve` of the loss is low enough then."""
    curve = cache(curve)

    def least(place: int, guess: int) -> int:
        return _least(lambda servers: curve(servers)[place] <= loss, guess)

    return np.array([least(place, guess) for place, guess in enumerate(rule(loads, loss))])


def by_period(
    model: TimeVaryingLoss, loss: float, stepper: Stepper | None, state: Array, *, peak: bool, restart: bool
) -> Array:
    """Fix each period in turn, given the state that the earlier ones leave. No stepper means the square-root rule."""
    speed, mean, timetable = model.service_rate, model._mean_start, model._timetable
    every = (span for span, _ in timetable.spans(timetable.edges[-1:], dense=True))
    plan, surplus = [], 0
    for spans in progress([list(own) for _, own in groupby(every, lambda span: span.period)], "staffing"):
        loads, rates = [], []
        for span in spans:
            loads.append(span.infinite_server(mean, speed)[0])
            rates.append(span.rates() * (np.gradient(span.times) if len(span.times) > 1 else 0))
            mean = loads[-1][-1]
        offered, weights = np.concatenate(loads), np.concatenate(rates)
        guess = int(rule(offered.max() if peak else offered @ share(weights, weights.sum()), loss))
        servers = guess
        if stepper is not None:
            servers, state = _period(spans, stepper, state, speed, loss, guess + surplus, peak)
            if restart:
                state = np.append(np.zeros(round(float(state @ np.arange(len(state))))), 1)
        plan.append(servers)
        surplus = servers - guess
    return np.array(plan)


def _period(
    spans: list[Span], stepper: Stepper, state: Array, speed: float, loss: float, guess: int, peak: bool
) -> tuple[int, Array]:
    """The least servers for one period, and the state in which they leave it."""
    ends = {}

    def meets(servers: int) -> bool:
        ends[servers], worst, lost, offered = state, 0.0, 0.0, 0.0
        for span in spans:
            ends[servers], series = stepper(ends[servers], servers, speed, span)
            worst = max(worst, series["loss"].max())
            lost, offered = lost + series["lost"][-1], offered + series["offered"][-1]
        return worst <= loss if peak else lost <= loss * offered

    servers = _least(meets, guess)
    return servers, ends[servers]
