"""Build the chapters, the gallery, the manual and the API reference into one static book. Any warning fails it.

Usage: python tools/build_site.py [FOLDER]    (by default build/site). It needs npm, to fetch MathJax once.
"""

import inspect
import os
import re
import shutil
import subprocess
import sys
import tarfile
import tempfile
from importlib import import_module
from pathlib import Path

from sphinx.cmd.build import build_main

ROOT = Path(__file__).parents[1]
MATHJAX = "3.2.2"
PARTS = {
    "Foundations": range(4),
    "Slotted multiplexers": range(4, 13),
    "Matrix methods": range(13, 18),
    "Bursts in continuous time": range(18, 22),
    "Loss systems": range(22, 25),
    "Design": range(25, 29),
}


def mathjax() -> bytes:
    """The one script that typesets the maths, with its fonts inside it."""
    if not (archive := ROOT / f"build/mathjax-{MATHJAX}.tgz").exists():
        if not (npm := shutil.which("npm")):
            sys.exit("The site needs npm on the PATH, to fetch MathJax.")
        archive.parent.mkdir(exist_ok=True)
        subprocess.run([npm, "pack", "--silent", f"mathjax@{MATHJAX}"], cwd=archive.parent, check=True)
    with tarfile.open(archive) as package:
        return package.extractfile("package/es5/tex-svg-full.js").read()


def toctree(caption: str, pages: list[str]) -> str:
    """A part of the side bar."""
    return f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n" + "\n".join(pages) + "\n```\n"


def reference(source: Path, name: str, seen: set[int]) -> list[str]:
    """Write the page of a public module and those of its public submodules. Each object is described once."""
    module = import_module(name)
    members = {member: getattr(module, member) for member in sorted(module.__all__, key=str.lower)}
    lines = [f"{name}\n{'=' * len(name)}\n\n.. automodule:: {name}\n"]
    for member, thing in members.items():
        if id(thing) not in seen and callable(thing):
            seen.add(id(thing))
            inherited = "\n   :inherited-members: tuple, BaseException, VBox" if inspect.isclass(thing) else ""
            kind = f"autoclass:: {member}\n   :members:{inherited}" if inherited else f"autofunction:: {member}"
            lines.append(f".. {kind}\n")
    (source / f"reference/{name}.rst").write_text("\n".join(lines), encoding="utf-8")
    below = [thing.__name__ for thing in members.values() if inspect.ismodule(thing)]
    return [f"reference/{name}", *(page for one in below for page in reference(source, one, seen))]


def stage(source: Path) -> None:
    """Gather the pages, in the layout of the repository, so that their links hold."""
    for folder in ("notebooks", "docs", "figures"):
        shutil.copytree(ROOT / folder, source / folder, ignore=shutil.ignore_patterns(".*", "reproduced"))
    for folder in ("data", "reference", "_static"):
        (source / folder).mkdir()
    shutil.copy(ROOT / "data/README.md", source / "data")
    shutil.move(source / "docs/site/site.css", source / "_static")
    (source / "_static/mathjax.js").write_bytes(mathjax())

    chapters = sorted(f"notebooks/{path.stem}" for path in source.glob("notebooks/*.ipynb"))
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    manual = dict.fromkeys(re.findall(r"^\| \[[^]]+\]\((docs/[\w-]+)\.md\)", readme, flags=re.M))
    gallery = sorted(f"figures/{path.parent.name}/README" for path in source.glob("figures/*/README.md"))
    parts = [toctree(part, [chapters[number] for number in numbers]) for part, numbers in PARTS.items()]
    parts += [toctree("Gallery", ["figures/README", *gallery, "data/README"]), toctree("Manual", list(manual))]
    parts.append(toctree("API reference", reference(source, "qtheory", set())))
    (source / "index.md").write_text(readme + "".join(parts), encoding="utf-8")


if __name__ == "__main__":
    out = Path(sys.argv[1] if sys.argv[1:] else ROOT / "build/site")
    with tempfile.TemporaryDirectory() as work:
        stage(pages := Path(work, "source"))
        options = ["-q", "-W", "--keep-going", "-E", "-c", ROOT / "docs/site", "-d", Path(work, "trees"), pages, out]
        sys.exit(build_main([os.fspath(option) for option in options]))
