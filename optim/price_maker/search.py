"""Iterated local search over commitments, compiled.

A commitment is valued period by period, each unit within its `envelope`. A move gives one unit its
best runs while the others keep theirs and all outputs adjust. A kick forces units on or off for a
while, and lets the rest respond.
"""

from typing import NamedTuple, Self

import numpy as np
from numba import njit

from markets.arrays import Bools, Floats, Ints
from optim.price_maker.cells import Cells
from optim.price_maker.dispatch import IMPOSSIBLE, OFF, SLACK, Costs, Supply, best_value
from optim.price_maker.problem import Problem
from optim.price_maker.runs import (
    ANY,
    DOWN,
    FALLING,
    FIRST_RUN,
    FREE,
    RAMP_STEPS,
    RISING,
    UP,
    Limits,
    best_runs,
    envelope,
    switching_cost,
)
from optim.unit_commitment.dynamic_compile import ZERO, allocating, inner, merged

GAIN = 1e-6
"""The least improvement that counts."""
_MEMO_SIZE = 1 << 16
_LOOKUP_WORK = 3
_MOST_SWEEPS = 30
_DRIFT = 1e-3


class Search(NamedTuple):
    """The data of a search, and its memory.

    Attributes:
        keys, values: The values of periods met so far, by a hash of the units' limits.
        counters: The work done, in steps and cells visited; and the random generator's state.
    """

    cells: Cells
    costs: Costs
    limits: Limits
    supply: Supply
    keys: Ints
    values: Floats
    counters: Ints

    @classmethod
    def of(cls, problem: Problem, cells: Cells) -> Self:
        """A fresh search."""
        costs = Costs.of(problem)
        supply = Supply.empty(len(costs.unit), cells.zones)
        memo = np.zeros(_MEMO_SIZE, np.int64), np.zeros(_MEMO_SIZE)
        return cls(cells, costs, Limits.of(problem.fleet), supply, *memo, np.array([0, 1]))


class Plan(NamedTuple):
    """A commitment, unit × period, with its envelopes, period × unit, and their hash by period."""

    on: Bools
    low: Floats
    high: Floats
    key: Ints

    @classmethod
    def of(cls, search: Search, on: Bools) -> Self:
        """The plan of a feasible commitment."""
        units, periods = on.shape
        low, high = np.zeros((periods, units)), np.full((periods, units), OFF)
        plan = cls(np.zeros(on.shape, bool), low, high, np.arange(1, periods + 1))
        adopt(search.limits, plan, np.ascontiguousarray(on))
        return plan


@njit(cache=True)
def adopt(limits: Limits, plan: Plan, on: Bools) -> None:
    """Change `plan` to the feasible commitment `on`."""
    low, high = np.empty(on.shape[1]), np.empty(on.shape[1])
    for unit in range(len(on)):
        envelope(limits, unit, on[unit], low, high)
        _assign(plan, unit, low, high)


@njit(cache=True)
def improve(
    search: Search, plan: Plan, movable: Ints, kicks: int, work: int, found: Bools, values: Floats
) -> None:
    """Descend from `plan`, and kick it at most `kicks` times or until `work` is spent.

    `found` and `values` keep the best distinct commitments so far, in no order.
    """
    limits, periods = search.limits, len(plan.key)
    forced = limits.forced.copy()
    kept, kept_value, spent = plan.on.copy(), IMPOSSIBLE, search.counters[0] + work
    for kick in range(kicks + 1):
        if kick:
            _kick(search, plan, movable, forced)
        _descend(search, plan, movable, forced, len(movable) if kick else 0)
        value = 0.0
        for period in range(periods):
            value += _value(search, plan, period, ZERO, plan.low[period, 0], plan.high[period, 0])
        for unit in range(len(kept)):
            value -= switching_cost(limits, unit, plan.on[unit])
        _remember(found, values, plan.on, value)
        # Every other time, on average, a slightly worse commitment is kept too.
        if value >= kept_value - _DRIFT * abs(kept_value) * _draw(search.counters, 2):
            kept, kept_value = plan.on.copy(), value
        else:
            adopt(limits, plan, kept)
        if search.counters[0] >= spent:
            break


@merged
def _kick(search: Search, plan: Plan, movable: Ints, forced: Ints) -> None:
    """Force one or two units into the opposite state for a while."""
    periods, counters = len(plan.key), search.counters
    first = _draw(counters, periods)
    beyond = min(first + 1 + _draw(counters, 1 + _draw(counters, periods)), periods)
    for _ in range(1 + _draw(counters, 2)):
        unit = movable[_draw(counters, len(movable))]
        state = DOWN if plan.on[unit, first] else UP
        for period in range(first, beyond):
            if forced[unit, period] == ANY:
                forced[unit, period] = state
        _respond(search, plan, unit, forced[unit], -np.inf)


@merged
def _descend(search: Search, plan: Plan, movable: Ints, forced: Ints, held: int) -> None:
    """Let the units respond in turn until none moves. A kick holds for the first `held` turns."""
    idle, first = 0, _draw(search.counters, 1 << 30)
    for turn in range(_MOST_SWEEPS * len(movable)):
        unit = movable[(first + turn) % len(movable)]
        if turn == held:
            for row in movable:
                for period in range(len(plan.key)):
                    forced[row, period] = search.limits.forced[row, period]
        moved = _respond(search, plan, unit, forced[unit], GAIN)
        idle = 0 if moved or turn < held else idle + 1
        if idle == len(movable):
            break


