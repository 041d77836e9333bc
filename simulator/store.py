"""A result's tables on disk.

A run writes its days in *parts*, each a folder that appears whole or not at all, and at its end
merges them into one Parquet file a table. A table is its Parquet file, which says how many days
it holds, followed by the parts that begin on or after that day. So whatever stops a run, what
is on disk reads as a whole number of days.
"""

import shutil
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import chain
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from markets.errors import InputError
from simulator.recording.schemas import TABLES, Columns, schema, to_arrow

PARTS = "parts"
_PART_ROWS = 250_000
_PART_DAYS = 28
_GROUP_ROWS = 1 << 17
_DAYS = b"gridbid.days"


class TableWriter:
    """Appends days to the tables in `folder`, holding only a few in memory."""

    def __init__(self, folder: Path, timezone: str) -> None:
        self._folder, self._timezone = folder, timezone
        self._written = days_written(folder)
        self._days: list[Mapping[str, Columns]] = []
        self._rows = 0

    @property
    def days(self) -> int:
        """How many days the tables have, on disk and in memory."""
        return self._written + len(self._days)

    def append(self, day: Mapping[str, Columns]) -> None:
        """Add one day's rows of every table."""
        self._days.append(day)
        self._rows += sum(len(columns.get("time", ())) for columns in day.values())
        if self._rows > _PART_ROWS or len(self._days) >= _PART_DAYS:
            self.flush()

    def flush(self) -> None:
        """Write the days in memory as one part."""
        if not self._days:
            return
        part = self._folder / PARTS / f"{self._written:06}-{self.days:06}"
        draft = part.with_suffix(".tmp")
        draft.mkdir(parents=True, exist_ok=True)
        for name in self._days[0]:
            rows = to_arrow(name, [day[name] for day in self._days], self._timezone)
            with pa.ipc.new_stream(str(draft / f"{name}.arrow"), rows.schema) as file:
                file.write_table(rows)
        draft.rename(part)
        self._written, self._days, self._rows = self.days, [], 0

    def finish(self) -> None:
        """Leave one Parquet file a table."""
        self.flush()
        if (self._folder / PARTS).exists():
            # Arrow releases the GIL. More than two threads would only cost memory.
            with ThreadPoolExecutor(2) as pool:
                list(pool.map(self._merge, TABLES))
            shutil.rmtree(self._folder / PARTS)

    def _merge(self, name: str) -> None:
        draft = self._folder / f"{name}.tmp"
        fields = schema(name, self._timezone).with_metadata({_DAYS: str(self.days)})
        labels = [field.name for field in fields if not pa.types.is_floating(field.type)]
        options = {"use_dictionary": labels, "write_statistics": fields.names[:1]}
        with pq.ParquetWriter(draft, fields, compression="zstd", **options) as file:
            for group in _regrouped(read_pieces(self._folder, name)):
                file.write_table(group)
        draft.replace(self._folder / f"{name}.parquet")


def days_written(folder: Path) -> int:
    """How many whole days the tables in `folder` hold."""
    merged = folder / "prices.parquet"
    try:
        days = int(pq.read_schema(merged).metadata[_DAYS]) if merged.exists() else 0
    except (pa.ArrowException, OSError, KeyError, TypeError) as error:
        raise InputError(f"{folder}: the table prices is damaged: {error}") from None
    for _, first, end in _parts(folder):
        if first > days:
            raise InputError(f"{folder}: the part with day {days + 1} is missing")
        days = max(days, end)
    return days


def _regrouped(pieces: Iterator[pa.Table]) -> Iterator[pa.Table]:
    """The same rows in groups of one size, so that a file does not depend on where its run
    happened to stop or to write."""
    waiting = next(pieces)
    for piece in chain(pieces, [None]):
        waiting = waiting if piece is None else pa.concat_tables((waiting, piece))
        while len(waiting) >= _GROUP_ROWS:
            yield _compact(waiting[:_GROUP_ROWS])
            waiting = waiting[_GROUP_ROWS:]
    yield _compact(waiting)


def _compact(rows: pa.Table) -> pa.Table:
    """One chunk a column, and only the labels in use, in order of appearance."""
    columns = [column.combine_chunks() for column in rows.columns]
    for index, column in enumerate(columns):
        if pa.types.is_dictionary(column.type):
            codes = column.indices.dictionary_encode()
            names = column.dictionary.take(codes.dictionary)
            columns[index] = pa.DictionaryArray.from_arrays(codes.indices, names, safe=False)
    return pa.Table.from_arrays(columns, schema=rows.schema)


def read_pieces(
    folder: Path, name: str, columns: Sequence[str] | None = None
) -> Iterator[pa.Table]:
    """The table `name` in order, a few days at a time."""
    merged, days = folder / f"{name}.parquet", 0
    try:
        if merged.exists():
            with pq.ParquetFile(merged) as file:
                days = int(file.schema_arrow.metadata[_DAYS])
                for group in range(file.num_row_groups):
                    piece = file.read_row_group(group, columns, use_threads=False)
                    yield piece.replace_schema_metadata()
        for part, first, _ in _parts(folder):
            if first >= days:
                with pa.OSFile(str(part / f"{name}.arrow")) as source:
                    piece = pa.ipc.open_stream(source).read_all()
                yield piece.select(columns) if columns else piece
    except (pa.ArrowException, OSError, KeyError, TypeError) as error:
        raise InputError(f"{folder}: the table {name} is damaged: {error}") from None


def read_table(
    folder: Path,
    name: str,
    columns: Sequence[str] | None = None,
    where: pc.Expression | None = None,
) -> pa.Table:
    """The table `name`, or only some of its `columns` and the rows `where` a condition holds."""
    pieces = [p if where is None else p.filter(where) for p in read_pieces(folder, name, columns)]
    if not pieces:
        raise InputError(f"{folder}: the table {name} is missing; no day has been written to it")
    return pa.concat_tables(pieces)


def _parts(folder: Path) -> list[tuple[Path, int, int]]:
    """The complete parts, each with its first day and the day after its last."""
    names = sorted((folder / PARTS).glob("??????-??????"))
    return [(part, int(part.name[:6]), int(part.name[7:])) for part in names]
