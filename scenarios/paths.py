"""A draft's references to files: units tables are read in, other paths made absolute."""

import re
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from markets.errors import unknown
from scenarios.draft import DAILY_FILES, Draft, keys_of
from scenarios.problems import KeyPath
from scenarios.schema import Plant, StoragePlant
from scenarios.strategies import located
from scenarios.tables import read_table
from scenarios.units import unit_rows


def read_unit_tables(draft: Draft) -> None:
    """Replace each `units: FILE` and `storage: FILE` with the company's rows of it."""
    _read_tables(draft, "units", Plant)
    _read_tables(draft, "storage", StoragePlant)


def _read_tables(draft: Draft, key: str, model: type[BaseModel]) -> None:
    required = [name for name, field in model.model_fields.items() if field.is_required()]
    users: dict[Path, list[tuple[KeyPath, dict[str, Any]]]] = {}
    for path, company in draft.mappings("companies", "*"):
        if isinstance(company.get(key), str):
            users.setdefault(draft.folder / company[key], []).append((path, company))
    for file, companies in users.items():
        table = None
        with draft.problems.at(draft.place((*companies[0][0], key))):
            table = read_table(file, required, (*model.model_fields, "company"))
        if table is None:
            continue
        rows = unit_rows(table, model, draft.problems)
        owners = table.columns.get("company")
        names = [str(company.get("name")) for _, company in companies]
        for row, owner in enumerate(owners or ()):
            if owner not in names:
                draft.problems.add(table.place(row), unknown("company", owner, names))
        for (path, company), name in zip(companies, names, strict=True):
            own = [row for row in range(len(rows)) if not owners or owners[row] == name]
            company[key] = [dict(rows[row]) for row in own]
            for position, row in enumerate(own):
                draft.origins[*path, key, position] = table.place(row)


def make_paths_absolute(draft: Draft) -> None:
    """So that the scenario means the same from any working folder."""

    def absolute(file: str) -> str:
        return str((draft.folder / file).absolute())

    names = keys_of(draft.data.get("series"))
    for path, holder, key in draft.series_sites():
        value = holder[key]
        if isinstance(value, str) and value and (value not in names or path[0] == "series"):
            if re.search(r"\.[^\W\d]", value) or (draft.folder / value).exists():
                holder[key] = absolute(value)
        elif isinstance(value, dict) and isinstance(value.get("file"), str):
            value["file"] = absolute(value["file"])
    for key in DAILY_FILES:
        if isinstance(draft.data.get(key), str):
            draft.data[key] = absolute(draft.data[key])
    for _, grid in draft.mappings("micro_grids", "*"):
        if isinstance(grid.get("devices"), str):
            grid["devices"] = absolute(grid["devices"])
    for _, company in draft.mappings("companies", "*"):
        strategy = company.get("strategy")
        holder, key = (strategy, "name") if isinstance(strategy, dict) else (company, "strategy")
        if isinstance(holder.get(key), str):
            holder[key] = located(located(holder[key], draft.folder), Path())
