"""Collecting all of an input's problems, in the user's words."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from markets.errors import InputError, unknown

KeyPath = tuple[str | int, ...]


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


def explain(error: ValidationError, model: type[BaseModel]) -> list[tuple[KeyPath, str]]:
    """Each of pydantic's complaints about `model`, as a key path and a cause."""
    explained = []
    for item in error.errors():
        path = tuple(key for key in item["loc"] if key != "[key]")
        if item["type"] == "extra_forbidden":
            cause = unknown("key", path[-1], _keys_at(model, path[:-1]))
        elif item["type"] == "missing":
            cause = "is needed"
        elif item["type"] == "value_error":
            cause = str(item["ctx"]["error"])
        else:
            message = item["msg"].replace("Input should", "must").replace("valid ", "")
            if item["type"] in ("model_type", "dict_type"):
                message = "must be a mapping of keys to values"
            elif item["type"] in ("tuple_type", "list_type"):
                message = "must be a list"
            cause = f"is {_brief(item['input'])}; it {message[0].lower()}{message[1:]}"
        explained.append((path, cause))
    return explained


def _brief(value: object) -> str:
    text = "empty" if value is None else repr(value)
    return text if len(text) <= 60 else text[:60] + "…"


def _keys_at(model: type[BaseModel], path: Sequence[str | int]) -> list[str]:
    """The keys of the model that `path` leads to; list positions and names are stepped over."""
    for key in path:
        fields = {field.alias or name: field for name, field in model.model_fields.items()}
        if key in fields:
            model = _model_in(fields[str(key)].annotation) or model
    return [field.alias or name for name, field in model.model_fields.items()]


def _model_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_model_in, get_args(annotation))), None)
