"""SBP-R: any number of bids, produced in merit order. The recursion remembers only the MW bid."""

from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from markets.arrays import Floats
from optim.stochastic.ladder import CHANCE, WORTH, Ladder, count_drops

_MOST_PROSPECTS = 8_000_000
_TIE = 1e-12


class Relaxation(NamedTuple):
    """The best bid curve, and what bounds the other methods.

    Attributes:
        profit: The curve's expected profit.
        offered: The MW offered up to each price of the ladder (Q_i).
        prospects: By [level // stride, cell, bottom or top of the cell], the most that bids at
            this price or above can add. It is convex within a cell and falls with the price,
            so chords and earlier levels bound it.
    """

    profit: float
    offered: Floats
    prospects: Floats
    stride: int


def relax(ladder: Ladder, *, with_prospects: bool = True) -> Relaxation:
    """Solve SBP-R. Of equally good curves, take the one that offers most at low prices."""
    levels, cells = len(ladder.prices), len(ladder.grid)
    stride = -(-levels * cells // _MOST_PROSPECTS) if with_prospects else levels
    prospects = np.zeros((-(-levels // stride), cells, 2))
    stops = np.zeros((levels, cells // 8 + 1), np.uint8)
    offered = np.zeros(levels)
    _descend(ladder, stride, prospects, stops, offered)
    return Relaxation(float(prospects[0, 0, 1]), offered, prospects, stride)


@njit(cache=True)
def _descend(
    ladder: Ladder, stride: int, prospects: Floats, stops: NDArray[np.uint8], offered: Floats
) -> None:
    """From the cap down, a running maximum for each price. `stops` has a bit where it is set."""
    grid, cells = ladder.grid, len(ladder.grid)
    rung, gain, ahead = np.zeros((2, cells)), np.zeros((cells, 2)), np.zeros((cells, 2))
    for level in range(len(ladder.prices) - 1, -1, -1):
        count_drops(ladder, level, 1.0, rung)
        price, margin = ladder.prices[level], 0.0
        for cell in range(1, cells):
            chance = rung[CHANCE, cell]
            premium = rung[WORTH, cell] - price * chance
            gain[cell, 0] = margin + grid[cell - 1] * premium
            margin += (price - ladder.cell_cost[cell]) * chance * (grid[cell] - grid[cell - 1])
            gain[cell, 1] = margin + grid[cell] * premium
        best = -np.inf
        for cell in range(cells - 1, -1, -1):
            stopping = gain[cell, 1] + ahead[cell, 1]
            if stopping > best + _TIE * max(abs(stopping), 1e3):
                best = stopping
                stops[level, cell >> 3] |= 1 << (cell & 7)
            ahead[cell, 1] = best - gain[cell, 1]
            ahead[cell, 0] = max(ahead[cell, 0], best - gain[cell, 0])
        if level % stride == 0:
            kept = prospects[level // stride]
            for cell in range(cells):
                kept[cell, 0], kept[cell, 1] = ahead[cell, 0], ahead[cell, 1]
    cell = 0
    for level in range(len(offered)):
        while not stops[level, cell >> 3] >> (cell & 7) & 1:
            cell += 1
        offered[level] = grid[cell]
