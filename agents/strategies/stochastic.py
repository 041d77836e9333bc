"""Bidding for the highest expected profit over scenarios drawn from past days."""

from dataclasses import replace
from statistics import NormalDist
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import ConfigDict, Field
from pydantic.dataclasses import dataclass

from agents.observation import Observation
from agents.strategies.stochastic_commitment import commit, segment_costs, segment_sizes
from agents.strategies.stochastic_scenarios import ResidualDemand, past_markets, residual_demand
from agents.strategy import Bid, Strategy
from agents.weights import day_weights
from markets.arrays import Floats, Ints
from markets.errors import InputError
from markets.orders import Orders
from markets.rules import Market
from optim.result import Result, Status
from optim.stochastic import BiddingProblem, BiddingResult, Generator
from optim.stochastic.methods import solve
from optim.unit_commitment.accounting import running_costs, switching_costs
from optim.unit_commitment.dynamic import self_schedule
from optim.unit_commitment.envelope import output_range, within_limits
from optim.unit_commitment.fleet import Schedule

_MUST_SELL = -1e6
"""The cost, below the price floor, of output that running units cannot avoid."""
_SURE_SHARE = 0.9


class _Steps(NamedTuple):
    """One period's offers in one zone, above the units' least output."""

    unit: Ints
    price: Floats
    quantity: Floats
    expected_sales: Floats
    expected_price: float
    expected_revenue: float
    result: BiddingResult


@dataclass(frozen=True, config=ConfigDict(extra="forbid", allow_inf_nan=False))
class Stochastic(Strategy):
    """Solve the stochastic bidding problem for each period and zone, and bid the result.

    That problem has linear costs, so commitment is decided first. Only committed units are
    offered: their least output at the price floor, and each cost segment as a generator.

    Attributes:
        method: `relaxation` is optimal here, since a company may place any number of orders.
            The others place one order for each segment.
        scenarios: How many past days to use, those of most weight.
        half_life: Days after which a past day's weight has halved.
        other_kind: The weight of a weekday for a weekend, and the reverse.
        demand_error: The standard deviation of the load around its forecast, as a share of it.
            The scenarios are spread by this much.
    """

    method: Literal["relaxation", "heuristic", "auto"] = "relaxation"
    scenarios: Annotated[int, Field(ge=1, le=200)] = 10
    half_life: Annotated[float, Field(gt=0)] = 7.0
    other_kind: Annotated[float, Field(gt=0, le=1)] = 0.3
    demand_error: Annotated[float, Field(ge=0, le=0.3)] = 0.0

    traces_own_price = True

    def bid(self, observation: Observation) -> Bid:
        fleet, today = observation.fleet, observation.periods
        units, forecast = fleet.parameters, observation.price_forecast[observation.unit_zones]
        taker = self_schedule(fleet, forecast)
        if taker.schedule is None:
            raise InputError(f"company {observation.company!r}: {taker.message}")
        demands = self._residual_demands(observation, taker.schedule)
        on = commit(fleet, demands, forecast, taker.schedule)
        lowest, highest = (within_limits(fleet, on, e).output for e in output_range(fleet, on))
        sizes = segment_sizes(fleet, lowest[:, :today], highest[:, :today])
        costs = segment_costs(fleet, today)

        output = np.hstack((lowest[:, :today], taker.schedule.output[:, today:]))
        prices, revenue = observation.price_forecast[:, :today].copy(), 0.0
        offered: list[tuple[int, _Steps]] = []
        for row, demand in enumerate(demands):
            here, zone = units.zone_index == row, observation.zones.index(units.zones[row])
            for t in range(today):
                least, above = lowest[here, t].sum(), sizes[:, :, t] * here[:, None]
                steps = self._steps(observation.market, demand, t, least, above, costs[:, :, t])
                np.add.at(output[:, t], steps.unit, steps.expected_sales)
                prices[zone, t], revenue = steps.expected_price, revenue + steps.expected_revenue
                offered.append((t + 1, steps))

        plan = within_limits(fleet, on, output)
        spent = (running_costs(fleet, plan) + switching_costs(fleet, plan))[:, :today].sum()
        profit = float(revenue * units.period_hours - spent)
        orders = observation.offers(observation.market.price_floor, lowest)
        solves = {
            "stochastic": _summary([s.result for _, s in offered], profit, units.period_hours)
        }
        return Bid(orders + _orders(observation, offered), plan, prices, profit, solves)

    def _residual_demands(self, observation: Observation, guess: Schedule) -> list[ResidualDemand]:
        """For each own zone, while the company's other zones sell as in `guess`."""
        weights = day_weights(
            observation.history, observation.day.date, self.half_life, self.other_kind
        )
        days = np.argsort(-weights, kind="stable")[: self.scenarios]
        shifts = np.zeros(len(days))
        if self.demand_error:
            # While the history is short, its days serve several times with different loads.
            days = np.resize(days, self.scenarios)
            shares = (observation.rng.permutation(len(days)) + 0.5) / len(days)
            shifts = np.array([NormalDist(0, self.demand_error).inv_cdf(p) for p in shares])
        weights = weights[days] / np.bincount(days)[days]
        market = past_markets(observation, days, shifts)
        fleet, today = observation.fleet, observation.periods
        in_zone = fleet.parameters.zone_index == np.arange(len(market.own))[:, None]
        most, elsewhere = in_zone @ fleet.available[:, :today], in_zone @ guess.output[:, :today]
        return [
            replace(
                residual_demand(market, weights / weights.sum(), row, most[row], elsewhere),
                contracted=observation.contracted[observation.zones.index(zone), :today],
            )
            for row, zone in enumerate(fleet.parameters.zones)
        ]

    def _steps(
        self,
        market: Market,
        demand: ResidualDemand,
        period: int,
        least: float,
        sizes: Floats,
        costs: Floats,
    ) -> _Steps:
        """Bid the segments (unit × segment) on top of `least` MW that must be sold.

        The cheapest MW cover the company's own purchases. Their price is of no concern to it, so
        they go at cost, and the problem is that of the rest.
        """
        contracted = 0.0 if demand.contracted is None else float(demand.contracted[period])
        cover = _cheapest(sizes, costs, contracted - least)
        covered, covering = min(contracted, least + cover.sum()), cover.nonzero()
        sizes, least = sizes - cover, max(least - contracted, 0.0)
        unit, segment = sizes.nonzero()
        cost = costs[unit, segment].clip(min=market.price_floor)
        generators = [*map(Generator, cost, sizes[unit, segment])]
        generators.append(Generator(market.price_floor + _MUST_SELL, least))
        problem = BiddingProblem(generators, demand.scenarios(period, covered), market.price_cap)
        result = solve(problem, self.method, restarts=0)

        bids = np.array([bid for bid in result.bids if bid.generator <= len(unit)]).reshape(-1, 3)
        chosen = bids[:, 0].astype(int) - 1
        order = np.lexsort((cost[chosen], bids[:, 1]))
        chosen, price, quantity = chosen[order], bids[order, 1], bids[order, 2]
        before = least + quantity.cumsum() - quantity
        weights, spot, volume, _ = np.array(result.outcomes).T
        # What sells in every scenario may as well go at cost, and then also sells if the price
        # is lower than any seen. The rest undercuts by a tick, for the priority that SBP assumes.
        sure = (_SURE_SHARE * volume.min() - before).clip(0, quantity)
        sales = weights @ (volume[:, None] - before).clip(0, quantity)
        undercut = np.maximum(price - market.tick, cost[chosen])
        at_cost = costs[covering].clip(market.price_floor, market.price_cap)
        return _Steps(
            unit=np.concatenate((unit[chosen], unit[chosen], covering[0])),
            price=np.concatenate((cost[chosen], undercut, at_cost)),
            quantity=np.concatenate((sure, quantity - sure, cover[covering])),
            expected_sales=np.concatenate((sure, sales - sure, cover[covering])),
            expected_price=float(weights @ spot),
            expected_revenue=float(weights @ (spot * (volume + covered))),
            result=result,
        )


