"""SBP-Q: quantities are given, so the recursion remembers only which generators have bid."""

import time

import numpy as np
from numba import njit
from numpy.typing import NDArray

from markets.arrays import Floats, Ints
from optim.stochastic.ladder import CHANCE, PREMIUM, SOLD, Ladder, Plan, climb
from optim.stochastic.problem import TOLERANCE

_STEPS_BETWEEN_CLOCKS = 1 << 22
_TIE = 1e-9


def bytes_needed(ladder: Ladder, generators: int) -> int:
    """The memory that `best_prices` takes."""
    return (len(ladder.prices) + 48) * 2**generators


def best_prices(
    ladder: Ladder, costs: Floats, quantities: Floats, deadline: float = np.inf
) -> tuple[Plan, bool]:
    """The best price for each quantity, and whether the search ended before `deadline`."""
    totals = np.zeros(1)
    for quantity in quantities:
        totals = np.concatenate((totals, totals + quantity))
    cells = ladder.grid.searchsorted(totals - TOLERANCE / 2).clip(max=len(ladder.grid) - 1)
    profit = np.full(len(totals), -np.inf)
    profit[0] = 0.0
    levels = len(ladder.prices)
    added = np.zeros((levels, len(totals)), np.uint8)
    rung = np.zeros((4, len(ladder.grid)))
    done, batch = 0, max(_STEPS_BETWEEN_CLOCKS // len(totals), 1)
    while done < levels and (not done or time.perf_counter() < deadline):
        stop = min(done + batch, levels)
        _add_generators(ladder, done, stop, rung, costs, totals, cells, profit, added)
        done = stop

    subset = len(totals) - 1 if done == levels else int(profit.argmax())
    plan = Plan(float(profit[subset]), np.full(len(costs), ladder.prices[-1]), quantities)
    for level in reversed(range(done)):
        while generator := int(added[level, subset]):
            plan.prices[generator - 1] = ladder.prices[level]
            subset ^= 1 << (generator - 1)
    return plan, done == levels


@njit(cache=True)
def _add_generators(
    ladder: Ladder,
    start: int,
    stop: int,
    rung: Floats,
    costs: Floats,
    totals: Floats,
    cells: Ints,
    profit: Floats,
    added: NDArray[np.uint8],
) -> None:
    """Adding one generator at a time, cheapest first, takes m·2^m steps a price and not 4^m."""
    sold, revenue = np.zeros(len(totals)), np.zeros(len(totals))
    for level in range(start, stop):
        climb(ladder, level, rung)
        price, last = ladder.prices[level], added[level]
        for subset in range(len(totals)):
            cell, total = cells[subset], totals[subset]
            sold[subset] = rung[SOLD, cell] - rung[CHANCE, cell] * (ladder.grid[cell] - total)
            revenue[subset] = price * sold[subset] + total * rung[PREMIUM, cell]
            profit[subset] -= revenue[subset]
        for generator in range(len(costs)):
            cost, bit = costs[generator], 1 << generator
            if cost > price:
                continue
            for block in range(0, len(totals), 2 * bit):
                for offset in range(bit):
                    before = np.uint64(block + offset)  # unsigned: no check for negative indices
                    after = before + np.uint64(bit)
                    value = profit[before] - cost * (sold[after] - sold[before])
                    if value > profit[after] + _TIE:
                        profit[after], last[after] = value, generator + 1
        for subset in range(len(totals)):
            profit[subset] += revenue[subset]
