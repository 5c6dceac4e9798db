"""Two classes, as far as single buffers can describe them (Pieloor 1996, 2.62-2.65, 6.38-6.40 and 7.1-7.3)."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ...distributions._derived import DeferredDiscrete, Refusal
from ...distributions._tabulated import ZERO
from ...errors import NotAvailableError
from .._two_classes import class_losses
from .results import PriorityResult, of_class, together

if TYPE_CHECKING:
    from .model import PriorityMultiplexer


def _zero_covariance(link: PriorityMultiplexer, method: str) -> PriorityResult:
    if link.capacity is not None:
        raise NotAvailableError(f"{method} needs capacity=None; for a shared buffer use 'priority-pushout'")
    both, high, rate = link._both.solve(), link._high_alone.solve(), link._rates[1]
    mean, variance = max(both.queue.mean() - high.queue.mean(), 0), max(both.queue.var() - high.queue.var(), 0)
    refusal = Refusal(f"{method} gives only moments of the low class; .solve() gives its distributions")
    queue = DeferredDiscrete({1: mean, 2: variance + mean**2}.get, refusal)
    system = DeferredDiscrete({1: mean + rate}.get, refusal)
    wait = DeferredDiscrete({1: mean / rate}.get, refusal) if rate else ZERO
    return together(link, both, high, of_class(link, "low", method, queue, system, wait, 0.0), float, refusal)


def _losses(link: PriorityMultiplexer, method: str) -> PriorityResult:
    if link.capacity is None:
        raise NotAvailableError(f"{method} needs a capacity; with none, use 'dual-buffer'")
    both = link._both.solve()
    losses = [both.loss * (rate > 0) for rate in link._rates]
    if link.evict and all(link._rates):
        known = class_losses(link._rates, both.loss, link._high_alone.solve().loss)
        losses = [known.high, known.low] if link.evict == "low" else [known.high_bound, known.low_bound]
    refusal = Refusal(f"of each class, {method} gives only the loss; .solve() gives the rest")
    unknown = DeferredDiscrete(refusal, refusal)
    high, low = (of_class(link, name, method, unknown, unknown, unknown, losses.pop(0)) for name in ("high", "low"))
    return together(link, both, high, low, refusal, refusal)


METHODS = {
    "dual-buffer": _zero_covariance,
    "priority-splitting": _zero_covariance,
    "priority-pushout": _losses,
    "shared-buffer-class-loss": _losses,
}
