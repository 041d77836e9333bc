"""Files that are not plain text: zip archives, xlsx workbooks and Parquet."""

import datetime as dt
import io
import logging
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from decimal import Decimal
from typing import Any

from markets.errors import InputError, unknown
from scenarios.files import PathLike, check_size
from scenarios.numbers import Typed
from scenarios.reading_options import advice, in_force

MAX_CELLS = 50_000_000
MAX_SHEET_ROWS = 1 << 20

_ZIP, _PARQUET = b"PK\x03\x04", b"PAR1"
_NEVER_CALCULATED = re.compile(rb"</f>(<v ?/>|<v></v>)?</c>")
_log = logging.getLogger("gridbid")

RowsByLine = dict[int, list[str]]


def is_typed(data: bytes) -> bool:
    """Whether `data` is a workbook or Parquet."""
    return data.startswith((_ZIP, _PARQUET))


def check_cells(count: int, path: PathLike) -> None:
    """Refuse a table of `count` cells beyond the limit."""
    if count > MAX_CELLS:
        raise InputError(f"{path}: more than the limit of {MAX_CELLS:,} cells; split it")


def unzipped(data: bytes, path: PathLike) -> bytes:
    """The one file in a zip archive; a workbook, or anything else, as it is."""
    if not data.startswith(_ZIP):
        return data
    with _as_input_error(path, "zip or xlsx"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_size(sum(member.file_size for member in archive.infolist()), path)
        names = [n for n in archive.namelist() if not n.endswith("/") and "__MACOSX" not in n]
        if "[Content_Types].xml" in names:
            return data
        if "content.xml" in names:
            raise InputError(f"{path}: an OpenDocument file; save it as xlsx or CSV")
        if len(names) != 1:
            raise InputError(f"{path}: an archive of {len(names)} files; unpack the one you need")
        content = archive.read(names[0])
    if content.startswith(_ZIP):
        raise InputError(f"{path}: an archive that holds a workbook or an archive; unpack it")
    return content


def typed_rows(data: bytes, path: PathLike) -> RowsByLine:
    """The rows of a workbook or Parquet file that are not empty, as text."""
    if data.startswith(_PARQUET):
        with _as_input_error(path, "Parquet"):
            return _as_text(_parquet(data, path), path)
    with _as_input_error(path, "xlsx"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # openpyxl's remarks on styles and extensions
        return _workbook(data, path)


@contextmanager
def _as_input_error(path: PathLike, kind: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # the libraries raise many unrelated types for a damaged file
        raise InputError(f"{path}: not a readable {kind} file: {str(error)[:200]}") from None


def _workbook(data: bytes, path: PathLike) -> RowsByLine:
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    for sheet in sheets.values():
        sheet.reset_dimensions()  # some writers state a wrong size
    name = _choose_sheet(sheets, path)
    rows = _as_text(_sheet_rows(sheets[name], path), path)
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = (part for part in archive.namelist() if part.startswith("xl/worksheets/"))
        doubtful = any(_NEVER_CALCULATED.search(archive.read(part)) for part in parts)
    if doubtful:
        _refuse_bare_formulas(data, name, path)
    return rows


def _choose_sheet(sheets: dict[str, Any], path: PathLike) -> str:
    """The sheet of the option `sheet`, or else the first visible one with a table."""
    if len(sheets) == 1:
        return next(iter(sheets))
    if (wanted := in_force().sheet) is not None:
        for name in sheets:
            if name.strip().casefold() == wanted.strip().casefold():
                return name
        raise InputError(f"{path}: {unknown('sheet', wanted, sheets)}")
    tables = [n for n, s in sheets.items() if s.sheet_state == "visible" and _has_numbers(s)]
    if len(tables) > 1:
        mend = advice("sheet", tables[1], otherwise="put it first")
        _log.warning("%s: the sheet %r is read; for another, %s", path, tables[0], mend)
    return next(iter(tables or sheets))


def _has_numbers(sheet: Any) -> bool:
    """Unlike a cover sheet or an empty one."""
    rows = sheet.iter_rows(max_row=100, max_col=100, values_only=True)
    cells = (str(cell) for row in rows for cell in row if cell is not None)
    return any(re.fullmatch(r"-?\d[\d.,]*", cell) for cell in cells)


def _sheet_rows(sheet: Any, path: PathLike) -> Iterator[tuple[Any, ...]]:
    for line, row in enumerate(sheet.iter_rows(values_only=True), 1):
        if line > MAX_SHEET_ROWS:
            raise InputError(f"{path}: more than the {MAX_SHEET_ROWS:,} rows of a sheet")
        yield row


def _refuse_bare_formulas(data: bytes, name: str, path: PathLike) -> None:
    """A formula that a script wrote has no value yet, and would read as an empty cell."""
    import openpyxl

    formulas, values = (
        openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=only)[name].iter_rows()
        for only in (False, True)
    )
    for written, calculated in zip(formulas, values, strict=False):
        for formula, cell in zip(written, calculated, strict=False):
            if formula.data_type == "f" and cell.value is None and cell.data_type == "n":
                raise InputError(
                    f"{path}, cell {formula.coordinate}: the formula has never been calculated; "
                    "open the workbook in a spreadsheet program and save it"
                )


def _parquet(data: bytes, path: PathLike) -> Iterator[tuple[Any, ...]]:
    import pyarrow.parquet

    file = pyarrow.parquet.ParquetFile(io.BytesIO(data))
    about = file.metadata
    check_cells(about.num_rows * about.num_columns, path)
    check_size(sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups)), path)
    table = file.read(use_threads=False)
    # pandas stores an index without a name last, under a name of its own making.
    names = ["" if name == "__index_level_0__" else name for name in table.column_names]
    order = sorted(range(len(names)), key=lambda position: names[position] != "")
    yield tuple(names[position] for position in order)
    yield from zip(*(_values(table.column(position)) for position in order), strict=True)


def _values(column: Any) -> list[Any]:
    import pyarrow

    if column.type == pyarrow.float32():  # by way of text, so that 0.1 stays 0.1
        column = column.cast(pyarrow.string()).cast(pyarrow.float64())
    return list(column.to_pylist())


def _as_text(values: Iterable[tuple[Any, ...]], path: PathLike) -> RowsByLine:
    rows, count = {}, 0
    for line, row in enumerate(values, 1):
        count += len(row)
        check_cells(count, path)
        if any(cells := [_text(value) for value in row]):
            rows[line] = cells
    return rows


def _text(value: object) -> str:
    if value is None or value != value:
        return ""
    if isinstance(value, float | Decimal):
        return Typed(str(value).removesuffix(".0"))
    if isinstance(value, dt.datetime) and value.microsecond >= 500_000:
        value += dt.timedelta(seconds=1)  # a spreadsheet's sums of hours fall just short
    if isinstance(value, dt.datetime | dt.time):
        return str(value.replace(microsecond=0))
    return str(value).replace("\xa0", " ").strip()
