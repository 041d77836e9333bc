"""A sweep's folder, to which runs are only ever added.

`sweep.json` lists the variants, `variants/DIGEST.zip` holds each one's scenario, and
`runs/DIGEST-SEED.json` each run's figures. The tables beside them follow from those.
"""

import hashlib
import json
import logging
from collections.abc import Callable, Sequence
from itertools import count
from pathlib import Path
from typing import Any

from markets.errors import InputError
from scenarios.files import PathLike
from simulator.studies.sweep_table import Sweep
from simulator.studies.task import Outcome
from simulator.studies.variants import Variant, described
from simulator.studies.writing import write_frame

FORMAT = 1
FILE = "sweep.json"
_KIND = "gridbid sweep"
_BEFORE_THE_MANIFEST = (".lock", f".{FILE}")
_MEND = "restore that, or choose another folder"

_log = logging.getLogger("gridbid")


def load_sweep(folder: PathLike) -> Sweep:
    """Every run in a sweep's `folder`, also while the sweep goes on or after it was stopped."""
    path = Path(folder)
    if not (path / FILE).is_file():
        raise InputError(f"{path} is not a gridbid sweep: it has no {FILE}")
    manifest, runs = _manifest(path), []
    for variant in manifest["variants"]:
        files = (path / "runs").glob(f"{variant['digest']}-*.json")
        seeds = [file.stem.partition("-")[2] for file in files]
        for seed in sorted(int(seed) for seed in seeds if seed.isdecimal()):
            runs.append(
                (variant["labels"], seed, _outcome(_run_file(path, variant["digest"], seed)))
            )
    return Sweep.of(manifest["keys"], runs, len(runs), path)


def check_target(folder: Path) -> None:
    """Refuse `folder` unless it is new, empty or a sweep's."""
    if (folder / FILE).is_file():
        _manifest(folder)
    elif folder.exists() and not (
        folder.is_dir() and all(entry.name in _BEFORE_THE_MANIFEST for entry in folder.iterdir())
    ):
        raise InputError(f"{folder} exists and is not a gridbid sweep; choose another folder")


