"""Solving a commitment model: the relaxation, a good schedule near it, and then the proof."""

import time
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from markets.arrays import Bools, Floats
from optim.compilation import Compiler
from optim.result import Status
from optim.solver import MatrixSolver, Options, Solution
from optim.unit_commitment.block import Commitment

_NEARBY_NODES = 50
_INTEGRAL = 1e-6
_SMALL = 5000
"""Rows below which presolve, repeated at every restart, costs more than it saves."""
# HiGHS's presolve would substitute the counts of units away (rules 8, 12 and 22), and its probing
# (15, 16 and 20) takes longer than it saves on a model that is already tight.
_HINTS = {
    "presolve_rule_off": sum(1 << rule for rule in (8, 12, 15, 16, 20, 22)),
    "mip_find_analytic_centre": False,
    "mip_heuristic_run_feasibility_jump": False,
}


@dataclass(frozen=True)
class Effort:
    """Options whose time limit runs from `began`, across any number of solves."""

    options: Options
    began: float

    @property
    def seconds(self) -> float:
        """The time spent so far."""
        return time.perf_counter() - self.began

    def left(self, **changes: Any) -> Options:
        """The options for the next solve."""
        limit = self.options.time_limit
        remaining = None if limit is None else max(limit - self.seconds, 0.0)
        return replace(self.options, **{"time_limit": remaining, "hints": _HINTS, **changes})

    def proves(self, cost: float | None, bound: float | None) -> bool:
        """`cost` is within the gap of `bound`."""
        if cost is None or bound is None:
            return False
        return cost - bound <= max(self.options.gap, 1e-9) * abs(cost) + 1e-6


def minimise(
    model: Any,
    units: Commitment,
    effort: Effort,
    start: Bools | None = None,
    bound: float | None = None,
) -> Solution:
    """Solve `model`, and leave the best solution in its variables.

    Args:
        start: Unit × period: a commitment that is good, though perhaps not feasible.
        bound: A bound on the optimum that is already proven.
    """
    search = _Search(model, units, effort, bound)
    status = search.run(start)
    best = search.best
    if best is None or best.values is None:
        bound = None if status is Status.INFEASIBLE else search.bound
        return Solution(status=status, objective=None, bound=bound, seconds=effort.seconds)
    search.compiler.store(best.values)
    return replace(best, status=status, bound=search.bound, seconds=effort.seconds)


class _Search:
    def __init__(self, model: Any, units: Commitment, effort: Effort, bound: float | None) -> None:
        self.compiler, self.units, self.effort = Compiler(model), units, effort
        self.program = self.compiler.program()
        columns = [self.compiler.column(on) for on in units.block.on.values()]
        self.on = np.reshape(columns, (len(units.plants), -1))
        self.bound = bound
        self.best: Solution | None = None

    def run(self, start: Bools | None) -> Status:
        guides: list[Floats] = []
        if start is not None:
            counts = [start[plant.members].sum(0) for plant in self.units.plants]
            guides.append(np.array(counts, float))
            # This is no more than a dispatch, and without it a limit might leave no schedule.
            self._solve_within(guides[0], guides[0], time_limit=None)
        if not self._done() and self.effort.options.solver == "highs":
            relaxed = MatrixSolver(self.program).solve(self.effort.left(hints=None), relax=True)
            if relaxed.status is not Status.OPTIMAL or relaxed.values is None:
                return relaxed.status
            self._raise_bound(relaxed)
            if not self._done():
                self._solve_within(*_neighbourhood([relaxed.values[self.on], *guides]))
        return Status.OPTIMAL if self._done() else self._prove()

    def _solve_within(self, low: Floats, high: Floats, **changes: Any) -> None:
        """Look for a schedule whose statuses lie between `low` and `high`."""
        solver, limits = MatrixSolver(self.program), (self.program.lower, self.program.upper)
        least, most = (limit[self.on] for limit in limits)
        solver.set_bounds(self.on, np.clip(low, least, most), np.clip(high, least, most))
        gap = self.effort.options.gap / 2
        nodes = _NEARBY_NODES if self.effort.options.solver == "highs" else None
        options = self.effort.left(gap=gap, node_limit=nodes, **changes)
        self._keep(solver.solve(options, start=self._start()))

    def _prove(self) -> Status:
        small = self.program.matrix.shape[0] < _SMALL
        options = self.effort.left(hints=_HINTS | {"presolve": "off"} if small else _HINTS)
        found = MatrixSolver(self.program).solve(options, start=self._start())
        self._keep(found)
        self._raise_bound(found)
        return found.status

    def _start(self) -> Floats | None:
        return None if self.best is None else self.best.values

    def _keep(self, found: Solution) -> None:
        cost = None if self.best is None else self.best.objective
        if found.objective is not None and (cost is None or found.objective < cost):
            self.best = found

    def _raise_bound(self, found: Solution) -> None:
        self.bound = max((b for b in (self.bound, found.bound) if b is not None), default=None)

    def _done(self) -> bool:
        return self.best is not None and self.effort.proves(self.best.objective, self.bound)


def _neighbourhood(guides: list[Floats]) -> tuple[Floats, Floats]:
    """The statuses between the guides' roundings, with each switch free to move by a period."""
    padded = np.pad(guides, ((0, 0), (0, 0), (1, 1)), mode="edge")
    near = np.concatenate((padded[:, :, :-2], padded[:, :, 1:-1], padded[:, :, 2:]))
    return np.floor(near.min(0) + _INTEGRAL), np.ceil(near.max(0) - _INTEGRAL)
