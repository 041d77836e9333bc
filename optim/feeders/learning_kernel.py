"""Conflict-driven clause learning over clauses and knapsacks, compiled by Numba.

The search is the usual one: two watched literals, learning at the first unique implication
point, activities, saved phases and Luby's restarts. Variable v is literal 2v, its negation
2v + 1. A reason is a clause's number, `_DECIDED`, or `_KNAPSACK` less a knapsack's number.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from markets.arrays import Floats, Ints

UNDECIDED, SATISFIED, REFUTED = range(3)
CLAUSES, TRAIL, _DONE, _LEVEL, _HEAP, CONFLICTS = range(6)
LEVEL, _REASON, _POSITION, _SEEN, _IN_HEAP, PHASE = range(6)
_DECIDED, _KNAPSACK = -1, -2
_RESTART = 64
_DECAY = 0.95

_inner = njit(_nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True, error_model="numpy")
_merged = njit(inline="always")


class Knapsacks(NamedTuple):
    """Knapsack k holds `items[first[k]:first[k + 1]]`, as (literal, weight), heaviest first.

    The true ones may weigh `room[k]`. Literal l is in `uses[first_use[l]:first_use[l + 1]]`,
    as (knapsack, weight).
    """

    first: Ints
    items: Ints
    first_use: Ints
    uses: Ints
    room: Ints
    slack: Ints


class Memory(NamedTuple):
    """Clause c is `literals[first[c]:first[c + 1]]`, and spanned `glue[c]` levels when learnt.

    Watch 2c or 2c + 1 is a row (next watch, blocking literal) of `watches`; a literal's list
    starts at `watched`. `truth` is 1, -1 or 0 for each literal.
    """

    first: Ints
    literals: Ints
    glue: Ints
    watches: Ints
    watched: Ints
    truth: Ints
    variables: Ints
    activity: Floats
    heap: Ints
    trail: Ints
    causes: Ints
    learnt: Ints
    levels: Ints
    counts: Ints


@_merged
def _assign(memory: Memory, literal: int, reason: int) -> None:
    counts, variable = memory.counts, literal >> 1
    memory.truth[literal], memory.truth[literal ^ 1] = 1, -1
    memory.variables[variable, LEVEL] = counts[_LEVEL]
    memory.variables[variable, _REASON] = reason
    memory.variables[variable, _POSITION] = counts[TRAIL]
    memory.trail[counts[TRAIL]] = literal
    counts[TRAIL] += 1


@_inner
def _watch(memory: Memory, clause: int) -> None:
    for slot in range(2):
        literal, watch = memory.literals[memory.first[clause] + slot], 2 * clause + slot
        memory.watches[watch, 0] = memory.watched[literal]
        memory.watches[watch, 1] = memory.literals[memory.first[clause] + 1 - slot]
        memory.watched[literal] = watch


@_inner
def _raise(memory: Memory, variable: int) -> None:
    """Move `variable` up the heap of activities, entering it if it is not there."""
    heap, place = memory.heap, memory.variables[variable, _IN_HEAP]
    if place == 0:
        memory.counts[_HEAP] += 1
        place = memory.counts[_HEAP]
    while place > 1 and memory.activity[heap[place >> 1]] < memory.activity[variable]:
        heap[place] = heap[place >> 1]
        memory.variables[heap[place], _IN_HEAP] = place
        place >>= 1
    heap[place] = variable
    memory.variables[variable, _IN_HEAP] = place


@_inner
def _most_active(memory: Memory) -> int:
    heap, activity, size = memory.heap, memory.activity, memory.counts[_HEAP] - 1
    top, last, place = heap[1], heap[size + 1], 1
    memory.counts[_HEAP] = size
    while 2 * place <= size:
        child = 2 * place
        if child < size and activity[heap[child + 1]] > activity[heap[child]]:
            child += 1
        if activity[heap[child]] <= activity[last]:
            break
        heap[place] = heap[child]
        memory.variables[heap[place], _IN_HEAP] = place
        place = child
    heap[place] = last
    memory.variables[last, _IN_HEAP] = place
    memory.variables[top, _IN_HEAP] = 0
    return top


@_inner
def _propagate(memory: Memory, knapsacks: Knapsacks) -> int:
    """Draw all consequences. Returns what is violated, as a reason, or `_DECIDED`."""
    counts, truth, literals, watches = memory.counts, memory.truth, memory.literals, memory.watches
    while counts[_DONE] < counts[TRAIL]:
        true = memory.trail[counts[_DONE]]
        counts[_DONE] += 1
        for use in range(knapsacks.first_use[true], knapsacks.first_use[true + 1]):
            knapsacks.slack[knapsacks.uses[use, 0]] -= knapsacks.uses[use, 1]

        false, before = true ^ 1, -1
        watch = memory.watched[false]
        while watch >= 0:
            after, stays = watches[watch, 0], True
            if truth[watches[watch, 1]] <= 0:
                start = memory.first[watch >> 1]
                other = literals[start] ^ literals[start + 1] ^ false
                watches[watch, 1] = other
                if truth[other] <= 0:
                    for index in range(start + 2, memory.first[(watch >> 1) + 1]):
                        new = literals[index]
                        if truth[new] >= 0:
                            literals[start], literals[start + 1] = other, new
                            literals[index], stays = false, False
                            watches[watch, 0] = memory.watched[new]
                            memory.watched[new] = watch
                            break
                    if stays:
                        if truth[other] < 0:
                            return watch >> 1
                        _assign(memory, other, watch >> 1)
            if stays:
                before = watch
            elif before < 0:
                memory.watched[false] = after
            else:
                watches[before, 0] = after
            watch = after

        for use in range(knapsacks.first_use[true], knapsacks.first_use[true + 1]):
            knapsack = knapsacks.uses[use, 0]
            if knapsacks.slack[knapsack] < 0:
                return _KNAPSACK - knapsack
            for item in range(knapsacks.first[knapsack], knapsacks.first[knapsack + 1]):
                if knapsacks.items[item, 1] <= knapsacks.slack[knapsack]:
                    break
                if truth[knapsacks.items[item, 0]] == 0:
                    _assign(memory, knapsacks.items[item, 0] ^ 1, _KNAPSACK - knapsack)
    return _DECIDED


@_inner
def _explain(memory: Memory, knapsacks: Knapsacks, reason: int, implied: int) -> int:
    """Put into `causes` the false literals that led to `implied`, or with -1 to a conflict."""
    count, variables = 0, memory.variables
    if reason >= 0:
        for index in range(memory.first[reason], memory.first[reason + 1]):
            if memory.literals[index] != implied:
                memory.causes[count] = memory.literals[index]
                count += 1
        return count
    knapsack, items = _KNAPSACK - reason, knapsacks.items
    room = knapsacks.room[knapsack]
    until = variables[implied >> 1, _POSITION] if implied >= 0 else len(variables)
    # What is settled or already in the clause costs nothing; then the heaviest make it short.
    for turn in range(2):
        for item in range(knapsacks.first[knapsack], knapsacks.first[knapsack + 1]):
            literal = items[item, 0]
            if turn == 0 and literal == implied ^ 1:
                room -= items[item, 1]
            elif memory.truth[literal] > 0 and variables[literal >> 1, _POSITION] < until:
                free = variables[literal >> 1, LEVEL] == 0 or variables[literal >> 1, _SEEN] > 0
                if free == (turn == 0):
                    room -= items[item, 1]
                    if not free:
                        memory.causes[count] = literal ^ 1
                        count += 1
            if room < 0:
                return count
    return count


@_inner
def _learn(memory: Memory, knapsacks: Knapsacks, conflict: int, bump: float) -> int:
    """Write the learnt clause after the last one, with its asserting literal first."""
    variables, learnt, level = memory.variables, memory.learnt, memory.counts[_LEVEL]
    size, unresolved, position = 1, 0, memory.counts[TRAIL]
    reason, implied = conflict, np.int64(-1)
    while True:
        for index in range(_explain(memory, knapsacks, reason, implied)):
            variable = memory.causes[index] >> 1
            if variables[variable, _SEEN] == 0 and variables[variable, LEVEL] > 0:
                variables[variable, _SEEN] = 1
                memory.activity[variable] += bump
                if variables[variable, _IN_HEAP] > 0:
                    _raise(memory, variable)
                if variables[variable, LEVEL] == level:
                    unresolved += 1
                else:
                    learnt[size] = memory.causes[index]
                    size += 1
        position -= 1
        while variables[memory.trail[position] >> 1, _SEEN] == 0:
            position -= 1
        implied = memory.trail[position]
        reason = variables[implied >> 1, _REASON]
        variables[implied >> 1, _SEEN] = 0
        unresolved -= 1
        if unresolved == 0:
            break

    start = memory.first[memory.counts[CLAUSES]]
    memory.literals[start], end = implied ^ 1, start + 1
    for index in range(1, size):
        reason = variables[learnt[index] >> 1, _REASON]
        needed = reason == _DECIDED
        for cause in range(0 if needed else _explain(memory, knapsacks, reason, learnt[index] ^ 1)):
            variable = memory.causes[cause] >> 1
            needed |= variables[variable, _SEEN] == 0 and variables[variable, LEVEL] > 0
        if needed:
            memory.literals[end] = learnt[index]
            end += 1
    for index in range(1, size):
        variables[learnt[index] >> 1, _SEEN] = 0
    return end


@_inner
def _undo(memory: Memory, knapsacks: Knapsacks, level: int) -> None:
    counts = memory.counts
    while counts[TRAIL] > 0:
        literal = memory.trail[counts[TRAIL] - 1]
        if memory.variables[literal >> 1, LEVEL] <= level:
            break
        counts[TRAIL] -= 1
        if counts[TRAIL] < counts[_DONE]:
            counts[_DONE] = counts[TRAIL]
            for use in range(knapsacks.first_use[literal], knapsacks.first_use[literal + 1]):
                knapsacks.slack[knapsacks.uses[use, 0]] += knapsacks.uses[use, 1]
        memory.truth[literal], memory.truth[literal ^ 1] = 0, 0
        memory.variables[literal >> 1, PHASE] = literal & 1
        if memory.variables[literal >> 1, _IN_HEAP] == 0:
            _raise(memory, literal >> 1)
    counts[_LEVEL] = level


@_inner
def _add_learnt(memory: Memory, knapsacks: Knapsacks, end: int) -> None:
    """Go back to where the clause that ends at `end` implies its first literal, and keep it."""
    literals, clause = memory.literals, memory.counts[CLAUSES]
    start, back, glue = memory.first[clause], np.int64(0), 1
    for index in range(start + 1, end):
        level = memory.variables[literals[index] >> 1, LEVEL]
        glue += memory.levels[level] != memory.counts[CONFLICTS]
        memory.levels[level] = memory.counts[CONFLICTS]
        if level > back:
            back = level
            literals[start + 1], literals[index] = literals[index], literals[start + 1]
    _undo(memory, knapsacks, back)
    _assign(memory, literals[start], clause)
    if end > start + 1:
        memory.first[clause + 1], memory.glue[clause] = end, glue
        memory.counts[CLAUSES] += 1
        _watch(memory, clause)


@njit(cache=True, _nrt=False, error_model="numpy")
def decide(memory: Memory, knapsacks: Knapsacks, conflicts: int) -> int:
    """Search for up to `conflicts` conflicts, or until `literals` is full.

    On entry `watched` is all -1 and `slack` is `room`. If satisfied, `PHASE` is the solution.
    """
    counts, ground = memory.counts, np.int64(0)
    counts[_DONE] = 0
    for clause in range(counts[CLAUSES]):
        _watch(memory, clause)
    for variable in range(len(memory.variables)):
        _raise(memory, variable)
    bump, since, step, luby, outcome = 1.0, 0, 1, 1, UNDECIDED
    spare = len(memory.literals) - len(memory.variables)
    while conflicts > 0 and memory.first[counts[CLAUSES]] <= spare:
        conflict = _propagate(memory, knapsacks)
        if conflict != _DECIDED:
            if counts[_LEVEL] == 0:
                return REFUTED
            counts[CONFLICTS] += 1
            _add_learnt(memory, knapsacks, _learn(memory, knapsacks, conflict, bump))
            bump, since, conflicts = bump / _DECAY, since + 1, conflicts - 1
        elif counts[TRAIL] == len(memory.variables):
            outcome = SATISFIED
            break
        elif since >= _RESTART * luby:
            _undo(memory, knapsacks, ground)
            since = 0
            step, luby = (step + 1, 1) if step & -step == luby else (step, 2 * luby)
        else:
            variable = _most_active(memory)
            while memory.truth[2 * variable] != 0:
                variable = _most_active(memory)
            counts[_LEVEL] += 1
            _assign(memory, 2 * variable + memory.variables[variable, PHASE], _DECIDED)
    _undo(memory, knapsacks, ground)
    for variable in range(len(memory.variables)):
        memory.activity[variable] /= bump
    return outcome
