"""Units tables: a row for each unit, a column for each key."""

from typing import Any, TypeVar, get_args

from pydantic import ValidationError

from markets.errors import InputError
from optim.unit_commitment.unit import Unit
from scenarios.files import PathLike
from scenarios.numbers import parse_number
from scenarios.problems import Problems, dotted, explain
from scenarios.tables import Table, read_table

AnyUnit = TypeVar("AnyUnit", bound=Unit)

REQUIRED_COLUMNS = ("name", "zone", "p_max", "linear_cost")
PAIR_COLUMNS = ("cost_points", "start_costs")


def read_units(path: PathLike) -> tuple[Unit, ...]:
    """Read a units table. An empty cell, like an absent column, is a limit that does not bind.

    `cost_points` and `start_costs` are pairs in one cell: `0:4500 14:9000`.
    """
    table = read_table(path, REQUIRED_COLUMNS, Unit.model_fields)
    problems = Problems()
    units = units_of(table, Unit, problems)
    seen: set[str] = set()
    for row, unit in units.items():
        if unit.name in seen:
            problems.add(table.place(row), f"an earlier unit is also named {unit.name!r}")
        seen.add(unit.name)
    problems.raise_any()
    return tuple(units.values())


def units_of(table: Table, model: type[AnyUnit], problems: Problems) -> dict[int, AnyUnit]:
    """The valid rows of `table` as `model`, by row; the others become `problems`."""
    if not len(table):
        problems.add(str(table.path), "there is no unit under the header")
    keys = [key for key in table.columns if key in model.model_fields]
    units = {}
    for row in range(len(table)):
        known, values = len(problems.found), {}
        for key in keys:
            if table.columns[key][row]:
                with problems.at():
                    values[key] = _value(table, key, row, model.model_fields[key].annotation)
        if len(problems.found) == known:
            try:
                units[row] = model.model_validate(values)
            except ValidationError as error:
                for path, cause in explain(error, model):
                    problems.add(table.place(row), f"{dotted(path)} {cause}".strip())
    return units


def _value(table: Table, key: str, row: int, annotation: Any) -> object:
    cell = table.columns[key][row]
    if key in PAIR_COLUMNS:
        try:
            pairs = [pair.split(":") for pair in cell.split()]
            return [(parse_number(a, "."), parse_number(b, ".")) for a, b in pairs]
        except ValueError:
            raise InputError(
                f"{table.place(row)}: {key} is {cell!r}; write pairs such as 0:4500 14:9000"
            ) from None
    if _allows(annotation, float):
        return table.number(key, row)
    if key == "availability" and cell[0] in "+-.,0123456789" and not cell[-1].isalpha():
        return table.number(key, row)
    return cell


def _allows(annotation: Any, kind: type) -> bool:
    return annotation is kind or any(_allows(inner, kind) for inner in get_args(annotation))
