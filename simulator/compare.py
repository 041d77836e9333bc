"""Simulated prices against observed ones."""

import datetime as dt
import logging
import re
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from markets.arrays import Floats, Ints
from markets.errors import InputError, unknown
from scenarios.clocks import as_index, is_summer, to_utc, zone_with_offsets
from scenarios.files import PathLike
from scenarios.measures import in_megawatts
from scenarios.reading_options import FILE_OPTIONS, advice, using
from scenarios.series_file import Column, SeriesFile, options_in_force, series_options
from scenarios.series_schema import SeriesOptions
from scenarios.steps import MAX_STEPS, steps_of, steps_of_series
from simulator.results import Results

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Time = str | dt.date

_RESULT_OPTIONS = {name: name for name in FILE_OPTIONS} | {
    "column": "zone",
}
_log = logging.getLogger("gridbid")


@dataclass(frozen=True, eq=False)
class Comparison:
    """Two series of prices in the periods that both have.

    Attributes:
        prices: The columns `simulated` and `observed`, by time.
        column: The name of the observed series.
        left_out: Periods between the first and the last in which a price is missing.
        notes: How the series were read and aligned.
    """

    zone: str
    column: str
    prices: pd.DataFrame
    period_minutes: int
    left_out: int
    notes: tuple[str, ...]

    @cached_property
    def scores(self) -> dict[str, float]:
        """`mae`, `rmse`, `bias` (simulated less observed), `correlation`, and figures of each side.

        The correlation is NaN if a side never varies.
        """
        simulated, observed = self.prices.simulated.to_numpy(), self.prices.observed.to_numpy()
        error = simulated - observed
        scores = {
            "mae": np.abs(error).mean(),
            "rmse": np.sqrt((error**2).mean()),
            "bias": error.mean(),
            "correlation": _correlation(simulated, observed),
        }
        for side, prices in self.prices.items():
            by_day = prices.groupby(prices.index.date)
            scores |= {
                f"{side}_mean": prices.mean(),
                f"{side}_std": prices.std(ddof=0),
                f"{side}_daily_spread": (by_day.max() - by_day.min()).mean(),
                f"{side}_min": prices.min(),
                f"{side}_max": prices.max(),
                f"{side}_negative_hours": (prices < 0).sum() * self.period_minutes / 60,
            }
        return {name: float(value) for name, value in scores.items()}

    def plot(self) -> "Figure":
        """The three plots in one figure."""
        from simulator.plots.compare import plot_comparison

        return plot_comparison(self)

    def plot_series(self, ax: "Axes | None" = None) -> "Axes":
        """Both prices over time; for a long run, daily means and ranges."""
        from simulator.plots.compare import plot_series

        return plot_series(self, ax)

    def plot_duration(self, ax: "Axes | None" = None) -> "Axes":
        """Both prices sorted from highest to lowest."""
        from simulator.plots.compare import plot_duration

        return plot_duration(self, ax)

    def plot_scatter(self, ax: "Axes | None" = None) -> "Axes":
        """Each period's simulated price against the observed one."""
        from simulator.plots.compare import plot_scatter

        return plot_scatter(self, ax)


