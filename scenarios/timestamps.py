"""A table's column of times."""

import re

import numpy as np
import pandas as pd

from markets.errors import InputError
from scenarios.tables import Table

_LOOKS_LIKE_A_DATE = re.compile(r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{2,4}")
_OFFSET = re.compile(r"\d\d:\d\d.*(Z|[+-]\d\d(:?\d\d)?)$")


def time_column(table: Table) -> str | None:
    """The key of the first column that begins with a date."""
    dated = (key for key, cells in table.columns.items() if _LOOKS_LIKE_A_DATE.match(cells[0]))
    return next(dated, None)


def read_times(table: Table, key: str, timezone: str) -> pd.DatetimeIndex:
    """The column `key` in `timezone`. Times without an offset are local times there."""
    cells = table.text(key)
    if _OFFSET.search(cells[0]):
        table.refuse(
            np.array([not _OFFSET.search(cell) for cell in cells]),
            key,
            "it needs an offset from UTC, as the first time has",
        )
        times = pd.to_datetime(cells, format="ISO8601", utc=True, errors="coerce")
        table.refuse(times.isna(), key, "it must be a time such as 2025-01-06T14:00+01:00")
        return times.tz_convert(timezone).as_unit("s")
    naive = _naive_times(table, key)
    # Of two equal times in October, the first is summer time.
    times = naive.tz_localize(timezone, ambiguous=~naive.duplicated(), nonexistent="NaT")
    table.refuse(
        times.isna(),
        key,
        f"the clocks in {timezone} skip that time; if the file's times know no clock change, "
        "give the series a timezone such as UTC, or Etc/GMT-1 for UTC+1",
    )
    return times.as_unit("s")


def _naive_times(table: Table, key: str) -> pd.DatetimeIndex:
    cells = table.columns[key]
    if re.match(r"\d{4}", cells[0]):
        table.refuse(
            np.array([bool(_OFFSET.search(cell)) for cell in cells]),
            key,
            "it has an offset from UTC, but the first time has none",
        )
        readings = [pd.to_datetime(cells, format="ISO8601", errors="coerce")]
    else:
        orders = (True,) if "." in cells[0][:3] else (True, False)
        readings = [_read_with_year_last(cells, day_first) for day_first in orders]
    complete = [times for times in readings if not times.hasnans]
    if not complete:
        best = min(readings, key=lambda times: times.isna().sum())
        table.refuse(best.isna(), key, "it must be a time such as 2025-01-06 14:00")
    if len(complete) == 1 or complete[0].equals(complete[1]):
        return complete[0]
    # Read the wrong way round, the days of a series jump by months.
    spans = [times.max() - times.min() for times in complete]
    if spans[0] == spans[1] or (complete[0] == complete[0].normalize()).all():
        raise InputError(
            f"{table.place(0)}: {cells[0]!r} and the dates after it could have the day or the "
            "month first; write them as 2025-01-06"
        )
    return complete[int(np.argmin(spans))]


def _read_with_year_last(cells: tuple[str, ...], day_first: bool) -> pd.DatetimeIndex:
    pattern = (
        r"^(\d\d?)[-/.](\d\d?)[-/.](\d{4}|\d\d)"
        r"(?:[ T,]+(\d\d?):(\d\d)(?::(\d\d))?\s*([AaPp][Mm])?)?$"
    )
    parts = pd.Series(cells, dtype=object).str.extract(pattern)
    first, second, year, hour, minute, seconds = (parts[i].astype(float) for i in range(6))
    half = parts[6].fillna("").astype(str).str.upper()
    fields = {
        "year": year.where(year > 99, year + 2000),
        "month": second if day_first else first,
        "day": first if day_first else second,
        "hour": hour.where(half == "", hour % 12 + 12 * (half == "PM")).fillna(0),
        "minute": minute.fillna(0),
        "second": seconds.fillna(0),
    }
    return pd.DatetimeIndex(pd.to_datetime(pd.DataFrame(fields), errors="coerce"))
