"""A price forecast learnt from past days."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

import numpy as np

from agents.record import MarketDay
from agents.weights import day_weights
from markets.arrays import Floats
from markets.calendar import DeliveryDay

if TYPE_CHECKING:
    from agents.observation import Observation

_BINS = 12
_COUPLINGS = (0.0, 0.25, 0.5, 1.0)


def forecast_prices(observation: "Observation") -> Floats:
    """Zone × period over the horizon.

    Each zone's price is a rising curve of residual load, its own and a share of the other
    zones', plus what that curve usually misses at the time of day. Recent days count most.
    """
    model = _shared_model(observation.history, observation.day)
    load = _pooled(observation.demand_forecast - observation.renewable_forecast, model.coupling)
    forecast = model.profile + [
        curve.at(row) for curve, row in zip(model.curves, load, strict=True)
    ]
    return forecast.clip(observation.market.price_floor, observation.market.price_cap)


@dataclass(frozen=True, eq=False)
class _Curve:
    """Price against load: straight between the points, and at two slopes beyond them."""

    load: Floats
    price: Floats
    slope_below: float
    slope_above: float

    def at(self, load: Floats) -> Floats:
        beyond = load - load.clip(self.load[0], self.load[-1])
        slope = np.where(beyond < 0, self.slope_below, self.slope_above)
        return np.interp(load, self.load, self.price) + slope * beyond


@dataclass(frozen=True, eq=False)
class _Model:
    """For each zone: the weight of the others' load, the curve, and the rest by period."""

    coupling: Floats
    curves: list[_Curve]
    profile: Floats


_models: WeakKeyDictionary[MarketDay, tuple[object, _Model]] = WeakKeyDictionary()


def _shared_model(history: Sequence[MarketDay], day: DeliveryDay) -> _Model:
    """The record is public, so one fit serves all companies, whatever their own forecasts."""
    key = (tuple(map(id, history)), day.date, day.clock.tobytes())
    if history[-1] not in _models or _models[history[-1]][0] != key:
        _models[history[-1]] = key, _learn(history, day)
    return _models[history[-1]][1]


def _learn(history: Sequence[MarketDay], day: DeliveryDay) -> _Model:
    matched = [(past, past.day.positions_at(day.clock)) for past in history]
    # Zone × day × period.
    prices = _without_spikes(np.stack([past.prices[:, at] for past, at in matched], axis=1))
    load = np.stack([(past.demand - past.renewables)[:, at] for past, at in matched], axis=1)
    by_day = day_weights(history, day.date)
    weights = np.repeat(by_day, day.horizon) / day.horizon
    own, paid = load.reshape(len(load), -1), prices.reshape(len(load), -1)
    others = own.sum(axis=0) - own
    coupling = np.array(
        [[_coupling(*rows, weights)] for rows in zip(own, others, paid, strict=True)]
    )
    pooled = _pooled(own, coupling)
    curves = [_rising_curve(*rows, weights) for rows in zip(pooled, paid, strict=True)]
    missed = paid - [curve.at(row) for curve, row in zip(curves, pooled, strict=True)]
    return _Model(coupling, curves, by_day @ missed.reshape(prices.shape))


def _pooled(load: Floats, coupling: Floats) -> Floats:
    return load + coupling * (load.sum(axis=0) - load)


def _without_spikes(prices: Floats) -> Floats:
    """A rare spike must not set the level of the following weeks. One that recurs is kept."""
    low, high = np.quantile(prices, (0.05, 0.95), axis=(1, 2), keepdims=True)
    usual = np.median(prices, axis=1, keepdims=True)
    return prices.clip(np.minimum(2 * low - high, usual), np.maximum(2 * high - low, usual))


def _coupling(own: Floats, others: Floats, price: Floats, weights: Floats) -> float:
    """From 0 to 1: the weight of the others' load with which a curve fits the prices best."""

    def misfit(share: float) -> float:
        load = own + share * others
        missed = price - _rising_curve(load, price, weights).at(load)
        return round(float(weights @ missed**2), 9)

    return min(_COUPLINGS, key=misfit) if others.any() else 0.0


def _rising_curve(load: Floats, price: Floats, weights: Floats) -> _Curve:
    """Mean prices in bins of load; a bin that is cheaper than the one before is pooled with it."""
    spread = load - weights @ load
    covariance = float(weights @ (spread * (price - weights @ price)))
    slope = max(covariance, 0.0) / max(float(weights @ spread**2), 1e-6)
    bins = ((load - load.min()) / max(np.ptp(load), 1e-6) * (_BINS - 1e-6)).astype(np.int64)
    sums = np.column_stack([np.bincount(bins, weights * values) for values in (1, load, price)])
    pools: list[Floats] = []
    for pool in sums[sums[:, 0] > 0]:
        while pools and pools[-1][2] / pools[-1][0] > pool[2] / pool[0]:
            pool = pool + pools.pop()
        pools.append(pool)
    pooled = np.array(pools).T
    loads, prices = pooled[1:] / pooled[0]
    ends = (np.diff(prices) / np.diff(loads))[[0, -1]] if len(pools) > 1 else np.zeros(2)
    # The outer bins hold few periods, so their slopes are trusted only near the overall one.
    return _Curve(loads, prices, *ends.clip(slope / 4, slope * 4))
