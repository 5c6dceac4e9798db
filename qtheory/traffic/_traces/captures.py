"""The times and wire lengths in pcap and pcapng files. A loop finds where each packet starts, and numpy reads them."""

from __future__ import annotations

import struct
from abc import ABC, abstractmethod
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from ..._types import Array
from ...errors import ModelError
from . import stream
from .stream import Reading

#: By the first four bytes of a pcap file: the byte order, the ticks in a second and the bytes before each packet.
_PCAP = {
    struct.pack(f"{order}I", magic): (order, ticks, header)
    for magic, ticks, header in [(0xA1B2C3D4, 10**6, 16), (0xA1B23C4D, 10**9, 16), (0xA1B2CD34, 10**6, 24)]
    for order in "<>"
}
_SECTION, _INTERFACE, _OLD_PACKET, _SIMPLE_PACKET, _PACKET = 0x0A0D0D0A, 1, 2, 3, 6
_ORDERS = {struct.pack(f"{order}I", 0x1A2B3C4D): order for order in "<>"}
_RESOLUTION, _OFFSET = 9, 14

_PIECE, _LONGEST_RECORD, _MOST_HEADERS = 2**22, 2**27, 10**5


def is_capture(start: bytes) -> bool:
    """Whether a file that starts like this is a capture."""
    return start[:4] in _PCAP or (start[:4] == struct.pack("I", _SECTION) and start[8:12] in _ORDERS)


def read_capture(file: Any) -> Reading:
    """Read a capture piece by piece, so that its payloads are never held."""
    data = file.read(_PIECE)
    parser = _Pcap(data) if data[:4] in _PCAP else _Pcapng()
    while True:
        used = parser.take(data)
        parser.position += used
        if parser.packets + parser.skipped > stream.MOST_ARRIVALS:
            raise stream.too_many("packets")
        data = data[used:]
        if not (more := file.read(max(_PIECE, len(data)))):
            break
        data += more
    notes = []
    if data or file.raw.cut:
        notes.append(
            f"the capture is cut off: {parser.packets:,} whole packets were read, in {parser.position:,} bytes"
        )
    if parser.untimed:
        notes.append(f"{parser.untimed:,} packets are in simple blocks, which have no time, and were left out")
    if not parser.packets:
        raise ModelError("; ".join(notes) or "the capture holds no packets")
    return Reading(np.concatenate(parser.times), np.concatenate(parser.sizes), notes)


@dataclass
class _Clock:
    """The clock of one interface. Ticks are counted from its first packet, before they become floats."""

    ticks_per_second: int
    offset: int = 0
    first: int | None = None


class _Parser(ABC):
    def __init__(self) -> None:
        self.position = self.packets = self.skipped = self.untimed = 0
        self.times: list[Array] = []
        self.sizes: list[Array] = []
        self._origin: Fraction | None = None

    @abstractmethod
    def take(self, data: bytes) -> int:
        """Read the whole records at the start of `data`, and give their length."""

    def _damaged(self, place: int, pending: int, what: str) -> ModelError:
        packets, position = self.packets + pending, self.position + place
        return ModelError(f"the capture is damaged at byte {position:,}, after {packets:,} whole packets: {what}")

    def _require(self, sound: Array, starts: list[int], what: str) -> None:
        if not sound.all():
            raise self._damaged(starts[sound.argmin()], int(sound.argmin()), what)

    def _seconds(self, clock: _Clock, ticks: Array) -> Array:
        clock.first = int(ticks[0]) if clock.first is None else clock.first
        start = clock.offset + Fraction(clock.first, clock.ticks_per_second)
        self._origin = start if self._origin is None else self._origin
        first = np.uint64(clock.first)
        elapsed = (np.maximum(ticks, first) - np.minimum(ticks, first)) * np.where(ticks < first, -1.0, 1.0)
        return elapsed / float(clock.ticks_per_second) + float(start - self._origin)

    def _keep(self, times: Array, sizes: Array) -> None:
        self.times.append(times)
        self.sizes.append(sizes.astype(np.uint32))
        self.packets += len(times)


def _words(data: bytes, starts: list[int], count: int, order: str) -> Array:
    """The first `count` 32-bit words of each record, a row for each word."""
    windows = np.lib.stride_tricks.sliding_window_view(np.frombuffer(data, np.uint8), 4 * count)
    return np.ascontiguousarray(windows[starts]).view(f"{order}u4").astype(np.uint64).T


