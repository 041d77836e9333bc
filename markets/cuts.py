"""Maximum flows and minimum cuts on the zonal network, compiled.

Volumes are whole quanta (see `markets.curves`). Arcs come in pairs: arc `a ^ 1` is arc `a`
reversed, and carries the opposite flow. The arcs that leave zone z are
`leaving[first[z]:first[z + 1]]`.
"""

import numpy as np
from numba import njit

from markets.arrays import Bools, Ints
from markets.curves import TOLERANCE

Graph = tuple[Ints, Ints, Ints]
"""`(first, leaving, head)`, where `head[a]` is the zone that arc `a` enters."""

_UNREACHED = 1 << 40


def build_graph(zones: int, tails: Ints, heads: Ints) -> tuple[Graph, Ints]:
    """The graph of the links `tails → heads`, and the arc of each link."""
    pairs, pair = np.unique(
        np.minimum(tails, heads) * zones + np.maximum(tails, heads), return_inverse=True
    )
    low, high = np.divmod(pairs, zones)
    tail, head = np.column_stack((low, high)).ravel(), np.column_stack((high, low)).ravel()
    leaving = np.argsort(tail, kind="stable")
    first = np.searchsorted(tail[leaving], np.arange(zones + 1))
    return (first, leaving, head), 2 * pair + (tails > heads)


@njit(cache=True)
def route(graph: Graph, capacity: Ints, inside: Bools, excess: Ints, flow: Ints) -> Bools:
    """Move as much as possible from the `inside` zones with excess to those that are short.

    Successive shortest paths, so the total flow is least and has no loop. Updates `excess` and
    writes `flow`. Returns the zones that the remaining excess reaches; the other inside zones are
    the largest set that minimises its excess plus the capacity into it.
    """
    first, leaving, head = graph
    zones = len(inside)
    distance = np.empty(zones, np.int64)
    entry = np.empty(zones, np.int64)
    queue = np.empty(zones, np.int64)
    flagged = np.zeros(zones, np.bool_)
    for arc in range(len(flow)):
        flow[arc] = 0
    while True:
        taken = added = 0
        for zone in range(zones):
            distance[zone], entry[zone] = _UNREACHED, -1
            if inside[zone] and excess[zone] > TOLERANCE:
                distance[zone], queue[added], flagged[zone] = 0, zone, True
                added += 1
        while taken < added:
            zone = queue[taken % zones]
            flagged[zone] = False
            taken += 1
            for position in range(first[zone], first[zone + 1]):
                arc = leaving[position]
                other = head[arc]
                length = distance[zone] + (-1 if flow[arc] < -TOLERANCE else 1)
                if (
                    inside[other]
                    and capacity[arc] - flow[arc] > TOLERANCE
                    and length < distance[other]
                ):
                    distance[other], entry[other] = length, arc
                    if not flagged[other]:
                        queue[added % zones], flagged[other] = other, True
                        added += 1
        sink, nearest = -1, _UNREACHED
        for zone in range(zones):
            if excess[zone] < 0 and distance[zone] < nearest:
                sink, nearest = zone, distance[zone]
        if sink < 0:
            for zone in range(zones):
                flagged[zone] = distance[zone] < _UNREACHED
            return flagged
        amount, source = -excess[sink], sink
        while entry[source] >= 0:
            arc = entry[source]
            amount = min(amount, (0 if flow[arc] < -TOLERANCE else capacity[arc]) - flow[arc])
            source = head[arc ^ 1]
        amount = min(amount, excess[source])
        excess[source] -= amount
        excess[sink] += amount
        while sink != source:
            arc = entry[sink]
            flow[arc] += amount
            flow[arc ^ 1] -= amount
            sink = head[arc ^ 1]


@njit(cache=True)
def route_periods(graph: Graph, capacity: Ints, excess: Ints, flow: Ints, stuck: Bools) -> None:
    """`route` over all zones for each row (period), writing `flow` and the zones reached."""
    everywhere = np.ones(excess.shape[1], np.bool_)
    for period in range(len(excess)):
        reached = route(graph, capacity[period], everywhere, excess[period], flow[period])
        for zone in range(len(reached)):
            stuck[period, zone] = reached[zone]
