"""A series as values that each hold for a stretch of time, with gaps where none does."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from markets.arrays import Floats, Ints
from markets.errors import InputError
from scenarios.dates import DAY

MAX_STEPS = 20_000_000

_STEADY = 12
"""So many equal distances in a row are a resolution, and not a series of gaps."""


@dataclass(frozen=True, eq=False)
class Steps:
    """Stretches in order of time, in seconds since 1970. `place` names one's origin in errors."""

    starts: Ints
    ends: Ints
    values: Floats
    place: Callable[[int], str]

    @property
    def usual(self) -> int:
        """The most frequent length."""
        lengths, counts = np.unique(self.ends - self.starts, return_counts=True)
        return int(lengths[np.argmax(counts)])

    def means(self, starts: Ints, length: int) -> Floats:
        """The mean over `length` seconds from each of `starts`; NaN if any part has no value."""
        edges = np.concatenate((self.starts, self.ends)) - starts[0]
        grain = max(math.gcd(length, int(np.gcd.reduce(edges))), 60)
        samples = starts[:, None] + np.arange(0, length, grain)
        row = np.searchsorted(self.starts, samples, side="right") - 1
        return np.where((row >= 0) & (samples < self.ends[row]), self.values[row], np.nan).mean(1)

    def complete(self) -> "Steps":
        """With NaN stretches, as long as the one before, where the file has no row at all."""
        lengths = self.ends - self.starts
        holes = np.append(self.starts[1:] - self.ends[:-1], 0)
        # Days and months differ in length, which must not leave a sliver over.
        counts = 1 + np.maximum(np.rint(holes / lengths), holes > 0).astype(np.int64)
        if counts.sum() > MAX_STEPS:
            raise InputError(
                f"{self.place(int(np.argmax(holes)))}: with the gap after this time, the series "
                f"is beyond the limit of {MAX_STEPS:,} steps; check the dates"
            )
        row = np.repeat(np.arange(len(counts)), counts)
        rank = np.arange(len(row)) - (np.cumsum(counts) - counts)[row]
        absent = self.ends[row] + (rank - 1) * holes[row] // np.maximum(counts[row] - 1, 1)
        starts = np.where(rank > 0, absent, self.starts[row])
        values = np.where(rank > 0, np.nan, self.values[row])
        ends = np.append(starts[1:], self.ends[-1])
        return Steps(starts, ends, values, lambda step: self.place(int(row[step])))

    def filled(self, method: str) -> tuple["Steps", str | None]:
        """With the gaps between values filled, and what to tell the user. The ends stay open."""
        whole = self.complete()
        known = np.flatnonzero(~np.isnan(whole.values))
        gaps = np.flatnonzero(np.isnan(whole.values))
        gaps = gaps[(gaps > known[0]) & (gaps < known[-1])] if len(known) else known
        if not len(gaps):
            return whole, None
        values = whole.values.copy()
        if method == "linear":
            values[gaps] = np.interp(whole.starts[gaps], whole.starts[known], values[known])
        else:
            before = values[known[np.searchsorted(known, gaps) - 1]]
            values[gaps] = before if method == "previous" else 0.0
        note = (
            f"filled {len(gaps)} missing value{'s' * (len(gaps) > 1)} ({method}), at most "
            f"{np.diff(known).max() - 1} in a row, the first at {whole.place(int(gaps[0]))}"
        )
        return Steps(whole.starts, whole.ends, values, whole.place), note


def steps_of(
    times: pd.DatetimeIndex,
    values: Floats,
    place: Callable[[int], str],
    lone_length: int = 3600,
    lengths: Floats | None = None,
) -> Steps:
    """Rows in any order. Each holds for its length, or the series' step, or until the next.

    `lone_length` is the step of a series of one value.
    """
    order = np.argsort(times.asi8, kind="stable")
    times = times[order].as_unit("s")
    starts = times.asi8
    for row in np.flatnonzero(np.diff(starts) == 0)[:1]:
        raise InputError(
            f"{place(order[row + 1])}: the time {times[row]} is given twice; keep one row"
        )
    if lengths is None:
        ends = _usual_ends(times, lone_length)
    else:
        ends = starts + lengths[order].astype(np.int64)
    ends = np.minimum(ends, np.append(starts[1:], ends[-1]))
    return Steps(starts, ends, values[order], lambda step: place(int(order[step])))


def steps_of_series(series: pd.Series, timezone: str | None, lone_length: int = 3600) -> Steps:
    """A pandas Series; an index without a zone is in `timezone`."""
    times = series.index
    if not isinstance(times, pd.DatetimeIndex) or not len(times) or times.hasnans:
        raise InputError("a pandas Series needs a time for each value as its index")
    if not pd.api.types.is_numeric_dtype(series) or np.isinf(series).any():
        raise InputError("a pandas Series must hold finite numbers")
    if times.tz is None and timezone:
        times = times.tz_localize(timezone, ~times.duplicated(), "NaT")
        if times.hasnans:
            skipped = series.index[times.isna()][0]
            raise InputError(f"the clocks skip {skipped}; give the index a time zone")
    values = series.to_numpy(float, na_value=np.nan)
    return steps_of(times, values, lambda row: f"row {row + 1}", lone_length)


def _usual_ends(times: pd.DatetimeIndex, lone_length: int) -> Ints:
    starts = times.asi8
    distances = np.diff(starts)
    step = int(np.quantile(distances, 0.5, method="lower")) if len(distances) else lone_length
    if step < DAY - 3600:
        return starts + _resolutions(distances, step)
    # Days and months differ in length.
    days = round(step / DAY)
    ahead = pd.DateOffset(months=round(days / 30.4)) if days >= 28 else pd.Timedelta(days=days)
    local = times.tz_localize(None) + ahead
    return local.tz_localize(times.tz, np.ones(len(local), bool), "shift_forward").as_unit("s").asi8


def _resolutions(distances: Ints, step: int) -> Ints:
    """Each row's step, in a series that may go from hours to quarter-hours on its way."""
    firsts = np.flatnonzero(np.diff(distances, prepend=-1))
    steady = firsts[(np.diff(firsts, append=len(distances)) >= _STEADY)]
    steady = steady[distances[steady] <= max(step, 3600)]
    if not len(steady):
        return np.full(len(distances) + 1, step)
    run = np.searchsorted(steady, np.arange(len(distances) + 1), side="right") - 1
    return distances[steady[np.maximum(run, 0)]]
