"""Neighbours: markets outside the scenario that trade with a zone and respond to its price."""

from dataclasses import dataclass

import numpy as np
from pydantic import Field

from markets.arrays import Floats
from markets.orders import Orders
from markets.rules import Market
from scenarios.series_schema import Section, Series

_STEPS = 60


class Neighbour(Section):
    """At the price p, the zone exports `net_export + response·(price − p)`, within the limits."""

    zone: str = Field(description="The zone that it trades with.")
    net_export: Series = Field(0.0, description="Series: MW out of the zone, at `price`.")
    price: Series = Field(0.0, description="Series: the zone's price at which that is traded.")
    response: float = Field(0.0, ge=0, description="MW less export for each unit of price above.")
    max_export: float = Field(ge=0, description="MW out of the zone.")
    max_import: float = Field(ge=0, description="MW into the zone.")


@dataclass(frozen=True, eq=False)
class Exchange:
    """A neighbour with its series evaluated."""

    neighbour: Neighbour
    net_export: Floats
    price: Floats

    def scheduled(self, periods: slice) -> Floats:
        """The net export at the neighbour's own price."""
        return self.net_export[periods].clip(-self.neighbour.max_import, self.neighbour.max_export)

    def orders(self, periods: slice, market: Market) -> Orders:
        """Its line as steps: bids for the zone's exports, offers for its imports."""
        zone, response = self.neighbour.zone, self.neighbour.response
        if not response:
            export = self.scheduled(periods)[None]
            bids = Orders.by_zone((zone,), export, sell=False, price=market.price_cap)
            return bids + Orders.by_zone((zone,), -export, sell=True, price=market.price_floor)
        parts = []
        for make, limit in (
            (Orders.buy, self.neighbour.max_export),
            (Orders.sell, -self.neighbour.max_import),
        ):
            middles = limit * (np.arange(_STEPS)[:, None] + 0.5) / _STEPS
            prices = self.price[periods] + (self.net_export[periods] - middles) / response
            parts.append(make(zone, prices, abs(limit) / _STEPS))
        orders = Orders.concat(parts)
        # It neither sells above the cap nor buys below the floor; the rest takes any price.
        outside = np.where(
            orders.is_sell, orders.price > market.price_cap, orders.price < market.price_floor
        )
        orders = orders[~outside & (orders.quantity > 0)]
        np.clip(orders.price, market.price_floor, market.price_cap, out=orders.price)
        return orders
