"""Numbers as people write them: with a decimal point or comma, and with their thousands grouped or not."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from decimal import Context, Decimal

import numpy as np

from ..._types import Array
from ...errors import ModelError

_GROUPING = " '\u2019\xa0\u202f\u2009"
_NUMBER = {
    mark: re.compile(
        rf"[-+\u2212]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other}{_GROUPING}]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:[eE][-+]?\d{1,3})?"
    )
    for mark, other in (".,", ",.")
}
_PLAIN = {
    mark: str.maketrans({mark: ".", "\u2212": "-"} | dict.fromkeys(other + _GROUPING)) for mark, other in (".,", ",.")
}
_EXACT = Context(prec=40)

Columns = Sequence[Sequence[str]]


class BadCell(Exception):
    """The cell at `index` of those given is not `expected`."""

    def __init__(self, index: int, expected: str) -> None:
        self.index, self.expected = index, expected


def is_number(cell: str) -> bool:
    """Whether a cell is a number with either decimal mark."""
    return any(pattern.fullmatch(cell) for pattern in _NUMBER.values())


def decimal_mark(times: Columns, wholes: Columns, others: Columns, semicolons: bool) -> str:
    """The mark of a table, from the first cells of the columns that are read, and failing that of the others.

    `times` are the columns of times or gaps, and `wholes` those of counts or bytes.
    """
    used = [*times, *wholes]
    for columns in (used, others):
        fits = [[bool(pattern.fullmatch(cell)) for pattern in _NUMBER.values()] for one in columns for cell in one]
        points, commas = fits.count([True, False]), fits.count([False, True])
        if points or commas:
            return "." if points >= commas else ","
    # Whatever has a mark now looks like 1,234. Among whole numbers, that may well be a thousand.
    for column in used:
        marked = [cell for cell in column if is_number(cell) and re.search("[.,]", cell)]
        if marked:
            mark = "," if "," in marked[0] else "."
            if len(marked) == len(column) and (mark == "." or semicolons):
                return mark
            if column in wholes and not all(cell.endswith("000") for cell in marked):
                return "." if mark == "," else ","
            raise ModelError(f'the mark in {marked[0]!r} may be decimal, or group thousands; give decimal="." or ","')
    return "," if semicolons and not any("." in cell for one in used for cell in one) else "."


def _plain(cells: Sequence[str], mark: str) -> tuple[Sequence[str], Array]:
    """The cells as Python writes numbers, and their values."""
    if (
        (joined := "\0".join(cells)).count("\0") < len(cells)
        and "_" not in joined
        and (mark == "." or "." not in joined)
    ):
        quick = cells if mark == "." else joined.replace(",", ".").split("\0")
        with suppress(ValueError):
            return quick, np.fromiter(map(float, quick), float, len(cells))
    plain = []
    for index, cell in enumerate(cells):
        if not _NUMBER[mark].fullmatch(cell := cell.strip()):
            other = f' with decimal="{mark}"' if is_number(cell) else ""
            raise BadCell(index, f"a number{other}")
        plain.append(cell.translate(_PLAIN[mark]))
    return plain, np.fromiter(map(float, plain), float, len(cells))


def _require(sound: Array, expected: str) -> None:
    if not sound.all():
        raise BadCell(int(sound.argmin()), expected)


class Amounts:
    """Reads gaps, sizes or counts. `what` names one of them."""

    def __init__(self, mark: str, what: str, *, whole: bool = False) -> None:
        self._mark, self._what, self._whole = mark, what, whole

    def __call__(self, cells: Sequence[str]) -> Array:
        values = _plain(cells, self._mark)[1] if cells else np.empty(0)
        _require(np.abs(values) < 1e100, "a finite number")
        _require(values >= 0, f"{self._what}, which is at least 0")
        if self._whole:
            _require(values % 1 == 0, f"{self._what}, which is a whole number")
        return values


class Instants:
    """Reads times. The first is subtracted in decimal, since a float near 1.7e9 s cannot hold nanoseconds."""

    def __init__(self, mark: str) -> None:
        self._mark = mark
        self.origin: Decimal | None = None

    def __call__(self, cells: Sequence[str]) -> Array:
        plain, values = _plain(cells, self._mark)
        _require(np.abs(values) < 1e100, "a finite number")
        if self.origin is None:
            self.origin = Decimal(plain[0]) if values[0] else Decimal()
        if not self.origin:
            return values
        subtract, origin = _EXACT.subtract, self.origin
        exact = (Decimal(cell) if value else 0 for cell, value in zip(plain, values.tolist(), strict=True))
        return np.array([float(subtract(number, origin)) for number in exact])


def rough(cells: Sequence[str]) -> Array:
    """The values of those cells that are numbers, good enough to tell whether they rise."""
    numbers = [cell for cell in cells if is_number(cell)]
    commas = sum(not _NUMBER["."].fullmatch(cell) for cell in numbers)
    mark = "," if commas > sum(not _NUMBER[","].fullmatch(cell) for cell in numbers) else "."
    plain = [Decimal(cell.translate(_PLAIN[mark])) for cell in numbers if _NUMBER[mark].fullmatch(cell)]
    return np.clip([float(_EXACT.subtract(number, plain[0])) for number in plain], -1e100, 1e100)