class SweepFolder:
    """A locked folder that takes `variants`. `identity` is what all runs in it must share."""

    def __init__(self, folder: Path, identity: dict[str, Any], variants: Sequence[Variant]) -> None:
        check_target(folder)
        self._folder = folder
        fresh = {"kind": _KIND, "format": FORMAT, **identity, "variants": [], "written": {}}
        self._manifest = _manifest(folder) if (folder / FILE).exists() else fresh
        self._refuse_changes(identity)
        self._admit(variants)

    def finished(self, variant: Variant, seed: int) -> Outcome | None:
        """The outcome of a run that succeeded."""
        file = _run_file(self._folder, variant.digest, seed)
        if not file.exists():
            return None
        try:
            outcome = _outcome(file)
        except InputError:
            _log.warning("%s is damaged; kept as %s, and run again", file, _set_aside(file).name)
            return None
        return None if "error" in outcome else outcome

    def add(self, variant: Variant, seed: int, outcome: Outcome) -> None:
        """Keep a run. It can replace only a failure."""
        if self.finished(variant, seed) is None:
            _put(_run_file(self._folder, variant.digest, seed), json.dumps(outcome).encode())

    def write_tables(self) -> None:
        """The tables and the picture of every run in the folder."""
        from matplotlib.figure import Figure

        whole = load_sweep(self._folder)
        self._derive("table.csv", lambda path: write_frame(path, whole.table))
        self._derive("summary.csv", lambda path: write_frame(path, whole.summary()))
        self._derive("failures.csv", lambda path: write_frame(path, whole.failures))
        if len(whole.table):
            figure = Figure(figsize=(9, 4), layout="constrained")
            whole.plot(ax=figure.add_subplot())
            self._derive("prices.png", lambda path: figure.savefig(path, format="png", dpi=130))

    def _derive(self, name: str, write: Callable[[Path], None]) -> None:
        """Replace a file of our own making; one that was edited since is kept beside it."""
        target, draft = self._folder / name, self._folder / f".{name}"
        write(draft)
        ours = self._manifest["written"].get(name, [])
        if target.exists() and _checksum(target) not in ours:
            _log.warning("%s was edited; it is kept as %s", target, _set_aside(target).name)
        # Both versions are known as ours before the one replaces the other.
        present = [_checksum(target)] if target.exists() else []
        self._manifest["written"][name] = [*present, _checksum(draft)]
        self._save()
        draft.replace(target)

    def _refuse_changes(self, identity: dict[str, Any]) -> None:
        old = self._manifest
        if old["keys"] != identity["keys"]:
            then, now = (", ".join(side["keys"]) or "nothing" for side in (old, identity))
            raise InputError(f"{self._folder} varied {then}, and this sweep {now}; {_MEND}")
        for key, what in (
            ("scenario", "scenario (its values, files, days or strategies differ)"),
            ("market_power", "choice of --market-power"),
            ("measures", "function for measures"),
        ):
            if old[key] != identity[key]:
                raise InputError(f"{self._folder} was swept with another {what}; {_MEND}")

    def _admit(self, variants: Sequence[Variant]) -> None:
        listed = self._manifest["variants"]
        known = {tuple(entry["labels"].values()): entry["digest"] for entry in listed}
        for variant in variants:
            if (earlier := known.get(tuple(variant.labels.values()))) is None:
                listed.append({"labels": variant.labels, "digest": variant.digest})
            elif earlier != variant.digest:
                raise InputError(
                    f"in {self._folder}, {described(variant.labels)} stood for another value "
                    f"or other files; {_MEND}"
                )
        self._save()
        for variant in variants:
            if not (archive := self._folder / "variants" / f"{variant.digest}.zip").exists():
                _put(archive, variant.archive)

    def _save(self) -> None:
        _put(self._folder / FILE, json.dumps(self._manifest, indent=2).encode() + b"\n")


def _manifest(folder: Path) -> dict[str, Any]:
    data = _read(folder / FILE)
    if data.get("kind") != _KIND:
        raise InputError(f"{folder} is not a gridbid sweep: its {FILE} is another program's")
    if data.get("format") not in range(1, FORMAT + 1):
        raise InputError(
            f"{folder} has format {data.get('format')}, but this gridbid reads up to {FORMAT}; "
            "upgrade it"
        )
    try:
        whole = {"scenario", "market_power", "measures", "written"} <= data.keys() and all(
            list(entry["labels"]) == data["keys"] and entry["digest"].isalnum()
            for entry in data["variants"]
        )
    except (KeyError, TypeError, AttributeError):
        whole = False
    if not whole:
        raise InputError(f"{folder / FILE} is damaged: it lacks some of what a sweep writes")
    return data


def _outcome(file: Path) -> Outcome:
    outcome = _read(file)
    rows = outcome.get("figures")
    whole = isinstance(rows, list) and all(isinstance(r, list) and len(r) == 4 for r in rows)
    if not (whole or {"error", "trace"} <= outcome.keys()):
        raise InputError(f"{file} is damaged: it has no figures; start the sweep again")
    return outcome


def _read(file: Path) -> dict[str, Any]:
    try:
        data = json.loads(file.read_bytes())
    except (ValueError, RecursionError) as error:
        raise InputError(f"{file} is damaged: {error}") from None
    return data if isinstance(data, dict) else {}


def _run_file(folder: Path, digest: str, seed: int) -> Path:
    return folder / "runs" / f"{digest}-{seed}.json"


def _put(path: Path, content: bytes) -> None:
    """A file appears whole or not at all."""
    path.parent.mkdir(exist_ok=True)
    draft = path.with_name(f".{path.name}")
    draft.write_bytes(content)
    draft.replace(path)


def _set_aside(path: Path) -> Path:
    names = (path.with_stem(f"{path.stem}-kept-{number}") for number in count(1))
    return path.rename(next(name for name in names if not name.exists()))


def _checksum(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()[:16]
