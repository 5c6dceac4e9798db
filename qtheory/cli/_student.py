"""`qtheory student-edition`: the chapters without the solutions of their exercises."""

from __future__ import annotations

import argparse
import re
from pathlib import Path

from ._lab import copy_course

_SOLUTION = re.compile(r"\s*<details><summary>Solution</summary>.*?</details>", flags=re.S)


def declare(parser: argparse.ArgumentParser) -> None:
    """Describe the command's arguments."""
    parser.description = "Write the chapters with their hints, and an empty cell in place of each solution."
    parser.add_argument("folder", type=Path, metavar="FOLDER", help="where to write; no file there is replaced")
    parser.set_defaults(run=run)


def without_solutions(chapter: Path) -> bytes:
    """The notebook that a student gets."""
    import nbformat

    notebook, cells = nbformat.read(chapter, as_version=4), []
    for cell in notebook.cells:
        cells.append(cell)
        if cell.cell_type == "markdown" and _SOLUTION.search(cell.source):
            cell.source = _SOLUTION.sub("", cell.source)
            cells.append(nbformat.v4.new_code_cell("# Your answer", id=f"{cell.id}-answer"))
    notebook.cells = cells
    return (nbformat.writes(notebook) + "\n").encode()


def run(arguments: argparse.Namespace) -> int:
    """A chapter that was already there may hold solutions, so it is named and sets the exit status."""
    folder = arguments.folder.expanduser()
    written, kept = copy_course(folder, without_solutions)
    print(f"Wrote {len(written)} chapters without solutions to {folder}")
    if exposed := [name for name in kept if b"<summary>Solution" in (folder / name).read_bytes()]:
        print(f"These were there already, and still have their solutions: {', '.join(exposed)}. Use a new folder.")
    elif kept:
        print(f"Left {len(kept)} that were there already")
    return 1 if exposed else 0
