"""Dates and times as people and platforms write them, before any time zone is applied."""

import datetime as dt
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from markets.arrays import Floats

DAY = 86_400
FIRST_YEAR, LAST_YEAR = 1900, 2200

_SERIAL_OF_1970 = 25_569
_MONTH_NAMES = (
    *("jan", "feb fév", "mar mär mrz", "apr avr", "may mai", "jun juin"),
    *("jul juil", "aug aoû", "sep", "oct okt", "nov", "dec dez déc"),
)
_MONTHS = {name: month for month, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
_WORD = r"[^\W\d_]{3,9}\.?"
_DATE = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)|(?:19|20)\d{6}"
    rf"|\d\d?\.?[ -]{_WORD}[ -](?:\d{{4}}|\d\d)|{_WORD} \d\d?,? \d{{4}}"
)
_CLOCK = r"\d\d?[:h]\d\d(?::\d\d(?:[.,]\d+)?)?(?:\s?[AaPp][Mm])?"
_ZONE = r"(?:UTC|GMT)?[+-]\d\d?(?::?\d\d)?|Z|[A-Z]{3,4}(?:/[A-Z]{3,4})?"
_MOMENT = re.compile(
    rf"(?:[^\W\d_]{{2,9}}[.,]{{1,2}} |(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun) )??({_DATE})"
    rf"(?:(?:T|,?\s+|_)({_CLOCK}))?(?:\s*\(?({_ZONE})\)?)?"
)
_CLOCK_ONLY = re.compile(rf"({_CLOCK})(?:\s*\(?({_ZONE})\)?)?")
_HOURS = re.compile(r"(\d\d)\s*[-–]\s*(\d\d)")
_UNTIL = re.compile(r"\s+(?:[-–]|to|bis)\s+|–|(?<=^\d\d:\d\d)-(?=\d\d:\d\d$)")
_ISO = re.compile(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d(:\d\d)?", re.ASCII)


@dataclass(frozen=True, eq=False)
class Moments:
    """What cells say, NaN where they do not.

    Attributes:
        day_first: Midnight of each date in seconds since 1970, if `01/02` is 1 February.
        month_first: The same if it is 2 January. Dates that have one reading are equal in both.
        clock: Seconds after midnight.
        zones: Each cell's offset or zone label, or empty text; None if no cell has one.
    """

    day_first: Floats
    month_first: Floats
    clock: Floats
    zones: Sequence[str] | None = None


def is_dated(cell: str) -> bool:
    """Whether the cell is a date, or an interval that starts with one. `20250106` is not sure."""
    found = len(cell) < 100 and _MOMENT.fullmatch(_UNTIL.split(cell)[0])
    return bool(found) and not cell.isdigit()


def is_clock(cell: str) -> bool:
    """Whether the cell is a time of day, or an interval of two."""
    return bool(_CLOCK_ONLY.fullmatch(_UNTIL.split(cell[:100])[0]) or _HOURS.fullmatch(cell))


def split_intervals(cells: Sequence[str]) -> tuple[Sequence[str], Sequence[str] | None]:
    """The starts of labels such as `00:00 - 01:00`, and their ends if the first is one."""
    if _HOURS.fullmatch(cells[0]):
        cells = [_HOURS.sub(r"\1:00 - \2:00", cell) for cell in cells]
    if not _UNTIL.search(cells[0]):
        return cells, None
    pairs = [
        cell.split(" - ", 1) if " - " in cell else [*_UNTIL.split(cell[:100], 1), ""]
        for cell in cells
    ]
    return [pair[0].strip() for pair in pairs], [pair[1].strip() for pair in pairs]


def read_moments(cells: Sequence[str]) -> Moments:
    """Dates, times of day, or both. A cell that is neither has NaN for both."""
    if (seconds := _plain_iso(cells)) is not None:
        days = seconds // DAY * DAY
        return Moments(days, days, seconds - days)
    codes, distinct = pd.factorize(np.array(cells, dtype=object))
    dates, clocks, zones = zip(*map(_parts, distinct), strict=True)
    midnights = {date: (_midnight(date, True), _midnight(date, False)) for date in set(dates)}
    seconds_of = {clock: _seconds(clock) for clock in set(clocks)}
    days = np.array([midnights[date] for date in dates], float)[codes]
    clock = np.array([seconds_of[clock] for clock in clocks])[codes]
    days[np.isinf(clock)] = np.nan
    clock[np.isinf(clock)] = np.nan
    labels = [zones[code] for code in codes] if any(zones) else None
    return Moments(days[:, 0], days[:, 1], clock, labels)


def from_serials(numbers: Floats) -> tuple[str, ...]:
    """ISO text for a spreadsheet's day numbers, or for Unix seconds or milliseconds (UTC)."""
    unix = numbers[0] > 1e8
    numbers = np.clip(numbers, 0, 1e13)
    if unix:
        seconds = numbers / (1000 if numbers[0] > 1e11 else 1)
    else:  # to the minute, since the fractions are often cut short
        seconds = np.rint((numbers - _SERIAL_OF_1970) * 1440) * 60
    texts = np.datetime_as_string(seconds.astype(np.int64).astype("datetime64[s]"))
    return tuple(f"{text}Z" if unix else text for text in texts.tolist())


def offset_seconds(zone: str) -> float:
    """Of `Z`, `UTC` or `+01:00`; NaN for any other label."""
    if zone in ("Z", "UTC", "GMT"):
        return 0.0
    found = re.fullmatch(r"(?:UTC|GMT)?([+-])(\d\d?):?(\d\d)?", zone)
    if not found or int(found[2]) > 14 or int(found[3] or 0) > 59:
        return np.nan
    return float(f"{found[1]}1") * (3600 * int(found[2]) + 60 * int(found[3] or 0))


def _plain_iso(cells: Sequence[str]) -> Floats | None:
    if not all(map(_ISO.fullmatch, cells)):
        return None
    try:
        stamps = np.array(cells, dtype="datetime64[s]")
    except ValueError:
        return None
    within = np.datetime64(f"{FIRST_YEAR}") <= stamps.min() <= stamps.max()
    within &= stamps.max() < np.datetime64(f"{LAST_YEAR + 1}")
    return stamps.astype(np.int64).astype(float) if within else None


def _parts(cell: str) -> tuple[str, ...]:
    if found := _MOMENT.fullmatch(cell):
        return found.groups("")
    found = _CLOCK_ONLY.fullmatch(cell)
    return ("", *found.groups("")) if found else ("", "", "")


def _midnight(date: str, day_first: bool) -> float:
    fields = re.findall(r"\d+|[^\W\d]+", date)
    if len(fields) == 1:
        fields = [date[:4], date[4:6], date[6:]]
    if not fields:
        return np.nan
    if fields[0].isdigit() and len(fields[0]) == 4:
        year, month, day = fields
    elif fields[0].isdigit() and (day_first or "." in date or not fields[1].isdigit()):
        day, month, year = fields
    else:
        month, day, year = fields
    name = month.casefold()
    try:
        number = int(month) if month.isdigit() else _MONTHS.get(name[:4]) or _MONTHS[name[:3]]
        century = 0 if len(year) == 4 else 2000 if int(year) < 70 else 1900
        found = dt.date(century + int(year), number, int(day))
    except (KeyError, ValueError):
        return np.nan
    return (
        (found - dt.date(1970, 1, 1)).days * DAY
        if FIRST_YEAR <= found.year <= LAST_YEAR
        else np.nan
    )


def _seconds(clock: str) -> float:
    """NaN without a time, and infinity for one that no clock shows."""
    if not clock:
        return np.nan
    hour, minute, second = [*map(float, re.findall(r"[\d.]+", clock.replace(",", "."))), 0.0][:3]
    if (half := clock[-2:].upper()) in ("AM", "PM"):
        hour = hour % 12 + 12 * (half == "PM") if 1 <= hour <= 12 else np.inf
    seconds = 3600 * hour + 60 * minute + round(second)
    return seconds if minute < 60 and second < 60 and seconds <= DAY else np.inf
