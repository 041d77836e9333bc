"""Bidding with an eye on one's own effect on the coupled prices (thesis chapter 6)."""

from dataclasses import field, replace
from typing import TYPE_CHECKING, Annotated, Literal

import numpy as np
from pydantic import ConfigDict, Field
from pydantic.dataclasses import dataclass

from agents.beliefs import rest_of_market
from agents.observation import Observation
from agents.strategies.marginal_cost import MarginalCost, cost_offers
from agents.strategy import Bid, Strategy
from agents.trade_beliefs import over_links
from agents.weights import day_weights
from markets.arrays import Floats
from markets.errors import InputError, unknown
from markets.orders import Orders
from optim.program import Options
from optim.unit_commitment.accounting import running_costs, switching_costs
from optim.unit_commitment.envelope import output_range
from optim.unit_commitment.fleet import Fleet, Schedule
from optim.unit_commitment.reach import reachable

if TYPE_CHECKING:
    from optim.price_maker import Problem

_RESOLUTION = 0.002
"""Past prices closer than this share count as one step of the believed curves."""


@dataclass(frozen=True, config=ConfigDict(extra="forbid", allow_inf_nan=False))
class PriceMaker(Strategy):
    """Choose the most profitable quantities against the others' curves of past days.

    Attributes:
        pricing: How the chosen quantities are offered: at marginal `cost`, a tick below the
            `expected` price as in the thesis, or at the price `floor`.
        withheld_markup: The rest of the capacity is offered this share above the expected price
            or its full cost, whichever is higher. With None it is not offered.
        memory_days, half_life: How many past days make the belief, and how fast they fade.
        contracted: MW sold forward in each zone, at a fixed price outside the simulation.
        lookahead_hours: How far the plan looks past midnight.
        method, effort: `fast` with its effort, or `exact` within `gap` and `node_limit`.
    """

    traces_own_price = True

    pricing: Literal["cost", "expected", "floor"] = "cost"
    withheld_markup: Annotated[float, Field(ge=0)] | None = 1.0
    memory_days: Annotated[int, Field(ge=1, le=28)] = 7
    half_life: Annotated[float, Field(gt=0)] = 3.0
    contracted: dict[str, Annotated[float, Field(ge=0)]] = field(default_factory=dict)
    lookahead_hours: Annotated[float, Field(ge=0, le=24)] = 10.0
    method: Literal["fast", "exact"] = "fast"
    effort: Annotated[float, Field(gt=0, le=1000)] = 0.5
    gap: Annotated[float, Field(ge=0, le=1)] = 1e-3
    node_limit: Annotated[int, Field(ge=0)] = 200

    def bid(self, observation: Observation) -> Bid:
        # Numba takes long to load, and checking a scenario does not need it.
        from optim.price_maker import solve

        problem = self._problem(observation)
        effort = {"effort": self.effort} if self.method == "fast" else {}
        options = Options(gap=self.gap, node_limit=self.node_limit)
        found = solve(problem, self.method, options, **effort)
        solves = {f"price-maker {self.method}": found}
        if found.schedule is None or found.sales is None or found.prices is None:
            return Bid(MarginalCost().bid(observation), solves=solves)
        today, market = observation.periods, problem.market
        plan = Schedule(found.schedule.on[:, :today], found.schedule.output[:, :today])
        revenue = (found.prices * found.sales)[:, :today].sum() * problem.period_hours
        cost = running_costs(problem.fleet, plan).sum() + switching_costs(problem.fleet, plan).sum()
        prices = market.curves.prices[market.ranks(found.sales).T][:, :today]
        return Bid(
            self._offers(observation, plan, prices[observation.unit_zones]),
            plan=plan,
            expected_prices=prices,
            expected_profit=float(revenue - cost),
            solves=solves,
        )

    def _problem(self, observation: Observation) -> "Problem":
        from optim.price_maker import Problem

        market, day = observation.market, observation.day
        ahead = round(self.lookahead_hours / market.period_hours)
        periods = min(observation.periods + ahead, observation.horizon)
        for zone in self.contracted.keys() - observation.zones:
            raise InputError(f"contracted: {unknown('zone', zone, observation.zones)}")
        # The customers of a forward sale buy in the auction already, and must not count twice.
        contracted = self._contracted(observation, periods)
        hedges = [Orders.sell(z, market.price_floor, mw) for z, mw in contracted.items()]
        everywhere = [Orders.buy(zone, None, 0.0) for zone in observation.zones]
        belief = believed_market(observation, periods, self.memory_days, self.half_life)
        at = day.positions_at(day.clock[:periods])
        others, network = over_links(observation, Orders.concat([belief, *hedges]), at)
        return Problem.of(
            _first_periods(observation.fleet, periods),
            Orders.concat([others, *everywhere]),
            network,
            contracted=contracted,
            price_floor=market.price_floor,
            price_cap=market.price_cap,
            allow_surplus=False,
        )

    def _contracted(self, observation: Observation, periods: int) -> dict[str, Floats]:
        """Forward sales, and what its micro-grids import in the zones where it has units."""
        sold = {zone: np.full(periods, megawatts) for zone, megawatts in self.contracted.items()}
        for zone, load in zip(observation.zones, observation.contracted[:, :periods], strict=True):
            if load.any() and zone in observation.fleet.parameters.zones:
                sold[zone] = np.maximum(sold.get(zone, 0.0) + load, 0.0)
        return sold

    def _offers(self, observation: Observation, plan: Schedule, expected: Floats) -> Orders:
        """Orders for `plan`; `expected` is the price at each unit."""
        market, fleet = observation.market, _first_periods(observation.fleet, observation.periods)
        lowest, highest = reachable(fleet)
        lowest = np.minimum(lowest, plan.output)
        orders = observation.offers(market.price_floor, lowest)
        if self.pricing == "cost":
            # Refusing a running unit's least output means a stop, or selling it as imbalance.
            firm = np.clip(output_range(fleet, plan.on)[0], lowest, plan.output)
            cost = fleet.parameters.slopes[:, :1] + fleet.extra_cost
            firm_price = np.minimum(cost, expected) - market.imbalance_spread - market.tick
            orders += observation.offers(firm_price, firm - lowest)
            steps = cost_offers(observation, plan.output, firm)
            ceiling = np.maximum(expected - market.tick, market.price_floor)
            planned = ceiling[steps.unit_index, steps.period - 1]
            # A tie at the cost itself is not worth undercutting.
            dear = steps.price > planned + 1.5 * market.tick
            orders += replace(steps, price=np.where(dear, planned, steps.price))
        else:
            price = expected - market.tick if self.pricing == "expected" else market.price_floor
            orders += observation.offers(price, plan.output - lowest)
        if self.withheld_markup is None:
            return orders
        cost = _cost_of_more(fleet, plan)
        base = np.maximum(expected, cost)
        withheld = np.maximum(highest - plan.output, 0.0).round(6) * (cost < market.price_cap)
        price = base + self.withheld_markup * np.abs(base) + market.tick
        return orders + observation.offers(price, withheld)


