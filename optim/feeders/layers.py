"""Layered graphs, and the reductions that keep every shortest path tree (thesis, 3.2.3-3.2.4).

A node (i, d) says that customer i is supplied over a path of length d. All reductions look only
at earlier layers, so one pass from the root reaches the point where none removes anything more.
"""

import heapq
from collections.abc import Collection, Iterable
from enum import Flag, auto

from markets.errors import InputError
from optim.feeders.problem import Problem

Node = tuple[int, int]
Layers = dict[Node, list[Node]]
"""Each node's predecessors (P_ijd), nearest layer first. The root's neighbours have none."""

_MOST_NODES = 1_000_000


class Reduction(Flag):
    """Rules that drop an arc because a line offers a way that is no longer.

    Each compares the lengths concerned, so none needs the triangle inequality.
    """

    NONE = 0
    SIMPLE_PATH = auto()
    """SPR: from a node with one predecessor, do not go back to it."""
    ROOT_NEIGHBOUR = auto()
    """RNR: a neighbour of the feeder is supplied directly."""
    TRIANGLE = auto()
    """TR: from a node with one predecessor, do not go to a neighbour of that one."""
    CHORD = auto()
    """Do not go to a customer that every path so far has passed, or passed next to."""
    THESIS = SIMPLE_PATH | ROOT_NEIGHBOUR | TRIANGLE
    """SPTR."""
    ALL = THESIS | CHORD


def layered_graph(
    problem: Problem,
    roots: Iterable[int],
    reductions: Reduction,
    without: Collection[int] = (),
) -> Layers:
    """The layered graph of the feeders `roots`, taken as one, that avoids customers `without`."""
    direct: dict[int, int] = {}
    for root in roots:
        for near, length in problem.lines[root].items():
            direct[near] = min(length, direct.get(near, length))
    arcs: Layers = {
        (near, length): []
        for near, length in direct.items()
        if length <= problem.limit and near not in without
    }
    rules = _Rules(problem, reductions, direct)
    waiting = sorted((distance, vertex) for vertex, distance in arcs)
    layers: Layers = {}
    while waiting:
        distance, vertex = heapq.heappop(waiting)
        node = (vertex, distance)
        layers[node] = arcs[node]
        for head in rules.successors(node, arcs[node]):
            if head[0] in without:
                continue
            if head not in arcs:
                arcs[head] = []
                heapq.heappush(waiting, (head[1], head[0]))
            if direct.get(head[0]) != head[1]:
                arcs[head].append(node)
        if len(arcs) > _MOST_NODES:
            raise InputError(
                f"a layered graph has over {_MOST_NODES:,} nodes; lower the limit, "
                "or round the lengths to a coarser step"
            )
    return layers


class _Rules:
    def __init__(self, problem: Problem, reductions: Reduction, direct: dict[int, int]) -> None:
        self.problem = problem
        self.direct = direct if Reduction.ROOT_NEIGHBOUR in reductions else {}
        self.simple = Reduction.SIMPLE_PATH in reductions
        self.triangle = Reduction.TRIANGLE in reductions
        self.chord = Reduction.CHORD in reductions
        self.passed: dict[Node, int] = {}
        self.beside: dict[tuple[int, int], int] = {}

    def successors(self, node: Node, predecessors: list[Node]) -> Iterable[Node]:
        lines, (vertex, distance) = self.problem.lines, node
        only, since = predecessors[0] if len(predecessors) == 1 else (-1, 0)
        shortcuts = lines[only] if self.triangle and only >= 0 else {}
        passed = self._passed(node, predecessors) if self.chord else 0
        for near, length in lines[vertex].items():
            far = distance + length
            if not (
                far > self.problem.limit
                or passed >> near & 1
                or (self.simple and near == only)
                or (near in self.direct and self.direct[near] <= far)
                or (near in shortcuts and since + shortcuts[near] <= far)
            ):
                yield near, far

    def _passed(self, node: Node, predecessors: list[Node]) -> int:
        """As bits, the customers to which every path into `node` had a way that is no longer."""
        passed = -1 if predecessors else 0
        for before in predecessors:
            passed &= self.passed[before] | self._beside(before[0], node[1] - before[1])
        self.passed[node] = passed
        return passed

    def _beside(self, vertex: int, taken: int) -> int:
        """`vertex`, and its neighbours that no detour over a line of `taken` reaches sooner."""
        if (vertex, taken) not in self.beside:
            lines = self.problem.lines
            self.beside[vertex, taken] = (1 << vertex) | sum(
                1 << near
                for near, length in lines[vertex].items()
                if length <= taken + min(lines[near].values())
            )
        return self.beside[vertex, taken]


def gateways(layers: Layers) -> dict[int, int]:
    """For each customer, as bits, the customers on every path to it, itself included."""
    on_path: dict[Node, int] = {}
    found: dict[int, int] = {}
    for node, predecessors in layers.items():
        common = -1 if predecessors else 0
        for before in predecessors:
            common &= on_path[before]
        on_path[node] = common | 1 << node[0]
        found[node[0]] = found.get(node[0], -1) & on_path[node]
    return found


def last_gateway(gates: dict[int, int], customer: int) -> int | None:
    """Of the other customers on every path to `customer`, the one furthest along."""
    others = members(gates[customer] & ~(1 << customer))
    return max(others, key=lambda gate: gates[gate].bit_count(), default=None)


def members(bits: int) -> Iterable[int]:
    """The positions of the bits that are set."""
    while bits:
        yield (bits & -bits).bit_length() - 1
        bits &= bits - 1
