"""The compiled local search of delivery, for the units of one zone.

It descends by the moves of `follow_moves` until none helps. To leave that local optimum it
pushes one unit on or off for a while, lets the others answer, and keeps the outcome if it is
better. Effort is counted in moves, never in seconds.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from markets.arrays import Bools, Floats
from optim.unit_commitment.dynamic_kernel import schedule_unit
from optim.unit_commitment.dynamic_tables import Tables
from optim.unit_commitment.follow_moves import (
    Duty,
    assess,
    make_way,
    open_windows,
    residual_revenue,
    shortfall,
)

BALANCED = 1e-7
"""MW of imbalance that count as none."""
_IMBALANCE, _COST = range(2)
_CURRENT, _TRIAL, _BEST = range(3)
_ROUNDS = 12


class _Search(NamedTuple):
    """Three schedules (`_CURRENT`, `_TRIAL`, `_BEST`) with their scores, and room to work.

    `low` and `high` are always the windows of the current schedule.
    """

    on: Bools
    output: Floats
    score: Floats
    low: Floats
    high: Floats
    kinks: Floats
    worth: Floats


@njit(cache=True)
def improve(
    tables: Tables, duty: Duty, on: Bools, output: Floats, repair: int, polish: int
) -> tuple[float, float]:
    """Improve the members' feasible schedule in place, and return its imbalance and net cost.

    After the first descent, about `repair` moves may go to imbalance and `polish` to cost.
    """
    (units, periods), pieces = on.shape, duty.step_units.shape[1] + 2
    search = _Search(
        np.empty((3, units, periods), np.bool_),
        np.empty((3, units, periods)),
        np.empty((3, 2)),
        np.empty((units, len(duty.sold))),
        np.empty((units, len(duty.sold))),
        np.empty((periods, pieces)),
        np.empty((periods, pieces)),
    )
    current, trial, best = np.int64(_CURRENT), np.int64(_TRIAL), np.int64(_BEST)
    _copy_rows(duty, on, output, search.on[trial], search.output[trial])
    search.score[trial, _IMBALANCE], search.score[trial, _COST] = assess(tables, duty, on, output)
    _keep(tables, duty, search, trial, current)
    _descend(tables, duty, search)
    _keep(tables, duty, search, current, best)
    if len(duty.members) > 1:
        _repair(tables, duty, search, repair)
        _polish(tables, duty, search, polish)
    _copy_rows(duty, search.on[best], search.output[best], on, output)
    return search.score[best, _IMBALANCE], search.score[best, _COST]


@njit(cache=True)
def _descend(tables: Tables, duty: Duty, search: _Search) -> int:
    """Move each unit in turn until all have failed in a row. Returns the number of moves."""
    count, failed, moves, never = len(duty.members), 0, 0, np.int64(0)
    while failed < count and moves < _ROUNDS * count:
        unit = duty.members[moves % count]
        failed = 1 if _move(tables, duty, search, unit, never, never, 0.0) else failed + 1
        moves += 1
    return moves


@njit(cache=True)
def _repair(tables: Tables, duty: Duty, search: _Search, moves: int) -> None:
    """Switch each unit over each stretch of imbalance, for as long as that helps."""
    output, owed, before = search.output[_BEST], len(duty.sold), np.inf
    while BALANCED < search.score[_BEST, _IMBALANCE] < before - BALANCED:
        before, begin = search.score[_BEST, _IMBALANCE], np.int64(0)
        while begin < owed:
            end, side = begin, np.sign(shortfall(duty, output, begin))
            while end < owed and side * shortfall(duty, output, end) > BALANCED:
                end += 1
            for index in range(len(duty.members) if end > begin else 0):
                if moves <= 0:
                    return
                if abs(shortfall(duty, output, begin)) <= BALANCED:
                    break
                unit = duty.members[-1 - index]
                push = -1.0 if search.on[_BEST, unit, begin] else 1.0
                moves -= _kick(tables, duty, search, unit, begin, end, push)
            begin = max(end, begin + 1)


@njit(cache=True)
def _polish(tables: Tables, duty: Duty, search: _Search, moves: int) -> None:
    """Switch each unit over each stretch that it spends on or off, the dearest unit first."""
    on, owed, before = search.on[_BEST], len(duty.sold), np.inf
    while search.score[_BEST, _COST] != before:
        before = search.score[_BEST, _COST]
        for index in range(len(duty.members)):
            unit, begin = duty.members[-1 - index], np.int64(0)
            while begin < owed:
                if moves <= 0:
                    return
                end = begin + 1
                while end < owed and on[unit, end] == on[unit, begin]:
                    end += 1
                push = -1.0 if on[unit, begin] else 1.0
                moves -= _kick(tables, duty, search, unit, begin, end, push)
                begin = end


@njit(cache=True)
def _kick(
    tables: Tables, duty: Duty, search: _Search, unit: int, begin: int, end: int, push: float
) -> int:
    """Push `unit` up or down and let the others answer. Returns the number of moves."""
    current, best, never = np.int64(_CURRENT), np.int64(_BEST), np.int64(0)
    if not _move(tables, duty, search, unit, begin, end, push):
        return 1
    moves = len(duty.members) + 1
    for other in duty.members:
        if other != unit:
            _move(tables, duty, search, other, never, never, 0.0)
    _move(tables, duty, search, unit, never, never, 0.0)
    if _beats(search.score, current, best):
        moves += _descend(tables, duty, search)
        _keep(tables, duty, search, current, best)
    else:
        _keep(tables, duty, search, best, current)
    return moves


@njit(cache=True)
def _move(
    tables: Tables, duty: Duty, search: _Search, unit: int, begin: int, end: int, push: float
) -> bool:
    """Reschedule `unit`, and say whether the current schedule changed.

    From `begin` to `end` its output is pushed up (`push` 1) or down (−1), and the outcome is kept
    if the commitment differs. Without a push it is kept if it is better.
    """
    current, trial = np.int64(_CURRENT), np.int64(_TRIAL)
    on, output = search.on[trial], search.output[trial]
    residual_revenue(tables, duty, unit, search.low, search.high, search.kinks, search.worth)
    for period in range(begin, end):
        search.kinks[period, 0], search.worth[period, 0] = np.inf, 8 * push * duty.penalty
    schedule_unit(tables, unit, search.kinks, search.worth, on[unit], output[unit])
    switched = moved = False
    for period in range(on.shape[1]):
        switched |= on[unit, period] != search.on[current, unit, period]
        moved |= abs(output[unit, period] - search.output[current, unit, period]) > 1e-9
    if not (switched or (moved and not push)):
        _copy_row(unit, search.on[current], search.output[current], on, output)
        return False
    make_way(tables, duty, unit, search.low, search.high, output)
    search.score[trial, _IMBALANCE], search.score[trial, _COST] = assess(tables, duty, on, output)
    if push or _beats(search.score, trial, current):
        _keep(tables, duty, search, trial, current)
        return True
    _copy_rows(duty, search.on[current], search.output[current], on, output)
    return False


@njit(cache=True)
def _beats(score: Floats, one: int, other: int) -> bool:
    """Imbalance first, cost second."""
    gain = score[other, _IMBALANCE] - score[one, _IMBALANCE]
    saving = score[other, _COST] - score[one, _COST]
    return gain > BALANCED or (
        gain > -BALANCED / 100 and saving > 1e-7 * abs(score[other, _COST]) + 1e-6
    )


@njit(cache=True)
def _keep(tables: Tables, duty: Duty, search: _Search, source: int, target: int) -> None:
    """Copy one schedule over another. Between moves the trial equals the current one."""
    on, output = search.on[source], search.output[source]
    _copy_rows(duty, on, output, search.on[target], search.output[target])
    for column in range(2):
        search.score[target, column] = search.score[source, column]
    if target == _CURRENT:
        open_windows(tables, duty, on, output, search.low, search.high)
        if source != _TRIAL:
            _copy_rows(duty, on, output, search.on[_TRIAL], search.output[_TRIAL])


@njit(cache=True)
def _copy_rows(duty: Duty, on: Bools, output: Floats, to_on: Bools, to_output: Floats) -> None:
    for unit in duty.members:
        _copy_row(unit, on, output, to_on, to_output)


@njit(cache=True)
def _copy_row(unit: int, on: Bools, output: Floats, to_on: Bools, to_output: Floats) -> None:
    for period in range(on.shape[1]):
        to_on[unit, period], to_output[unit, period] = on[unit, period], output[unit, period]
