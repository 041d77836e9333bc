"""Choosing and preparing the folder of a result, without losing anything."""

import re
import shutil
from itertools import count
from pathlib import Path

from markets.errors import InputError
from scenarios.files import PathLike, refuse_existing
from scenarios.saving import INPUTS
from simulator import summary
from simulator.recording.schemas import TABLES
from simulator.store import PARTS

_OWN_ENTRIES = (
    *(f"{table}.{ending}" for table in TABLES for ending in ("parquet", "tmp")),
    *(PARTS, INPUTS, "scenario.yaml", "prices.csv", "report.html", summary.FILE),
)


def fresh_folder(parent: Path, name: str) -> Path:
    """Make `parent/name`, or `name-2`, `name-3` and so on if that is taken."""
    stem = re.sub(r"[^\w.-]+", "-", name).strip(".-")[:80] or "run"
    parent.mkdir(parents=True, exist_ok=True)
    for number in count(1):
        folder = parent / (stem if number == 1 else f"{stem}-{number}")
        try:
            folder.mkdir()
        except FileExistsError:
            continue
        break
    return folder


def check_target(out: PathLike, overwrite: bool) -> Path:
    """`out`, if a result may be written there: it is new, empty, or a result to `overwrite`."""
    folder = Path(out)
    if not (folder / summary.FILE).exists():
        return refuse_existing(folder, "it is not a gridbid result, so choose another folder")
    summary.read(folder)
    if not overwrite:
        raise InputError(f"{folder} already holds a result; choose another folder, or --overwrite")
    return folder


def replace_result(folder: Path, staged: Path) -> None:
    """Remove an earlier result's own files from `folder`, and move those of `staged` in."""
    for name in _OWN_ENTRIES:
        entry = folder / name
        if entry.is_dir() and not entry.is_symlink():
            shutil.rmtree(entry)
        else:
            entry.unlink(missing_ok=True)
    for entry in sorted(staged.iterdir()):
        entry.rename(folder / entry.name)
