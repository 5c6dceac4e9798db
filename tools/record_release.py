"""Record what a release offers, for the tests that hold later ones to it.

Usage, with that release installed: python tools/record_release.py
"""

import base64
import json
import pickle
import re
import sys
import warnings
from pathlib import Path

import nbformat

import qtheory as qt
from qtheory._resources import NOTEBOOKS

RELEASED = Path(__file__).parents[1] / "tests" / "released"
sys.path.insert(0, str(RELEASED))

import surface  # noqa: E402


def chapter_code(path: Path) -> dict[str, list[str]]:
    """The code cells of a chapter, and the solutions in its prose."""
    cells = nbformat.read(path, as_version=4).cells
    prose = "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
    return {
        "cells": [cell.source for cell in cells if cell.cell_type == "code"],
        "solutions": re.findall(r"```python\n(.*?)```", prose, flags=re.S),
    }


def outcome(expression: str) -> dict[str, object]:
    """The method and the numbers of a result."""
    result = surface.evaluate(expression)
    return {"method": result.method, "numbers": result.summary()}


def record() -> dict[str, dict[str, object]]:
    """The contents of each file."""
    calls: dict[str, object] = {}
    for expression in surface.calls():
        try:
            calls[expression] = outcome(expression)
        except qt.NotAvailableError as error:
            print(f"left out: {expression}: {error}")
    return {
        "names": surface.names(),
        "calls": calls,
        "exhibits": {row.id: row.parameters for row in qt.exhibits.catalogue().itertuples()},
        "pickles": {
            expression: {"pickle": base64.b64encode(pickle.dumps(thing)).decode(), "numbers": surface.numbers(thing)}
            for expression, thing in surface.stored().items()
        },
        "chapters": {path.stem: chapter_code(path) for path in sorted(NOTEBOOKS.glob("*.ipynb"))},
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    folder = RELEASED / qt.__version__
    folder.mkdir()  # a release is recorded once
    for name, content in record().items():
        lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in content.items())
        (folder / f"{name}.json").write_text(f"{{\n{lines}\n}}\n", encoding="utf-8")
