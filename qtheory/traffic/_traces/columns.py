"""Which columns of a table to read, and as what. A guess that could be wrong is a question to the user."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from ... import _checks as check
from ..._types import Array
from ...errors import ModelError
from . import names
from .dates import Stamps, is_day, is_stamp
from .numbers import BadCell, rough
from .table import Table

KINDS = ("times", "gaps", "counts")


@dataclass(frozen=True)
class Options:
    """The keywords of `read_trace` that describe a text file."""

    kind: str | None
    column: int | str | None
    size_column: int | str | None
    unit: str | None
    interval: float | None
    decimal: str | None
    date_order: str | None


@dataclass(frozen=True)
class Plan:
    """`main` holds the times, gaps or counts, and `clock` the times, or the starts of the intervals.

    A date and its time of day may be two columns. `guessed` says that only the values suggested the kind.
    """

    kind: str
    main: int
    clock: tuple[int, ...]
    sizes: int | None
    unit: str | None
    guessed: bool


def look_like_times(values: Array) -> bool:
    """Whether values all but rise, or all but fall, as in a log with the newest first."""
    steps = np.diff(values)
    if len(steps) >= 4 and steps.sum() < 0:
        steps = -steps
    back = steps[steps < 0]
    allowed = max(len(steps) / 10, len(steps) >= 4)
    return bool(steps.sum() > 0 and len(back) <= allowed and -2 * back.sum() <= steps.sum())


def times_or_gaps(label: str) -> ModelError:
    """The question about a column whose values go up and down."""
    return ModelError(
        f'the values of column {label} do not rise: are they times, gaps or counts? Give kind="gaps", kind="counts", '
        'or kind="times" to have them sorted'
    )


def holds_dates(table: Table, column: int) -> bool:
    """Whether most cells of a column are dates or times of day."""
    cells = table.columns[column][:50]
    return 2 * sum(map(is_stamp, cells)) > len(cells)


def _listed(table: Table, columns: Any) -> str:
    return ", ".join(table.label(column) for column in list(columns)[:12])


def _chosen(table: Table, option: str, value: int | str) -> int:
    everything = range(len(table.header))
    if isinstance(value, str):
        named = [i for i in everything if table.header[i] == value]
        named = named or [i for i in everything if names.words(table.header[i]) == names.words(value) != ""]
        if len(named) == 1:
            return named[0]
    elif check.count(option, value, least=0) - 1 in everything:
        return int(value) - 1
    raise ModelError(f"{option}={value!r} is not one of its columns, which are {_listed(table, everything)}")


def _only(table: Table, columns: list[int], what: str, option: str = "column") -> int:
    if len(columns) == 1:
        return columns[0]
    listed = _listed(table, columns or table.values)
    raise ModelError(f"which column holds the {what}? Give {option}=NAME or NUMBER, from: {listed}")


def _evenly_spaced(table: Table, column: int) -> bool:
    """Whether nearly every step is the same; a few intervals may be missing."""
    cells = table.columns[column]
    try:
        steps = np.diff(Stamps(None)(cells)[:, 1] if holds_dates(table, column) else rough(cells))
    except BadCell:  # it is named by its line when the rows are read
        return False
    return len(set(cells)) == len(cells) and len(steps) > 1 and np.isclose(steps, np.median(steps), atol=0).mean() > 0.9


def _with_time_of_day(table: Table, column: int) -> tuple[int, ...]:
    """A column, or the date and the time of day of which it is one."""
    dated = [i for i in table.values if holds_dates(table, i)]
    days = [i for i in dated if is_day(table.columns[i][0])]
    clocks = [i for i in dated if re.match(r"\d\d?:", table.columns[i][0])]
    if len(days) == 1 and column in clocks:
        return days[0], column
    return (column, clocks[0]) if column in days and len(clocks) == 1 else (column,)


def _clocks(table: Table, roles: list[str | None], free: list[int]) -> list[int]:
    """The columns that may hold times: those so named, else dates, else those that rise."""
    found = [i for i in free if roles[i] == "times"]
    free = [i for i in free if roles[i] is None]
    found = found or [i for i in free if holds_dates(table, i)]
    if not found and "gaps" not in roles:
        found = [i for i in free if look_like_times(rough(table.columns[i]))]
        found = [i for i in found if (np.diff(rough(table.columns[i])) != 1).any()] or found  # not a row number
    if len({_with_time_of_day(table, i) for i in found}) == 1:
        return found[:1]
    wireshark = [i for i in found if names.words(table.header[i]) in ("frame time epoch", "frame time relative")]
    return wireshark[:1] or found


def _sizes(table: Table, roles: list[str | None], used: set[int], kind: str) -> int | None:
    others = [i for i in table.values if i not in used]
    if named := [i for i, role in enumerate(roles) if role == "sizes" and i not in used]:
        plain = [i for i in named if names.words(table.header[i]) in ("length", "frame len", "size")]
        return _only(table, plain or named, "sizes", "size_column")
    bare = len(others) == 1 and len(table.header) == len(used) + 1 and not any(table.header)
    return others[0] if bare and kind != "counts" and others[0] > max(used) else None


def _kind(table: Table, roles: list[str | None], free: list[int], main: int | None, rising: bool) -> str | None:
    """The kind by the header, or "rising" if only the values suggest times."""
    said = [roles[i] for i in (free if main is None else [main])]
    if kind := next((kind for kind in ("counts", "times", "gaps") if kind in said), None):
        return kind
    if main is not None:
        rising = holds_dates(table, main) or look_like_times(rough(table.columns[main]))
    return "rising" if rising else None


def _main(table: Table, roles: list[str | None], free: list[int], clocks: list[int], kind: str | None) -> int:
    """The column of the times, gaps or counts."""
    named = clocks if kind == "times" else [i for i in free if kind and roles[i] == kind]
    unnamed = [i for i in free if roles[i] in (None, "times") and (kind == "times" or i not in clocks)]
    if kind != "counts" and not any(table.header) and len(free) == 2 and free[0] in unnamed:
        unnamed = free[:1]  # the second is the size
    return _only(table, named or unnamed or (free if len(free) == 1 else []), kind or "arrivals")


def _rule_out_counts(table: Table, roles: list[str | None], free: list[int], clock: tuple[int, ...]) -> None:
    others = [i for i in free if i not in clock]
    lone = len(others) == 1 and roles[others[0]] is None
    if lone and _evenly_spaced(table, clock[-1]) and not look_like_times(rough(table.columns[others[0]])):
        raise ModelError(
            f"column {table.label(clock[-1])} rises in even steps: does column {table.label(others[0])} count the "
            'arrivals of each step? Give kind="counts" if so, kind="gaps" if it holds gaps, or else kind="times"'
        )


def make_plan(table: Table, options: Options, file_name: str) -> Plan:
    """Settle what to read from the options, then the header, then the values, and last the name of the file."""
    roles, unit = [names.role(name) for name in table.header], options.unit
    main = None if options.column is None else _chosen(table, "column", options.column)
    sizes = None if options.size_column is None else _chosen(table, "size_column", options.size_column)
    unfilled = [i for i, role in enumerate(roles) if role == "counts" and not any(table.columns[i])]
    free = [i for i in table.values + unfilled if i != sizes]
    clocks = _clocks(table, roles, [i for i in free if i != main])

    kind = options.kind or ("counts" if options.interval else _kind(table, roles, free, main, bool(clocks)))
    if guessed := kind == "rising":
        kind = "times"
    if len(table.columns[0]) < 2 and kind in (None, "times"):
        raise ModelError("it has only one row, and a trace needs a row for each arrival")
    main = _main(table, roles, free, clocks, kind) if main is None else main
    if kind is None:
        if names.role(file_name) != "gaps" or len(free) > 1:
            raise times_or_gaps(table.label(main))
        kind = "gaps"

    starts = [main] if kind == "times" else [i for i in clocks if i != main and kind == "counts"]
    clock = _with_time_of_day(table, starts[0]) if starts else ()
    if kind == "times" and options.kind is None:
        _rule_out_counts(table, roles, free, clock)
    if clock or kind == "gaps":
        unit = unit or names.unit(table.header[clock[0] if clock else main])
    if kind == "gaps" and names.role(file_name) == "gaps" and not any(table.header):
        unit = unit or names.unit(file_name)
    return Plan(
        kind, main, clock, _sizes(table, roles, {main, *clock}, kind) if sizes is None else sizes, unit, guessed
    )
