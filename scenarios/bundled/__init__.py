"""Bundled scenarios: each module here has a function `build` that returns one as a mapping."""

import pkgutil
from importlib import import_module
from typing import Any


def names() -> list[str]:
    """The names that `load_scenario` and the command line take."""
    return sorted(module.name.replace("_", "-") for module in pkgutil.iter_modules(__path__))


def build(name: str) -> dict[str, Any]:
    """The scenario `name`, with the keys of the YAML format."""
    return {"name": name} | import_module(f"{__name__}.{name.replace('-', '_')}").build()
