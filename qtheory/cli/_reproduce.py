"""`qtheory reproduce`: compute exhibits, print them and write them."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

from ..errors import ConvergenceError, ModelError


def declare(parser: argparse.ArgumentParser) -> None:
    """Describe the command's arguments."""
    parser.description = "Recompute figures and tables of the source texts, check them, and write them with a gallery."
    parser.add_argument(
        "which",
        nargs="?",
        metavar="ID | TEXT | all",
        help="an exhibit such as pieloor:table-3.8, a text such as pieloor, or all; without it, the list is shown",
    )
    parser.add_argument("--list", action="store_true", help="list the exhibits, and compute nothing")
    parser.add_argument(
        "--out", type=Path, default=Path("reproduced"), metavar="FOLDER", help="where to write (default: reproduced)"
    )
    parser.add_argument("--full", action="store_true", help="run random studies at their full size")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    """An exhibit that cannot be computed does not stop the others, but sets the exit status."""
    from ..exhibits import catalogue, reproduce

    chosen = catalogue("all" if arguments.which is None else arguments.which)
    if arguments.list or arguments.which is None:
        for row in chosen.itertuples():
            print(f"{row.id:<24}{row.title}")
        return 0
    folder = arguments.out.expanduser()
    if folder.exists() and not folder.is_dir():
        raise ModelError(f"--out must be a folder, and {folder} is a file")
    folder.mkdir(parents=True, exist_ok=True)
    status = 0
    for name in chosen["id"]:
        try:
            exhibit = reproduce(name, full=arguments.full)
        except (ModelError, ConvergenceError) as error:
            print(f"qtheory: {name} failed: {error}", file=sys.stderr)
            status = 1
            continue
        paths = ", ".join(map(str, exhibit.save(folder)))
        report = f"{exhibit!r}\n\nwrote {paths}" if len(chosen) == 1 else f"{name:<24}{exhibit.verdict:<18}{paths}"
        encoding = sys.stdout.encoding or "utf-8"
        print(report.encode(encoding, "replace").decode(encoding), flush=True)
    return status
