"""Times, gaps or counts from a text file."""

from __future__ import annotations

import codecs
import csv
import io
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from ..._types import Array
from ...errors import ModelError
from . import names, stream
from .columns import Options, Plan, holds_dates, look_like_times, make_plan, times_or_gaps
from .counts import spread
from .dates import Stamps
from .numbers import Amounts, BadCell, Instants, decimal_mark
from .stream import Reading
from .table import SPACES, Row, Table, find_table, is_empty, split

_LONGEST_LINE, _FIRST_LINES, _ROWS = 2**16, 1000, 2**12

#: Spreadsheets store the dates of the years 2000 to 2050 as these numbers of days.
_SERIAL_DATES = (36_526, 55_153)

_PACKED_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d(\d{4}|\d{6})?")
_SUMMARY = re.compile(r"(grand |sub)?totals?:?|sum:?|mean:?|average:?", re.IGNORECASE)

#: The columns whose cells make a value, and the function that reads them.
Field = tuple[tuple[int, ...], Callable[[Sequence[str]], Array]]


def _encoding(start: bytes) -> str:
    for name in ("utf-32", "utf-16"):
        if start.startswith(tuple("\ufeff".encode(f"{name}-{order}") for order in ("le", "be"))):
            return name
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 10 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    if even + odd > 1 + len(start) / 1000:
        raise ModelError("it is neither text nor a pcap or pcapng capture")
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        return "utf-8-sig" if start.startswith(codecs.BOM_UTF8) else "cp1252"
    return "utf-8-sig"


def _measure(text: Any) -> None:
    """Refuse a file that is too large, or cut off, before any time goes into parsing it."""
    lines = characters = unfinished = 0
    while piece := text.read(_LONGEST_LINE):
        if unfinished + (piece + "\n").index("\n") > _LONGEST_LINE:
            raise ModelError(f"line {lines + 1:,} is longer than {_LONGEST_LINE:,} characters, so it is not a table")
        ends = piece.count("\n")
        lines, characters = lines + ends, characters + len(piece)
        unfinished = len(piece) - piece.rfind("\n") - 1 + (0 if ends else unfinished)
        if lines > stream.MOST_ARRIVALS:
            raise stream.too_many("lines")
        if characters > stream.MOST_BYTES:
            raise stream.too_long()
    if text.buffer.raw.cut:
        raise ModelError(f"the compressed file is cut off after {lines:,} lines")


def _pieces(text: Any, table: Table, notes: list[str]) -> Iterator[tuple[Sequence[int], list[Row]]]:
    """The rows, some thousands at a time, with the number of the line on which each starts."""
    reader: Any = split(islice(text, table.start, None), table.separator, table.dated)
    line, told = table.start + 1, False
    while True:
        try:
            rows = list(islice(reader, _ROWS))
        except csv.Error as error:
            raise ModelError(f"a quote is not closed, before line {table.start + reader.line_num}: {error}") from None
        if not rows:
            return
        following = line + len(rows) if table.separator == SPACES else table.start + reader.line_num + 1
        numbers: Any = range(line, following)
        if len(numbers) > len(rows):
            spans = np.array([1 + "".join(row).count("\n") for row in rows])
            numbers = line + np.cumsum(spans) - spans
            if not told:
                first, told = int((spans > 1).argmax()), True
                notes.append(f"line {numbers[first]}: a quoted cell runs over {spans[first]} lines, which are one row")
        yield numbers, rows
        line = following


def _convert(rows: list[Row], fields: dict[str, Field], width: int | None) -> dict[str, Array]:
    """The values of each field. A `BadCell` raised here holds the whole complaint."""
    if width and max(map(len, rows)) > width:
        for index, row in enumerate(rows):
            if "".join(row[width:]).strip() and not row[width].lstrip().startswith("#"):
                raise BadCell(index, f"it has {len(row)} cells, and the table has {width}")
    needed = 1 + max(max(columns) for columns, _ in fields.values())
    if min(map(len, rows)) < needed:
        index = next(index for index, row in enumerate(rows) if len(row) < needed)
        raise BadCell(index, f"{' '.join(rows[index])[:60]!r} has no column {needed}")
    values = {}
    for name, ((first, *rest), read) in fields.items():
        cells = [f"{row[first].strip()} {row[rest[0]].strip()}" for row in rows] if rest else [r[first] for r in rows]
        try:
            values[name] = read(cells)
        except BadCell as bad:
            cell = repr(cells[bad.index][:60]) if cells[bad.index].strip() else "the empty cell"
            raise BadCell(bad.index, f"{cell} in column {first + 1} is not {bad.expected}") from None
    return values


def _is_data(row: Row, line: int) -> bool:
    if _SUMMARY.fullmatch(row[0].strip()):
        raise ModelError(f"line {line}: the row {row[0]!r} sums up the others; delete it")
    return not is_empty(row)


