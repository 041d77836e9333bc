"""Saying what to install where an optional part is missing."""

from importlib.util import find_spec

from markets.errors import InputError


def require(purpose: str, extra: str, *modules: str) -> None:
    """Refuse to go on unless `modules`, which come with `extra`, are installed."""
    if missing := [module for module in modules if find_spec(module) is None]:
        raise InputError(
            f"{purpose} needs {', '.join(missing)}; "
            f'in gridbid\'s folder, run: pip install ".[{extra}]"'
        )
