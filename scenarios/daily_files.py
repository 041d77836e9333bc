"""The files of one day's periods that a scenario repeats every day."""

import logging
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from markets.arrays import Ints
from markets.blocks import Block
from markets.calendar import MINUTES_A_DAY
from markets.errors import InputError, unknown
from markets.flow_based import FlowBased
from markets.orders import Orders
from markets.rules import Market
from scenarios.draft import Draft, keys_of
from scenarios.market_files import read_blocks, read_elements, read_orders

_log = logging.getLogger("gridbid")


@dataclass(frozen=True, eq=False)
class DailyFiles:
    """Periods are those of a day of 24 hours: a clock change skips or repeats some."""

    orders: Orders = field(default_factory=Orders.empty)
    blocks: tuple[Block, ...] = ()
    elements: FlowBased | None = None

    def blocks_at(self, positions: Ints) -> list[Block]:
        """The blocks of a day with the periods at `positions`.

        One that lies wholly in a skipped hour is not bid, and neither are its descendants.
        """
        moved = {}
        for block in self.blocks:
            quantity = np.append(block.quantity, np.zeros(positions.max() + 1))[positions]
            if quantity.any():
                moved[block.name] = replace(block, quantity=quantity.tolist())
        while orphans := [n for n, b in moved.items() if b.parent and b.parent not in moved]:
            del moved[orphans[0]]
        return list(moved.values())


def read_daily_files(draft: Draft, market: Market) -> DailyFiles:
    """Read those that `draft` names; faults join its problems."""
    periods = MINUTES_A_DAY // market.period_minutes
    zones = [str(zone) for zone in keys_of(draft.data.get("zones"))]
    limits: dict[str, Any] = {"price_floor": market.price_floor, "price_cap": market.price_cap}
    limits |= {"zones": zones or None, "periods": periods}
    found = DailyFiles()
    if isinstance(file := draft.data.get("orders"), str):
        with draft.problems.at(draft.place(("orders",))):
            found = replace(found, orders=read_orders(file, **limits))
            if (covered := len(np.unique(found.orders.period))) < periods:
                _log.warning("%s has orders for only %d of %d periods", file, covered, periods)
    if isinstance(file := draft.data.get("blocks"), str):
        with draft.problems.at(draft.place(("blocks",))):
            found = replace(found, blocks=tuple(read_blocks(file, **limits)))
    if isinstance(file := draft.data.get("critical_elements"), str):
        with draft.problems.at(draft.place(("critical_elements",))):
            network = read_elements(file, zones)
            for zone in network.zones:
                if zone not in zones:
                    raise InputError(f"{file}: {unknown('zone', zone, zones)}")
            found = replace(found, elements=network.during(slice(periods)))
    return found
