"""Choosing, locking and preparing the folder of a result, without losing anything."""

import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from markets.errors import InputError
from scenarios.files import PathLike
from scenarios.saving import INPUTS
from simulator import summary
from simulator.recording.schemas import TABLES
from simulator.store import PARTS

_LOCK = ".lock"
_STAGING = ".staging"
DERIVED = ("prices.csv", "report.html")
"""Files that go out of date when days are added."""
_OWN_ENTRIES = (
    summary.FILE,
    *(f"{table}.{ending}" for table in TABLES for ending in ("parquet", "tmp")),
    *(PARTS, INPUTS, "scenario.yaml", "checkpoint.zip", *DERIVED),
)


def fresh_folder(parent: Path, name: str) -> Path:
    """Make `parent/name`, or `name-2`, `name-3` and so on if that is taken."""
    stem = re.sub(r"[^\w.-]+", "-", name).strip(".-")[:80] or "run"
    parent.mkdir(parents=True, exist_ok=True)
    for number in count(1):
        folder = parent / (stem if number == 1 else f"{stem}-{number}")
        with suppress(FileExistsError):
            folder.mkdir()
            break
    return folder


def check_target(out: PathLike, *, overwrite: bool = False, resume: bool = False) -> None:
    """Refuse `out` unless it is new, empty, or a result to `overwrite` or `resume`."""
    folder = Path(out)
    if overwrite and resume:
        raise InputError("choose --overwrite or --resume, not both")
    if (folder / summary.FILE).exists():
        summary.read(folder)
        if not (overwrite or resume):
            raise InputError(
                f"{folder} already holds a result; choose another folder, --resume or --overwrite"
            )
    elif folder.exists() and not _is_free(folder):
        raise InputError(f"{folder} exists and is not a gridbid result; choose another folder")


def _is_free(folder: Path) -> bool:
    if (folder / _STAGING).exists():
        return True
    return folder.is_dir() and all(entry.name == _LOCK for entry in folder.iterdir())


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep other processes out. The system lifts the lock however this process ends."""
    from filelock import FileLock, Timeout

    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / _LOCK)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        raise InputError(f"another run is writing to {folder}; wait for it to end") from None
    try:
        yield
    finally:
        lock.release()


def staging(folder: Path) -> Path:
    """An empty folder within `folder`. While it exists, it marks an unfinished set-up as ours."""
    staged = folder / _STAGING
    staged.mkdir(exist_ok=True)
    remove(staged, *(entry.name for entry in staged.iterdir()))
    return staged


def replace_result(folder: Path, staged: Path) -> None:
    """Remove an earlier result's own files, and move those of `staged` in; the summary goes
    first and comes last."""
    remove(folder, *_OWN_ENTRIES)
    for entry in sorted(staged.iterdir(), key=lambda entry: entry.name == summary.FILE):
        entry.rename(folder / entry.name)
    staged.rmdir()


def remove(folder: Path, *names: str) -> None:
    """Remove those of `names` that exist."""
    for entry in (folder / name for name in names):
        if entry.is_dir() and not entry.is_symlink():
            shutil.rmtree(entry)
        else:
            entry.unlink(missing_ok=True)
