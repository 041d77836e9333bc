"""One unit's runs: the outputs that they allow, and the best ones for given gains. Compiled."""

from typing import NamedTuple, Self

import numpy as np

from markets.arrays import Bools, Floats, Ints
from optim.price_maker.dispatch import IMPOSSIBLE, OFF, SLACK
from optim.unit_commitment.dynamic_compile import allocating, inner, merged
from optim.unit_commitment.fleet import Fleet

RAMP_STEPS = 4
"""Periods after a start, and before a stop, in which the search sees a unit's ramp."""
FREE, FIRST_RUN, RISING, FALLING = 0, 1, 2, 2 + RAMP_STEPS
"""The rows of a table of gains: by a period's place in its run."""
ANY, DOWN, UP = 0, 1, 2
"""What a unit may be in a period."""


class Limits(NamedTuple):
    """What binds the units over time. Money is divided by the length of a period.

    Attributes:
        lowest, highest: Unit × period: the limits on output while on.
        forced: Unit × period: `ANY`, `DOWN` or `UP`.
        before: MW before the horizon; `OFF`, or NaN if unknown.
        start_cost: Unit × periods off (from 0): the cost of a start after a stop in the horizon.
        first_start_cost: Unit × period: the cost of the first start of a unit that begins off.
    """

    lowest: Floats
    highest: Floats
    forced: Ints
    before: Floats
    ramp_up: Floats
    ramp_down: Floats
    startup_ramp: Floats
    shutdown_ramp: Floats
    min_up: Ints
    min_down: Ints
    start_cost: Floats
    first_start_cost: Floats
    stop_cost: Floats

    @classmethod
    def of(cls, fleet: Fleet) -> Self:
        """Tabulate `fleet`."""
        units, periods = fleet.parameters, np.arange(fleet.periods)

        def start_cost(periods_off: Ints) -> Floats:
            step = (units.start_lags[:, None, :] <= periods_off[..., None]).sum(2) - 1
            return np.take_along_axis(units.start_costs, step, 1) / units.period_hours

        columns = (
            np.maximum(fleet.required, units.p_min[:, None]),
            fleet.available,
            (fleet.must_be_on * UP + fleet.must_be_off * DOWN).astype(np.int64),
            np.where(fleet.state.on, fleet.state.output, OFF),
            *(units.ramp_up, units.ramp_down, units.startup_ramp, units.shutdown_ramp),
            *(units.min_up, units.min_down),
            start_cost(periods[None]),
            start_cost(periods + fleet.periods_in_state[:, None]),
            units.shutdown_cost / units.period_hours,
        )
        # One memory layout, so that each kernel is compiled once.
        return cls._make(np.array(column, order="C") for column in columns)


@inner
def envelope(limits: Limits, unit: int, on: Bools, low: Floats, high: Floats) -> bool:
    """Write the outputs that the unit can reach in each period of `on`. False if it cannot run so.

    Any output within them can be continued in both directions.
    """
    periods, rise, fall = len(on), limits.ramp_up[unit], limits.ramp_down[unit]
    least = most = limits.before[unit]
    if np.isnan(least):
        least, most = 0.0, np.inf
    for period in range(periods):
        if not on[period]:
            least, most = 0.0, OFF
        else:
            least = max(limits.lowest[unit, period], 0.0 if most == OFF else least - fall)
            reach = limits.startup_ramp[unit] if most == OFF else most + rise
            most = min(limits.highest[unit, period], reach)
        low[period], high[period] = least, most
    for period in range(periods - 1, -1, -1):
        if on[period] and period + 1 < periods:
            if on[period + 1]:
                low[period] = max(low[period], low[period + 1] - rise)
                high[period] = min(high[period], high[period + 1] + fall)
            else:
                high[period] = min(high[period], limits.shutdown_ramp[unit])
        if on[period] and low[period] > high[period] + SLACK:
            return False
    return True


@inner
def switching_cost(limits: Limits, unit: int, on: Bools) -> float:
    """The cost of the starts and stops of `on`."""
    cost, was_on, stopped = 0.0, limits.before[unit] != OFF, -1
    for period in range(len(on)):
        if on[period] and not was_on:
            if stopped < 0:
                cost += limits.first_start_cost[unit, period]
            else:
                cost += limits.start_cost[unit, period - stopped]
        elif was_on and not on[period]:
            cost, stopped = cost + limits.stop_cost[unit], period
        was_on = on[period]
    return cost


@allocating
def best_runs(limits: Limits, unit: int, forced: Ints, gain: Floats, on: Bools) -> bool:
    """Write the commitment with the most gain less switching costs. False if there is none.

    `gain` is period × place in a run: what being on earns over being off. A period that is both
    early and late in its run gains the lesser.
    """
    periods, before = len(on), limits.before[unit]
    # Position p is a stop just before period p; `periods` is the end of the horizon.
    value = np.full(periods + 1, IMPOSSIBLE)
    began, previous = np.full(periods + 1, -1), np.full(periods + 1, -1)
    if before != OFF and not before > limits.shutdown_ramp[unit] + SLACK:
        value[0] = -limits.stop_cost[unit]
    never_needed = before == OFF
    for start in range(-1 if before != OFF else 0, periods):
        entry = 0.0
        if start >= 0:
            entry = -limits.first_start_cost[unit, start] if never_needed else IMPOSSIBLE
            never_needed &= forced[start] != UP
            for stop in range(start - 1, -1, -1):
                if forced[stop] == UP:
                    break
                offer = value[stop] - limits.start_cost[unit, start - stop]
                if start - stop >= limits.min_down[unit] and offer > entry:
                    entry, previous[start] = offer, stop
        for last in range(max(start, 0), periods):
            if forced[last] == DOWN or entry < IMPOSSIBLE / 2:
                break
            entry += gain[last, _place(start, last)]
            total = entry
            if last + 1 < periods:
                if start >= 0 and last + 1 - start < limits.min_up[unit]:
                    continue
                fallen = before - (last + 1) * limits.ramp_down[unit]
                if start < 0 and fallen > limits.shutdown_ramp[unit] + SLACK:
                    continue
                total -= limits.stop_cost[unit]
                for period in range(max(start, 0, last + 1 - RAMP_STEPS), last + 1):
                    late = gain[period, FALLING + last - period]
                    total += min(late - gain[period, _place(start, period)], 0.0)
            if total > value[last + 1]:
                value[last + 1], began[last + 1] = total, start
    best, end = 0.0 if never_needed else IMPOSSIBLE / 2, -1
    for stop in range(periods, -1, -1):
        if stop < periods and forced[stop] == UP:
            break
        if value[stop] > best:
            best, end = value[stop], stop
    for period in range(periods):
        on[period] = False
    while end > 0:
        for period in range(max(began[end], 0), end):
            on[period] = True
        end = previous[began[end]] if began[end] >= 0 else -1
    return best > IMPOSSIBLE / 2


@merged
def _place(start: int, period: int) -> int:
    if start < 0:
        return FIRST_RUN
    return RISING + period - start if period - start < RAMP_STEPS else FREE
