"""What the runs of all kinds of queue have in common."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._types import Array
from ..errors import TooLargeError
from ._tally import Stretch

#: Slots or customers handled at a time.
CHUNK = 2**16

_MOST_PRESENT = 10**8


class Run(ABC):
    """A queue in motion, which starts empty."""

    #: The size of a typical wait, or None where waits are whole slots.
    time_scale: float | None = None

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
