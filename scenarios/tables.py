"""Tables with named columns, and errors that name the line."""

import csv
import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from pathlib import Path

import numpy as np

from markets.arrays import Bools, Floats
from markets.errors import InputError, unknown
from scenarios.files import PathLike
from scenarios.numbers import decimal_mark, parse_number
from scenarios.rows import Rows, guarded, read_rows

_HEADER_WITHIN = 50
_MOST_REPORTED = 10


def column_key(name: str) -> str:
    """A header without its letter case and spacing: `P Max` is `p_max`."""
    return re.sub(r"[\s_-]+", "_", name.strip().casefold())


@dataclass(frozen=True, eq=False)
class Table:
    """Cells as stripped text.

    Attributes:
        columns: The cells under each header's `column_key`.
        headers: Each key's header as written.
        lines: Each row's line in the file.
    """

    path: PathLike
    columns: dict[str, tuple[str, ...]]
    headers: dict[str, str]
    lines: list[int]
    delimiter: str | None

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, key: str) -> bool:
        return key in self.columns

    def place(self, row: int) -> str:
        """The file and line of a row."""
        return f"{self.path}, line {self.lines[row]}"

    def text(self, key: str) -> tuple[str, ...]:
        """A column in which no cell may be empty."""
        cells = self.columns[key]
        if not all(cells):
            self.refuse(np.array([not cell for cell in cells]), key, "a value is needed")
        return cells

    def numbers(self, key: str, *, blank: float | None = None) -> Floats:
        """A column of finite numbers. An empty cell is `blank`, or an error without one."""
        cells = self.columns[key]
        if self.decimal == "." and "_" not in "".join(cells):
            with suppress(ValueError):
                if np.isfinite(values := np.array(cells, dtype=float)).all():
                    return values
        values, problems = np.empty(len(cells)), []
        for row, cell in enumerate(cells):
            try:
                values[row] = self.number(key, row) if cell or blank is None else blank
            except InputError as error:
                problems += error.problems
                if len(problems) == _MOST_REPORTED:
                    break
        if problems:
            raise InputError(*problems)
        return values

    def number(self, key: str, row: int) -> float:
        """One cell as a finite number."""
        cell = self.columns[key][row]
        try:
            return parse_number(cell, self.decimal)
        except ValueError as error:
            cause = f"{cell[:60]!r} {error}" if cell else "is empty; a number is needed"
            raise InputError(f"{self.place(row)}: {self.headers[key]} {cause}") from None

    def refuse(self, bad: Bools, key: str, rule: str) -> None:
        """Raise for the first few rows that are `bad`, quoting their cell of column `key`."""
        if rows := np.flatnonzero(bad)[:_MOST_REPORTED].tolist():
            header, cells = self.headers[key], self.columns[key]
            raise InputError(
                *(f"{self.place(row)}: {header} is {cells[row][:60]!r}; {rule}" for row in rows)
            )

    @cached_property
    def decimal(self) -> str | None:
        """The decimal mark, or None if the file leaves it open."""
        if self.delimiter is None:
            return "."
        columns = self.columns.values()
        if self.delimiter != ";" and not any("," in "".join(cells) for cells in columns):
            return "."
        with_commas = any(re.search(r"\d,\d", " ".join(cells)) for cells in columns)
        usual = None if with_commas or self.delimiter == ";" else "."
        return decimal_mark(chain.from_iterable(columns)) or usual


def read_table(
    path: PathLike, required: Collection[str] = (), optional: Collection[str] | None = None
) -> Table:
    """Read a table that has the `required` columns and, if `optional` is given, no unknown one.

    Titles above the header, empty rows and columns, and notes under the table are passed over.
    """
    rows = read_rows(path)
    if not rows.cells:
        raise InputError(f"{path}: the file is empty")
    start = _header_row(rows, required)
    end = _end_of_data(rows, start)
    header, body, lines = (
        rows.cells[start],
        rows.cells[start + 1 : end],
        rows.lines[start + 1 : end],
    )
    named = max(position for position, name in enumerate(header, 1) if name)
    for row, line in zip(body, lines, strict=True):
        if len(row) != len(header):
            # Spreadsheets' typed files leave out empty cells at the end; text files do not.
            if any(row[len(header) :]) or (len(row) < named and rows.delimiter):
                raise InputError(
                    f"{path}, line {line}: {len(row)} cells, but the header in line "
                    f"{rows.lines[start]} has {len(header)}; check the delimiters and quotes"
                )
            row[:] = (row + [""] * len(header))[: len(header)]
    cells = list(zip(*body, strict=True)) or [()] * len(header)
    kept = [
        (name, column) for name, column in zip(header, cells, strict=True) if name or any(column)
    ]
    keys = [column_key(name) for name, _ in kept]
    _check_header(f"{path}, line {rows.lines[start]}", keys, required, optional)
    return Table(
        path,
        {key: column for key, (_, column) in zip(keys, kept, strict=True)},
        {key: name for key, (name, _) in zip(keys, kept, strict=True)},
        lines,
        rows.delimiter,
    )


def write_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write CSV in which text that a spreadsheet would run as a formula stays text."""
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerows(map(guarded, row) for row in chain([header], rows))


def _header_row(rows: Rows, required: Collection[str]) -> int:
    top = rows.cells[:_HEADER_WITHIN]
    matches = [len(set(required) & set(map(column_key, row))) for row in top]
    if any(matches):
        return matches.index(max(matches))
    # A title fills the first cell alone.
    if wide := [index for index, row in enumerate(top) if any(row[1:]) and row[0][:1] != "#"]:
        return wide[0]
    numeric = [index for index, row in enumerate(top) if not re.search(r"[^\W\d]{2}", row[0])]
    return max(numeric[0] - 1, 0) if numeric else 0


def _end_of_data(rows: Rows, header: int) -> int:
    """Where the notes begin: lone cells of prose, marked by `#`, an empty line or their length."""
    end = len(rows.cells)
    for index in range(end - 1, header, -1):
        first, *others = rows.cells[index]
        if any(others) or not re.search(r"[^\W\d]{2}", first):
            break
        set_apart = rows.lines[index] > rows.lines[index - 1] + 1
        if set_apart or first.startswith("#") or len(first.split()) > 3 or ": " in first:
            end = index
    return end


def _check_header(
    place: str, keys: list[str], required: Collection[str], optional: Collection[str] | None
) -> None:
    problems = [f"{n} columns are named {key!r}" for key, n in Counter(keys).items() if n > 1]
    if missing := [key for key in required if key not in keys]:
        found = ", ".join(keys)[:200]
        problems.append(f"the header needs the column {', '.join(missing)}; it has {found}")
    if optional is not None and len(missing) < max(len(required), 1):
        known = [*required, *optional]
        # A first column without a header is the row numbers that pandas and R write.
        strangers = [key for index, key in enumerate(keys) if key not in known and (key or index)]
        problems += [unknown("column", key, known) for key in strangers]
    if problems:
        raise InputError(*(f"{place}: {problem}" for problem in problems))
