"""The result of a simulation."""

from __future__ import annotations

import math
import textwrap
from dataclasses import dataclass
from typing import Any

from ..results import Result
from ._estimates import BatchMeans, EstimatedCounts, EstimatedTimes


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class SimulationResult(Result[EstimatedCounts | EstimatedTimes]):
    """A `Result` estimated from one run. Each of its distributions also has ``mean_interval(level=0.95)``.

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
    arrived: int
    served: int
    lost: int
    present: int
    warmup: float
    cautions: tuple[str, ...]
    path: Any
    customers: Any
    _losses: BatchMeans

    @property
    def reliable(self) -> bool:
        """Whether the run gave no sign of being too short. A very rare event that never came leaves no sign."""
        return not self.cautions

    def loss_interval(self, level: float = 0.95) -> tuple[float, float]:
        """A confidence interval for the loss.

        If nothing was lost, the upper end is the one for independent losses; clustered losses can exceed it.
        """
        low, high = self._losses.interval(level)
        if not self.loss and self.model.capacity is not None:
            high = -math.log(1 - level) / self._losses.weights.sum()
        return low, min(float(high), 1.0)

    def _rows(self) -> list[tuple[str, str]]:
        intervals = [part.mean_interval() for part in (self.queue, self.system, self.wait, self.sojourn)]
        rows = [
            (name, f"{text}; 95% interval {low:.4g} to {high:.4g}")
            for (name, text), (low, high) in zip(super()._rows(), [*intervals, self.loss_interval()], strict=True)
        ]
        counts = f"{self.arrived:,} arrived = {self.served:,} served + {self.lost:,} lost + {self.present:,} present"
        cautions = [("caution", ("\n" + " " * 11).join(textwrap.wrap(caution, 80))) for caution in self.cautions]
        return [*rows, ("counts", counts), *cautions]
