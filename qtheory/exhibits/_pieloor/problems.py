"""The random problems of the thesis."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ... import _checks as check
from ..._types import Array
from ...errors import ModelError
from ...slotted import IBPProblems
from ...traffic import IBP
from .._published import published


def ibps(rows: ArrayLike) -> list[IBP]:
    """Sources from rows of (rate, peak, gamma)."""
    values = check.points("sources", rows)
    if values.ndim != 2 or values.shape[1] != 3:
        raise ModelError(f"sources must be a list of (rate, peak, gamma), got {rows!r}")
    return [IBP(*row) for row in values]


def together(problems: Sequence[Array]) -> IBPProblems:
    """A batch from the draws of `random_ibps`."""
    return IBPProblems(*np.transpose(problems, (2, 0, 1)))


def printed_sources(table: str) -> tuple[tuple[float, ...], ...]:
    """The rows (rate, peak, gamma) of a printed table."""
    return tuple(map(tuple, published(table)[["rate", "peak", "gamma"]].to_numpy().tolist()))


def percent(approximate: Any, exact: Any) -> Any:
    """The relative error (3.30), in per cent."""
    return 100 * (approximate / exact - 1)
