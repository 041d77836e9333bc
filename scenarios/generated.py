"""Synthetic load, weather and fuel prices for north-western Europe.

The random parts are drawn hour by hour, so a longer run begins like a shorter one, and shorter
periods see the same weather. Series of one kind share part of their randomness, as neighbouring
countries do.
"""

import datetime as dt
from zoneinfo import ZoneInfo

import numpy as np

from agents.streams import correlated, stream
from markets.arrays import Floats
from markets.calendar import Calendar
from scenarios.series_schema import GeneratedSeries

_LATITUDE = np.radians(50.0)
_SMOOTHING_HOURS = 4
_SHARED = {"load": 0.6, "wind": 0.6, "solar": 0.5, "price": 0.3}
_MEMORY_HOURS = {"load": 48.0, "wind": 30.0, "solar": 20.0, "price": 1500.0}


def generate(spec: GeneratedSeries, calendar: Calendar, seed: int, label: str) -> Floats:
    """A value for every period. Series with the same kind and `label` have the same weather."""
    noise = spec.variation * _noise(spec.generate, calendar, seed, label)
    times = calendar.times
    hour = (calendar.clock + calendar.period_minutes / 2) / 60
    day = times.day_of_year.to_numpy() + hour / 24
    winter = np.cos(2 * np.pi * (day - 18) / 365.25)
    match spec.generate:
        case "load":
            weekday = np.array([1.03, 1.05, 1.05, 1.05, 1.03, 0.92, 0.87])[times.day_of_week]
            shape = _daily_load(hour, winter) * weekday * (1 + 0.1 * winter)
            return spec.mean * shape * _lognormal(noise, 0.025)
        case "wind":
            return _wind(spec.mean, noise + 0.45 * winter, spec.variation)
        case "solar":
            # The sun keeps to standard time.
            offset = (times.tz_localize(None).asi8 - times.asi8) / 3600
            sun = _sun(day, np.asarray(hour - offset + _standard_offset(calendar), float))
            year = np.arange(0.5, 8760, dtype=np.float64)
            clear_sky = sun / _sun(year / 24, np.mod(year, 24)).mean()
            return np.minimum(spec.mean * clear_sky * (1 + 0.5 * np.tanh(noise)), 1.0)
        case "price":
            # A fuel is traded once a day.
            daily = np.repeat(noise[calendar.day_starts[:-1]], np.diff(calendar.day_starts))
            return spec.mean * _lognormal(daily, 0.12)


def _noise(kind: str, calendar: Calendar, seed: int, label: str) -> Floats:
    hours = np.arange(len(calendar.times)) * calendar.period_minutes / 60
    count = int(hours[-1]) + 2 + _SMOOTHING_HOURS
    shared = stream(seed, "shared series", kind).standard_normal(count)
    own = stream(seed, "series", kind, label).standard_normal(count)
    mixed = np.sqrt(_SHARED[kind]) * shared + np.sqrt(1 - _SHARED[kind]) * own
    slow = correlated(mixed, _MEMORY_HOURS[kind])
    smooth = np.lib.stride_tricks.sliding_window_view(slow, _SMOOTHING_HOURS).mean(1)
    return np.interp(hours, np.arange(len(smooth)), smooth)


def _lognormal(noise: Floats, deviation: float) -> Floats:
    return np.exp(deviation * noise - deviation**2 / 2)


def _daily_load(hour: Floats, winter: Floats) -> Floats:
    """A night trough, a late-morning peak, and an evening peak that is higher in winter."""

    def bump(centre: float, width: float) -> Floats:
        distance = (hour - centre + 12) % 24 - 12
        return np.exp(-0.5 * (distance / width) ** 2) - width * np.sqrt(2 * np.pi) / 24

    return 1 - 0.2 * bump(3.8, 2.4) + 0.09 * bump(10.5, 2.3) + (0.1 + 0.04 * winter) * bump(19, 1.6)


def _wind(mean: float, strength: Floats, variation: float) -> Floats:
    """A fleet's smooth power curve, shifted so that its mean over a year is `mean`."""

    def curve(values: Floats) -> Floats:
        return 1 / (1 + np.exp(-1.3 * values))

    nodes, weights = np.polynomial.hermite_e.hermegauss(21)
    shifts = np.linspace(-12, 12, 481)
    spread = np.hypot(variation, 0.45 / np.sqrt(2))
    means = np.average(curve(shifts[:, None] + spread * nodes), axis=1, weights=weights)
    return curve(strength + np.interp(mean, means, shifts))


def _sun(day: Floats, hour: Floats) -> Floats:
    """The sine of the sun's height, at a clock on which noon falls at 12:30."""
    declination = np.radians(-23.44) * np.cos(2 * np.pi * (day + 10) / 365.25)
    angle = np.radians(15 * (hour - 12.5))
    height = np.sin(_LATITUDE) * np.sin(declination)
    return np.maximum(height + np.cos(_LATITUDE) * np.cos(declination) * np.cos(angle), 0.0)


def _standard_offset(calendar: Calendar) -> float:
    year = calendar.start.year
    zone = ZoneInfo(calendar.timezone)
    offsets = [zone.utcoffset(dt.datetime(year, month, 1)) or dt.timedelta() for month in (1, 7)]
    return min(offsets) / dt.timedelta(hours=1)
