"""The rest of the market, as a map from the company's sales to prices."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from markets.arrays import Floats, Ints
from markets.coupling import Grid, highest_price_ranks
from markets.curves import Curves, to_quanta
from markets.network import Network
from markets.orders import Orders


@dataclass(frozen=True, eq=False)
class ResidualMarket:
    """Everybody else's orders, aggregated once. A *rank* is a position in `curves.prices`.

    Attributes:
        zones: All zones, sorted.
        own: The positions in `zones` of the company's zones.
        tails, heads: The ends of each link, as positions in `zones`.
        capacity: Link × period, MW.
    """

    orders: Orders
    zones: tuple[str, ...]
    own: Ints
    tails: Ints
    heads: Ints
    capacity: Floats
    curves: Curves
    grid: Grid

    @classmethod
    def of(
        cls, orders: Orders, network: Network, own: tuple[str, ...], floor: float, cap: float
    ) -> Self:
        """Aggregate `orders`, whose last period ends the horizon."""
        # An empty offer makes the floor a price that the market can fall to.
        orders += Orders.sell(own[0], floor, 0.0)
        zones = tuple(sorted({*own, *orders.zones, *network.zones}))
        periods = int(orders.period.max())
        ends = np.array([[zones.index(zone) for zone in link] for link in network.links], np.int64)
        tails, heads = ends.reshape(-1, 2).T.copy()
        capacity = network.over(periods)
        return cls(
            orders=orders,
            zones=zones,
            own=np.array([zones.index(zone) for zone in own], np.int64),
            tails=tails,
            heads=heads,
            capacity=capacity,
            curves=Curves.of(orders, zones, periods, cap),
            grid=Grid(len(zones), tails, heads, capacity),
        )

    def injection(self, sales: Floats) -> Ints:
        """Period × zone, in quanta: `sales`, which are own zone × period in MW."""
        quanta = np.zeros(self.curves.shape, np.int64)
        quanta[:, self.own] = to_quanta(sales.T)
        return quanta

    def ranks(self, sales: Floats) -> Ints:
        """Period × zone: the highest clearing prices when all of `sales` must be taken."""
        shifted = self.curves.shifted(self.injection(sales))
        return highest_price_ranks(shifted, self.grid)

    def prices(self, sales: Floats) -> Floats:
        """Own zone × period: the prices of `ranks`."""
        return self.curves.prices[self.ranks(sales)[:, self.own].T]

    def possible_ranks(self, lowest: Ints, highest: Ints) -> list[Ints]:
        """For each period, ascending: the prices that zones within these limits can take.

        An order sets a price only if its own zone can have that price (thesis 6.4).
        """
        curves, (periods, zones) = self.curves, self.curves.shape
        market, rank, count = curves.market, curves.rank, len(curves.prices)
        setting = (lowest.ravel()[market] <= rank) & (rank <= highest.ravel()[market])
        setting &= curves.quanta > 0
        start = np.arange(periods) * count
        limits = np.hstack((lowest, highest)) + start[:, None]
        keys = np.union1d(market[setting] // zones * count + rank[setting], limits)
        return np.split(keys % count, np.searchsorted(keys, start[1:]))
