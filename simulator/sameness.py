"""Whether a run is resumed with the scenario that it began with."""

import hashlib
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from agents.strategies import BUILT_IN
from markets.errors import InputError
from scenarios.draft import child, keys_of, plain
from scenarios.files import read_text
from scenarios.saving import INPUTS
from scenarios.schema import Scenario
from scenarios.strategies import describe_strategy, make_strategy
from scenarios.yaml_text import parse_yaml

_MAY_DIFFER = ("days", "name", "versions", "format")


def digest(folder: Path) -> str:
    """Of the scenario written in `folder` and its inputs, however many days it asks for."""
    text = json.dumps([_written(folder), _inputs(folder)], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()


def refuse_changes(folder: Path, begun_with: str, staged: Path) -> None:
    """Refuse to go on in `folder` if the scenario written in `staged` is another one."""
    mend = "restore it, or start again in another folder"
    if digest(folder) != begun_with:
        raise InputError(f"{folder}: its copy of the scenario was edited since the run; {mend}")
    old, new = _inputs(folder), _inputs(staged)
    changes = list(_differences(_with_defaults(folder), _with_defaults(staged), ""))
    changes += [f"the content of {name}" for name in old if new.get(name, old[name]) != old[name]]
    if changes:
        listed = "; ".join(changes[:5]) + (f"; and {len(changes) - 5} more" * (len(changes) > 5))
        raise InputError(f"{folder} was run with another scenario ({listed}); {mend}")


def _written(folder: Path) -> dict[str, Any]:
    path = folder / "scenario.yaml"
    data = parse_yaml(read_text(path), str(path))[0]
    return {key: data[key] for key in keys_of(data) if key not in _MAY_DIFFER}


def _inputs(folder: Path) -> dict[str, str]:
    files = sorted(file for file in (folder / INPUTS).glob("[!.]*") if file.is_file())
    return {file.name: hashlib.sha256(file.read_bytes()).hexdigest() for file in files}


def _with_defaults(folder: Path) -> dict[str, Any]:
    """With today's defaults, so that a key which a later release adds is no difference."""
    data = plain(Scenario.model_validate(_written(folder) | {"days": 1}), defaults=True)
    for company in data["companies"]:
        if company["strategy"]["name"] in BUILT_IN:
            company["strategy"] = describe_strategy(make_strategy(company["strategy"]))
    return data


def _differences(old: Any, new: Any, path: str) -> Iterator[str]:
    if isinstance(old, dict | list) and keys_of(old) == keys_of(new) and type(old) is type(new):
        for key in keys_of(old):
            label = (isinstance(key, int) and child(old[key], "name")) or key
            yield from _differences(old[key], new[key], f"{path}{label}.")
    elif old != new or keys_of(old) != keys_of(new):
        yield f"{path[:-1]} was {old!r:.50} and is {new!r:.50}"
