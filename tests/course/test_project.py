"""The files around the package stay in step with it."""

import doctest
import pkgutil
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import yaml

import qtheory as qt

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *ROOT.glob("data/*.md"), *ROOT.glob("figures/**/*.md")]


def text(path):
    return path.read_text(encoding="utf-8")


def test_environment_yml_lists_the_dependencies_of_pyproject():
    project = tomllib.loads(text(ROOT / "pyproject.toml"))["project"]
    *conda, pip = yaml.safe_load(text(ROOT / "environment.yml"))["dependencies"]
    expected = [*project["dependencies"], f"python{project['requires-python']}", "pip", "--editable ."]
    assert sorted([*conda, *pip["pip"]]) == sorted(expected)


def test_importing_loads_nothing_heavy():
    code = "import sys, qtheory; print(*sys.modules)"
    loaded = set(subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.split())
    assert "numpy" in loaded
    assert not loaded & {"scipy", "sympy", "matplotlib", "pandas", "numba", "ipywidgets", "tqdm", "mpmath"}


def test_every_public_name_exists_and_is_in_the_manual():
    manual = text(ROOT / "docs/api.md")
    names = (
        "distributions",
        "markov",
        "traffic",
        "slotted",
        "simulation",
        "symbolic",
        "display",
        "exhibits",
        "studies",
    )
    forms = [getattr(qt.slotted, name) for name in qt.slotted.__all__ if name.endswith("_forms")]
    for module in (qt, *forms, *(getattr(qt, name) for name in names)):
        for name in module.__all__:
            assert getattr(module, name).__doc__ or name.isupper()
            assert re.search(rf"\b{name}\b", manual), name


@pytest.mark.parametrize("page", PAGES, ids=lambda path: str(path.relative_to(ROOT)))
def test_a_page_has_working_examples_links_and_names(page):
    content, names = text(page), {}
    for block in re.findall(r"```pycon\n(.*?)```", content, flags=re.S):
        test = doctest.DocTestParser().get_doctest(block, names, page.name, None, 0)
        assert not doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(test, clear_globs=False).failed
        names = test.globs
    for target in re.findall(r"\]\(([\w./-]+)(?:#[\w-]+)?\)", content):
        assert (page.parent / target).exists(), target
    for name in re.findall(r"`(qtheory\.[\w.]+)`", content):
        pkgutil.resolve_name(name)
    tests = "".join(map(text, ROOT.glob("tests/**/test_*.py")))
    for name in re.findall(r"`(test_\w+)`", content):
        assert f"def {name}(" in tests, name
