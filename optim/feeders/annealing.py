"""The local search: good assignments quickly, and a view of which feeders are short."""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from markets.arrays import Floats, Ints
from optim.feeders.annealing_kernel import Grid, Heat, Trees, anneal
from optim.feeders.problem import Problem

_MOVES_AT_ONCE = 200_000
_WALK = 60


class Annealer:
    """Anneals from one assignment on. The same calls give the same results.

    Attributes:
        best: The best feasible assignment since the last `restart`.
        record: Its least margin.
        scale: A typical customer's demand, of which temperatures are shares.
    """

    def __init__(self, problem: Problem, seed: int, stop: Callable[[], bool]) -> None:
        self.problem, self.grid, self._stop = problem, _grid(problem), stop
        demands = problem.demand[problem.demand > 0]
        self.scale = float(demands.mean()) if len(demands) else 1.0
        self._random = int(np.random.default_rng(seed).integers(1 << 62))
        self.restart(problem.nearest())

    def on(self, problem: Problem, owner: Ints) -> "Annealer":
        """Another search, which starts from the assignment `owner` for `problem`."""
        other = Annealer(problem, self._random, self._stop)
        other.restart(owner)
        return other

    def restart(self, owner: Ints) -> None:
        """Go on from the feasible assignment `owner`."""
        problem, size = self.problem, len(owner)
        margins = problem.margins(owner)
        self.best, self.record = owner.copy(), float(margins.min())
        self._random += 1
        self.trees = Trees(
            np.column_stack((problem.forest(owner), np.zeros((size, 2), np.int64))).copy("C"),
            np.append(problem.capacity - margins, 0.0),
            np.zeros((size, 4), np.int64),
            np.zeros(size, np.int64),
            np.zeros(1 << size.bit_length(), np.int64),
            np.array([0, 0, 0, self._random]),
            np.append(np.ones(len(margins)), self.scale),
            np.zeros((size, 5), np.int64),
            np.zeros(len(margins) + 1),
            np.zeros(len(self.grid.tail) + 1, np.int64),
        )

    def level(self, moves: int, ceiling: float, enough: float) -> Floats:
        """Even out all margins, from a high temperature. Returns their means near the end.

        Feeders that can pass load to each other end at one level, so the lowest levels show
        the groups that limit the optimum.
        """
        scale, target = self.scale, ceiling + 2 * self.scale
        self._run(Heat(3 * scale, 0.4 * scale, target, 0, 0.5 / scale, 0, 0), moves, enough)
        cool = Heat(0.4 * scale, 0.1 * scale, target, 0, 0.5 / scale, 0, 0)
        return self._run(cool, moves // 2, enough)

    def lift(self, moves: int, target: float) -> None:
        """Raise the margins that are below `target`, at the others' cost."""
        scale = self.scale
        heat = Heat(0.4 * scale, 0.08 * scale, target, 1, 0.5 / scale, 0, 0)
        self._run(heat, moves, target)

    def polish(self, moves: int, target: float) -> Floats:
        """Likewise by walks, far below one customer's demand. Returns the mean margins."""
        scale = self.scale
        heat = Heat(0.08 * scale, 0.01 * scale, target, 1, 0.5 / scale, _WALK, 1.5 * scale)
        return self._run(heat, moves // _WALK, target)

    def _run(self, heat: Heat, moves: int, enough: float) -> Floats:
        total = np.zeros(len(self.problem.capacity) + 1)
        parts = math.ceil(max(moves, 1) * max(heat.steps, 1) / _MOVES_AT_ONCE)
        for first, last in pairwise(np.geomspace(heat.first, heat.last, parts + 1)):
            if self.record >= enough or self._stop():
                break
            part = Heat(*map(float, heat._replace(first=first, last=last)))
            self.record = anneal(
                *(self.grid, self.trees, part, moves // parts + 1, self.record),
                *(float(enough), self.best, total),
            )
        return total[:-1] / max(total[-1], 1)


def _grid(problem: Problem) -> Grid:
    arcs = [(tail, *line) for tail, near in enumerate(problem.lines) for line in near.items()]
    arcs += [(head, tail, length) for tail, head, length in arcs if tail in problem.feeders]
    tail, head, length = np.array(sorted(arcs), np.int64).reshape(-1, 3).T.copy()
    choices = np.zeros(len(problem.names), np.int64)
    for reach in problem.reach:
        choices[list(reach)] += 1
    exits = [
        np.flatnonzero(np.isin(tail, list(reach)) & (choices[tail] > 1) & (head != feeder))
        for feeder, reach in enumerate(problem.reach)
    ]
    return Grid(
        np.searchsorted(tail, np.arange(len(problem.names) + 1)),
        *(tail, head, length),
        np.cumsum([0, *map(len, exits)]),
        np.concatenate(exits),
        *(problem.capacity, problem.demand, problem.factor),
    )
