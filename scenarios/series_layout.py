"""Finding the series in a download: its header, its rows and its column."""

import re
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

from markets.errors import InputError, unknown
from scenarios.dates import from_serials, is_clock, is_dated
from scenarios.files import PathLike
from scenarios.measures import is_price, is_unit_row, split_unit
from scenarios.numbers import is_number
from scenarios.publishers import publisher_of
from scenarios.reading_options import advice
from scenarios.rows import Rows, read_rows
from scenarios.tables import Table, assemble, column_key, is_comment, table_of
from scenarios.timestamps import TimeColumns, time_column, time_columns

MISSING = frozenset(
    {
        "",
        "-",
        "–",
        "—",
        "--",
        "n/e",
        "n/a",
        "n.a.",
        "na",
        "nd",
        "nan",
        "null",
        "none",
        "#n/a",
        "#nv",
    }
)
COUNTERS = ("", "period", "hour")

_DATA_WITHIN = 200
_DATE_PARTS = ("year", "month", "day")
_NAMES_A_DATE = re.compile(
    r"date|datum|data|day|fecha|(date_?)?time(_?stamp)?|zeit(stempel)?|unix_seconds"
)


@dataclass(frozen=True, eq=False)
class Layout:
    """A file of series.

    Attributes:
        times: None for a file with one row a period and no dates.
        units: What the row under the header says of each column.
        notes: What was passed over.
    """

    table: Table
    times: TimeColumns | None
    units: Mapping[str, str]
    notes: tuple[str, ...] = ()

    def unit(self, key: str) -> str | None:
        """The unit in the column's header, or under it."""
        return split_unit(self.table.headers[key])[1] or split_unit(self.units.get(key, ""))[1]

    @cached_property
    def value_keys(self) -> list[str]:
        """The columns that do not say when a row holds."""
        taken = set(vars(self.times).values()) if self.times else set()
        keys = [
            key
            for key, cells in self.table.columns.items()
            if key not in taken and not is_dated(cells[0]) and not is_clock(cells[0])
        ]
        # The values of a pandas Series have no header.
        return [key for key in keys if key not in COUNTERS] or [key for key in keys if not key]

    @cached_property
    def numeric_keys(self) -> list[str]:
        """Those of the `value_keys` that hold numbers, and are not labels or empty."""
        return [key for key in self.value_keys if _holds_numbers(self.table.columns[key])]


def read_layout(path: PathLike) -> Layout:
    """Find the table between titles, units and footers."""
    rows = read_rows(path)
    found = _first_dated_row(rows)
    layout = _dated(rows, path, *found) if found else _undated(rows, path)
    if not len(layout.table):
        raise InputError(f"{path}: there is no row under the header")
    return layout


def choose(
    layout: Layout, column: str | None, where: Mapping[str, str], prices_of: str | None = None
) -> tuple[str, list[int], list[str]]:
    """The column's key, the rows to read, and notes on the choice.

    `column` is a name or a unique part of one; in a file with a row for each time and kind, it
    may name the kind. Without it the only column of numbers is taken, or with `prices_of` the
    only one of prices, or the one named after that zone.
    """
    table, keys, numeric = layout.table, layout.value_keys, layout.numeric_keys
    labels = [key for key in keys if key not in numeric]
    wanted = {_one_column(table, name, list(table.columns)): v for name, v in where.items()}
    if column and not _matching(column, {key: table.headers[key] for key in keys}):
        kinds = [
            key for key in labels if _matching(column, {c: c for c in set(table.columns[key])})
        ]
        if kinds and numeric:
            wanted[kinds[0]], column = column, None
    if column:
        key = _one_column(table, column, keys, numeric)
    else:
        key = _only_column(layout, numeric or keys, prices_of)
    rows, notes = list(range(len(table))), []
    for label, value in wanted.items():
        cells = table.columns[label]
        kind = _one_kind(table, label, value)
        rows = [row for row in rows if cells[row] == kind]
        notes.append(f"only the rows whose {table.headers[label]} is {kind!r} are read")
    if "sequence" in table and "sequence" not in wanted:
        rows = _first_auction(table, rows, notes)
    if not rows:
        raise InputError(f"{table.path}: no row meets all of the conditions")
    return key, rows, notes


