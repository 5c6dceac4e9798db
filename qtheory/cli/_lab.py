"""`qtheory lab`: put the course where the reader can edit it, and open it."""

from __future__ import annotations

import argparse
import os
import shutil
import sys
from pathlib import Path

from .._resources import IN_CHECKOUT, NOTEBOOKS
from ..errors import ModelError

_FIRST_CHAPTER = "00-start-here.ipynb"
_DEFAULT_FOLDER = "qtheory-course"


def declare(parser: argparse.ArgumentParser) -> None:
    """Describe the command's arguments."""
    parser.description = "Open the course at chapter 00. Chapters that FOLDER lacks are copied there; none is replaced."
    parser.epilog = "Other options go to JupyterLab. Write them with an equals sign, as in --port=9000."
    parser.add_argument(
        "folder",
        nargs="?",
        type=Path,
        metavar="FOLDER",
        help=f"where your copy of the chapters lives (default: {_DEFAULT_FOLDER}, or a checkout's own notebooks)",
    )
    parser.set_defaults(run=run, jupyter=[])


def copy_course(folder: Path) -> list[str]:
    """Copy the chapters that `folder` lacks, and give their names."""
    if folder.exists() and not folder.is_dir():
        raise ModelError(f"{folder} is a file; FOLDER must be a folder, or a new name")
    folder.mkdir(parents=True, exist_ok=True)
    missing = [path for path in sorted(NOTEBOOKS.glob("*.ipynb")) if not os.path.lexists(folder / path.name)]
    for chapter in missing:
        # By way of another name: half a chapter would be taken for the reader's own, and never mended.
        shutil.copyfile(chapter, partial := folder / f".{chapter.name}.partial")
        partial.replace(folder / chapter.name)
    return [chapter.name for chapter in missing]


def run(arguments: argparse.Namespace) -> int:
    """Start JupyterLab in this process, so that Ctrl-C reaches it on every system."""
    if arguments.jupyter[-1:] and arguments.jupyter[-1] in ("--port", "--ip", "--browser"):
        raise ModelError(f"write JupyterLab's options with an equals sign, as in {arguments.jupyter[-1]}=VALUE")
    folder = (arguments.folder or (NOTEBOOKS if IN_CHECKOUT else Path(_DEFAULT_FOLDER))).expanduser().resolve()
    if copied := copy_course(folder):
        print(f"Copied {len(copied)} chapters to {folder}", flush=True)

    from jupyterlab.labapp import LabApp

    # Kernels must be found in this environment even when it was never activated.
    os.environ["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
    os.environ.setdefault("JUPYTER_PREFER_ENV_PATH", "1")
    options = [f"--ServerApp.root_dir={folder}", f"--LabApp.default_url=/lab/tree/{_FIRST_CHAPTER}"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        options.append("--allow-root")  # as in a container, where there is no other user
    given = {option.partition("=")[0] for option in arguments.jupyter}
    LabApp.launch_instance([*(one for one in options if one.partition("=")[0] not in given), *arguments.jupyter])
    return 0