def _cheapest(sizes: Floats, costs: Floats, megawatts: float) -> Floats:
    """The part of each segment that is among the cheapest `megawatts`."""
    part = np.zeros(sizes.size)
    if megawatts > 0:
        order = np.argsort(costs, axis=None, kind="stable")
        ranked = sizes.ravel()[order]
        part[order] = (megawatts - (ranked.cumsum() - ranked)).clip(0, ranked)
    return part.reshape(sizes.shape)


def _orders(observation: Observation, offered: list[tuple[int, _Steps]]) -> Orders:
    units = observation.fleet.parameters
    unit = np.concatenate([steps.unit for _, steps in offered])
    orders = Orders(
        period=np.concatenate([np.full(len(steps.unit), period) for period, steps in offered]),
        zone_index=units.zone_index[unit],
        is_sell=np.ones(len(unit), bool),
        price=np.concatenate([steps.price for _, steps in offered]),
        quantity=np.concatenate([steps.quantity for _, steps in offered]),
        unit_index=unit,
        zones=units.zones,
        units=units.names,
    )
    return orders[orders.quantity > 0]


def _summary(results: list[BiddingResult], profit: float, hours: float) -> Result:
    """The day's solves as one. The bound is for the chosen commitment."""
    worst = max(results, key=lambda result: list(Status).index(result.status))
    gap = sum((result.bound or 0.0) - (result.objective or 0.0) for result in results)
    return Result(
        status=worst.status,
        objective=profit,
        bound=profit + gap * hours,
        seconds=sum(result.seconds for result in results),
        message=worst.message,
    )
