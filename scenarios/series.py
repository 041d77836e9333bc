"""Evaluating a scenario's series on its calendar."""

import logging
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from markets.arrays import Floats
from markets.calendar import MINUTES_A_DAY, Calendar
from markets.errors import InputError, unknown
from scenarios.dates import is_clock, read_moments, split_intervals
from scenarios.generated import generate
from scenarios.reading_options import Spelling
from scenarios.resampling import from_periods, from_profile, from_steps, gap_advice
from scenarios.series_file import SeriesFile, conversion, options_in_force, values_of
from scenarios.series_schema import FileSeries, GeneratedSeries, MonthlySeries, Series
from scenarios.steps import Steps, steps_of_series
from scenarios.tables import Table

_log = logging.getLogger("gridbid")


class SeriesReader:
    """Gives a value for every period of `calendar`, reading each file once."""

    def __init__(self, calendar: Calendar, seed: int, named: Mapping[str, Series]) -> None:
        self._calendar, self._seed, self._named = calendar, seed, named
        self._by_text: dict[str, Floats] = {}
        self._reported: set[str] = set()
        self._files: dict[tuple[str | None, ...], SeriesFile] = {}

    def values(
        self, series: Series, label: str, least: float = -np.inf, most: float = np.inf
    ) -> Floats:
        """The series, between `least` and `most`. `label` picks a generated series' weather."""
        with np.errstate(over="ignore", invalid="ignore"):
            values = self._evaluate(series, label)
        if not np.isfinite(values).all():
            raise InputError("has values too large to compute with; check its scale")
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
        if isinstance(series, MonthlySeries):
            return np.array(series.monthly)[calendar.times.month - 1]
        if isinstance(series, FileSeries):
            return self._from_file(series) * series.scale
        if isinstance(series, str):
            if series not in self._by_text:
                self._by_text[series] = self._from_text(series)
            return self._by_text[series]
        steps = steps_of_series(series, calendar.timezone, 60 * calendar.period_minutes)
        return from_steps(steps, calendar)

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
        with options_in_force(series, Spelling.SERIES):
            key = (series.file, series.encoding, series.sheet)
            if key not in self._files:
                self._files[key] = SeriesFile(series.file)
            file = self._files[key]
            if not file.has_times:
                return self._without_times(file, series)
            if series.repeat:
                raise InputError(f"{series.file} has times, so it cannot repeat; leave repeat out")
            column = file.read(series, self._calendar.timezone, 60 * self._calendar.period_minutes)
            for note in column.notes:
                self._report(f"{series.file}: {note}")
            _warn_of_double_scaling(series, column.unit_in_file, column.converted)
            return from_steps(column.steps, self._calendar)

    def _report(self, note: str) -> None:
        if note not in self._reported:
            self._reported.add(note)
            _log.warning("%s", note)

    def _without_times(self, file: SeriesFile, series: FileSeries) -> Floats:
        table, key, _ = file.select(series)
        if not any(map(str.isalpha, table.headers[key])):
            raise InputError(f"{table.path}: the first row must be a header, such as demand")
        minutes = _row_minutes(table) or self._calendar.period_minutes
        if len(file.layout.table.columns) == 1:
            skipped = np.diff(table.lines, prepend=table.lines[0]) > 1
            table.refuse(skipped, key, "the line before it is empty; fill the gap")
        values = _without_gaps(table, key, series.fill)
        if series.repeat:
            if len(values) not in (24, 48, 96):
                raise InputError(f"{table.path}: a day has 24, 48 or 96 rows, not {len(values)}")
            minutes = MINUTES_A_DAY // len(values)
        unit = file.unit(key, series)
        factor = conversion(unit, 60.0 * minutes)
        _warn_of_double_scaling(series, unit, factor != 1)
        if series.repeat:
            return from_profile(values * factor, self._calendar)
        quarters, size = (
            np.repeat(values * factor, minutes // 15),
            self._calendar.period_minutes // 15,
        )
        by_period = quarters[: len(quarters) // size * size].reshape(-1, size).mean(1)
        return from_periods(by_period, self._calendar)


def _row_minutes(table: Table) -> int | None:
    """How long a row holds, if a column of hours or of times of day tells; checks their order."""
    for counter in ("period", "hour"):
        if counter in table and not is_clock(table.columns[counter][0]):
            count = table.numbers(counter)
            first = 1 if counter == "period" else min(count[0], 1)
            rule = "the rows must count up by one from the start"
            table.refuse(count != first + np.arange(len(table)), counter, rule)
    for key, cells in table.columns.items():
        if is_clock(cells[0]) and len(cells) > 1:
            clock = read_moments(split_intervals(cells)[0]).clock / 60
            step = int(clock[1]) if clock[1] in (15, 30) else 60
            rule = f"without dates, the times must go from 00:00 in steps of {step} minutes"
            table.refuse(clock != np.arange(len(cells)) * step % MINUTES_A_DAY, key, rule)
            return step
    return 60 if "hour" in table and "period" not in table else None


def _without_gaps(table: Table, key: str, fill: str | None) -> Floats:
    values = values_of(table, key)
    if fill:
        rows = np.arange(len(values))
        steps, note = Steps(rows * 60, rows * 60 + 60, values, table.place).filled(fill)
        values = steps.values
        if note:
            _log.warning("%s: %s: %s", table.path, table.headers[key], note)
    mend = "the first and last rows need a value" if fill else gap_advice()
    table.refuse(np.isnan(values), key, mend)
    return values


def _warn_of_double_scaling(series: FileSeries, unit: str | None, converted: bool) -> None:
    if converted and series.scale != 1 and series.unit is None:
        _log.warning(
            "%s: %s is converted to MW, and then scaled by %g; if scale is meant to convert, "
            "leave it out, and if not, give unit: %s",
            *(series.file, unit, series.scale, unit),
        )
