"""A Lagrangian bound: the company sells to itself at transfer prices.

At any transfer prices the units' profit as price-takers, plus the best profit of a trader who buys
at those prices and sells in the market, is at least the optimum. Subgradient steps lower it.
"""

from dataclasses import dataclass, replace

import numpy as np
from numba import njit

from markets.arrays import Floats
from optim.price_maker.cells import Cells
from optim.price_maker.dispatch import Supply, best_path
from optim.price_maker.problem import Problem
from optim.unit_commitment.dynamic import self_schedule
from optim.unit_commitment.fleet import Schedule


@dataclass(frozen=True, eq=False)
class Relaxation:
    """The least bound found, and the units' schedules at each step, the best bound's first."""

    bound: float
    schedules: list[Schedule]


def price_taking(problem: Problem, prices: Floats) -> tuple[Schedule, float]:
    """The best schedule if `prices`, zone × period, did not react (BP-PT, 6.15); its profit."""
    earned = np.maximum(prices, 0.0) if problem.allow_surplus else prices
    found = self_schedule(problem.fleet, earned[problem.unit_zone])
    if found.schedule is None or found.objective is None:
        raise NoSchedule(found.message)
    return found.schedule, found.objective


class NoSchedule(Exception):
    """A unit has no feasible schedule, whatever the market does."""


def unmoved_bound(problem: Problem) -> float:
    """The profit if prices stayed where they are without any net sales: a bound for any market."""
    prices = problem.market.prices(problem.contracted)
    purchases = (prices * problem.contracted).sum() * problem.period_hours
    return price_taking(problem, prices)[1] - float(purchases)


def without_idle_units(problem: Problem) -> Problem:
    """Hold off the units that would earn nothing even if the company's sales moved no price.

    Leaving such a unit off saves more than it loses, and only raises the other units' prices.
    """
    fleet = problem.fleet
    if problem.contracted.any():
        return problem  # a buyer may run a unit at a loss to lower its price
    prices = np.maximum(problem.market.prices(problem.contracted), 0.0)
    profits = self_schedule(fleet, prices[problem.unit_zone]).profits
    idle = (profits <= 0) & ~fleet.state.on & ~fleet.must_be_on.any(1)
    if not idle.any():
        return problem
    return replace(problem, fleet=replace(fleet, available=fleet.available * ~idle[:, None]))


def relax(problem: Problem, cells: Cells, prices: Floats, profit: float, steps: int) -> Relaxation:
    """Start from the transfer `prices`, and aim the steps at `profit`, which is attainable."""
    supply, hours = Supply.empty(0, cells.zones), problem.period_hours
    capacity, sales = problem.capacity.T.copy(), np.empty(prices.T.shape)
    direction, length, best, failures = np.zeros(prices.shape), 0.7, np.inf, 0
    trials = []
    for _ in range(steps):
        if problem.allow_surplus:
            prices = np.maximum(prices, 0.0)
        schedule, bound = price_taking(problem, prices)
        bound += hours * _trade(cells, supply, prices.T.copy(), capacity, sales)
        trials.append((bound, schedule))
        failures = 0 if bound < best else failures + 1
        best = min(best, bound)
        if failures == 3:
            length, failures = length * 0.6, 0
        direction = 0.5 * direction + problem.by_zone(schedule.output) - sales.T
        norm = hours * float((direction**2).sum())
        if best - profit <= 1e-6 * abs(profit) or norm < 1e-12:
            break
        prices = prices - length * (bound - profit) / norm * direction
    return Relaxation(best, [schedule for _, schedule in sorted(trials, key=lambda t: t[0])])


@njit(cache=True)
def _trade(cells: Cells, supply: Supply, prices: Floats, capacity: Floats, sales: Floats) -> float:
    """The trader's profit; writes its `sales`. The arrays are period × zone."""
    profit, zones = 0.0, prices.shape[1]
    for period in range(len(prices)):
        for zone in range(zones):
            step = 0
            for other in range(zones):
                own, rival = prices[period, zone], prices[period, other]
                step += rival < own or (rival == own and other < zone)
            supply.cost[step], supply.zone[step] = prices[period, zone], zone
            supply.width[step] = capacity[period, zone]
        profit += best_path(cells, supply, period, zones)
        for zone in range(zones):
            sales[period, zone] = supply.sales[-1, zone]
    return profit
