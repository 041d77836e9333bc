"""What a strategy knows when it bids."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from agents.forecast import forecast_prices
from agents.record import MarketDay, OwnDay
from markets.arrays import Bools, Floats, Ints
from markets.calendar import DeliveryDay
from markets.flow_based import FlowBased
from markets.network import Network
from markets.orders import Orders
from markets.rules import Market
from optim.unit_commitment.fleet import Fleet


@dataclass(frozen=True, eq=False, kw_only=True)
class Observation:
    """A company's own assets, its forecasts and the public record; never today's other bids.

    Orders are for the day's `periods`. Arrays run further, over the `horizon` of this day and
    the next, so that plans can look past midnight.

    Attributes:
        zones: Sorted by name; the rows of every zone × period array.
        network: Today's transfer capacities, or critical elements.
        fleet: The company's units, with their state, forecast availability and fuel costs.
        weather_driven: For each unit, whether it is wind or solar.
        demand_forecast: Zone × period: the fixed demand, the scheduled exports to neighbours and
            all micro-grids' net load, MW.
        renewable_forecast: Zone × period: everyone's available wind and solar output, MW.
        history: The public record, oldest first. Never empty.
        own_history: The company's own part in each day of `history`.
        rng: The company's own random stream.
    """

    company: str
    day: DeliveryDay
    market: Market
    zones: tuple[str, ...]
    network: Network | FlowBased
    fleet: Fleet
    weather_driven: Bools
    demand_forecast: Floats
    renewable_forecast: Floats
    history: tuple[MarketDay, ...]
    own_history: tuple[OwnDay, ...]
    rng: np.random.Generator
    _contracted: Floats | None = field(default=None, repr=False)
    # Companies with the same forecasts share one memo, and so the work of deriving from them.
    _memo: dict[str, Any] = field(default_factory=dict, repr=False)

    @property
    def periods(self) -> int:
        """How many periods are traded today."""
        return self.day.periods

    @property
    def horizon(self) -> int:
        """The periods of today and tomorrow."""
        return self.day.horizon

    @property
    def contracted(self) -> Floats:
        """Zone × period: the net load of the company's micro-grids, MW, paid at fixed prices.

        The company buys it in the auction at any price, beside the strategy's orders. So a
        strategy may ignore it; one that moves the price gains only on what it sells beyond it.
        """
        if self._contracted is None:
            return np.zeros(self.demand_forecast.shape)
        return self._contracted.copy()

    @property
    def unit_zones(self) -> Ints:
        """Each unit's row in the zone × period arrays."""
        units = self.fleet.parameters
        return np.array([self.zones.index(zone) for zone in units.zones])[units.zone_index]

    @property
    def price_forecast(self) -> Floats:
        """Zone × period: prices learnt from `history` and today's forecasts. Read-only."""
        if "prices" not in self._memo:
            self._memo["prices"] = forecast_prices(self)
            self._memo["prices"].flags.writeable = False
        return self._memo["prices"]

    def offers(self, price: Floats | float, quantity: Floats) -> Orders:
        """Sell orders from unit × period arrays, or unit × step × period for several steps.

        Periods after today and zero quantities are left out; prices are held within the
        market's limits.
        """
        units, market = self.fleet.parameters, self.market
        prices, quantities = np.asarray(price, float), quantity
        if prices.shape != quantities.shape:
            prices, quantities = np.broadcast_arrays(prices, quantities)
        index = quantities[..., : self.periods].nonzero()
        unit = index[0]
        return Orders(
            period=index[-1] + 1,
            zone_index=units.zone_index[unit],
            is_sell=unit >= 0,
            price=np.minimum(np.maximum(prices[index], market.price_floor), market.price_cap),
            quantity=quantities[index],
            unit_index=unit,
            zones=units.zones,
            units=units.names,
        )
