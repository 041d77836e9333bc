"""Bringing a series to the market's periods: finer values are averaged, coarser ones held."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from markets.arrays import Floats
from markets.calendar import MINUTES_A_DAY, Calendar
from markets.errors import InputError
from scenarios.clocks import as_index
from scenarios.reading_options import advice
from scenarios.steps import Steps, steps_of


def from_profile(values: Sequence[float] | Floats, calendar: Calendar) -> Floats:
    """One day's 24, 48 or 96 values, repeated by the local clock."""
    quarters = np.repeat(np.asarray(values, float), MINUTES_A_DAY // 15 // len(values))
    by_period = quarters.reshape(-1, calendar.period_minutes // 15).mean(1)
    return by_period[calendar.clock // calendar.period_minutes]


def from_periods(values: Floats, calendar: Calendar) -> Floats:
    """One value a period from the start."""
    if len(values) < calendar.periods:
        mend = "; if they are a daily profile, add repeat: true" * (len(values) in (24, 48, 96))
        mend = mend or "; add values, or lower days"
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
    return from_steps(steps_of(times, values, place, 60 * calendar.period_minutes), calendar)


def from_steps(steps: Steps, calendar: Calendar) -> Floats:
    """The mean in each period; a period that `steps` do not wholly cover is an error."""
    period, wanted = 60 * calendar.period_minutes, calendar.times.asi8
    means = steps.means(wanted, period)
    for position in np.flatnonzero(np.isnan(means[: calendar.periods]))[:1]:
        raise InputError(_uncovered(steps, calendar, int(position)))
    return _with_planning_day(means, calendar)


def _uncovered(steps: Steps, calendar: Calendar, position: int) -> str:
    start, when = calendar.times.asi8[position], f"{calendar.times[position]:%Y-%m-%d %H:%M}"
    stop = start + 60 * calendar.period_minutes
    present = np.flatnonzero(~np.isnan(steps.values))
    if not len(present):
        return f"{steps.place(0)}: the series has no value at all"
    early = start < steps.starts[present[0]]
    if early or stop > steps.ends[present[-1]]:
        covered = as_index(steps.starts[present[[0, -1]]], calendar.timezone)
        first, last = covered.strftime("%Y-%m-%d %H:%M")
        return (
            f"{steps.place(present[0 if early else -1])}: the series runs from {first} to {last}, "
            f"but the run needs {when}; extend it, or change start or days"
        )
    near = np.flatnonzero((steps.starts < stop) & (steps.ends > start) & np.isnan(steps.values))
    row = near[0] if len(near) else np.searchsorted(steps.starts, start, side="right") - 1
    return f"{steps.place(row)}: there is no value for {when}; {gap_advice()}"


def gap_advice() -> str:
    """How to mend a gap."""
    option = advice("fill", "linear")
    return f"fill the gap, or {option} (or previous, or zero)" if option else "fill the gap"


def _with_planning_day(values: Floats, calendar: Calendar) -> Floats:
    """Where the data end with the run, plans expect the day after it to repeat the last one."""
    last = calendar.day(calendar.days - 1)
    after = values[calendar.periods :]
    repeated = values[last.first + last.positions_at(last.clock[last.periods :])]
    values[calendar.periods :] = np.where(np.isnan(after), repeated, after)
    return values
