"""How a unit's best schedule changes as all prices move together, compiled.

At prices `forecast + shift` the best profit is convex and piecewise linear in the shift.
Two schedules break even at one shift; solving there either finds a better schedule between them
or proves that there is none.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from markets.arrays import Bools, Floats, Ints
from optim.unit_commitment.dynamic_compile import inner
from optim.unit_commitment.dynamic_kernel import schedule_unit
from optim.unit_commitment.dynamic_tables import (
    RAMP_DOWN,
    RAMP_UP,
    SHUTDOWN_RAMP,
    STARTUP_RAMP,
    Tables,
)

ALLOWED, FORCED = range(2)
_SHIFT, _PROFIT, _ENERGY = range(3)
_ABSOLUTE, _RELATIVE = 0.1, 0.05
"""No schedule is sought this close to a known one: per MWh, and as a share of the shift."""
_DEPTH = 24
"""The most schedules that wait to be passed. The slot after them holds the last one passed."""


class Sweep(NamedTuple):
    """What a sweep finds.

    Attributes:
        shifts: (`ALLOWED`, `FORCED`) × unit × step × period: the shift from which the periods
            before and after allow a step, and from which they leave no choice but to produce it.
        on, output: (highest shift, no shift, lowest shift) × unit × period.
        profits: Each unit's at no shift, summed per hour.
    """

    shifts: Floats
    on: Bools
    output: Floats
    profits: Floats


def sweep(
    tables: Tables, forecast: Floats, span: float, steps: Floats, periods: int
) -> Sweep | None:
    """Sweep the shift from `−span` to `span`; None if a unit has no feasible schedule.

    Args:
        forecast: Unit × horizon.
        steps: Unit × step: the rising outputs to be watched, over the first `periods`.
    """
    shape, horizon = (3, *forecast.shape), forecast.shape[1]
    shifts = np.full((2, *steps.shape, periods), np.inf)
    found = Sweep(shifts, np.empty(shape, bool), np.empty(shape), np.empty(len(steps)))
    lines, counts = np.empty((_DEPTH + 1, 3)), np.empty((_DEPTH + 1, 2, periods), np.int64)
    revenue = np.full((2, horizon, 1), np.inf)
    work = (np.empty(horizon, bool), np.empty(horizon), revenue, lines, counts)
    return found if _sweep(tables, forecast, span, steps, found, *work) else None


@njit(cache=True, _nrt=False, no_cfunc_wrapper=True, error_model="numpy")
def _sweep(
    tables: Tables,
    forecast: Floats,
    span: float,
    steps: Floats,
    found: Sweep,
    spare_on: Bools,
    spare_output: Floats,
    revenue: Floats,
    lines: Floats,
    counts: Ints,
) -> bool:
    for unit in range(len(forecast)):
        solved, waiting, shift = 0, 0, span
        while solved == 0 or waiting:
            on = found.on[solved, unit] if solved < 3 else spare_on
            output = found.output[solved, unit] if solved < 3 else spare_output
            for period in range(len(on)):
                revenue[1, period, 0] = forecast[unit, period] + shift
            profit = schedule_unit(tables, unit, revenue[0], revenue[1], on, output)
            if profit == -np.inf:
                return False
            if solved == 1:
                found.profits[unit] = profit
            energy = 0.0
            for period in range(len(on)):
                energy += output[period]
            lines[waiting, _SHIFT], lines[waiting, _ENERGY] = shift, energy
            lines[waiting, _PROFIT] = profit - shift * energy
            _count_steps(tables, unit, steps, found.output[0, unit], on, output, counts[waiting])
            solved, waiting = solved + 1, waiting + 1
            if solved < 3:
                shift -= span
            else:
                waiting, shift = _pass(lines, counts, waiting, solved == 3, found.shifts, unit)
    return True


@inner
def _pass(
    lines: Floats, counts: Ints, waiting: int, first: bool, shifts: Floats, unit: int
) -> tuple[int, float]:
    """Record the waiting schedules, lowest first, until a gap needs a look.

    Returns how many still wait, and the shift to look at.
    """
    while waiting:
        top, even = waiting - 1, -np.inf
        if not first:
            low, high = lines[_DEPTH, _SHIFT], lines[top, _SHIFT]
            gained = lines[top, _ENERGY] - lines[_DEPTH, _ENERGY]
            even = (
                (lines[_DEPTH, _PROFIT] - lines[top, _PROFIT]) / gained if gained > 1e-6 else high
            )
            even = min(max(even, low), high)
            # Far from the forecast an offer need not be as exact.
            wide = min(even - low, high - even) > _ABSOLUTE + _RELATIVE * abs(even)
            if wide and waiting < _DEPTH and _differ(counts[_DEPTH], counts[top]):
                return waiting, even
        for kind in range(2):
            for period in range(counts.shape[2]):
                count = counts[top, kind, period]
                for step in range(count):
                    shifts[kind, unit, step, period] = min(shifts[kind, unit, step, period], even)
                # A step that is given up again below the forecast counts from its last entry.
                for step in range(count, shifts.shape[2] if lines[top, _SHIFT] <= 0 else 0):
                    shifts[kind, unit, step, period] = np.inf
                counts[_DEPTH, kind, period] = count
        for column in range(3):
            lines[_DEPTH, column] = lines[top, column]
        waiting, first = top, False
    return 0, 0.0


@inner
def _differ(one: Ints, other: Ints) -> bool:
    for period in range(one.shape[1]):
        for kind in range(2):
            if one[kind, period] != other[kind, period]:
                return True
    return False


@inner
def _count_steps(
    tables: Tables,
    unit: int,
    steps: Floats,
    highest: Floats,
    on: Bools,
    output: Floats,
    counts: Ints,
) -> None:
    """How many of `steps` each period's neighbours allow, and how many they force."""
    limits = tables.limits
    rise, fall = limits[unit, RAMP_UP], limits[unit, RAMP_DOWN]
    for period in range(counts.shape[1]):
        least, most = tables.lowest[unit, period], np.inf
        before = output[period - 1] if period else tables.was_at[unit]
        if not (on[period - 1] if period else tables.was_on[unit]):
            most = limits[unit, STARTUP_RAMP]
        elif not np.isnan(before):
            least, most = max(least, before - fall), before + rise
        if period + 1 < len(on) and on[period + 1]:
            least, most = (
                max(least, output[period + 1] - rise),
                min(most, output[period + 1] + fall),
            )
        elif period + 1 < len(on):
            most = min(most, limits[unit, SHUTDOWN_RAMP])
        # A step that the unit cannot complete counts once the unit gives all that it has.
        if most >= highest[period] - 1e-9:
            most = np.inf
        allowed = forced = 0
        for step in range(steps.shape[1] if on[period] else 0):
            allowed += steps[unit, step] <= most
            forced += steps[unit, step] <= least
        counts[ALLOWED, period], counts[FORCED, period] = allowed, forced