class _Pcap(_Parser):
    _FILE_HEADER = 24

    def __init__(self, start: bytes) -> None:
        super().__init__()
        self._order, ticks, self._header = _PCAP[start[:4]]
        self._clock = _Clock(ticks)

    def take(self, data: bytes) -> int:
        if len(data) < (place := 0 if self.position else self._FILE_HEADER):
            return 0
        kept_at, header, end, starts = struct.Struct(f"{self._order}8xI").unpack_from, self._header, len(data), []
        while place + header <= end and (following := place + header + kept_at(data, place)[0]) <= end:
            starts.append(place)
            place = following
        if starts:
            seconds, ticks, _, sizes = _words(data, starts, 4, self._order)
            self._require(ticks <= self._clock.ticks_per_second, starts, "a fraction of a second is above 1")
            self._require(sizes > 0, starts, "a packet has no length")
            self._keep(self._seconds(self._clock, seconds * np.uint64(self._clock.ticks_per_second) + ticks), sizes)
        if place + header <= end and (kept := kept_at(data, place)[0]) > _LONGEST_RECORD:
            raise self._damaged(place, 0, f"a packet claims {kept:,} bytes")
        return place


class _Pcapng(_Parser):
    def __init__(self) -> None:
        super().__init__()
        self._order, self._headers = "<", 0
        self._clocks: list[_Clock] = []

    def take(self, data: bytes) -> int:
        head_at, place, end = struct.Struct(f"{self._order}II").unpack_from, 0, len(data)
        starts: list[int] = []
        while place + 12 <= end:
            kind, length = head_at(data, place)
            if kind == _SECTION:
                self._packets(data, starts)
                if data[place + 8 : place + 12] not in _ORDERS:
                    raise self._damaged(place, 0, "a section has no byte order")
                self._order, self._clocks = _ORDERS[data[place + 8 : place + 12]], []
                head_at = struct.Struct(f"{self._order}II").unpack_from
                length = head_at(data, place)[1]
            packet = kind in (_PACKET, _OLD_PACKET)
            if length % 4 or not (32 if packet else 12) <= length <= _LONGEST_RECORD:
                raise self._damaged(place, len(starts), f"a block claims {length:,} bytes")
            if place + length > end:
                break
            if data[place + 4 : place + 8] != data[place + length - 4 : place + length]:
                raise self._damaged(place, len(starts), "the two lengths of a block differ")
            if packet:
                starts.append(place)
            else:
                self._other(kind, data, place, length, len(starts))
            place += length
        self._packets(data, starts)
        return place

    def _other(self, kind: int, data: bytes, place: int, length: int, pending: int) -> None:
        self.skipped += 1
        self.untimed += kind == _SIMPLE_PACKET
        self._headers += kind in (_SECTION, _INTERFACE)
        if self._headers > _MOST_HEADERS:
            raise self._damaged(place, pending, f"it has over {_MOST_HEADERS:,} sections and interfaces")
        if kind != _INTERFACE:
            return
        clock, option, end = _Clock(10**6), place + 16, place + length - 4
        while option + 4 <= end:
            code, size = struct.unpack_from(f"{self._order}HH", data, option)
            if not code:
                break
            if option + 4 + size > end or size != {_RESOLUTION: 1, _OFFSET: 8}.get(code, size):
                raise self._damaged(place, pending, "an option of an interface has the wrong length")
            if code == _RESOLUTION:
                binary, digits = divmod(data[option + 4], 128)
                clock.ticks_per_second = (2 if binary else 10) ** digits
            elif code == _OFFSET:
                (clock.offset,) = struct.unpack_from(f"{self._order}q", data, option + 4)
            option += 4 + size + -size % 4
        self._clocks.append(clock)

    def _packets(self, data: bytes, starts: list[int]) -> None:
        """Read the packet blocks found so far, and empty their list."""
        if not starts:
            return
        kinds, lengths, interfaces, high, low, kept, sizes = _words(data, starts, 7, self._order)
        old = interfaces & 0xFFFF if self._order == "<" else interfaces >> 16  # the other half counts drops
        interfaces = np.where(kinds == _OLD_PACKET, old, interfaces)
        self._require(interfaces < len(self._clocks), starts, "a packet names an interface that was not described")
        self._require(kept + 32 <= lengths, starts, "a packet is longer than its block")
        ticks, times = high << 32 | low, np.empty(len(starts))
        order = np.argsort(interfaces, kind="stable")
        for own in np.split(order, np.flatnonzero(np.diff(interfaces[order])) + 1):
            times[own] = self._seconds(self._clocks[int(interfaces[own[0]])], ticks[own])
        self._keep(times, sizes)
        starts.clear()
