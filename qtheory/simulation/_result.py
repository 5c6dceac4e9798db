"""The results of simulations."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from ..results import NetworkResult, Outcome, Result, TwoClasses
from ._estimates import BatchMeans, EstimatedCounts, EstimatedTimes


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Simulated(Outcome):
    """What every run reports."""

    arrived: int
    served: int
    lost: int
    present: int
    warmup: float
    _losses: BatchMeans
    _queue: BatchMeans
    _finite: bool

    @property
    def reliable(self) -> bool:
        """Whether the run gave no sign of being too short. A very rare event that never came leaves no sign."""
        return not self.cautions

    def loss_interval(self, level: float = 0.95) -> tuple[float, float]:
        """A confidence interval for the loss.

        If nothing was lost, the upper end is the one for independent losses; clustered losses can exceed it.
        """
        low, high = self._losses.interval(level)
        if not self.loss and self._finite:
            high = -math.log(1 - level) / self._losses.weights.sum()
        return min(low, 1.0), min(float(high), 1.0)

    def _intervals(self) -> dict[str, tuple[float, float]]:
        return {"loss": self.loss_interval()}

    def _rows(self) -> list[tuple[str, str]]:
        within = {name: f"; 95% interval {low:.4g} to {high:.4g}" for name, (low, high) in self._intervals().items()}
        rows = [(name, text + within.get(name, "")) for name, text in super()._rows()]
        counts = f"{self.arrived:,} arrived = {self.served:,} served + {self.lost:,} lost + {self.present:,} present"
        return [*rows, ("counts", counts)]


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class SimulationResult(Simulated, Result[EstimatedCounts | EstimatedTimes]):
    """A `Result` estimated from one run. Its distributions also have ``mean_interval`` and ``var_interval``.

    Attributes
    ----------
    arrived, served, lost, present : int
        Counts over the whole run, warm-up included: ``arrived == served + lost + present``.
    warmup : int or float
        How much of the start was left out of the estimates, in the unit of the run's length.
    cautions : tuple of str
        Why the run was too short to trust, if it was.
    path : DataFrame or None
        With ``keep_path=True``, a row for each slot or event: time, arrivals, lost, system, queue.
    customers : DataFrame or None
        With ``keep_path=True`` in continuous time, a row for each admitted customer: arrival, wait, departure.
    """

    queue: EstimatedCounts
    system: EstimatedCounts
    path: Any
    customers: Any

    def _intervals(self) -> dict[str, tuple[float, float]]:
        names = ("queue", "system", "wait", "sojourn")
        return {name: getattr(self, name).mean_interval() for name in names} | super()._intervals()


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class GeoSimulation(SimulationResult):
    """The run of a `GeoQueue`. ``interdeparture`` is the observed law of the slots between departures."""

    interdeparture: EstimatedCounts

    @property
    def throughput(self) -> float:
        """The departures per slot."""
        return 1 / self.interdeparture.mean()


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class PrioritySimulation(SimulationResult, TwoClasses[EstimatedCounts | EstimatedTimes]):
    """The run of a `PriorityMultiplexer`: both classes together, with a `SimulationResult` as ``high`` and ``low``."""

    high: SimulationResult
    low: SimulationResult
    _covariance: BatchMeans

    @property
    def covariance(self) -> float:
        """The covariance of the two queues."""
        return self._covariance.mean

    def covariance_interval(self, level: float = 0.95) -> tuple[float, float]:
        """A confidence interval for it."""
        return self._covariance.interval(level)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class NetworkSimulation(Simulated, NetworkResult):
    """The run of a tandem or a tree. Each of its ``nodes`` is a `SimulationResult`, with its own path and cautions.

    The counts, the cautions and the loss are those of the whole network.
    """

    nodes: tuple[SimulationResult, ...]
