"""A link that carries streaming calls first, and data packets on the channels that they leave free."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._frozen import Frozen
from .._types import Array
from ..distributions import ContinuousDistribution
from ..erlang import _least, erlang_b, least_servers
from ..errors import ModelError, TooLargeError, UnstableError
from ..markov._gth import balance
from ..results import Result
from ..traffic import ContinuousSource
from . import _streaming_methods as methods
from ._queue import Queue

_MOST_CHANNELS = 10**6


class StreamingDataNode(Frozen):
    """Poisson calls take a channel each, or are lost. Packets queue, and are sent in turn on all the free channels.

    A new call takes its channel from the packet in service at once. In a result, ``loss`` is that of the calls, and
    all else is about the packets, none of which is lost. Their ``wait`` ends when they reach the head of the line.

    Parameters
    ----------
    channels : int
        With `generator`, a list: the channels in each state. Calls in progress finish when their number falls.
    call_rate, call_service_rate : float
        The rate at which calls come, and that at which each ends.
    data : continuous source
    data_service_rate : float
        The packets that one channel sends in a unit of time. Their lengths are exponential.
    reserved : int
        Channels that calls may not take.
    generator : array_like, optional
        The rates at which a varying capacity changes its state.

    Examples
    --------
    >>> from qtheory import IPP
    >>> node = StreamingDataNode(10, 5, 1, IPP(12, 10, 5), 2)
    >>> round(node.solve().wait.mean(), 4), round(node.approximate("priority-decomposition").wait.mean(), 4)
    (0.2328, 0.1303)
    """

    channels: Any
    call_rate: float
    call_service_rate: float
    data: ContinuousSource
    data_service_rate: float
    reserved: int
    generator: Array | None
    _sizes: Array
    _switching: Array
    _shares: Array

    #: The packets have unlimited room.
    capacity = None

    def __init__(
        self,
        channels: ArrayLike,
        call_rate: float,
        call_service_rate: float,
        data: ContinuousSource,
        data_service_rate: float,
        reserved: int = 0,
        generator: ArrayLike | None = None,
    ) -> None:
        if not isinstance(data, ContinuousSource):
            raise ModelError(f"data must be one continuous source, such as qt.IPP (see qt.superpose); got {data!r}")
        if generator is None:
            sizes, switching = np.array([float(check.count("channels", channels))]), np.zeros((1, 1))
        else:
            sizes = check.counts("channels", check.array("channels", channels, 1), 0)
            switching = check.generator("generator", check.array("generator", generator, 2))
        if len(sizes) != len(switching):
            raise ModelError(f"channels must have one entry for each of the {len(switching)} states of generator")
        if sizes.max() > _MOST_CHANNELS:
            raise TooLargeError(f"channels may be at most {_MOST_CHANNELS:,}; use a larger unit")
        self._set(_sizes=sizes.astype(np.int64), _switching=switching, _shares=balance(switching, "generator"))
        self._set(channels=int(sizes[0]) if generator is None else self._sizes)
        self._set(generator=None if generator is None else switching, data=data)
        rates = {"call_rate": call_rate, "call_service_rate": call_service_rate, "data_service_rate": data_service_rate}
        self._set(**{name: check.positive(name, rate) for name, rate in rates.items()})
        self._set(reserved=min(check.count("reserved", reserved, least=0), _MOST_CHANNELS))
        if not self._shares @ sizes:
            raise ModelError("in the long run there are no channels; some recurrent state must have one")

    @property
    def _erlangs(self) -> float:
        return self.call_rate / self.call_service_rate

    @property
    def _limits(self) -> Array:
        """The most calls that each state of the capacity admits."""
        return np.maximum(self._sizes - self.reserved, 0)

    @cached_property
    def _calls(self) -> methods.Calls:
        return methods.Calls(self)

    @property
    def load(self) -> float:
        """The packets offered, over those that the free channels could send."""
        free = methods.free_means(self)[0] if self.generator is None else self._calls.law @ self._calls.free
        return float(self.data.rate / (self.data_service_rate * free))

    def solve(self) -> Result[ContinuousDistribution]:
        """The exact steady state, as a QBD whose phase holds the calls, the capacity and the phase of the source.

        Raises
        ------
        UnstableError
            If the free channels cannot carry the data on average.
        """
        methods.require_stable(self.load, "on average")
        return methods.exact(self)

    @property
    def approximations(self) -> tuple[str, ...]:
        """The names for `approximate` that suit this node."""
        always = np.minimum(self._sizes, self.reserved).min() * self.data_service_rate > self.data.rate
        unsuited = {"quasi-stationary": not always, "varying-capacity-decomposition": self.generator is None}
        return tuple(name for name in methods.APPROXIMATIONS if not unsuited.get(name))

    def approximate(self, method: str) -> Result[ContinuousDistribution]:
        """The packets in a `Queue` of their own, and the calls by Erlang B in each state of the capacity.

        Parameters
        ----------
        method : str
            - ``"priority-decomposition"``: at the mean of the free channels. It is the limit of very short calls.
            - ``"two-moments"``: the same, with a service time that also varies as the free channels do.
            - ``"varying-capacity-decomposition"``: at the mean for each state of the capacity in turn.
            - ``"quasi-stationary"``: at each number of free channels in turn. It is the limit of very long calls, and
              needs `reserved` channels that can carry the data by themselves.
        """
        return methods.approximate(self, check.choice("approximation", method, methods.APPROXIMATIONS))

    def data_channels(
        self,
        mean_wait: float | None = None,
        *,
        delayed: float | None = None,
        scv: float = 1.0,
        method: str | None = None,
    ) -> int:
        """The least channels that the packets would need for themselves, if there were no calls.

        Parameters
        ----------
        mean_wait, delayed : float, optional
            The largest mean wait, and the largest share of packets that wait at all.
        scv : float
            Of the packet length: constant at 0, gamma below 1, and above 1 hyperexponential with balanced means.
        method : str, optional
            An approximation of `Queue`, such as ``"kingman-bound"``, which cannot promise a wait below
            ``data.scv / (2 * data.rate)``. By default it is exact.
        """
        limits, scv = _limits(mean_wait, delayed), check.number("scv", scv)
        if scv < 0 or not limits:
            raise ModelError("give mean_wait= or delayed=, and an scv of at least 0")

        def meets(channels: int) -> bool:
            if channels > 1e12:
                raise ModelError(f"no number of channels meets this target by {method or 'the exact solution'}")
            queue = Queue(self.data, methods.service_time(channels * self.data_service_rate, scv))
            return _meets(lambda: queue.approximate(method) if method else queue.solve(), limits)

        return _least(meets, self.data.rate / self.data_service_rate + 1)

    def least_channels(
        self, loss: float, mean_wait: float | None = None, *, delayed: float | None = None, method: str | None = None
    ) -> Any:
        """The least `channels` at which the calls meet `loss`, and the packets are stable and meet their targets.

        The targets are those of `data_channels`, and `method` may name an approximation. A varying capacity is raised
        or lowered equally in every state, and the answer is a list.
        """
        limits, lowest = _limits(mean_wait, delayed), self._sizes - self._sizes.min()
        for_calls = least_servers(self._erlangs, loss=check.number("loss", loss)) + self.reserved
        if method is not None:
            check.choice("method", method, methods.APPROXIMATIONS)

        def sizes(least: int) -> Any:
            return least if self.generator is None else lowest + least

        def meets(least: int, name: str | None) -> bool:
            node = self.replace(channels=sizes(least))
            if self.generator is None and erlang_b(node._limits, self._erlangs)[0] > loss:
                return False
            return _meets(lambda: node.approximate(name) if name else node.solve(), limits | {"loss": loss})

        if method == "quasi-stationary" and self.reserved * self.data_service_rate <= self.data.rate:
            raise UnstableError("quasi-stationary needs reserved channels that can carry the data by themselves")
        guess = _least(lambda least: meets(least, "priority-decomposition"), for_calls)
        return sizes(_least(lambda least: meets(least, method), guess))


def _limits(mean_wait: float | None, delayed: float | None) -> dict[str, float]:
    given = {"mean_wait": mean_wait, "delayed": delayed}
    return {name: check.positive(name, value) for name, value in given.items() if value is not None}


def _meets(solve: Any, limits: dict[str, float]) -> bool:
    try:
        result = solve()
    except UnstableError:
        return False
    measures = {"loss": lambda: result.loss, "mean_wait": result.wait.mean, "delayed": lambda: result.wait.sf(0)}
    return all(measures[name]() <= limit for name, limit in limits.items())
