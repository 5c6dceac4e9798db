"""A queue in continuous time that is run from event to event by competing exponential clocks."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator

import numba
import numpy as np

from .._types import Array
from ._run import Ledger, Run
from ._tally import Stretch

#: The columns of a log. A row holds an event, and the customers of one class after it.
TIME, ARRIVED, LOST, SYSTEM, QUEUE = range(5)


@numba.njit(cache=True)
def pick(weights: Array, point: float) -> int:
    """The index on which `point` falls when the weights are laid end to end."""
    last = 0
    for index in range(len(weights)):
        if weights[index] > 0:
            last, point = index, point - weights[index]
            if point < 0:
                break
    return last


class Books(Ledger):
    """Tallies the log of one class, or of several together."""

    def __init__(self, keep_path: bool, time_scale: float) -> None:
        super().__init__(keep_path)
        self.time_scale, self.last = time_scale, np.zeros(5)

    def enter(self, stretch: Stretch, batches: Array, log: Array, leavers: Array) -> None:
        """`leavers` has a row for each departure: its event, its wait and its sojourn."""
        before = np.vstack([self.last, log[:-1]])
        spans, (arrived, lost, system, queue) = log[:, TIME] - before[:, TIME], log[:, 1:].T.astype(np.int64)
        stretch.system.add(batches, before[:, SYSTEM].astype(np.int64), spans)
        stretch.queue.add(batches, before[:, QUEUE].astype(np.int64), spans)
        stretch.loss.add(batches, lost, arrived)
        events = leavers[:, 0].astype(np.int64)
        waits, sojourns = np.ascontiguousarray(leavers[:, 1:].T)
        stretch.wait.add(batches[events], waits)
        stretch.sojourn.add(batches[events], sojourns)
        self._count(int(arrived.sum()), len(leavers), int(lost.sum()), int(system[-1]))
        self._keep("path", time=log[:, TIME], arrivals=arrived, lost=lost, system=system, queue=queue)
        self._keep("customers", arrival=log[events, TIME] - sojourns, wait=waits, departure=log[events, TIME])
        self.last = log[-1]


class EventRun(Books, Run):
    """Positions are times if `timed`, and otherwise the customers offered. `pace` bounds the events per position."""

    def __init__(self, keep_path: bool, time_scale: float, pace: float, *, timed: bool) -> None:
        super().__init__(keep_path, time_scale)
        self._timed, self.pace = timed, pace

    @abstractmethod
    def _play(self, stretch: Stretch, until: float, customers: float) -> None:
        """Run for some events, up to the time `until` or until so many more customers have come."""

    def _batches(self, stretch: Stretch, log: Array) -> Array:
        return stretch.batches(
            log[:, TIME] if self._timed else self.arrived + np.cumsum(log[:, ARRIVED]) - log[:, ARRIVED]
        )

    def advance(self, stretch: Stretch) -> Iterator[float]:
        while (position := self.last[TIME] if self._timed else self.arrived) < stretch.stop:
            self._play(stretch, *((stretch.stop, np.inf) if self._timed else (np.inf, stretch.stop - position)))
            yield min(self.last[TIME] if self._timed else self.arrived, stretch.stop)
