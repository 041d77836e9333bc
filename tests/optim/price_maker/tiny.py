"""Tiny random markets, and their optimum by enumeration with no code of the price-maker's.

A price vector is possible if an LP finds acceptances, flows and a dispatch that are in equilibrium
at it. Enumerating commitments and price vectors, each with that LP, gives the optimum.
"""

from itertools import product

import numpy as np
from scipy.optimize import linprog

from markets import Network, Orders, clear
from optim.price_maker import Problem
from optim.unit_commitment import check_schedule
from tests.optim.random_units import commitments, random_fleet

FLOOR, CAP = -20.0, 120.0


def random_market(seed, zones, periods, *, orders=3, prices=None, density=0.7):
    """Offers and elastic bids with ties and negative prices, and one-way or uneven links."""
    rng = np.random.default_rng([seed, 7])
    prices = prices or [-10, 15, 20, 30, 35, 45, 60, 75, 90]
    rows = []
    for period, zone in product(range(1, periods + 1), zones):
        rows.append((period, zone, "buy", np.nan, rng.integers(0, 9) * 5))
        for _ in range(orders):
            side = rng.choice(["buy", "sell"])
            rows.append((period, zone, side, rng.choice(prices), rng.integers(1, 12) * 5))
    links = {
        (a, b): rng.choice([0, 5, 15, 30, np.inf], periods)
        for a, b in product(zones, zones)
        if a != b and rng.random() < density
    }
    return Orders.from_rows(rows), Network.of(links)


def random_problem(seed, zones=3, own=2, units=3, periods=3, *, contracts=False, **market):
    names = [f"Z{number}" for number in range(zones)]
    surplus = market.pop("surplus", True)
    fleet = random_fleet(seed, units, periods, zones=names[:own])
    rng = np.random.default_rng([seed, 8])
    contracted = {zone: rng.integers(0, 12, periods) * 5 for zone in names[:own] if contracts}
    return Problem.of(
        fleet,
        *random_market(seed, names, periods, **market),
        contracted=contracted,
        price_floor=FLOOR,
        price_cap=CAP,
        allow_surplus=surplus,
    )


def audited_profit(problem, result):
    """The profit from the offers and the schedule alone."""
    bought = [
        Orders.buy(z, None, mw) for z, mw in zip(problem.zones, problem.contracted, strict=True)
    ]
    auction = clear(
        Orders.concat([result.offers, *bought, problem.orders]),
        problem.network,
        price_floor=problem.price_floor,
        price_cap=problem.price_cap,
    )
    check, count = check_schedule(problem.fleet, result.schedule), len(result.offers)
    assert check.feasible, check.violations
    rows = [auction.zones.index(zone) for zone in problem.zones]
    offered = auction.by_zone(auction.orders.quantity * (np.arange(len(auction.orders)) < count))
    assert (offered[rows] <= problem.by_zone(result.schedule.output) + 1e-5).all()
    sold = auction.accepted[:count]
    if not problem.allow_surplus:
        at_floor = auction.order_prices[:count] == problem.price_floor
        sold = np.where(at_floor, result.offers.quantity, sold)
    money = (
        sold @ auction.order_prices[:count] - (auction.zone_prices[rows] * problem.contracted).sum()
    )
    return money * problem.period_hours - check.cost


def enumerated_optimum(problem):
    """The best profit, with surplus and without contracts; None if there is no schedule."""
    fleet, orders = problem.fleet, problem.orders
    zones = sorted({*orders.zones, *problem.network.zones})
    limits = np.fmin(orders.price, problem.price_cap)
    capacity = problem.by_zone(fleet.available)
    possible = []
    for t in range(fleet.periods):
        levels = np.union1d(limits[orders.period == t + 1], problem.price_cap)
        found = []
        for vector in product(levels, repeat=len(zones)):
            lp = _Lp()
            sold = [lp.variable(0, most) for most in capacity[:, t]]
            if _equilibrium(lp, problem, t, dict(zip(zones, vector, strict=True)), sold):
                found += [vector] if lp.maximum() is not None else []
        possible.append(found)
    profits = []
    for choice in product(*(commitments(fleet, row) for row in range(len(fleet.units)))):
        for vectors in product(*possible):
            lp = _Lp()
            outputs = [_run(lp, fleet, row, on) for row, (on, _) in enumerate(choice)]
            for t, vector in enumerate(vectors):
                prices = dict(zip(zones, vector, strict=True))
                sold = [
                    lp.variable(0, None, prices[zone] * problem.period_hours)
                    for zone in problem.zones
                ]
                _equilibrium(lp, problem, t, prices, sold)
                for zone, sale in zip(problem.zones, sold, strict=True):
                    made = [
                        p[t]
                        for p, unit in zip(outputs, fleet.units, strict=True)
                        if unit.zone == zone
                    ]
                    lp.at_most(0, {sale: 1} | dict.fromkeys(made, -1))
            if (value := lp.maximum()) is not None:
                profits.append(value - sum(switching for _, switching in choice))
    return max(profits, default=None)


