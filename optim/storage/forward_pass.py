"""A store's linear programme in one pass through time, compiled.

Start from discharging fully and spilling all inflow. Every way to end a period with a higher
level (spill less, discharge less, charge) then has a cost per MWh. Going forward in time, take
the cheapest ways when the level would fall below its minimum, and strike the dearest when it
could pass the capacity. That is exact.
"""

import heapq

import numpy as np
from numba import njit

from markets.arrays import Floats, Ints

# In this order at equal cost, so that a store keeps its inflow and stays idle.
KEEP_INFLOW, HOLD_BACK, CHARGE = range(3)


@njit(cache=True)
def forward_pass(
    cost: Floats,
    order: Ints,
    sizes: Floats,
    released: Floats,
    level: float,
    least: float,
    tops: Floats,
    worths: Floats,
) -> tuple[Floats, float]:
    """The MWh taken of each kind of way in each period, and the final level.

    Args:
        cost, sizes: Kind × period × step: each way's cost per MWh, and its MWh.
        order: The positions in the flattened `cost`, cheapest first.
        released: The MWh that full discharge takes out in each period.
        level, least: The first level, and the minimum.
        tops, worths: Where the slices of the final level end, the last at the capacity, and the
            value of a MWh in each.
    """
    kinds, periods, steps = cost.shape
    rank = np.empty_like(order)
    for position in range(len(order)):
        rank[order[position]] = position
    left, taken, total = np.zeros(len(order)), np.zeros((kinds, periods)), 0.0
    # Two heaps of ranks. A way with nothing left is dropped when it comes to the top.
    cheapest, dearest = [0 for _ in range(0)], [0 for _ in range(0)]
    # After the last period, each slice has a turn in which it is filled as far as that pays.
    for turn in range(periods + len(tops)):
        if turn < periods:
            level, aim, worth = level - released[turn], least, np.inf
            for kind in range(kinds):
                for step in range(steps):
                    if sizes[kind, turn, step] > 0:
                        way = rank[(kind * periods + turn) * steps + step]
                        left[way] = sizes[kind, turn, step]
                        total += left[way]
                        heapq.heappush(cheapest, way)
                        heapq.heappush(dearest, -way)
        else:
            aim, worth = tops[turn - periods], worths[turn - periods]
        while cheapest and level < aim:
            way = cheapest[0]
            kind, period = divmod(order[way] // steps, periods)
            price = cost[kind, period, order[way] % steps]
            if price > worth or (price == worth and kind == CHARGE):
                break
            used = min(left[way], aim - level)
            taken[kind, period] += used
            left[way] -= used
            total -= used
            if left[way] > 0:
                level = aim
            else:
                level += used
                heapq.heappop(cheapest)
        while turn < periods and dearest and level + total > tops[-1]:
            way = -dearest[0]
            struck = min(left[way], level + total - tops[-1])
            left[way] -= struck
            total -= struck
            if left[way] > 0:
                break
            heapq.heappop(dearest)
    return taken, level
