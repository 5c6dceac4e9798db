"""Time a redraw of every slider of the course, at both ends and in the middle.

Usage: python benchmarks/sliders.py [NN ...]
"""

import contextlib
import gc
import io
import os
import statistics
import sys
import time
from pathlib import Path

import matplotlib as mpl
import nbformat

import qtheory as qt


def explorers(chapter: Path) -> list[qt.Explorer]:
    """Run a chapter, and give the explorers that it made."""
    before = [thing for thing in gc.get_objects() if type(thing) is qt.Explorer]
    names: dict[str, object] = {"display": print}
    with contextlib.redirect_stdout(io.StringIO()):
        for cell in nbformat.read(chapter, as_version=4).cells:
            if cell.cell_type == "code":
                exec(cell.source, names)
                mpl.pyplot.close("all")
    return [thing for thing in gc.get_objects() if type(thing) is qt.Explorer and thing not in before]


def redraws(explorer: qt.Explorer) -> list[float]:
    """Milliseconds for each move."""
    times = []
    for control in explorer.controls.values():
        start, last = control.index, len(control.options) - 1
        for index in (0, last // 2, last, start):
            if index != control.index:
                began = time.perf_counter()
                control.index = index
                times.append(1000 * (time.perf_counter() - began))
    return times


if __name__ == "__main__":
    os.environ["TQDM_DISABLE"] = "1"
    mpl.use("agg")
    print("| chapter | median redraw (ms) | worst (ms) |\n|---|---|---|")
    for path in sorted(Path(__file__).parents[1].glob("notebooks/*.ipynb")):
        if sys.argv[1:] and path.name[:2] not in sys.argv:
            continue
        found = explorers(path)
        gc.collect()
        measured = [one for explorer in found for one in redraws(explorer)]
        print(f"| {path.stem} | {statistics.median(measured):.0f} | {max(measured):.0f} |", flush=True)
