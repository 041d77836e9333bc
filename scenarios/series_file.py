"""Reading one time series from a user's file, with an account of how it was understood."""

from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd
from pydantic import ValidationError

from markets.arrays import Bools, Floats
from markets.errors import InputError
from scenarios.clocks import as_index
from scenarios.files import PathLike
from scenarios.measures import in_megawatts, is_price, split_unit
from scenarios.problems import dotted, explain
from scenarios.reading_options import Spelling, advice, in_force, using
from scenarios.series_layout import MISSING, choose, read_layout
from scenarios.series_schema import SeriesOptions
from scenarios.steps import MAX_STEPS, Steps, steps_of
from scenarios.tables import Table
from scenarios.timestamps import Timeline, read_timeline


@dataclass(frozen=True, eq=False)
class Column:
    """A series as it was understood.

    Attributes:
        unit: Of the values; power and energy are in MW.
        converted: Whether that changed the numbers.
        timezone: None if nothing tells; the times are then counted as if they were UTC.
        notes: What was concluded, converted, filled or passed over.
    """

    name: str
    unit: str | None
    unit_in_file: str | None
    converted: bool
    timezone: str | None
    steps: Steps
    notes: tuple[str, ...]

    def series(self, period_minutes: int | None = None) -> pd.Series:
        """A value for each step of the file, or for each period; NaN in gaps."""
        if period_minutes is None:
            whole = self.steps.complete()
            starts, values = whole.starts, whole.values
        else:
            length, first = 60 * period_minutes, self.steps.starts[:1]
            wall = as_index(first, self.timezone).tz_localize(None).asi8[0]
            if (self.steps.ends[-1] - first[0]) / length > MAX_STEPS:
                raise InputError(f"{self.name}: beyond the limit of {MAX_STEPS:,} periods")
            starts = np.arange(first[0] - wall % length, self.steps.ends[-1], length)
            values = self.steps.means(starts, length)
        series = pd.Series(values, as_index(starts, self.timezone).rename("time"), name=self.name)
        series.attrs = {"unit": self.unit, "notes": list(self.notes)}
        return series


