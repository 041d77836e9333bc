"""A table's times: one column or several, points or intervals, with a time zone or without."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from markets.arrays import Bools, Floats
from markets.errors import InputError
from scenarios import clocks
from scenarios.dates import (
    DAY,
    Moments,
    is_clock,
    is_dated,
    offset_seconds,
    read_moments,
    split_intervals,
)
from scenarios.publishers import publisher_of
from scenarios.reading_options import advice
from scenarios.tables import Table

_END = re.compile(r"(^|_)(end|ende|to|bis|until|stop|fin)($|_)")
_COUNTER = re.compile(r"(settlement_?)?(hour(_?ending)?|period[oe]?|stunde|heure|ora|hora|he)")
_EXAMPLE = "it must be a time such as 2025-01-06 14:00"


@dataclass(frozen=True)
class TimeColumns:
    """The keys of the columns that together say when a row holds."""

    date: str
    clock: str | None = None
    counter: str | None = None
    end: str | None = None


@dataclass(frozen=True, eq=False)
class Timeline:
    """When each row holds.

    Attributes:
        starts: Seconds since 1970; NaN for a row in the hour that the clocks skip.
        lengths: Seconds, where the file labels intervals.
        timezone: None if nothing tells; the times are then counted as if they were UTC.
        notes: What was concluded from the file.
    """

    starts: Floats
    lengths: Floats | None
    timezone: str | None
    notes: list[str] = field(default_factory=list)


def time_column(table: Table) -> str | None:
    """The key of the first column that begins with a date."""
    dated = [key for key, cells in table.columns.items() if cells and is_dated(cells[0])]
    return next((key for key in dated if not _END.search(key)), next(iter(dated), None))


def time_columns(table: Table, date: str) -> TimeColumns:
    """The columns that go with the column `date`."""
    others = {key: cells[0] for key, cells in table.columns.items() if key != date}
    timed = [key for key, cell in others.items() if is_clock(cell)]
    end = next(
        (k for k, c in others.items() if _END.search(k) and (k in timed or is_dated(c))), None
    )
    top = read_moments(split_intervals(table.columns[date][:200])[0])
    if np.nan_to_num(top.clock).any():
        return TimeColumns(date, end=end)
    if clock := next((key for key in timed if key != end), None):
        return TimeColumns(date, clock, end=end)
    counters = (key for key, cell in others.items() if _COUNTER.fullmatch(key) and cell.isdigit())
    counter = next(counters, None)
    # Beside dates alone, an end may be the last day or the day after it.
    return TimeColumns(date, counter=counter)


def read_times(table: Table, key: str, timezone: str) -> pd.DatetimeIndex:
    """The column `key` in `timezone`. Times without an offset are local times there."""
    everywhere = np.ones(len(table), bool)
    timeline = read_timeline(table, TimeColumns(key), everywhere, timezone=timezone)
    return clocks.as_index(timeline.starts, timezone)


def read_timeline(
    table: Table,
    columns: TimeColumns,
    filled: Bools,
    *,
    timezone: str | None = None,
    usual_timezone: str | None = None,
    date_order: str | None = None,
) -> Timeline:
    """Read the times. Only rows that are not `filled` may lie in the hour that the clocks skip.

    Offsets in the file come first, then `timezone`, then what the file says of its zone, then
    `usual_timezone`, and last what its changes of the clock show.
    """
    notes: list[str] = []
    starts, ends = split_intervals(table.text(columns.date))
    dates = times = read_moments(starts)
    day_first = _is_day_first(table, columns, dates, date_order, notes)
    if columns.clock:
        starts, ends = split_intervals(table.text(columns.clock))
        times = read_moments(starts)
        table.refuse(np.isnan(times.clock), columns.clock, "it must be a time such as 14:00")
    wall = (dates.day_first if day_first else dates.month_first) + np.nan_to_num(times.clock)
    elapsed = np.zeros(len(wall))
    if columns.counter:
        by_clock, elapsed = _since_midnight(table, columns.counter)
        wall += by_clock
    lengths, labels = None, times.zones or dates.zones
    if columns.end or ends:
        key = columns.end or columns.clock or columns.date
        until = read_moments(table.text(key) if columns.end or not ends else ends)
        lengths = _lengths(table, key, wall, until, day_first)
        if labels is None and until.zones and len(set(until.zones)) == 1:
            labels = until.zones  # one label, after the end, for the whole interval
    elif (times.clock == DAY).any() and not (times.clock == 0).any():
        wall -= times.clock.min()
        notes.append("the times run up to 24:00, so each is taken as the end of its period")

    if (offsets := _offsets(table, columns.clock or columns.date, labels)) is not None:
        offsets = _mended(table, wall + elapsed, offsets, notes)
        zone = timezone or clocks.zone_with_offsets(wall - offsets, offsets)
        return Timeline(wall - offsets + elapsed, lengths, zone, notes)
    local = timezone or _timezone(table, columns, labels, wall, filled, usual_timezone, notes)
    summer = np.ones(len(wall), bool) if elapsed.any() else clocks.is_summer(wall, labels)
    utc = elapsed + (clocks.to_utc(wall, local, summer) if local else wall)
    _check_skipped(table, columns, np.isnan(utc) & filled, local, notes)
    return Timeline(utc, lengths, local, notes)


def _is_day_first(
    table: Table, columns: TimeColumns, dates: Moments, order: str | None, notes: list[str]
) -> bool:
    readings = {"day-first": dates.day_first, "month-first": dates.month_first}
    if order is None and table.headers[columns.date].startswith("MTU"):  # ENTSO-E's own header
        order = "day-first" if np.isfinite(dates.day_first).all() else None
    best = order or min(readings, key=lambda name: np.isnan(readings[name]).sum())
    table.refuse(np.isnan(readings[best]), columns.date, _EXAMPLE + f", or {best}" * bool(order))
    differ = dates.day_first != dates.month_first
    if order or not differ.any() or np.isnan(dates.day_first + dates.month_first).any():
        return best == "day-first"
    # Read the wrong way round, the hours of a series jump by a month at midnight.
    steady = [name for name, days in readings.items() if (np.diff(np.unique(days)) == DAY).all()]
    if len(steady) == 1 and len(np.unique(dates.day_first)) <= len(table) / 2:
        notes.append(f"the dates are read {steady[0]}, since only then do the days follow on")
        return steady[0] == "day-first"
    row = int(np.argmax(differ))
    mend = advice("date_order", *readings, otherwise="write the dates as 2025-01-06")
    raise InputError(
        f"{table.place(row)}: {table.columns[columns.date][row]!r} could have the day or the "
        f"month first; {mend}"
    )


def _lengths(table: Table, key: str, wall: Floats, ends: Moments, day_first: bool) -> Floats | None:
    """How long each interval is on the wall clock, which a change of the clock distorts."""
    days = ends.day_first if day_first else ends.month_first
    table.refuse(np.isnan(days) & np.isnan(ends.clock), key, "the interval's end is not a time")
    if np.isnan(ends.clock).all():
        return None
    by_clock = (ends.clock - wall + 3600) % DAY - 3600
    lengths = np.where(np.isnan(days), by_clock, days + np.nan_to_num(ends.clock) - wall)
    if np.median(lengths) >= DAY - 3600 or np.median(lengths) == 0:
        return None  # days and months follow the calendar
    lengths += np.where((lengths > -3600) & (lengths <= 0), 3600, 0)  # 02:45 until 02:00
    table.refuse(lengths <= 0, key, "the interval must end after it starts")
    return np.ceil(lengths / 60) * 60 + 60 * (lengths % 900 == 840)  # some end at 00:59


def _offsets(table: Table, key: str, labels: Sequence[str] | None) -> Floats | None:
    """Each time's offset from UTC, if the file gives offsets."""
    if labels is None:
        return None
    known = {label: offset_seconds(label) for label in set(labels)}
    offsets = np.array([known[label] for label in labels])
    strange = {x for x in known if x and np.isnan(known[x]) and not clocks.zone_of_label(x)}
    rule = "its time zone is not known; write an offset from UTC, such as +01:00"
    table.refuse(np.array([label in strange for label in labels]), key, rule)
    if "BST" in known or np.isnan(offsets).all():
        return None
    if np.isnan(offsets[0]):
        table.refuse(~np.isnan(offsets), key, "it has an offset from UTC, but the first has none")
    table.refuse(np.isnan(offsets), key, "it needs an offset from UTC, as the first time has")
    return offsets


