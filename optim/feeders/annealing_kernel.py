"""Simulated annealing over supply trees, compiled by Numba.

A move hands one customer to a neighbour's feeder and reconnects those that hung on it. Trees
stay connected throughout; a path beyond the limit is allowed at a price, which lets a feeder's
area pass through shapes that no sequence of feasible moves would reach.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from markets.arrays import Floats, Ints

DISTANCE, OWNER, PREVIOUS, STAMP, QUEUED = range(5)
_FAR = 1 << 60
_ANY = -1
_DRAWS = 200
_LONGEST_CHAIN = 6
_PASS_ON = 0.7
_SAMPLE_EVERY = 64

_inner = njit(_nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True, error_model="numpy")


class Grid(NamedTuple):
    """Vertex v's arcs are first[v] to first[v + 1]; feeder j may lose a customer along
    exits[first_exit[j]:first_exit[j + 1]]."""

    first: Ints
    tail: Ints
    head: Ints
    length: Ints
    first_exit: Ints
    exits: Ints
    capacity: Floats
    demand: Floats
    factor: Floats


class Trees(NamedTuple):
    """The current assignment, with room to work.

    `load` has one more entry, for customers that are cut off during a move. `counts` holds the
    move's number, the length of `journal`, the distance beyond the limit, and the random state.
    `price` weighs each feeder's shortfall, and in its last entry that distance.
    """

    vertices: Ints
    load: Floats
    journal: Ints
    loose: Ints
    queue: Ints
    counts: Ints
    price: Floats
    saved: Ints
    saved_load: Floats
    arcs: Ints


class Heat(NamedTuple):
    """The temperature falls from `first` to `last`. A feeder that is e short of `target` costs
    e·(`linear` + `square`·e). A move is a walk of up to `steps` hand-overs, or with 0
    a chain. Within a walk, hand-overs are judged at the temperature `walking`."""

    first: float
    last: float
    target: float
    linear: float
    square: float
    steps: float
    walking: float


@_inner
def _random(counts: Ints) -> float:
    counts[3] = counts[3] * 6364136223846793005 + 1442695040888963407
    return ((counts[3] >> 32) & 0xFFFFFFFF) / 4294967296.0


@_inner
def _place(grid: Grid, trees: Trees, vertex: int, distance: int, owner: int, previous: int) -> None:
    vertices, counts, limit = trees.vertices, trees.counts, len(grid.factor) - 1
    before = vertices[vertex, DISTANCE]
    if vertices[vertex, STAMP] != counts[0]:
        vertices[vertex, STAMP] = counts[0]
        for column in range(3):
            trees.journal[counts[1], column] = vertices[vertex, column]
        trees.journal[counts[1], 3] = vertex
        counts[1] += 1
    trees.load[vertices[vertex, OWNER]] -= grid.demand[vertex] * grid.factor[min(before, limit)]
    trees.load[owner] += grid.demand[vertex] * grid.factor[min(distance, limit)]
    counts[2] += max(distance - limit, 0) - max(before - limit, 0)
    vertices[vertex, DISTANCE] = distance
    vertices[vertex, OWNER] = owner
    vertices[vertex, PREVIOUS] = previous


@_inner
def _begin(trees: Trees) -> None:
    trees.counts[0] += 1
    trees.counts[1] = 0


@_inner
def _take_back(grid: Grid, trees: Trees) -> None:
    was = trees.journal
    for index in range(trees.counts[1]):
        _place(grid, trees, was[index, 3], was[index, 0], was[index, 1], was[index, 2])


@_inner
def _spread(grid: Grid, trees: Trees, vertex: int, within: int) -> None:
    """From `vertex`, shorten its feeder's paths and take up loose customers up to `within`."""
    vertices, queue, nobody = trees.vertices, trees.queue, len(grid.capacity)
    owner, mask = vertices[vertex, OWNER], len(queue) - 1
    queue[0], read, written = vertex, 0, 1
    while read < written:
        here = queue[read & mask]
        vertices[here, QUEUED] = 0
        read += 1
        for arc in range(grid.first[here], grid.first[here + 1]):
            near, far = grid.head[arc], vertices[here, DISTANCE] + grid.length[arc]
            if (vertices[near, OWNER] == nobody and far <= within) or (
                vertices[near, OWNER] == owner and far < vertices[near, DISTANCE]
            ):
                _place(grid, trees, near, far, owner, here)
                if not vertices[near, QUEUED]:
                    vertices[near, QUEUED] = 1
                    queue[written & mask] = near
                    written += 1


