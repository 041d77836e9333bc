"""A result's tables on disk.

A run writes its days in *parts*, each a folder that appears whole or not at all, and at its end
merges them into one Parquet file a table. A table is its Parquet file, which says how many days
it holds, followed by the parts that begin on or after that day. So whatever stops a run, what
is on disk reads as a whole number of days.
"""

import shutil
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from markets.errors import InputError
from simulator.recording.schemas import Columns, to_arrow

PARTS = "parts"
_PART_ROWS = 250_000
_PART_DAYS = 28
_DAYS = b"gridbid.days"


class TableWriter:
    """Appends days to the tables in `folder`, holding only a few in memory."""

    def __init__(self, folder: Path, timezone: str, days_written: int = 0) -> None:
        self.folder, self.timezone, self.days_written = folder, timezone, days_written
        self._days: list[Mapping[str, Columns]] = []
        self._rows = 0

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
        end = self.days_written + len(self._days)
        part = self.folder / PARTS / f"{self.days_written:06}-{end:06}"
        draft = part.with_suffix(".tmp")
        draft.mkdir(parents=True, exist_ok=True)
        for name in self._days[0]:
            rows = to_arrow(name, [day[name] for day in self._days], self.timezone)
            with pa.ipc.new_stream(str(draft / f"{name}.arrow"), rows.schema) as file:
                file.write_table(rows)
        draft.rename(part)
        self.days_written, self._days, self._rows = end, [], 0

    def finish(self) -> None:
        """Leave one Parquet file a table."""
        self.flush()
        parts = _parts(self.folder)
        for name in sorted({file.stem for part, _, _ in parts for file in part.iterdir()}):
            self._merge(name, parts[-1][2])
        shutil.rmtree(self.folder / PARTS, ignore_errors=True)

    def _merge(self, name: str, days: int) -> None:
        draft = self.folder / f"{name}.tmp"
        pieces = read_pieces(self.folder, name)
        first = next(pieces)
        labels = [field.name for field in first.schema if not pa.types.is_floating(field.type)]
        schema = first.schema.with_metadata({_DAYS: str(days)})
        options = {"use_dictionary": labels, "write_statistics": [first.schema.names[0]]}
        with pq.ParquetWriter(draft, schema, compression="zstd", **options) as file:
            file.write_table(first)
            for piece in pieces:
                file.write_table(piece)
        draft.replace(self.folder / f"{name}.parquet")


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
