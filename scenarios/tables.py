"""Tables with named columns, and errors that name the line."""

import csv
import logging
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path

import numpy as np

from markets.arrays import Bools, Floats
from markets.errors import InputError, unknown
from scenarios.files import PathLike
from scenarios.measures import is_own_unit, is_unit_row, split_unit
from scenarios.numbers import Typed, decimal_mark, parse_number
from scenarios.rows import Rows, guarded, read_rows

_HEADER_WITHIN = 50
_MOST_REPORTED = 10
_REMARKS = ("note", "notes", "comment", "comments", "remark", "remarks")
_TOTAL = re.compile(r"(grand )?totaa?l[es]?|sum(me|a)?|gesamt|somme", re.IGNORECASE)
_log = logging.getLogger("gridbid")


def column_key(name: str) -> str:
    """A header without its letter case and spacing: `P Max` is `p_max`."""
    return re.sub(r"[\s_-]+", "_", unicodedata.normalize("NFC", name).strip().casefold())


@dataclass(frozen=True, eq=False)
class Table:
    """Cells as stripped text.

    Attributes:
        columns: The cells under each header's `column_key`.
        headers: Each key's header as written.
        lines: Each row's line in the file.
        decimal: The decimal mark, or None if the file leaves it open.
    """

    path: PathLike
    columns: dict[str, tuple[str, ...]]
    headers: dict[str, str]
    lines: list[int]
    delimiter: str | None
    decimal: str | None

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
        if (quick := self._plain_numbers(cells, blank)) is not None:
            return quick
        values = np.empty(len(cells))
        problems: list[str] = []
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

    def only(self, rows: Sequence[int]) -> "Table":
        """The table of these rows."""
        columns = {key: tuple(cells[row] for row in rows) for key, cells in self.columns.items()}
        return replace(self, columns=columns, lines=[self.lines[row] for row in rows])

    def _plain_numbers(self, cells: Sequence[str], blank: float | None) -> Floats | None:
        """The cells in one step, if none has a thousands separator or a fault."""
        text = "\0".join(cells)
        if "_" in text or not text.isascii():
            return None
        if "." in text and self.decimal != "." and any(map(_is_dotted_text, cells)):
            return None
        if "," in text and self.decimal == ",":
            cells = text.replace(",", ".").split("\0")
        empty = [] if blank is None or all(cells) else [not cell for cell in cells]
        with suppress(ValueError):
            values = np.array([cell or "0" for cell in cells] if empty else cells, dtype=float)
            if np.isfinite(values).all():
                return values if blank is None or not empty else np.where(empty, blank, values)
        return None


def read_table(
    path: PathLike, required: Collection[str] = (), optional: Collection[str] | None = None
) -> Table:
    """Read a table that has the `required` columns and, if `optional` is given, no unknown one.

    Titles above the header, a row of units, empty rows and columns, and notes under the table are
    passed over. A header may carry gridbid's own unit: `price (EUR/MWh)`.
    """
    return table_of(read_rows(path), path, required, optional)


def table_of(
    rows: Rows,
    path: PathLike,
    required: Collection[str] = (),
    optional: Collection[str] | None = None,
) -> Table:
    """As `read_table`, from the rows of `path`."""
    if not rows.cells:
        raise InputError(f"{path}: the file is empty")
    known = {*required, *(optional or ())}
    start = _header_row(rows, required, known)
    header = [_without_unit(name, known) for name in rows.cells[start]]
    body = range(start + 1, _end_of_data(rows, start))
    units = rows.cells[body[0]] if body and known else []
    if is_unit_row(units) or set(units) == {"", "-"}:
        for unit in filter(lambda unit: not is_own_unit(unit), units):
            raise InputError(
                f"{path}, line {rows.lines[body[0]]}: the unit {unit!r} is not converted; "
                "give MW, prices per MWh, and hours"
            )
        body = body[1:]
    if body and _is_total(rows.cells[body[-1]], header, required):
        _log.warning("%s, line %d: a row of totals, which is not read", path, rows.lines[body[-1]])
        body = body[:-1]
    kept = [i for i in body if rows.cells[i] != rows.cells[start] and not is_comment(rows.cells[i])]
    return assemble(rows, path, header, start, kept, required, optional)