@_inner
def _reconnect(grid: Grid, trees: Trees, count: int, owner: int, within: int) -> None:
    """Give the first `count` loose customers to `owner`, as far as it reaches them."""
    vertices, nobody = trees.vertices, len(grid.capacity)
    for index in range(1, count):
        vertex = trees.loose[index]
        if vertices[vertex, OWNER] != nobody:
            continue
        least, previous = within + 1, -1
        for arc in range(grid.first[vertex], grid.first[vertex + 1]):
            near = grid.head[arc]
            theirs, far = vertices[near, OWNER], vertices[near, DISTANCE] + grid.length[arc]
            if far < least and (theirs == owner or (owner == _ANY and theirs != nobody)):
                least, previous = far, near
        if previous >= 0:
            _place(grid, trees, vertex, least, vertices[previous, OWNER], previous)
            _spread(grid, trees, vertex, within)


@_inner
def _hand_over(grid: Grid, trees: Trees, arc: int) -> None:
    """Supply the tail of `arc` from its head."""
    vertices, loose, nobody = trees.vertices, trees.loose, len(grid.capacity)
    vertex, previous, limit = grid.tail[arc], grid.head[arc], len(grid.factor) - 1
    giver, taker = vertices[vertex, OWNER], vertices[previous, OWNER]
    loose[0], read, count = vertex, 0, 1
    while read < count:
        here = loose[read]
        read += 1
        for out in range(grid.first[here], grid.first[here + 1]):
            if vertices[grid.head[out], PREVIOUS] == here:
                loose[count] = grid.head[out]
                _place(grid, trees, loose[count], np.int64(0), nobody, np.int64(-1))
                count += 1
    _place(grid, trees, vertex, vertices[previous, DISTANCE] + grid.length[arc], taker, previous)
    _spread(grid, trees, vertex, limit if _random(trees.counts) < 0.2 else 0)
    # The old feeder has first call, then the new one, then any; at last the limit is dropped.
    for turn in range(4 if count > 1 else 0):
        owner = giver if turn == 0 else taker if turn == 1 else _ANY
        _reconnect(grid, trees, count, owner, limit if turn < 3 else _FAR)


@_inner
def _draw_exit(grid: Grid, trees: Trees, feeder: int) -> int:
    """A random arc from a customer of `feeder` to another feeder's tree, or -1."""
    start, vertices = grid.first_exit[feeder], trees.vertices
    count, found = grid.first_exit[feeder + 1] - start, -1
    for _ in range(min(4 * count, _DRAWS)):
        arc = grid.exits[start + int(_random(trees.counts) * count)]
        near = grid.head[arc]
        if (
            (vertices[grid.tail[arc], OWNER] == feeder)
            & (vertices[near, OWNER] != feeder)
            & (vertices[near, DISTANCE] < len(grid.factor))
        ):
            found = arc
            break
    return found


@_inner
def _energy(grid: Grid, trees: Trees, heat: Heat) -> float:
    energy = trees.price[-1] * trees.counts[2]
    for feeder in range(len(grid.capacity)):
        short = max(heat.target - grid.capacity[feeder] + trees.load[feeder], 0.0)
        energy += trees.price[feeder] * short * (heat.linear + heat.square * short)
    return energy


@_inner
def _chain(grid: Grid, trees: Trees, heat: Heat, allowed: float) -> float:
    """Hand over a customer, and pass on an overload. Returns the energy, if it is `allowed`."""
    feeder, energy = int(_random(trees.counts) * len(grid.capacity)), math.inf
    _begin(trees)
    for _ in range(_LONGEST_CHAIN):
        arc = _draw_exit(grid, trees, feeder)
        if arc < 0:
            break
        feeder = trees.vertices[grid.head[arc], OWNER]
        _hand_over(grid, trees, arc)
        energy = _energy(grid, trees, heat)
        overloaded = grid.capacity[feeder] - trees.load[feeder] < heat.target
        if energy <= allowed or not overloaded or _random(trees.counts) >= _PASS_ON:
            break
    if energy > allowed:
        _take_back(grid, trees)
    return energy


