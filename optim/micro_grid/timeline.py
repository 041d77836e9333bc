"""A horizon by the local clock, to which daily habits and tariffs are tied."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from markets.arrays import Bools, Ints
from markets.calendar import MINUTES_A_DAY, DeliveryDay
from markets.errors import InputError

SATURDAY = 5


@dataclass(frozen=True, eq=False)
class Timeline:
    """Periods from a local midnight on. Build one with `Timeline.of` or `Timeline.from_day`.

    Attributes:
        minutes: Each period's start by the local clock, counted from the first midnight. A clock
            change skips an hour or repeats one.
        weekday: Of the first day; 0 is Monday.
    """

    minutes: Ints
    weekday: int
    period_minutes: int

    @classmethod
    def of(cls, periods: int, *, period_minutes: int = 60, weekday: int = 0) -> Self:
        """`periods` without a clock change."""
        if periods < 1:
            raise InputError(f"a horizon needs at least one period, not {periods}")
        if period_minutes not in (60, 30, 15):
            raise InputError(f"period_minutes is {period_minutes}; it must be 60, 30 or 15")
        return cls(np.arange(periods) * period_minutes, weekday % 7, period_minutes)

    @classmethod
    def from_day(cls, day: DeliveryDay, period_minutes: int) -> Self:
        """The horizon of a delivery day: that day and the next."""
        tomorrow = np.arange(day.horizon) >= day.periods
        return cls(day.clock + MINUTES_A_DAY * tomorrow, day.date.weekday(), period_minutes)

    @property
    def periods(self) -> int:
        """The length of the horizon."""
        return len(self.minutes)

    @property
    def period_hours(self) -> float:
        """The length of a period."""
        return self.period_minutes / 60

    @property
    def clock(self) -> Ints:
        """Each period's start in minutes after its own midnight."""
        return self.minutes % MINUTES_A_DAY

    @property
    def weekend(self) -> Bools:
        """Which periods fall on a Saturday or a Sunday."""
        return (self.weekday + self.minutes // MINUTES_A_DAY) % 7 >= SATURDAY

    def position(self, minutes: Ints) -> Ints:
        """The first period that starts at or after each of `minutes`, even beyond the horizon."""
        inside = minutes.clip(0, self.minutes[-1] + self.period_minutes)
        found = np.searchsorted(np.maximum.accumulate(self.minutes), inside)
        return found + (minutes - inside) // self.period_minutes
