"""Bringing a series to the market's periods: finer values are averaged, coarser ones held."""

import math
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from markets.arrays import Floats, Ints
from markets.calendar import MINUTES_A_DAY, Calendar
from markets.errors import InputError

_DAY = 86_400


def from_profile(values: Sequence[float] | Floats, calendar: Calendar) -> Floats:
    """One day's 24, 48 or 96 values, repeated by the local clock."""
    quarters = np.repeat(np.asarray(values, float), MINUTES_A_DAY // 15 // len(values))
    by_period = quarters.reshape(-1, calendar.period_minutes // 15).mean(1)
    return by_period[calendar.clock // calendar.period_minutes]


def from_periods(values: Floats, calendar: Calendar) -> Floats:
    """One value a period from the start."""
    if len(values) < calendar.periods:
        mend = "; if they are a daily profile, add repeat: true" * (len(values) in (24, 48, 96))
        raise InputError(
            f"there are {len(values)} values without times, but the run has "
            f"{calendar.periods} periods{mend}"
        )
    result = np.full(len(calendar.times), np.nan)
    result[: len(values)] = values[: len(result)]
    return _with_planning_day(result, calendar)


def from_times(
    times: pd.DatetimeIndex, values: Floats, calendar: Calendar, place: Callable[[int], str]
) -> Floats:
    """Values that hold from their time until the next. NaN and skipped times are gaps.

    `place` names a row in errors.
    """
    order = np.argsort(times.asi8, kind="stable")
    times = times[order].as_unit("s")
    starts, values = times.asi8, values[order]
    for row in np.flatnonzero(np.diff(starts) == 0)[:1]:
        raise InputError(f"{place(order[row + 1])}: the time {times[row]} is given twice")
    ends = _ends(times, 60 * calendar.period_minutes)

    period, wanted = 60 * calendar.period_minutes, calendar.times.asi8
    grain = max(math.gcd(period, int(np.gcd.reduce(starts - wanted[0]))), 60)
    samples = wanted[:, None] + np.arange(0, period, grain)
    row = np.searchsorted(starts, samples, side="right") - 1
    sampled = np.where((row >= 0) & (samples < ends[row]), values[row], np.nan)
    for position, part in np.argwhere(np.isnan(sampled[: calendar.periods]))[:1]:
        before, when = row[position, part], calendar.times[position].strftime("%Y-%m-%d %H:%M")
        if before < 0 or samples[position, part] >= ends[-1]:
            first, last = times[[0, -1]].tz_convert(calendar.timezone).strftime("%Y-%m-%d %H:%M")
            raise InputError(
                f"{place(order[0 if before < 0 else -1])}: the series runs from {first} to {last}, "
                f"but the run needs {when}; extend it, or change start or days"
            )
        raise InputError(f"{place(order[before])}: there is no value for {when}; fill the gap")
    return _with_planning_day(sampled.mean(1), calendar)


def _ends(times: pd.DatetimeIndex, period: int) -> Ints:
    """When each value stops holding: at the next time, or after one step if that is a gap."""
    starts = times.asi8
    gaps = np.diff(starts)
    step = int(np.quantile(gaps, 0.5, method="lower")) if len(gaps) else period
    if step < _DAY - 3600:
        usual = starts + step
    else:
        # Days and months differ in length.
        days = round(step / _DAY)
        ahead = pd.DateOffset(months=round(days / 30.4)) if days >= 28 else pd.Timedelta(days=days)
        local = times.tz_localize(None) + ahead
        summer = np.ones(len(local), bool)
        usual = local.tz_localize(times.tz, summer, "shift_forward").as_unit("s").asi8
    return np.minimum(usual, np.append(starts[1:], usual[-1]))


def _with_planning_day(values: Floats, calendar: Calendar) -> Floats:
    """Where the data end with the run, plans expect the day after it to repeat the last one."""
    last = calendar.day(calendar.days - 1)
    after = values[calendar.periods :]
    repeated = values[last.first + last.positions_at(last.clock[last.periods :])]
    values[calendar.periods :] = np.where(np.isnan(after), repeated, after)
    return values
