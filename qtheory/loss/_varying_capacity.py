"""An Erlang loss system whose number of servers follows a Markov chain."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._frozen import Frozen
from .._types import Array
from ..distributions._tabulated import Tabulated
from ..erlang import _least, erlang_b, least_servers
from ..errors import ModelError, TooLargeError
from ..markov._boundary import require_room
from ..markov._gth import balance
from ..markov._skip_free import skip_free
from ._results import VaryingCapacityResult, share
from ._square_root import targets

_DECOMPOSITION = "varying-capacity-decomposition"
_MOST_SERVERS = 10**6


class VaryingCapacityLoss(Frozen):
    """Poisson calls on a link whose capacity comes and goes. Calls in progress finish when it falls.

    Parameters
    ----------
    servers : list of int
        The capacity in each state.
    generator : array_like, shape (states, states)
        The rates at which the state changes.
    arrival_rate, service_rate : float

    Examples
    --------
    >>> link = VaryingCapacityLoss([1, 2], [[-1, 1], [1, -1]], arrival_rate=1, service_rate=1)
    >>> round(link.approximate("varying-capacity-decomposition").loss, 9)  # the mean of 1/2 and 1/5
    0.35
    """

    servers: Array
    generator: Array
    arrival_rate: float
    service_rate: float
    _shares: Array

    approximations = (_DECOMPOSITION,)

    def __init__(self, servers: ArrayLike, generator: ArrayLike, arrival_rate: float, service_rate: float) -> None:
        sizes = check.counts("servers", check.array("servers", servers, 1), 0)
        rates = check.generator("generator", check.array("generator", generator, 2))
        if len(sizes) != len(rates):
            raise ModelError(f"servers must have one entry for each of the {len(rates)} states of generator")
        if sizes.max() > _MOST_SERVERS:
            raise TooLargeError(f"servers may be at most {_MOST_SERVERS:,}; use a larger unit")
        self._set(servers=sizes.astype(np.int64), generator=rates, _shares=balance(rates, "generator"))
        self._set(arrival_rate=check.positive("arrival_rate", arrival_rate))
        self._set(service_rate=check.positive("service_rate", service_rate))
        if not self._shares @ sizes:
            raise ModelError("in the long run there are no servers; some recurrent state must have one")

    @property
    def _erlangs(self) -> float:
        return self.arrival_rate / self.service_rate

    @property
    def load(self) -> float:
        """The offered load over the mean capacity."""
        return float(self._erlangs / (self._shares @ self.servers))

    def _levels(self) -> Array:
        """The numbers of calls whose probabilities do not underflow."""
        return np.arange(min(self.servers.max(), int(self._erlangs + 40 * math.sqrt(self._erlangs) + 170)) + 1)

    def _result(self, method: str, joint: Array) -> VaryingCapacityResult:
        spare = self.servers - self._levels()[:, None]
        full = (joint * (spare <= 0)).sum(axis=0)
        return VaryingCapacityResult(
            model=self,
            method=method,
            loss=min(float(full.sum()), 1.0),
            state_loss=share(full, self._shares),
            busy=Tabulated(joint.sum(axis=1)),
            free=float((joint * np.maximum(spare, 0)).sum()),
        )

    def solve(self) -> VaryingCapacityResult:
        """The exact steady state, by elimination over the number of calls."""
        top, eye = len(self._levels()) - 1, np.eye(len(self.servers))
        require_room(top + 1, len(eye))

        def blocks(calls: int) -> list[Array]:
            up = [self.arrival_rate * (calls < self.servers) * eye] if calls < top else []
            return [calls * self.service_rate * eye, self.generator, *up]

        joint = np.array(skip_free(blocks, top, "the link"))
        return self._result("elimination", joint / joint.sum())

    def approximate(self, method: str) -> VaryingCapacityResult:
        """``"varying-capacity-decomposition"``: Erlang B in each state, as if that state lasted for ever."""
        from scipy.special import gammaln, softmax

        check.choice("approximation", method, self.approximations)
        calls = self._levels()[:, None]
        logs = np.where(calls <= self.servers, calls * math.log(self._erlangs) - gammaln(calls + 1), -np.inf)
        return self._result(method, softmax(logs, axis=0) * self._shares)

    def extra_servers(self, loss: float, method: str | None = None) -> int:
        """The fewest servers to add in every state, for a loss of at most `loss`.

        `method` may name the approximation. To meet the target in each state, rather than on average, every state
        needs ``erlang.least_servers`` at the offered load.
        """
        (limit,) = targets(loss)
        if method is not None:
            check.choice("method", method, self.approximations)

        def meets(extra: int) -> bool:
            if method:
                return bool(self._shares @ erlang_b(self.servers + extra, self._erlangs) <= limit)
            return bool(self.replace(servers=self.servers + extra).solve().loss <= limit)

        return 0 if limit == 1 else _least(meets, least_servers(self._erlangs, loss=limit) - self.servers.min(), 0)
