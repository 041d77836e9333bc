"""The exact dynamic programme for one unit, compiled.

A run is a stretch of periods on. Going forward in time, each run that may still be best carries
the most profit so far as a concave function of the present output, which is all that the ramps
need. A run is dropped once another is worth as much at every output and may stop as soon.

Revenue is concave too: in period t, output up to `kinks[t, k]` earns `marginal[t, k]` per MWh.
Each period's last kink is infinite.
"""

import numpy as np
from numba import njit

from markets.arrays import Bools, Floats, Ints
from optim.unit_commitment.dynamic_compile import ZERO, allocating, inner, merged
from optim.unit_commitment.dynamic_curves import (
    OUTPUT,
    SLOPE,
    TINY,
    VALUE,
    advance,
    covers,
    summit,
    value_at,
)
from optim.unit_commitment.dynamic_tables import (
    BASE_COST,
    MIN_DOWN,
    MIN_UP,
    P_MIN,
    RAMP_DOWN,
    RAMP_UP,
    SHUTDOWN_COST,
    SHUTDOWN_RAMP,
    STARTUP_RAMP,
    Tables,
)

_BEFORE = ZERO - 1
"""The period of a start or stop that came before the horizon."""
_BEGAN, _FREE_AT, _FIRST, _LAST = range(4)
_ANY = 1e12
"""A ramp that reaches every output."""


@njit(cache=True, no_cfunc_wrapper=True)
def schedule_all(
    tables: Tables, kinks: Floats, marginal: Floats, on: Bools, output: Floats, profit: Floats
) -> None:
    """`schedule_unit` for each unit; every array has the unit as its first axis."""
    for unit in range(len(on)):
        profit[unit] = schedule_unit(
            tables, unit, kinks[unit], marginal[unit], on[unit], output[unit]
        )


@allocating
def schedule_unit(
    tables: Tables, unit: int, kinks: Floats, marginal: Floats, on: Bools, output: Floats
) -> float:
    """Fill `on` and `output` with the best schedule. Returns its profit, or −∞ if there is none."""
    periods = len(on)
    profits = np.empty((periods * (kinks.shape[1] + tables.slopes.shape[1] + 1), 3))
    offsets = np.empty(periods + 1, np.int64)
    _tabulate_profits(tables, unit, kinks, marginal, profits, offsets)
    # For a stop in each period, the start of the run that it ends; and the reverse.
    start_before = np.empty(periods + 1, np.int64)
    stop_before = np.empty(periods, np.int64)
    best, stop = _search(tables, unit, profits, offsets, start_before, stop_before)
    if best == -np.inf:
        return best
    for period in range(periods):
        on[period], output[period] = False, 0.0
    while stop != _BEFORE:
        start = start_before[stop]
        _trace_run(tables, unit, profits, offsets, start, stop, on, output)
        stop = _BEFORE if start == _BEFORE else stop_before[start]
    return best


@inner
def start_cost(lags: Ints, costs: Floats, unit: int, off_for: int) -> float:
    """The cost of a start after `off_for` periods."""
    step = lags.shape[1] - 1
    while lags[unit, step] > off_for:
        step -= 1
    return costs[unit, step]


@inner
def _tabulate_profits(
    tables: Tables, unit: int, kinks: Floats, marginal: Floats, profits: Floats, offsets: Ints
) -> None:
    """Each period's profit while on, as the curve in rows `offsets[t]` to `offsets[t + 1] − 1`."""
    edges, slopes, row = tables.edges, tables.slopes, 0
    for period in range(len(kinks)):
        offsets[period] = row
        low, high = tables.lowest[unit, period], tables.highest[unit, period]
        extra, p_min = tables.extra_cost[unit, period], tables.limits[unit, P_MIN]
        value, at, piece, segment = -tables.limits[unit, BASE_COST], 0.0, 0, 0
        while True:
            while kinks[period, piece] <= at:
                piece += 1
            while edges[unit, segment + 1] <= at:
                segment += 1
            slope = marginal[period, piece] - extra - (slopes[unit, segment] if at >= p_min else 0)
            if at >= low:
                profits[row, OUTPUT], profits[row, VALUE], profits[row, SLOPE] = at, value, slope
                row += 1
                if at >= high:
                    break
            end = min(kinks[period, piece], edges[unit, segment + 1] if at >= p_min else p_min)
            end = min(end, high if at >= low else low)
            value += slope * (end - at)
            at = end
    offsets[len(kinks)] = row


