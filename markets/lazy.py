"""Lazy exports for the top-level packages, so that importing one costs only what is used."""

from collections.abc import Callable, Mapping
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any


def exporter(package: str, modules: Mapping[str, str]) -> Callable[[str], Any]:
    """A module `__getattr__` that takes each name from its module in `modules`."""

    def export(name: str) -> Any:
        if name not in modules:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(import_module(modules[name]), name)

    return export


def refuse_hidden(*packages: str) -> None:
    """Raise an `ImportError` that says so if a user's file hides one of our `packages`."""
    home = Path(__file__).resolve().parents[1]
    for package in packages:
        spec = find_spec(package)
        if spec and spec.origin and Path(spec.origin).resolve().parent != home / package:
            raise ImportError(
                f"{spec.origin} hides gridbid's package {package!r}. "
                f"Rename it, for example to my_{package}."
            )
