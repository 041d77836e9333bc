"""Proven optima: the price-cell model, from the heuristic's start."""

import math
import time
from dataclasses import replace

from optim.price_maker.cell_model import CellMarket
from optim.price_maker.cells import MOST_ZONES, price_cells
from optim.price_maker.company import CompanyModel, remaining
from optim.price_maker.equilibrium_model import Equilibrium, Strengthening
from optim.price_maker.fast import fast
from optim.price_maker.outcome import Finding, better
from optim.price_maker.problem import Problem
from optim.price_maker.relaxation import without_idle_units
from optim.price_maker.tree import Tree
from optim.result import Status
from optim.solver import MatrixSolver, Options

_START_EFFORT = 3.0
_POLISH_NODES = 40
_OWN_NODES = 2000
"""Nodes after which the solver's own tree, with its general cuts, takes over."""


def exact(problem: Problem, options: Options) -> Finding:
    """Solve to the gap of `options`."""
    began, problem = time.perf_counter(), without_idle_units(problem)
    known = fast(problem, _START_EFFORT)
    profit = known.decision.profit
    if known.bound is not None and known.bound - profit <= options.gap * abs(profit):
        return known
    if remaining(options, began).time_limit == 0:
        return replace(known, status=Status.TIME_LIMIT)
    return prove(best_model(problem), known, remaining(options, began))


def best_model(problem: Problem) -> CompanyModel:
    """The company with price cells, or with the thesis's model if it is in too many zones."""
    if len(problem.zones) > MOST_ZONES:
        return CompanyModel.of(problem, lambda block: Equilibrium(block, problem, Strengthening()))
    return CompanyModel.of(problem, lambda block: CellMarket(block, problem, price_cells(problem)))


def prove(company: CompanyModel, known: Finding, options: Options) -> Finding:
    """Improve on `known`, which is feasible in the model, until the gap is closed."""
    began, best = time.perf_counter(), known.decision
    tree = Tree(company, best.profit, options)
    program, status = tree.tighten(), Status.NODE_LIMIT
    limit = math.inf if options.node_limit is None else options.node_limit
    if company.market.splits and options.solver == "highs":
        tree.polish(best.schedule.on, int(min(_POLISH_NODES, limit)))
        status = tree.search(int(min(_OWN_NODES, limit - tree.nodes)))
    if tree.values is not None:
        tree.compiler.store(tree.values)
        best = better(company.decision(), best)
    bounds, nodes = [known.bound, tree.bound], tree.nodes
    if status is Status.NODE_LIMIT and nodes < limit:
        company.load(best)
        options = replace(options, node_limit=options.node_limit and options.node_limit - nodes)
        found = MatrixSolver(program).solve(remaining(options, began), start=tree.compiler.values())
        if found.values is not None:
            tree.compiler.store(found.values)
            best = better(company.decision(), best)
        bounds.append(found.bound)
        status = Status.FEASIBLE if found.status is Status.INFEASIBLE else found.status
        nodes += found.nodes
    bound = min(bound for bound in bounds if bound is not None)
    return Finding(best, bound, status, details={"nodes": nodes})
