"""Branch and cut for the price-cell model, over HiGHS LPs.

HiGHS's own tree can neither separate `CapacityCuts` at its nodes nor be told to decide the large
units first. With both, a few hundred nodes prove what takes it many thousands.
"""

import math
import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from markets.arrays import Bools, Floats, Ints
from optim.compilation import Compiler
from optim.price_maker.branching import PseudoCosts, add_choices
from optim.price_maker.capacity_cuts import CapacityCuts
from optim.price_maker.company import CompanyModel, remaining
from optim.result import Status
from optim.solver import MatrixSolver, Options, Program, Solution
from optim.unit_commitment.symmetry import identical_units

_WHOLE = 1e-6
_ROOT_ROUNDS = 20
_TRIALS = 2
"""Choices of a node whose branches are solved on trial, unless they have been before."""
_SPARE_CUTS = 100
"""New cuts after which the slack ones are dropped."""


class _OutOfTime(Exception):
    pass


class _Node(NamedTuple):
    """A subtree: its parent's bound, the limits of the choices, and how it came about.

    Attributes:
        rounding: The choice last rounded, whether up, and how far.
        decided: For each unit, the (period, state) pairs that branching gave it.
    """

    bound: float
    lower: Floats
    upper: Floats
    rounding: tuple[int, int, float] | None
    decided: dict[int, tuple[tuple[int, int], ...]]


