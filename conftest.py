"""Settings for every test, and the two checks that follow each notebook in its own kernel."""

import os
import re
from collections import defaultdict

# Before numpy loads, and inherited by the kernels: the workers already fill the cores, and a bar is unwanted output.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["TQDM_DISABLE"] = "1"

import nbformat
import pytest
from hypothesis import HealthCheck, settings
from nbval.plugin import IPyNbCell, IPyNbFile

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, database=None, suppress_health_check=list(HealthCheck)
)
settings.register_profile("fresh", settings.get_profile("seeded"), derandomize=False)
settings.load_profile("seeded")

MOVE_SLIDERS = """
def _move_sliders():
    import gc, itertools, warnings
    import qtheory

    explorers = [thing for thing in gc.get_objects() if type(thing) is qtheory.Explorer]
    assert len(explorers) == {expected}, f"found {{len(explorers)}} explorers"
    with warnings.catch_warnings(action="error", category=UserWarning):
        warnings.simplefilter("error", RuntimeWarning)
        for explorer in explorers:
            assert not explorer.message, explorer.message
            controls = list(explorer.controls.values())
            for control in controls:
                start, pictures = control.index, set()
                for control.index in (0, len(control.options) - 1):
                    pictures.add(explorer.png)
                assert len(pictures) == 2, f"{{control.description!r}} changes nothing"
                control.index = start
            for corner in itertools.product(*[(0, len(control.options) - 1) for control in controls]):
                for control, control.index in zip(controls, corner):
                    pass

_move_sliders()
"""


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    """After a notebook's own cells: move every slider to both ends, then run each folded solution."""
    report = yield
    if isinstance(collector, IPyNbFile) and report.passed:
        cells = collector.nb.cells
        explorers = sum(cell.source.count("qt.Explorer(") for cell in cells if cell.cell_type == "code")
        extras = {"Sliders": MOVE_SLIDERS.format(expected=explorers)}
        prose = "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
        for number, code in enumerate(re.findall(r"```python\n(.*?)```", prose, flags=re.S), start=1):
            extras[f"Solution {number}"] = f"exec({code!r}, dict(globals()))"
        for name, source in extras.items():
            cell, options = nbformat.v4.new_code_cell(source), defaultdict(bool, check=False)
            report.result.append(
                IPyNbCell.from_parent(collector, name=name, cell_num=len(report.result), cell=cell, options=options)
            )
    return report
