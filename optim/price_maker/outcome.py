"""From a schedule and sales to offers, and to what the auction really pays for them."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from markets.arrays import Floats
from markets.clearing import clear
from markets.orders import Orders
from optim.price_maker.problem import Problem
from optim.result import Result, Status
from optim.unit_commitment.accounting import running_costs, switching_costs
from optim.unit_commitment.checker import check_schedule
from optim.unit_commitment.fleet import Schedule

_SHAVINGS = (1e-6, 1e-5, 2e-4, 2e-3)
"""MW, from a watt to what a solver's tolerance on a binary can let through."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Bidding(Result):
    """A price-maker's decision. The objective is what the auction pays less the checked cost.

    Attributes:
        zones: The rows of `sales` and `prices`.
        offers: The orders to send; None, like the three below, without a feasible schedule.
        sales: Zone × period: the MW that the auction accepts.
        prices: Zone × period: the clearing prices with the offers in the auction.
        details: Figures of the method, such as its iterations or nodes.
    """

    zones: tuple[str, ...]
    offers: Orders | None = None
    schedule: Schedule | None = None
    sales: Floats | None = None
    prices: Floats | None = None
    details: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Decision:
    """A feasible schedule, the sales from it by zone and period, and the profit of both."""

    schedule: Schedule
    sales: Floats
    profit: float

    @classmethod
    def of(cls, problem: Problem, schedule: Schedule, sales: Floats | None = None) -> Self:
        """Value `sales`, or all the output, in whole watts and on the right side of every edge."""
        output = problem.by_zone(schedule.output)
        sales = np.round(output if sales is None else np.clip(sales, 0, output), 6) + 0.0
        sales, revenue = _off_the_edges(problem, sales)
        fleet = problem.fleet
        cost = running_costs(fleet, schedule).sum() + switching_costs(fleet, schedule).sum()
        return cls(schedule, sales, float(revenue.sum() - cost))


@dataclass(frozen=True, eq=False)
class Finding:
    """What a method returns. Without `offers`, the sales are offered a tick below their price."""

    decision: Decision
    bound: float | None = None
    status: Status = Status.FEASIBLE
    offers: Orders | None = None
    details: Mapping[str, float] = field(default_factory=dict)
    message: str = ""


def better(first: Decision, second: Decision | None) -> Decision:
    """The more profitable one; the first at a tie."""
    return second if second is not None and second.profit > first.profit else first


def undercut(problem: Problem, prices: Floats) -> Floats:
    """A tick below `prices`, as far as the floor allows."""
    return np.maximum(np.round(prices - problem.tick, 12), problem.price_floor)


def offers_at(problem: Problem, prices: Floats, sales: Floats) -> Orders:
    """One offer for each period and zone with sales."""
    period, zone = np.nonzero(sales.T)
    sells, no_unit = np.ones(len(zone), bool), np.full(len(zone), -1)
    price, quantity = prices[zone, period], sales[zone, period]
    return Orders(period + 1, zone, sells, price, quantity, no_unit, problem.zones)


def settle(problem: Problem, finding: Finding, gap: float, began: float) -> Bidding:
    """Put the offers through the auction and the schedule through the checker."""
    decision, market, offers = finding.decision, problem.market, finding.offers
    if offers is None:
        prices = undercut(problem, market.prices(decision.sales))
        offers = offers_at(problem, prices, decision.sales)
    check = check_schedule(problem.fleet, decision.schedule)
    if not check.feasible:
        raise RuntimeError(f"the schedule found breaks a rule: {check.violations[0]}")
    limits = {"price_floor": problem.price_floor, "price_cap": problem.price_cap}
    auction = clear(offers + market.orders, problem.network, **limits)  # type: ignore[arg-type]
    prices, own = auction.zone_prices[market.own], np.arange(len(auction.orders)) < len(offers)
    sales = paid = auction.by_zone(auction.accepted * own)[market.own]
    if not problem.allow_surplus:
        # Output that finds no buyer even at the floor is settled at the floor.
        paid = np.where(prices == problem.price_floor, decision.sales, sales)
    profit = float((prices * (paid - problem.contracted)).sum() * problem.period_hours - check.cost)
    status, bound = _judge(finding, profit, gap)
    return Bidding(
        status=status,
        objective=profit,
        bound=bound,
        seconds=time.perf_counter() - began,
        message=finding.message,
        zones=problem.zones,
        offers=offers,
        schedule=decision.schedule,
        sales=sales,
        prices=prices,
        details=finding.details,
    )


def _judge(finding: Finding, profit: float, gap: float) -> tuple[Status, float | None]:
    """Optimal means that the real profit, not a model's, is within `gap` of the bound."""
    bound, size = finding.bound, max(abs(profit), 1.0)
    noise = 1e-3 + 1e-7 * size
    if bound is not None and bound - profit <= gap * size + noise:
        return Status.OPTIMAL, profit if 0 < profit - bound <= noise else bound
    return Status.FEASIBLE if finding.status is Status.OPTIMAL else finding.status, bound


def _off_the_edges(problem: Problem, sales: Floats) -> tuple[Floats, Floats]:
    """`sales`, less a little wherever rounding has tipped a price; and their revenue by period."""
    revenue, zones = problem.revenue(sales), len(sales)
    # Where the company buys, it may want the lower price in one zone and the higher in another.
    singly = np.eye(zones)[: zones if zones > 1 and problem.contracted.any() else 0]
    for shaved in (np.ones(zones), *singly):
        trials = [np.maximum(sales - mw * shaved[:, None], 0.0).round(6) for mw in _SHAVINGS]
        if not (problem.revenue(trials[-1]) > revenue).any():
            continue
        for less in trials:
            earned = problem.revenue(less)
            gains = (problem.market.prices(less) > problem.market.prices(sales)).any(0)
            gains &= earned > revenue
            sales, revenue = np.where(gains, less, sales), np.where(gains, earned, revenue)
    return sales, revenue