class Tree:
    """The search for more than `profit`.

    Attributes:
        profit, values: The best profit so far, and its solution if the tree found it.
        bound: The least proven limit on the optimum.
    """

    def __init__(self, company: CompanyModel, profit: float, options: Options) -> None:
        self._began, self._options = time.perf_counter(), options
        self._choices, self.compiler = add_choices(company), Compiler(company.model)
        program = self.compiler.program()
        self._solver, self._first_cut = MatrixSolver(program), len(program.row_upper)
        self._row_limit = self._first_cut + _SPARE_CUTS
        self._cuts = CapacityCuts(company, self.compiler.column, len(program.cost))
        self._columns = np.array([self.compiler.column(c.variable) for c in self._choices], int)
        self._costs = PseudoCosts(self._choices)
        self._position = {(c.unit, c.period): index for index, c in enumerate(self._choices)}
        self._twins = _twins(company)
        # A violation below this many MW is not worth a row.
        self._least_violation = 2e-3 * float(company.problem.capacity.sum(0).max())
        limits = program.lower[self._columns], program.upper[self._columns]
        self._root, self._root_program = _Node(math.inf, *limits, None, {}), program
        self.profit, self.bound, self.nodes = profit, math.inf, 0
        self.values: Floats | None = None
        self._pruned = -math.inf

    def tighten(self) -> Program:
        """Cut the root LP; returns the model with the cuts that bind."""
        try:
            root = self._solve(self._root, _ROOT_ROUNDS, self._least_violation / 10)
        except _OutOfTime:
            return self._root_program
        if root.values is not None and root.objective is not None:
            self.bound = root.objective
            self._root = self._root._replace(bound=root.objective)
            self._root_program = self._without_slack_cuts(root.values)
        return self._root_program

    def polish(self, on: Bools, nodes: int) -> None:
        """Search the commitment `on` alone, for a better profit to prune with."""
        lower, upper, pruned = self._root.lower.copy(), self._root.upper.copy(), self._pruned
        for index, choice in enumerate(self._choices):
            if choice.unit >= 0:
                lower[index] = upper[index] = on[choice.unit, choice.period]
        self._explore([self._root._replace(lower=lower, upper=upper)], nodes)
        self._pruned = pruned

    def search(self, nodes: int) -> Status:
        """Explore the whole tree, depth first, for at most `nodes` nodes."""
        waiting = [self._root]
        status = self._explore(waiting, nodes)
        open_bounds = (node.bound for node in waiting)
        self.bound = min(self.bound, max(self.profit, self._pruned, *open_bounds))
        return status

    @property
    def _target(self) -> float:
        """A subtree that cannot beat this is within the gap, even once sales are rounded."""
        return self.profit + max(0.99 * self._options.gap * abs(self.profit), 1e-6)

    def _explore(self, waiting: list[_Node], nodes: int) -> Status:
        last = self.nodes + nodes
        while waiting:
            if self._prunes(waiting[-1].bound):
                waiting.pop()
                continue
            if self.nodes >= last:
                return Status.NODE_LIMIT
            try:
                waiting[-1:] = self._expand(waiting[-1])
            except _OutOfTime:
                return Status.TIME_LIMIT
            self.nodes += 1
        return Status.OPTIMAL

    def _prunes(self, bound: float) -> bool:
        if bound > self._target:
            return False
        self._pruned = max(self._pruned, bound)
        return True

    def _expand(self, node: _Node) -> list[_Node]:
        """The node's children, the likelier last."""
        relaxed = self._solve(node, 1, self._least_violation)
        if node.rounding:
            self._costs.learn(*node.rounding, node.bound - self._worth(relaxed))
        bound, values, reduced = relaxed.objective, relaxed.values, relaxed.reduced_costs
        if bound is None or values is None or reduced is None or self._prunes(bound):
            return []
        if len(self._solver.program.row_upper) > self._row_limit:
            self._solver = MatrixSolver(self._without_slack_cuts(values))
            self._row_limit = len(self._solver.program.row_upper) + _SPARE_CUTS
        chosen = values[self._columns]
        open_choices = np.flatnonzero(np.abs(chosen - chosen.round()) > _WHOLE)
        if not len(open_choices):
            self.profit, self.values = bound, values
            return []
        settled = np.abs(reduced[self._columns]) > bound - self.profit + 1e-3
        lower, upper = (np.where(settled, chosen.round(), side) for side in node[1:3])
        node = _Node(bound, lower, upper, None, node.decided)
        choice = self._select(node, chosen, open_choices)
        children = [self._child(node, choice, chosen[choice], up) for up in (0, 1)]
        children = children if chosen[choice] % 1 > 0.5 else children[::-1]
        return [child for child in children if (child.lower <= child.upper).all()]

    def _select(self, node: _Node, chosen: Floats, open_choices: Ints) -> int:
        costs, fractions, tried = self._costs, chosen[open_choices] % 1, set[tuple[int, float]]()
        for choice in costs.ranked(open_choices, fractions).tolist():
            # The periods of one run share their value, and would all teach the same.
            if (run := (costs.kind[choice], round(chosen[choice], 3))) in tried:
                continue
            if len(tried) == _TRIALS:
                break
            tried.add(run)
            for up in () if costs.known(choice) else (0, 1):
                child = self._child(node, choice, chosen[choice], up)
                feasible = (child.lower <= child.upper).all()
                worth = self._worth(self._solve(child, 0, 0.0)) if feasible else self.profit
                costs.learn(choice, up, abs(up - chosen[choice] % 1), node.bound - worth)
        return int(costs.ranked(open_choices, fractions)[0])

    def _child(self, node: _Node, choice: int, value: float, up: int) -> _Node:
        """Round a choice. Identical units that branching has not told apart go off together:
        if any of them is on, the other child has the same schedule under other names."""
        lower, upper, decided = node.lower.copy(), node.upper.copy(), node.decided.copy()
        (lower if up else upper)[choice] = math.floor(value) + up
        _, _, _, unit, period = self._choices[choice]
        for twin in [] if unit < 0 else [unit] if up else self._twins[unit]:
            if node.decided.get(twin) == node.decided.get(unit):
                decided[twin] = (*decided.get(twin, ()), (period, up))
                upper[self._position[twin, period]] *= up
        return _Node(node.bound, lower, upper, (choice, up, abs(up - value % 1)), decided)

    def _worth(self, relaxed: Solution) -> float:
        return self.profit if relaxed.objective is None else max(relaxed.objective, self.profit)

    def _solve(self, node: _Node, rounds: int, least_violation: float) -> Solution:
        """The node's LP, after at most `rounds` of cuts."""
        solver = self._solver
        solver.set_bounds(self._columns, node.lower, node.upper)
        while True:
            options = remaining(self._options, self._began)
            if options.time_limit == 0:
                raise _OutOfTime
            relaxed = solver.solve(options, relax=True)
            if relaxed.status is Status.TIME_LIMIT:
                raise _OutOfTime
            if not rounds or relaxed.values is None or self._worth(relaxed) <= self._target:
                return relaxed
            rows, limits = self._cuts.violated(relaxed.values, least_violation)
            if not len(limits):
                return relaxed
            solver.add_rows(rows, upper=limits)
            rounds -= 1

    def _without_slack_cuts(self, values: Floats) -> Program:
        program = self._solver.program
        kept = program.matrix @ values > program.row_upper - 1e-3
        kept[: self._first_cut] = True
        limits = {"row_lower": program.row_lower[kept], "row_upper": program.row_upper[kept]}
        limits |= {"lower": program.lower.copy(), "upper": program.upper.copy()}
        return replace(program, matrix=program.matrix[kept], **limits)


def _twins(company: CompanyModel) -> dict[int, list[int]]:
    """For each unit, those that could swap schedules with it; itself included."""
    fleet = company.problem.fleet
    states = np.column_stack((fleet.state.hours, fleet.state.output))
    return {
        unit: [twin for twin in group if np.array_equal(states[twin], states[unit], equal_nan=True)]
        for group in identical_units(fleet, exact=False)
        for unit in group
    }
