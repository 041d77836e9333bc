"""Outputs for a given commitment that keep the ramps between periods. Compiled."""

import numpy as np
from numba import njit

from markets.arrays import Floats
from optim.price_maker.dispatch import OFF, SLACK, best_value, read_output
from optim.price_maker.runs import Limits, switching_cost
from optim.price_maker.search import GAIN, Plan, Search
from optim.unit_commitment.dynamic_compile import allocating, inner

_MOST_SWEEPS = 6


@njit(cache=True)
def follow_ramps(search: Search, plan: Plan, output: Floats, sales: Floats) -> float:
    """Improve the feasible `output` and write its `sales`, both by period. Returns the profit.

    A move frees one period from one or both neighbours, gives it its best outputs, and mends the
    periods outward from it until the ramps hold again.
    """
    periods = len(output)
    value = np.empty(periods)
    for period in range(periods):
        value[period] = _solve(search, plan, period, output, True, True, sales)
    trial, trial_sales, trial_value = output.copy(), sales.copy(), value.copy()
    for _ in range(_MOST_SWEEPS):
        improved = False
        for move in range(4 * periods):
            anchor, earlier, later = move // 4, move & 1 == 0, move & 2 == 0
            first = last = anchor
            trial_value[anchor] = _solve(search, plan, anchor, trial, earlier, later, trial_sales)
            if trial_value[anchor] > value[anchor] + GAIN:
                while last + 1 < periods and not _ramps_hold(search.limits, plan, trial, last + 1):
                    last += 1
                    trial_value[last] = _solve(search, plan, last, trial, True, False, trial_sales)
                while first > 0 and not _ramps_hold(search.limits, plan, trial, first):
                    first -= 1
                    trial_value[first] = _solve(
                        search, plan, first, trial, False, True, trial_sales
                    )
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
        total -= switching_cost(search.limits, unit, plan.on[unit])
    return total


@allocating
def _solve(
    search: Search,
    plan: Plan,
    period: int,
    output: Floats,
    earlier: bool,
    later: bool,
    sales: Floats,
) -> float:
    """Write the period's best outputs within reach of the `earlier` and the `later` period."""
    limits, low, high = search.limits, plan.low[period].copy(), plan.high[period].copy()
    for unit in range(len(low)):
        if high[unit] == OFF:
            continue
        rise, fall = limits.ramp_up[unit], limits.ramp_down[unit]
        if earlier and period > 0 and plan.on[unit, period - 1]:
            low[unit] = max(low[unit], output[period - 1, unit] - fall)
            high[unit] = min(high[unit], output[period - 1, unit] + rise)
        if later and period + 1 < len(output) and plan.on[unit, period + 1]:
            low[unit] = max(low[unit], output[period + 1, unit] - rise)
            high[unit] = min(high[unit], output[period + 1, unit] + fall)
    value = best_value(search.cells, search.costs, search.supply, period, low, high)
    _copy(read_output(search.costs, search.supply, period, low, high), output[period])
    _copy(search.supply.sales[-1], sales[period])
    return value


@inner
def _ramps_hold(limits: Limits, plan: Plan, output: Floats, period: int) -> bool:
    """Whether every unit can get to `period` from the one before."""
    for unit in range(output.shape[1]):
        if plan.on[unit, period - 1] and plan.on[unit, period]:
            change = output[period, unit] - output[period - 1, unit]
            if not -limits.ramp_down[unit] - SLACK <= change <= limits.ramp_up[unit] + SLACK:
                return False
    return True


@inner
def _copy(source: Floats, target: Floats) -> None:
    # A slice assignment takes Numba a second to compile.
    for index in range(len(source)):
        target[index] = source[index]
