"""A folder of exhibits: their files, an index of all, and for each text its checks and a page that shows them.

The index and the checks are the record; a page is rebuilt from them, so exhibits can be added one at a time.
"""

from __future__ import annotations

import os
import re
from pathlib import Path

import pandas as pd

from ..errors import ModelError
from ._texts import TEXTS
from ._verdicts import MEANINGS

#: Longer data are left out of an exhibit's printed form.
MOST_ROWS_SHOWN = 40


def store(
    folder: Path, entry: dict[str, str], checks: pd.DataFrame, data: pd.DataFrame, picture: bytes | None
) -> list[Path]:
    """Write one exhibit, whose row of the index is `entry`, and keep whatever else the folder holds."""
    exhibit = entry["id"]
    text, name = exhibit.split(":")
    checks.insert(0, "id", exhibit)
    # Read first: a folder that holds someone else's index is refused before anything in it changes.
    index = _merged(folder / "index.csv", exhibit, pd.DataFrame([entry]))
    checks = _merged(folder / text / "checks.csv", exhibit, checks)

    files = {folder / text / f"{name}.csv": _csv(data)}
    if picture:
        files[folder / text / f"{name}.png"] = picture
    (folder / text).mkdir(parents=True, exist_ok=True)
    for path, content in (
        files | {folder / text / "checks.csv": _csv(checks), folder / "index.csv": _csv(index)}
    ).items():
        _write(path, content)
    _write(folder / text / "README.md", _page(folder / text, index[index["id"].str.startswith(f"{text}:")], checks))
    return list(files)


def _csv(frame: pd.DataFrame) -> bytes:
    return frame.to_csv(index=False, float_format="%.10g", lineterminator="\n").encode()


def _write(path: Path, content: bytes) -> None:
    """Write under another name first, so that an interruption leaves the old file whole."""
    partial = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        partial.write_bytes(content)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def _read(path: Path) -> pd.DataFrame:
    return pd.read_csv(path, dtype=str, keep_default_na=False)


def order(exhibit: str) -> tuple[str, list[int], str]:
    """A key that sorts ids by text, then by number, with appendices last."""
    text, _, name = exhibit.partition(":")
    chapter, _, number = name.partition("-")[2].partition(".")
    return text, [int(part) if part.isdigit() else 1000 + sum(part.encode()) for part in (chapter, number)], name


def _merged(path: Path, exhibit: str, rows: pd.DataFrame) -> pd.DataFrame:
    if path.exists():
        try:
            old = _read(path)
        except ValueError:
            old = pd.DataFrame()
        if list(old.columns) != list(rows.columns):
            raise ModelError(
                f"{path} is not a UTF-8, comma-separated file with the columns {', '.join(rows.columns)}, so it was "
                "left as it is. Move it away, or choose another folder."
            )
        rows = pd.concat([old[old["id"] != exhibit], rows], ignore_index=True)
    return rows.loc[sorted(rows.index, key=lambda row: order(rows.at[row, "id"]))]


def _markdown(frame: pd.DataFrame) -> str:
    rows = [list(frame.columns), ["---"] * frame.shape[1], *frame.to_numpy().tolist()]
    return "\n".join("| " + " | ".join(str(cell).replace("|", r"\|") for cell in row) + " |" for row in rows)


def _short(cell: str) -> str:
    return f"{float(cell):.8g}" if re.fullmatch(r"-?\d*\.\d{8,}(e[-+]\d+)?", cell) else cell


def _page(folder: Path, index: pd.DataFrame, checks: pd.DataFrame) -> bytes:
    names = [exhibit.partition(":")[2] for exhibit in index["id"]]
    links = [f"[{name}](#{name.replace('.', '').lower()})" for name in names]
    verdicts = pd.DataFrame([item for item in MEANINGS.items() if item[0] in set(index["verdict"])])
    parts = [
        f"# Exhibits of {TEXTS[folder.name]}",
        "Written by `qtheory reproduce`. No picture of the originals survives, so the checks compare printed numbers "
        "and claims of the prose with what was computed.",
        _markdown(pd.DataFrame({"exhibit": links, "verdict": list(index["verdict"]), "title": list(index["title"])})),
        "\n".join(f"- `{name}`: {meaning}." for name, meaning in verdicts.to_numpy()),
    ]
    for name, entry in zip(names, index.itertuples(), strict=True):
        parts += [f"## {name}", f"**{entry.title}.** Verdict: `{entry.verdict}`. [Data]({name}.csv).", entry.note]
        if (folder / f"{name}.png").exists():
            parts.append(f"![{entry.title}]({name}.png)")
        data = folder / f"{name}.csv"
        if name.startswith("table") and data.exists() and len(table := _read(data)) <= MOST_ROWS_SHOWN:
            parts.append(_markdown(table.map(_short)))
        if len(own := checks[checks["id"] == entry.id]):
            parts.append(_markdown(own.drop(columns="id")))
    return ("\n\n".join(filter(None, parts)) + "\n").encode()
