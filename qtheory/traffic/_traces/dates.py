"""Dates and clock times, to the nanosecond. Whether the day or the month is first is settled by the whole column."""

from __future__ import annotations

import re
from collections.abc import Sequence
from datetime import date

import numpy as np

from ..._types import Array
from ...errors import ModelError
from .numbers import BadCell

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]*\.?"
DAY = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)"
    rf"|\d\d?[-/. ]+{_MONTH}[-/, ]+(?:\d{{4}}|\d\d)|{_MONTH} +\d\d?,? +\d{{4}}"
)
_CLOCK = r"(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?(?:\s?([ap]m))?"
_OFFSET = r"[-+]\d\d(?::?\d\d)?"
_STAMP = re.compile(
    rf"(?=.)({DAY})?(?:(?:^|[T:_]|,?\s+){_CLOCK}\s?((?:utc|gmt)?{_OFFSET}|z|[a-z]{{2,4}}t|utc)?)?", re.IGNORECASE
)

#: A word of a line without separators; a date and its time count as one.
WORD = re.compile(rf"(?:(?:{DAY})\s+\d\d?:\d\d\S*(?: [ap]m\b)?(?: [-+]\d\d:?\d\d\b)?|\S+)", re.IGNORECASE)

_BASIC = re.compile(r"^(\d{4})(\d\d)(\d\d)T(\d\d)(\d\d)(\d\d)")

_SECOND, _DAY = 10**9, 86_400


def _extended(cell: str) -> str:
    """ISO's 20240304T101500 with its hyphens and colons."""
    return _BASIC.sub(r"\1-\2-\3T\4:\5:\6", cell.strip())


def is_stamp(cell: str) -> bool:
    """Whether a cell has the form of a date, a clock time or both."""
    return bool(_STAMP.fullmatch(_extended(cell)))


def is_day(cell: str) -> bool:
    """Whether a cell is a date without a time."""
    return bool(re.fullmatch(DAY, cell, re.IGNORECASE))


def _day_number(text: str, order: str) -> int | None:
    """The days since the year 1, or None if there is no such date."""
    parts = re.findall(r"\d+|[a-z]+", text.lower())
    if not parts:
        return None
    if names := [part for part in parts if part.isalpha()]:
        month, (day, year) = str(_MONTHS.index(names[0][:3]) + 1), [part for part in parts if part.isdigit()]
    elif len(parts[0]) == 4:
        year, month, day = parts
    else:
        day, month, year = (parts[order.index(letter)] for letter in "dmy")
    century = 0 if len(year) == 4 else 1900 if int(year) >= 69 else 2000
    try:
        return date(century + int(year), int(month), int(day)).toordinal()
    except ValueError:
        return None


def _offset(zone: str) -> int | None:
    """The seconds ahead of UTC, or None for a zone that is only named, or not given."""
    if found := re.search(r"([-+])(\d\d):?(\d\d)?", zone):
        return int(f"{found[1]}1") * (3600 * int(found[2]) + 60 * int(found[3] or 0))
    return 0 if zone.lower() in ("z", "utc", "gmt") else None


class Stamps:
    """Reads a column piece by piece, as rows of (which day and zone, nanoseconds into that day); `seconds` ends it."""

    def __init__(self, order: str | None) -> None:
        self._orders = [order] if order else ["dmy", "mdy"]
        self._days: dict[tuple[str, str], int] = {}

    def __call__(self, cells: Sequence[str]) -> Array:
        days, clocks, known, match = [], [], self._days, _STAMP.fullmatch
        for index, cell in enumerate(cells):
            if not (found := match(cell) or match(_extended(cell))):
                raise BadCell(index, "a date or a time of day")
            day, hours, minutes, seconds, fraction, half, zone = found.groups("")
            hour, minute, second = int(hours or 0), int(minutes or 0), int(seconds or 0)
            if hour > (12 if half else 24) or minute > 59 or second > 60:
                raise BadCell(index, "a time of day")
            if half:
                hour = hour % 12 + 12 * (half.lower() == "pm")
            if (day, zone) not in known:
                self._admit(day, zone, index)
            days.append(known[day, zone])
            clocks.append((3600 * hour + 60 * minute + second) * _SECOND + int(fraction[:9].ljust(9, "0")))
        return np.array([days, clocks], dtype=np.int64).T

    def _admit(self, day: str, zone: str, index: int) -> None:
        first_day, first_zone = next(iter(self._days), (day, zone))
        if bool(day) != bool(first_day):
            raise BadCell(index, f"like the first, which has {'a' if first_day else 'no'} date")
        if zone.lower() != first_zone.lower() and None in (_offset(zone), _offset(first_zone)):
            raise BadCell(index, f"in the time zone of the first ({first_zone or 'none'}); write offsets, as in +02:00")
        if day:
            possible = [order for order in self._orders if _day_number(day, order)]
            if not possible:
                other = len(self._orders) == 1 and (_day_number(day, "dmy") or _day_number(day, "mdy"))
                raise BadCell(index, f'a date with date_order="{self._orders[0]}"' if other else "a date")
            self._orders = possible
        self._days[day, zone] = len(self._days)

    def seconds(self, rows: Array, notes: list[str]) -> Array:
        """The seconds since the first row."""
        readings = []
        for order in self._orders:
            starts = [_DAY * (_day_number(day, order) or 0) - (_offset(zone) or 0) for day, zone in self._days]
            readings.append(np.array(starts) - starts[0])
        if not np.array_equal(readings[0], readings[-1]):
            example = next(day for day, _ in self._days if _day_number(day, "dmy") != _day_number(day, "mdy"))
            raise ModelError(f'in {example!r}, is the day or the month first? Give date_order="dmy" or "mdy"')
        times = (readings[0][rows[:, 0]] * float(_SECOND) + (rows[:, 1] - rows[0, 1])) / _SECOND
        if not next(iter(self._days))[0]:
            steps = np.diff(times, prepend=0)
            days = np.cumsum(steps < -_DAY / 2)
            days -= np.cumsum((steps > _DAY - 60) & (days > 0))  # a straggler from before midnight
            if days.any():
                notes.append(f"the times have no date, and were taken to pass midnight into {days.max() + 1} days")
                times += _DAY * days
        return times
