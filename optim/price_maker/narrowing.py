"""SOS-narrowing: a tree search that drops the unlikely prices of each subtree (thesis 6.6.3).

HiGHS takes no local cuts, so the tree is ours and HiGHS solves its LPs.
"""

import heapq
import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from markets.arrays import Floats, Ints
from markets.errors import InputError
from optim.price_maker.company import remaining
from optim.result import Status
from optim.solver import MatrixSolver, Options, Program, Solution

_WHOLE = 1e-6


@dataclass(frozen=True)
class Narrowing:
    """SOS-n(α, n): the share cut from each end rises from `alpha` to one half at node `nodes`."""

    alpha: float = 0.01
    nodes: int = 2000

    def __post_init__(self) -> None:
        if not 0 < self.alpha <= 0.5:
            raise InputError(f"alpha must be above 0 and at most 0.5, not {self.alpha:g}")

    def share(self, node: int) -> float:
        """α at the given node, on the sigmoid."""
        steepness = math.log((1 - self.alpha) / self.alpha)
        return 1 / (1 + math.exp(steepness * (1 - node / max(self.nodes, 1))))


def unlikely(weights: Floats, share: float) -> Ints:
    """The positions at either end of a set that hold less than `share` of its weight together."""
    tails = np.minimum(weights.cumsum(), weights[::-1].cumsum()[::-1])
    return np.flatnonzero(tails < min(share, tails.max()))


class _Node(NamedTuple):
    """A subtree: minus its parent's bound, its place in line, and the integer columns' bounds."""

    priority: float
    number: int
    lower: Floats
    upper: Floats


def narrow(
    program: Program,
    sets: list[Ints],
    narrowing: Narrowing,
    options: Options,
    cutoff: float,
    visit: Callable[[Floats], float],
) -> Solution:
    """Maximise over the special ordered `sets` of columns; only more than `cutoff` counts.

    The search dives, and resumes at the best open bound. Its own bound is the root LP's. An LP
    solution that is whole outside the sets is shown to `visit`, which may return a new cutoff.
    """
    began, solver = time.perf_counter(), MatrixSolver(program)
    columns = np.flatnonzero(program.integer)
    sets = [np.searchsorted(columns, members) for members in sets]
    others = np.setdiff1d(np.arange(len(columns)), np.concatenate([*sets, []]))
    best = Solution(status=Status.FEASIBLE, objective=None, bound=None, seconds=0.0)
    waiting: list[_Node] = []
    node: _Node | None = _Node(-math.inf, 0, program.lower[columns], program.upper[columns])
    sibling: _Node | None = None
    while node or sibling or waiting:
        if node is None:
            node, sibling = sibling or heapq.heappop(waiting), None
        current, node = node, None
        target = cutoff + options.gap * abs(cutoff) if cutoff > -math.inf else cutoff
        if -current.priority <= target:
            continue
        if best.nodes >= narrowing.nodes:
            return replace(best, status=Status.NODE_LIMIT)
        solver.set_bounds(columns, current.lower, current.upper)
        left = remaining(options, began)
        relaxed = solver.solve(left, relax=True)
        if relaxed.status is Status.TIME_LIMIT or left.time_limit == 0:
            return replace(best, status=Status.TIME_LIMIT)
        best = replace(
            best, nodes=best.nodes + 1, bound=best.bound if best.nodes else relaxed.bound
        )
        if relaxed.values is None or relaxed.objective is None or relaxed.objective <= target:
            continue
        values = relaxed.values[columns]
        if np.abs(values - values.round()).max(initial=0) <= _WHOLE:
            best = replace(best, objective=relaxed.objective, values=relaxed.values)
            cutoff = relaxed.objective
            continue
        if np.abs(values - values.round())[others].max(initial=0) <= _WHOLE:
            cutoff = max(cutoff, visit(relaxed.values))
        upper = current.upper.copy()
        for members in sets:
            upper[members[unlikely(values[members], narrowing.share(best.nodes))]] = 0
        parent = _Node(-relaxed.objective, best.nodes, current.lower, upper)
        if sibling:
            heapq.heappush(waiting, sibling)
        node, sibling = _branch(parent, values, sets, others)
    return best


def _branch(parent: _Node, values: Floats, sets: list[Ints], others: Ints) -> tuple[_Node, _Node]:
    """The likelier child and the other: of the least whole commitment, or else of a set."""
    first, second = (
        parent._replace(lower=parent.lower.copy(), upper=parent.upper.copy()) for _ in "ab"
    )
    doubt = np.abs(values - values.round())
    if doubt[others].max(initial=0) > _WHOLE:
        column = others[doubt[others].argmax()]
        first.upper[column], second.lower[column] = (
            math.floor(values[column]),
            math.ceil(values[column]),
        )
        return (first, second) if values[column] % 1 < 0.5 else (second, first)
    members = max(sets, key=lambda members: doubt[members].sum())
    below = values[members].cumsum()[:-1]
    split = int(np.abs(below - 0.5).argmin())
    first.upper[members[split + 1 :]] = second.upper[members[: split + 1]] = 0
    return (first, second) if below[split] >= 0.5 else (second, first)
