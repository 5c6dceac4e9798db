"""Rows of results as a DataFrame."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import pandas as pd


def table(rows: Sequence[dict[str, Any]], numbers: Sequence[str]) -> pd.DataFrame:
    """A frame in which a number that a row lacks is ``pd.NA``, never NaN, and whose notes come last."""
    columns = sorted(dict.fromkeys(name for row in rows for name in row), key=lambda name: name == "note")
    frame = pd.DataFrame(index=range(len(rows)))
    for name in columns:
        values = [row.get(name, "" if name == "note" else None) for row in rows]
        gaps = any(value is None for value in values)
        frame[name] = pd.Series(values, dtype=("Float64" if name in numbers else object) if gaps else None)
    return frame
