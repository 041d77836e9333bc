"""A price forecast learnt from past days."""

from typing import TYPE_CHECKING

import numpy as np

from agents.weights import day_weights
from markets.arrays import Floats

if TYPE_CHECKING:
    from agents.observation import Observation


def forecast_prices(observation: "Observation") -> Floats:
    """Zone × period over the horizon.

    The weighted mean of past prices at the same time of day, moved along each zone's fitted
    slope by the difference between the forecast residual load and that of those days.
    """
    history, clock = observation.history, observation.day.clock
    weights = day_weights(history, observation.day.date)[:, None, None]
    at = [past.day.positions_at(clock) for past in history]
    prices = np.array([past.prices[:, i] for past, i in zip(history, at, strict=True)])
    load = np.array([(p.demand - p.renewables)[:, i] for p, i in zip(history, at, strict=True)])
    # A rare spike must not set the slope, nor the level of the following weeks.
    prices = prices.clip(*np.quantile(prices, (0.02, 0.98), axis=(0, 2), keepdims=True))
    usual_price, usual_load = (weights * prices).sum(0), (weights * load).sum(0)
    spread = load - usual_load.mean(1, keepdims=True)
    variance = (weights * spread**2).sum((0, 2))
    slope = np.maximum((weights * spread * prices).sum((0, 2)), 0) / np.maximum(variance, 1e-6)
    expected_load = observation.demand_forecast - observation.renewable_forecast
    forecast = usual_price + slope[:, None] * (expected_load - usual_load)
    return forecast.clip(observation.market.price_floor, observation.market.price_cap)