def _first_dated_row(rows: Rows) -> tuple[int, int] | None:
    """The first row of data, and the position of its date."""
    top = rows.cells[:_DATA_WITHIN]
    dated = [{i for i, cell in enumerate(row[:20]) if is_dated(cell)} for row in top]
    counts = Counter(position for found in dated for position in sorted(found))
    if not counts:
        return None
    position = min(p for p in counts if counts[p] > max(counts.values()) / 2)
    candidates = [index for index, found in enumerate(dated) if position in found]
    first = next((i for i in candidates if any(map(is_number, top[i]))), None)
    if first is None:  # a title may hold a date, too
        if len(candidates) < len(top) / 2:
            return None
        first = candidates[-1]
    while first and position in dated[first - 1]:
        first -= 1
    return first, position


def _dated(rows: Rows, path: PathLike, first: int, position: int) -> Layout:
    cells, notes = rows.cells, []
    # A title fills the first cell alone.
    above = [i for i in range(first) if any(cells[i][1:])] or list(range(first))
    # A row of numbers up there is data whose date is at fault, and is reported as such.
    while len(above) > 1 and _is_data(cells[above[-1]], cells[above[-2]]):
        first = above.pop()
    if not above:
        raise InputError(f"{path}, line {rows.lines[0]}: a header is needed, such as time,demand")
    start, below = above[-1], None
    if len(above) > 1 and _is_second_header(cells[start], cells[above[-2]], position):
        start, below = above[-2], start
    elif start + 1 < first and not is_comment(cells[start + 1]):
        below = start + 1
    end = len(cells)
    while end > first + 1 and _is_footer(cells[end - 1], position):
        end -= 1
    if end < len(cells):
        notes.append(f"the text from line {rows.lines[end]} on is not read")
    headings = [cells[start], cells[start if below is None else below]]
    body = [i for i in range(first, end) if cells[i] not in headings and not is_comment(cells[i])]
    # ENTSO-E names the zone in a last header that has no cells under it.
    width = max(len(cells[i]) for i in body) if rows.delimiter else len(cells[start])
    header = cells[start][:width] if "|" in "".join(cells[start][width:]) else cells[start]
    units = ((cells[below] if below is not None else []) + [""] * len(header))[: len(header)]
    header = _distinct(header, units)
    table = assemble(rows, path, header, start, body)
    date = time_column(table) or column_key((header + [""] * (position + 1))[position])
    if table.decimal is None:
        table = replace(table, decimal=publisher_of(header).decimal)
    by_key = dict(zip(map(column_key, header), units, strict=True))
    if date not in table:
        raise InputError(f"{table.place(0)}: a time is needed")
    return Layout(table, time_columns(table, date), by_key, tuple(notes))


def _undated(rows: Rows, path: PathLike) -> Layout:
    table, units = table_of(rows, path), {}
    if len(table) and is_unit_row([cells[0] for cells in table.columns.values()]):
        units = {key: cells[0] for key, cells in table.columns.items()}
        table = table.only(range(1, len(table)))
    if len(table) and all(key in table for key in _DATE_PARTS):
        parts = zip(*(table.columns.pop(key) for key in _DATE_PARTS), strict=True)
        table.columns["day"] = tuple(map("-".join, parts))
    for key, cells in table.columns.items():
        if cells and _NAMES_A_DATE.fullmatch(key):
            if re.fullmatch(r"\d{5}([.,]\d+)?|\d{10}(000)?", cells[0]):
                table.columns[key] = cells = from_serials(table.numbers(key))
            if is_dated(cells[0]) or re.fullmatch(r"(19|20)\d{6}", cells[0]):
                return Layout(table, time_columns(table, key), units)
            # Read by position, such rows would silently land on other dates.
            if not (is_clock(cells[0]) or re.fullmatch(r"\d{1,3}", cells[0])):
                raise InputError(
                    f"{table.place(0)}: {table.headers[key]} is {cells[0][:60]!r}; "
                    "it must be a time such as 2025-01-06 14:00"
                )
    return Layout(table, None, units)


def _is_data(row: list[str], above: list[str]) -> bool:
    return any(map(is_number, row)) and sum(map(bool, above)) >= sum(map(bool, row)) - 1


def _is_second_header(row: list[str], above: list[str], position: int) -> bool:
    as_full = sum(map(bool, above)) >= sum(map(bool, row)) - 1
    unnamed = (
        not "".join(row[position : position + 1]) and len(above) == len(row) and all(above[1:])
    )
    return as_full and (unnamed or is_unit_row(row[:position] + row[position + 1 :]))


