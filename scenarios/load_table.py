"""What a units table is scheduled against: a table of demand and reserve, or one of prices."""

from collections.abc import Sequence

import numpy as np

from markets.arrays import Floats, Ints
from markets.errors import InputError
from scenarios.files import PathLike
from scenarios.tables import Table, read_table


def read_load(path: PathLike) -> tuple[Floats, Floats]:
    """Demand and spinning reserve by period, MW, from `demand` and optionally `period, reserve`."""
    table = read_table(path, ("demand",), ("period", "reserve"))
    order = _in_order(table, np.arange(len(table)))
    demand = table.numbers("demand")
    reserve = table.numbers("reserve") if "reserve" in table else np.zeros(len(table))
    table.refuse(demand < 0, "demand", "it cannot be negative")
    if "reserve" in table:
        table.refuse(reserve < 0, "reserve", "it cannot be negative")
    return demand[order], reserve[order]


def read_prices(path: PathLike, zones: Sequence[str]) -> Floats:
    """A row of prices by period for each of `zones`, from `price` and optionally `period, zone`."""
    table = read_table(path, ("price",), ("period", "zone"))
    prices = table.numbers("price")
    if "zone" not in table:
        return np.tile(prices[_in_order(table, np.arange(len(table)))], (len(zones), 1))
    named, by_zone = np.array(table.text("zone")), {}
    for zone in dict.fromkeys(zones):
        if zone not in named:
            raise InputError(f"{path}: no row gives a price for the units' zone {zone!r}")
        by_zone[zone] = prices[_in_order(table, np.flatnonzero(named == zone), f" of {zone!r}")]
    if len({len(row) for row in by_zone.values()}) > 1:
        lengths = ", ".join(f"{zone} has {len(row)}" for zone, row in by_zone.items())
        raise InputError(f"{path}: every zone needs the same periods, but {lengths}")
    return np.array([by_zone[zone] for zone in zones])


def _in_order(table: Table, rows: Ints, whose: str = "") -> Ints:
    """`rows` by period. The periods must count from 1, each once."""
    if not len(rows):
        raise InputError(f"{table.path}: there is no period under the header")
    if "period" not in table:
        return rows
    period = table.numbers("period")
    table.refuse((period < 1) | (period % 1 > 0), "period", "it must be a whole number from 1")
    order = rows[np.argsort(period[rows], kind="stable")]
    for expected, row in enumerate(order, 1):
        if period[row] < expected:
            raise InputError(f"{table.place(row)}: period {expected - 1}{whose} is given twice")
        if period[row] > expected:
            raise InputError(f"{table.path}: period {expected}{whose} is missing; add a row for it")
    return order
