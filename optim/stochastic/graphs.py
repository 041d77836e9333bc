"""The orders in which generators may bid, as graphs whose nodes are sets that have bid."""

from math import prod
from typing import NamedTuple

import numpy as np

from markets.arrays import Bools, Floats, Ints


class Graph(NamedTuple):
    """Node 0 is the empty set, and arcs lead to later nodes.

    Attributes:
        members: By [node, generator]: whether the generator has had its turn.
        first_arc: Where the arcs into each node start in `source` and `generator`.
        may_pass: Whether a generator can use its turn to bid nothing.
    """

    members: Bools
    first_arc: Ints
    source: Ints
    generator: Ints
    may_pass: bool


def one_order(order: Ints) -> Graph:
    """Generators bid in `order`, at prices that never fall."""
    nodes = np.arange(len(order) + 1)
    members = order.argsort() < nodes[:, None]
    return Graph(members, np.append(0, nodes), nodes[:-1], np.array(order), True)


def every_order(costs: Floats, capacities: Floats) -> Graph:
    """Generators bid in any order, except that identical ones take turns."""
    kinds = _identical(costs, capacities)
    nodes = np.arange(count_sets(costs, capacities))
    members = np.zeros((len(nodes), len(costs)), bool)
    is_latest = np.zeros_like(members)
    step = np.zeros(len(costs), np.int64)
    place = 1
    for kind in kinds:
        used = nodes[:, None] // place % (len(kind) + 1)
        members[:, kind] = used > np.arange(len(kind))
        is_latest[:, kind] = used == np.arange(len(kind)) + 1
        step[kind] = place
        place *= len(kind) + 1
    target, generator = is_latest.nonzero()
    first_arc = target.searchsorted(np.arange(len(nodes) + 1))
    return Graph(members, first_arc, target - step[generator], generator.copy(), False)


def count_sets(costs: Floats, capacities: Floats) -> int:
    """The nodes of `every_order`: 2^m if no two generators are alike."""
    return prod(len(kind) + 1 for kind in _identical(costs, capacities))


def _identical(costs: Floats, capacities: Floats) -> list[list[int]]:
    kinds: dict[tuple[float, float], list[int]] = {}
    for generator, key in enumerate(zip(costs, capacities, strict=True)):
        kinds.setdefault(key, []).append(generator)
    return list(kinds.values())
