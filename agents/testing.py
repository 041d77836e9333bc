"""Try a strategy against a hand-made market, without a scenario or any file."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import mesa
import numpy as np
from numpy.typing import ArrayLike

from agents.company import GenerationCompany
from agents.conditions import Conditions
from agents.delivery import Batch
from agents.forecast_errors import ForecastErrors
from agents.observation import Observation
from agents.strategy import Strategy
from agents.tso import TSO
from markets.arrays import Floats
from markets.calendar import Calendar, DeliveryDay
from markets.clearing import Clearing
from markets.errors import InputError
from markets.network import Network
from markets.orders import Orders
from markets.rules import Market
from optim.unit_commitment.fleet import Fleet, Schedule
from optim.unit_commitment.unit import Unit

__all__ = ["Trial", "try_strategy"]

_NAME = "company"
_MONDAY = dt.date(2025, 1, 6)


@dataclass(frozen=True, eq=False)
class Trial:
    """One day of a strategy in a hand-made market.

    Attributes:
        accepted: MW for each of the strategy's `orders`.
        sold, imbalance: Zone × period, MW; rows follow `clearing.zones`.
        profit: After production costs and imbalance.
    """

    observation: Observation
    orders: Orders
    accepted: Floats
    clearing: Clearing
    schedule: Schedule
    sold: Floats
    imbalance: Floats
    profit: float


def try_strategy(
    strategy: Strategy,
    units: Sequence[Unit],
    others: Orders,
    *,
    links: Mapping[tuple[str, str], ArrayLike] | None = None,
    market: Market | None = None,
    days: int = 1,
    seed: int = 0,
) -> Trial:
    """Let `strategy` bid `units` against the orders `others` for `days`; return the last day.

    The real company and TSO run the days, with exact forecasts. A day has as many periods as
    `others` do, so a test may use a day of one period.
    """
    if days < 1 or not len(others):
        raise InputError("a trial needs at least one day, and at least one order of others")
    market, network = market or Market(), Network.of(links or {})
    periods = int(others.period.max())
    fleet = Fleet.of(units, 2 * periods, period_hours=market.period_hours)
    zones = tuple(sorted({*others.zones, *network.zones, *fleet.parameters.zones}))
    today = Network(network.links, network.over(periods))
    calendar = Calendar(_MONDAY, days + periods // 24, period_minutes=market.period_minutes)
    clock = np.tile(np.arange(periods) * market.period_minutes, 2)

    def conditions(index: int) -> Conditions:
        first = int(calendar.day_starts[index])
        day = DeliveryDay(_MONDAY + dt.timedelta(index), first, periods, clock, calendar)
        nothing = np.zeros((len(zones), 2 * periods))
        available, cost = {_NAME: fleet.available}, {_NAME: fleet.extra_cost}
        return Conditions(day, zones, nothing, nothing, today, others, available, cost)

    model = mesa.Model(rng=seed)
    tso = TSO(model, market, zones)
    company = GenerationCompany(
        model,
        _NAME,
        fleet.parameters,
        strategy,
        tso=tso,
        weather_driven=[False] * len(units),
        errors=ForecastErrors(),
        seed=seed,
    )
    tso.rehearse(conditions(0), [company])
    for index in range(days):
        company.observe(conditions(index))
        company.bid()
        tso.clear(conditions(index), [company])
        Batch([company]).deliver()
        tso.settle([company])
    return Trial(
        observation=company.observation,
        orders=company.offer.orders,
        accepted=company.accepted[: len(company.offer.orders)],
        clearing=tso.clearing,
        schedule=company.delivery.schedule,
        sold=company.delivery.sold,
        imbalance=company.delivery.imbalance,
        profit=tso.ledger.balances().get(_NAME, 0.0),
    )
