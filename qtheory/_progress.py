"""Progress bars, shown only for work that takes more than a moment. TQDM_DISABLE=1 turns them off."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any


def progress(items: Iterable[Any] | None, what: str, total: float | None = None) -> Any:
    """A tqdm bar that appears after two seconds and leaves no trace."""
    from tqdm import tqdm

    layout = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
    return tqdm(items, desc=what, total=total, delay=2, leave=False, bar_format=layout)
