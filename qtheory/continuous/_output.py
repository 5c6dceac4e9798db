"""The departures of a continuous queue, as a source."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .._types import Array
from ..distributions import ContinuousDistribution
from ..distributions._base import binomial_moment
from ..distributions._derived import ShiftedContinuous
from ..errors import ModelError, NotAvailableError
from ..markov._gth import visits
from ..traffic import BMAP, ContinuousSource, Deterministic, PhaseType, Poisson, Renewal
from ..traffic._times import TimeToExit
from . import _birth_death, _embedded, _matrix_geometric, _output_fits
from ._departure_chains import DepartureChain, embedded_covariances, left_behind
from ._inversion import Inverted
from ._quadrature import quadrature

if TYPE_CHECKING:
    from ._queue import Queue

#: The chance of a longer queue than the phases of an output tell apart.
CUT = 1e-10


class Output(ContinuousSource):
    """The customers who leave a `Queue`. It is a source like any other; ``result.output`` gives it.

    With a Markovian source and phase-type service it is Markovian itself, and can feed any queue: its phase is the
    number present together with the phases of the source and the servers. With other service and one server, it has
    its exact interval and correlations. Any output can be sampled, and so simulated, by running the queue from empty.

    Parameters
    ----------
    model : Queue
    cut : float
        Unless the capacity is small, the longest queues, whose chance together is below this, share one level of
        phases. The rate and the interval stay exact; smaller probabilities downstream are not accurate.

    Examples
    --------
    >>> import qtheory as qt
    >>> bursts = qt.MMPP([[-0.5, 0.5], [0.25, -0.25]], [4, 1])
    >>> output = qt.Queue(bursts, qt.Exponential(5)).solve().output
    >>> round(bursts.interval_autocorrelation(1), 4), round(output.interval_autocorrelation(1), 4)
    (0.1531, 0.145)
    """

    model: Queue
    cut: float

    def __init__(self, model: Queue, cut: float = CUT) -> None:
        from ._queue import Queue

        if not isinstance(model, Queue):
            raise ModelError(f"model must be a qt.Queue, got {model!r}")
        if not isinstance(cut, float) or not 1e-16 <= cut < 1:
            raise ModelError(f"cut is a small probability, from 1e-16 to below 1; got {cut!r}")
        self._set(model=model, cut=cut)

    def _mean_rate(self) -> float:
        model = self.model
        if model.capacity is None:
            return min(model.arrivals.rate, model.servers / model._service.mean())
        solved = model.solve()
        return float(solved.system.sf(np.arange(model.servers)).sum()) / model._service.mean()

    @property
    def _is_poisson(self) -> bool:
        """Burke's theorem."""
        return self.model.capacity is None and _birth_death.applies(self.model)

    @cached_property
    def _chain(self) -> DepartureChain:
        self.model._require_stable()
        if not _matrix_geometric.applies(self.model):
            raise self._beyond("are Markovian only with a Markovian source and phase-type service")
        return DepartureChain(self.model)

    def _beyond(self, reason: str) -> NotAvailableError:
        return NotAvailableError(f"the departures of a queue {reason}. Use their .fit() or .sample(), or qt.simulate.")

    @cached_property
    def _markovian(self) -> BMAP:
        self.model._require_stable()
        return Poisson(self.rate) if self._is_poisson else self._chain.up_to(self._chain.level(self.cut))

    @cached_property
    def left_empty(self) -> Array:
        """By phase of the source, the chance that a departure from one server leaves nobody behind."""
        self._require_embedded("leave the source in a phase")
        return left_behind(self.model, 1)[0]

    def _require_embedded(self, what: str) -> None:
        self.model._require_stable()
        if not _embedded.applies(self.model):
            raise self._beyond(f"{what} only with a Markovian source, and one server or phase-type service")

    @cached_property
    def interval(self) -> ContinuousDistribution:
        """The distribution of the time between departures. From one server it is a service, after any idle time."""
        model, service = self.model, self.model._service
        if model.servers > 1 and _matrix_geometric.applies(model):
            return self._chain.up_to(model.servers + 1).interval
        self._require_embedded("have a known interval")
        empty, matrices = self.left_empty, model.arrivals._markovian.matrices
        idle = TimeToExit(empty, matrices[0], matrices[1:].sum(axis=(0, 2)))
        if isinstance(service, PhaseType):
            both = idle._followed_by(service, max(1 - empty.sum(), 0.0))
            return PhaseType(both.alpha, both.T)
        if isinstance(service, Deterministic):
            return ShiftedContinuous(idle, service.value)

        def transform(s: Array) -> Array:
            ends = np.linalg.solve(s[:, None, None] * np.eye(len(empty)) - idle.T, idle._exits[None, :, None])[..., 0]
            return (1 - empty.sum() + ends @ empty) * quadrature(service).laplace(s)

        return Inverted(transform, lambda order: binomial_moment(order, idle.moment, service.moment), 1.0)

    def _interval_covariances(self, lags: int) -> Array:
        model = self.model
        model._require_stable()
        if self._is_poisson:
            return np.append(1.0, np.zeros(lags))
        if model.servers > 1 and _matrix_geometric.applies(model):
            return self._chain.up_to(min(self._chain.level(1e-16), model.servers + lags + 1))._interval_covariances(
                lags
            )
        if not _embedded.applies(model) and isinstance(model.arrivals, Renewal) and not lags:
            return np.array([self._marshall()])
        self._require_embedded("have known correlations")
        if (variance := self.interval.var()) == math.inf and lags:
            raise NotAvailableError("the service time has no variance, so the departures have no correlation")
        matrices = model.arrivals._markovian.matrices
        idle = visits(matrices[0], matrices[1:].sum(axis=(0, 2)))
        return np.append(variance, embedded_covariances(model, idle, lags) if lags else []) * self.rate**2

    def _marshall(self) -> float:
        """The scv of the departures of G/G/1, from its mean wait (Marshall 1968)."""
        model: Any = self.model
        if model.servers > 1 or model.capacity:
            self._require_embedded("have a known interval")
        relief = (1 - model.load) * self.rate * model.solve().wait.mean()
        return model.arrivals.scv + 2 * model.load**2 * model._service.scv - 2 * relief

    def _dispersion(self, t: float) -> float:
        self.model._require_stable()
        if t == np.inf and self.model.capacity is None:  # what is never lost leaves with the variance that it came with
            return self.model.arrivals._dispersion(t)
        return self._markovian._dispersion(t)

    def _gaps(self, rng: np.random.Generator) -> Iterator[Array]:
        from ._output_sampling import departure_gaps

        return departure_gaps(self.model, rng)

    def fit(self, match: str = "poles", *, switching: float | None = None) -> ContinuousSource:
        """A small source that stands in for this output. The first three are two-state MMPPs, fast state first.

        Parameters
        ----------
        match : str
            - ``"poles"``: Tian (2007), section 5.8. Drop the fastest of the three exponentials in the density of an
              interval, which changes the rate a little. It falls back on ``"moments"`` if that term weighs over 10%,
              or unless a two-state MMPP feeds one exponential server with no capacity.
            - ``"moments"``: match three moments of an interval.
            - ``"dispersion"``: match those and ``idc(inf)``. It alone keeps the correlation that a busy queue feels.
            - ``"renewal"``: the exact interval, with no correlation. Service must be of phase type.
            - ``"poisson"``: the rate alone.
        switching : float, optional
            For the first two, the sum of the two rates of changing state, which an interval leaves open. By default
            that of the queue's source, or of its `fit_superposition`. Where that is too fast or does not exist, the
            fit is the IPP, whose intervals are independent.

        Raises
        ------
        NotAvailableError
            If the departures are more regular than any two-state MMPP.
        """
        return _output_fits.fit(self, match, switching)