def assemble(
    rows: Rows,
    path: PathLike,
    header: list[str],
    header_row: int,
    body_rows: Sequence[int],
    required: Collection[str] = (),
    optional: Collection[str] | None = None,
) -> Table:
    """The table of `body_rows` under `header`."""
    body, lines = [rows.cells[i] for i in body_rows], [rows.lines[i] for i in body_rows]
    named = max((position for position, name in enumerate(header, 1) if name), default=0)
    place = f"{path}, line {rows.lines[header_row]}"
    if not set(required) <= set(map(column_key, header)):  # the likelier cause of uneven rows
        _check_header(place, [column_key(name) for name in header if name], required, optional)
    for index, row in enumerate(body):
        if len(row) != len(header):
            # Spreadsheets' typed files leave out empty cells at the end; text files do not.
            if any(row[len(header) :]) or (len(row) < named and rows.delimiter):
                raise InputError(
                    f"{path}, line {lines[index]}: {len(row)} cells, but the header in line "
                    f"{rows.lines[header_row]} has {len(header)}; check the delimiters and quotes"
                )
            body[index] = (row + [""] * len(header))[: len(header)]
    cells = list(zip(*body, strict=True)) or [()] * len(header)
    kept = [
        (name, column) for name, column in zip(header, cells, strict=True) if name or any(column)
    ]
    keys = [column_key(name) for name, _ in kept]
    _check_header(place, keys, required, optional)
    return Table(
        path,
        {key: column for key, (_, column) in zip(keys, kept, strict=True)},
        {key: name for key, (name, _) in zip(keys, kept, strict=True)},
        lines,
        rows.delimiter,
        _decimal([column for _, column in kept], rows.delimiter),
    )


def is_comment(row: Sequence[str]) -> bool:
    """Whether the row is one cell that starts with `#`."""
    return row[0][:1] == "#" and not any(row[1:])


def write_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write CSV in which text that a spreadsheet would run as a formula stays text."""
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerows(map(guarded, row) for row in chain([header], rows))


def _is_dotted_text(cell: str) -> bool:
    return "." in cell and not isinstance(cell, Typed)


def _decimal(columns: list[tuple[str, ...]], delimiter: str | None) -> str | None:
    if delimiter == ",":
        texts = ("\0".join(cells) for cells in columns)
        if not any("," in text and re.search(r"\d,\d", text) for text in texts):
            return "."
    # Row by row, since one telling number is enough and a column of dates has none.
    return decimal_mark(chain.from_iterable(zip(*columns, strict=True)))


def _without_unit(name: str, known: Collection[str]) -> str:
    bare, unit = split_unit(name)
    return bare if unit and column_key(bare) in known and is_own_unit(unit) else name


def _is_total(row: list[str], header: list[str], required: Collection[str]) -> bool:
    """Whether the row is labelled as a sum, and lacks what a real row would need."""
    label = next(filter(None, row))
    cells = dict(zip(map(column_key, header), row, strict=False))
    return bool(_TOTAL.fullmatch(label.rstrip(":"))) and not all(map(cells.get, required))


def _header_row(rows: Rows, required: Collection[str], known: Collection[str]) -> int:
    top = rows.cells[:_HEADER_WITHIN]
    keys = ({column_key(_without_unit(name, known)) for name in row} for row in top)
    matches = [len(found.intersection(required)) for found in keys] if required else []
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
    problems = [
        f"{count} columns are named {key!r}; give each a name of its own"
        for key, count in Counter(keys).items()
        if count > 1
    ]
    if missing := [key for key in required if key not in keys]:
        found = ", ".join(keys)[:200]
        problems.append(f"the header needs the column {', '.join(missing)}; it has {found}")
    if optional is not None and len(missing) < max(len(required), 1):
        known = [*required, *optional]
        # A first column without a header is the row numbers that pandas and R write.
        strangers = [key for index, key in enumerate(keys) if key not in known and (key or index)]
        problems += [unknown("column", key, known) for key in strangers if key not in _REMARKS]
    if problems:
        raise InputError(*(f"{place}: {problem}" for problem in problems))
