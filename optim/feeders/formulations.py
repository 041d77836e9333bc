"""The thesis's formulations in Pyomo: vertex (3.2.2), layered and layered relaxed (3.2.3)."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

import networkx as nx
import numpy as np
import pyomo.environ as pyo

from markets.arrays import Ints
from optim.feeders.layers import Reduction, layered_graph
from optim.feeders.problem import Problem
from optim.feeders.progress import Progress
from optim.result import Status
from optim.solver import ModelSolver, Solution

Cut = tuple[int, int, Sequence[int]]
"""A customer, a feeder, and the customers of which the feeder needs one to supply it."""


def solve_layered(progress: Progress, *, relaxed: bool, reductions: Reduction) -> Status:
    """LF, (3.9)-(3.14), or with `relaxed` LFR, (3.15)-(3.22); with losses, (3.24)."""
    problem = progress.problem
    graphs = [layered_graph(problem, [j], reductions) for j in problem.feeders]
    depths = defaultdict(list)
    for j, layers in enumerate(graphs):
        for i, d in layers:
            depths[i, j].append(d)

    model = pyo.ConcreteModel()
    nodes = [(i, j, d) for (i, j), own in depths.items() for d in own]
    model.at = at = pyo.Var(nodes, domain=pyo.UnitInterval if relaxed else pyo.Binary)
    supplied = {(i, j): sum(at[i, j, d] for d in own) for (i, j), own in depths.items()}
    if relaxed:
        model.serves = pyo.Var(list(depths), domain=pyo.Binary)
        model.at_one_distance = pyo.Constraint(
            list(depths), rule=lambda m, i, j: m.serves[i, j] == supplied[i, j]
        )
    serves = dict(model.serves.items()) if relaxed else supplied
    model.connected = pyo.Constraint(
        [(i, j, d) for i, j, d in nodes if graphs[j][i, d]],
        rule=lambda _, i, j, d: at[i, j, d] <= sum(at[k, j, e] for k, e in graphs[j][i, d]),
    )
    weight = serves
    if problem.has_losses:
        weight = {
            (i, j): sum(problem.factor[d] * at[i, j, d] for d in own)
            for (i, j), own in depths.items()
        }
    _add_margins(model, problem, serves, weight)

    found = _solve(ModelSolver(model), progress)
    if found.values is not None:
        progress.offer(_assignment(problem, serves))
    return found.status


def solve_vertex(progress: Progress) -> Status:
    """VF, (3.1)-(3.8): solve, add the connectivity and distance cuts violated, solve again."""
    problem, model = progress.problem, pyo.ConcreteModel()
    pairs = [(i, j) for j, reach in enumerate(problem.reach) for i in reach]
    model.serves = pyo.Var(pairs, domain=pyo.Binary)
    serves = dict(model.serves.items())
    _add_margins(model, problem, serves, serves)
    model.cuts = pyo.ConstraintList()
    solver, separator, cuts = ModelSolver(model), _Separator(problem), list(_layer_cuts(problem))
    while True:
        for i, j, needed in cuts:
            model.cuts.add(serves[i, j] <= sum(serves[k, j] for k in needed if (k, j) in serves))
        found = _solve(solver, progress)
        if found.values is None:
            return found.status
        owner = _assignment(problem, serves)
        if not (cuts := list(separator.cuts(owner))):
            progress.offer(owner)
            return found.status
        if status := progress.status:
            return status


def _add_margins(model: Any, problem: Problem, serves: dict, weight: dict) -> None:
    """One feeder for each customer, and the least margin as the objective."""
    choices, loads = defaultdict(list), defaultdict(list)
    for (i, j), variable in serves.items():
        choices[i].append(variable)
        loads[j].append(problem.demand[i] / problem.quantum * weight[i, j])
    model.margin = pyo.Var()
    model.one_feeder = pyo.Constraint(problem.customers, rule=lambda _, i: sum(choices[i]) == 1)
    model.least_margin = pyo.Constraint(
        problem.feeders,
        rule=lambda m, j: problem.capacity[j] / problem.quantum - sum(loads[j]) >= m.margin,
    )
    model.objective = pyo.Objective(expr=model.margin, sense=pyo.maximize)


def _solve(solver: ModelSolver, progress: Progress) -> Solution:
    found = solver.solve(progress.left())
    progress.nodes += max(found.nodes, 1)
    if found.bound is not None:
        progress.limit_to(found.bound * progress.problem.quantum)
    return found


def _assignment(problem: Problem, serves: dict) -> Ints:
    owner = np.arange(len(problem.names))
    for (i, j), chosen in serves.items():
        if pyo.value(chosen) > 0.5:
            owner[i] = j
    return owner


def _layer_cuts(problem: Problem) -> Iterator[Cut]:
    """(3.5): the path to a customer crosses the layer before its own."""
    for j, reach in enumerate(problem.reach):
        longest = {k: max(problem.lines[k].values(), default=0) for k in (j, *reach)}
        for i, d in reach.items():
            if d > longest[j]:
                yield i, j, [k for k, e in reach.items() if e < d <= e + longest[k]]


class _Separator:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.graph = nx.from_dict_of_lists({i: problem.lines[i] for i in problem.customers})
        self.paths_from = cache(lambda i: problem.paths([i], limit=problem.limit))

    def cuts(self, owner: Ints) -> Iterator[Cut]:
        """The connectivity cuts of `owner`, or if it is connected its distance cuts."""
        problem, connected = self.problem, True
        areas = [set(np.flatnonzero(owner == j).tolist()) - {j} for j in problem.feeders]
        trees = [problem.paths([j], area) for j, area in enumerate(areas)]
        for j, (area, tree, reach) in enumerate(zip(areas, trees, problem.reach, strict=True)):
            for island in nx.connected_components(self.graph.subgraph(area - set(tree))):
                connected, i = False, min(sorted(island), key=reach.__getitem__)
                back = self.paths_from(i)
                shore = [k for k in self._beside(island) if k in reach and k in back]
                yield i, j, [k for k in shore if reach[k] + back[k][0] <= problem.limit]
        for j, tree in enumerate(trees if connected else ()):
            for i, (distance, _, previous) in tree.items():
                if distance > problem.limit >= (tree[previous][0] if previous != j else 0):
                    yield i, j, self._beside({j, *tree})

    def _beside(self, vertices: set[int]) -> list[int]:
        return sorted({k for i in vertices for k in self.problem.lines[i]} - vertices)
