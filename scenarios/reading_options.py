"""The options that settle what a file leaves open, and how messages spell them.

They hold for a block of code, so that they reach every reader without each passing them on.
"""

from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from enum import Enum
from typing import Any

from markets.errors import InputError

FILE_OPTIONS = ("decimal", "encoding", "sheet")


class Spelling(Enum):
    """Where the user gives options."""

    BLOCK = "scenarios.file_options({name}={value!r})"
    KEYWORD = "{name}={value!r}"
    FLAG = "--{flag} {word}"
    SERIES = "{{file: …, {name}: {word}}}"
    SCENARIO = "files: {{{name}: {word}}}"


@dataclass(frozen=True)
class FileOptions:
    """The options in force. `offered` maps those that the user can give to their names."""

    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    spelling: Spelling = Spelling.BLOCK
    offered: Mapping[str, str] = field(default_factory=lambda: {n: n for n in FILE_OPTIONS})


_IN_FORCE: ContextVar[FileOptions | None] = ContextVar("file_options", default=None)


def file_options(
    *, decimal: str | None = None, encoding: str | None = None, sheet: str | None = None
) -> AbstractContextManager[None]:
    """In a `with` block, settle what files leave open. A file that shows its own keeps it.

    Args:
        decimal: `.` or `,`, for files whose numbers all look like 1.234.
        encoding: The code page of files that are not Unicode, such as `cp1250`.
        sheet: The sheet to read from workbooks that have several.
    """
    return using(decimal=decimal, encoding=encoding, sheet=sheet)


@contextmanager
def using(**changes: Any) -> Iterator[None]:
    """Change fields of the `FileOptions` in force; None leaves one as it is."""
    options = replace(in_force(), **{k: v for k, v in changes.items() if v is not None})
    if options.decimal not in (None, ".", ","):
        raise InputError(f"decimal is {options.decimal!r}; it must be '.' or ','")
    if options.encoding is not None:
        known_encoding(options.encoding)
    token = _IN_FORCE.set(options)
    try:
        yield
    finally:
        _IN_FORCE.reset(token)


def in_force() -> FileOptions:
    """The options of the innermost block."""
    return _IN_FORCE.get() or FileOptions()


def known_encoding(name: str) -> str:
    """`name`, if it is a text encoding."""
    try:
        "a".encode(name).decode(name)
    except (LookupError, ValueError, TypeError):
        raise InputError(
            f"unknown encoding {name!r}; Windows uses cp1252 in western Europe, cp1250 in central "
            "Europe, cp1251 for Cyrillic, cp1253 for Greek and cp1257 in the Baltic states"
        ) from None
    return name


def advice(option: str, *values: str | Mapping[str, str], otherwise: str = "") -> str:
    """Tell the user to give `option` one of `values`, or `otherwise` where there is no such one."""
    options = in_force()
    if (name := options.offered.get(option)) is None:
        return otherwise
    template, flag = options.spelling.value, name.replace("_", "-")
    return "give " + " or ".join(
        template.format(name=name, flag=flag, value=value, word=_word(value, options.spelling))
        for value in values
    )


def _word(value: str | Mapping[str, str], spelling: Spelling) -> str:
    """`value` as a shell or YAML takes it."""
    if not isinstance(value, str):
        ((key, item),) = value.items()
        if spelling is not Spelling.FLAG:
            return f"{{{_word(key, spelling)}: {_word(item, spelling)}}}"
        value = f"{key}={item}"
    bare = value[:1].isalpha() and all(c.isalnum() or c in "-/_+=" for c in value)
    return value if bare else repr(value)
