"""A supplier's menu of tariffs, priced from its own costs and the expected spot prices."""

import datetime as dt
from collections.abc import Sequence

import numpy as np

from agents.record import MarketDay
from agents.retail_rules import KINDS_OF_TARIFF, RetailRules
from agents.weights import day_weights
from markets.arrays import Floats
from markets.calendar import MINUTES_A_DAY
from optim.micro_grid.contract import Tariff, bands
from optim.micro_grid.timeline import Timeline
from optim.unit_commitment.parameters import Parameters

DEFAULT = "default"
_RATIO_STEP, _RATIO_LIMITS = 0.05, (0.25, 2.0)
LEAST_LEVEL = 1.0
"""Tariffs are priced from at least this cost per MWh, so that they stay positive."""


def expected_prices(history: Sequence[MarketDay], date: dt.date, week: Timeline) -> Floats:
    """Zone × period from `date` on: the mean by time of day, mostly of recent days of that kind."""
    clock = np.arange(0, MINUTES_A_DAY, week.period_minutes)
    past = np.stack([day.prices[:, day.day.positions_at(clock)] for day in history], axis=2)
    dates = (date + dt.timedelta(ahead) for ahead in range(week.periods // len(clock)))
    return np.hstack([past @ day_weights(history, day, other_kind=0.1) for day in dates])


def own_cost(units: Parameters, available: Floats, fuel_cost: Floats) -> float | None:
    """The mean cost per MWh of all available units at full load, or None if there are none."""
    if not available.any():
        return None
    hourly = units.base_cost + (units.widths * units.slopes).sum(axis=1)
    cost = (hourly / np.maximum(units.p_max, 1e-9))[:, None] + fuel_cost
    return float(np.average(cost, weights=available))


def price_ratios(spot: Floats, week: Timeline) -> dict[str, Floats]:
    """For each kind of tariff, its four prices over the mean, in round steps."""
    band, mean, ratios = bands(week), spot.mean(), {}
    for kind, sharing in KINDS_OF_TARIFF.items():
        group = np.array(sharing)[band]
        means = np.array([spot[group == g].mean() if g in group else mean for g in sharing])
        ratio = 1 + (means - mean) / max(abs(mean), LEAST_LEVEL)
        ratios[kind] = np.round(ratio.clip(*_RATIO_LIMITS) / _RATIO_STEP) * _RATIO_STEP
    return ratios


def menu(
    rules: RetailRules, spot: float, ratios: dict[str, Floats], cost: float | None, default: bool
) -> list[Tariff]:
    """Every kind at every markup, and last the default tariff if the supplier is the `default`."""
    level = spot if cost is None else spot + rules.own_cost_weight * (cost - spot)

    def tariff(name: str, ratio: Floats, markup: float) -> Tariff:
        a, b, c, d = (max(level, LEAST_LEVEL) * (1 + markup) * ratio).tolist()
        share, fee = rules.export_share, rules.daily_fee
        return Tariff.banded(name, (a, b, c, d), export_share=share, daily_fee=fee)

    tariffs = [
        tariff(f"{kind} {100 * markup:+.12g}%", ratio, markup)
        for kind, ratio in ratios.items()
        for markup in rules.markups
    ]
    return tariffs + [tariff(DEFAULT, ratios["flat"], rules.default_markup)] * default
