"""The outcome of an auction, and what follows from it."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from markets.arrays import Bools, Floats, Ints
from markets.blocks import Block, BlockBook
from markets.flow_based import FlowBased
from markets.network import Network, link_ends
from markets.orders import Orders


@dataclass(frozen=True, eq=False)
class Clearing:
    """The outcome of an auction. Money is for whole periods of `period_hours`.

    Attributes:
        zones: Sorted by name.
        zone_prices: Zone × period.
        link_flows: Link × period, MW, in the order of `network.links`; never negative.
        accepted: MW for each row of `orders`.
        shadow_prices: Element × period, per MWh, in the order of `network.elements`.
        block_shares: The accepted share of each of `blocks`.
        status: `optimal` (within the gap asked for), `node_limit` or `time_limit`.
        nodes: The relaxations that the search for blocks solved.
    """

    orders: Orders
    network: Network | FlowBased
    zones: tuple[str, ...]
    zone_prices: Floats
    link_flows: Floats
    accepted: Floats
    price_cap: float
    period_hours: float
    shadow_prices: Floats
    blocks: tuple[Block, ...] = ()
    block_shares: Floats = field(default_factory=lambda: np.empty(0))
    status: str = "optimal"
    nodes: int = 0
    _shortfall: float = 0.0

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
    def elements(self) -> pd.DataFrame:
        """A row for each period and critical element: flow, margin, shadow price and rent."""
        names = self._domain.elements
        return pd.DataFrame(
            {
                "period": self._period_index.repeat(len(names)),
                "element": list(names) * len(self._period_index),
                "flow": self.element_flows.T.ravel(),
                "margin": self.element_margins.T.ravel(),
                "shadow_price": self.shadow_prices.T.ravel(),
                "congestion_rent": self.element_rents.T.ravel(),
            }
        )

    @property
    def block_results(self) -> pd.DataFrame:
        """A row for each block: its order, `share`, `surplus` and `paradoxically_rejected`."""
        columns = {
            "zone": [block.zone for block in self.blocks],
            "side": [block.side for block in self.blocks],
            "price": self._book.price,
            "energy": self._book.volume * self.period_hours,
            "share": self.block_shares,
            "surplus": self.block_surplus,
            "paradoxically_rejected": self._paradoxical,
        }
        return pd.DataFrame(columns, pd.Index([block.name for block in self.blocks], name="block"))

    @property
    def bound(self) -> float:
        """A proven limit on the welfare of any outcome that keeps the rules."""
        return self.welfare + self._shortfall

    @property
    def gap(self) -> float:
        """The bound less the welfare, over the welfare (at least 1)."""
        return self._shortfall / max(abs(self.welfare), 1.0)

    @property
    def welfare(self) -> float:
        """The value of accepted bids less the price of accepted offers."""
        return self.consumer_surplus + self.producer_surplus + self.congestion_rent

    @property
    def consumer_surplus(self) -> float:
        """What buyers gain; a buy without a price is valued at the cap."""
        return self._surplus_of(sellers=False)

    @property
    def producer_surplus(self) -> float:
        """What sellers gain over their offers."""
        return self._surplus_of(sellers=True)

    @property
    def congestion_rent(self) -> float:
        """What buyers pay and sellers do not receive."""
        if isinstance(self.network, FlowBased):
            paid = -self.zone_prices * self.net_positions
            return round(math.fsum(paid.ravel()), 8) * self.period_hours + 0.0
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
        tails, heads = link_ends(self.network.links, self.zones)
        spread = self.zone_prices[heads] - self.zone_prices[tails]
        return self.link_flows * spread * self.period_hours + 0.0

    @cached_property
    def net_positions(self) -> Floats:
        """Zone × period: the MW sold less the MW bought, blocks included."""
        signed = np.where(self.orders.is_sell, self.accepted, -self.accepted)
        return (self.by_zone(signed) + self.block_sales).round(9) + 0.0

    @cached_property
    def element_flows(self) -> Floats:
        """Element × period, MW; negative against the element's direction."""
        return (self._domain.ptdf * self.net_positions).sum(axis=1).round(9) + 0.0

    @property
    def element_margins(self) -> Floats:
        """Element × period, MW."""
        return self._domain.margin

    @property
    def element_rents(self) -> Floats:
        """Element × period: the flow times the shadow price."""
        return self.element_flows * self.shadow_prices * self.period_hours + 0.0

    @cached_property
    def block_sales(self) -> Floats:
        """Zone × period: the MW that accepted blocks sell, less what they buy."""
        return self._book.injection(self.block_shares).T

    @cached_property
    def block_surplus(self) -> Floats:
        """For each block, its gain over its own price. Only a parent's can be negative."""
        gains = self._book.gains(self.zone_prices.T)
        return gains * self.block_shares * self.period_hours + 0.0

    @property
    def paradoxically_rejected(self) -> tuple[str, ...]:
        """The rejected blocks that would gain, unless their group or parent explains it."""
        return tuple(self.blocks[row].name for row in np.flatnonzero(self._paradoxical))

    def by_zone(self, values: Floats) -> Floats:
        """Zone × period: the sums of one value for each order."""
        shape = self.zone_prices.shape
        return np.bincount(self.cell, values, math.prod(shape)).reshape(shape).astype(float)

    @cached_property
    def cell(self) -> Ints:
        """For each order, its position in a flattened zone × period array."""
        periods = self.zone_prices.shape[1]
        return self.orders.zone_positions(self.zones) * periods + self.orders.period - 1

    def _surplus_of(self, *, sellers: bool) -> float:
        steps = math.fsum(self.surplus[self.orders.is_sell == sellers])
        if not self.blocks:
            return steps
        return steps + math.fsum(self.block_surplus[self._book.is_sell == sellers])

    @cached_property
    def _book(self) -> BlockBook:
        return BlockBook.of(self.blocks, self.zones, self.zone_prices.shape[1], self.price_cap)

    @property
    def _paradoxical(self) -> Bools:
        return self._book.paradoxical(self.block_shares, self.zone_prices.T)

    @cached_property
    def _domain(self) -> FlowBased:
        network = self.network
        if not isinstance(network, FlowBased):
            network = FlowBased.of({}, self.zones)
        return network.aligned(self.zones, self.zone_prices.shape[1])

    @property
    def _period_index(self) -> pd.Index:
        return pd.RangeIndex(1, self.zone_prices.shape[1] + 1, name="period")