@_inner
def _walk(grid: Grid, trees: Trees, heat: Heat, allowed: float) -> float:
    """Shift the borders of two or three feeders to and fro until the energy is `allowed`.

    Single customers are too large to even out the last few units, but sums of them are not.
    """
    vertices, counts, feeders = trees.vertices, trees.counts, len(grid.capacity)
    one = int(_random(counts) * feeders)
    for _ in range(3):
        if grid.capacity[one] - trees.load[one] >= heat.target:
            one = int(_random(counts) * feeders)
    arc = _draw_exit(grid, trees, one)
    if arc < 0:
        return math.inf
    other = third = vertices[grid.head[arc], OWNER]
    arc = _draw_exit(grid, trees, one if _random(counts) < 0.5 else other)
    if arc >= 0 and _random(counts) < 0.3:
        third = vertices[grid.head[arc], OWNER]
    count = 0
    for arc in range(len(grid.tail)):
        giver, taker = vertices[grid.tail[arc], OWNER], vertices[grid.head[arc], OWNER]
        trees.arcs[count] = arc
        count += (
            ((giver == one) | (giver == other) | (giver == third))
            & ((taker == one) | (taker == other) | (taker == third))
            & (grid.tail[arc] >= feeders)
        )
    _copy(vertices, trees.load, trees.saved, trees.saved_load)
    beyond, energy, steps = counts[2], _energy(grid, trees, heat), heat.steps
    for _ in range(int(heat.steps) * count):
        arc = trees.arcs[int(_random(counts) * count)]
        near = grid.head[arc]
        if vertices[grid.tail[arc], OWNER] == vertices[near, OWNER]:
            continue
        if vertices[near, DISTANCE] + grid.length[arc] >= len(grid.factor):
            continue
        _begin(trees)
        _hand_over(grid, trees, arc)
        after = _energy(grid, trees, heat)
        if counts[2] > beyond or after > energy - heat.walking * math.log(_random(counts) + 1e-12):
            _take_back(grid, trees)
        else:
            energy = after
            if energy <= allowed and trees.load[one] != trees.saved_load[one]:
                return energy
        steps -= 1
        if steps <= 0:
            break
    _copy(trees.saved, trees.saved_load, vertices, trees.load)
    counts[2] = beyond
    return math.inf


@_inner
def _copy(vertices: Ints, load: Floats, to_vertices: Ints, to_load: Floats) -> None:
    for vertex in range(len(vertices)):
        for column in range(3):
            to_vertices[vertex, column] = vertices[vertex, column]
    for feeder in range(len(load)):
        to_load[feeder] = load[feeder]


@_inner
def _adapt_prices(grid: Grid, trees: Trees, target: float, temperature: float) -> None:
    """The shortest feeder grows dearer, and the limit is kept about a third of the time."""
    price, shortest = trees.price, 0
    for feeder in range(len(grid.capacity)):
        price[feeder] = 1 + 0.998 * (price[feeder] - 1)
        margin = grid.capacity[feeder] - trees.load[feeder]
        if margin < grid.capacity[shortest] - trees.load[shortest]:
            shortest = feeder
    if grid.capacity[shortest] - trees.load[shortest] < target:
        price[shortest] += 0.01
    price[-1] *= 1.05 if trees.counts[2] else 0.9
    price[-1] = min(max(price[-1], 1e-3 * temperature), 1e4 * temperature)


@njit(cache=True, _nrt=False, error_model="numpy")
def anneal(
    grid: Grid,
    trees: Trees,
    heat: Heat,
    moves: int,
    record: float,
    enough: float,
    best: Ints,
    total: Floats,
) -> float:
    """Try `moves` moves, or stop at the margin `enough`. Returns the new `record`.

    An assignment whose least margin beats `record` goes into `best`. `total` sums samples of
    the margins, and counts them in its last entry.
    """
    feeders, counts = len(grid.capacity), trees.counts
    energy = _energy(grid, trees, heat)
    temperature, cooling = heat.first, (heat.last / heat.first) ** (1 / moves)
    for move in range(moves):
        temperature *= cooling
        allowed = energy - temperature * math.log(_random(counts) + 1e-12)
        if heat.steps:
            after = _walk(grid, trees, heat, allowed)
        else:
            after = _chain(grid, trees, heat, allowed)
        if after <= allowed:
            energy, least = after, math.inf
            for feeder in range(feeders):
                least = min(least, grid.capacity[feeder] - trees.load[feeder])
            if counts[2] == 0 and least > record + 1e-9 * (1 + abs(record)):
                record = least
                for vertex in range(len(best)):
                    best[vertex] = trees.vertices[vertex, OWNER]
                if record >= enough:
                    break
        if move % (8 if heat.steps else _SAMPLE_EVERY) == 0:
            _adapt_prices(grid, trees, heat.target if heat.linear else -math.inf, temperature)
            energy = _energy(grid, trees, heat)
            total[feeders] += 1
            for feeder in range(feeders):
                total[feeder] += grid.capacity[feeder] - trees.load[feeder]
    return record