def _columns(text: Any, table: Table, fields: dict[str, Field], notes: list[str]) -> dict[str, Array]:
    found: dict[str, list[Array]] = {name: [] for name in fields}
    for lines, rows in _pieces(text, table, notes):
        kept = [i for i, row in enumerate(rows) if row and (row[0][:1].isdigit() or _is_data(row, lines[i]))]
        if not kept:
            continue
        try:
            values = _convert(rows if len(kept) == len(rows) else [rows[i] for i in kept], fields, table.width)
        except BadCell as bad:
            raise ModelError(f"line {lines[kept[bad.index]]}: {bad.expected}") from None
        for name, piece in values.items():
            found[name].append(piece)
    if not any(found.values()):
        raise ModelError("it has no rows")
    return {name: np.concatenate(found.pop(name)) for name in fields}


def _fields(table: Table, plan: Plan, options: Options) -> dict[str, Field]:
    dated = bool(plan.clock) and holds_dates(table, plan.clock[0])
    times = [] if dated else [*plan.clock] if plan.kind != "gaps" else [plan.main]
    wholes = [i for i in (plan.main if plan.kind == "counts" else None, plan.sizes) if i is not None]
    others = [i for i in table.values if i not in times + wholes]
    first, second, third = ([table.columns[i] for i in group] for group in (times, wholes, others))
    mark = options.decimal or decimal_mark(first, second, third, table.separator == ";")
    fields: dict[str, Field] = {}
    if plan.clock:
        fields["clock"] = plan.clock, Stamps(options.date_order) if dated else Instants(mark)
    if plan.kind != "times":
        fields[plan.kind] = (plan.main,), Amounts(mark, f"a {plan.kind[:-1]}", whole=plan.kind == "counts")
    if plan.sizes is not None:
        fields["sizes"] = (plan.sizes,), Amounts(mark, "a size")
    return fields


def _in_seconds(values: Array, origin: float, table: Table, plan: Plan) -> Array:
    """`origin` is what has been subtracted from the values."""
    if plan.unit:
        unit = names.UNITS[plan.unit]
        return values * unit.numerator / unit.denominator
    if plan.clock and all(map(_PACKED_DATE.fullmatch, table.columns[plan.clock[0]])):
        raise ModelError('its times look like dates: write them as 2024-03-04T10:15, or give unit="s" if they are not')
    if origin > 1e11:
        likely = "ms" if origin < 1e14 else "us" if origin < 1e17 else "ns"
        raise ModelError(
            f'its times, near {origin:.1e}, are too large for seconds; give their unit, as in unit="{likely}"'
        )
    if (mentioned := names.unit(re.sub(r"(?i)(?<!in)[ -]us\b", "", table.title))) in ("ms", "us", "ns"):
        raise ModelError(f'its title mentions a unit: give unit="{mentioned}" if its values are in that, or unit="s"')
    if _SERIAL_DATES[0] <= origin <= origin + values.max() <= _SERIAL_DATES[1]:
        raise ModelError(f'are its times, near {origin:.0f}, seconds or spreadsheet dates? Give unit="s" or unit="d"')
    beside = table.columns[(plan.clock or [plan.main])[0] + 1 :][:1]
    if beside and all(map(names.is_unit, beside[0])) and set(map(names.unit, beside[0])) - {None, "s"}:
        raise ModelError("its values are followed by units; if all have the same, name it with unit=UNIT")
    return values


def _check_rising(times: Array, table: Table, plan: Plan, origin: float) -> None:
    """Wireshark calls its column Time even when it shows the gaps. They then start at 0, and go up and down."""
    jumbled = len(times) >= 10 and not origin and np.mean(np.diff(times) < 0) > 0.25
    if len(times) > 1 and (jumbled or (plan.guessed and not look_like_times(times))):
        raise times_or_gaps(table.label(plan.main))


def read_text(path: Path, start: bytes, options: Options, rng: np.random.Generator) -> Reading:
    """Read a file whose content begins with the bytes `start`."""
    encoding = _encoding(start)

    def opened() -> io.TextIOWrapper:
        return io.TextIOWrapper(stream.content(path), encoding, errors="replace")

    with opened() as text:
        _measure(text)
    with opened() as text:
        lines = [line.lstrip("\ufeff") for line in islice(text, _FIRST_LINES)]
    if not "".join(lines).strip():
        raise ModelError("it is empty")
    table = find_table(lines, options.decimal)
    plan = make_plan(table, options, path.name.partition(".")[0])
    fields = _fields(table, plan, options)
    notes: list[str] = []
    with opened() as text:
        values = _columns(text, table, fields, notes)

    sizes, times = values.get("sizes"), values.pop("clock", None)
    if sizes is not None and plan.sizes is not None:
        sizes *= names.bytes_in(table.header[plan.sizes])
    if times is not None:
        clock: Any = fields["clock"][1]
        if isinstance(clock, Stamps):
            times = clock.seconds(times, notes)
        else:
            if plan.kind == "times" and not options.kind:
                _check_rising(times, table, plan, float(clock.origin))
            times = _in_seconds(times, float(clock.origin), table, plan)
    if plan.kind == "counts":
        return spread(values["counts"], times, sizes, options.interval, rng, notes)
    if times is None:
        gaps = values.pop("gaps")
        # With a row for each packet, the first gap is to one that was not recorded.
        by_packet = sizes is not None or (not gaps[0] and re.search("delta|previous", table.header[plan.main].lower()))
        times = _in_seconds(np.append(0, np.cumsum(gaps[1:] if by_packet else gaps)), 0, table, plan)
    return Reading(times, sizes, notes)
