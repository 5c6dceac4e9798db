"""Each way of installing, into a new environment outside the checkout."""

import json
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from lab_server import get, listing, running_lab

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]
CHAPTERS = sorted(path.name for path in ROOT.glob("notebooks/*.ipynb"))


def run(*command, cwd):
    done = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture
def clone(tmp_path):
    """A repository that holds the working tree as it is now. Each environment takes most of a gigabyte, so clean up."""
    copy = tmp_path / "clone"
    for name in run("git", "ls-files", "-z", "--cached", "--others", "--exclude-standard", cwd=ROOT).split("\0"):
        if (ROOT / name).is_file():
            (copy / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, copy / name)
    run("git", "init", "-q", cwd=copy)
    run("git", "add", ".", cwd=copy)
    run("git", "-c", "user.name=test", "-c", "user.email=test@example.com", "commit", "-qm", "copy", cwd=copy)
    yield copy
    shutil.rmtree(tmp_path)


def assert_serves_the_course(lab):
    assert listing(lab) == CHAPTERS
    assert "/lab/tree/00-start-here.ipynb" in get(lab, "/")[0]
    assert "python3" in json.loads(get(lab, "/api/kernelspecs")[1])["kernelspecs"]


@pytest.mark.parametrize("route", ["wheel", "git"])
def test_an_installed_package_opens_the_course_and_reproduces(route, clone, tmp_path):
    source = f"git+{clone.as_uri()}"
    if route == "wheel":
        (clone / "notebooks/.ipynb_checkpoints").mkdir()
        (clone / "notebooks/.ipynb_checkpoints/stale.ipynb").write_text("{}")
        run(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", tmp_path, clone, cwd=tmp_path)
        (source,) = tmp_path.glob("*.whl")
        assert not [name for name in zipfile.ZipFile(source).namelist() if "checkpoints" in name]
    home, scripts = tmp_path / "home", tmp_path / "environment/bin"
    home.mkdir()
    run(sys.executable, "-m", "venv", scripts.parent, cwd=home)
    run(scripts / "python", "-m", "pip", "install", "--no-compile", source, cwd=home)
    shutil.rmtree(clone)

    assert "65.460375" in run(scripts / "qtheory", "reproduce", "pieloor:table-3.8", cwd=home)
    run(scripts / "qtheory", "reproduce", "pieloor:fig-4.1", cwd=home)
    assert (home / "reproduced/pieloor/fig-4.1.png").stat().st_size > 10_000
    with running_lab(lambda options: [scripts / "qtheory", "lab", *options], home) as lab:
        assert_serves_the_course(lab)
    run(scripts / "jupyter", "execute", f"qtheory-course/{CHAPTERS[0]}", cwd=home)


def test_make_lab_goes_from_a_clone_to_the_course(clone, tmp_path):
    with running_lab(lambda options: ["make", "lab", f"LAB_OPTIONS={' '.join(options)}"], tmp_path, cwd=clone) as lab:
        assert_serves_the_course(lab)
    assert run("git", "status", "--porcelain", cwd=clone) == ""
