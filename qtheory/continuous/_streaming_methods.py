"""The exact solution of a `StreamingDataNode`, and its decompositions."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _checks as check
from .._types import Array
from ..distributions import ContinuousDistribution
from ..distributions._derived import ContinuousMixture, DeferredContinuous, Mixture
from ..erlang import erlang_b
from ..errors import NotAvailableError, TooLargeError, UnstableError
from ..markov import QBD, QBDSolution
from ..markov._gth import balance
from ..markov._level_law import Excess
from ..results import Result
from ..traffic import Deterministic, Exponential, Hyperexponential
from ._passage import NO_TIME, time_in
from ._queue import Queue

if TYPE_CHECKING:
    from ._streaming import StreamingDataNode

_MOST_PHASES, _MOST_FOLLOWED = 1500, 500_000
_INSTEAD = "use .approximate(...) or qt.simulate"


def require_stable(load: float, when: str) -> None:
    """Refuse data that the free channels cannot carry."""
    if load > 1 - check.CRITICAL_MARGIN:
        raise UnstableError(
            f"the data load the free channels to {load:.6g} {when}, so the queue grows without bound. Add channels, "
            "reserve some, or lower a rate."
        )


class Calls:
    """The chain of (state of the capacity, calls in progress), which the packets do not disturb."""

    def __init__(self, model: StreamingDataNode) -> None:
        size = model._limits.max() + 1
        if size * len(model._sizes) > _MOST_PHASES:
            raise TooLargeError(f"the channels times the states may be at most {_MOST_PHASES:,}; {_INSTEAD}")
        state, calls = np.divmod(np.arange(size * len(model._sizes)), size)
        self.free, self.full = np.maximum(model._sizes[state] - calls, 0), calls >= model._limits[state]
        self.moves = np.kron(check.off_diagonal(model._switching), np.eye(size))
        self.moves += np.diag(model.call_rate * ~self.full[:-1], 1) + np.diag(model.call_service_rate * calls[1:], -1)
        self.law = balance(self.moves, "the calls")


def exact(model: StreamingDataNode) -> Result[ContinuousDistribution]:
    """The level counts the packets."""
    calls, (quiet, arriving, *batches) = model._calls, model.data._markovian.matrices
    if np.any(batches):
        raise NotAvailableError(f"the exact solution takes packets that come singly; {_INSTEAD}")
    if len(calls.free) * len(quiet) > _MOST_PHASES:
        raise TooLargeError(f"the channels times the phases of data may be at most {_MOST_PHASES:,}; {_INSTEAD}")
    outer, inner = np.eye(len(calls.free)), np.eye(len(quiet))
    local = np.kron(calls.moves, inner) + np.kron(outer, check.off_diagonal(quiet))
    down = np.kron(np.diag(model.data_service_rate * calls.free), inner)
    solution = QBD(np.kron(outer, arriving), local, down, fill_diagonal=True).solve()
    queue = Excess(solution._law, np.ones(len(local), dtype=int))
    wait, sojourn = (
        DeferredContinuous({1: law.mean() / model.data.rate}.get, partial(_followed, model, solution, own))
        for law, own in [(queue, 0), (solution.level, 1)]
    )
    return Result(
        model=model,
        method="matrix-geometric",
        queue=queue,
        system=solution.level,
        wait=wait,
        sojourn=sojourn,
        loss=min(float(calls.law @ calls.full), 1.0),
        residual=solution.residual,
    )


def _followed(model: StreamingDataNode, solution: QBDSolution, own: int) -> ContinuousDistribution:
    """The time to send the packets that an arrival finds, and `own` more."""
    from scipy import sparse

    calls, depth = model._calls, solution.level.isf(1e-20) + 2
    if depth * (size := len(calls.free)) > _MOST_FOLLOWED:
        raise TooLargeError("the queue is too long to follow a packet through it; the mean times are still exact")
    found = solution.vectors(depth - 1).reshape(depth, size, -1) @ model.data._markovian.matrices[1].sum(axis=1)
    speeds = model.data_service_rate * calls.free
    moves = sparse.kron(sparse.eye_array(depth), sparse.csr_array(calls.moves))
    moves += sparse.kron(sparse.eye_array(depth, k=-1), sparse.diags_array(speeds))
    exits = np.pad(speeds, (0, size * (depth - 1)))
    if own:
        return time_in(found.ravel(), moves, exits)
    later = np.pad(found[1:], [(0, 1), (0, 0)]).ravel()
    return ContinuousMixture([found[0].sum(), later.sum()], [NO_TIME, time_in(later, moves, exits)])


def service_time(rate: float, scv: float = 1.0) -> Any:
    """A law with the mean 1 / rate: constant, gamma, exponential, or hyperexponential with balanced means."""
    if scv > 1:
        rare = (1 - math.sqrt((scv - 1) / (scv + 1))) / 2
        return Hyperexponential([rare, 1 - rare], [2 * rare * rate, 2 * (1 - rare) * rate])
    if 0 < scv < 1:
        from scipy.stats import gamma

        return gamma(1 / scv, scale=scv / rate)
    return Exponential(rate) if scv else Deterministic(1 / rate)


def free_means(model: StreamingDataNode) -> Array:
    """The mean free channels in each state of the capacity, if that state lasted for ever."""
    return np.array([law @ free for free, law in _free_laws(model)])


def _free_laws(model: StreamingDataNode) -> list[tuple[Array, Array]]:
    from scipy.special import gammaln, softmax

    counts = [np.arange(limit + 1) for limit in model._limits]
    laws = [softmax(calls * math.log(model._erlangs) - gammaln(calls + 1)) for calls in counts]
    return [(size - calls, law) for size, calls, law in zip(model._sizes, counts, laws, strict=True)]


def _free_law(model: StreamingDataNode) -> Array:
    parts = zip(model._shares, _free_laws(model), strict=True)
    return np.sum([share * np.bincount(free, law, model._sizes.max() + 1) for share, (free, law) in parts], axis=0)


#: The share of the time, the free channels and the scv of the service, for each queue that stands in for the node.
Regimes = list[tuple[float, float, float]]


def _two_moments(model: StreamingDataNode) -> Regimes:
    """An exponential length, times an independent factor that is as variable as the free channels."""
    law = _free_law(model)
    mean = float(law @ np.arange(len(law)))
    return [(1.0, mean, 1 + 2 * law @ (np.arange(len(law)) / mean - 1) ** 2)]


APPROXIMATIONS: dict[str, Callable[[StreamingDataNode], Regimes]] = {
    "priority-decomposition": lambda model: [(1.0, model._shares @ free_means(model), 1.0)],
    "two-moments": _two_moments,
    "varying-capacity-decomposition": lambda model: [
        (share, free, 1.0) for share, free in zip(model._shares, free_means(model), strict=True) if share
    ],
    "quasi-stationary": lambda model: [
        (share, free, 1.0)
        for free, share in enumerate(_free_law(model))
        if share > 1e-18 or free == min(model.reserved, model._sizes.min())
    ],
}


def approximate(model: StreamingDataNode, name: str) -> Result[ContinuousDistribution]:
    """Solve a `Queue` for each regime, and mix the results."""
    regimes, speed = APPROXIMATIONS[name](model), model.data_service_rate
    least = min(free for _, free, _ in regimes)
    when = "on average" if len(regimes) == 1 else f"in the worst case that {name} takes as lasting for ever"
    require_stable(model.data.rate / (speed * least) if least else math.inf, when)
    shares = [share for share, _, _ in regimes]
    parts = [Queue(model.data, service_time(speed * free, scv)).solve() for _, free, scv in regimes]
    return Result(
        model=model,
        method=name,
        queue=Mixture(shares, [part.queue for part in parts]),
        system=Mixture(shares, [part.system for part in parts]),
        wait=ContinuousMixture(shares, [part.wait for part in parts]),
        sojourn=ContinuousMixture(shares, [part.sojourn for part in parts]),
        loss=float(model._shares @ erlang_b(model._limits, model._erlangs)),
    )
