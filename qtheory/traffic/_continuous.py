"""Sources in continuous time."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._types import Array
from ..errors import ModelError, NotAvailableError, TooLargeError
from ..markov._internal import balance, visits
from ._feed import Feed
from ._given_times import duration
from ._memory import Memory
from ._source import Source, markov_interval_covariances
from ._times import Deterministic, PhaseType, ServiceTime

_MOST_SWITCHES_PER_ARRIVAL = 1e5


def _block_sizes() -> Iterator[int]:
    """Small blocks first, so that a short sample is cheap."""
    size = 256
    while True:
        yield size
        size = min(2 * size, 2**16)


class ContinuousSource(Source):
    """A source whose arrivals may come at any instant."""

    @property
    @abstractmethod
    def _markovian(self) -> BMAP:
        """The same source by its matrices."""

    @abstractmethod
    def _gaps(self, rng: np.random.Generator) -> Iterator[Array]:
        """Endless blocks of successive intervals; the first interval starts at time 0."""

    def _feed(self, rng: np.random.Generator) -> Feed:
        """The arrival times of one run."""
        return Feed(self._gaps(rng))

    def _windows(self, t: ArrayLike) -> Array:
        windows = check.points("t", t)
        if (windows <= 0).any():
            raise ModelError(f"t is the length of a window, so it must be above 0; got {windows.min():g}")
        return windows

    def _sample(self, length: int, rng: np.random.Generator) -> Array:
        return self._feed(rng).take(length)


class BMAP(ContinuousSource):
    """Any continuous Markovian source (a batch Markovian arrival process). A sample starts in the steady state.

    Parameters
    ----------
    matrices : array_like, shape (n, m, m)
        ``matrices[k][i][j]`` is the rate of going from phase i to phase j with a batch of k arrivals. The diagonal of
        ``matrices[0]`` makes the rows of the sum add up to 0.

    Attributes
    ----------
    stationary : ndarray
        The share of time spent in each phase.
    """

    matrices: Array
    stationary: Array

    def __init__(self, matrices: ArrayLike) -> None:
        self._set_matrices(check.array("matrices", matrices, 3), "matrices")

    def _set_matrices(self, matrices: Array, name: str) -> None:
        self._set(matrices=matrices)
        leaving = check.nonnegative(name, self._jumps).sum(axis=(0, 2))
        sums = leaving + matrices[0].diagonal()
        if (wrong := np.abs(sums) > check.SUM_TOLERANCE * leaving).any():
            row = int(wrong.argmax())
            raise ModelError(
                f"{name} must add up to a generator, with rows that sum to 0; row {row} sums to {sums[row]:g}"
            )
        self._set(stationary=balance(matrices.sum(axis=0), name))
        if not self.rate > 0:
            raise ModelError(f"{name} give no arrivals in the long run; some recurrent phase must have a rate above 0")

    @cached_property
    def _jumps(self) -> Array:
        return np.concatenate([check.off_diagonal(self.matrices[0])[None], self.matrices[1:]])

    @property
    def phases(self) -> int:
        """The number of phases."""
        return len(self.stationary)

    @property
    def _markovian(self) -> BMAP:
        return self

    def _weighted(self, power: int) -> Array:
        return np.tensordot(np.arange(len(self.matrices)) ** power, self.matrices, 1)

    def _mean_rate(self) -> float:
        return float(self.stationary @ self._weighted(1).sum(axis=1))

    def _interval_covariances(self, lags: int) -> Array:
        matrices = self.matrices / self.rate  # in units of the mean interval, so that no scale of time overflows
        batches = matrices[1:]
        idle = visits(matrices[0], batches.sum(axis=(0, 2)))
        return markov_interval_covariances(batches, idle, self.stationary, lags, slotted=False)

    @cached_property
    def _memory(self) -> Memory:
        return Memory(self.matrices.sum(axis=0), self.stationary, self._weighted(1).sum(axis=1) - self.rate)

    def _dispersion(self, t: float) -> float:
        before, memory = self.stationary @ self._weighted(1), self._memory.over(t)
        return (self.stationary @ self._weighted(2).sum(axis=1) + 2 * before @ memory) / self.rate

    def _gaps(self, rng: np.random.Generator) -> Iterator[Array]:
        from ._sampling import MarkedChain

        leaving = self._jumps.sum(axis=(0, 2))
        if self.stationary @ leaving > _MOST_SWITCHES_PER_ARRIVAL * self.rate:
            raise TooLargeError(
                f"this source changes phase over {_MOST_SWITCHES_PER_ARRIVAL:.0e} times per arrival, too often to "
                f"sample. At that speed it is all but qt.Poisson({self.rate:g})."
            )
        chain, pending = MarkedChain(self._jumps, self.stationary, rng), 0.0
        for size in _block_sizes():
            batches, phases = chain.step(size)
            clock = pending + np.cumsum(rng.standard_exponential(size) / leaving[phases])
            times = np.append(0.0, np.repeat(clock, batches))
            pending = clock[-1] - times[-1]
            yield np.diff(times)


class MAP(BMAP):
    """A Markovian arrival process: `d1` holds the rates of transitions that bring an arrival, and `d0` the others."""

    def __init__(self, d0: ArrayLike, d1: ArrayLike) -> None:
        d0, d1 = check.array("d0", d0, 2), check.nonnegative("d1", check.array("d1", d1, 2, like=d0))
        check.nonnegative("d0", check.off_diagonal(d0))
        if d0.shape != d1.shape:
            raise ModelError(f"d0 and d1 must have the same shape, got {d0.shape} and {d1.shape}")
        self._set_matrices(np.array([d0, d1]), "d0 and d1")

    @property
    def d0(self) -> Array:
        """The rates of transitions without an arrival."""
        return self.matrices[0]

    @property
    def d1(self) -> Array:
        """The rates of transitions with an arrival."""
        return self.matrices[1]


class MMPP(MAP):
    """A Markov-modulated Poisson process: Poisson arrivals at ``rates[i]`` while the chain `generator` is in phase i.

    Examples
    --------
    >>> round(MMPP([[-0.5, 0.5], [0.25, -0.25]], [4, 1]).rate, 12)
    2.0
    """

    generator: Array
    rates: Array

    def __init__(self, generator: ArrayLike, rates: ArrayLike) -> None:
        rates = check.nonnegative("rates", check.array("rates", rates, 1, like=generator))
        generator = check.generator("generator", check.array("generator", generator, 2))
        if len(rates) != len(generator):
            raise ModelError(f"rates must have one entry for each of the {len(generator)} phases of generator")
        self._set(generator=generator, rates=rates)
        self._set_matrices(np.array([generator - np.diag(rates), np.diag(rates)]), "generator with rates")


class IPP(MMPP):
    """An interrupted Poisson process: arrivals at `rate_on` while on (phase 1), and none while off (phase 0).

    `on_to_off` and `off_to_on` are the rates of switching.
    """

    rate_on: float
    on_to_off: float
    off_to_on: float

    def __init__(self, rate_on: float, on_to_off: float, off_to_on: float) -> None:
        off, on = check.positive("on_to_off", on_to_off), check.positive("off_to_on", off_to_on)
        self._set(rate_on=check.positive("rate_on", rate_on), on_to_off=off, off_to_on=on)
        super().__init__([[-on, on], [off, -off]], [0, self.rate_on])


class Poisson(MMPP):
    """Arrivals at a constant `rate`, each independent of all the others."""

    def __init__(self, rate: float) -> None:
        super().__init__([[0]], [check.positive("rate", rate)])

    def _gaps(self, rng: np.random.Generator) -> Iterator[Array]:
        return (rng.standard_exponential(size) / self.rate for size in _block_sizes())


class BatchPoisson(BMAP):
    """Batches that come as a Poisson process at `batch_rate`, and hold k arrivals with probability ``pmf[k]``."""

    batch_rate: float
    pmf: Array

    def __init__(self, batch_rate: float, pmf: ArrayLike) -> None:
        self._set(batch_rate=check.positive("batch_rate", batch_rate), pmf=check.pmf("pmf", pmf))
        rates = self.batch_rate * np.append(-self.pmf[1:].sum(), self.pmf[1:])
        self._set_matrices(rates.reshape(-1, 1, 1), "batch_rate and pmf")


class Renewal(ContinuousSource):
    """Arrivals whose intervals are independent copies of `interval`. A sample starts just after an arrival at time 0.

    Parameters
    ----------
    interval : ServiceTime, scipy.stats distribution, or array_like
        An array holds observed intervals, which are drawn at random, not replayed.

    Examples
    --------
    >>> Renewal(Deterministic(0.5)).sample(3).tolist()
    [0.5, 1.0, 1.5]
    """

    interval: Any
    _law: ServiceTime

    def __init__(self, interval: Any) -> None:
        law = duration("interval", interval)
        self._set(interval=law._given, _law=law)

    @property
    def _arguments(self) -> tuple[Any, ...]:
        return (self._law,)

    @cached_property
    def _markovian(self) -> BMAP:
        if not isinstance(self._law, PhaseType):
            raise NotAvailableError(f"the intervals of {self!r} are not of phase type; use qt.Erlang or qt.PhaseType")
        return BMAP(self._law._renewal_matrices())

    def _mean_rate(self) -> float:
        return 1 / self._law.mean()

    def _interval_covariances(self, lags: int) -> Array:
        return np.append(self._law.scv, np.zeros(lags))

    def _dispersion(self, t: float) -> float:
        if t == np.inf:
            return self._law.scv
        if isinstance(self._law, Deterministic):
            intervals = min(float(t) * self.rate, 1e300)
            extra = intervals % 1
            return extra * (1 - extra) / intervals
        return self._markovian._dispersion(t)

    def _feed(self, rng: np.random.Generator) -> Feed:
        return Feed(self._gaps(rng), may_tie=True)

    def _gaps(self, rng: np.random.Generator) -> Iterator[Array]:
        return (self._law._sample(size, rng) for size in _block_sizes())
