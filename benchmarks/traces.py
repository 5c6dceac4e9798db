"""Print the tables of docs/traces.md: python benchmarks/traces.py [read | size] [TRACE ...].

`read` times the readers on files that it writes. `size` compares the default fit with the replay on each TRACE.
Each timed command has a process of its own, whose CPU time and peak memory are reported. Unix only.
"""

import gzip
import os
import struct
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

import qtheory as qt
from qtheory.fitting import replay_capacity

PIECE, EPOCH = 10**5, 1_700_000_000
CASES = [(load, loss) for load in (0.3, 0.5, 0.7) for loss in (1e-2, 1e-3)]
READ = "import sys, qtheory as qt\ntry: print(len(qt.read_trace(sys.argv[1])))\nexcept qt.ModelError: print('refused')"


def cost(*arguments: object) -> tuple[str, str]:
    """What a Python command prints, and its CPU time and peak memory."""
    with subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.PIPE, text=True) as child:
        printed, (_, status, usage) = child.stdout.read(), os.wait4(child.pid, 0)
        child.returncode = os.waitstatus_to_exitcode(status)
    if child.returncode:
        raise SystemExit(f"{arguments} failed")
    mebibytes = usage.ru_maxrss / 2 ** (20 if sys.platform == "darwin" else 10)
    return printed.strip(), f"{usage.ru_utime + usage.ru_stime:.1f} s, {mebibytes:.0f} MiB"


def packets(count: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Pieces of microseconds since 1970, with sizes."""
    rng, now = np.random.default_rng(1), EPOCH * 10**6
    for _ in range(count // PIECE):
        ticks = now + np.cumsum(rng.integers(1, 600, PIECE))
        now = ticks[-1]
        yield ticks, rng.choice([60, 590, 1514], PIECE)


def words(*columns: object) -> bytes:
    """A record of 32-bit words for each row."""
    return np.column_stack(np.broadcast_arrays(*columns)).astype("<u4").tobytes()


def lines(times: object, sizes: np.ndarray) -> bytes:
    """A line of CSV for each packet."""
    return "".join(f"{time},{size}\n" for time, size in zip(times, sizes.tolist(), strict=True)).encode()


FORMATS: dict[str, tuple[bytes, Callable[..., bytes]]] = {
    "pcap": (
        struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 16, 1),
        lambda ticks, sizes: words(*np.divmod(ticks, 10**6), 16, sizes, 0, 0, 0, 0),
    ),
    "pcapng": (
        struct.pack("<IIIHHqIIIHHII", 0x0A0D0D0A, 28, 0x1A2B3C4D, 1, 0, -1, 28, 1, 20, 1, 0, 16, 20),
        lambda ticks, sizes: words(6, 48, 0, *np.divmod(ticks, 2**32), 16, sizes, 0, 0, 0, 0, 48),
    ),
    "CSV, epoch times and sizes": (
        b"time,bytes\n",
        lambda ticks, sizes: lines((f"{tick / 1e6:.6f}" for tick in ticks.tolist()), sizes),
    ),
    "CSV, ISO dates and sizes": (
        b"time,bytes\n",
        lambda ticks, sizes: lines(np.datetime_as_string(ticks.astype("datetime64[us]")).tolist(), sizes),
    ),
}


def reading(path: Path) -> None:
    """The cost of reading each format, and of refusing what is too large."""
    print("| file | a million packets | ten million |\n|---|---|---|")
    for name, (head, body) in FORMATS.items():
        costs = []
        for count in (10**6, 10**7):
            with path.open("wb") as file:
                file.write(head)
                file.writelines(body(*piece) for piece in packets(count))
            printed, spent = cost("-c", READ, path)
            assert printed == str(count), printed
            costs.append(spent)
        print(f"| {name} | {' | '.join(costs)} |", flush=True)
    print("\n| gzipped file that unpacks to 10 GB | refused after |\n|---|---|")
    head, record = FORMATS["pcap"][0], words([1], 0, 16, 60, 0, 0, 0, 0)
    for name, start, unit in [
        ("lines", b"", b"1\n"),
        ("long lines", b"", b" " * 999 + b"\n"),
        ("packets", head, record),
    ]:
        path.write_bytes(gzip.compress(start) + gzip.compress(unit * (10**7 // len(unit))) * 1000)
        printed, spent = cost("-c", READ, path)
        assert printed == "refused", printed
        print(f"| {name} | {spent} |", flush=True)


def sizing(path: str) -> None:
    """The capacity by replay and by each model, and the cost of the command in the hardest case."""
    trace = qt.read_trace(path)
    links = [(qt.Queue(trace, qt.Deterministic(load / trace.rate)), loss) for load, loss in CASES]
    needed = np.array([replay_capacity(link, loss=loss) for link, loss in links])
    print(f"\n| {Path(path).name} | {' | '.join(f'{a}, {b}' for a, b in CASES)} | worst factor |\n{'|---' * 8}|")
    print(f"| replay | {' | '.join(map(str, needed))} | |")
    for method in ("multiscale", "likelihood", "dispersion", "heffes", "hyperexponential", "Poisson"):
        model = qt.Poisson(trace.rate) if method == "Poisson" else qt.fit(trace, method)
        found = [qt.dimension(link.replace(arrivals=model), "capacity", loss=loss) for link, loss in links]
        worst = np.exp(np.abs(np.log(found / needed)).max())
        print(f"| {method} | {' | '.join(map(str, found))} | {worst:.3g} |", flush=True)
    print("\nqtheory size:", cost("-m", "qtheory", "size", path, "--load", 0.7, "--loss", 1e-3)[1])


if __name__ == "__main__":
    part, *traces = sys.argv[1:] or ["read"]
    if part == "read":
        with tempfile.TemporaryDirectory() as folder:
            reading(Path(folder, "trace"))
    for one in traces:
        sizing(one)
