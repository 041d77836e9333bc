"""The day-ahead auction for step orders in coupled zones (thesis 2.3 and 6.2.2)."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from markets.arrays import Floats, Ints
from markets.coupling import Grid, highest_price_ranks, share_ties
from markets.curves import QUANTA_PER_MW, Curves
from markets.errors import InputError
from markets.limits import PRICE_CAP, PRICE_FLOOR
from markets.network import Network
from markets.orders import Orders


@dataclass(frozen=True, eq=False)
class Clearing:
    """The outcome of an auction. Money is for whole periods of `period_hours`.

    Attributes:
        zones: Sorted by name.
        zone_prices: Zone × period.
        link_flows: Link × period, MW, in the order of `network.links`; never negative.
        accepted: MW for each row of `orders`.
    """

    orders: Orders
    network: Network
    zones: tuple[str, ...]
    zone_prices: Floats
    link_flows: Floats
    accepted: Floats
    price_cap: float
    period_hours: float

    @property
    def prices(self) -> pd.DataFrame:
        """Period × zone."""
        zones = pd.Index(self.zones, name="zone")
        return pd.DataFrame(self.zone_prices.T, self._period_index, zones)

    @property
    def flows(self) -> pd.DataFrame:
        """A row for each period and link: `flow`, `capacity` and `congestion_rent`."""
        links, periods = self.link_flows.shape
        return pd.DataFrame(
            {
                "period": self._period_index.repeat(links),
                "from": [source for source, _ in self.network.links] * periods,
                "to": [sink for _, sink in self.network.links] * periods,
                "flow": self.link_flows.T.ravel(),
                "capacity": self.network.over(periods).T.ravel(),
                "congestion_rent": self.link_rents.T.ravel(),
            }
        )

    @property
    def welfare(self) -> float:
        """The value of accepted bids less the price of accepted offers."""
        return self.consumer_surplus + self.producer_surplus + self.congestion_rent

    @property
    def consumer_surplus(self) -> float:
        """What buyers gain; a buy without a price is valued at the cap."""
        return math.fsum(self.surplus[~self.orders.is_sell])

    @property
    def producer_surplus(self) -> float:
        """What sellers gain over their offers."""
        return math.fsum(self.surplus[self.orders.is_sell])

    @property
    def congestion_rent(self) -> float:
        """What buyers pay and sellers do not receive."""
        return math.fsum(self.link_rents.ravel())

    @property
    def unserved_energy(self) -> float:
        """MWh that buyers without a price did not get."""
        return math.fsum(self.unserved) * self.period_hours

    @cached_property
    def order_prices(self) -> Floats:
        """For each order, the price of its zone and period."""
        return self.zone_prices.ravel()[self.cell]

    @cached_property
    def surplus(self) -> Floats:
        """For each order, its gain over its own price."""
        margin = np.abs(np.fmin(self.orders.price, self.price_cap) - self.order_prices)
        return margin * self.accepted * self.period_hours

    @property
    def unserved(self) -> Floats:
        """For each order, the MW that it did not get though it takes any price."""
        return np.isnan(self.orders.price) * (self.orders.quantity - self.accepted)

    @cached_property
    def link_rents(self) -> Floats:
        """Link × period: the flow times the price difference."""
        tails, heads = _ends(self.network, self.zones)
        spread = self.zone_prices[heads] - self.zone_prices[tails]
        return self.link_flows * spread * self.period_hours + 0.0

    def by_zone(self, values: Floats) -> Floats:
        """Zone × period: the sums of one value for each order."""
        shape = self.zone_prices.shape
        return np.bincount(self.cell, values, math.prod(shape)).reshape(shape).astype(float)

    @cached_property
    def cell(self) -> Ints:
        """For each order, its position in a flattened zone × period array."""
        periods = self.zone_prices.shape[1]
        return self.orders.zone_positions(self.zones) * periods + self.orders.period - 1

    @property
    def _period_index(self) -> pd.Index:
        return pd.RangeIndex(1, self.zone_prices.shape[1] + 1, name="period")


def clear(
    orders: Orders,
    network: Network | Mapping[tuple[str, str], ArrayLike] | None = None,
    *,
    price_floor: float = PRICE_FLOOR,
    price_cap: float = PRICE_CAP,
    period_hours: float = 1.0,
    zones: Iterable[str] = (),
    periods: int = 1,
) -> Clearing:
    """Maximise welfare, and price every zone at its highest clearing price.

    Args:
        orders: Step orders, between `price_floor` and `price_cap`.
        network: A `Network`, or `{(from, to): MW}`. Without one, every zone clears alone.
        zones: Zones to price even if no order or link names them.
        periods: Periods to price even if the orders end earlier.
    """
    if not -math.inf < price_floor < price_cap < math.inf:
        raise InputError(f"the price floor {price_floor:g} must be below the cap {price_cap:g}")
    if not 0 < period_hours < math.inf:
        raise InputError(f"period_hours must be positive, not {period_hours:g}")
    orders.checked(price_floor, price_cap)
    if not isinstance(network, Network):
        network = Network.of(network or {})
    names = tuple(sorted({*zones, *orders.zones, *network.zones}))
    if not names:
        raise InputError("there is nothing to clear: no order and no zone")
    periods = int(orders.period.max(initial=periods))

    curves = Curves.of(orders, names, periods, price_cap)
    grid = Grid(len(names), *_ends(network, names), network.over(periods))
    rank = highest_price_ranks(curves, grid)

    price_rank = rank.ravel()[curves.market]
    tied = np.flatnonzero(curves.rank == price_rank)
    side, market = orders.is_sell[tied].astype(np.int64), curves.market[tied]
    volumes = np.zeros((2, rank.size), np.int64)
    np.add.at(volumes, (side, market), curves.quanta[tied])
    bid, offered = volumes.reshape(2, *rank.shape)
    shares = share_ties(rank, curves.excess(rank), offered, bid, grid)

    share = ((curves.rank < price_rank) == orders.is_sell).astype(float)
    share[tied] = np.where(side, shares.sold.ravel()[market], shares.bought.ravel()[market])
    return Clearing(
        orders=orders,
        network=network,
        zones=names,
        zone_prices=np.ascontiguousarray(curves.prices[rank].T),
        link_flows=np.minimum(shares.flows.T / QUANTA_PER_MW, network.over(periods)),
        accepted=share * orders.quantity,
        price_cap=price_cap,
        period_hours=period_hours,
    )


def _ends(network: Network, zones: tuple[str, ...]) -> tuple[Ints, Ints]:
    position = {zone: index for index, zone in enumerate(zones)}
    ends = np.array([(position[a], position[b]) for a, b in network.links], np.int64)
    tails, heads = ends.reshape(-1, 2).T
    return tails, heads
