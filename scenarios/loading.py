"""Loading a scenario from a file, a bundled name or objects."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from markets.errors import InputError, unknown
from scenarios import bundled
from scenarios.changes import apply_change
from scenarios.distribution import read_network_tables
from scenarios.draft import Draft, plain
from scenarios.files import PathLike, read_text
from scenarios.paths import make_paths_absolute, read_unit_tables
from scenarios.resolve import resolve
from scenarios.schema import Scenario
from scenarios.series_schema import scenario_file_options
from scenarios.world import World
from scenarios.yaml_text import parse_yaml

Source = PathLike | Scenario | Mapping[str, Any]


def load_scenario(source: Source, changes: Mapping[str, Any] | None = None) -> Scenario:
    """A checked scenario, with its units tables read in.

    Args:
        source: A YAML file, a folder with a `scenario.yaml`, the name of a bundled scenario,
            a `Scenario`, or a mapping with the YAML's keys.
        changes: Values by dotted key, as `--set` takes them: `{"market.price_cap": 3000}`.

    Raises:
        InputError: With all of the scenario's problems.
    """
    return load_world(source, changes).scenario


def load_world(source: Source, changes: Mapping[str, Any] | None = None) -> World:
    """As `load_scenario`, keeping the evaluated series."""
    draft = _draft(source)
    with scenario_file_options(draft.data.get("files"), changes):
        for key, value in (changes or {}).items():
            if ".units." in key or ".storage." in key:
                read_unit_tables(draft)
            if ".vertices." in key or ".lines." in key:
                read_network_tables(draft)
            with draft.problems.at(f"setting {key}"):
                apply_change(draft, key, value)
        read_unit_tables(draft)
        read_network_tables(draft)
        make_paths_absolute(draft)
        return resolve(draft)


def _draft(source: Source) -> Draft:
    if isinstance(source, Scenario | Mapping):
        return Draft(plain(source))
    path = Path(source)
    if (path / "scenario.yaml").is_file():
        path /= "scenario.yaml"
    elif not path.is_file() and str(source) in bundled.names():
        return Draft(plain(bundled.build(str(source))))
    elif path.is_dir():
        raise InputError(f"{path}: this folder has no scenario.yaml")
    elif not path.exists() and not path.suffix:
        cause = unknown("bundled scenario", str(source), bundled.names())
        raise InputError(f"{source}: no such file, and an {cause}")
    data, lines, problems = parse_yaml(read_text(path), str(path))
    if not isinstance(data, dict):
        raise InputError(f"{path}: a scenario is a mapping of keys; `gridbid new` writes one")
    data.setdefault("name", path.resolve().parent.name if path.stem == "scenario" else path.stem)
    origins = {key: f"{path}, line {line}" for key, line in lines.items()} | {(): str(path)}
    draft = Draft(data, path.parent, origins)
    draft.problems.found += problems
    return draft
