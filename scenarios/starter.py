"""The commented scenario that `gridbid new` writes."""

from importlib.resources import files
from pathlib import Path

from scenarios.files import refuse_existing


def is_yaml(path: Path) -> bool:
    """Whether `path` names a scenario file rather than a folder."""
    return path.suffix.lower() in (".yaml", ".yml")


def write_starter(target: Path) -> Path:
    """Write the starter to the file `target`, or as `scenario.yaml` into that folder."""
    path = refuse_existing(target if is_yaml(target) else target / "scenario.yaml")
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(files("scenarios").joinpath("starter.yaml").read_bytes())
    return path