def read_series(
    path: PathLike,
    column: str | None = None,
    *,
    period_minutes: int | None = None,
    where: Mapping[str, str] | None = None,
    timezone: str | None = None,
    date_order: Literal["day-first", "month-first"] | None = None,
    unit: str | None = None,
    fill: Literal["linear", "previous", "zero"] | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> pd.Series:
    """One series of a table or a platform's download, indexed by the start of each step.

    Gaps are NaN, and power and energy are in MW. The index has no time zone if neither the file
    nor `timezone` gives one. `attrs` holds the `unit` and `notes` on how the file was read.

    Args:
        column: A name or a unique part of one; needed if the file has several series.
        period_minutes: 15, 30 or 60: finer values are averaged, and coarser ones held.
        where: Only the rows with this text in these columns.
        timezone: Of times without an offset, in place of what the file says.
        date_order: Of dates such as 01/02/2025.
        unit: In place of the file's.
        fill: How to fill the gaps between values.
        decimal: The decimal mark.
        encoding: The code page of a file that is not Unicode.
        sheet: Of a workbook that has several.
    """
    if period_minutes not in (None, 15, 30, 60):
        raise InputError(f"period_minutes is {period_minutes!r}; it must be 15, 30 or 60")
    options = series_options(
        column=column, where=where, timezone=timezone, date_order=date_order, unit=unit,
        fill=fill, decimal=decimal, encoding=encoding, sheet=sheet,
    )  # fmt: skip
    with options_in_force(options):
        return SeriesFile(path).read(options).series(period_minutes)


def series_options(**given: Any) -> SeriesOptions:
    """Checked options."""
    try:
        return SeriesOptions.model_validate(given)
    except ValidationError as error:
        causes = explain(error, SeriesOptions)
        raise InputError(*(f"{dotted(key)}: {cause}" for key, cause in causes)) from None


def options_in_force(
    options: SeriesOptions, spelling: Spelling | None = None
) -> AbstractContextManager[None]:
    """The block in which to read with `options`; its messages name them as flags or keywords."""
    usual = Spelling.FLAG if in_force().spelling is Spelling.FLAG else Spelling.KEYWORD
    return using(
        encoding=options.encoding,
        sheet=options.sheet,
        spelling=spelling or usual,
        offered={name: name for name in SeriesOptions.model_fields},
    )


class SeriesFile:
    """A file from which several series may be taken; it and its times are read once."""

    def __init__(self, path: PathLike) -> None:
        self.layout = read_layout(path)
        self._timelines: dict[object, Timeline] = {}

    @property
    def has_times(self) -> bool:
        """Whether the rows have dates."""
        return self.layout.times is not None

    def select(
        self, options: SeriesOptions, prices_of: str | None = None
    ) -> tuple[Table, str, list[str]]:
        """The chosen rows, the chosen column's key, and notes."""
        table = self.layout.table
        key, rows, notes = choose(self.layout, options.column, options.where or {}, prices_of)
        table = table if len(rows) == len(table) else table.only(rows)
        table = replace(table, decimal=options.decimal) if options.decimal else table
        return table, key, [*self.layout.notes, *notes]

    def unit(self, key: str, options: SeriesOptions) -> str | None:
        """The column's unit. That of `price_mwh` is not energy."""
        unit = self.layout.unit(key)
        if in_megawatts(unit) and is_price(self.layout.table.headers[key], unit):
            unit = f"per {unit}"
        return options.unit or unit

    def read(
        self,
        options: SeriesOptions,
        usual_timezone: str | None = None,
        lone_length: int = 3600,
        prices_of: str | None = None,
    ) -> Column:
        """The series that `options` choose; see `read_timeline`, `steps_of` and `choose`."""
        table, key, notes = self.select(options, prices_of)
        values = values_of(table, key)
        timeline = self._timeline(table, ~np.isnan(values), options, usual_timezone)
        notes += timeline.notes
        self._refuse_mixed_rows(table, timeline)
        rows = _rows_that_count(timeline, values, notes)
        if not len(rows):
            raise InputError(f"{table.path}: all of its times are skipped by the clocks")
        steps = steps_of(
            as_index(timeline.starts[rows], timeline.timezone),
            values[rows],
            lambda row: table.place(rows[row]),
            lone_length,
            None if timeline.lengths is None else timeline.lengths[rows],
        )
        name, unit = table.headers[key], self.unit(key, options)
        factor = conversion(unit, steps.ends - steps.starts)
        if converted := bool(np.any(factor != 1)):
            with np.errstate(over="ignore"):
                steps = replace(steps, values=steps.values * factor)
            notes.append(f"{unit} in steps of {steps.usual / 60:g} minutes are converted to MW")
        if options.fill:
            steps, note = steps.filled(options.fill)
            notes += [note] if note else []
        shown = "MW" if in_megawatts(unit) else unit
        return Column(name, shown, unit, converted, timeline.timezone, steps, tuple(notes))

    def _timeline(
        self, table: Table, filled: Bools, options: SeriesOptions, usual: str | None
    ) -> Timeline:
        if self.layout.times is None:
            raise InputError(f"{table.path}: no column holds times such as 2025-01-06 14:00")
        key = (tuple(table.lines), filled.tobytes(), options.timezone, options.date_order, usual)
        if key not in self._timelines:
            self._timelines[key] = read_timeline(
                table,
                self.layout.times,
                filled,
                timezone=options.timezone,
                usual_timezone=usual,
                date_order=options.date_order,
            )
        return self._timelines[key]

    def _refuse_mixed_rows(self, table: Table, timeline: Timeline) -> None:
        """A time may not repeat; where a label tells its rows apart, say how to choose."""
        starts = timeline.starts
        for row in np.flatnonzero(pd.Index(starts).duplicated() & ~np.isnan(starts))[:1]:
            earlier = int(np.argmax(starts == starts[row]))
            when = as_index(starts[[row]], timeline.timezone)[0]
            mend = "keep one row"
            if when.month in (10, 11) and when.weekday() in (6, 0) and when.hour < 4:
                zone = advice("timezone", "Europe/Brussels", otherwise="write offsets from UTC")
                mend += f", or if the clocks go back then, {zone}"
            for key in self.layout.value_keys:
                first, second = table.columns[key][earlier], table.columns[key][row]
                if first != second and _is_label(first) and _is_label(second):
                    mend = advice("where", {table.headers[key]: first}, otherwise=mend)
                    mend = f"the rows differ in {table.headers[key]}, so {mend}"
                    break
            raise InputError(
                f"{table.place(row)}: the time {when:%Y-%m-%d %H:%M} is given twice, first in "
                f"line {table.lines[earlier]}; {mend}"
            )


def values_of(table: Table, key: str) -> Floats:
    """A column of numbers, with NaN for the words and signs that stand for no value."""
    cells = table.columns[key]
    if marks := {cell for cell in set(cells) if cell and cell.casefold() in MISSING}:
        table = replace(table, columns={key: tuple("" if c in marks else c for c in cells)})
    # ENTSO-E's oldest downloads repeat the header's currency in each cell.
    suffix = " " + (split_unit(table.headers[key])[1] or "").partition("/")[0]
    if any(cell.endswith(suffix) for cell in cells[:200]):
        bare = tuple(cell.removesuffix(suffix) for cell in table.columns[key])
        table = replace(table, columns={key: bare})
    return table.numbers(key, blank=np.nan)


def conversion(unit: str | None, seconds: Any) -> Any:
    """The factor that makes MW of power, or of energy in steps of `seconds`; else 1."""
    factor, is_energy = in_megawatts(unit) or (1.0, False)
    return factor * 3600 / seconds if is_energy else factor


def _is_label(cell: str) -> bool:
    return any(map(str.isalpha, cell)) and cell.casefold() not in MISSING


def _rows_that_count(timeline: Timeline, values: Floats, notes: list[str]) -> Any:
    """Not the skipped hour, nor the empty rows between values that are coarser than the rows."""
    real = ~np.isnan(timeline.starts)
    starts, present = timeline.starts, real & ~np.isnan(values)
    if timeline.lengths is None and 24 <= present.sum() <= real.sum() // 2 + 1:
        times = np.sort(starts[present]).astype(np.int64)
        step = np.gcd.reduce(np.diff(times))
        on_grid = real & ((starts - times[0]) % max(step, 1) == 0)
        if step in (1800, 3600) and on_grid.sum() < real.sum():
            notes.append(f"there is a value every {step // 60} minutes, and empty rows between")
            return np.flatnonzero(on_grid)
    return np.flatnonzero(real)
