"""The method `auto`: several searches in turn, in rounds of growing effort.

Annealing balances the loads. Groups of feeders bound the optimum where many small customers
could even out the margins. Clause learning decides the rest, and is exact on its own.
"""

from collections.abc import Generator, Iterator
from functools import cache
from itertools import count

import numpy as np

from markets.arrays import Floats, Ints
from optim.feeders.annealing import Annealer
from optim.feeders.clauses import ClauseModel
from optim.feeders.groups import Group, GroupModel, ranked_groups
from optim.feeders.learning import BATCH
from optim.feeders.problem import Problem
from optim.feeders.progress import Progress
from optim.feeders.rebuilding import Rebuilder
from optim.feeders.surplus import Surpluses
from optim.result import Status
from optim.solver import MatrixSolver

_MOVES_PER_CUSTOMER = 200
_GROUP_NODES = 20
_PATIENCE = 100
"""Conflicts for each variable before the whole model first goes to the solver."""
# Annealing has found the assignments, so the solver's time should go to the bound.
_HINTS = dict.fromkeys(
    (
        *("mip_find_analytic_centre", "mip_allow_restart", "mip_heuristic_run_feasibility_jump"),
        *(f"mip_heuristic_run_{name}" for name in ("rins", "rens", "root_reduced_cost")),
    ),
    False,
)


def search(progress: Progress, seed: int) -> Status:
    """Work until `progress` has a status."""
    steps = _Search(progress, seed).steps()
    while not (status := progress.status):
        next(steps)
    return status


@cache
def compile_kernels() -> None:
    """Compile or load the kernels, so that no solve's clock runs meanwhile."""
    lines: tuple[dict[int, int], ...] = ({1: 1}, {})
    problem = Problem((0, 1), np.ones(1), np.array([0.0, 1.0]), lines, 1, None, np.ones(2))
    Annealer(problem, 0, lambda: False).level(1, 0.0, np.inf)
    ClauseModel(problem).reaches(0.0)


class _Search:
    """Its generators pause wherever the search may have finished.

    Attributes:
        seen: The margins of assignments, which show what no group's bound can undercut.
        tightest, total: The group with the best bound, and the most that its margins sum to.
        lightest: An assignment that leaves that group the least load.
    """

    def __init__(self, progress: Progress, seed: int) -> None:
        self.progress, self.problem = progress, progress.problem
        self.annealer = Annealer(self.problem, seed, lambda: progress.status is not None)
        self.surpluses = Surpluses(progress)
        self.rebuilder = Rebuilder(progress, self.surpluses, self.annealer)
        self.seen = [self.problem.margins(self.problem.nearest())]
        self.tried: set[Group] = set()
        self.tightest: Group = tuple(self.problem.feeders)
        self.total = float(self.seen[0].sum())
        self.lightest: Ints | None = None
        self.clauses: ClauseModel | None = None
        self.asked: Floats = np.zeros(0)
        self.patience = _PATIENCE

    def steps(self) -> Iterator[None]:
        progress, annealer = self.progress, self.annealer
        for number in count():
            effort = 1.3 ** min(number, 12)
            moves = int(_MOVES_PER_CUSTOMER * len(self.problem.customers) * effort)
            conflicts = int(BATCH * effort)
            annealer.restart(progress.owner)
            levels = annealer.level(moves, progress.bound, progress.enough)
            self._keep(annealer.best)
            yield
            yield from self._decide(conflicts)
            yield from self._bound(levels, 2)
            if self.lightest is not None and number % 2:
                annealer.restart(self.lightest)
            annealer.lift(2 * moves, progress.enough)
            yield from self._polish(8 * moves)
            annealer.restart(progress.owner)
            means = yield from self._polish(2 * moves)
            notable = annealer.scale / (12 if number % 2 else 5)
            yield from self.surpluses.tighten(self.tightest, self.total, notable, 3 * conflicts)
            for _ in range(3):
                yield from self.rebuilder.attempt(self.tightest, means, moves, 2 * conflicts)
            yield from self._decide(conflicts)
            self._solve_whole()
            yield

    def _keep(self, owner: Ints) -> None:
        self.seen.append(self.progress.offer(owner))

    def _polish(self, moves: int) -> Generator[None, None, Floats]:
        means = self.annealer.polish(moves, self.progress.enough)
        self._keep(self.annealer.best)
        yield
        yield from self._bound(means, 1)
        return means

    def _decide(self, conflicts: int) -> Iterator[None]:
        """Ask for better and better assignments, until there is none or `conflicts` are spent."""
        progress = self.progress
        while conflicts > 0:
            margin = progress.aim
            if self.clauses is None or (
                (self.surpluses.floors(self.clauses.groups, margin) < self.asked).any()
            ):
                self.clauses = ClauseModel.around(self.problem, self.tightest)
            before = progress.nodes
            self.clauses.guide(progress.owner)
            self.asked = self.surpluses.floors(self.clauses.groups, margin)
            answer = progress.ask(self.clauses, self.asked, conflicts)
            conflicts -= progress.nodes - before
            if answer:
                self._keep(self.clauses.assignment())
            elif answer is not None:
                progress.limit_to(margin - self.problem.step)
            yield

    def _bound(self, margins: Floats, most: int) -> Iterator[None]:
        """Bound the optimum by up to `most` of the groups that are low in `margins`."""
        progress, step = self.progress, self.problem.step
        for group in ranked_groups(self.problem, margins):
            known = max(seen[list(group)].mean() for seen in self.seen)
            if group in self.tried or known >= progress.bound or len(group) == 1:
                continue
            self.tried.add(group)
            before = progress.bound
            trial = ClauseModel.apart(self.problem, [group], progress.owner)
            if not trial.reaches(np.array([len(group) * before, -np.inf]), BATCH // 4):
                owner = self._solve([group], progress.value, _GROUP_NODES)
                if progress.bound < before:
                    self.tightest, self.lightest, self.clauses = group, owner, None
                    self.total = len(group) * (progress.bound + step) - step
            yield
            if not (most := most - 1):
                return

    def _solve_whole(self) -> None:
        """Give the solver's cuts a turn where learning has long been fruitless."""
        if self.clauses and self.progress.nodes > self.patience * self.clauses.size:
            groups: list[Group] = [(feeder,) for feeder in self.problem.feeders]
            self._solve(groups, self.progress.better, 10 * self.patience)
            self.patience *= 2

    def _solve(self, groups: list[Group], least: float, nodes: int) -> Ints | None:
        progress, problem = self.progress, self.problem
        model = GroupModel(problem, groups, least, progress.bound)
        found = MatrixSolver(model.program).solve(progress.left(nodes, gap=0.0, hints=_HINTS))
        progress.nodes += max(found.nodes, 1)
        owner = None if found.values is None else model.assignment(found.values)
        if owner is not None:
            self._keep(owner)
        if found.status is Status.INFEASIBLE:
            progress.limit_to(least - problem.step)
        elif found.bound is not None:
            progress.limit_to(max(found.bound * problem.quantum, least - problem.step))
        return owner
