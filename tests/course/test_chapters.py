"""What every committed chapter must be like. Running them, with their sliders and solutions, is left to nbval."""

import re
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest

ROOT = Path(__file__).parents[2]
NUMBER = r"\d+\.\d+(?:e[-+]?\d+)?"


@pytest.fixture(params=sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)
def chapter(request):
    notebook = nbformat.read(request.param, as_version=4)
    nbformat.validate(notebook)
    return notebook


def sources(chapter, kind):
    return [cell.source for cell in chapter.cells if cell.cell_type == kind]


def outputs(chapter):
    return [output for cell in chapter.cells for output in cell.get("outputs", [])]


def solutions(chapter):
    return re.findall(r"```python\n(.*?)```", "\n".join(sources(chapter, "markdown")), flags=re.S)


def test_it_was_run_from_the_top_and_is_clean(chapter):
    counts = [cell.execution_count for cell in chapter.cells if cell.cell_type == "code"]
    assert counts == list(range(1, len(counts) + 1))
    assert "widgets" not in chapter.metadata
    for output in outputs(chapter):
        assert output.output_type != "error"
        assert output.get("name") != "stderr"
        assert "application/vnd.jupyter.widget-view+json" not in output.get("data", {})


def test_it_has_sliders_with_stills_and_something_to_look_for(chapter):
    places = [i for i, cell in enumerate(chapter.cells) if cell.cell_type == "code" and "qt.Explorer(" in cell.source]
    assert len(places) >= 2
    for place in places:
        assert "image/png" in chapter.cells[place].outputs[-1].data
        assert chapter.cells[place + 1].source.startswith("**What to look for.**")


def test_it_has_exercises_with_folded_hints_and_checked_solutions(chapter):
    exercises = [text for text in sources(chapter, "markdown") if "<summary>Solution</summary>" in text]
    assert len(exercises) >= 4
    for text in exercises:
        assert "<summary>Hint</summary>" in text
        assert re.search(r"```python\n.*assert ", text, flags=re.S), text


def test_its_solutions_pass_the_linter(chapter):
    command = [
        sys.executable,
        "-m",
        "ruff",
        "check",
        "--select=E,F,B",
        "--ignore=E402,F821",
        "--stdin-filename=solution.py",
    ]
    done = subprocess.run(command, input="\n".join(solutions(chapter)), cwd=ROOT, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_decimals_in_its_prose_come_from_its_cells(chapter):
    printed = [output.get("text") or output.data.get("text/plain", "") for output in outputs(chapter)]
    cells = "\n".join([*printed, *sources(chapter, "code"), *solutions(chapter)])
    known = [float(number) for number in re.findall(NUMBER, cells)]
    prose = re.sub(r"```.*?```", "", "\n".join(sources(chapter, "markdown")), flags=re.S)
    prose = re.sub(
        r"(?i)(equations?|tables?|figures?|sections?|thesis's)\s+(\w\.\d+(, |\s+and\s+|\s+to\s+)?)+", "", prose
    )
    for number, percent in re.findall(rf"({NUMBER})(%?)", prose):
        digits, scales = len(number.partition(".")[2]), (1, 100) if percent else (1,)
        assert any(f"{scale * value:.{digits}f}" == number for value in known for scale in scales), number


def test_its_links_lead_somewhere(chapter):
    targets = re.findall(r"\]\(([\w./-]+\.(?:ipynb|md))\)", "\n".join(sources(chapter, "markdown")))
    assert targets
    assert [target for target in targets if not (ROOT / "notebooks" / target).exists()] == []
