"""Telling whether a sweep is started again with the same Python objects."""

import hashlib
import inspect
import json
from collections.abc import Mapping
from contextlib import suppress
from types import CodeType
from typing import Any

_DEPTH = 10


def digest(data: Any) -> str:
    """Of plain data."""
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()[:16]


def fingerprint(thing: Any, depth: int = 0) -> Any:
    """Plain data that repeats from one process to the next, which a pickle need not.

    It covers an object's state, the code of its class, and a function's code with the values that
    it encloses and the global numbers and texts that it reads; not the functions that those call.
    """
    if thing is None or isinstance(thing, str | int | float):
        return thing
    if depth > _DEPTH:
        return None
    if isinstance(thing, Mapping):
        return [[str(key), fingerprint(value, depth + 1)] for key, value in thing.items()]
    if isinstance(thing, list | tuple | set | frozenset):
        items = [fingerprint(item, depth + 1) for item in thing]
        return items if isinstance(thing, list | tuple) else sorted(items, key=repr)
    return fingerprint(_parts(thing), depth + 1)


def _parts(thing: Any) -> Any:
    if isinstance(thing, bytes):
        return hashlib.sha256(thing).hexdigest()
    if isinstance(thing, CodeType):
        return thing.co_code, thing.co_consts, thing.co_names
    if inspect.isfunction(thing):
        names = inspect.getclosurevars(thing)
        constants = {k: v for k, v in names.globals.items() if isinstance(v, str | int | float)}
        return thing.__code__, thing.__defaults__, names.nonlocals, sorted(constants.items())
    if isinstance(thing, type):
        # What `__init__` does shows in the object's state.
        return thing.__qualname__, {
            name: member
            for name, member in vars(thing).items()
            if (isinstance(member, str | int | float) and not name.startswith("__"))
            or (inspect.isfunction(member) and (name[:2] != "__" or name == "__call__"))
        }
    if hasattr(thing, "__array__"):
        return repr(thing.__array__().tolist())
    with suppress(TypeError):
        return type(thing), thing.__reduce_ex__(2)[1:3]
    return type(thing).__qualname__