@inner
def _origin(tables: Tables, unit: int, start: int, points: Floats, row: int) -> tuple[float, float]:
    """Write the point from which a run sets out. Returns its first fall and rise at most."""
    points[row, OUTPUT] = points[row, VALUE] = points[row, SLOPE] = 0.0
    if start != _BEFORE:
        return 0.0, tables.limits[unit, STARTUP_RAMP]
    if np.isnan(tables.was_at[unit]):
        return 0.0, _ANY
    points[row, OUTPUT] = tables.was_at[unit]
    return tables.limits[unit, RAMP_DOWN], tables.limits[unit, RAMP_UP]


@merged
def _search(
    tables: Tables, unit: int, profits: Floats, offsets: Ints, start_before: Ints, stop_before: Ints
) -> tuple[float, int]:
    """The best profit and its last stop, which is the horizon's length if the unit ends on."""
    periods, limits = len(stop_before), tables.limits
    min_up, min_down = tables.times[unit, MIN_UP], tables.times[unit, MIN_DOWN]
    lags, costs, was_for = tables.start_lags, tables.start_costs, tables.was_for[unit]
    points, spare = np.empty((64, 3)), np.empty((64, 3))
    runs, alive = np.empty((periods + 2, 4), np.int64), ZERO
    # The profit up to a stop in each period. The last entry, at `_BEFORE`, is for a unit that
    # begins off. `rested` lists the stops that a start may follow, the oldest and richest first.
    stopped = np.empty(periods + 2)
    rested, resting, off_since = np.empty(periods + 1, np.int64), ZERO, _BEFORE
    stopped[_BEFORE] = -np.inf if tables.was_on[unit] else 0.0
    first_fall, first_rise = _origin(tables, unit, _BEFORE, points, ZERO)
    if tables.was_on[unit]:
        runs[0, _BEGAN], runs[0, _FREE_AT], runs[0, _FIRST], runs[0, _LAST] = _BEFORE, 0, 0, 0
        alive = 1
    else:
        rested[0], resting = _BEFORE, 1

    for period in range(periods):
        value, start_before[period] = _best_end(
            points, runs, alive, period, limits[unit, SHUTDOWN_RAMP]
        )
        stopped[period] = value - limits[unit, SHUTDOWN_COST]

        stop = period - min_down
        if stop >= max(off_since, 0) and stopped[stop] > -np.inf:
            while resting and stopped[rested[resting - 1]] <= stopped[stop]:
                resting -= 1
            rested[resting] = stop
            resting += 1
        opening, stop_before[period] = _best_start(
            lags, costs, unit, was_for, stopped, rested, resting, period
        )
        if tables.must_be_on[unit, period]:
            resting, off_since = 0, period + 1
        if tables.must_be_off[unit, period]:
            alive = 0
            continue

        used = runs[alive - 1, _LAST] + 1 if alive else 0
        if opening > -np.inf:
            points[used, OUTPUT], points[used, VALUE], points[used, SLOPE] = 0.0, opening, 0.0
            runs[alive, _BEGAN], runs[alive, _FREE_AT] = period, min(period + min_up, periods)
            runs[alive, _FIRST] = runs[alive, _LAST] = used
            alive += 1
        needed = used + 2 + alive * (offsets[period + 1] - offsets[period] + 2)
        if needed > len(spare):
            spare = np.empty((2 * needed, 3))
        fall, rise = limits[unit, RAMP_DOWN], limits[unit, RAMP_UP]
        if period == 0:
            fall, rise = first_fall, first_rise
        startup = limits[unit, STARTUP_RAMP]
        alive = _extend(points, runs, alive, period, fall, rise, startup, profits, offsets, spare)
        points, spare = spare, points

    best, start_before[periods] = _best_end(points, runs, alive, periods, np.inf)
    last_stop = periods
    for stop in range(periods - 1, off_since - 1, -1):
        if stopped[stop] > best:
            best, last_stop = stopped[stop], stop
    return best, last_stop


