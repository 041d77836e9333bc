"""One company in a day's game: its profit from an auction, and its exact best response."""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from agents.company import GenerationCompany
from agents.observation import Observation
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
        return hashlib.sha256((np.array(rows).round(6) + 0.0).tobytes()).digest()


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
        contracted: MW sold forward by zone, which its strategy buys back at the auction's price.
    """

    observation: Observation
    fleet: Fleet
    zone_rows: Ints
    contracted: dict[str, float]

    @classmethod
    def of(cls, company: GenerationCompany) -> Self:
        """From the company's latest day."""
        today, whole = slice(company.observation.periods), company.fleet
        fleet = replace(
            whole,
            available=whole.available[:, today],
            required=whole.required[:, today],
            extra_cost=whole.extra_cost[:, today],
        )
        forward = getattr(company.strategy, "contracted", None)
        contracted = dict(forward) if isinstance(forward, dict) else {}
        return cls(company.observation, fleet, company.zone_rows, contracted)

    def respond(self, others: Orders, options: Options) -> Response:
        """The most profitable offers against `others`."""
        from optim.price_maker import Problem, solve

        market, zones, periods = self.observation.market, self.observation.zones, self.fleet.periods
        # The customers of a forward sale buy in the auction already, and must not count twice.
        hedges = [
            Orders.sell(zone, market.price_floor, np.full(periods, megawatts))
            for zone, megawatts in self.contracted.items()
        ]
        everywhere = [Orders.buy(zone, None, 0.0, period=periods) for zone in zones]
        others, network = over_links(
            self.observation, Orders.concat([others, *hedges, *everywhere]), np.arange(periods)
        )
        problem = Problem.of(
            self.fleet,
            Orders.concat([others, *everywhere]),
            network,
            contracted=self.contracted,
            price_floor=market.price_floor,
            price_cap=market.price_cap,
            allow_surplus=False,
        )
        found = solve(problem, "exact", options)
        if found.offers is None or found.schedule is None:
            raise RuntimeError(f"{self.observation.company} has no schedule: {found.message}")
        return Response(
            Move(found.offers, found.schedule), np.nan if found.bound is None else found.bound
        )

    def profit(self, sold: Floats, prices: Floats, plan: Schedule) -> float:
        """From `sold` at `prices` (zone × period), by `plan` or a schedule that earns more."""
        owed, units = sold[self.zone_rows], self.fleet.parameters
        if units.flexible.all():
            fitted = dispatch(self.fleet, owed)
        else:
            from optim.unit_commitment.follow import follow

            fitted = follow(self.fleet, owed, prices[self.zone_rows], start=plan).schedule
        zones = self.observation.zones
        forward = sum(prices[zones.index(z)].sum() * mw for z, mw in self.contracted.items())
        revenue = ((sold * prices).sum() - forward) * units.period_hours
        return float(revenue - min(self._cost(sold, prices, each) for each in (plan, fitted)))

    def _cost(self, sold: Floats, prices: Floats, schedule: Schedule) -> float:
        """Of running `schedule`, and of its imbalance."""
        fleet, market, imbalance = self.fleet, self.observation.market, -sold
        np.add.at(imbalance, self.zone_rows[fleet.parameters.zone_index], schedule.output)
        paid = (imbalance * market.imbalance_prices(prices, imbalance)).sum() * market.period_hours
        costs = running_costs(fleet, schedule) + switching_costs(fleet, schedule)
        return float(costs.sum() - paid)
