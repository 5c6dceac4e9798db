"""Whole distributions from a few means, by maximum entropy (Wang 1992, chapter 2 and section 4.1)."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from ..distributions import ContinuousDistribution, DiscreteDistribution
from ..distributions._base import binomial_moment
from ..distributions._derived import DeferredContinuous, DeferredDiscrete, Refusal
from ..distributions._tabulated import ZERO, Tabulated
from ..entropy import maximise
from ..erlang import erlang_b
from ..errors import ModelError, NotAvailableError
from ..results import Result
from ..traffic._messages import Messages
from ..traffic._times import TimeToExit
from . import delay_forms, entropy_forms

if TYPE_CHECKING:
    from ._queue import Queue

Outcome = Result[ContinuousDistribution]


def _result(
    model: Queue,
    method: str,
    mean_wait: float,
    counts: tuple[DiscreteDistribution, DiscreteDistribution] | None = None,
    wait: ContinuousDistribution | None = None,
) -> Outcome:
    """What is not given has only its mean, by Little's law. `counts` is the queue and the system."""
    refusal = Refusal(f"{method} gives only the mean of this quantity; use solve() or qt.simulate")
    mean_sojourn, rate = mean_wait + model._service.mean(), model.arrivals.rate
    queue, system = counts or (DeferredDiscrete({1: rate * one}.get, refusal) for one in (mean_wait, mean_sojourn))
    moment: Callable[[int], float | None] = {1: mean_sojourn}.get
    if wait is not None:
        moment = lambda order: binomial_moment(order, wait.moment, model._service.moment)  # noqa: E731
    return Result(
        model=model,
        method=method,
        queue=queue,
        system=system,
        wait=wait or DeferredContinuous({1: mean_wait}.get, refusal),
        sojourn=DeferredContinuous(moment, refusal),
        loss=0.0,
    )


def _with_tail(model: Queue, method: str, head: Any, all_busy: float, waiting: float) -> Outcome:
    """The states with an idle server are given, and the rest is geometric with the mean queue `waiting` (2.68)."""
    if waiting == np.inf:
        raise NotAvailableError("the mean queue is infinite, so it constrains nothing")
    ratio = waiting / (waiting + all_busy) if waiting else 0.0
    system = Tabulated(head, all_busy, ratio)
    queue = Tabulated([1 - all_busy * ratio], all_busy * ratio, ratio)
    return _result(model, method, waiting / model.arrivals.rate, (queue, system))


def _exact(model: Queue, what: str) -> Outcome:
    try:
        return model.solve()
    except NotAvailableError:
        raise NotAvailableError(f"this queue has no exact solution to take them from, so give {what}") from None


def _waiting(mean: Any, busy: float) -> float:
    if (mean := check.number("mean", mean)) < busy:
        raise ModelError(f"mean counts those in service too, so it must be at least {busy:.6g}; got {mean:g}")
    return mean - busy


def single_server(model: Queue, mean: float | None = None) -> Outcome:
    """From the load and the mean number in the system, by default the exact one (2.26)."""
    waiting = _exact(model, "the mean number, as mean=").queue.mean() if mean is None else _waiting(mean, model.load)
    return _with_tail(model, "maxent-gg1", [1 - model.load], model.load, waiting)


def delay_system(model: Queue, head: ArrayLike | None = None, mean: float | None = None) -> Outcome:
    """From the probabilities of 0 to ``servers - 1`` customers and the mean number, by default exact (2.67)."""
    if (head is None) != (mean is None):
        raise ModelError("give both head and mean, or neither")
    if head is None:
        exact = _exact(model, "the first probabilities and the mean number, as head= and mean=")
        head, all_busy = exact.system.pmf(np.arange(model.servers)), exact.system.sf(model.servers - 1)
        return _with_tail(model, "maxent-erlang-delay", head, all_busy, exact.queue.mean())
    head = check.nonnegative("head", check.array("head", head, 1))
    if len(head) != model.servers or head.sum() >= 1:
        raise ModelError(f"head must hold the probabilities of 0 to {model.servers - 1} customers, with a sum below 1")
    busy = head @ np.arange(model.servers) + model.servers * (1 - head.sum())
    return _with_tail(model, "maxent-erlang-delay", head, 1 - head.sum(), _waiting(mean, busy))