@allocating
def _respond(search: Search, plan: Plan, unit: int, forced: Ints, least: float) -> bool:
    """Give the unit its best runs, if they are new and gain more than `least`."""
    limits, periods = search.limits, len(forced)
    on, low, high = np.empty(periods, np.bool_), np.empty(periods), np.empty(periods)
    if not best_runs(limits, unit, forced, _gains(search, plan, unit, forced), on):
        return False
    same = True
    for period in range(periods):
        same &= on[period] == plan.on[unit, period]
    if same or not envelope(limits, unit, on, low, high):
        return False
    gain = switching_cost(limits, unit, plan.on[unit]) - switching_cost(limits, unit, on)
    for period in range(periods):
        now = _value(search, plan, period, unit, plan.low[period, unit], plan.high[period, unit])
        gain += _value(search, plan, period, unit, low[period], high[period]) - now
    if gain > least:
        _assign(plan, unit, low, high)
    return gain > least


@merged
def _gains(search: Search, plan: Plan, unit: int, forced: Ints) -> Floats:
    """Period × place in a run: what the unit adds by being on."""
    limits, before = search.limits, search.limits.before[unit]
    rise, fall = limits.ramp_up[unit], limits.ramp_down[unit]
    gain = np.zeros((len(forced), FALLING + RAMP_STEPS))
    for period in range(len(forced)):
        if forced[period] == DOWN:
            continue
        off = 0.0 if forced[period] == UP else _value(search, plan, period, unit, 0.0, OFF)
        lowest, highest = limits.lowest[unit, period], limits.highest[unit, period]
        for place in range(gain.shape[1]):
            low, high = lowest, highest
            if place >= FALLING:
                high = min(high, limits.shutdown_ramp[unit] + (place - FALLING) * fall)
            elif place >= RISING:
                high = min(high, limits.startup_ramp[unit] + (place - RISING) * rise)
            elif place == FIRST_RUN and before >= 0:
                low = max(low, before - (period + 1) * fall)
                high = min(high, before + (period + 1) * rise)
            if place != FREE and low == lowest and high == highest:
                gain[period, place] = gain[period, FREE]
            elif place >= FALLING and high == limits.startup_ramp[unit] and low <= high:
                gain[period, place] = gain[period, RISING]
            elif low > high + SLACK:
                gain[period, place] = IMPOSSIBLE
            else:
                gain[period, place] = _value(search, plan, period, unit, low, high) - off
    search.counters[0] += _LOOKUP_WORK * gain.size
    return gain


@inner
def _value(search: Search, plan: Plan, period: int, unit: int, low: float, high: float) -> float:
    """The period's value if the unit had these limits."""
    old_low, old_high = plan.low[period, unit], plan.high[period, unit]
    key = plan.key[period] ^ _hash(unit, old_low, old_high) ^ _hash(unit, low, high)
    slot = key & (len(search.keys) - 1)
    if search.keys[slot] != key:
        lows, highs, cells = plan.low[period], plan.high[period], search.cells
        lows[unit], highs[unit], search.keys[slot] = low, high, key
        search.values[slot] = best_value(cells, search.costs, search.supply, period, lows, highs)
        lows[unit], highs[unit] = old_low, old_high
        visited = cells.first[period + 1] - cells.first[period] + len(search.costs.unit)
        search.counters[0] += visited * cells.upper.shape[1]
    return search.values[slot]


@inner
def _assign(plan: Plan, unit: int, low: Floats, high: Floats) -> None:
    for period in range(len(low)):
        plan.key[period] ^= _hash(unit, plan.low[period, unit], plan.high[period, unit])
        plan.key[period] ^= _hash(unit, low[period], high[period])
        plan.low[period, unit], plan.high[period, unit] = low[period], high[period]
        plan.on[unit, period] = high[period] != OFF


@merged
def _remember(found: Bools, values: Floats, on: Bools, value: float) -> None:
    worst = 0
    for slot in range(len(values)):
        if abs(values[slot] - value) <= GAIN:
            return
        if values[slot] < values[worst]:
            worst = slot
    if value > values[worst]:
        values[worst] = value
        for unit in range(on.shape[0]):
            for period in range(on.shape[1]):
                found[worst, unit, period] = on[unit, period]


@inner
def _hash(unit: int, low: float, high: float) -> int:
    if high == OFF:
        return 0
    return _mix(_mix(int(low * 1e6) + (unit + 1 << 44)) + int(high * 1e6))


@merged
def _draw(counters: Ints, count: int) -> int:
    """A repeatable draw from 0 to `count` − 1."""
    counters[1] += 1
    return _mix(counters[1]) % count


@inner
def _mix(value: int) -> int:
    """Scramble 64 bits; the products wrap around."""
    value = (value ^ value >> 31) * 0x5851F42D4C957F2D
    value = (value ^ value >> 29) * 0x2545F4914F6CDD1D
    return value ^ value >> 32
