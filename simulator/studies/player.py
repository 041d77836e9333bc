"""One company in a day's game: its profit from an auction, and its exact best response."""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from agents.company import GenerationCompany
from agents.observation import Observation
from agents.strategies.price_maker import PriceMaker
from agents.trade_beliefs import over_links
from markets.arrays import Floats, Ints
from markets.orders import Orders
from optim.program import Options
from optim.unit_commitment.accounting import running_costs, switching_costs
from optim.unit_commitment.fleet import Fleet, Schedule
from optim.unit_commitment.merit_order import dispatch


@dataclass(frozen=True, eq=False)
class Move:
    """A company's orders, and the schedule with which it means to deliver them."""

    orders: Orders
    schedule: Schedule

    @cached_property
    def digest(self) -> bytes:
        """The same for orders that the auction cannot tell apart."""
        curves = self.orders.aggregated()
        rows = (curves.period, curves.zone_index, curves.is_sell, curves.price, curves.quantity)
        return hashlib.sha256((np.array(rows, np.float64).round(6) + 0.0).tobytes()).digest()


@dataclass(frozen=True, eq=False)
class Response:
    """The best move found, and a bound on the profit of any that is delivered in full."""

    move: Move
    bound: float


@dataclass(frozen=True, eq=False)
class Player:
    """A company on one day, which it takes alone.

    Attributes:
        fleet: Its units as they really were, over the traded periods.
        zone_rows: The positions of the fleet's zones among the market's.
        contracted: Zone × period: MW sold ahead, which it buys back at the auction's price: its
            strategy's forward sales, and what its micro-grids import where it has units.
        contract_value: What those fetch; taken to be their cost in the simulated auction.
    """

    observation: Observation
    fleet: Fleet
    zone_rows: Ints
    contracted: Floats
    contract_value: float

    @classmethod
    def of(cls, company: GenerationCompany, prices: Floats) -> Self:
        """From the company's latest day, which cleared at `prices`."""
        today, whole = slice(company.observation.periods), company.fleet
        fleet = replace(
            whole,
            available=whole.available[:, today],
            required=whole.required[:, today],
            extra_cost=whole.extra_cost[:, today],
        )
        observation, rows = company.observation, company.zone_rows
        contracted = np.zeros(prices.shape)
        contracted[rows] = observation.contracted[rows, today]
        if isinstance(company.strategy, PriceMaker):
            for zone, megawatts in company.strategy.contracted.items():
                contracted[observation.zones.index(zone)] += megawatts
        contracted = np.maximum(contracted, 0.0)
        value = float((contracted * prices).sum()) * observation.market.period_hours
        return cls(observation, fleet, rows, contracted, value)

    def respond(self, others: Orders, options: Options, at_floor: bool) -> Response:
        """The most profitable offers against `others`: at the floor, or a tick below the price."""
        from optim.price_maker import Problem, solve

        market, zones, periods = self.observation.market, self.observation.zones, self.fleet.periods
        # The customers of a forward sale buy in the auction already, and must not count twice.
        hedges = Orders.by_zone(zones, self.contracted, sell=True, price=market.price_floor)
        everywhere = [Orders.buy(zone, None, 0.0, period=periods) for zone in zones]
        others, network = over_links(
            self.observation, Orders.concat([others, *everywhere]), np.arange(periods)
        )
        problem = Problem.of(
            self.fleet,
            Orders.concat([others, hedges, *everywhere]),
            network,
            contracted={z: mw for z, mw in zip(zones, self.contracted, strict=True) if mw.any()},
            price_floor=market.price_floor,
            price_cap=market.price_cap,
            tick=market.price_cap - market.price_floor if at_floor else market.tick,
            allow_surplus=False,
        )
        found = solve(problem, "exact", options)
        if found.offers is None or found.schedule is None:
            raise RuntimeError(f"{self.observation.company} has no schedule: {found.message}")
        bound = np.nan if found.bound is None else found.bound + self.contract_value
        return Response(Move(found.offers, found.schedule), bound)

    def profit(self, sold: Floats, prices: Floats, plan: Schedule) -> float:
        """From `sold` at `prices` (zone × period), by `plan` or a schedule that earns more."""
        owed, units = sold[self.zone_rows], self.fleet.parameters
        if units.flexible.all():
            fitted = dispatch(self.fleet, owed)
        else:
            from optim.unit_commitment.follow import follow

            fitted = follow(self.fleet, owed, prices[self.zone_rows], start=plan).schedule
        revenue = ((sold - self.contracted) * prices).sum() * units.period_hours
        revenue += self.contract_value
        return float(revenue - min(self._cost(sold, prices, each) for each in (plan, fitted)))

    def _cost(self, sold: Floats, prices: Floats, schedule: Schedule) -> float:
        """Of running `schedule`, and of its imbalance."""
        fleet, market, imbalance = self.fleet, self.observation.market, -sold
        np.add.at(imbalance, self.zone_rows[fleet.parameters.zone_index], schedule.output)
        paid = (imbalance * market.imbalance_prices(prices, imbalance)).sum() * market.period_hours
        costs = running_costs(fleet, schedule) + switching_costs(fleet, schedule)
        return float(costs.sum() - paid)
