"""Outputs for a given commitment that keep the ramps between periods. Compiled."""

import numpy as np
from numba import njit

from markets.arrays import Floats
from optim.price_maker.dispatch import IMPOSSIBLE, OFF, SLACK, best_value, read_output
from optim.price_maker.runs import Limits, switching_cost
from optim.price_maker.search import GAIN, Plan, Search
from optim.unit_commitment.dynamic_compile import ZERO, allocating, inner, merged

_MOST_SWEEPS = 6
_EARLIER, _LATER, _BOTH = ZERO + 1, ZERO + 2, ZERO + 3


@njit(cache=True)
def follow_ramps(search: Search, plan: Plan, levels: int, output: Floats, sales: Floats) -> float:
    """Write `output` and `sales`, both by period, and return the profit.

    The search begins with the best path through so many `levels` of output. A move then frees one
    period from one or both neighbours, gives it its best outputs, and mends the periods outward
    from it until the ramps hold again.
    """
    periods, limits = len(output), search.limits
    _move_together(search, plan, levels, output)
    value = np.empty(periods)
    for period in range(periods):
        value[period] = _solve(search, plan, period, output, _BOTH, sales)
    trial, trial_sales, trial_value = output.copy(), sales.copy(), value.copy()
    for _ in range(_MOST_SWEEPS):
        improved = False
        for move in range(4 * periods):
            anchor, near = move // 4, _BOTH - move % 4
            first = last = anchor
            trial_value[anchor] = _solve(search, plan, anchor, trial, near, trial_sales)
            if trial_value[anchor] > value[anchor] + GAIN:
                while last + 1 < periods and not _ramps_hold(
                    limits, plan, last + 1, trial[last], trial[last + 1]
                ):
                    last += 1
                    trial_value[last] = _solve(search, plan, last, trial, _EARLIER, trial_sales)
                while first > 0 and not _ramps_hold(
                    limits, plan, first, trial[first - 1], trial[first]
                ):
                    first -= 1
                    trial_value[first] = _solve(search, plan, first, trial, _LATER, trial_sales)
            gain = 0.0
            for period in range(first, last + 1):
                gain += trial_value[period] - value[period]
            improved |= gain > GAIN
            for period in range(first, last + 1):
                if gain > GAIN:
                    value[period] = trial_value[period]
                    _copy(trial[period], output[period])
                    _copy(trial_sales[period], sales[period])
                else:
                    _copy(output[period], trial[period])
        if not improved:
            break
    total = 0.0
    for period in range(periods):
        total += value[period]
    for unit in range(len(plan.on)):
        total -= switching_cost(limits, unit, plan.on[unit])
    return total


@merged
def _move_together(search: Search, plan: Plan, levels: int, output: Floats) -> None:
    """Write the best outputs if all slow units keep to one share of their ranges, from 0 up.

    Moving together they can swing furthest, which no period looking at itself would arrange.
    """
    limits, (periods, units) = search.limits, output.shape
    points, low, high = np.empty((levels, periods, units)), np.empty(units), np.empty(units)
    best, came_from = np.zeros((periods, levels)), np.zeros((periods, levels), np.int64)
    for period in range(periods):
        for level in range(levels):
            for unit in range(units):
                low[unit], high[unit] = plan.low[period, unit], plan.high[period, unit]
                span = limits.highest[unit, period] - limits.lowest[unit, period]
                if high[unit] != OFF and min(limits.ramp_up[unit], limits.ramp_down[unit]) < span:
                    point = limits.lowest[unit, period] + span * level / max(levels - 1, 1)
                    low[unit] = high[unit] = min(max(point, low[unit]), high[unit])
                points[level, period, unit] = low[unit]
            # The lowest level can always follow itself.
            before = IMPOSSIBLE if period else 0.0
            for other in range(levels if period else 0):
                if best[period - 1, other] > before and _ramps_hold(
                    limits, plan, period, points[other, period - 1], points[level, period]
                ):
                    before, came_from[period, level] = best[period - 1, other], other
            value = best_value(search.cells, search.costs, search.supply, period, low, high)
            best[period, level] = before + value
    level = 0
    for other in range(levels):
        if best[-1, other] > best[-1, level]:
            level = other
    for period in range(periods - 1, -1, -1):
        _copy(points[level, period], output[period])
        level = came_from[period, level]


@allocating
def _solve(
    search: Search, plan: Plan, period: int, output: Floats, near: int, sales: Floats
) -> float:
    """Write the period's best outputs within reach of the neighbours that are `near`."""
    limits, low, high = search.limits, plan.low[period].copy(), plan.high[period].copy()
    for unit in range(len(low)):
        if high[unit] == OFF:
            continue
        rise, fall = limits.ramp_up[unit], limits.ramp_down[unit]
        if near & _EARLIER and period > 0 and plan.on[unit, period - 1]:
            low[unit] = max(low[unit], output[period - 1, unit] - fall)
            high[unit] = min(high[unit], output[period - 1, unit] + rise)
        if near & _LATER and period + 1 < len(output) and plan.on[unit, period + 1]:
            low[unit] = max(low[unit], output[period + 1, unit] - rise)
            high[unit] = min(high[unit], output[period + 1, unit] + fall)
    value = best_value(search.cells, search.costs, search.supply, period, low, high)
    _copy(read_output(search.costs, search.supply, period, low, high), output[period])
    _copy(search.supply.sales[-1], sales[period])
    return value


@inner
def _ramps_hold(limits: Limits, plan: Plan, period: int, before: Floats, now: Floats) -> bool:
    """Whether every unit can get to `period` from the one before."""
    for unit in range(len(now)):
        if plan.on[unit, period - 1] and plan.on[unit, period]:
            change = now[unit] - before[unit]
            if not -limits.ramp_down[unit] - SLACK <= change <= limits.ramp_up[unit] + SLACK:
                return False
    return True


@inner
def _copy(source: Floats, target: Floats) -> None:
    # A slice assignment takes Numba a second to compile.
    for index in range(len(source)):
        target[index] = source[index]
