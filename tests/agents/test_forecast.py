import datetime as dt
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
import pytest

from agents.forecast import forecast_prices
from markets.calendar import Calendar
from markets.rules import Market

# The clocks go forward on the thirteenth day.
CALENDAR = Calendar(dt.date(2025, 3, 18), 15, "Europe/Brussels")
LOAD = np.random.default_rng(0).uniform(0, 100, (2, len(CALENDAR.times)))


@dataclass(eq=False)
class Past:
    """What the forecast reads of a `MarketDay`."""

    day: object
    date: dt.date
    prices: np.ndarray
    demand: np.ndarray
    renewables: float = 0.0


def forecast(prices, today=14, load=LOAD):
    """The forecast for day `today` after `prices` (zone × all periods), and the truth."""
    history = []
    for day in map(CALENDAR.day, range(today)):
        own = np.s_[:, day.first : day.first + day.periods]
        history.append(Past(day, day.date, prices[own], load[own]))
    day = CALENDAR.day(today)
    ahead = np.s_[:, day.first : day.first + day.horizon]
    observation = SimpleNamespace(
        history=history, day=day, market=Market(), demand_forecast=load[ahead], renewable_forecast=0
    )
    return forecast_prices(observation), prices[ahead]


@pytest.mark.parametrize("today", [11, 12, 14])
def test_learns_a_bent_merit_order(today):
    expected, true = forecast(20 + 0.1 * LOAD + np.maximum(LOAD - 70, 0), today)
    assert np.abs(expected - true).mean() < 0.4


def test_learns_which_zones_are_coupled():
    expected, true = forecast(np.array([0.3 * LOAD.sum(axis=0), 0.5 * LOAD[1]]))
    assert np.abs(expected - true).max() < 0.1


@pytest.mark.parametrize("today", [1, 12])
def test_keeps_a_peak_that_comes_every_day(today):
    prices = np.tile(np.where(CALENDAR.clock == 18 * 60, 900.0, 30.0), (2, 1))
    np.testing.assert_allclose(*forecast(prices, today, load=0 * LOAD))


def test_passes_over_a_rare_spike():
    prices = 20 + 0.2 * LOAD
    prices[:, CALENDAR.day(13).first + 5] = 4000
    expected, true = forecast(prices)
    assert np.abs(expected - true).max() < 8
