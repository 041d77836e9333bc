"""Orders files and links files."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from markets.arrays import Ints
from markets.errors import InputError, unknown
from markets.network import Network
from markets.orders import MAX_PERIOD, Orders
from scenarios.files import PathLike
from scenarios.tables import Table, read_table


def read_orders(
    path: PathLike,
    *,
    price_floor: float = -np.inf,
    price_cap: float = np.inf,
    zones: Collection[str] | None = None,
    periods: int = MAX_PERIOD,
) -> Orders:
    """Read `period, zone, side, price, quantity`; a buy without a price takes any price.

    Other columns, such as an order's own label, are not read. The keywords are limits that the
    orders must keep to.
    """
    table = read_table(path, ("period", "zone", "side", "price", "quantity"))
    side = np.array([cell.casefold() for cell in table.text("side")], dtype=object)
    table.refuse((side != "buy") & (side != "sell"), "side", "it must be buy or sell")
    zone_index, names = pd.factorize(np.array(table.text("zone"), dtype=object))
    for index, name in enumerate(names):
        if zones is not None and name not in zones:
            row = int(np.argmax(zone_index == index))
            raise InputError(f"{table.place(row)}: {unknown('zone', name, zones)}")
    orders = Orders(
        period=_periods(table, periods),
        zone_index=zone_index.astype(np.int64),
        is_sell=side == "sell",
        price=table.numbers("price", blank=np.nan),
        quantity=table.numbers("quantity"),
        unit_index=np.full(len(table), -1),
        zones=tuple(names),
    )
    for bad, key, rule in orders.faults(price_floor, price_cap):
        table.refuse(bad, key, f"it {rule}")
    return orders


def read_links(path: PathLike) -> Network:
    """Read directed links: `from, to, capacity`, and optionally `period`.

    A row without a period holds for every period that has no row of its own. A direction with
    no row for a period carries nothing in it.
    """
    table = read_table(path, ("from", "to", "capacity"), ("period",))
    pairs = list(zip(table.text("from"), table.text("to"), strict=True))
    capacity = table.numbers("capacity")
    table.refuse(capacity < 0, "capacity", "it must be 0 or more; give each direction a row")
    table.refuse(np.array([a == b for a, b in pairs]), "to", "a link must join two zones")
    period = _periods(table, optional=True) if "period" in table else np.zeros(len(table), int)
    repeated = pd.Series(list(zip(pairs, period, strict=True)), dtype=object).duplicated()
    table.refuse(repeated.to_numpy(), "to", "an earlier row gives this link for the same period")

    links = {pair: index for index, pair in enumerate(dict.fromkeys(pairs))}
    link, dated = np.array([links[pair] for pair in pairs], int), period > 0
    standing = np.zeros(len(links))
    standing[link[~dated]] = capacity[~dated]
    # One more column, where there is a standing capacity, holds after the last dated period.
    open_ended = not dated.all()
    values = np.repeat(standing[:, None], period.max(initial=0) + open_ended, axis=1)
    values[link[dated], period[dated] - 1] = capacity[dated]
    return Network(tuple(links), values, open_ended)


def _periods(table: Table, last: int = MAX_PERIOD, *, optional: bool = False) -> Ints:
    """The column `period`; 0 for an empty cell where that is `optional`."""
    period = table.numbers("period", blank=np.nan if optional else None)
    bad = (period < 1) | (period > last) | (period % 1 > 0)
    table.refuse(bad, "period", f"it must be a whole number from 1 to {last}")
    return np.nan_to_num(period).astype(np.int64)
