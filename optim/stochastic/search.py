"""Prices and quantities together: the recursion remembers who has bid, and how many MW.

On the graph of every order this solves SBP, and SBP-S if a price takes one bid. On the graph of
one order it solves SBP-P, or SBP for that order. A piece is dropped once SBP-R shows that no
further bids can lift it above the best plan known.
"""

import time
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numba import njit

from markets.arrays import Bools, Floats, Ints
from optim.result import Status
from optim.stochastic.graphs import Graph
from optim.stochastic.ladder import CHANCE, Ladder, Plan, climb
from optim.stochastic.pieces import (
    BASE,
    CELL,
    COLUMNS,
    GENERATOR,
    HIGH,
    LOW,
    SLIVER,
    SLOPE,
    START,
    TRAIL,
    best_starts,
    envelope,
    gain_line,
    put,
)
from optim.stochastic.relaxation import Relaxation

_MOST_ROWS = 5_000_000
_PROFIT, _TO_BEAT, _TRAIL, _TOTAL, _TRAILS, _WORK = range(6)
"""The tally: the best plan's profit, what a better one must beat, the best plan's last bid and
its MW, the trail's length, and the pieces looked at."""


class _Level(NamedTuple):
    """What the pieces are measured against at one price.

    No bid need start past `last_cell`: it would sell no less at the next price.
    """

    price: float
    last_cell: int
    grid: Floats
    rung: Floats
    prospects: Floats
    merit_cost: Floats
    costs: Floats
    capacities: Floats