def _mended(table: Table, wall: Floats, offsets: Floats, notes: list[str]) -> Floats:
    mended = clocks.mended_offsets(wall, offsets)
    if len(odd := np.flatnonzero(mended != offsets)):
        lines = ", ".join(str(table.lines[row]) for row in odd[:10]) + ", …" * (len(odd) > 10)
        notes.append(
            f"the offset from UTC in line{'s' * (len(odd) > 1)} {lines} breaks the run of times, "
            "so that of the neighbouring rows is taken"
        )
    return mended


def _timezone(
    table: Table,
    columns: TimeColumns,
    labels: Sequence[str] | None,
    wall: Floats,
    filled: Bools,
    usual: str | None,
    notes: list[str],
) -> str | None:
    headers = " ".join(table.headers[key] for key in (columns.date, columns.clock) if key)
    stated = next(filter(None, map(clocks.zone_of_label, dict.fromkeys(labels or ()))), None)
    stated = stated or clocks.zone_in_header(headers)
    stated = stated or publisher_of(table.headers.values()).timezone
    # Energy-Charts heads local times `GMT+1` all year round.
    in_doubt = (stated or "").startswith("Etc/") or not (stated or usual)
    if in_doubt and (shown := clocks.zone_shown_by(wall, filled)):
        notes.append(f"the times skip or repeat an hour as the clocks in {shown} do")
        return shown
    return stated or usual


