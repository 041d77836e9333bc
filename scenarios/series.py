"""Evaluating a scenario's series on its calendar."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from markets.arrays import Floats
from markets.calendar import Calendar
from markets.errors import InputError, unknown
from scenarios.generated import generate
from scenarios.resampling import from_periods, from_profile, from_times
from scenarios.series_schema import FileSeries, GeneratedSeries, Series
from scenarios.tables import Table, column_key, read_table
from scenarios.timestamps import read_times, time_column

_COUNTERS = ("", "period", "hour")


class SeriesReader:
    """Gives a value for every period of `calendar`, reading each file once."""

    def __init__(self, calendar: Calendar, seed: int, named: Mapping[str, Series]) -> None:
        self._calendar, self._seed, self._named = calendar, seed, named
        self._by_text: dict[str, Floats] = {}
        self._tables: dict[str, Table] = {}
        self._times: dict[tuple[str, str], pd.DatetimeIndex] = {}

    def values(
        self, series: Series, label: str, least: float = -np.inf, most: float = np.inf
    ) -> Floats:
        """The series, between `least` and `most`. `label` picks a generated series' weather."""
        values = self._evaluate(series, label)
        if values.min() < least or values.max() > most:
            position = int(np.argmax((values < least) | (values > most)))
            when = f" at {self._calendar.times[position]:%Y-%m-%d %H:%M}" * bool(np.ptp(values))
            rule = f"between {least:g} and {most:g}" if most < np.inf else f"{least:g} or more"
            raise InputError(f"is {values[position]:g}{when}; it must be {rule}")
        return values

    def _evaluate(self, series: Series, label: str) -> Floats:
        calendar = self._calendar
        if isinstance(series, float | int):
            return np.broadcast_to(float(series), len(calendar.times))
        if isinstance(series, tuple):
            return from_profile(series, calendar)
        if isinstance(series, GeneratedSeries):
            if series.generate in ("wind", "solar") and series.mean >= 1:
                raise InputError(f"mean is {series.mean:g}; it is a share of capacity, below 1")
            return generate(series, calendar, self._seed, label)
        if isinstance(series, FileSeries):
            return self._from_file(series) * series.scale
        if isinstance(series, str):
            if series not in self._by_text:
                self._by_text[series] = self._from_text(series)
            return self._by_text[series]
        return self._from_pandas(series)

    def _from_text(self, text: str) -> Floats:
        if Path(text).is_absolute():
            return self._from_file(FileSeries(file=text))
        if text not in self._named:
            raise InputError(
                f"is no number and no file, and an {unknown('series', text, self._named)}"
            )
        series = self._named[text]
        if isinstance(series, str) and not Path(series).is_absolute():
            raise InputError(f"the series {text!r} is {series!r}, but there is no such file")
        return self._evaluate(series, text)

    def _from_file(self, series: FileSeries) -> Floats:
        if series.file not in self._tables:
            self._tables[series.file] = read_table(series.file)
        table = self._tables[series.file]
        if not len(table):
            raise InputError(f"{series.file}: there is no row under the header")
        clock = time_column(table)
        key = _value_column(table, series.column, clock)
        if clock is None:
            return self._without_times(table, key, series.repeat)
        if series.repeat:
            raise InputError(f"{series.file} has times, so it cannot repeat; leave repeat out")
        timezone = series.timezone or self._calendar.timezone
        if (series.file, timezone) not in self._times:
            self._times[series.file, timezone] = read_times(table, clock, timezone)
        values = table.numbers(key, blank=np.nan)
        return from_times(self._times[series.file, timezone], values, self._calendar, table.place)

    def _without_times(self, table: Table, key: str, repeat: bool) -> Floats:
        if not any(map(str.isalpha, table.headers[key])):
            raise InputError(f"{table.path}: the first row must be a header, such as demand")
        for counter in ("period", "hour"):
            if counter in table:
                count = table.numbers(counter)
                first = 1 if counter == "period" else min(count[0], 1)
                rule = "the rows must count up by one from the start"
                table.refuse(count != first + np.arange(len(table)), counter, rule)
        if len(table.columns) == 1:
            skipped = np.diff(table.lines, prepend=table.lines[0]) > 1
            table.refuse(skipped, key, "the line before it is empty; fill the gap")
        values = table.numbers(key)
        if repeat and len(values) not in (24, 48, 96):
            raise InputError(f"{table.path}: a day has 24, 48 or 96 rows, not {len(values)}")
        if repeat:
            return from_profile(values, self._calendar)
        if "hour" in table and self._calendar.period_minutes != 60:
            values = np.repeat(values, 60 // self._calendar.period_minutes)
        return from_periods(values, self._calendar)

    def _from_pandas(self, series: pd.Series) -> Floats:
        times = series.index
        if not isinstance(times, pd.DatetimeIndex) or not len(times) or times.hasnans:
            raise InputError("a pandas Series needs a time for each value as its index")
        if not pd.api.types.is_numeric_dtype(series) or np.isinf(series).any():
            raise InputError("a pandas Series must hold finite numbers")
        if times.tz is None:
            times = times.tz_localize(self._calendar.timezone, ~times.duplicated(), "NaT")
            if times.hasnans:
                skipped = series.index[times.isna()][0]
                raise InputError(f"the clocks skip {skipped}; give the index a time zone")
        values = series.to_numpy(float, na_value=np.nan)
        return from_times(times, values, self._calendar, lambda row: f"row {row + 1}")


def _value_column(table: Table, column: str | None, clock: str | None) -> str:
    """The column of that name or with that unique part of a name; without one, the only column."""
    keys = [key for key in table.columns if key != clock and key not in _COUNTERS]
    headers = [table.headers[key] for key in keys]
    wanted = column_key(column or "")
    matches = [wanted] if wanted in keys else [key for key in keys if wanted in key]
    if len(matches) == 1:
        return matches[0]
    if column and not matches:
        raise InputError(f"{table.path}: {unknown('column', column, headers)}")
    if not matches:
        raise InputError(f"{table.path}: there is no column of values")
    choices = ", ".join(table.headers[key] for key in matches)
    raise InputError(f"{table.path}: choose one of {choices} with {{file: …, column: …}}")
