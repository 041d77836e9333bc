"""Units tables: a row for each unit, a column for each key."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from markets.errors import InputError
from optim.unit_commitment.unit import Unit
from scenarios.files import PathLike
from scenarios.numbers import parse_number
from scenarios.problems import Problems, dotted, explain
from scenarios.tables import Table, read_table, write_table

UNREADABLE = object()
REQUIRED_COLUMNS = ("name", "zone", "p_max", "linear_cost")
SERIES_COLUMNS = ("availability", "min_output", "subsidy", "inflow")
PAIR_COLUMNS = ("cost_points", "start_costs")


def read_units(path: PathLike) -> tuple[Unit, ...]:
    """Read a units table. An empty cell, like an absent column, is a limit that does not bind.

    `cost_points` and `start_costs` are pairs in one cell: `0:4500 14:9000`.
    """
    table = read_table(path, REQUIRED_COLUMNS, Unit.model_fields)
    problems = Problems()
    units: dict[str, Unit] = {}
    for row, values in enumerate(unit_rows(table, Unit, problems)):
        try:
            unit = Unit.model_validate(values)
        except ValidationError as error:
            for key, cause in explain(error, Unit):
                if not (key and values.get(str(key[0])) is UNREADABLE):
                    problems.add(table.place(row), f"{dotted(key)} {cause}".strip())
            continue
        if units.setdefault(unit.name, unit) is not unit:
            problems.add(table.place(row), f"an earlier unit is also named {unit.name!r}")
    problems.raise_any()
    return tuple(units.values())


def unit_rows(table: Table, model: type[BaseModel], problems: Problems) -> list[dict[str, Any]]:
    """Each row as values for `model`. A cell that is among the `problems` is `UNREADABLE`."""
    if not len(table):
        problems.add(str(table.path), "there is no unit under the header")
    rows: list[dict[str, Any]] = [{} for _ in range(len(table))]
    for key, field in model.model_fields.items():
        numeric = _allows(field.annotation, float)
        for row, cell in enumerate(table.columns.get(key, ())):
            if cell:
                rows[row][key] = UNREADABLE
                with problems.at():
                    rows[row][key] = _value(table, key, row, numeric)
    return rows


def write_units(path: Path, rows: Sequence[Mapping[str, Any]]) -> None:
    """Write units as a table that `read_units` or a scenario reads back."""
    columns = list(dict.fromkeys(key for row in rows for key in row))
    write_table(path, columns, ([_cell(key, row.get(key)) for key in columns] for row in rows))


def _cell(key: str, value: Any) -> object:
    if key in PAIR_COLUMNS and value:
        return " ".join(f"{first:.15g}:{second:.15g}" for first, second in value)
    return value


def _value(table: Table, key: str, row: int, numeric: bool) -> object:
    cell = table.columns[key][row]
    if key in PAIR_COLUMNS:
        try:
            pairs = [pair.split(":") for pair in cell.split()]
            return [(parse_number(a, "."), parse_number(b, ".")) for a, b in pairs]
        except ValueError:
            raise InputError(
                f"{table.place(row)}: {key} is {cell!r}; write pairs such as 0:4500 14:9000"
            ) from None
    # A series is a number, or else the name of a series or of a file.
    if numeric and not (key in SERIES_COLUMNS and any(map(str.isalpha, cell))):
        return table.number(key, row)
    return cell


def _allows(annotation: Any, kind: type) -> bool:
    return annotation is kind or any(_allows(inner, kind) for inner in get_args(annotation))