def _since_midnight(table: Table, key: str) -> tuple[Floats, Floats]:
    """Seconds by the clock, for hours from 0 to 23; or elapsed, for a count within each day."""
    count = table.numbers(key)
    position = count - min(count.min(), 1)
    table.refuse(
        (count < 0) | (count % 1 > 0) | (position > 99), key, "it must count the day's periods"
    )
    most = position.max() + 1
    if "period" in key and most not in (23, 24, 25, 46, 48, 50, 92, 96, 100):
        raise InputError(
            f"{table.path}: {table.headers[key]} counts {most:g} a day, which does not tell how "
            "long a period is; give whole days, or times such as 2025-01-06 14:00"
        )
    table.refuse((position > 24) & ("period" not in key), key, "a day has at most 25 hours")
    seconds = position * (3600 if most <= 25 else 1800 if most <= 50 else 900)
    by_clock = "period" not in key and count.min() == 0 and most <= 24
    return seconds * by_clock, seconds * (not by_clock)


def _check_skipped(
    table: Table, columns: TimeColumns, skipped: Bools, zone: str | None, notes: list[str]
) -> None:
    if skipped.any() and publisher_of(table.headers.values()).fills_skipped_hour:
        notes.append(f"{skipped.sum()} rows in the hour that the clocks skip are not read")
    elif skipped.any():
        mend = advice("timezone", "UTC", "Etc/GMT-1", otherwise="write them with an offset")
        rule = f"the clocks in {zone} skip that time; if the times know no clock change, {mend}"
        first = np.arange(len(table)) == np.argmax(skipped)
        table.refuse(first, columns.clock or columns.date, rule + " (UTC+1)" * ("Etc" in mend))
