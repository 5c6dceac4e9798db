"""From a file to a trace."""

from __future__ import annotations

import os
import warnings
from pathlib import Path

import numpy as np

from ... import _checks as check
from ..._resources import DATA
from ..._types import Seed
from ...errors import ModelError
from . import stream
from .captures import is_capture, read_capture
from .columns import KINDS, Options
from .names import UNITS
from .stream import Reading
from .text import read_text
from .trace import Trace, in_order

#: A browser and JupyterLab, recorded on the loopback interface. data/README.md says how.
EXAMPLE_TRACE = DATA / "traces" / "jupyterlab.csv"

#: The values of each option that has a fixed list of them.
CHOICES = {"kind": KINDS, "unit": tuple(UNITS), "decimal": (".", ","), "date_order": ("dmy", "mdy", "ymd")}


def read_trace(
    path: str | os.PathLike[str],
    *,
    kind: str | None = None,
    column: int | str | None = None,
    size_column: int | str | None = None,
    unit: str | None = None,
    interval: float | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    rng: Seed = 0,
) -> Trace:
    """Read a pcap or pcapng capture, or a text file of times, gaps or counts. Either may be compressed.

    The format, the encoding, the separator and the header are found from the content. The keywords are for text
    files, and are needed only where a file is ambiguous; the error then names the one to give.

    Parameters
    ----------
    path : str or Path
    kind : {"times", "gaps", "counts"}, optional
        What the file lists. n gaps make n + 1 arrivals; with sizes, each row is an arrival and the gap before it.
    column, size_column : str or int, optional
        The column of the times, gaps or counts, and that of the bytes: a name in the header, or a number from 1.
    unit : {"ns", "us", "ms", "s", "min", "h", "d"}, optional
        The unit of the times or gaps. By default the one that the header names, or else seconds.
    interval : float, optional
        The seconds that each count covers. By default the step of the file's times.
    decimal : {".", ","}, optional
    date_order : {"dmy", "mdy", "ymd"}, optional
        How to read a date such as 01/02/2024.
    rng : int or numpy Generator
        Counted arrivals are scattered uniformly over their interval, by default in the same way each time.

    Returns
    -------
    Trace
        Its ``times`` are seconds from the first arrival. Its ``sizes`` are bytes (on the wire, for a capture) or None.

    Raises
    ------
    ModelError
        If the file is ambiguous or damaged. A bad row is named by its line.
    TooLargeError
        Past 20 million packets, lines or arrivals, or 4 GiB of text or of decompressed content.

    Warns
    -----
    UserWarning
        If times step back and were sorted, a capture is cut off, or anything else was left out or assumed.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = pathlib.Path(folder, "packets.csv")
    ...     _ = file.write_text("Time (ms);Length\\n10,5;60\\n12,0;1514\\n20,5;60\\n")
    ...     trace = read_trace(file)
    >>> trace.times.tolist(), trace.sizes.tolist()
    ([0.0, 0.0015, 0.01], [60, 1514, 60])
    """
    if not isinstance(path, str | os.PathLike):
        raise ModelError(f"path must be the name of a file, got a {type(path).__name__}; qt.Trace takes arrays")
    interval = None if interval is None else check.positive("interval", interval)
    options = Options(kind, column, size_column, unit, interval, decimal, date_order)
    for name, choices in CHOICES.items():
        if (value := getattr(options, name)) is not None:
            check.choice(name, value, choices)
    if interval and kind not in (None, "counts"):
        raise ModelError(f'interval is the time that a count covers, so it does not go with kind="{kind}"')
    generator = check.random_generator(rng)
    try:
        times, sizes, notes, interval = _read(Path(path).expanduser(), options, generator)
        if (back := np.flatnonzero(times[1:] < times[:-1])).size:
            notes.append(
                f"the times step back at {len(back):,} of {len(times):,} arrivals, first at arrival {back[0] + 2:,}, "
                f"and by up to {(times[back] - times[back + 1]).max():.3g} s; they were sorted"
            )
            times, sizes = in_order(times, sizes)
        for note in notes:
            warnings.warn(f"{path}: {note}", stacklevel=2)
        return Trace(times, sizes, interval)
    except ModelError as error:
        raise type(error)(f"{path}: {error}") from None


def _read(path: Path, options: Options, rng: np.random.Generator) -> Reading:
    if not path.is_file():
        raise ModelError("it is a folder, a pipe or a device, and not a file" if path.exists() else "no such file")
    with stream.content(path) as file:
        start = file.read(2**16)
    if not is_capture(start):
        return read_text(path, start, options, rng)
    if given := [f"{name}={value!r}" for name, value in vars(options).items() if value not in (None, "times")]:
        raise ModelError(f"it is a capture, and {given[0]} is for text files")
    with stream.content(path) as file:
        return read_capture(file)