def _is_footer(row: list[str], position: int) -> bool:
    """Prose, or totals under a label: anything that starts with a word and holds no date."""
    if any(map(is_dated, row[position : position + 1])):
        return False
    lone = sum(map(bool, row)) == 1
    label = next(filter(None, row)) if lone else "".join(row[position : position + 1]) or row[0]
    return bool(re.match(r"\W*[^\W\d]", label) or (lone and not re.match(r"-?\d", label)))


def _distinct(header: list[str], units: list[str]) -> list[str]:
    """Names that repeat are told apart by the row under them."""
    counts = Counter(map(column_key, header))
    return [
        f"{name} {unit}".strip() if counts[column_key(name)] > 1 else name
        for name, unit in zip(header, units, strict=True)
    ]


def _holds_numbers(cells: Sequence[str]) -> bool:
    present = (cell for cell in cells if cell and cell.casefold() not in MISSING)
    return any(is_number(re.sub(r" [A-Z]{3}$", "", cell)) for cell in islice(present, 20))


def _folded(text: str) -> str:
    """Without case, spacing and accents, which a keyboard may lack."""
    letters = unicodedata.normalize("NFKD", column_key(text))
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def _matching(wanted: str, names: Mapping[str, str]) -> list[str]:
    """The keys of the names that equal `wanted`; else do so without their unit; else hold it."""
    part = _folded(wanted)
    return (
        [key for key, name in names.items() if column_key(name) == column_key(wanted)]
        or [key for key, name in names.items() if _folded(split_unit(name)[0]) == part]
        or [key for key, name in names.items() if part in _folded(name)]
    )


def _one_column(table: Table, name: str, keys: list[str], numeric: Sequence[str] = ()) -> str:
    headers = {key: table.headers[key] for key in keys}
    matches = _matching(name, headers)
    matches = [key for key in matches if key in numeric] or matches
    if not matches:
        raise InputError(f"{table.path}: {unknown('column', name, headers.values())}")
    if len(matches) > 1:
        listed = _listed([headers[key] for key in matches])
        raise InputError(f"{table.path}: {name!r} is part of {listed}; give more of the name")
    return matches[0]


def _only_column(layout: Layout, keys: list[str], prices_of: str | None) -> str:
    headers = layout.table.headers
    keys = [key for key in keys if key != "sequence"]
    if prices_of is not None:
        priced = [key for key in keys if is_price(headers[key], layout.unit(key))]
        word = re.compile(rf"(?<![^\W_]){re.escape(prices_of)}(?![^\W_]|[/-])", re.IGNORECASE)
        named = [key for key in priced or keys if word.match(headers[key])]
        keys = named or priced or keys
    if not keys:
        raise InputError(f"{layout.table.path}: there is no column of values")
    if len(keys) > 1:
        mend = advice("column", split_unit(headers[keys[0]])[0], otherwise="keep one")
        listed = _listed([headers[key] for key in keys])
        raise InputError(f"{layout.table.path}: choose one of {listed}; for example, {mend}")
    return keys[0]


def _one_kind(table: Table, key: str, value: str) -> str:
    kinds = {cell: cell for cell in table.columns[key]}
    matches = _matching(value, kinds)
    if not matches:
        raise InputError(f"{table.path}: {unknown(table.headers[key], value, kinds)}")
    if len(matches) > 1:
        raise InputError(f"{table.path}: {value!r} is part of {_listed(matches)}; give more of it")
    return matches[0]


def _first_auction(table: Table, rows: list[int], notes: list[str]) -> list[int]:
    """ENTSO-E lists a zone's other auctions as sequences from 2 on."""
    cells = table.columns["sequence"]
    later = {c for c in set(cells) if re.fullmatch(r"(sequence )+[2-9]|[23]", c, re.IGNORECASE)}
    kept = [row for row in rows if cells[row] not in later]
    if not kept or len(kept) == len(rows) or len(set(cells)) > 4:
        return rows
    mend = advice("where", {table.headers["sequence"]: min(later)}, otherwise="keep them alone")
    notes.append(f"{len(rows) - len(kept)} rows of another auction are not read; for those, {mend}")
    return kept


def _listed(names: Sequence[str]) -> str:
    return ", ".join(repr(name[:80]) for name in names[:40]) + ", …" * (len(names) > 40)