@dataclass(frozen=True, eq=False)
class Search:
    """The generators in merit order, with their ladder, its relaxation and a time to stop at."""

    ladder: Ladder
    relaxation: Relaxation
    costs: Floats
    capacities: Floats
    deadline: float = np.inf

    def no_bids(self) -> Plan:
        """The plan that offers nothing."""
        count = len(self.costs)
        return Plan(0.0, np.full(count, self.ladder.prices[-1]), np.zeros(count))

    def is_within(self, gap: float, plan: Plan) -> bool:
        """Whether SBP-R alone proves `plan` within `gap` of the optimum."""
        return self.relaxation.profit <= within(gap, plan.profit)

    def improve(
        self,
        plan: Plan,
        graph: Graph,
        *,
        prices: Floats | None = None,
        one_bid_a_price: bool = False,
        gap: float = 0.0,
        most_work: float = np.inf,
    ) -> tuple[Plan, Status]:
        """The best plan on `graph` within `gap`, at `prices` if given; `plan` if none is better."""
        ladder, grid, bound = self.ladder, self.ladder.grid, self.relaxation
        rung = np.zeros((4, len(grid)))
        merit_cost = (ladder.cell_cost * np.diff(grid, prepend=0.0)).cumsum()
        # Nothing bid yet: a piece in cell 0 that peaks at 0 MW.
        pool = np.array([[-1.0, 0.0, 0.0, 1.0, 0.0, -1.0, -1.0, 0.0]])
        first_piece = np.minimum(np.arange(len(graph.members) + 1), 1)
        trail = np.empty((256, 4))
        tally = np.array([plan.profit, 0.0, -1.0, 0.0, 0.0, 0.0])
        status = Status.OPTIMAL
        for index, price in enumerate(ladder.prices):
            climb(ladder, index, rung)
            may_bid = self.costs <= price if prices is None else prices == price
            if not may_bid.any():
                continue
            prospects = bound.prospects[index // bound.stride]
            drops = ladder.high[ladder.first_drop[index] : ladder.first_drop[index + 1]]
            last = (
                int(drops.max(initial=0)) if prices is None and not one_bid_a_price else len(grid)
            )
            level = _Level(
                price, last, grid, rung, prospects, merit_cost, self.costs, self.capacities
            )
            tally[_TO_BEAT] = within(gap, tally[_PROFIT])
            pool, first_piece, trail, whole = _bid_at(
                level, graph, may_bid, one_bid_a_price, pool, first_piece, trail, tally, most_work
            )
            if whole and not len(pool):
                break
            if not whole or time.perf_counter() > self.deadline:
                status = Status.TIME_LIMIT if whole else Status.NODE_LIMIT
                break
        return (plan if tally[_TRAIL] < 0 else self._follow(trail, tally)), status

    def _follow(self, trail: Floats, tally: Floats) -> Plan:
        plan = self.no_bids()._replace(profit=float(tally[_PROFIT]))
        step, total = tally[_TRAIL], tally[_TOTAL]
        while step >= 0:
            step, generator, start, price = trail[int(step)]
            capacity = self.capacities[int(generator)]
            quantity = capacity if start < 0 else min(max(total - start, 0.0), capacity)
            plan.prices[int(generator)], plan.quantities[int(generator)] = price, quantity
            total = total - capacity if start < 0 else start
        return plan


def within(gap: float, profit: float) -> float:
    """The highest optimum that leaves `profit` within `gap`, or within rounding error."""
    return profit + max(gap, 1e-11) * max(profit, 1.0)


@njit(cache=True)
def _bid_at(
    level: _Level,
    graph: Graph,
    may_bid: Bools,
    one_bid_a_price: bool,
    old_pool: Floats,
    old_first: Ints,
    trail: Floats,
    tally: Floats,
    most_work: float,
) -> tuple[Floats, Ints, Floats, bool]:
    """Every node's function after the bids at one price, and whether the limits allowed all."""
    pool, first = np.empty((len(old_pool) + 256, COLUMNS)), np.zeros_like(old_first)
    hopes = np.zeros((len(level.grid), 2))
    for node in range(len(graph.members)):
        pieces = old_pool[old_first[node] : old_first[node + 1]]
        measured = False
        for arc in range(graph.first_arc[node], graph.first_arc[node + 1]):
            source, generator = graph.source[arc], graph.generator[arc]
            if one_bid_a_price:
                before = old_pool[old_first[source] : old_first[source + 1]]
            else:
                before = pool[first[source] : first[source + 1]]
            if len(before) and graph.may_pass:
                pieces = envelope(pieces, before)
            useful = len(before)
            while useful and before[useful - 1, CELL] > level.last_cell:
                useful -= 1
            before = before[:useful]
            if useful and may_bid[generator]:
                if not measured:
                    _bound_further_bids(level, graph.members[node], hopes)
                    measured = True
                pieces = envelope(pieces, _after_bid(level, before, generator, hopes, tally))
        count = first[node]
        if len(pieces):
            if not measured:
                _bound_further_bids(level, graph.members[node], hopes)
            pool = _with_room(pool, count + len(pieces))
            trail = _with_room(trail, int(tally[_TRAILS]) + len(pieces))
            count = _keep(level, pieces, hopes, pool, count, trail, tally)
            tally[_WORK] += len(pieces) + len(hopes) // 8
        first[node + 1] = count
        if tally[_WORK] > most_work or max(count, tally[_TRAILS] / 2) > _MOST_ROWS:
            return pool, first, trail, False
    return pool[: first[-1]], first, trail, True


@njit(cache=True)
def _bound_further_bids(level: _Level, members: Bools, hopes: Floats) -> None:
    """Fill `hopes` with the most that other generators can add, at both ends of each cell.

    If the MW so far cost more from `members` than in merit order, the others are cheaper than
    SBP-R assumes, but by no more than that excess, and only where the next MW is sold.
    """
    grid, prospects, costs = level.grid, level.prospects, level.costs
    generator, total, spent, previous = 0, 0.0, 0.0, 0.0
    for cell in range(len(grid)):
        while generator < len(members):
            if members[generator]:
                if total + level.capacities[generator] >= grid[cell]:
                    break
                total += level.capacities[generator]
                spent += level.capacities[generator] * costs[generator]
            generator += 1
        # Past the members' capacity the dearest cost keeps the excess convex within the cell.
        cost = costs[min(generator, len(costs) - 1)]
        excess = spent + cost * (grid[cell] - total) - level.merit_cost[cell]
        hopes[cell, 0] = prospects[cell, 0] + level.rung[CHANCE, cell] * previous
        hopes[cell, 1] = prospects[cell, 1] + level.rung[CHANCE, cell] * excess
        previous = excess
        if cell and grid[cell - 1] > total and generator == len(members):
            break


@njit(cache=True)
def _ceiling(
    bottom: float, top: float, start: float, end: float, line: tuple[float, float, float, float]
) -> float:
    """The most that a piece and its prospects total, given the prospects at its cell's two ends."""
    low, high, base, slope = line
    rise = (top - bottom) / (end - start)
    x = high if slope + rise > 0 else low
    return base + slope * x + bottom + rise * (x - start)


@njit(cache=True)
def _after_bid(
    level: _Level, before: Floats, generator: int, hopes: Floats, tally: Floats
) -> Floats:
    """The promising pieces once `generator` has bid on top of `before`."""
    grid, rung = level.grid, level.rung
    margin, to_beat = level.price - level.costs[generator], tally[_TO_BEAT]
    starts = best_starts(before, rung, grid, generator, margin, level.capacities[generator])
    out = np.empty((len(starts) + len(grid), COLUMNS))
    count, cell, work = 0, 1, len(before)
    for row in range(len(starts)):
        low = starts[row, LOW]
        while low < starts[row, HIGH] and low < grid[-1]:
            while grid[cell] <= low:
                cell += 1
            high = min(starts[row, HIGH], grid[cell])
            base, slope = gain_line(rung, grid, cell, margin)
            base, slope = base + starts[row, BASE], slope + starts[row, SLOPE]
            line = (low, high, base, slope)
            ceiling = _ceiling(hopes[cell, 0], hopes[cell, 1], grid[cell - 1], grid[cell], line)
            if ceiling > to_beat and high - low > SLIVER:
                put(out, count, starts, row, low, high)
                out[count, BASE], out[count, SLOPE], out[count, CELL] = base, slope, cell
                count += 1
            low, work = high, work + 1
    tally[_WORK] += work
    return out[:count]


@njit(cache=True)
def _keep(
    level: _Level,
    pieces: Floats,
    hopes: Floats,
    pool: Floats,
    count: int,
    trail: Floats,
    tally: Floats,
) -> int:
    """Append the promising pieces to `pool` and their new bids to `trail`; note a better plan."""
    grid = level.grid
    for row in range(len(pieces)):
        low, high, cell = pieces[row, LOW], pieces[row, HIGH], int(pieces[row, CELL])
        base, slope = pieces[row, BASE], pieces[row, SLOPE]
        start, line = grid[cell - 1] if cell else -1.0, (low, high, base, slope)
        ceiling = _ceiling(hopes[cell, 0], hopes[cell, 1], start, grid[cell], line)
        if ceiling <= tally[_TO_BEAT]:
            continue
        put(pool, count, pieces, row, low, high)
        if pieces[row, GENERATOR] >= 0:
            step = _record(trail, tally, pieces, row, level.price)
            pool[count, TRAIL], pool[count, GENERATOR] = step, -1.0
            peak = high if slope >= 0 else low
            if base + slope * peak > tally[_PROFIT] + 1e-8:
                tally[_PROFIT], tally[_TRAIL], tally[_TOTAL] = base + slope * peak, step, peak
        count += 1
    return count


@njit(cache=True)
def _record(trail: Floats, tally: Floats, pieces: Floats, row: int, price: float) -> int:
    """The step of `trail` that holds the piece's last bid. Neighbours often share it."""
    bid = (pieces[row, TRAIL], pieces[row, GENERATOR], pieces[row, START], price)
    step = int(tally[_TRAILS]) - 1
    if step < 0 or bid != (trail[step, 0], trail[step, 1], trail[step, 2], trail[step, 3]):
        step += 1
        trail[step, 0], trail[step, 1], trail[step, 2], trail[step, 3] = bid
        tally[_TRAILS] += 1
    return step


@njit(cache=True)
def _with_room(rows: Floats, needed: int) -> Floats:
    if needed <= len(rows):
        return rows
    grown = np.empty((needed + needed // 2, rows.shape[1]))
    for row in range(len(rows)):
        for column in range(rows.shape[1]):
            grown[row, column] = rows[row, column]
    return grown
