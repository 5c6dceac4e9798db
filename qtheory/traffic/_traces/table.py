"""The shape of a text file, from its first lines: the separator, the header, and where the rows start."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

from ...errors import ModelError
from . import names
from .dates import WORD, is_stamp
from .numbers import is_number

#: These two stand for runs of spaces, and for a line that is one cell.
SPACES, WHOLE = " ", "\x1f"

_COMMENTS = ("#", "%", "//")
_MISSING = re.compile(r"[-+.]?\d\S*|[-+]?(nan|inf(inity)?)|n/?a|null|none|#[a-z/0]+[!?]?", re.IGNORECASE)
_DECIDING_ROWS = 200

Row = list[str]


@dataclass(frozen=True)
class Table:
    """`start` lines come before the rows. `columns` holds the first cells of each column, and `values` lists those
    columns that hold numbers or dates. No row may have more than `width` cells, if that is given."""

    separator: str
    dated: bool
    start: int
    title: str
    header: list[str]
    columns: list[list[str]]
    values: list[int]
    width: int | None

    def label(self, column: int) -> str:
        """A column as messages name it."""
        return f"{column + 1} ({self.header[column] or self.columns[column][0]!r})"


def split(lines: Iterable[str], separator: str, dated: bool = True) -> Iterator[Row]:
    """The cells of each row. Lines that are `dated` may hold a space between a date and its time."""
    if separator == SPACES:
        return map(WORD.findall if dated else str.split, lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def is_empty(row: Row) -> bool:
    """Whether a row is blank, a comment, or a rule such as -----."""
    text = "".join(row).strip().lstrip("\ufeff")
    if text.startswith(_COMMENTS):
        return not _MISSING.fullmatch(row[0].strip())  # a spreadsheet's #N/A is no comment
    return not text.strip("\x1a") or bool(re.fullmatch(r"[-=+:| ]{3,}", text))


@lru_cache(maxsize=4096)
def _is_value(cell: str) -> bool:
    return len(cell) < 80 and (is_number(cell) or is_stamp(cell))


def _cells(line: str, separator: str) -> Row:
    row = [cell.strip() for cell in next(split([line], separator), [])]
    while row and not row[-1]:
        row.pop()
    return row


def _value_columns(rows: Sequence[Row]) -> Counter[int]:
    return Counter(place for row in rows for place, cell in enumerate(row) if _is_value(cell))


def _separator(lines: Sequence[str], decimal: str | None) -> str:
    """The one that gives the most regular column of values."""
    lines = [line for line in lines if not is_empty([line])][:_DECIDING_ROWS]
    scores = {}
    for separator in ("\t", ";", "|", ",", WHOLE, SPACES):
        usable = [line for line in lines if separator in line or separator in (WHOLE, SPACES)]
        scores[separator] = max(_value_columns([_cells(line, separator) for line in usable]).values(), default=0)
    if not (best := max(scores.values())):
        raise ModelError("it is not a capture, and its first lines hold no column of numbers or dates")
    # A title or a bad row may count for one separator and not for another.
    good = [separator for separator, score in scores.items() if score >= 0.7 * best]
    if good[0] == "," and len(good) > 1 and _commas_are_decimal(lines, good[1], decimal):
        return good[1]
    return good[0]


def _commas_are_decimal(lines: Sequence[str], other: str, decimal: str | None) -> bool:
    """Tell 0,25 in one column from 0 and 25 in two."""
    data = [i for i, line in enumerate(lines) if any(map(_is_value, _cells(line, ",")))]
    rows = [_cells(lines[i], other) for i in data]
    marked = [cell for row in rows for cell in row if "," in cell.rstrip(",")]
    if sum(map(_is_value, marked)) <= 0.7 * len(marked):
        return False
    if decimal:
        return decimal == ","
    header = _cells(lines[data[0] - 1], ",") if data[0] else []
    if len(header) == len(_cells(lines[data[0]], ",")) > 1:
        return False
    if len(header) == 1 and names.role(header[0]):
        return True
    if min(map(len, rows)) > 1 or any(re.search(r",0\d", cell) for cell in marked):
        return True
    raise ModelError(f'is {marked[0]!r} one value or two? Give decimal="," for one, or decimal="." for two')


def _header_cells(line: str, separator: str, width: int) -> Row:
    line = line.lstrip("#%/ ")
    if separator != SPACES:
        return _cells(line, separator)
    ways = [re.findall(r'"[^"]*"|\S+(?: [(\[][^)\]]*[)\]])?', line), re.split(r"\s{2,}|[,;\t]", line.strip())]
    if line.startswith('"'):  # R gives its row names no heading
        ways.append(["", *ways[0]])
    return next(([cell.strip('" ') for cell in way] for way in ways if len(way) == width), [])


def _is_text(row: Row, values: list[int], width: int) -> bool:
    """Whether a row at the top is a title or a header, rather than data with a fault."""
    own = [row[place] for place in values if place < len(row)]
    if own and (_is_value(own[0]) or _MISSING.fullmatch(own[0])):
        return len(row) > width and sum(cell.isalpha() for cell in row) > 1 and not all(map(_is_value, own))
    return not (len(row) == width and any(map(_is_value, own)))


def _header(lines: Sequence[str], separator: str, values: list[int], width: int) -> tuple[int, Row] | None:
    """The place and the names of the header among the lines above the first sound row."""
    found: tuple[int, Row] | None = None
    for place, line in enumerate(lines):
        row = _header_cells(line, separator, width)
        filled = [cell for cell in row if cell]
        if not filled or any(_is_value(cell) or _MISSING.fullmatch(cell) for cell in filled):
            continue
        known = any(map(names.role, row))
        if found and found[0] == place - 1 and all(names.is_unit(cell) or not names.words(cell) for cell in filled):
            units = row + [""] * len(found[1])
            found = place, [f"{name} {unit}".strip() for name, unit in zip(found[1], units, strict=False)]
        elif len(row) <= values[0] or len(filled) < min(len(values), 2) - (not row[0]) or is_empty(row):
            continue
        elif known or not (is_empty([line]) or (found and any(map(names.role, found[1])))):
            found = place, row
    return found


def find_table(lines: list[str], decimal: str | None) -> Table:
    """Make out a table from the first lines of a file."""
    if declared := re.fullmatch(r'"?sep=([^"\n])"?\s*', lines[0], re.IGNORECASE):
        lines = ["", *lines[1:]]
    separator = declared[1] if declared else _separator(lines, decimal)
    rows = {i: row for i, line in enumerate(lines) if not is_empty(row := _cells(line, separator))}
    tally = _value_columns(list(rows.values())[:_DECIDING_ROWS])
    if not tally:
        raise ModelError("its first lines hold no column of numbers or dates")
    values = sorted(place for place, count in tally.items() if 2 * count > max(tally.values()))
    regular = [i for i, row in rows.items() if len(row) > values[-1] and all(_is_value(row[j]) for j in values)]
    if not regular:
        raise ModelError("its first rows have their numbers in different columns")
    width = Counter(len(rows[i]) for i in regular).most_common(1)[0][0]

    above = _header(lines[: regular[0]], separator, values, width)
    start = above[0] + 1 if above else 0
    if not above or is_empty([lines[above[0]]]):
        start = next(i for i, row in rows.items() if i == regular[0] or not _is_text(row, values, width))
    header = above[1] if above else []
    data = [row for i, row in rows.items() if i >= start]
    ragged = separator == SPACES and len(values) < width
    if not header and not ragged and len(values) < width:  # text at the end of a row may be left out
        width = max(len(row) for row in data if len(row) <= width or not _is_value(row[-1]))
    width = max(width, len(header)) if separator == SPACES or not header else max(len(header), values[0] + 1)
    if header and values[-1] >= width:
        if separator == ",":
            raise ModelError(f"line {regular[0] + 1} has more cells than the header; are its commas also decimal?")
        header, width = [], values[-1] + 1
    return Table(
        separator=separator,
        dated=any(" " in cell for row in data for cell in row),
        start=start,
        title=" ".join(line for i, line in enumerate(lines[:start]) if not header or not above or i != above[0]),
        header=header + [""] * (width - len(header)),
        columns=[[row[place] if place < len(row) else "" for row in data] for place in range(width)],
        values=[place for place in values if place < width],
        width=None if ragged else width,
    )
