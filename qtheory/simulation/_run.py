"""What the runs of all kinds of queue have in common."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from .._types import Array
from ..errors import TooLargeError
from ._tally import Stretch

#: Slots or customers handled at a time.
CHUNK = 2**16

_MOST_PRESENT = 10**8

#: Gives the counts of the next so many slots.
Sampler = Callable[[int], Array]


def places(capacity: int | None) -> int:
    """A capacity that fits a machine integer."""
    return min(capacity or 2**62, 2**62)


class Run(ABC):
    """A queue in motion, which starts empty."""

    #: The size of a typical wait, or None where waits are whole slots.
    time_scale: float | None = None

    #: The counts of each class or node. Their tallies are the `parts` of a stretch.
    parts: Sequence[Run] = ()

    def __init__(self, keep_path: bool) -> None:
        self.arrived = self.served = self.lost = self.present = 0
        self._tables: defaultdict[str, list[dict[str, Array]]] | None = defaultdict(list) if keep_path else None

    @abstractmethod
    def advance(self, stretch: Stretch) -> Iterator[float]:
        """Run to the end of the stretch, filling its tallies, and report the position now and then."""

    def _count(self, arrived: int, served: int, lost: int, present: int) -> None:
        self.arrived, self.served, self.lost = self.arrived + arrived, self.served + served, self.lost + lost
        self.present = present
        if present > _MOST_PRESENT:
            raise TooLargeError(f"the queue has passed {_MOST_PRESENT:,}; give a capacity, or shorten the run")

    def _keep(self, table: str, **columns: Array) -> None:
        if self._tables is not None:
            self._tables[table].append(columns)

    def table(self, name: str) -> Any:
        """What was kept under this name, as a DataFrame, or None."""
        if not self._tables or not (pieces := self._tables.get(name)):
            return None
        import pandas as pd

        return pd.DataFrame({column: np.concatenate([piece[column] for piece in pieces]) for column in pieces[0]})


class SlottedRun(Run):
    """A run whose positions are slots. `rate` is about the number of cells in one."""

    def __init__(self, keep_path: bool, rate: float = 1.0) -> None:
        super().__init__(keep_path)
        self._chunk = max(int(CHUNK / max(rate / 16, 1)), 1)

    @abstractmethod
    def step(self, stretch: Stretch, slots: Array, batches: Array) -> Array:
        """Run some slots, given with their batches, and give the cells that leave in each."""

    def advance(self, stretch: Stretch) -> Iterator[float]:
        for start in range(int(stretch.start), int(stretch.stop), self._chunk):
            slots = np.arange(start, min(start + self._chunk, int(stretch.stop)))
            self.step(stretch, slots, stretch.batches(slots))
            yield slots[-1] + 1

    def _record(self, stretch: Stretch, slots: Array, batches: Array, served: int, **path: Array) -> None:
        """Tally and count the `path`: by slot the arrivals, the lost, the system and the queue."""
        stretch.queue.add(batches, path["queue"])
        stretch.system.add(batches, path["system"])
        arrived, lost = int(path["arrivals"].sum()), int(path["lost"].sum())
        self._count(arrived, served, lost, self.present + arrived - served - lost)
        self._keep("path", time=slots, **path)
