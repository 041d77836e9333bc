"""The best sales and outputs of one period, when each unit has given limits. Compiled.

Money is per hour. A unit that is off has the upper limit `OFF`.
"""

from typing import NamedTuple, Self

import numpy as np

from markets.arrays import Floats, Ints
from optim.price_maker.cells import Cells
from optim.price_maker.problem import Problem
from optim.unit_commitment.dynamic_compile import allocating, inner, merged

OFF = -1.0
IMPOSSIBLE = -1e18
SLACK = 1e-7


class Costs(NamedTuple):
    """The units' cost curves as one list of segments.

    Attributes:
        at_minimum: Period × unit: the cost of an hour at `p_min`.
        unit, start, end: For each segment: its unit, and the outputs between which it lies.
        slope: Period × segment: cost per MWh.
        merit: Period × position: the segments, cheapest first.
    """

    zone: Ints
    at_minimum: Floats
    unit: Ints
    start: Floats
    end: Floats
    slope: Floats
    merit: Ints
    allow_surplus: bool

    @classmethod
    def of(cls, problem: Problem) -> Self:
        """Flatten the fleet of `problem`."""
        units, extra = problem.fleet.parameters, problem.fleet.extra_cost.T
        unit, piece = map(np.ascontiguousarray, np.nonzero(units.widths))
        end = (units.p_min[:, None] + units.widths.cumsum(1))[unit, piece]
        slope = np.ascontiguousarray(units.slopes[unit, piece] + extra[:, unit])
        return cls(
            problem.unit_zone,
            np.ascontiguousarray(units.base_cost + extra * units.p_min),
            unit,
            end - units.widths[unit, piece],
            end,
            slope,
            np.argsort(slope, axis=1, kind="stable"),
            problem.allow_surplus,
        )


class Supply(NamedTuple):
    """Room for a period's merit order, and for the search through its cells.

    Attributes:
        cost, width, zone, unit: For each step of the merit order. Surplus has the unit −1.
        volume, spent: Step × set of zones: the MW and the cost of everything before the step.
        best, sales: For each set of zones: the best path that covers it, and the path's sales.
        total, taken: MW by set of zones and by step, in the cell at hand.
    """

    cost: Floats
    width: Floats
    zone: Ints
    unit: Ints
    volume: Floats
    spent: Floats
    best: Floats
    sales: Floats
    total: Floats
    taken: Floats

    @classmethod
    def empty(cls, segments: int, zones: int) -> Self:
        """Room for so many cost segments and own zones."""
        steps, sets = segments + zones + 1, 1 << zones
        return cls(
            cost=np.zeros(steps),
            width=np.zeros(steps),
            zone=np.zeros(steps, np.int64),
            unit=np.zeros(steps, np.int64),
            volume=np.zeros((steps, sets)),
            spent=np.zeros((steps, sets)),
            best=np.zeros(sets),
            sales=np.zeros((sets, zones)),
            total=np.zeros(sets),
            taken=np.zeros(steps),
        )


@inner
def best_value(
    cells: Cells, costs: Costs, supply: Supply, period: int, low: Floats, high: Floats
) -> float:
    """The most revenue less running cost. The sales are left in `supply.sales[-1]`."""
    volume, spent, zones = supply.volume, supply.spent, supply.sales.shape[1]
    least, fixed, steps = supply.total, 0.0, zones
    for zone in range(zones):
        least[zone] = 0.0
    for unit in range(len(low)):
        if high[unit] != OFF:
            least[costs.zone[unit]] += low[unit]
            fixed += costs.at_minimum[period, unit]
    for segment in costs.merit[period]:
        unit, slope = costs.unit[segment], costs.slope[period, segment]
        if high[unit] == OFF:
            continue
        start, end = costs.start[segment], costs.end[segment]
        fixed += slope * max(min(low[unit], end) - start, 0.0)
        width = min(high[unit], end) - max(low[unit], start)
        if width > 0 and slope < 0 and costs.allow_surplus:
            least[costs.zone[unit]] += width  # worth producing, sold or not
            fixed += slope * width
        elif width > 0:
            supply.cost[steps], supply.width[steps] = slope, width
            supply.zone[steps], supply.unit[steps] = costs.zone[unit], unit
            steps += 1
    # The first steps are each zone's least output: free to sell, or else already sold.
    for subset in range(volume.shape[1]):
        volume[0, subset] = spent[0, subset] = 0.0
        for zone in range(zones):
            if subset >> zone & 1 and not costs.allow_surplus:
                volume[0, subset] += least[zone]
    for zone in range(zones):
        supply.cost[zone] = 0.0 if costs.allow_surplus else -np.inf
        supply.width[zone] = least[zone] if costs.allow_surplus else 0.0
        supply.zone[zone], supply.unit[zone] = zone, -1
    supply.unit[steps] = -2
    return best_path(cells, supply, period, steps) - fixed


