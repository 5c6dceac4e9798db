"""The bytes of a file, compressed or not, and the limits on what is read."""

from __future__ import annotations

import io
import zlib
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

from ..._types import Array
from ...errors import ModelError, TooLargeError

#: The most packets, lines or counted arrivals in a file.
MOST_ARRIVALS = 20_000_000

#: The most bytes of text, or of anything after decompression.
MOST_BYTES = 4 * 2**30

_COMPRESSIONS = {b"\x1f\x8b": "gzip", b"BZh": "bz2", b"\xfd7zXZ\0": "lzma"}
_UNREADABLE = {
    b"PK\x03\x04": "a zip archive or a spreadsheet; unpack it, or save it as CSV",
    b"\xd0\xcf\x11\xe0": "a spreadsheet; save it as CSV",
    b"\x28\xb5\x2f\xfd": "compressed with zstd; unpack it first",
    b"\x04\x22\x4d\x18": "compressed with lz4; unpack it first",
}


class Reading(NamedTuple):
    """What a reader found: seconds from any origin, in the order of the file, and what the user should be told."""

    times: Array
    sizes: Array | None
    notes: list[str]
    interval: float | None = None


def too_many(what: str) -> TooLargeError:
    """The refusal of a file with too many packets, lines or arrivals."""
    return TooLargeError(f"it has more than {MOST_ARRIVALS:,} {what}, which is the limit; read a part of it")


def too_long() -> TooLargeError:
    """The refusal of a file with too many bytes."""
    return TooLargeError(f"it unpacks to more than {MOST_BYTES / 2**30:g} GiB, which is the limit; read a part of it")


class Unpacked(io.RawIOBase):
    """The content of a file. If a compressed one ends too soon, so does the content, and `cut` says so."""

    _file: Any
    _stored: Any

    def __init__(self, path: Path) -> None:
        self._file = self._stored = io.BytesIO()
        with path.open("rb") as file:
            start = file.read(8)
        for magic, what in _UNREADABLE.items():
            if start.startswith(magic):
                raise ModelError(f"it is {what}")
        module = next((name for magic, name in _COMPRESSIONS.items() if start.startswith(magic)), None)
        self._stored, self._size = path.open("rb"), path.stat().st_size
        self._file = import_module(module).open(self._stored) if module else self._stored
        self._damage = (OSError, zlib.error, getattr(import_module(module), "LZMAError", OSError)) if module else ()
        self._packed, self._given, self.cut = bool(module), 0, False

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        try:
            data = b"" if self.cut else self._file.read1(len(buffer))
        except EOFError:
            data, self.cut = b"", True
        except self._damage as error:
            raise ModelError(f"its compression is damaged, after {self._given:,} bytes of content: {error}") from None
        self._given += len(data)
        if self._packed and self._given > MOST_BYTES / 32:  # enough to foresee the whole, and so to refuse early
            foreseen = self._given * self._size / self._stored.tell()
            if self._given > MOST_BYTES or foreseen > 1.2 * MOST_BYTES:
                raise too_long()
        buffer[: len(data)] = data
        return len(data)

    def close(self) -> None:
        self._file.close()
        self._stored.close()
        super().close()


def content(path: Path) -> io.BufferedReader[Any]:
    """A file opened for reading, whose ``raw`` is `Unpacked`."""
    return io.BufferedReader(Unpacked(path), 2**20)
