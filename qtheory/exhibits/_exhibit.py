"""A computed figure or table."""

from __future__ import annotations

import base64
import io
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from ._gallery import MOST_ROWS_SHOWN, store
from ._recipe import Recipe
from ._verdicts import Check

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Exhibit:
    """A figure or table of a source text, computed afresh. `qtheory.reproduce` makes one.

    Attributes
    ----------
    id, title, note : str
    parameters : dict
        What it was computed with. Any of them can be passed to `reproduce`.
    data : DataFrame
    checks : tuple of Check
    verdict : str
        It follows from the checks; ``"changed"`` if the parameters are not the text's, and then there are no checks.
    """

    id: str
    title: str
    note: str
    parameters: Mapping[str, Any]
    data: pd.DataFrame
    checks: tuple[Check, ...]
    verdict: str
    _recipe: Recipe

    @property
    def _size(self) -> str:
        return ", ".join(f"{name}={self.parameters[name]}" for name in self._recipe.sizes)

    @cached_property
    def figure(self) -> Figure | None:
        """The matplotlib figure, or None for a table that has no picture."""
        if self._recipe.draw is None:
            return None
        from matplotlib.figure import Figure

        from ..display._internal import styled

        with styled():
            figure = Figure(figsize=(8, 4.6))
            self._recipe.draw(figure.subplots(), self.data)
            heading = textwrap.fill(f"{self.id}  {self.title}" + (f" ({self._size})" if self._size else ""), 95)
            figure.suptitle(heading, x=0.01, ha="left", fontsize=10.5)
        return figure

    def _png(self) -> bytes | None:
        if self.figure is None:
            return None
        picture = io.BytesIO()
        self.figure.savefig(picture, format="png", dpi=100, metadata={"Software": None})
        return picture.getvalue()

    def save(self, folder: str | PathLike[str]) -> list[Path]:
        """Write the data and the picture under `folder`, enter them in its index and gallery, and give their paths."""
        note = " ".join(filter(None, [self.note, self._size and f"Run with {self._size}."]))
        entry = {"id": self.id, "verdict": self.verdict, "title": self.title, "note": note}
        return store(Path(folder), entry, self._check_table(), self.data, self._png())

    def _check_table(self) -> pd.DataFrame:
        rows = [(one.what, one.printed, one.computed, one.outcome) for one in self.checks]
        return pd.DataFrame(rows, columns=["check", "printed", "computed", "outcome"])

    def __repr__(self) -> str:
        parts = [f"{self.id}  {self.title}" + (f"\n({self._size})" if self._size else "")]
        if len(self.data) <= MOST_ROWS_SHOWN:
            parts.append(self.data.to_string(index=False, float_format=lambda value: f"{value:.8g}"))
        if self.checks:
            parts.append(self._check_table().to_string(index=False))
        parts.append(f"verdict: {self.verdict}" + (f"\n{textwrap.fill(self.note, 100)}" if self.note else ""))
        return "\n\n".join(parts)

    def _repr_mimebundle_(self, **_: Any) -> dict[str, str]:
        picture = self._png()
        return {"image/png": base64.b64encode(picture).decode()} if picture else {}
