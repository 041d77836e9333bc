"""SOS-narrowing: a tree search that drops the unlikely prices of each subtree (thesis 6.6.3).

HiGHS takes no local cuts, so the tree is ours and HiGHS solves its LPs.
"""

import heapq
import math
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple, NoReturn

import numpy as np

from markets.arrays import Floats, Ints
from markets.errors import InputError
from optim.price_maker.company import remaining
from optim.result import Status
from optim.solver import MatrixSolver, Options, Program, Solution

_WHOLE = 1e-6
_COMPLETE_EVERY = 250
_COMPLETION_NODES = 10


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
    """A solved subtree: minus its bound, its number, and the integer columns' limits and values."""

    priority: float
    number: int
    lower: Floats
    upper: Floats
    values: Floats


class _Stopped(Exception):
    pass


class NarrowingTree:
    """Maximises over special ordered `sets` of columns; only more than `cutoff` counts.

    An LP solution that is whole outside the sets is shown to `visit`, which may raise the cutoff.
    """

    def __init__(
        self,
        program: Program,
        sets: list[Ints],
        narrowing: Narrowing,
        options: Options,
        cutoff: float,
        visit: Callable[[Floats], float],
    ) -> None:
        self._began, self._solver = time.perf_counter(), MatrixSolver(program)
        self._narrowing, self._options = narrowing, options
        self._cutoff, self._visit = cutoff, visit
        self._columns = np.flatnonzero(program.integer)
        self._sets = [np.searchsorted(self._columns, members) for members in sets]
        self._others = np.setdiff1d(range(len(self._columns)), np.concatenate([*self._sets, []]))
        self._best = Solution(status=Status.FEASIBLE, objective=None, bound=None, seconds=0.0)

    def search(self) -> Solution:
        """Dive into the better child, and resume at the best open node. The bound is the root's."""
        program, waiting, due = self._solver.program, list[_Node](), 0
        with suppress(_Stopped):
            node = self._solve(program.lower[self._columns], program.upper[self._columns])
            while node or waiting:
                parent, node = node or heapq.heappop(waiting), None
                if not self._promises(-parent.priority):
                    continue
                parent = self._narrowed(parent)
                if self._best.nodes >= due:
                    due = self._best.nodes + _COMPLETE_EVERY
                    self._complete(parent)
                solved = (self._solve(*limits) for limits in self._branches(parent))
                if children := sorted(filter(None, solved)):
                    node = children[0]
                if len(children) > 1:
                    heapq.heappush(waiting, children[1])
        return self._best

    def _promises(self, bound: float) -> bool:
        return bound - self._options.gap * abs(bound) > self._cutoff

    def _solve(self, lower: Floats, upper: Floats) -> _Node | None:
        """The node within these limits, unless nothing is left to search in it."""
        best, options = self._best, remaining(self._options, self._began)
        if best.nodes >= self._narrowing.nodes:
            self._stop(Status.NODE_LIMIT)
        self._solver.set_bounds(self._columns, lower, upper)
        relaxed = self._solver.solve(options, relax=True)
        if relaxed.status is Status.TIME_LIMIT or options.time_limit == 0:
            self._stop(Status.TIME_LIMIT)
        root_bound = best.bound if best.nodes else relaxed.bound
        self._best = replace(best, nodes=best.nodes + 1, bound=root_bound)
        if relaxed.values is None or relaxed.bound is None or not self._promises(relaxed.bound):
            return None
        values = relaxed.values[self._columns]
        broken = np.abs(values - values.round()) > _WHOLE
        if not broken.any():
            self._best = replace(self._best, objective=relaxed.bound, values=relaxed.values)
            self._cutoff = relaxed.bound
            return None
        if not broken[self._others].any():
            self._cutoff = max(self._cutoff, self._visit(relaxed.values))
        return _Node(-relaxed.bound, best.nodes, lower, upper, values)

    def _stop(self, status: Status) -> NoReturn:
        self._best = replace(self._best, status=status)
        raise _Stopped

    def _narrowed(self, node: _Node) -> _Node:
        upper, share = node.upper.copy(), self._narrowing.share(self._best.nodes)
        for members in self._sets:
            upper[members[unlikely(node.values[members], share)]] = 0
        return node._replace(upper=upper)

    def _complete(self, node: _Node) -> None:
        """Let the solver's heuristics look into the subtree, as they would in its own tree."""
        solver = MatrixSolver(self._solver.program)
        solver.set_bounds(self._columns, node.lower, node.upper)
        options = remaining(self._options, self._began)
        found = solver.solve(replace(options, node_limit=_COMPLETION_NODES))
        if found.objective is not None and found.objective > self._cutoff:
            self._best = replace(self._best, objective=found.objective, values=found.values)
            self._cutoff = found.objective

    def _branches(self, node: _Node) -> list[tuple[Floats, Floats]]:
        """Split the least whole commitment, or else the widest set."""
        values, others = node.values, self._others
        lower, upper = node.lower.copy(), node.upper.copy()
        doubt = np.abs(values - values.round())
        less = upper.copy()
        if doubt[others].max(initial=0) > _WHOLE:
            column = others[doubt[others].argmax()]
            less[column], lower[column] = math.floor(values[column]), math.ceil(values[column])
        else:
            members = max(self._sets, key=lambda members: _spread(values[members]))
            split = math.floor(values[members] @ np.arange(len(members))) + 1
            less[members[split:]] = upper[members[:split]] = 0
        return [(node.lower, less), (lower, upper)]


def _spread(weights: Floats) -> float:
    """The mean distance of a set's weight from its centre, in positions."""
    positions = np.arange(len(weights))
    return float(weights @ np.abs(positions - weights @ positions))
