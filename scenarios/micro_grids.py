"""The micro-grids of a scenario: their keys, and their devices and weather once read."""

import datetime as dt
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import Field

from markets.arrays import Bools, Floats
from markets.calendar import MINUTES_A_DAY, Calendar, DeliveryDay
from markets.errors import InputError
from optim.micro_grid import Devices, Timeline
from scenarios.device_generator import MEAN_SOLAR, MEAN_WIND
from scenarios.devices import DeviceSource, load_devices
from scenarios.events import Date
from scenarios.generated import generate
from scenarios.series_schema import GeneratedSeries, Section, Series

_Name = Annotated[str, Field(min_length=1)]
_USUAL_WEATHER = (
    GeneratedSeries(generate="solar", mean=MEAN_SOLAR),
    GeneratedSeries(generate="wind", mean=MEAN_WIND),
)


class MicroGridSite(Section):
    """A micro-grid in a scenario."""

    name: _Name = Field(description="Unique name, also among the companies.")
    zone: _Name = Field(description="Bidding zone.")
    devices: DeviceSource = Field(description="A device table, or the generator's settings.")
    solar: Series | None = Field(
        None, description="Series: share of its panels' power; by default generated for the zone."
    )
    wind: Series | None = Field(None, description="Series: likewise for its turbines.")
    start: Date | None = Field(None, description="Its first day; by default the scenario's.")
    replaces_demand: bool = Field(
        False, description="The zone's `demand` holds its consumption, and loses it from `start`."
    )


@dataclass(frozen=True, eq=False)
class Site:
    """A micro-grid with its table read. `weather` is solar and wind over the whole calendar."""

    entry: MicroGridSite
    devices: Devices
    weather: Floats

    @classmethod
    def of(
        cls, entry: MicroGridSite, given: list[Floats | None], calendar: Calendar, seed: int
    ) -> "Site":
        """`given` are the series that `entry` has for solar and wind."""
        weather = [
            generate(usual, calendar, seed, entry.zone) if values is None else values
            for values, usual in zip(given, _USUAL_WEATHER, strict=True)
        ]
        return cls(entry, load_devices(entry.devices, seed, entry.name, Path()), np.array(weather))

    def weather_on(self, day: DeliveryDay) -> Floats | None:
        """Over the day's horizon, or None before the micro-grid's first day."""
        if day.date < (self.entry.start or dt.date.min):
            return None
        return self.weather[:, day.first : day.first + day.horizon].copy()

    def leave(self, demand: Floats, calendar: Calendar) -> None:
        """Take what it would consume unmanaged out of its zone's `demand`, from its first day."""
        load, joined = self._unmanaged(calendar)
        demand -= load * joined
        for t in np.flatnonzero(demand < -1e-9)[:1]:
            raise InputError(
                f"at {calendar.times[t]:%Y-%m-%d %H:%M} the micro-grids would replace "
                f"{-demand[t]:g} MW more than the demand of {self.entry.zone}; raise that demand"
            )

    def before_joining(self, calendar: Calendar) -> Floats:
        """Its part of its zone's `demand`, which ends on its first day."""
        load, joined = self._unmanaged(calendar)
        return load * ~joined * self.entry.replaces_demand

    def _unmanaged(self, calendar: Calendar) -> tuple[Floats, Bools]:
        day = np.repeat(np.arange(calendar.days + 1), np.diff(calendar.day_starts))
        minutes = calendar.clock + MINUTES_A_DAY * day
        timeline = Timeline(minutes, calendar.start.weekday(), calendar.period_minutes)
        first = ((self.entry.start or calendar.start) - calendar.start).days
        return self.devices.unmanaged_load(timeline), day >= first
