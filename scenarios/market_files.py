"""The files of an auction: orders, blocks, links and critical elements."""

import re
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd

from markets.arrays import Bools, Ints
from markets.blocks import Block, family_faults
from markets.errors import InputError, unknown
from markets.flow_based import MAX_PTDF, FlowBased
from markets.network import Network
from markets.orders import MAX_PERIOD, Orders
from scenarios.files import PathLike
from scenarios.tables import Table, column_key, read_table

_ORDER_COLUMNS = ("period", "zone", "side", "price", "quantity")
_SAME_FOR_BLOCK = "all rows of a block must agree on it, and an earlier one differs"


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
    return _orders(read_table(path, _ORDER_COLUMNS), price_floor, price_cap, zones, periods)


def read_blocks(
    path: PathLike,
    *,
    price_floor: float = -np.inf,
    price_cap: float = np.inf,
    zones: Collection[str] | None = None,
    periods: int = MAX_PERIOD,
) -> tuple[Block, ...]:
    """Read `block, period, zone, side, price, quantity`, a row for each period of a block.

    `min_ratio`, `parent` and `group` are optional, and one row of a block may give them for all.
    """
    table = read_table(path, ("block", *_ORDER_COLUMNS), ("min_ratio", "parent", "group"))
    orders = _orders(table, price_floor, price_cap, zones, periods)
    block, names = pd.factorize(np.array(table.text("block"), dtype=object))
    table.refuse(_repeated(block, orders.period), "period", "an earlier row of its block has it")
    first, limit = np.unique(block, return_index=True)[1], np.nan_to_num(orders.price, nan=np.inf)
    for key, values in (("zone", orders.zone_index), ("side", orders.is_sell), ("price", limit)):
        table.refuse(values != values[first[block]], key, _SAME_FOR_BLOCK)
    ratios, parents, groups = (
        _terms(table, key, block) for key in ("min_ratio", "parent", "group")
    )

    blocks = []
    for index, (name, row) in enumerate(zip(names, first.tolist(), strict=True)):
        rows = block == index
        try:
            blocks.append(
                Block(
                    name,
                    orders.zones[orders.zone_index[row]],
                    "sell" if orders.is_sell[row] else "buy",
                    None if np.isinf(limit[row]) else float(limit[row]),
                    np.bincount(orders.period[rows] - 1, orders.quantity[rows]).tolist(),
                    float(ratios.get(index, 1.0)),
                    parents.get(index),
                    groups.get(index),
                )
            )
        except InputError as error:
            raise InputError(*(f"{table.place(row)}: {p}" for p in error.problems)) from None
    if faults := family_faults(blocks):
        place = dict(zip(names, map(table.place, first), strict=True))
        raise InputError(*(f"{place[name]}: block {name!r}: {cause}" for name, cause in faults))
    return tuple(blocks)


def _terms(table: Table, key: str, block: Ints) -> dict[int, Any]:
    """What the optional column `key` says for each block that has a cell filled in."""
    if key not in table:
        return {}
    values: Sequence[Any] = table.columns[key]
    if key == "min_ratio":
        ratio = table.numbers(key, blank=np.nan)
        table.refuse((ratio < 0) | (ratio > 1), key, "it must be a share from 0 to 1")
        values = ratio.tolist()
    terms: dict[int, Any] = {}
    rows = zip(block.tolist(), table.columns[key], values, strict=True)
    differs = [bool(cell) and terms.setdefault(b, value) != value for b, cell, value in rows]
    table.refuse(np.array(differs), key, _SAME_FOR_BLOCK)
    return terms


def _orders(
    table: Table, price_floor: float, price_cap: float, zones: Collection[str] | None, periods: int
) -> Orders:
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


def read_elements(path: PathLike, zones: Collection[str] = ()) -> FlowBased:
    """Read critical elements: `element, margin`, optionally `period`, and a PTDF column a zone.

    A zone's column is headed `BE` or `ptdf_BE`. Each of `zones` needs one, in any letter case.
    A row without a period holds for every period that has no row of its own. An element with no
    row for a period is not limited in it.
    """
    table = read_table(path, ("element", "margin"))
    columns = _ptdf_columns(table, zones)
    if not len(table):
        raise InputError(f"{path}: there is no element under the header")
    element, names = pd.factorize(np.array(table.text("element"), dtype=object))
    margin = table.numbers("margin")
    table.refuse(margin < 0, "margin", "it must be 0 or more; give each direction a row")
    period = _periods(table, optional=True) if "period" in table else np.zeros(len(table), int)
    rule = "an earlier row gives it for the same period; name each direction differently"
    table.refuse(_repeated(element, period), "element", rule)
    factors = np.column_stack([table.numbers(key) for key in columns.values()])
    for key, column in zip(columns.values(), factors.T, strict=True):
        table.refuse(
            np.abs(column) > MAX_PTDF,
            key,
            "this column is read as a zone's PTDFs, which are shares such as 0.25",
        )

    dated, open_ended = period > 0, not period.all()
    if not open_ended and len(missing := np.setdiff1d(np.arange(1, period.max()), period)):
        raise InputError(f"{path}: period {missing[0]} has no row; give it at least one element")
    ptdf = np.zeros((len(names), len(columns), period.max() + open_ended))
    margins = np.full(ptdf.shape[::2], np.inf)
    ptdf[element[~dated]] = factors[~dated, :, None]
    margins[element[~dated]] = margin[~dated, None]
    ptdf[element[dated], :, period[dated] - 1] = factors[dated]
    margins[element[dated], period[dated] - 1] = margin[dated]
    return FlowBased(tuple(names), tuple(columns), ptdf, margins, open_ended)


def _ptdf_columns(table: Table, zones: Collection[str]) -> dict[str, str]:
    """The key of each zone's column. Notes are not read, nor any others if some say `ptdf_`."""
    keys = [key for key in table.columns if key not in ("element", "margin", "period", "")]
    marked = [key for key in keys if key.startswith("ptdf_")]
    known, columns = {column_key(zone): zone for zone in zones}, {}
    for key in marked or keys:
        name = re.sub(r"(?i)^ptdf[\s_-]+", "", table.headers[key])
        is_note = not any(re.fullmatch(r"[-+−.,\deE]+", cell) for cell in table.columns[key])
        if marked or column_key(name) in known or not is_note:
            columns[known.get(column_key(name), name)] = key
    if missing := [zone for zone in zones if zone not in columns]:
        raise InputError(
            f"{table.path}: the header needs a column of PTDFs for {', '.join(missing)} "
            f"(zeros for a reference zone); it has them for {', '.join(columns) or 'no zone'}"
        )
    if not columns:
        raise InputError(f"{table.path}: the header needs a column of PTDFs for each zone")
    return columns


def _repeated(item: Ints, period: Ints) -> Bools:
    return pd.Series(item * (MAX_PERIOD + 1) + period).duplicated().to_numpy()


def _periods(table: Table, last: int = MAX_PERIOD, *, optional: bool = False) -> Ints:
    """The column `period`; 0 for an empty cell where that is `optional`."""
    period = table.numbers("period", blank=np.nan if optional else None)
    bad = (period < 1) | (period > last) | (period % 1 > 0)
    table.refuse(bad, "period", f"it must be a whole number from 1 to {last}")
    return np.nan_to_num(period).astype(np.int64)
