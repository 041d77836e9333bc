"""Block orders in a simulation: whose they are, and what they leave on record."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from markets.arrays import Floats
from markets.blocks import Block
from markets.orders import Orders
from markets.rules import Market


def of_bidder(block: Block, bidder: int) -> Block:
    """`block` with names that no other bidder's can match."""
    name, parent, group = (
        None if label is None else f"{bidder} {label}"
        for label in (block.name, block.parent, block.group)
    )
    return replace(block, name=str(name), parent=parent, group=group)


def as_fixed_volumes(
    blocks: Sequence[Block], shares: Floats, market: Market, units: Mapping[str, str]
) -> Orders:
    """The accepted part of `blocks` as orders that take any price; `units` names theirs."""
    parts = []
    for block, share in zip(blocks, shares, strict=True):
        volume = share * np.array(block.quantity)
        if block.side == "sell":
            parts.append(
                Orders.sell(block.zone, market.price_floor, volume, unit=units.get(block.name))
            )
        else:
            parts.append(Orders.buy(block.zone, market.price_cap, volume))
    orders = Orders.concat(parts)
    return orders[orders.quantity > 0]