def loss_system(model: Queue, prior: Any = None) -> Outcome:
    """From the mean number of busy servers and a prior. The default, 1/n!, gives Erlang's law (2.44, 2.53)."""
    from scipy.special import gammaln

    n, offered = np.arange(model.servers + 1), model.load * model.servers
    carried = offered * model.servers / (model.servers + offered * erlang_b(model.servers - 1, offered))
    found = maximise(n, [(n, carried)], prior=prior, log_prior=-gammaln(n + 1) if prior is None else None)
    return Result(
        model=model,
        method="maxent-erlang-loss",
        queue=ZERO,
        system=Tabulated(found.probabilities),
        wait=TimeToExit(np.zeros(1), -np.ones((1, 1)), np.ones(1)),
        sojourn=model._service,
        loss=float(found.probabilities[-1]),
        residual=found.residual,
    )


def poisson_batches(source: Any) -> tuple[float, float, float] | None:
    """E[L], E[L**2] / E[L] and the spacing of a source of Poisson batches or messages; None for any other."""
    if isinstance(source, Messages):
        length = source._length
        return (length, source.length.moment(2) / length, source.spacing) if source._poisson else None
    matrices = getattr(source, "matrices", None)
    if matrices is None or matrices[0].size > 1:
        return None
    rates, sizes = matrices[1:, 0, 0], np.arange(1, len(matrices))
    return source.rate / rates.sum(), rates @ sizes**2 / source.rate, 0.0


def _mean_wait(model: Queue, *, relieved: bool = True) -> float:
    """Equation 4.8, less the relief of 4.11 if the packets are spaced."""
    length, seen_length, spacing = poisson_batches(model.arrivals) or (1.0, 1.0, 0.0)
    service = model._service
    wait = sum(delay_forms.batch_waits(model.load, service.mean(), service.scv, seen_length))
    if relieved and (wait := wait - delay_forms.spacing_relief(length, spacing, service.sf(spacing))) < 0:
        raise NotAvailableError(
            f"the correction for the spacing gives the negative wait {wait:.6g}; use mxg1-means or qt.simulate"
        )
    return float(wait)


def poisson_arrivals(model: Queue) -> Outcome:
    """From the load and the mean of Pollaczek and Khinchine (2.28)."""
    return _with_tail(model, "maxent-mg1", [1 - model.load], model.load, model.arrivals.rate * _mean_wait(model))


def batch_means(model: Queue) -> Outcome:
    """The means as if each message came all at once (4.8)."""
    return _result(model, "mxg1-means", _mean_wait(model, relieved=False))


def spaced_means(model: Queue) -> Outcome:
    """The same, less a term for the spacing (4.11)."""
    return _result(model, "mxg1-spaced", _mean_wait(model))


def batch_state(model: Queue) -> Outcome:
    """The number in the system, from the load and that mean (4.36)."""
    return _with_tail(model, "mxg1-maxent-state", [1 - model.load], model.load, model.arrivals.rate * _mean_wait(model))


def batch_wait(model: Queue) -> Outcome:
    """The wait, from the chance of none and that mean (4.32)."""
    mean, length = _mean_wait(model), (poisson_batches(model.arrivals) or (1.0,))[0]
    if not 0 < mean < np.inf:
        raise NotAvailableError(f"the mean wait is {mean:g}, so there is no exponential to fit")
    waits = entropy_forms.wait_tail(0.0, delay_forms.batch_no_wait(model.load, length), mean)
    rate = np.array([waits / mean])
    return _result(model, "mxg1-maxent-wait", mean, wait=TimeToExit(np.array([waits]), -rate[None], rate))