@inner
def _best_end(
    points: Floats, runs: Ints, alive: int, period: int, limit: float
) -> tuple[float, int]:
    """The most profit of a run that ends before `period` at `limit` MW or less, and its start."""
    best, start = -np.inf, _BEFORE
    for run in range(alive):
        if runs[run, _FREE_AT] > period:
            break
        first, last = runs[run, _FIRST], runs[run, _LAST]
        if points[first, OUTPUT] <= limit + TINY:
            top = summit(points, first, last)
            value = points[top, VALUE]
            if points[top, OUTPUT] > limit:
                value = value_at(points, first, last, limit)
            if value > best:
                best, start = value, runs[run, _BEGAN]
    return best, start


@inner
def _best_start(
    lags: Ints,
    costs: Floats,
    unit: int,
    was_for: int,
    stopped: Floats,
    rested: Ints,
    resting: int,
    period: int,
) -> tuple[float, int]:
    """The most profit up to and including a start in `period`, and the stop before it."""
    best, chosen, index = -np.inf, _BEFORE, resting - 1
    while index >= 0:
        stop = rested[index]
        off_for = period + was_for if stop == _BEFORE else period - stop
        value = stopped[stop] - start_cost(lags, costs, unit, off_for)
        if value > best:
            best, chosen = value, stop
        # All earlier stops are cold as well, and the first of them is the richest.
        index = 0 if index and off_for >= lags[unit, -1] else index - 1
    return best, chosen


@inner
def _extend(
    points: Floats,
    runs: Ints,
    alive: int,
    period: int,
    fall: float,
    rise: float,
    startup: float,
    profits: Floats,
    offsets: Ints,
    into: Floats,
) -> int:
    """Carry the runs through `period`, and return how many are still worth keeping."""
    kept = row = ZERO
    begin, end = offsets[period], offsets[period + 1] - 1
    for run in range(alive):
        began, free_at = runs[run, _BEGAN], runs[run, _FREE_AT]
        first, last = runs[run, _FIRST], runs[run, _LAST]
        up = startup if began == period else rise
        last = advance(points, first, last, fall, up, profits, begin, end, into, row)
        if last < 0:
            continue
        if kept and covers(into, runs[kept - 1, _FIRST], runs[kept - 1, _LAST], row, last):
            continue
        while (
            kept
            and free_at <= max(runs[kept - 1, _FREE_AT], period + 1)
            and covers(into, row, last, runs[kept - 1, _FIRST], runs[kept - 1, _LAST])
        ):
            kept -= 1
        runs[kept, _BEGAN], runs[kept, _FREE_AT] = began, free_at
        runs[kept, _FIRST], runs[kept, _LAST] = row, last
        kept, row = kept + 1, last + 1
    return kept


@merged
def _trace_run(
    tables: Tables,
    unit: int,
    profits: Floats,
    offsets: Ints,
    start: int,
    stop: int,
    on: Bools,
    output: Floats,
) -> None:
    """The best outputs of one run: forward for each period's summit, then back within the ramps."""
    limits, first = tables.limits, max(start, 0)
    size = offsets[stop] - offsets[first] + 2 * (stop - first) + 2
    points, spare, last = np.empty((size, 3)), np.empty((size, 3)), ZERO
    fall, rise = _origin(tables, unit, start, points, last)
    head = last
    for period in range(first, stop):
        begin, end = offsets[period], offsets[period + 1] - 1
        last = advance(points, head, last, fall, rise, profits, begin, end, spare, head)
        points, spare = spare, points
        on[period], output[period] = True, points[summit(points, head, last), OUTPUT]
        fall, rise = limits[unit, RAMP_DOWN], limits[unit, RAMP_UP]
    low, high = 0.0, limits[unit, SHUTDOWN_RAMP] if stop < len(on) else np.inf
    for period in range(stop - 1, first - 1, -1):
        ramped = min(max(output[period], low), high)
        output[period] = min(max(ramped, tables.lowest[unit, period]), tables.highest[unit, period])
        low, high = output[period] - rise, output[period] + fall
