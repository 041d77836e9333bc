"""The public record of earlier days."""

import datetime as dt
from dataclasses import dataclass
from functools import cached_property

from markets.arrays import Floats
from markets.calendar import DeliveryDay
from markets.flow_based import FlowBased
from markets.network import Network
from markets.orders import Orders

HISTORY_DAYS = 28


@dataclass(frozen=True, eq=False)
class MarketDay:
    """What the TSO published after one auction. Arrays are read-only.

    Attributes:
        prices, demand, renewables: Zone × period; rows follow `Observation.zones`.
        storage: Zone × period: what all stores sold less what they bought, MW.
        flows: Link × period, in the order of `network.links`.
    """

    day: DeliveryDay
    prices: Floats
    flows: Floats
    network: Network | FlowBased
    demand: Floats
    renewables: Floats
    storage: Floats
    _book: Orders

    def __post_init__(self) -> None:
        for array in (self.prices, self.flows, self.demand, self.renewables, self.storage):
            array.flags.writeable = False

    @property
    def date(self) -> dt.date:
        """The delivery date. The auction before day one is a rehearsal of day one."""
        return self.day.date

    @cached_property
    def curves(self) -> Orders:
        """All orders, anonymous and summed by price. The fixed demand is among them, and so are
        the accepted blocks, as volumes at the price floor or cap."""
        return self._book.aggregated()


@dataclass(frozen=True, eq=False)
class OwnDay:
    """A company's private record of one auction.

    The orders of its stores and micro-grids are not its strategy's, and count as the rest of the
    market.

    Attributes:
        accepted: MW for each of its `orders`.
        renewables: Zone × period: its own available wind and solar output, MW.
    """

    orders: Orders
    accepted: Floats
    renewables: Floats
