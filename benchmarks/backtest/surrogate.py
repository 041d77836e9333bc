"""A merit order that imitates the scenario in milliseconds. It only steers the fit."""

from collections.abc import Callable

import numpy as np

from benchmarks.backtest import germany
from benchmarks.backtest.germany import SUBSIDY, Parameters
from benchmarks.backtest.inputs import RENEWABLES, WEATHER_DRIVEN, Inputs
from markets.arrays import Floats

_LOWEST, _HIGHEST = -SUBSIDY, 200.0
# These four were set so that the surrogate follows the simulator, not the observed prices.
# Stores trade this many MW for each €/MWh by which the price leaves a band about the day's mean.
_STORAGE_RESPONSE, _STORAGE_BAND, _STORAGE_POWER = 380.0, 1.0, 5400.0
_COMMITMENT_BLUR = 1.3
"""€/MWh over which a unit goes from unlikely to likely to be on."""


class Surrogate:
    """The first `days` of the year. Arrays are day × hour, or day × thermal unit."""

    def __init__(self, inputs: Inputs, days: int) -> None:
        self._inputs, self._days = inputs, days
        plants, hourly = inputs.plants, inputs.hourly
        units = self._units = [plant for name, plant in plants.items() if name not in RENEWABLES]
        self._p_min, self._p_max, self._efficiency, self._emissions, self._other_cost = np.array(
            [(u.p_min, u.p_max, u.efficiency, u.emission_factor, u.linear_cost) for u in units]
        ).T
        self._nuclear = np.array([unit.fuel == "uranium" for unit in units])
        # Per MWh: what riding through the shortest stop saves, and what a short run must recover.
        self._ride = np.array([u.start_costs[0][1] / (u.p_min * max(u.min_down, 1)) for u in units])
        self._start = np.array([u.start_costs[1][1] / (u.p_max * max(u.min_up, 2)) for u in units])
        output = {name: self._by_day(hourly[name]) * plants[name].p_max for name in RENEWABLES}
        self._weather = sum(output[name] for name in WEATHER_DRIVEN)
        self._load = self._by_day(hourly["demand"]) - sum(output.values())
        self._month = hourly.index.month.to_numpy()[: 24 * days : 24] - 1

    def prices(self, parameters: Parameters) -> Floats:
        """One for each hour: at marginal cost first, then with commitment and storage."""
        cost, (owed, least, rest) = self._costs(parameters), self._volumes(parameters)
        need = self._need(parameters, owed.sum(axis=1, keepdims=True))
        at_cost = _supply(cost, least + rest)
        level = self._root(lambda price: at_cost(price) - need(price)).mean(axis=1, keepdims=True)

        on = (1 + np.tanh((level - cost) / (2 * _COMMITMENT_BLUR))) / 2
        entry = cost + (1 - on) * self._start * least / self._p_min
        running = entry - on * self._ride
        committed = _supply(np.hstack((running, entry)), np.hstack((least, rest)))
        return self._root(
            lambda p: committed(p) + _stores(p - level, parameters.storage_share) - need(p)
        ).ravel()

    def _by_day(self, series: object) -> Floats:
        return np.asarray(series)[: 24 * self._days].reshape(-1, 24)

    def _costs(self, parameters: Parameters) -> Floats:
        prices = germany.fuel_prices(self._inputs, parameters) | {"co2": self._inputs.hourly["co2"]}
        daily = {name: self._by_day(series).mean(axis=1) for name, series in prices.items()}
        fuel = np.column_stack([daily[unit.fuel] for unit in self._units])
        carbon = np.outer(daily["co2"], self._emissions)
        return (fuel + carbon) / self._efficiency + self._other_cost

    def _volumes(self, parameters: Parameters) -> tuple[Floats, Floats, Floats]:
        """What is owed at any price, the minimum output that is not, and the output above both."""
        available = (
            self._by_day(germany.availability(self._inputs, parameters))[:, :1] * self._p_max
        )
        heat, never = germany.heat_led(self._inputs, parameters), np.zeros(12)
        called = np.column_stack([heat.get(unit.name, never) for unit in self._units])[self._month]
        owed = np.where(self._nuclear, available, called * self._p_min)
        least = np.maximum(self._p_min - owed, 0.0)
        return owed, least, np.maximum(available - owed - least, 0.0)

    def _need(self, parameters: Parameters, owed: Floats) -> Callable[[Floats], Floats]:
        """The MW that are left to thermal units and stores, by price."""
        abroad = germany.neighbours(self._inputs, parameters)
        scheduled, reference = self._by_day(abroad.net_export), self._by_day(abroad.price)

        def need(price: Floats) -> Floats:
            export = scheduled + abroad.response * (reference - price)
            curtailed = self._weather * parameters.curtailing_share * (-price / SUBSIDY).clip(0)
            return (
                self._load - owed + curtailed + export.clip(-abroad.max_import, abroad.max_export)
            )

        return need

    def _root(self, excess: Callable[[Floats], Floats]) -> Floats:
        price, step = np.full(self._load.shape, (_LOWEST + _HIGHEST) / 2), (_HIGHEST - _LOWEST) / 4
        for halvings in range(18):
            price -= np.sign(excess(price)) * step / 2**halvings
        return price


def _supply(price: Floats, quantity: Floats) -> Callable[[Floats], Floats]:
    """Each day's offers as a curve, smoothed over whole euros so that the fit has slopes."""
    size = int(_HIGHEST - _LOWEST) + 2
    first = size * np.arange(len(price))[:, None]

    def place(prices: Floats) -> tuple[Floats, Floats]:
        position = prices.clip(_LOWEST, _HIGHEST) - _LOWEST
        whole = position.astype(np.int64)
        return first + whole, position - whole

    cell, part = place(price)
    steps = sum(
        np.bincount((cell + side).ravel(), (quantity * share).ravel(), size * len(price))
        for side, share in enumerate((1 - part, part))
    )
    curve = steps.reshape(-1, size).cumsum(axis=1).ravel()

    def offered(prices: Floats) -> Floats:
        cell, part = place(prices)
        return curve[cell] * (1 - part) + curve[cell + 1] * part

    return offered


def _stores(above_mean: Floats, share: float) -> Floats:
    beyond = above_mean - above_mean.clip(-_STORAGE_BAND, _STORAGE_BAND)
    return (_STORAGE_RESPONSE * beyond).clip(-_STORAGE_POWER * share, _STORAGE_POWER * share)
