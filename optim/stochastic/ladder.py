"""The recursion that every method shares: climb the prices, adding bids on the way.

Let the company's cheaper bids total a MW. A generator of cost c that takes the total to b at
price λ changes the expected profit by φ(b) − φ(a), whatever those cheaper bids are, where

    φ(x) = (λ − c) · sold(x) + x · premium(x),

sold(x) is the MW sold, on average, of x offered at λ, and premium(x) the mean amount by which
the price with x sold exceeds λ. This is (5.9) of the thesis, separated. The residual demands cut
the quantities into cells, and on each cell φ is linear. The methods differ only in what they
remember besides x.
"""

from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import ArrayLike

from markets.arrays import Floats, Ints
from optim.stochastic.problem import TOLERANCE, BiddingProblem

CHANCE, WORTH, SOLD, PREMIUM = range(4)
"""The rows of a rung, which describes one price by cell: the probability that the cell's MW are
sold, their expected price over those scenarios, sold(x) at the cell's top, and premium(x)."""


class Ladder(NamedTuple):
    """The scenarios' residual demands, as far as the company's capacity reaches.

    Attributes:
        prices: The rising prices worth bidding (Λ), the cap last.
        grid: Rising MW from 0. Cell k holds the quantities above `grid[k − 1]` up to `grid[k]`.
        cell_cost: The cost per MWh of each cell when generators run in merit order.
        first_drop: Where each price's drops start in the three arrays below.
        low, high, weight: A drop: with this probability the cells above `low` up to `high` sell
            at this price and at no higher one.
    """

    prices: Floats
    grid: Floats
    cell_cost: Floats
    first_drop: Ints
    low: Ints
    high: Ints
    weight: Floats


class Plan(NamedTuple):
    """A price and a quantity for each generator in merit order, and their expected profit."""

    profit: float
    prices: Floats
    quantities: Floats


def build_ladder(
    problem: BiddingProblem, costs: Floats, capacities: Floats, more_prices: ArrayLike = ()
) -> Ladder:
    """The ladder for generators in merit order.

    A price at which no residual demand drops is left out: the next one does as well (Lemma 11).
    """
    reach = np.append(0.0, capacities.cumsum())
    curves = problem.residual_demands
    lengths = [len(prices) for prices, _ in curves]
    price = np.concatenate([prices for prices, _ in curves])
    residual = np.concatenate([residual for _, residual in curves]).clip(0, reach[-1])
    weight = np.repeat(problem.probabilities, lengths)

    grid = np.union1d(residual, reach)
    grid = grid[np.diff(grid, prepend=-1.0) > TOLERANCE / 4]
    high = grid.searchsorted(residual, "right") - 1
    low = np.roll(high, -1)
    low[np.cumsum(lengths) - 1] = 0
    drops = np.flatnonzero((low < high) & (weight > 0))
    drops = drops[price[drops].argsort(kind="stable")]

    prices = np.union1d(price[drops], np.append(more_prices, float(problem.price_cap)))
    first_drop = np.append(price[drops].searchsorted(prices), len(drops))
    cell_cost = np.append(0.0, costs[reach.searchsorted((grid[1:] + grid[:-1]) / 2) - 1])
    return Ladder(prices, grid, cell_cost, first_drop, low[drops], high[drops], weight[drops])


@njit(cache=True)
def count_drops(ladder: Ladder, level: int, sign: float, rung: Floats) -> None:
    """Add (`sign` 1) or remove (−1) the sales that price number `level` is the last to allow."""
    for drop in range(ladder.first_drop[level], ladder.first_drop[level + 1]):
        weight = sign * ladder.weight[drop]
        worth = weight * ladder.prices[level]
        for cell in range(ladder.low[drop] + 1, ladder.high[drop] + 1):
            rung[CHANCE, cell] += weight
            rung[WORTH, cell] += worth


@njit(cache=True)
def climb(ladder: Ladder, level: int, rung: Floats) -> None:
    """Turn `rung` into that of `level`. Start from zeros at level 0, and skip no level."""
    for other in range(level - 1 if level else 0, level if level else len(ladder.prices)):
        count_drops(ladder, other, -1.0 if level else 1.0, rung)
    grid, price = ladder.grid, ladder.prices[level]
    sold = 0.0
    for cell in range(1, len(grid)):
        sold += rung[CHANCE, cell] * (grid[cell] - grid[cell - 1])
        rung[SOLD, cell] = sold
        rung[PREMIUM, cell] = rung[WORTH, cell] - price * rung[CHANCE, cell]
