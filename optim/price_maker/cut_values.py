"""Minimum cuts with the company's zones held on either side, compiled."""

import numpy as np
from numba import njit

from markets.arrays import Bools, Ints
from markets.cuts import Graph, route
from optim.unit_commitment.dynamic_compile import inner


@njit(cache=True)
def cut_values(graph: Graph, capacity: Ints, period: Ints, excess: Ints, own: Ints) -> Ints:
    """Row × subset of `own` (a bit mask): g(T), the least f(U) where U holds just T of `own`.

    f(U) is the excess supply of the zones U plus the capacity into them. `capacity` is period ×
    arc; each row of `excess` holds the zones at one trial price in its `period`.
    """
    head = graph[2]
    rows, zones = excess.shape
    values = np.zeros((rows, 1 << len(own)), np.int64)
    free = np.ones(zones, np.bool_)
    for zone in own:
        free[zone] = False
    inside = np.zeros(zones, np.bool_)
    left, flow = np.zeros(zones, np.int64), np.zeros(len(head), np.int64)
    for row in range(rows):
        limit = capacity[period[row]]
        for subset in range(values.shape[1]):
            for bit in range(len(own)):
                inside[own[bit]] = (subset >> bit) & 1 == 1
            for zone in range(zones):
                left[zone] = excess[row, zone]
            _fold_held_zones(head, limit, free, inside, left)
            reached = route(graph, limit, free, left, flow)
            for zone in range(zones):
                if free[zone]:
                    inside[zone] = not reached[zone]
                if inside[zone]:
                    values[row, subset] += excess[row, zone]
            for arc in range(len(head)):
                if inside[head[arc]] and not inside[head[arc ^ 1]]:
                    values[row, subset] += limit[arc]
    return values


@inner
def _fold_held_zones(head: Ints, limit: Ints, free: Bools, inside: Bools, excess: Ints) -> None:
    """A free zone imports all it can from a zone held outside, and exports to one held inside."""
    for arc in range(len(head)):
        source, sink = head[arc ^ 1], head[arc]
        if free[sink] and not free[source] and not inside[source]:
            excess[sink] += limit[arc]
        elif free[source] and not free[sink] and inside[sink]:
            excess[source] -= limit[arc]
