"""What a company can infer about the rest of the market from the published curves."""

from dataclasses import replace

import numpy as np

from agents.observation import Observation
from markets.arrays import Floats
from markets.orders import Orders

_ROUNDING = 1e-7


def own_renewables(observation: Observation) -> Floats:
    """Zone × period over the horizon: the company's forecast wind and solar output, MW."""
    total = np.zeros(observation.renewable_forecast.shape)
    driven = observation.weather_driven
    np.add.at(total, observation.unit_zones[driven], observation.fleet.available[driven])
    return total


def rest_of_market(observation: Observation, past: int, periods: int | None = None) -> Orders:
    """Everyone else's orders of `history[past]`, as if placed today.

    The published curves less the company's own orders, matched by time of day to the first
    `periods` of the horizon (default: today's). The fixed demand is moved by the forecast change
    in load and in the others' wind and solar; where that leaves less than none, the remainder is
    offered at a price of zero.
    """
    public, own = observation.history[past], observation.own_history[past]
    periods = periods or observation.periods
    at = public.day.positions_at(observation.day.clock[:periods])
    others = (public.curves + replace(own.orders, quantity=-own.orders.quantity)).aggregated()
    others = others[others.quantity > _ROUNDING].rearranged(at)

    forecast = observation.renewable_forecast - own_renewables(observation)
    then = public.demand - (public.renewables - own.renewables)
    fixed = (observation.demand_forecast - forecast)[:, :periods] - then[:, at]
    any_price = np.isnan(others.price)
    cells = (others.zone_positions(observation.zones)[any_price], others.period[any_price] - 1)
    np.add.at(fixed, cells, others.quantity[any_price])
    market = observation.market
    spill_price = min(max(0.0, market.price_floor), market.price_cap)
    return Orders.concat(
        (
            Orders.by_zone(observation.zones, fixed, sell=False),
            Orders.by_zone(observation.zones, -fixed, sell=True, price=spill_price),
            others[~any_price],
        )
    )
