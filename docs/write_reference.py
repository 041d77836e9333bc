"""Writes scenario-reference.md from the schema: `python docs/write_reference.py`."""

import inspect
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from scenarios.problems import models_in
from scenarios.schema import Scenario
from simulator.recording.schemas import TABLES

PAGE = Path(__file__).with_name("scenario-reference.md")
INTRODUCTION = """\
# Scenario reference

Generated from the schema by `docs/write_reference.py`. Power is in MW, prices are per MWh and
durations are hours. A key marked *Series* takes any [form of series](scenarios.md#series).
"""


def reference() -> str:
    """The whole page."""
    models = [Scenario]
    for model in models:
        for field in model.model_fields.values():
            models += [m for m in dict.fromkeys(models_in(field.annotation)) if m not in models]
    tables = "".join(f"| `{name}` | {', '.join(text.split())} |\n" for name, text in TABLES.items())
    results = f"## Result tables\n\n| table | columns |\n|---|---|\n{tables}"
    return "\n".join([INTRODUCTION, *map(_section, models), results])


def _section(model: type[BaseModel]) -> str:
    rows = "".join(
        f"| `{field.alias or name}` | {_default(field)} | {_meaning(field)} |\n"
        for name, field in model.model_fields.items()
    )
    table = f"| key | default | meaning |\n|---|---|---|\n{rows}"
    return f"## {model.__name__}\n\n{inspect.getdoc(model)}\n\n{table}"


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    if value in (None, (), {}) or isinstance(value, BaseModel):
        return ""
    if isinstance(value, bool):
        return f"`{str(value).lower()}`"
    return f"`{value:g}`" if isinstance(value, float) else f"`{value}`"


def _meaning(field: FieldInfo) -> str:
    parts = [field.description or ""]
    if choices := _choices(field.annotation):
        parts.append(" or ".join(f"`{choice}`" for choice in choices) + ".")
    models = dict.fromkeys(model.__name__ for model in models_in(field.annotation))
    if links := [f"[{name}](#{name.lower()})" for name in models if not name.endswith("Series")]:
        parts.append(f"See {', '.join(links)}.")
    return " ".join(parts).strip().replace("|", r"\|")


def _choices(annotation: Any) -> list[object]:
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [choice for inner in get_args(annotation) for choice in _choices(inner)]


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
