"""A file's cells as rows of text: delimited text, xlsx or Parquet."""

import csv
import io
import re
from collections import Counter
from dataclasses import dataclass
from itertools import islice

from markets.errors import InputError
from scenarios.files import PathLike, decode, read_bytes
from scenarios.typed_files import check_cells, is_typed, typed_rows, unzipped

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
    data = unzipped(read_bytes(path), path)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: an old or encrypted Excel file; save it as xlsx or CSV")
    if not is_typed(data):
        return _delimited(decode(data, path), path)
    rows = typed_rows(data, path)
    return Rows(list(rows.values()), list(rows), None)


def guarded(value: object) -> object:
    """`value`, behind an apostrophe if it is text that a spreadsheet would take for a formula."""
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value


def _unguarded(cell: str) -> str:
    return cell[1:] if cell[:1] == "'" and _FORMULA.match(cell) else cell


def _delimited(text: str, path: PathLike) -> Rows:
    if re.match(r"\s*(<(\?xml|!doctype|html)|[\[{]\s*[\"{]\w*\W)", text[:200], re.IGNORECASE):
        raise InputError(f"{path}: XML, HTML or JSON, not a table; download it as CSV or xlsx")
    # Excel's own first line, which names the delimiter.
    declared = re.match(r'"?sep=([^"\n])"?\n', text)
    delimiter = declared[1] if declared else _likeliest_delimiter(text)
    check_cells(text.count(delimiter) + text.count("\n"), path)
    # What cannot be seen: the marks of files joined end to end, and spaces from web pages.
    text = text.replace("\ufeff", "").replace("\xa0", " ")
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=delimiter != " ")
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
    if cells and "\n" in cells[-1][-1] and text.count('"') % 2:
        raise InputError(f"{path}, line {lines[-1]}: a quote is opened and not closed")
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
    header_is_split = any(best in line and re.search(r"[^\W\d]|[/:]|\d-", line) for line in sample)
    # A single column with decimal commas: only its numbers hold the comma.
    return ";" if best == "," and regularity(best)[0] and not header_is_split else best
