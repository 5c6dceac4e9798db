"""Programs and pickles of every release keep working. Each folder here was recorded by that release itself."""

import base64
import json
import os
import pickle
import subprocess
import sys
from pathlib import Path

import pytest
import surface

import qtheory as qt
from qtheory.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def recorded(name):
    files = sorted(Path(__file__).parent.glob(f"*/{name}.json"))
    assert files
    return [item for file in files for item in json.loads(file.read_text(encoding="utf-8")).items()]


def each(name):
    return pytest.mark.parametrize(("key", "record"), recorded(name), ids=[key for key, _ in recorded(name)])


def accepts(new, old):
    """Whether every call that the old arguments allowed means the same to the new ones."""
    by_position = [one for one in old if one[1] in POSITIONAL]
    by_name = {name: default for name, kind, default in new if kind in ("POSITIONAL_OR_KEYWORD", "KEYWORD_ONLY")}
    for place, (name, kind, default) in enumerate(by_position):
        if place >= len(new) or new[place][1] not in POSITIONAL or default not in (None, new[place][2]):
            return False
        if kind == "POSITIONAL_OR_KEYWORD" and new[place][:2] != [name, kind]:
            return False
    for name, kind, default in old:
        if kind == "KEYWORD_ONLY" and (name not in by_name or default not in (None, by_name[name])):
            return False
        if kind.startswith("VAR") and kind not in [one[1] for one in new]:
            return False
    known = {name for name, _, _ in old}
    added = [one for one in new[len(by_position) :] if one[0] not in known and not one[1].startswith("VAR")]
    return all(default is not None for _, _, default in added)


def test_every_name_and_argument_is_still_there():
    now = surface.names()
    assert [name for name, _ in recorded("names") if name not in now] == []
    assert [name for name, old in recorded("names") if old and not accepts(now[name] or [], old)] == []


@pytest.mark.parametrize(
    ("changed", "compatible"),
    [
        (lambda a, b=1, *, c=2: 0, True),
        (lambda a=0, b=1, c=2, d=3, **more: 0, True),
        (lambda a, renamed=1, *, c=2: 0, False),
        (lambda a, *, b=1, c=2: 0, False),
        (lambda a, b=5, *, c=2: 0, False),
        (lambda a, b=1: 0, False),
        (lambda a, b=1, *, c=2, needed: 0, False),
    ],
)
def test_a_break_is_noticed(changed, compatible):
    assert accepts(surface.arguments(changed), surface.arguments(lambda a, b=1, *, c=2: 0)) == compatible


def same_numbers(found, expected):
    return {name: found.get(name) for name in expected} == pytest.approx(expected, rel=1e-7, abs=1e-14)


@each("calls")
def test_a_method_or_option_gives_what_it_gave(key, record):
    result = surface.evaluate(key)
    assert result.method == record["method"]
    assert same_numbers(result.summary(), record["numbers"])


@each("pickles")
def test_a_pickle_loads_whole(key, record):
    loaded, fresh = pickle.loads(base64.b64decode(record["pickle"])), surface.evaluate(key)
    assert type(loaded) is type(fresh)
    assert same_numbers(surface.numbers(loaded), record["numbers"])
    if hasattr(fresh, "parameters"):
        assert repr(loaded) == repr(fresh)


def test_every_exhibit_keeps_its_parameters():
    now = qt.exhibits.catalogue().set_index("id")["parameters"]
    for exhibit, parameters in recorded("exhibits"):
        assert set(filter(None, parameters.split(", "))) <= set(now[exhibit].split(", ")), exhibit


def test_the_flags_of_reproduce(tmp_path, capsys):
    assert main(["reproduce", "pieloor:table-3.8", "--full", "--jobs", "1", "--out", str(tmp_path)]) == 0
    assert (tmp_path / "pieloor" / "table-3.8.csv").exists()
    assert main(["reproduce", "park-perros", "--list"]) == 0
    assert "park-perros:table-1" in capsys.readouterr().out


RUN_CHAPTER = """
import json, sys
from IPython.display import display

chapter, names = json.load(sys.stdin), {"display": display}
for cell in chapter["cells"]:
    exec(cell, names)
for solution in chapter["solutions"]:
    exec(solution, dict(names))
"""


@pytest.mark.slow
@each("chapters")
def test_the_code_of_a_chapter_runs(key, record, tmp_path):
    options = {"cwd": tmp_path, "env": os.environ | {"MPLBACKEND": "agg"}, "capture_output": True, "encoding": "utf-8"}
    done = subprocess.run([sys.executable, "-c", RUN_CHAPTER], input=json.dumps(record), **options)
    assert done.returncode == 0, done.stderr
