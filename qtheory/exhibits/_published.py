"""The numbers as the texts print them."""

from __future__ import annotations

import pandas as pd

from .. import _checks as check
from .._resources import DATA

_FOLDER = DATA / "published"


def published(exhibit: str, *, as_text: bool = False) -> pd.DataFrame:
    """A table as its text prints it.

    Parameters
    ----------
    exhibit : str
        An id such as ``"pieloor:table-3.8"``.
    as_text : bool
        Keep each cell as a string, with exactly the printed digits.
    """
    files = {f"{path.parent.name}:{path.stem}": path for path in sorted(_FOLDER.glob("*/*.csv"))}
    path = files[check.choice("published table", exhibit, files)]
    return pd.read_csv(path, dtype=str, keep_default_na=False) if as_text else pd.read_csv(path)
