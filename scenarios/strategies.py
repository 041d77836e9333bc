"""From a scenario's description of a strategy to the object, and back."""

import copy
import dataclasses
import hashlib
import inspect
import sys
from collections.abc import Mapping
from importlib import import_module
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import Any, get_type_hints

from pydantic import ConfigDict, PydanticUserError, TypeAdapter, ValidationError

import agents.strategies
from agents.strategies import BUILT_IN, MODULES
from agents.strategy import Strategy
from markets.errors import InputError, unknown
from scenarios.problems import complaint


def make_strategy(description: Any) -> Strategy:
    """A fresh strategy from a name, `{name: …, option: …}`, a class, or an object to copy."""
    if isinstance(description, type):
        return _construct(description, {})
    if callable(getattr(description, "bid", None)):
        return copy.deepcopy(description)
    options = dict(description) if isinstance(description, Mapping) else {"name": description}
    name = options.pop("name", None)
    if not isinstance(name, str):
        raise InputError(f"is {description!r:.60}; a strategy needs a name, such as marginal-cost")
    if name in BUILT_IN:
        return _construct(getattr(agents.strategies, BUILT_IN[name]), options)
    module, _, attribute = name.rpartition(":")
    if not module:
        raise InputError(f"{unknown('strategy', name, BUILT_IN)} (your own is module:Class)")
    members = vars(_import(module))
    if attribute not in members:
        classes = [key for key, value in members.items() if _is_strategy(value)]
        raise InputError(f"{module} has an {unknown('class', attribute, classes)}")
    return _construct(members[attribute], options)


def describe_strategy(strategy: Any) -> dict[str, Any]:
    """`{name: …, option: …}` for any description; an object's options are its dataclass fields."""
    if isinstance(strategy, str | Mapping):
        return dict(strategy) if isinstance(strategy, Mapping) else {"name": strategy}
    cls = strategy if isinstance(strategy, type) else type(strategy)
    names = {(MODULES[built_in], built_in): name for name, built_in in BUILT_IN.items()}
    name = names.get((cls.__module__, cls.__name__), f"{cls.__module__}:{cls.__qualname__}")
    fields = (
        dataclasses.fields(cls) if dataclasses.is_dataclass(cls) and cls is not strategy else ()
    )
    return {"name": name} | {f.name: getattr(strategy, f.name) for f in fields if f.init}


def located(name: str, folder: Path) -> str:
    """`module:Class` as `path/module.py:Class`, if the module lies in `folder`."""
    module, _, attribute = name.rpartition(":")
    file = folder / (module if module.endswith(".py") else module.replace(".", "/") + ".py")
    return f"{file.resolve()}:{attribute}" if module and file.is_file() else name


def _import(module: str) -> ModuleType:
    try:
        return _import_file(Path(module)) if module.endswith(".py") else import_module(module)
    except Exception as error:  # whatever the user's module raises while it loads
        if isinstance(error, FileNotFoundError) or getattr(error, "name", None) == module:
            raise InputError(
                f"there is no module {module!r}; put it beside the scenario, or install it"
            ) from None
        raise InputError(f"importing {module} failed: {type(error).__name__}: {error}") from error


def _import_file(file: Path) -> ModuleType:
    # Named by its content, so that two scenarios' modules of one name, or an edited one, differ.
    source = file.read_bytes()
    name = f"{file.stem}_{hashlib.sha256(bytes(file) + source).hexdigest()[:12]}"
    if name not in sys.modules:
        spec = spec_from_file_location(name, file)
        assert spec is not None
        module = sys.modules[name] = module_from_spec(spec)
        sys.path.append(str(file.parent))
        try:
            assert spec.loader is not None
            spec.loader.exec_module(module)
        except BaseException:
            del sys.modules[name]
            raise
        finally:
            sys.path.remove(str(file.parent))
    return sys.modules[name]


def _is_strategy(cls: object) -> bool:
    return (
        isinstance(cls, type)
        and callable(getattr(cls, "bid", None))
        and not inspect.isabstract(cls)
    )


def _construct(cls: Any, options: dict[str, Any]) -> Strategy:
    if not _is_strategy(cls):
        raise InputError(f"{getattr(cls, '__name__', cls)!r} is not a class with a method bid")
    parameters = inspect.signature(cls).parameters
    open_ended = any(p.kind is p.VAR_KEYWORD for p in parameters.values())
    problems = [unknown("option", key, parameters) for key in options if key not in parameters]
    if problems and not open_ended:
        raise InputError(*problems)
    try:
        return cls(**{key: _typed(cls, key, value) for key, value in options.items()})
    except ValidationError as error:
        causes = [f"{'.'.join(map(str, e['loc']))} {complaint(e)}".strip() for e in error.errors()]
        raise InputError(*causes) from None
    except (TypeError, ValueError) as error:
        raise InputError(str(error)) from None


def _typed(cls: type, key: str, value: Any) -> Any:
    """`value`, checked against the constructor's annotation where pydantic can read that."""
    try:
        source = cls if dataclasses.is_dataclass(cls) else inspect.getattr_static(cls, "__init__")
        hint = get_type_hints(source, include_extras=True).get(key, Any)
        adapter = TypeAdapter(hint, config=ConfigDict(arbitrary_types_allowed=True))
    except (NameError, TypeError, PydanticUserError):
        return value
    try:
        return adapter.validate_python(value)
    except ValidationError as error:
        raise InputError(f"{key} {complaint(error.errors()[0])}") from None
