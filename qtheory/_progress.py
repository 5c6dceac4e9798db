"""Progress bars, shown only for work that takes more than a moment. TQDM_DISABLE=1 turns them off."""

from __future__ import annotations

import time
from collections.abc import Iterable, Iterator, Sized
from typing import Any

_DELAY = 2.0


class Progress:
    """Iterate over it, or call `update` inside ``with``. Quick work never pays for loading or making a tqdm bar."""

    def __init__(self, items: Iterable[Any] | None, what: str, total: float | None) -> None:
        self._items, self._what, self._due = items, what, time.monotonic() + _DELAY
        self._total = len(items) if total is None and isinstance(items, Sized) else total
        self._bar: Any = None
        self.n = 0.0

    def update(self, amount: float = 1) -> None:
        """Count some more work as done."""
        self.n += amount
        if self._bar is not None:
            self._bar.update(amount)
        elif time.monotonic() > self._due:
            from tqdm import tqdm

            layout = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
            self._bar = tqdm(desc=self._what, total=self._total, initial=self.n, leave=False, bar_format=layout)

    def close(self, *_: object) -> None:
        """Remove the bar without a trace."""
        if self._bar is not None:
            self._bar.close()

    __exit__ = close

    def __enter__(self) -> Progress:
        return self

    def __iter__(self) -> Iterator[Any]:
        with self:
            for item in () if self._items is None else self._items:
                yield item
                self.update()


def progress(items: Iterable[Any] | None, what: str, total: float | None = None) -> Progress:
    """A bar that appears after two seconds."""
    return Progress(items, what, total)
