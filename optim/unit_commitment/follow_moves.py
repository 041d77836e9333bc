"""The compiled moves of delivery: each takes a feasible schedule to another.

A move gives one unit its best schedule while the zone's other units keep their commitment and
make way in merit order. They stay within windows that are narrow enough for every period to
move at once without breaking a ramp.
"""

from typing import NamedTuple

import numpy as np

from markets.arrays import Bools, Floats, Ints
from optim.unit_commitment.dynamic_compile import inner
from optim.unit_commitment.dynamic_kernel import start_cost
from optim.unit_commitment.dynamic_tables import (
    BASE_COST,
    RAMP_DOWN,
    RAMP_UP,
    SHUTDOWN_COST,
    SHUTDOWN_RAMP,
    STARTUP_RAMP,
    Tables,
)


class Duty(NamedTuple):
    """What the units of one zone have to do.

    Attributes:
        members: The units' rows, the cheapest first.
        sold: MW owed in each of the first periods.
        prices: The value of output in each later period, indexed over the whole horizon.
        step_units, step_segments: Period × step: the members' cost segments in merit order.
        penalty: The weight of a MWh of imbalance, far above any cost.
    """

    members: Ints
    sold: Floats
    prices: Floats
    step_units: Ints
    step_segments: Ints
    penalty: float


@inner
def open_windows(
    tables: Tables, duty: Duty, on: Bools, output: Floats, low: Floats, high: Floats
) -> None:
    """Fill `low` and `high`, unit × owed period. Two periods share the slack of their ramp."""
    limits, owed, periods = tables.limits, len(duty.sold), on.shape[1]
    for unit in duty.members:
        rise, fall = limits[unit, RAMP_UP], limits[unit, RAMP_DOWN]
        for period in range(owed):
            if not on[unit, period]:
                low[unit, period] = high[unit, period] = 0.0
                continue
            now = output[unit, period]
            least, most = tables.lowest[unit, period], tables.highest[unit, period]
            if period + 1 < periods and not on[unit, period + 1]:
                most = min(most, limits[unit, SHUTDOWN_RAMP])
            elif period + 1 == owed < periods:
                least = max(least, output[unit, owed] - rise)
                most = min(most, output[unit, owed] + fall)
            if not (on[unit, period - 1] if period else tables.was_on[unit]):
                most = min(most, limits[unit, STARTUP_RAMP])
            elif period:
                before = output[unit, period - 1]
                share = _share(rise - now + before, most - low[unit, period - 1] - now + before)
                most = now + share * (most - now)
                low[unit, period - 1] = before - share * (before - low[unit, period - 1])
                share = _share(fall + now - before, high[unit, period - 1] - least + now - before)
                least = now - share * (now - least)
                high[unit, period - 1] = before + share * (high[unit, period - 1] - before)
            elif not np.isnan(tables.was_at[unit]):
                least = max(least, tables.was_at[unit] - fall)
                most = min(most, tables.was_at[unit] + rise)
            low[unit, period], high[unit, period] = min(least, now), max(most, now)


@inner
def _share(slack: float, wanted: float) -> float:
    return 1.0 if wanted <= max(slack, 0.0) + 1e-10 else max(slack, 0.0) / wanted


@inner
def residual_revenue(
    tables: Tables, duty: Duty, unit: int, low: Floats, high: Floats, kinks: Floats, worth: Floats
) -> None:
    """What `unit`'s output saves: first a shortfall, then the others' costs, the dearest first."""
    edges = tables.edges
    for period in range(len(duty.sold)):
        at = duty.sold[period]
        for other in duty.members:
            if other != unit:
                at -= high[other, period]
        kinks[period, 0], worth[period, 0], piece = at, duty.penalty, 1
        for step in range(duty.step_units.shape[1] - 1, -1, -1):
            if at >= tables.highest[unit, period]:
                break
            other, segment = duty.step_units[period, step], duty.step_segments[period, step]
            room = min(high[other, period], edges[other, segment + 1])
            room -= max(low[other, period], edges[other, segment])
            if other != unit and room > 0:
                at += room
                kinks[period, piece] = at
                worth[period, piece] = (
                    tables.slopes[other, segment] + tables.extra_cost[other, period]
                )
                piece += 1
        kinks[period, piece], worth[period, piece] = np.inf, -duty.penalty
    for period in range(len(duty.sold), len(kinks)):
        kinks[period, 0], worth[period, 0] = np.inf, duty.prices[period]


@inner
def make_way(
    tables: Tables, duty: Duty, unit: int, low: Floats, high: Floats, output: Floats
) -> None:
    """Dispatch all but `unit` in merit order, within their windows."""
    edges = tables.edges
    for period in range(len(duty.sold)):
        left = duty.sold[period]
        for other in duty.members:
            if other != unit:
                output[other, period] = low[other, period]
            left -= output[other, period]
        for step in range(duty.step_units.shape[1]):
            if left <= 0:
                break
            other, segment = duty.step_units[period, step], duty.step_segments[period, step]
            reach = min(
                high[other, period], edges[other, segment + 1], output[other, period] + left
            )
            if other != unit and reach > output[other, period]:
                left -= reach - output[other, period]
                output[other, period] = reach


@inner
def shortfall(duty: Duty, output: Floats, period: int) -> float:
    """MW owed and not produced; negative for a surplus."""
    left = duty.sold[period]
    for unit in duty.members:
        left -= output[unit, period]
    return left


@inner
def assess(tables: Tables, duty: Duty, on: Bools, output: Floats) -> tuple[float, float]:
    """The imbalance, and the cost less the value of later output, both summed over periods."""
    imbalance = cost = 0.0
    edges, lags, costs = tables.edges, tables.start_lags, tables.start_costs
    for period in range(len(duty.sold)):
        imbalance += abs(shortfall(duty, output, period))
    for unit in duty.members:
        running, stopped_at = tables.was_on[unit], -tables.was_for[unit]
        for period in range(on.shape[1]):
            if on[unit, period]:
                if not running:
                    cost += start_cost(lags, costs, unit, period - stopped_at)
                made = output[unit, period]
                price = duty.prices[period] if period >= len(duty.sold) else 0.0
                cost += tables.limits[unit, BASE_COST]
                cost += made * (tables.extra_cost[unit, period] - price)
                for segment in range(tables.slopes.shape[1]):
                    used = min(made, edges[unit, segment + 1]) - edges[unit, segment]
                    if used <= 0:
                        break
                    cost += used * tables.slopes[unit, segment]
            elif running:
                cost, stopped_at = cost + tables.limits[unit, SHUTDOWN_COST], period
            running = on[unit, period]
    return imbalance, cost
