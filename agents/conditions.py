"""The true state of the world on one day. Strategies see only forecasts of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from markets.arrays import Floats
from markets.blocks import Block
from markets.calendar import DeliveryDay
from markets.flow_based import FlowBased
from markets.network import Network
from markets.orders import Orders


@dataclass(frozen=True, eq=False)
class Conditions:
    """Arrays run over the day's horizon, unless they say otherwise.

    Attributes:
        zones: Sorted by name; the rows of every zone × period array.
        demand: Zone × period: the fixed demand, MW.
        renewables: Zone × period: the available wind and solar output, MW.
        network: The capacities of the traded periods.
        standing_orders, standing_blocks: The rest of the market.
        available: For each company in the market, unit × period: the greatest output, MW.
        fuel_cost: For each company in the market, unit × period: fuel and CO2 per MWh.
        inflow: For each company with stores, store × period: MW that arrive in them.
        owed, subsidy: For each company that has them, unit × period: the least output in MW, and
            what is paid per MWh.
        exports: Zone × period: MW scheduled to neighbours, whose orders are standing orders.
        weather: For each micro-grid in the market, its solar and its wind as shares of capacity.
        contracted: For each supplier, zone × period: its micro-grids' net load, once they planned.
    """

    day: DeliveryDay
    zones: tuple[str, ...]
    demand: Floats
    renewables: Floats
    network: Network | FlowBased
    standing_orders: Orders
    available: Mapping[str, Floats]
    fuel_cost: Mapping[str, Floats]
    inflow: Mapping[str, Floats] = field(default_factory=dict)
    owed: Mapping[str, Floats] = field(default_factory=dict)
    subsidy: Mapping[str, Floats] = field(default_factory=dict)
    standing_blocks: Sequence[Block] = ()
    exports: Floats | float = 0.0
    weather: Mapping[str, Floats] = field(default_factory=dict)
    contracted: Mapping[str, Floats] = field(default_factory=dict)

    @cached_property
    def load(self) -> Floats:
        """Zone × period: fixed demand, scheduled exports and micro-grids, as agents forecast."""
        return sum(self.contracted.values(), self.demand + self.exports)
