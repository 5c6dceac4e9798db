"""Two classes, as far as single buffers can describe them (Pieloor 1996, 2.62-2.65, 6.38-6.40 and 7.1-7.3)."""

from __future__ import annotations

import dataclasses
from functools import partial

from ..._model import Method
from ...distributions._internal import DeferredDiscrete, Refusal
from ...errors import NotAvailableError
from .._core.results import assemble, by_littles_law
from .classes import Classes
from .results import PriorityResult, together
from .single_buffers import class_losses


def _no_covariance() -> float:
    return 0.0


def _cautioned(result: PriorityResult, caution: str) -> PriorityResult:
    return dataclasses.replace(result, cautions=(caution,))


def _zero_covariance(method: str, link: Classes) -> PriorityResult:
    if link.capacity is not None:
        raise NotAvailableError(f"{method} needs capacity=None; for a shared buffer use 'priority-pushout'")
    both, high = link._both.solve(), link._high_alone.solve()
    mean = max(both.queue.mean() - high.queue.mean(), 0)
    variance = max(both.queue.var() - high.queue.var(), 0)
    refusal = Refusal(f"{method} gives only moments of the low class; .solve() gives its distributions")
    queue = DeferredDiscrete.from_moments(mean=mean, variance=variance, rest=refusal)
    system, wait = by_littles_law(mean, link._rates[1], refusal)
    low = assemble(link, method, queue, system, wait, _part="low")
    result = together(link, both, high, low, covariance=_no_covariance, joint=refusal)
    # If the two queues moved in step, the standard deviations would add up, and not the variances.
    least = max(both.queue.std() - high.queue.std(), 0) ** 2
    if variance > 2 * least:
        return _cautioned(result, f"the low queue's variance is a bound, and may be anything down to {least:.3g}")
    return result


def _losses(link: Classes) -> PriorityResult:
    method = "priority-pushout"
    if link.capacity is None:
        raise NotAvailableError(f"{method} needs a capacity; with none, use 'dual-buffer'")
    both = link._both.solve()
    high_loss, low_loss = (both.loss if rate else 0.0 for rate in link._rates)
    if link.evict and all(link._rates):
        known = class_losses(link._rates, both.loss, link._high_alone.solve().loss)
        high_loss, low_loss = (known.high, known.low) if link.evict == "low" else (known.high_bound, known.low_bound)
    refusal = Refusal(f"of each class, {method} gives only the loss; .solve() gives the rest")
    unknown = DeferredDiscrete.from_moments(rest=refusal)
    high = assemble(link, method, unknown, unknown, unknown, loss=high_loss, _part="high")
    low = assemble(link, method, unknown, unknown, unknown, loss=low_loss, _part="low")
    result = together(link, both, high, low, covariance=refusal, joint=refusal)
    if link.evict == "low" or not all(link._rates) or not both.loss:
        return result
    if link.evict == "high":
        return _cautioned(result, "each class is given all the lost cells, so these losses are only upper bounds")
    if link.high or link.low or len(link._groups) > 1:
        return _cautioned(result, "the classes are given equal losses, but the burstier one loses more")
    return result


APPROXIMATIONS = {
    "dual-buffer": Method(partial(_zero_covariance, "dual-buffer"), lambda link: not link.capacity and not link.shared),
    "priority-splitting": Method(
        partial(_zero_covariance, "priority-splitting"), lambda link: not link.capacity and bool(link.shared)
    ),
    "priority-pushout": Method(_losses, lambda link: bool(link.capacity), aliases=("shared-buffer-class-loss",)),
}
