"""The columns of a device table: which kind of device takes which, and within what limits."""

from collections.abc import Iterator, Mapping

import numpy as np

from markets.arrays import Bools, Floats, Ints

KINDS = ("fixed", "comfort", "elastic", "solar", "wind", "storage")
FIXED, COMFORT, ELASTIC, SOLAR, WIND, STORAGE = range(len(KINDS))
DAYS = ("all", "weekdays", "weekends")
LEVELS = ("min_level", "max_level", "initial_level", "final_level")

_ANY, _TIMED = tuple(range(len(KINDS))), (COMFORT, ELASTIC)
# For each column: the kinds that need it, those that may have it, and its greatest value.
COLUMNS: dict[str, tuple[tuple[int, ...], tuple[int, ...], float]] = {
    "power": (_ANY, _ANY, 1e9),
    "count": ((), _ANY, 1e9),
    "start": (_TIMED, (*_TIMED, STORAGE), 24),
    "end": (_TIMED, (*_TIMED, STORAGE), 24),
    "energy": ((ELASTIC,), (ELASTIC,), 1e9),
    "capacity": ((STORAGE,), (STORAGE,), 1e9),
    "discharge_power": ((), (STORAGE,), 1e9),
    **dict.fromkeys(("efficiency", *LEVELS), ((), (STORAGE,), 1)),
}


def with_defaults(given: Mapping[str, Floats]) -> dict[str, Floats]:
    """The columns with their empty cells (NaN) filled, except for `start` and `end`."""
    full = dict(given)

    def fill(key: str, default: Floats | float) -> None:
        full[key] = np.where(np.isnan(given[key]), default, given[key])

    for key in ("count", "efficiency", "max_level"):
        fill(key, 1.0)
    for key in ("energy", "capacity", "min_level"):
        fill(key, 0.0)
    fill("discharge_power", given["power"])
    fill("initial_level", full["min_level"])
    fill("final_level", full["initial_level"])
    return full


def window_hours(start: Floats, end: Floats) -> Floats:
    """A window may run past midnight; one that ends when it starts lasts a day."""
    return 24 - (start - end) % 24


def faults(kind: Ints, days: Ints, given: Mapping[str, Floats]) -> Iterator[tuple[Bools, str, str]]:
    """Each rule as the rows that break it, the column to quote, and the rule in words."""
    for key, (needing, taking, most) in COLUMNS.items():
        values, empty = given[key], np.isnan(given[key])
        takers = ", ".join(KINDS[index] for index in taking)
        yield empty & np.isin(kind, needing), key, "this kind of device needs it"
        yield ~empty & ~np.isin(kind, taking), key, f"only {takers} devices take it"
        yield (values < 0) | (values > most), key, f"it must be from 0 to {most:,.0f}"
    full, untimed = with_defaults(given), np.isnan(given["start"])
    for key, other in (("start", "end"), ("end", "start")):
        lone = np.isnan(given[key]) & ~np.isnan(given[other]) & (kind == STORAGE)
        yield lone, key, "give both start and end, or neither"
    yield untimed & (days > 0), "days", "it needs a start and an end"
    yield full["efficiency"] == 0, "efficiency", "it must be above 0"
    low, high = full["min_level"], full["max_level"]
    yield low > high, "min_level", "it must not be above max_level"
    for key in ("initial_level", "final_level"):
        outside = (given[key] < low) | (given[key] > high)
        yield outside, key, "it must be from min_level to max_level"

    most_drawn = full["power"] * window_hours(given["start"], given["end"]) * (1 + 1e-9)
    mend = "from start to end at this power; raise the power or widen the window"
    yield full["energy"] > most_drawn, "energy", f"that much cannot be drawn {mend}"
    rise = (full["final_level"] - full["initial_level"]) * full["capacity"]
    yield rise > most_drawn * full["efficiency"], "final_level", f"it cannot be reached {mend}"
    rule = "a battery that is always connected cannot be asked to end above its initial_level"
    yield untimed & (rise > 0), "final_level", rule