@allocating
def read_output(costs: Costs, supply: Supply, period: int, low: Floats, high: Floats) -> Floats:
    """The units' outputs behind the `best_value` just found for these limits."""
    output = low.copy()
    for segment in range(len(costs.unit)):
        unit = costs.unit[segment]
        if costs.allow_surplus and costs.slope[period, segment] < 0:
            output[unit] = max(output[unit], min(high[unit], costs.end[segment]))
    step = 0
    while supply.unit[step] != -2:
        zone, unit = supply.zone[step], supply.unit[step]
        if unit >= 0:
            left = supply.sales[-1, zone] - supply.volume[step, 1 << zone]
            output[unit] += min(max(left, 0.0), supply.width[step])
        step += 1
    return output


@inner
def best_path(cells: Cells, supply: Supply, period: int, steps: int) -> float:
    """The most profit from the first `steps` of the merit order, over all paths of cells."""
    volume, spent, best, total = supply.volume, supply.spent, supply.best, supply.total
    cost, lower, upper, sales = supply.cost, cells.lower, cells.upper, supply.sales
    for step in range(steps):
        width, zone = supply.width[step], supply.zone[step]
        price = cost[step] * width if width > 0 else 0.0
        for subset in range(1, len(best)):
            inside = subset >> zone & 1
            volume[step + 1, subset] = volume[step, subset] + inside * width
            spent[step + 1, subset] = spent[step, subset] + inside * price
    for subset in range(len(best)):
        best[subset] = IMPOSSIBLE if subset else 0.0
    cheap = steps
    for cell in range(cells.first[period], cells.first[period + 1]):
        above, group, price = cells.above[cell], cells.group[cell], cells.price[cell]
        least = max(lower[cell, group], volume[0, group])
        most = min(upper[cell, group], volume[steps, group])
        if best[above] == IMPOSSIBLE or least > most + SLACK:
            continue
        while cheap > 0 and cost[cheap - 1] >= price:
            cheap -= 1
        # The best sales under the group's own limits; those of its parts seldom bind.
        sold = min(max(volume[cheap, group], least), most)
        step, beyond = 0, steps
        while beyond - step > 1:
            middle = (step + beyond) >> 1
            if volume[middle, group] <= sold:
                step = middle
            else:
                beyond = middle
        rest = max(sold - volume[step, group], 0.0)
        value = best[above] + cells.constant[cell]
        profit = price * sold - spent[step, group] - (cost[step] * rest if rest > 0 else 0.0)
        if value + profit <= best[above | group]:
            continue
        fits, part = True, group
        while part:
            total[part] = volume[step, part] + rest * (part >> supply.zone[step] & 1)
            fits &= lower[cell, part] - SLACK <= total[part] <= upper[cell, part] + SLACK
            part = (part - 1) & group
        if not fits:
            profit = _greedy(cells, supply, cell, cheap, steps)
        if profit > IMPOSSIBLE and value + profit > best[above | group]:
            best[above | group] = value + profit
            for zone in range(sales.shape[1]):
                inside = group >> zone & 1
                sales[above | group, zone] = total[1 << zone] if inside else sales[above, zone]
    return float(best[-1])


@merged
def _greedy(cells: Cells, supply: Supply, cell: int, cheap: int, steps: int) -> float:
    """The best profit within all of a cell's limits, which form a generalised polymatroid.

    Profitable steps take what the upper limits leave, cheapest first. The others begin full and
    give back what the lower limits allow, dearest first.
    """
    group, total, taken = cells.group[cell], supply.total, supply.taken
    lower, upper, price = cells.lower, cells.upper, cells.price[cell]
    for part in range(len(total)):
        total[part] = supply.volume[0, part]
    profit = price * total[group]
    for turn in range(2 * steps - cheap):
        step = turn if turn < steps else 2 * steps - 1 - turn
        bit = 1 << supply.zone[step]
        if not group & bit or supply.width[step] == 0:
            continue
        change = supply.width[step] if turn < steps else -taken[step]
        part = group
        while part:
            if part & bit and turn < cheap:
                change = max(min(change, upper[cell, part] - total[part]), 0.0)
            elif part & bit and turn >= steps:
                change = min(max(change, lower[cell, part] - total[part]), 0.0)
            part = (part - 1) & group
        taken[step], part = change, group
        profit += change * (price - supply.cost[step])
        while part:
            if part & bit:
                total[part] += change
            part = (part - 1) & group
    part = group
    while part:
        if not lower[cell, part] - SLACK <= total[part] <= upper[cell, part] + SLACK:
            return IMPOSSIBLE
        part = (part - 1) & group
    return float(profit)