def believed_market(observation: Observation, periods: int, days: int, half_life: float) -> Orders:
    """The weighted mean of the others' curves of the last `days`, each moved to today's forecast.

    The mean smooths the steps of single days, on whose edges no plan should rely. It also damps
    the answers of several price-makers to each other, which would otherwise swing.
    """
    history, market = observation.history, observation.market
    # The auction before day one shows costs and no strategies; it serves only until there is more.
    rehearsed = len(history) > 1 and history[0].date == history[1].date
    first = max(len(history) - days, int(rehearsed))
    weights = day_weights(history[first:], observation.day.date, half_life, other_kind=1.0)
    days_curves = (
        rest_of_market(observation, past, periods) for past in range(first, len(history))
    )
    pooled = Orders.concat(
        replace(orders, quantity=orders.quantity * weight)
        for orders, weight in zip(days_curves, weights, strict=True)
    )
    price = _merged(pooled.price).clip(market.price_floor, market.price_cap)
    return replace(pooled, price=price).aggregated()


def _merged(prices: Floats) -> Floats:
    """Each price moved to the middle of those that share its band of `_RESOLUTION`."""
    known, position = np.unique(prices, return_inverse=True)
    band = np.floor(np.arcsinh(known) / _RESOLUTION)
    first, last = np.searchsorted(band, band), np.searchsorted(band, band, side="right") - 1
    return known[(first + last) // 2][position]


def _first_periods(fleet: Fleet, periods: int) -> Fleet:
    return replace(
        fleet,
        available=fleet.available[:, :periods],
        required=fleet.required[:, :periods],
        extra_cost=fleet.extra_cost[:, :periods],
    )


def _cost_of_more(fleet: Fleet, plan: Schedule) -> Floats:
    """Unit × period: the cost per MWh of output beyond `plan`, with a start if the unit is off."""
    units = fleet.parameters
    size = np.maximum(units.p_max, 1e-9)
    running = (units.base_cost + (units.widths * units.slopes).sum(1)) / size
    starting = units.start_costs[:, -1] / (size * units.min_up * units.period_hours)
    top = units.slopes[:, -1]
    cost = np.where(plan.on, top[:, None], np.maximum(top, running + starting)[:, None])
    return cost + fleet.extra_cost