def compare_prices(
    result: Results | PathLike | pd.Series,
    observed: PathLike | pd.Series,
    *,
    zone: str | None = None,
    start: Time | None = None,
    end: Time | None = None,
    result_timezone: str | None = None,
    **options: Any,
) -> Comparison:
    """Match two series by the instant, at the coarser of their resolutions.

    Args:
        result: A result or its folder, or simulated prices as a file or a Series.
        observed: A file or a Series. Times without a zone are taken as the result's.
        zone: Needed if the result has several.
        start: The first day, or the first time, in the result's local time.
        end: The last day, or the time before which to stop.
        result_timezone: The clock that the result's times really follow, in place of the one that
            they are labelled with: `Etc/GMT-1` for a German scenario imported from ASSUME.
        options: How to read `observed`, as for `scenarios.read_series`: `column`, `timezone`, …
    """
    reading = series_options(**options)
    series_options(timezone=result_timezone)
    with options_in_force(series_options()):
        with using(offered=_RESULT_OPTIONS):
            ours = _simulated(result, zone, result_timezone)
        theirs = _observed(observed, reading, ours)
        timezone = ours.timezone or theirs.timezone or "UTC"
        if ours.timezone is None:
            ours = _relabelled(ours, timezone)
        length = max(ours.steps.usual, theirs.steps.usual)
        starts = _common_periods(ours, theirs, length, timezone)
        starts = _between(starts, start, end, timezone)
        prices = pd.DataFrame(
            {
                "simulated": ours.steps.means(starts, length),
                "observed": theirs.steps.means(starts, length),
            },
            index=as_index(starts, timezone).rename("time"),
        )
        complete = prices.dropna()
        if complete.empty:
            raise InputError(f"{theirs.name} has no value in the periods that are compared")
        prices = prices.loc[complete.index[0] : complete.index[-1]]
        doubts = [*_gaps(prices), *_misalignment(prices, length)]
    for doubt in doubts:
        _log.warning("%s", doubt)
    notes = [*ours.notes, *theirs.notes, *_averaging(ours, theirs, length), *doubts]
    left_out = len(prices) - len(complete)
    return Comparison(ours.name, theirs.name, complete, length // 60, left_out, tuple(notes))


def _simulated(
    result: Results | PathLike | pd.Series, zone: str | None, timezone: str | None
) -> Column:
    if isinstance(result, pd.Series):
        column = _from_pandas(result, zone or "simulated", None)
    elif isinstance(result, Results) or not Path(result).is_file():
        results = result if isinstance(result, Results) else Results(result)
        zones = results.summary["zones"]
        if zone is None and len(zones) > 1:
            mend = advice("column", zones[0])
            raise InputError(f"the result has the zones {', '.join(zones)}; for example, {mend}")
        if zone is not None and zone not in zones:
            raise InputError(unknown("zone", zone, zones))
        zone = zone or zones[0]
        column = _from_pandas(results.prices[zone], zone, None)
    else:
        column = SeriesFile(result).read(series_options(column=zone))
    return _relabelled(column, timezone) if timezone else column


def _observed(observed: PathLike | pd.Series, options: SeriesOptions, ours: Column) -> Column:
    if isinstance(observed, pd.Series):
        name = "observed" if observed.name is None else str(observed.name)
        column = _from_pandas(observed, name, options.timezone or ours.timezone)
        if options.fill:
            steps, note = column.steps.filled(options.fill)
            column = replace(column, steps=steps, notes=(note,) if note else ())
        return column
    with options_in_force(options):
        column = SeriesFile(observed).read(options, ours.timezone, ours.steps.usual, ours.name)
        if in_megawatts(column.unit):
            raise InputError(
                f"{observed}: {column.name} is in {column.unit_in_file}, so it is no price; "
                + advice("column", "Price")
            )
    return column


def _from_pandas(series: pd.Series, name: str, timezone: str | None) -> Column:
    steps = steps_of_series(series, timezone)
    if series.index.tz is not None:
        timezone = str(series.index.tz)
        if not re.fullmatch(r"UTC|[A-Za-z]+/[\w/+-]+", timezone):  # an offset without a name
            offsets = series.index.tz_localize(None) - series.index.tz_convert(None)
            utc = series.index.as_unit("s").asi8.astype(float)
            timezone = zone_with_offsets(utc, offsets.total_seconds().to_numpy())
    return Column(name, None, None, False, timezone, steps, ())


def _relabelled(column: Column, timezone: str) -> Column:
    """The same readings of the wall clock, in another time zone."""
    steps = column.steps
    wall = as_index(steps.starts, column.timezone).tz_localize(None).asi8.astype(float)
    utc = to_utc(wall, timezone, is_summer(wall))
    rows = np.flatnonzero(~np.isnan(utc) & ~pd.Index(utc).duplicated())
    if not len(rows):
        raise InputError(f"the clocks in {timezone} skip all of the result's times")
    lengths = (steps.ends - steps.starts)[rows].astype(float)
    moved = steps_of(as_index(utc[rows], timezone), steps.values[rows], str, lengths=lengths)
    was = f"labelled {column.timezone}" if column.timezone else "which have no zone"
    note = f"the result's times, {was}, are read as times in {timezone}"
    if dropped := len(utc) - len(rows):
        note += f", without the {dropped} that do not exist there"
    return replace(column, steps=moved, timezone=timezone, notes=(*column.notes, note))


def _common_periods(ours: Column, theirs: Column, length: int, timezone: str) -> Ints:
    if length > 3600 or length % 60:
        coarse = max(ours, theirs, key=lambda column: column.steps.usual)
        raise InputError(
            f"{coarse.name} has steps of {length / 60:g} minutes; prices are compared in whole "
            "minutes, up to an hour"
        )
    first = max(ours.steps.starts[0], theirs.steps.starts[0])
    first += -as_index([first], timezone).tz_localize(None).asi8[0] % length
    last = min(ours.steps.ends[-1], theirs.steps.ends[-1]) - length
    if last < first:
        raise InputError(
            f"the result runs {_span(ours.steps.starts, timezone)} and {theirs.name} "
            f"{_span(theirs.steps.starts, timezone)}, so they have no period in common"
        )
    if (last - first) / length > MAX_STEPS:
        raise InputError(f"the series overlap in more than the limit of {MAX_STEPS:,} periods")
    return np.arange(first, last + 1, length)


def _between(starts: Ints, start: Time | None, end: Time | None, timezone: str) -> Ints:
    first = -np.inf if start is None else _seconds("start", start, timezone)
    stop = np.inf if end is None else _seconds("end", end, timezone)
    chosen = starts[(starts >= first) & (starts < stop)]
    if not len(chosen):
        raise InputError(
            f"no period lies between start and end; both series run {_span(starts, timezone)}"
        )
    return chosen


def _seconds(name: str, time: Time, timezone: str) -> float:
    """Only ISO 8601, which has one reading. A day as the end is included."""
    text = str(time).strip()
    try:
        moment = dt.datetime.fromisoformat(text)
        moment += dt.timedelta(days=name == "end" and len(text) <= len("2019-03-01"))
        return moment.replace(tzinfo=moment.tzinfo or ZoneInfo(timezone)).timestamp()
    except (ValueError, OverflowError):
        raise InputError(
            f"{name} is {text!r}; write a day such as 2019-03-01, or a time: 2019-03-01T18:00"
        ) from None


def _span(starts: Ints, timezone: str) -> str:
    first, last = as_index(starts[[0, -1]], timezone).strftime("%Y-%m-%d %H:%M")
    return f"from {first} to {last}"


def _averaging(ours: Column, theirs: Column, length: int) -> list[str]:
    return [
        f"the {side} prices are averaged from {column.steps.usual / 60:g} to {length // 60} minutes"
        for side, column in (("simulated", ours), ("observed", theirs))
        if column.steps.usual < length
    ]


def _gaps(prices: pd.DataFrame) -> list[str]:
    notes = []
    for side, series in prices.items():
        if len(gaps := series.index[series.isna()]):
            mend = f"; to fill them, {advice('fill', 'linear')}" * (side == "observed")
            notes.append(
                f"periods without {side} price are left out: {len(gaps)}, "
                f"the first at {gaps[0]:%Y-%m-%d %H:%M}{mend}"
            )
    return notes


def _misalignment(prices: pd.DataFrame, length: int) -> list[str]:
    """Prices move together best when their clocks agree. This only tells, and shifts nothing."""
    if len(prices) * length < 7 * 86_400:
        return []
    per_hour = max(3600 // length, 1)
    moves = prices.diff(per_hour)
    fits = {
        hours: _correlation(*moves.assign(simulated=moved).dropna().to_numpy().T)
        for hours in range(-3, 4)
        for moved in [moves.simulated.shift(hours * per_hour)]
    }
    best = max(fits, key=lambda hours: np.nan_to_num(fits[hours], nan=-1))
    if not fits[best] > max(fits[0] + 0.02, 0.2):
        return []
    offset = prices.index[0].utcoffset().total_seconds() / 3600 - best
    with using(offered={"timezone": "result_timezone"}):
        mend = advice("timezone", f"Etc/GMT{-round(offset):+d}")
    return [
        f"the hourly moves agree better with the simulated prices {abs(best)} h "
        f"{'later' if best > 0 else 'earlier'} (correlation {fits[best]:.2f} against "
        f"{fits[0]:.2f}); if the result's times are really UTC{offset:+g}, {mend}"
    ]


def _correlation(first: Floats, second: Floats) -> float:
    varies = len(first) > 1 and np.ptp(first) > 0 and np.ptp(second) > 0
    return float(np.corrcoef(first, second)[0, 1]) if varies else np.nan
