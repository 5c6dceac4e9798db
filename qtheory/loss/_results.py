"""What the loss systems return."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._types import Array
from ..distributions import DiscreteDistribution
from ..errors import ModelError, NotAvailableError
from ..results import Measures, _Outcome


def _listed(values: Any) -> str:
    words = [f"{value:.6g}" for value in np.ravel(values)]
    return ", ".join(words if len(words) <= 8 else [*words[:3], "...", *words[-3:]])


def share(part: Any, whole: Any) -> Any:
    """A share of at most 1, which is 0 where there is nothing to share."""
    return np.clip(part / np.where(whole > 0, whole, np.inf), 0, 1)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class MultirateResult(_Outcome):
    """The steady state of a `MultirateLoss`. The arrays have an entry for each class.

    Attributes
    ----------
    model, method, residual
        As in a `Result`.
    loss : ndarray
        The share of new calls that are refused.
    attempts : ndarray
        The rate of attempts to enter the class: new calls, and calls that change to it.
    attempt_loss : ndarray
        The share of those that fail.
    calls : ndarray
        The mean number in progress.
    busy : DiscreteDistribution
        The units in use.
    """

    loss: Array  # type: ignore[assignment]
    attempts: Array
    attempt_loss: Array
    calls: Array
    busy: DiscreteDistribution

    _measures: ClassVar[Measures] = {
        "overall_loss": lambda result: result.overall_loss,
        "busy_mean": lambda result: result.busy.mean(),
    }

    @property
    def overall_loss(self) -> float:
        """The share of all calls that fail: refused when new, or dropped at a change of class."""
        return float(share(self.attempts @ self.attempt_loss, self.model.arrival_rates.sum()))

    @property
    def weighted_loss(self) -> float:
        """`attempt_loss`, averaged with the units that each class would hold as weights (Tian's 3.16)."""
        weights = self.attempts / self.model.service_rates * self.model.demands
        return float(weights @ self.attempt_loss / weights.sum())

    @property
    def _compared(self) -> tuple[str, ...]:  # type: ignore[override]
        return tuple(self.summary())

    def summary(self) -> dict[str, float]:
        """The headline numbers by name. ``loss_0`` is the loss of the first class."""
        return super().summary() | {f"loss_{i}": float(value) for i, value in enumerate(self.loss)}

    def _rows(self) -> list[tuple[str, str]]:
        return [
            ("loss", _listed(self.loss)),
            ("overall", f"{self.overall_loss:.6g}"),
            ("calls", _listed(self.calls)),
            ("busy", f"mean {self.busy.mean():.6g}, std {self.busy.std():.6g}"),
        ]


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class VaryingCapacityResult(_Outcome):
    """The steady state of a `VaryingCapacityLoss`.

    Attributes
    ----------
    model, method, loss, residual
        As in a `Result`.
    state_loss : ndarray
        The share of calls lost in each state of the capacity.
    busy : DiscreteDistribution
        The calls in progress.
    free : float
        The mean number of idle servers.
    """

    state_loss: Array
    busy: DiscreteDistribution
    free: float

    _measures: ClassVar[Measures] = {
        "loss": lambda result: result.loss,
        "busy_mean": lambda result: result.busy.mean(),
        "free_mean": lambda result: result.free,
    }
    _compared: ClassVar[tuple[str, ...]] = tuple(_measures)

    def _rows(self) -> list[tuple[str, str]]:
        means = [("busy", f"mean {self.busy.mean():.6g}"), ("free", f"mean {self.free:.6g}")]
        return [*super()._rows(), ("by state", _listed(self.state_loss)), *means]


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class TransientResult(_Outcome):
    """A loss system over time. Each array has an entry for each time; with several classes, a row.

    Attributes
    ----------
    model, method
        As in a `Result`.
    times : ndarray
    loss : ndarray
        The probability that a call which came at that time would be lost.
    """

    times: Any
    loss: Any
    _series: dict[str, Any]

    _measures: ClassVar[Measures] = {
        "overall_loss": lambda result: result.overall_loss,
        "peak_loss": lambda result: float(np.max(result.loss)),
        "peak_busy": lambda result: float(np.max(result.busy)),
    }
    _compared: ClassVar[tuple[str, ...]] = tuple(_measures)

    def _given(self, name: str) -> Any:
        if name not in self._series:
            raise NotAvailableError(f"{self.method} does not give this; the default method of a TimeVaryingLoss does")
        return self._series[name]

    @property
    def busy(self) -> Any:
        """The mean number of servers, or units, in use."""
        return self._given("busy")

    @property
    def cumulative_offered(self) -> Any:
        """The mean number of calls that have come since time 0."""
        return self._given("offered")

    @property
    def cumulative_lost(self) -> Any:
        """The mean number of those that were lost."""
        return self._given("lost")

    def loss_between(self, edges: ArrayLike) -> Array:
        """The share of calls lost between each of these times and the next. They must be among `times`."""
        wanted, times = check.array("edges", edges, 1), np.ravel(self.times)
        order = times.argsort()
        places = order[np.searchsorted(times[order], wanted * (1 - 1e-9)).clip(max=len(times) - 1)]
        if not np.allclose(times[places], wanted, rtol=2e-9, atol=0) or (np.diff(wanted) < 0).any():
            raise ModelError("edges must rise, and each must be one of the times of this result")
        series = (np.asarray(self._given(name)) for name in ("lost", "offered"))
        return share(*(np.diff(one.reshape(-1, *one.shape[np.ndim(self.times) :])[places], axis=0) for one in series))

    @property
    def pmf(self) -> Array:
        """Entry [k, n] is the probability of n calls at ``times[k]``. It ends where they become negligible."""
        return self._given("pmf")

    @property
    def overall_loss(self) -> float:
        """The share of all calls that are lost, from time 0 to the latest time."""
        last = np.unravel_index(np.argmax(self.times), np.shape(self.times))
        return float(share(*(np.asarray(self._given(name))[last].sum() for name in ("lost", "offered"))))

    def _rows(self) -> list[tuple[str, str]]:
        times = np.ravel(self.times)
        worst = np.reshape(self.loss, (len(times), -1)).max(axis=1)
        rows = [("times", _listed(times)), ("peak", f"loss {worst.max():.6g} at time {times[worst.argmax()]:.6g}")]
        return rows + ([("overall", f"{self.overall_loss:.6g}")] if "lost" in self._series else [])
