"""The compiled local search of delivery, for the units of one zone.

It descends by the moves of `follow_moves` until none helps. To leave that local optimum it
kicks one unit on or off for a stretch, lets the others answer, and keeps the outcome if it is
better. Effort is counted in moves, never in seconds.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from markets.arrays import Bools, Floats, Ints
from optim.unit_commitment.dynamic_compile import ZERO, inner, merged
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

_BALANCED = 1e-7
"""MW of imbalance that count as none."""
_IMBALANCE, _COST = range(2)
_CURRENT, _TRIAL, _BEST = ZERO, ZERO + 1, ZERO + 2
_ROUNDS = 12


class Search(NamedTuple):
    """Three schedules (`_CURRENT`, `_TRIAL`, `_BEST`) with their scores, and room to work."""

    on: Bools
    output: Floats
    score: Floats
    low: Floats
    high: Floats
    kinks: Floats
    worth: Floats


def improve(
    tables: Tables, duty: Duty, on: Bools, output: Floats, repair: int, polish: int
) -> float:
    """Improve the members' feasible schedule in place, and return its net cost.

    After the first descent, about `repair` moves may go to imbalance and `polish` to cost.
    """
    (units, periods), (owed, steps) = on.shape, duty.step_units.shape
    search = Search(
        np.array((on, on, on)),
        np.array((output, output, output)),
        np.empty((3, 2)),
        np.empty((units, owed)),
        np.empty((units, owed)),
        np.empty((periods, steps + 2)),
        np.empty((periods, steps + 2)),
    )
    _improve(tables, duty, search, np.empty((units * owed, 3), np.int64), repair, polish)
    on[:], output[:] = search.on[_BEST], search.output[_BEST]
    return float(search.score[_BEST, _COST])


@njit(cache=True, _nrt=False, no_cfunc_wrapper=True)
def _improve(
    tables: Tables, duty: Duty, search: Search, kicks: Ints, repair: int, polish: int
) -> None:
    score, on, output = search.score, search.on[_BEST], search.output[_BEST]
    score[_BEST, _IMBALANCE], score[_BEST, _COST] = assess(tables, duty, on, output)
    _attempt(tables, duty, search, duty.members[0], ZERO, ZERO)
    for repairing in (True, False):
        moves, helped = repair if repairing else polish, len(duty.members) > 1
        while helped:
            helped = False
            for kick in range(_list_kicks(duty, on, output, repairing, kicks)):
                unit, begin, end = kicks[kick, 0], kicks[kick, 1], kicks[kick, 2]
                if moves > 0 and (not repairing or abs(shortfall(duty, output, begin)) > _BALANCED):
                    made, better = _attempt(tables, duty, search, unit, begin, end)
                    moves, helped = moves - made, helped or better


@inner
def _list_kicks(duty: Duty, on: Bools, output: Floats, repairing: bool, kicks: Ints) -> int:
    """Fill `kicks` with (unit, begin, end), the dearest unit first, and return their number.

    Each is a stretch that the unit spends on, or off; for a repair, one with the same imbalance.
    """
    count, owed = 0, len(duty.sold)
    for index in range(len(duty.members)):
        unit, side = duty.members[-1 - index], 0
        for period in range(owed):
            short = shortfall(duty, output, period) if repairing else 1.0
            before, side = side, (short > _BALANCED) - (short < -_BALANCED)
            if side and side == before and on[unit, period] == on[unit, period - 1]:
                kicks[count - 1, 2] = period + 1
            elif side:
                kicks[count, 0], kicks[count, 1], kicks[count, 2] = unit, period, period + 1
                count += 1
    return count


@inner
def _attempt(
    tables: Tables, duty: Duty, search: Search, unit: int, begin: int, end: int
) -> tuple[int, bool]:
    """From the best schedule, kick `unit` and descend. An empty stretch is no kick.

    Gives up if it is behind once every unit has answered. Returns the moves made, and whether
    the best schedule changed.
    """
    members, count, kicked = duty.members, len(duty.members), begin < end
    _keep(members, search, _BEST, _CURRENT)
    _keep(members, search, _BEST, _TRIAL)
    open_windows(
        tables, duty, search.on[_CURRENT], search.output[_CURRENT], search.low, search.high
    )
    moves, failed, turn, mover = 0, 0, 0, unit
    while failed < count and moves < _ROUNDS * count:
        changed = _move(tables, duty, search, mover, begin, end)
        moves, failed, end = moves + 1, 1 if changed else failed + 1, begin
        if kicked and moves == 1 and not changed:
            break
        if kicked and moves == count + 1 and not _beats(search.score, _CURRENT, _BEST):
            break
        # The others in merit order, then the unit itself, and round again.
        turn += turn < count and members[turn] == unit
        mover, turn = (members[turn], turn + 1) if turn < count else (unit, 0)
    better = _beats(search.score, _CURRENT, _BEST)
    if better:
        _keep(members, search, _CURRENT, _BEST)
    return moves, better


@merged
def _move(tables: Tables, duty: Duty, search: Search, unit: int, begin: int, end: int) -> bool:
    """Reschedule `unit`, and say whether the current schedule changed.

    A kick from `begin` to `end` is kept if it changes the commitment; any other move if it is
    better. Between moves the trial schedule equals the current one.
    """
    on, output = search.on[_TRIAL], search.output[_TRIAL]
    residual_revenue(tables, duty, unit, search.low, search.high, search.kinks, search.worth)
    for period in range(begin, end):
        search.kinks[period, 0] = np.inf
        search.worth[period, 0] = (-8 if on[unit, begin] else 8) * duty.penalty
    schedule_unit(tables, unit, search.kinks, search.worth, on[unit], output[unit])
    switched, moved = _compare(search, unit)
    if not (switched or moved):
        return False
    make_way(tables, duty, unit, search.low, search.high, output)
    search.score[_TRIAL, _IMBALANCE], search.score[_TRIAL, _COST] = assess(tables, duty, on, output)
    kept = switched if begin < end else _beats(search.score, _TRIAL, _CURRENT)
    _keep(duty.members, search, _TRIAL if kept else _CURRENT, _CURRENT if kept else _TRIAL)
    if kept:
        open_windows(tables, duty, on, output, search.low, search.high)
    return kept


@inner
def _compare(search: Search, unit: int) -> tuple[bool, bool]:
    """Whether the trial changes the unit's commitment, and its output by more than rounding."""
    on, output, switched, moved = search.on, search.output, False, False
    for period in range(on.shape[2]):
        switched |= on[_TRIAL, unit, period] != on[_CURRENT, unit, period]
        moved |= abs(output[_TRIAL, unit, period] - output[_CURRENT, unit, period]) > 1e-10
    return switched, moved


@inner
def _beats(score: Floats, one: int, other: int) -> bool:
    """Imbalance first, cost second."""
    gain = score[other, _IMBALANCE] - score[one, _IMBALANCE]
    saving = score[other, _COST] - score[one, _COST]
    worthwhile = saving > 1e-7 * abs(score[other, _COST]) + 1e-6
    return gain > _BALANCED or (gain > -_BALANCED / 100 and worthwhile)


@inner
def _keep(members: Ints, search: Search, source: int, target: int) -> None:
    """Copy one schedule over another."""
    on, output, score = search.on, search.output, search.score
    for unit in members:
        for period in range(on.shape[2]):
            on[target, unit, period] = on[source, unit, period]
            output[target, unit, period] = output[source, unit, period]
    score[target, _IMBALANCE] = score[source, _IMBALANCE]
    score[target, _COST] = score[source, _COST]
