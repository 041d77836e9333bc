"""A scenario as plain, unchecked data that remembers where each value came from."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from scenarios.problems import KeyPath, Problems, dotted


@dataclass
class Draft:
    """Plain data on its way to being a scenario.

    Attributes:
        folder: What relative paths start from.
        origins: For a key path, the file and line, or the option, that gave its value.
    """

    data: dict[str, Any]
    folder: Path = field(default_factory=Path)
    origins: dict[KeyPath, str] = field(default_factory=dict)
    problems: Problems = field(default_factory=Problems)

    def place(self, path: KeyPath) -> str:
        """Where `path` was given, and the path with list items by name where they have one."""
        known = (path[:length] for length in range(len(path), -1, -1))
        origin = next((self.origins[prefix] for prefix in known if prefix in self.origins), "")
        labels: list[str | int] = []
        node: Any = self.data
        for key in path:
            node = child(node, key)
            name = child(node, "name") if isinstance(key, int) else None
            labels.append(name if isinstance(name, str) else key)
        return ": ".join(filter(None, (origin, dotted(tuple(labels)))))

    def note(self, path: KeyPath, cause: str) -> None:
        """Add a problem at `path`."""
        self.problems.add(self.place(path), cause)

    def at(self, path: KeyPath) -> Any:
        """The value at `path`, or None."""
        node: Any = self.data
        for key in path:
            node = child(node, key)
        return node

    def mappings(self, *pattern: str) -> Iterator[tuple[KeyPath, dict[str, Any]]]:
        """The mappings at the paths that fit `pattern`, where `*` is any key or position."""
        found: list[tuple[KeyPath, Any]] = [((), self.data)]
        for step in pattern:
            found = [
                ((*path, key), child(node, key))
                for path, node in found
                for key in (keys_of(node) if step == "*" else [step])
            ]
        return ((path, node) for path, node in found if isinstance(node, dict))

    def series_sites(self) -> Iterator[tuple[KeyPath, dict[str, Any], str]]:
        """Everywhere that a series is given: its path, and the mapping and key that hold it."""
        for pattern, keys in _SERIES_SITES.items():
            for path, mapping in self.mappings(*pattern):
                for key in keys or list(mapping):
                    if key in mapping:
                        yield (*path, key), mapping, key


DAILY_FILES = ("orders", "blocks", "critical_elements")
"""The keys that may name a file of one day's periods, which holds for every day."""

_SERIES_SITES: dict[tuple[str, ...], tuple[str, ...]] = {
    ("series",): (),
    ("fuels",): (),
    (): ("co2_price",),
    ("zones", "*"): ("demand",),
    ("zones", "*", "distribution", "vertices", "*"): ("demand",),
    ("neighbours", "*"): ("net_export", "price"),
    ("critical_elements", "*"): ("margin",),
    ("critical_elements", "*", "ptdf"): (),
    ("links", "*"): ("capacity", "reverse_capacity"),
    ("companies", "*", "units", "*"): ("availability", "min_output", "subsidy"),
    ("companies", "*", "storage", "*"): ("inflow",),
    ("micro_grids", "*"): ("solar", "wind"),
}


def keys_of(node: Any) -> list[Any]:
    """The keys of a mapping, or the positions of a list."""
    if isinstance(node, list):
        return list(range(len(node)))
    return list(node) if isinstance(node, dict) else []


def child(node: Any, key: str | int) -> Any:
    """`node[key]`, or None if there is no such thing."""
    if isinstance(node, list):
        return node[key] if isinstance(key, int) and key < len(node) else None
    return node.get(key) if isinstance(node, dict) else None


def plain(value: Any, *, defaults: bool = False) -> Any:
    """Scenario objects as fresh dicts and lists. Strategies and pandas series stay as they are."""
    if isinstance(value, BaseModel) and not hasattr(value, "bid"):
        return {
            field.alias or name: plain(getattr(value, name), defaults=defaults)
            for name, field in type(value).model_fields.items()
            if defaults or name in value.model_fields_set or name == "kind"
        }
    if isinstance(value, Mapping):
        return {key: plain(item, defaults=defaults) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item, defaults=defaults) for item in value]
    return str(value) if isinstance(value, Path) else value
