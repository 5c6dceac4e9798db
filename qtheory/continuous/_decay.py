"""The ratio by which the tail of a G/G/s queue falls (Takahashi)."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ..errors import ModelError, NotAvailableError
from ..traffic import Deterministic, PhaseType, Renewal, ServiceTime
from ..traffic._burst_fits import interval_law
from ..traffic._messages import Messages
from ._poisson import is_poisson
from ._quadrature import quadrature
from ._queue import Queue


def _growth(law: ServiceTime) -> tuple[Callable[[float], float], float]:
    """The function ``ln E[exp(x X)]``, accurate near 0, and the x at which it becomes infinite."""
    if isinstance(law, Deterministic):
        return lambda x: x * law.value, math.inf
    if isinstance(law, PhaseType):
        used = law.alpha @ law._stays > 0
        start, rates, exits = law.alpha[used], law.T[np.ix_(used, used)], law._exits[used]

        def of_phases(x: float) -> float:
            stays = np.linalg.solve(-rates.T - x * np.eye(len(start)), start)
            return math.log1p(x * stays.sum()) if x * stays.sum() > -0.5 else math.log(max(stays @ exits, 1e-300))

        return of_phases, -np.linalg.eigvals(rates).real.max()
    rule = quadrature(law)

    def of_density(x: float) -> float:
        nodes, weights = rule.plain
        near = abs(x) * law.mean() < 0.1 and x * nodes[-1] < 500
        return math.log1p(weights @ np.expm1(x * nodes)) if near else rule.growth(x)

    return of_density, 0.0 if rule.unbounded else math.inf


def decay_rate(queue: Queue) -> float:
    """The limit of ``P(N = n + 1) / P(N = n)`` in a queue with independent gaps and no limit on its capacity.

    With s servers, gaps T and service times S, it is ``E[exp(-s k T)]`` at the k > 0 for which that, times
    ``E[exp(k S)]``, is 1 (Wang's 2.63-2.65). It needs no solution of the queue. It is 0 if no customer ever waits.

    Raises
    ------
    NotAvailableError
        Unless the source is Poisson, renewal or geometric batches, and the service is of phase type or bounded.

    Examples
    --------
    >>> from qtheory import Exponential, Poisson
    >>> round(decay_rate(Queue(Poisson(2.5), Exponential(1), servers=4)), 12)
    0.625
    """
    from scipy.optimize import brentq

    if not isinstance(queue, Queue) or queue.capacity is not None:
        raise ModelError(f"queue must be a qt.Queue with capacity=None, got {queue!r}")
    queue._require_stable()
    source, servers = queue.arrivals, queue.servers
    batches = isinstance(source, Messages) and source.pmf is None and not source.spacing
    if not (batches or isinstance(source, Renewal) or is_poisson(source)):
        raise NotAvailableError(f"decay_rate needs independent gaps, which {source!r} lacks; use solve().system.pmf")
    (of_gap, _), (of_service, limit) = _growth(interval_law(source)), _growth(queue._service)
    if not limit:
        raise NotAvailableError("decay_rate needs a service time that is of phase type or bounded")

    def surplus(k: float) -> float:
        return (of_service(k) + of_gap(-servers * k)) / k

    scale = 1 / queue._service.mean()
    trials = limit * (1 - 0.5 ** np.arange(1, 50)) if limit < math.inf else scale * 2.0 ** np.arange(40)
    high = next((k for k in trials if surplus(k) > 0), None)
    root = trials[-1] if high is None else brentq(surplus, 1e-20 * scale, high, xtol=1e-300, maxiter=500)
    return math.exp(of_gap(-servers * root))
