"""The options that say how to read files."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

from markets.errors import InputError
from scenarios.reading_options import Spelling, using

Column = Annotated[str | None, typer.Option(help="A column's name, or a unique part of it.")]
Where = Annotated[
    list[str] | None,
    typer.Option(metavar="COLUMN=TEXT", help="Only the rows with this text in that column."),
]
Timezone = Annotated[
    str | None, typer.Option(help="Of times without an offset, such as Europe/Berlin.")
]
DateOrder = Annotated[
    str | None, typer.Option(help="day-first or month-first, for dates such as 01/02/2025.")
]
Fill = Annotated[str | None, typer.Option(help="Fill gaps: linear, previous or zero.")]
Decimal = Annotated[str | None, typer.Option(help="'.' or ',', for numbers such as 1.234.")]

_COMMON = {
    "decimal": Decimal,
    "encoding": Annotated[
        str | None, typer.Option(help="Code page of files that are not Unicode, such as cp1250.")
    ],
    "sheet": Annotated[str | None, typer.Option(help="Of a workbook that has several.")],
}


def with_file_options(command: Callable[..., None]) -> Callable[..., None]:
    """`command` with `--decimal`, `--encoding` and `--sheet`, which hold while it runs."""
    signature = inspect.signature(command, eval_str=True)
    added = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
        for name, kind in _COMMON.items()
        if name not in signature.parameters
    ]

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        with using(spelling=Spelling.FLAG, **{name: arguments[name] for name in _COMMON}):
            command(**{name: arguments[name] for name in signature.parameters})

    parameters = [*signature.parameters.values(), *added]
    run.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def conditions(where: list[str] | None) -> dict[str, str]:
    """`--where COLUMN=TEXT` as a mapping."""
    pairs = [text.partition("=") for text in where or ()]
    for name, equals, _ in pairs:
        if not (name and equals):
            raise InputError(f"--where is {name!r}; write it as COLUMN=TEXT")
    return {name.strip(): text.strip() for name, _, text in pairs}
