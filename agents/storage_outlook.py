"""How storage moves a zone's price, learnt by clearing the published curves again."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from agents.observation import Observation
from agents.record import MarketDay
from agents.weights import day_weights
from markets.arrays import Floats
from markets.clearing import clear
from markets.orders import Orders
from markets.rules import Market

_RECENT_DAYS = 7


class Outlook(NamedTuple):
    """One zone over the horizon.

    Attributes:
        prices: The forecast if no store traded.
        rise, fall: The change in price for each MW charged, and discharged.
        recent: All of the zone's prices on record, sorted.
    """

    prices: Floats
    rise: Floats
    fall: Floats
    recent: Floats


def outlook(observation: Observation, zone: int, power: float) -> Outlook:
    """For the `zone` (its position), whose stores together have `power` MW."""
    key = f"storage {zone} {power}"
    if key not in observation._memo:
        observation._memo[key] = _outlook(observation, zone, power)
    return observation._memo[key]


def _outlook(observation: Observation, zone: int, power: float) -> Outlook:
    history, clock = observation.history, observation.day.clock
    effects = np.array(
        [
            _effects(past, observation, zone, power)[:, past.day.positions_at(clock)]
            for past in history
        ]
    )
    # The forecast has learnt from prices that storage had already moved.
    uplift = day_weights(history, observation.day.date) @ effects[:, 0]
    rise, fall = np.median(effects[-_RECENT_DAYS:, 1:], axis=0)
    recent = np.sort(np.concatenate([past.prices[zone] for past in history]))
    return Outlook(observation.price_forecast[zone] + uplift, rise, fall, recent)


_known: WeakKeyDictionary[MarketDay, dict[tuple[int, float], Floats]] = WeakKeyDictionary()


def _effects(past: MarketDay, observation: Observation, zone: int, power: float) -> Floats:
    """By period: how much higher the price would have been with the zone's stores idle, and from
    there, how far it rises for each MW that they charge, and falls for each that they discharge."""
    known = _known.setdefault(past, {})
    if (zone, power) not in known:
        # Far more than the market could take would only measure its price limits.
        volume = past.curves.quantity[past.curves.is_sell].sum() / past.day.periods
        probe = max(min(power, volume / 10), 1.0)
        charging, idle, discharging = (
            _price(past, observation.market, observation.zones, zone, output - past.storage[zone])
            for output in (-probe, 0.0, probe)
        )
        # A price at a limit tells that the volume is too large, not what a smaller one would do.
        reach = 2 * max(np.abs(np.median(past.prices[zone])), np.ptp(past.prices[zone]), 10.0)
        changes = (idle - past.prices[zone], charging - idle, idle - discharging)
        known[zone, power] = np.clip(changes, [[-reach], [0.0], [0.0]], reach) / [
            [1],
            [probe],
            [probe],
        ]
    return known[zone, power]


def _price(
    past: MarketDay, market: Market, zones: tuple[str, ...], zone: int, injection: Floats
) -> Floats:
    volume = np.zeros(past.prices.shape)
    volume[zone] = injection
    more = Orders.by_zone(zones, volume, sell=True, price=market.price_floor)
    less = Orders.by_zone(zones, -volume, sell=False)
    return clear(
        Orders.concat((past.curves, more, less)),
        past.network,
        price_floor=market.price_floor,
        price_cap=market.price_cap,
        zones=zones,
        periods=past.day.periods,
    ).zone_prices[zone]
