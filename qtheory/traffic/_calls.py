"""Calls that emit packets: a doubly stochastic Poisson process."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from .. import _checks as check
from .._frozen import read_only
from .._types import Array
from ..errors import ModelError, TooLargeError
from ._burst_fits import markovian_interval
from ._continuous import _MOST_SWITCHES_PER_ARRIVAL, MMPP, ContinuousSource, _block_sizes
from ._times import ServiceTime

#: The chain of calls is cut where this share of the packets is left beyond it.
_NEGLIGIBLE = 1e-14
_MOST_PHASES = 2000
_MOST_LINES = 10**6


class Calls(ContinuousSource):
    """The packets of calls. Calls queue for `lines` as in M/M/s, and each emits Poisson packets while it holds a line.

    Parameters
    ----------
    call_rate : float
        New calls per unit of time.
    holding_rate : float
        One over the mean time for which a call holds its line.
    lines : int
        They must be more than ``call_rate / holding_rate``.
    packet_rate : float
        Of one call in progress. A call has ``packet_rate / holding_rate`` packets on average.

    Notes
    -----
    It is an MMPP whose phase is the number of calls present, and `mmpp` gives it. Solvers and descriptors use that
    chain, which is cut where it holds all but 1e-14 of the packets. Samples are not cut, and start in the steady state.

    Examples
    --------
    >>> source = Calls(call_rate=1 / 120, holding_rate=1 / 60, lines=2, packet_rate=0.2)
    >>> round(source.rate, 9), round(source.scv, 2), round(source.idc(math.inf), 9)
    (0.1, 16.08, 25.0)
    """

    call_rate: float
    holding_rate: float
    lines: int
    packet_rate: float

    def __init__(self, call_rate: float, holding_rate: float, lines: int, packet_rate: float) -> None:
        self._set(call_rate=check.positive("call_rate", call_rate), lines=check.count("lines", lines))
        self._set(holding_rate=check.positive("holding_rate", holding_rate))
        self._set(packet_rate=check.positive("packet_rate", packet_rate))
        if self.lines > _MOST_LINES:
            raise TooLargeError(f"lines may be at most {_MOST_LINES:,}, got {self.lines:,}")
        if self.line_load > 1 - check.CRITICAL_MARGIN:
            raise ModelError(
                f"call_rate / holding_rate is {self._load:.6g}, and must be below lines={self.lines} or calls queue "
                f"without bound. The packets would then be qt.Poisson({self.lines * self.packet_rate:g})."
            )

    @property
    def _load(self) -> float:
        return self.call_rate / self.holding_rate

    @property
    def line_load(self) -> float:
        """The share of the time for which a line is busy."""
        return self._load / self.lines

    @cached_property
    def busy(self) -> Array:
        """The probabilities of 0, 1, ..., `lines` calls in progress (Wang's 3.64). The last is Erlang's C."""
        from scipy.special import gammaln, softmax

        n = np.arange(self.lines + 1)
        return read_only(
            softmax(n * math.log(self._load) - gammaln(n + 1) - (n == n[-1]) * math.log1p(-self.line_load))
        )

    @cached_property
    def mmpp(self) -> MMPP:
        """The same source as an MMPP, whose phase is the number of calls in progress or waiting."""
        beyond = np.cumsum((np.arange(self.lines + 1) * self.busy)[::-1])[::-1] / self._load
        most = int((beyond > _NEGLIGIBLE).sum()) - 1
        if most == self.lines:
            most += int(math.log(_NEGLIGIBLE / beyond[-1]) / math.log(self.line_load))
        if most >= _MOST_PHASES:
            raise TooLargeError(
                f"the calls present would need {most + 1:,} phases, and the limit is {_MOST_PHASES:,}. "
                "Use qtheory.traffic.fit_heffes, or qt.simulate."
            )
        active = np.minimum(np.arange(most + 1), self.lines)
        moves = self.call_rate * np.eye(most + 1, k=1) + np.diag(self.holding_rate * active[1:], k=-1)
        return MMPP(moves - np.diag(moves.sum(axis=1)), self.packet_rate * active)

    @property
    def _markovian(self) -> MMPP:
        return self.mmpp

    @cached_property
    def interval(self) -> ServiceTime:
        """The distribution of the gap between two packets."""
        return markovian_interval(self)

    def _mean_rate(self) -> float:
        return self._load * self.packet_rate

    def _interval_covariances(self, lags: int) -> Array:
        return self.mmpp._interval_covariances(lags)

    def _dispersion(self, t: float) -> float:
        return 1 + 2 * self.packet_rate / self.holding_rate if t == np.inf else self.mmpp._dispersion(t)

    def _gaps(self, rng: np.random.Generator) -> Iterator[Array]:
        from ._call_sampling import packet_gaps

        if 2 * self.holding_rate > _MOST_SWITCHES_PER_ARRIVAL * self.packet_rate:
            raise TooLargeError(
                f"hardly any call has a packet, so sampling is too slow. It is all but qt.Poisson({self.rate:g})."
            )
        calls = int(rng.choice(self.lines + 1, p=self.busy))
        if calls == self.lines:
            calls += int(rng.geometric(1 - self.line_load)) - 1
        for size in _block_sizes():
            gaps, calls = packet_gaps(size, calls, self.call_rate, self.holding_rate, self.lines, self.packet_rate, rng)
            yield gaps