class _Lp:
    def __init__(self):
        self.bounds, self.gains, self.rows = [], [], []

    def variable(self, low, high, gain=0.0):
        self.bounds.append((low, high))
        self.gains.append(gain)
        return len(self.gains) - 1

    def at_most(self, limit, weights):
        if limit is not None and not np.isnan(limit):
            self.rows.append((limit, weights))

    def maximum(self):
        matrix = np.zeros((len(self.rows), len(self.gains)))
        for row, (_, weights) in zip(matrix, self.rows, strict=True):
            row[list(weights)] = list(weights.values())
        limits = [limit for limit, _ in self.rows]
        solved = linprog(-np.array(self.gains), matrix, limits, bounds=self.bounds)
        return -solved.fun if solved.status == 0 else None


def _equilibrium(lp, problem, t, prices, sold):
    """Orders in the money are filled, and links towards a higher price are full."""
    net = {zone: {} for zone in prices}
    for zone, sale in zip(problem.zones, sold, strict=True):
        net[zone][sale] = 1
    orders = problem.orders[problem.orders.period == t + 1]
    limits = np.fmin(orders.price, problem.price_cap)
    for index, sells, limit, size in zip(
        orders.zone_index, orders.is_sell, limits, orders.quantity, strict=True
    ):
        zone, sign = orders.zones[index], 1 if sells else -1
        gain = sign * (prices[zone] - limit)
        net[zone][lp.variable(size * (gain > 0), size * (gain >= 0))] = sign
    capacities = np.minimum(problem.network.over(problem.periods)[:, t], 1e5)
    for (a, b), most in zip(problem.network.links, capacities, strict=True):
        if most == 1e5 and prices[b] > prices[a]:
            return False
        flow = lp.variable(most * (prices[b] > prices[a]), most * (prices[b] >= prices[a]))
        net[a][flow], net[b][flow] = -1, 1
    for weights in net.values():
        lp.at_most(0, weights)
        lp.at_most(0, {column: -weight for column, weight in weights.items()})
    return True


def _run(lp, fleet, row, on):
    """A unit's outputs under the commitment `on`, with their cost and ramps."""
    unit, hours = fleet.units[row], fleet.parameters.period_hours
    knots, heights = unit.cost_curve(fleet.parameters.segments)
    slopes = np.diff(heights) / np.diff(knots) if len(knots) > 1 else [0.0]
    was_on, before = fleet.state.on[row], fleet.state.output[row]
    last = lp.variable(*(2 * [before] if before == before else (None, None)))
    outputs = []
    for t, runs in enumerate(on):
        limits = runs * max(unit.p_min, fleet.required[row, t]), runs * fleet.available[row, t]
        output = lp.variable(*limits, -hours * fleet.extra_cost[row, t])
        if runs:
            cost = lp.variable(None, None, -hours)
            for knot, height, slope in zip(knots, heights, slopes, strict=False):
                lp.at_most(slope * knot - height, {output: slope, cost: -1})
        if runs and was_on:
            lp.at_most(unit.ramp_up and unit.ramp_up * hours, {output: 1, last: -1})
            lp.at_most(unit.ramp_down and unit.ramp_down * hours, {output: -1, last: 1})
        elif runs:
            lp.at_most(unit.startup_ramp, {output: 1})
        elif was_on:
            lp.at_most(unit.shutdown_ramp, {last: 1})
        was_on, last = runs, output
        outputs.append(output)
    return outputs
