"""Collecting all of an input's problems, in the user's words."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from markets.errors import InputError, unknown

KeyPath = tuple[str | int, ...]

_RULES = {
    **dict.fromkeys(("model_type", "dict_type"), "it must be a mapping of keys to values"),
    **dict.fromkeys(("tuple_type", "list_type"), "it must be a list"),
    **dict.fromkeys(("float_parsing", "float_type"), "it must be a number"),
    **dict.fromkeys(("int_parsing", "int_type", "int_from_float"), "it must be a whole number"),
    **dict.fromkeys(("too_short", "string_too_short"), "it must not be empty"),
    **dict.fromkeys(
        ("date_from_datetime_parsing", "date_from_datetime_inexact", "date_type"),
        "it must be a date such as 2025-01-06",
    ),
    "datetime_from_date_parsing": "it must be a time such as 2025-01-06 14:00",
}


class Problems:
    """Problems found so far, to be raised together."""

    def __init__(self) -> None:
        self.found: list[str] = []

    def add(self, place: str, cause: str) -> None:
        """Note one problem."""
        self.found.append(f"{place}: {cause}" if place else cause)

    @contextmanager
    def at(self, place: str = "") -> Iterator[None]:
        """Note the `InputError` that ends the block, if one does, and go on."""
        try:
            yield
        except InputError as error:
            for problem in error.problems:
                self.add(place, problem)

    def raise_any(self) -> None:
        """Raise everything noted as one `InputError`."""
        if self.found:
            raise InputError(*self.found)


def dotted(path: KeyPath) -> str:
    """A key path as `--set` takes it."""
    return ".".join(map(str, path))


def tag_of(model: type) -> str:
    """The tag of a union's member. `explain` keeps such tags out of the paths that users see."""
    return f"<{model.__name__}>"


def explain(error: ValidationError, model: type[BaseModel]) -> list[tuple[KeyPath, str]]:
    """Each of pydantic's complaints about `model`, as a key path and a cause."""
    explained = []
    for item in error.errors():
        path = tuple(k for k in item["loc"] if not re.fullmatch(r"<\w+>|\[key\]", str(k)))
        if item["type"] in ("extra_forbidden", "unexpected_keyword_argument"):
            cause = unknown("key", path[-1], _keys_at(model, item["loc"][:-1]))
        elif item["type"] == "missing":
            cause = "is needed"
        elif item["type"] == "value_error":
            cause = str(item["ctx"]["error"])
        else:
            cause = complaint(item)
        explained.append((path, cause))
    return explained


def complaint(item: Mapping[str, Any]) -> str:
    """One of pydantic's complaints about a value, quoting it."""
    rule = _RULES.get(item["type"]) or item["msg"].replace("Input should", "it must")
    value = "empty" if item["input"] is None else repr(item["input"])
    shown = value if len(value) <= 60 else value[:60] + "…"
    return f"is {shown}; {rule[0].lower()}{rule[1:].replace('valid ', '')}"


def _keys_at(model: type[BaseModel], path: Sequence[str | int]) -> list[str]:
    """The keys of the model that `path` leads to; list positions and names are stepped over."""
    candidates = [model]
    for key in path:
        fields = {f.alias or name: f for name, f in candidates[0].model_fields.items()}
        if tagged := [candidate for candidate in candidates if tag_of(candidate) == key]:
            candidates = tagged
        elif key in fields:
            candidates = models_in(fields[str(key)].annotation) or candidates
    return [field.alias or name for name, field in candidates[0].model_fields.items()]


def models_in(annotation: Any) -> list[type[BaseModel]]:
    """The models that a field with this `annotation` may hold."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [model for inner in get_args(annotation) for model in models_in(inner)]
