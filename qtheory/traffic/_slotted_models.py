"""The slotted sources. Where there is a silent phase, it is phase 0."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._labels import by_phase, unlabelled
from .._limits import require_matrices
from .._types import Array
from ..distributions._internal import raw_moment
from ..errors import ModelError, TooLargeError
from ..markov._internal import Trapped, balance, visits
from ._eigen import Eigensystem, eigensystem, on_off_eigen
from ._kinds import CyclicKind, Kind
from ._slotted import SlottedSource, argument

#: Slack for a parameter that sits on its bound but was computed with rounding.
_SLACK = 1e-12

_LONGEST_BURST = 2000


def modulated(transition: Array, emissions: Array) -> Array:
    """The matrices of a source that emits k cells with probability ``emissions[j, k]`` on entering phase j."""
    return transition[None] * emissions.T[:, None, :]


def _binary(transition: Array, chances: ArrayLike) -> Array:
    return modulated(transition, np.column_stack([1 - np.asarray(chances), chances]))


class Bernoulli(SlottedSource):
    """One cell with probability `rate` in each slot, independently of all other slots.

    Examples
    --------
    >>> Bernoulli(0.25).scv
    0.75
    """

    def __init__(self, rate: float) -> None:
        self._set(rate=check.probability("rate", rate))

    def _matrices(self) -> Array:
        return _binary(np.ones((1, 1)), [self.rate])


class Batches(SlottedSource):
    """k cells with probability ``pmf[k]`` in each slot, independently of all other slots.

    Examples
    --------
    >>> Batches([0.5, 0.25, 0.25]).rate
    0.75
    """

    pmf: Array

    def __init__(self, pmf: ArrayLike) -> None:
        self._set(pmf=check.pmf("pmf", pmf))

    def _matrices(self) -> Array:
        return self.pmf.reshape(-1, 1, 1)

    def _sampler(self, rng: np.random.Generator) -> Callable[[int], Array]:
        return lambda length: rng.choice(len(self.pmf), size=length, p=self.pmf)


class IBP(SlottedSource):
    """The interrupted Bernoulli process: silent and active periods of geometric length take turns.

    Parameters
    ----------
    rate : float
        Mean cells per slot.
    peak : float
        The probability of a cell in an active slot, from `rate` to 1.
    gamma : float
        The correlation of the phase from one slot to the next, ``stay_on + stay_off - 1``. It is below 1. At 0 the
        source is Bernoulli, and below 0 it is smoother than that.

    Examples
    --------
    >>> video = IBP(rate=0.1, peak=0.5, gamma=0.9)
    >>> round(video.stay_on, 6), round(video.burst_length, 6)
    (0.92, 12.5)
    """

    peak: float
    gamma: float

    def __init__(self, rate: float, peak: float, gamma: float) -> None:
        rate, peak = check.probability("rate", rate), check.probability("peak", check.positive("peak", peak))
        if rate > peak + _SLACK:
            raise ModelError(f"rate={rate:g} is above peak={peak:g}; lower the rate or raise the peak")
        if (gamma := check.number("gamma", gamma)) >= 1:
            raise ModelError(
                f"gamma must be below 1, got {gamma:g}: a source that never changes phase has no unique steady state"
            )
        least = 1 - peak / max(rate, peak - rate)
        if gamma < least - _SLACK:
            raise ModelError(
                f"gamma={gamma:g} makes a transition probability negative; "
                f"with rate={rate:g} and peak={peak:g}, gamma must be at least {least:.6g}"
            )
        self._set(rate=min(rate, peak), peak=peak, gamma=gamma)

    @classmethod
    def from_transitions(cls, stay_on: float, stay_off: float, peak: float) -> IBP:
        """The IBP that stays active with probability `stay_on` and stays silent with probability `stay_off`."""
        turn_off, turn_on = 1 - check.probability("stay_on", stay_on), 1 - check.probability("stay_off", stay_off)
        if turn_on + turn_off == 0:
            raise ModelError("stay_on and stay_off are both 1, so there is no unique steady state; lower one of them")
        return cls(check.probability("peak", peak) * turn_on / (turn_on + turn_off), peak, 1 - turn_on - turn_off)

    @property
    def _turn_on(self) -> float:
        return min((1 - self.gamma) * self.rate / self.peak, 1.0)

    @property
    def _turn_off(self) -> float:
        return min((1 - self.gamma) * (self.peak - self.rate) / self.peak, 1.0)

    @property
    def stay_on(self) -> float:
        """The probability that an active slot is followed by another."""
        return 1 - self._turn_off

    @property
    def stay_off(self) -> float:
        """The probability that a silent slot is followed by another."""
        return 1 - self._turn_on

    @property
    def burst_length(self) -> float:
        """The mean length of an active period, in slots."""
        return 1 / self._turn_off if self._turn_off else np.inf

    def _matrices(self) -> Array:
        return _binary(np.array([[self.stay_off, self._turn_on], [self._turn_off, self.stay_on]]), [0, self.peak])

    def eigensystem(self, z: complex) -> Eigensystem:
        """The eigenvalues and eigenvectors of D(z) in closed form, the dominant one first."""
        emitted = 1 - self.peak + self.peak * argument(z)
        if isinstance(emitted, complex) or emitted <= 0 or not self._turn_on * self._turn_off:
            return super().eigensystem(z)
        return eigensystem(*on_off_eigen(self._turn_on, self._turn_off, np.array(emitted)))


class PhaseGeom(SlottedSource):
    """Bursts of any phase-type length with a cell in every slot, between silences of geometric length.

    Parameters
    ----------
    rate : float
        Mean cells per slot. It sets the length of the silences, which last at least one slot.
    alpha : array_like, shape (m,)
        The probability that a burst starts in each active phase.
    T : array_like, shape (m, m)
        The transitions among the active phases. What a row lacks of 1 is the probability that the burst ends.

    Examples
    --------
    >>> source = PhaseGeom.from_bursts(0.25, [0.5, 0, 0, 0, 0.5])  # bursts of 1 or 5 slots
    >>> source.burst_moment(1), round(source.gamma, 6)
    (3.0, 0.5)
    """

    alpha: Array
    T: Array
    _ends: Array
    _visits: Array

    def __init__(self, rate: float, alpha: ArrayLike, T: ArrayLike) -> None:
        rate = check.positive("rate", rate)
        alpha, T = check.pmf("alpha", alpha, like=T), check.nonnegative("T", check.array("T", T, 2))
        if len(T) != len(alpha):
            raise ModelError(
                f"alpha has {len(alpha)} entries, so T must be {len(alpha)} by {len(alpha)}, not {T.shape}"
            )
        ends = 1 - T.sum(axis=1)
        if ends.min() < -check.SUM_TOLERANCE:
            raise ModelError(f"each row of T must sum to at most 1, but row {ends.argmin()} sums to {1 - ends.min():g}")
        ends[ends < 1e-15] = 0
        try:
            self._set(rate=rate, alpha=alpha, T=T, _ends=ends, _visits=visits(T, ends))
        except Trapped:
            raise ModelError(
                "T lets a burst go on for ever; every phase must lead to a row that sums below 1"
            ) from None
        if rate > (most := self.burst_length / (1 + self.burst_length)) + _SLACK:
            raise ModelError(
                f"rate={rate:g} leaves silences shorter than one slot; with bursts of mean {self.burst_length:g} slots "
                f"the rate may be at most {most:.6g}"
            )

    @classmethod
    def from_bursts(cls, rate: float, pmf: ArrayLike) -> PhaseGeom:
        """The source whose bursts last n + 1 slots with probability ``pmf[n]``."""
        lengths = np.trim_zeros(check.pmf("pmf", unlabelled("pmf", pmf, "pmf[0] is a burst of one slot")), "b")
        if len(lengths) > _LONGEST_BURST:
            raise TooLargeError(f"pmf may have at most {_LONGEST_BURST} entries; give longer bursts by alpha and T")
        return cls(rate, lengths, np.eye(len(lengths), k=-1))

    def burst_moment(self, order: int) -> float:
        """A raw moment of the length of a burst, in slots."""
        factorial, row = [1.0], self.alpha @ self._visits
        for k in range(1, check.count("order", order, least=0) + 1):
            factorial.append(float(row.sum()))
            row = (k + 1) * row @ self.T @ self._visits
        return raw_moment(int(order), lambda k: factorial[k])

    @cached_property
    def burst_length(self) -> float:
        """The mean length of a burst, in slots."""
        return self.burst_moment(1)

    @cached_property
    def gamma(self) -> float:
        """The number for which the autocorrelations at lags 1, 2, ... sum to ``gamma / (1 - gamma)``."""
        return 1 - 2 / ((1 - self.rate) * (1 + self.burst_moment(2) / self.burst_length))

    def _matrices(self) -> Array:
        start = min(self.rate / ((1 - self.rate) * self.burst_length), 1.0)
        transition = np.block([[np.array([[1 - start]]), start * self.alpha[None]], [self._ends[:, None], self.T]])
        return _binary(transition, np.append(0.0, np.ones(len(self.T))))

    def _stationary(self) -> Array:
        return np.append(1 - self.rate, self.rate * self.alpha @ self._visits / self.burst_length)


class Cyclic(SlottedSource):
    """A cell in each of the last `burst` slots of every `period`. Its phase is the position in the period.

    Examples
    --------
    >>> Cyclic(burst=1, period=4).autocorrelation([1, 4]).round(6).tolist()
    [-0.333333, 1.0]
    """

    burst: int
    period: int

    def __init__(self, burst: int, period: int) -> None:
        burst, period = check.count("burst", burst, least=0), check.count("period", period)
        if burst > period:
            raise ModelError(f"burst={burst} is longer than period={period}; shorten the burst or lengthen the period")
        self._set(burst=burst, period=period, rate=burst / period)

    def _active(self, positions: Array) -> Array:
        return (positions % self.period >= self.period - self.burst).astype(np.int64)

    def _matrices(self) -> Array:
        require_matrices(2, self.period, f"the slots of period={self.period}")
        return _binary(np.roll(np.eye(self.period), 1, axis=1), self._active(np.arange(self.period)))

    @property
    def phases(self) -> int:
        """The number of phases, which is the period."""
        return self.period

    def _stationary(self) -> Array:
        return np.full(self.period, 1 / self.period)

    def _marginal(self) -> Array:
        return np.array([self.period - self.burst, self.burst]) / self.period

    @property
    def _independent_counts(self) -> Array | None:
        return None if 0 < self.burst < self.period else np.trim_zeros(self.marginal, "b")

    @property
    def _own_kind(self) -> Kind | None:
        if self.period > 2 and self._independent_counts is None:
            return CyclicKind(self, burst=self.burst, length=self.period)
        return None

    def eigensystem(self, z: complex) -> Eigensystem:
        """The eigenvalues and eigenvectors of D(z) in closed form: the roots of ``omega**period = z**burst``."""
        if (z := complex(argument(z))) == 0:
            return super().eigensystem(z)
        require_matrices(2, self.period, f"the slots of period={self.period}")
        positions = np.arange(self.period)
        values = z**self.rate * np.exp(2j * np.pi * positions / self.period)
        emitted = np.cumsum(self._active(positions)) - self._active(positions[:1])
        right = values ** positions[:, None] / z ** emitted[:, None]
        return Eigensystem(values, right, 1 / (self.period * right.T))

    def _sampler(self, rng: np.random.Generator) -> Callable[[int], Array]:
        position = int(rng.integers(self.period))

        def take(length: int) -> Array:
            nonlocal position
            position += length
            return self._active(np.arange(position - length, position))

        return take


class CyclicBatches(SlottedSource):
    """A `Cyclic` source that sends `cells` at once. However long its period, no matrix is built until one is needed."""

    cycle: Cyclic
    cells: int

    def __init__(self, cycle: Cyclic, cells: int) -> None:
        self._set(cycle=cycle, cells=cells, rate=cells * cycle.rate)

    def _matrices(self) -> Array:
        require_matrices(self.cells + 1, self.cycle.period, f"the slots of period={self.cycle.period}")
        matrices = np.zeros((self.cells + 1, self.cycle.period, self.cycle.period))
        matrices[[0, self.cells]] = self.cycle.matrices
        return matrices

    def _stationary(self) -> Array:
        return self.cycle.stationary

    @property
    def _own_kind(self) -> Kind | None:
        if self.cycle._own_kind is None:
            return None
        return CyclicKind(self, burst=self.cycle.burst, length=self.cycle.period, cells=self.cells)


class DBMAP(SlottedSource):
    """Any slotted Markovian source (a discrete batch Markovian arrival process).

    Parameters
    ----------
    matrices : array_like, shape (n, m, m)
        ``matrices[k][i][j]`` is the probability of going from phase i to phase j and emitting k cells in that slot.
        Their sum must be stochastic, with a unique steady state.
    """

    def __init__(self, matrices: ArrayLike) -> None:
        self._set(matrices=check.stochastic("matrices", check.array("matrices", matrices, 3)))
        self._set(stationary=self._stationary())

    @classmethod
    def from_phases(cls, transition: ArrayLike, pmfs: Sequence[ArrayLike]) -> DBMAP:
        """The source that moves by `transition` and then emits k cells with probability ``pmfs[new phase][k]``.

        Examples
        --------
        >>> DBMAP.from_phases([[0.75, 0.25], [0.75, 0.25]], [[1], [0, 0, 1]]).rate  # two cells when active
        0.5
        """
        moves = check.stochastic("transition", check.array("transition", transition, 2))
        balance(moves, "transition")
        if not hasattr(pmfs, "__len__") or len(pmfs) != len(moves):
            raise ModelError(f"pmfs must hold one pmf for each of the {len(moves)} phases of transition")
        pmfs = by_phase("pmfs", pmfs, like=transition)
        rows = [check.pmf(f"pmfs[{phase}]", pmf) for phase, pmf in enumerate(pmfs)]
        longest = max(map(len, rows))
        return cls(modulated(moves, np.array([np.pad(row, (0, longest - len(row))) for row in rows])))

    def _matrices(self) -> Array:
        return self.matrices
