"""Which clock a file's times follow, and what its changes in March and October do to them."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from markets.arrays import Bools, Floats, Ints

_EUROPE = {"CET": "Europe/Brussels", "EET": "Europe/Helsinki", "WET": "Europe/Lisbon"}
_SUMMER = {"CEST": "CET", "MESZ": "CET", "EEST": "EET", "WEST": "WET", "BST": "WET"}
_WINTER = {"MEZ": "CET"} | {label: label for label in _EUROPE}


def zone_of_label(label: str) -> str | None:
    """The time zone that `CET`, `CEST` or `CET/CEST` stands for."""
    first = label.partition("/")[0]
    return _EUROPE.get((_WINTER | _SUMMER).get(first, ""))


def zone_in_header(header: str) -> str | None:
    """The time zone in a header such as `MTU (CET/CEST)`, `utc_timestamp` or `Date (GMT+1)`."""
    if fixed := re.search(r"(?:UTC|GMT) ?([+-])(0?\d|1[0-2])(?::00)?(?![\d:])", header.upper()):
        # The names under Etc count westwards.
        return f"Etc/GMT{-int(fixed[1] + fixed[2]):+d}"
    words = re.findall(r"[A-Z]+", header.upper())
    if zone := next(filter(None, map(zone_of_label, words)), None):
        return zone
    return "UTC" if {"UTC", "GMT"} & set(words) and not re.search(r"[+-]\d", header) else None


def zone_shown_by(wall: Floats, filled: Bools) -> str | None:
    """The European zone whose repeated or skipped hour the `filled` rows' times show."""
    for zone in _EUROPE.values():
        summer = to_utc(wall, zone, np.ones(len(wall), bool))
        if (np.isnan(summer) & filled).any():
            continue
        twice = summer < to_utc(wall, zone, np.zeros(len(wall), bool))
        if pd.Index(wall[twice]).has_duplicates:
            return zone
        order = np.argsort(wall[filled])
        by_wall, by_utc = np.diff(wall[filled][order]), np.diff(summer[filled][order])
        if ((by_wall - by_utc == 3600) & (by_utc <= 3600)).any():
            return zone
    return None


def is_summer(wall: Floats, labels: Sequence[str] | None = None) -> Bools:
    """For the repeated hour: as its label says, or else the earlier of two rows is summer time."""
    newest_first = (np.diff(wall) < 0).sum() > len(wall) / 2
    summer = ~pd.Index(wall).duplicated("last" if newest_first else "first")
    if labels is not None and not _SUMMER.keys().isdisjoint(labels):
        said = np.array([(label in _SUMMER) - (label in _WINTER) for label in labels])
        return np.where(said == 0, summer, said > 0)
    return np.asarray(summer)


def to_utc(wall: Floats, zone: str, summer: Bools) -> Floats:
    """Seconds on the wall clock of `zone` as seconds since 1970; NaN for a skipped time."""
    local = as_index(wall).tz_localize(zone, ambiguous=summer, nonexistent="NaT").as_unit("s")
    return np.where(local.isna(), np.nan, local.asi8)


def as_index(seconds: Floats | Ints | Sequence[int], zone: str | None = None) -> pd.DatetimeIndex:
    """Seconds since 1970 as times in `zone`, or without a zone."""
    index = pd.DatetimeIndex(np.asarray(seconds).astype(np.int64).astype("datetime64[s]"))
    return index.tz_localize("UTC").tz_convert(zone) if zone else index


def mended_offsets(wall: Floats, offsets: Floats) -> Floats:
    """Energy-Charts gives a few right local times a wrong offset, which lands them on others.

    They get their zone's offset, but only where that undoes every collision.
    """
    if pd.Index(wall - offsets).has_duplicates:
        for zone in _EUROPE.values():
            odd = as_index(wall - offsets, zone).tz_localize(None).asi8 != wall
            utc = np.where(odd, to_utc(wall, zone, is_summer(wall)), wall - offsets)
            few = odd.sum() <= max(len(wall) / 10, 2)
            if few and not np.isnan(utc).any() and not pd.Index(utc).has_duplicates:
                return wall - utc
    return offsets


def zone_with_offsets(utc: Floats, offsets: Floats) -> str:
    """A time zone in which the times read as the file has them; UTC if none is at hand."""
    if not offsets.any():
        return "UTC"
    for zone in _EUROPE.values():
        if (as_index(utc, zone).tz_localize(None).asi8 == utc + offsets).all():
            return zone
    hours = offsets[0] / 3600
    whole = np.ptp(offsets) == 0 and hours % 1 == 0 and hours >= -12
    return f"Etc/GMT{-int(hours):+d}" if whole else "UTC"
