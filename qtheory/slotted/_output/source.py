"""The departures of a queue, as a source."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from ... import _checks as check
from ..._limits import require_matrices
from ..._types import Array
from ...distributions import DiscreteDistribution
from ...distributions._internal import DeferredDiscrete
from ...errors import ModelError, NotAvailableError, TooLargeError
from ...traffic import IBP, Bernoulli, SlottedSource
from ...traffic._internal import Bursts, Kind, OnOff, SparseStepCount, lumped_size
from .. import output_forms
from .._core.results import SlottedResult
from .._domain import unchecked
from . import fits
from .departures import Departures, departures_of

_LONGEST_LAG = 10**6


class _Covariances:
    """The covariances of the counts of a chain with sparse `steps`, one lag after the other."""

    def __init__(self, steps: list[Any], stationary: Array, variance: float) -> None:
        weighted: Any = sum(cells * step for cells, step in enumerate(steps))
        counts = weighted.sum(axis=1)
        self._moves: Any = sum(steps)
        self._before, self._after = stationary @ weighted, counts - stationary @ counts
        self._known, self._filled = [variance], 1

    def upto(self, lag: int) -> list[float]:
        """Those of the lags 0, 1, ..., at least as far as this one."""
        if lag > _LONGEST_LAG:
            raise TooLargeError(f"an output can be followed for {_LONGEST_LAG:,} slots; idc(math.inf) gives the limit")
        del self._known[self._filled :]  # what an interruption left of a step
        while len(self._known) <= lag:
            self._known.append(self._before @ self._after)
            self._after, self._filled = self._moves @ self._after, len(self._known)
        return self._known


def _listed_moment(moments: tuple[float, ...], order: int) -> float | None:
    return moments[order - 1] if order <= len(moments) else None


class Output(SlottedSource):
    """The cells that leave a queue, slot by slot. It is a source like any other; ``result.output`` gives it.

    Its phase is the content of the queue together with the phase of the queue's sources. An unlimited queue is cut
    off where its tail falls below 1e-14, so smaller probabilities downstream are not accurate. The rate, ``idc(inf)``
    and the closed forms for phase-geom inputs need no such cut. A sample runs the queue itself.

    Parameters
    ----------
    model : Multiplexer or GeoQueue

    Examples
    --------
    >>> import qtheory as qt
    >>> output = qt.Multiplexer([qt.IBP(0.2, 1, 0.3), qt.IBP(0.15, 1, 0.5)]).solve().output
    >>> round(output.busy_period.moment(3) / output.busy_period.mean(), 3)
    46.633
    >>> qt.Multiplexer([output, qt.Bernoulli(0.4)]).solve().method
    'closed-form'
    """

    model: Any
    _queue: Departures
    _tested: dict[float, SlottedResult]

    def __init__(self, model: Any) -> None:
        self._set(model=model, _queue=departures_of(model), _tested={})

    @property
    def phases(self) -> int:
        """The contents of the queue times the phases of its sources."""
        return self._queue.phases

    @cached_property
    def _own_kind(self) -> Kind:
        return _OutputKind(self)

    def _matrices(self) -> Array:
        require_matrices(self._queue.most_cells + 1, self.phases, "the departures of this queue")
        return np.array([step.toarray() for step in self._queue.steps])

    def _stationary(self) -> Array:
        return self._queue.law.ravel()

    def _mean_rate(self) -> float:
        return self._queue.carried()

    def _marginal(self) -> Array:
        if self._queue.most_cells == 1:
            return np.array([1 - self.rate, self.rate])
        return np.array([(self.stationary @ step).sum() for step in self._queue.steps])

    def _sampler(self, rng: np.random.Generator) -> Callable[[int], Array]:
        return self._queue.sampler(rng)

    @cached_property
    def _lagged(self) -> _Covariances:
        variance = self.marginal @ (np.arange(len(self.marginal)) - self.rate) ** 2
        return _Covariances(self._queue.steps, self.stationary, float(variance))

    def _count_covariance(self, lag: int) -> float:
        return self._lagged.upto(lag)[lag]

    def _dispersion(self, t: float) -> float:
        if t == np.inf:  # Daley: what is never lost leaves with the variance that it came with
            return self._queue.arrivals._dispersion(t) if self._queue.lossless() else super()._dispersion(t)
        covariances = np.array(self._lagged.upto(int(t) - 1)[: int(t)])
        return (2 * covariances @ (1 - np.arange(t) / t) - covariances[0]) / self.rate

    def _period(self, name: str) -> DiscreteDistribution:
        if not 0 < self.marginal[0] < 1:
            raise ModelError(
                f"the link is {'never' if self.marginal[0] else 'always'} busy, so it has no {name} periods"
            )

        moments: tuple[float, ...] = ()
        if known := self._queue.phase_geom:
            busy, idle = unchecked(output_forms.busy_moments), unchecked(output_forms.idle_moments)
            moments = busy(*known) if name == "busy" else idle(known[0])
        return DeferredDiscrete(partial(_listed_moment, moments), partial(self._whole_period, name))

    def _whole_period(self, name: str) -> DiscreteDistribution:
        idle, first, *more = self._queue.steps
        busy = sum(more, first)
        other, own = (idle, busy) if name == "busy" else (busy, idle)
        start = self.stationary @ other @ own
        return SparseStepCount(start / start.sum(), own, other.sum(axis=1))

    @cached_property
    def busy_period(self) -> DiscreteDistribution:
        """The length of a run of slots with departures. Phase-geom inputs give three moments in closed form."""
        return self._period("busy")

    @cached_property
    def idle_period(self) -> DiscreteDistribution:
        """The length of a run of slots without."""
        return self._period("idle")

    def test_queue(self, rate: float | None = None) -> SlottedResult:
        """The exact queue of Bernoulli cells that may use only the slots that this output leaves free.

        A model of the output is good if it gives the same queue.

        Parameters
        ----------
        rate : float, optional
            Of the test cells. By default it brings the load to 0.9, but is at least 0.01.

        Returns
        -------
        Result

        References
        ----------
        .. [1] J. Pieloor, PhD thesis, University of Tasmania, 1996, equations 7.4-7.8.
        """
        if self._queue.most_cells > 1:
            raise NotAvailableError("a test queue, and so a fit, needs the output of one server")
        rate = max(0.9 - self.rate, 0.01) if rate is None else check.positive("the test rate", rate)
        check.stable(self.rate + rate, f"or here a test rate below {1 - self.rate:.6g}")
        if rate not in self._tested:  # every fit asks again
            self._tested.clear()
            self._tested[rate] = self._queue.behind(Bernoulli(rate), self)
        return self._tested[rate]

    def fit(self, match: str = "daley-and-mean", *, peak: float | None = None, test_rate: float | None = None) -> IBP:
        """An IBP of the same rate that stands in for this output.

        Parameters
        ----------
        match : str
            What gamma is chosen to match: ``"daley"``, the variance of the count over many slots; ``"mean"`` or
            ``"variance"``, that of the `test_queue`; or ``"lag-one"``, the correlation of neighbouring slots.
            ``"daley-and-mean"`` matches both of those, and chooses the peak too.
        peak : float, optional
            For the others; by default 1.
        test_rate : float, optional
            By default half of what the output leaves free.

        Returns
        -------
        IBP

        Raises
        ------
        NotAvailableError
            If no IBP matches.

        References
        ----------
        .. [1] J. Pieloor, PhD thesis, University of Tasmania, 1996, section 7.5.
        """
        return fits.fit(self, self.test_queue, match, peak, test_rate)


@dataclass(frozen=True, eq=False)
class _OutputKind(Kind):
    """Answers what a superposition asks without building the matrices, which a closed form never needs."""

    source: Output

    @cached_property
    def _essential(self) -> tuple[Array, Array]:
        return self.source.matrices, self.source.stationary

    @property
    def most_cells(self) -> int:
        return self.source._queue.most_cells

    @property
    def phases(self) -> int:
        return lumped_size(self.source.phases, self.copies)

    @cached_property
    def period(self) -> int:
        return math.prod(kind.period for kind in self.source._queue.drivers)

    @cached_property
    def on_off(self) -> OnOff | None:
        return None

    @cached_property
    def bursts(self) -> Bursts | None:
        if (known := self.source._queue.phase_geom) is None:
            return None
        gamma = unchecked(output_forms.daley_gamma)(*known[1:3])
        return Bursts(gamma, unchecked(output_forms.burst_ratios)(*known[1:])[1])

    @property
    def stay_silent(self) -> float:
        known = self.source._queue.phase_geom
        return known[0] if known else 0.0
