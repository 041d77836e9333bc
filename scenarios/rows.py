"""A file's cells as rows of text: delimited text, xlsx or Parquet."""

import csv
import io
import re
from collections import Counter
from dataclasses import dataclass
from itertools import islice

from markets.errors import InputError
from scenarios.files import PathLike, decode, read_bytes

_DELIMITERS = ",;\t|"
_FORMULA = re.compile(r"'*[=+\-@\t\r]")


@dataclass(frozen=True)
class Rows:
    """The rows that are not empty, with their line numbers. Typed files have no `delimiter`."""

    cells: list[list[str]]
    lines: list[int]
    delimiter: str | None


def read_rows(path: PathLike) -> Rows:
    """Read `path` by its content, whatever its name ends in."""
    data = read_bytes(path)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: an old Excel file; save it as xlsx or CSV")
    if not data.startswith((b"PK\x03\x04", b"PAR1")):
        return _delimited(decode(data, path), path)
    try:
        values = _parquet(data) if data.startswith(b"PAR1") else _first_sheet(data)
    except Exception as error:  # the libraries raise many unrelated types for a damaged file
        raise InputError(f"{path}: not a readable xlsx or Parquet file: {error}") from None
    rows = [["" if cell is None else str(cell).strip() for cell in row] for row in values]
    lines = [line for line, row in enumerate(rows, 1) if any(row)]
    return Rows([rows[line - 1] for line in lines], lines, None)


def guarded(value: object) -> object:
    """`value`, behind an apostrophe if it is text that a spreadsheet would take for a formula."""
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value


def _unguarded(cell: str) -> str:
    return cell[1:] if cell[:1] == "'" and _FORMULA.match(cell) else cell


def _delimited(text: str, path: PathLike) -> Rows:
    # Excel's own first line, which names the delimiter.
    declared = re.match(r'"?sep=(.)"?\n', text)
    delimiter = declared[1] if declared else _likeliest_delimiter(text)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    cells, lines, line = [], [], 1
    try:
        for row in reader:
            if reader.line_num - line > 20:
                raise csv.Error("a quote is opened and not closed")
            stripped = [cell.strip() for cell in row]
            if any(stripped) and not (declared and line == 1):
                cells.append(stripped)
                lines.append(line)
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {line}: {error}") from None
    if "'" in text:
        cells = [list(map(_unguarded, row)) for row in cells]
    return Rows(cells, lines, delimiter)


def _likeliest_delimiter(text: str) -> str:
    """The delimiter that gives most of the first rows the same number of cells, above one."""
    sample = list(islice(filter(str.strip, io.StringIO(text[:100_000])), 60))

    def regularity(delimiter: str) -> tuple[int, bool]:
        rows = [next(csv.reader([line], delimiter=delimiter)) for line in sample]
        widths = Counter(len(row) for row in rows if len(row) > 1)
        # Commas that split rows as evenly as another delimiter does are decimal commas.
        return max(widths.values(), default=0), bool(widths) and delimiter != ","

    best = max(_DELIMITERS, key=regularity)
    header_is_split = any(best in line and re.search(r"[^\W\d]", line) for line in sample)
    # A single column with decimal commas: only its numbers hold the comma.
    return ";" if best == "," and regularity(best)[0] and not header_is_split else best


def _first_sheet(data: bytes) -> list[tuple[object, ...]]:
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    sheet = book.worksheets[0]
    sheet.reset_dimensions()
    return list(sheet.iter_rows(values_only=True))


def _parquet(data: bytes) -> list[tuple[object, ...]]:
    import pyarrow.parquet

    table = pyarrow.parquet.ParquetFile(io.BytesIO(data)).read()
    columns = [[None if v != v else v for v in column.to_pylist()] for column in table.columns]
    return [tuple(table.column_names), *zip(*columns, strict=True)]
