"""Delivery days: local days of 23, 24 or 25 hours, cut into periods."""

import datetime as dt
from dataclasses import dataclass
from functools import cached_property
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from markets.arrays import Ints
from markets.errors import InputError

MINUTES_A_DAY = 1440


@dataclass(frozen=True, eq=False)
class DeliveryDay:
    """One day's periods. Planning looks further, over a *horizon* of this day and the next.

    Attributes:
        first: The position of the day's first period in its calendar.
        periods: How many periods are traded.
        clock: For each period of the horizon, its local start in minutes after midnight.
    """

    date: dt.date
    first: int
    periods: int
    clock: Ints
    _calendar: "Calendar"

    @property
    def horizon(self) -> int:
        """The periods of this day and the next."""
        return len(self.clock)

    @property
    def times(self) -> pd.DatetimeIndex:
        """The local start of each traded period."""
        return self._calendar.times[self.first : self.first + self.periods]

    @property
    def seconds(self) -> Ints:
        """The start of each traded period, in seconds since 1970."""
        return self._calendar.times.asi8[self.first : self.first + self.periods]

    def positions_at(self, clock: Ints) -> Ints:
        """The day's period at each time of `clock`; for a skipped hour, the one that follows."""
        so_far = np.maximum.accumulate(self.clock[: self.periods])
        return np.minimum(np.searchsorted(so_far, clock), self.periods - 1)


@dataclass(frozen=True)
class Calendar:
    """`days` delivery days from `start`, and one more for the last day's planning."""

    start: dt.date
    days: int
    timezone: str = "UTC"
    period_minutes: int = 60

    @cached_property
    def times(self) -> pd.DatetimeIndex:
        """The local start of every period."""
        seconds = np.arange(self._midnights[0], self._midnights[-1], 60 * self.period_minutes)
        utc = pd.DatetimeIndex(seconds.astype("datetime64[s]"), tz="UTC", name="time")
        return utc.tz_convert(self.timezone)

    @cached_property
    def clock(self) -> Ints:
        """Every period's local start in minutes after midnight."""
        return np.asarray(self.times.hour * 60 + self.times.minute, np.int64)

    @cached_property
    def day_starts(self) -> Ints:
        """The position of each day's first period, and the end of the planning day."""
        starts, rest = np.divmod(self._midnights - self._midnights[0], 60 * self.period_minutes)
        if rest.any():
            raise InputError(
                f"a clock change in {self.timezone} is not a whole number of "
                f"{self.period_minutes}-minute periods; use shorter periods, or UTC"
            )
        return starts

    @property
    def periods(self) -> int:
        """How many periods are traded in all."""
        return int(self.day_starts[self.days])

    def day(self, index: int) -> DeliveryDay:
        """The delivery day `index` days after the start."""
        first, midnight, end = self.day_starts[index : index + 3].tolist()
        date = self.start + dt.timedelta(index)
        return DeliveryDay(date, first, midnight - first, self.clock[first:end], self)

    @cached_property
    def _midnights(self) -> Ints:
        first = dt.datetime.combine(self.start, dt.time(), ZoneInfo(self.timezone))
        stamps = [(first + dt.timedelta(day)).timestamp() for day in range(self.days + 2)]
        return np.array(stamps, np.int64)
