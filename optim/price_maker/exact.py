"""Proven optima: the price-cell model from the heuristic's start, tightened before it branches."""

import time
from dataclasses import replace

import numpy as np

from optim.compilation import Compiler
from optim.price_maker.capacity_cuts import CapacityCuts
from optim.price_maker.cell_model import CellMarket
from optim.price_maker.cells import MOST_ZONES, price_cells
from optim.price_maker.company import CompanyModel, remaining
from optim.price_maker.equilibrium_model import Equilibrium, Strengthening
from optim.price_maker.fast import fast
from optim.price_maker.outcome import Finding, better
from optim.price_maker.problem import Problem
from optim.price_maker.relaxation import without_idle_units
from optim.result import Status
from optim.solver import MatrixSolver, Options, Program, Solution

_START_EFFORT = 3.0
_CUT_ROUNDS = 20
# The start is nearly always within 0.1% of the optimum, so all the effort goes to the proof.
_SETTINGS = {
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_detect_symmetry": False,
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 0,
}


def exact(problem: Problem, options: Options) -> Finding:
    """Solve to the gap of `options`."""
    began, problem = time.perf_counter(), without_idle_units(problem)
    known = fast(problem, _START_EFFORT)
    if _closed(known, options):
        return known
    return prove(best_model(problem), known, remaining(options, began))


def best_model(problem: Problem) -> CompanyModel:
    """The company with price cells, or with the thesis's model if it is in too many zones."""
    if len(problem.zones) > MOST_ZONES:
        return CompanyModel.of(problem, lambda block: Equilibrium(block, problem, Strengthening()))
    return CompanyModel.of(problem, lambda block: CellMarket(block, problem, price_cells(problem)))


def prove(company: CompanyModel, known: Finding, options: Options) -> Finding:
    """Improve on `known`, which is feasible in the model, until the gap is closed."""
    began, best = time.perf_counter(), known.decision
    company.load(best)
    compiler = Compiler(company.model)
    program, start = compiler.program(), compiler.values()
    solver = MatrixSolver(program)
    cuts = CapacityCuts(company, compiler.column, len(start))
    root = _cut(solver, cuts, remaining(options, began))
    known = replace(known, bound=_least(known.bound, root.bound))
    if _closed(known, options):
        return known
    if options.solver == "highs":
        options = replace(options, settings=_SETTINGS | (options.settings or {}))
    reduced = _reduced(solver.program, len(program.row_upper), root, best.profit)
    found = MatrixSolver(reduced).solve(remaining(options, began), start=start)
    if found.values is not None:
        compiler.store(found.values)
        best = better(company.decision(), best)
    # What the reduction has cut off is no better than the known decision.
    proven = None if found.bound is None else max(found.bound, known.decision.profit)
    status = Status.FEASIBLE if found.status is Status.INFEASIBLE else found.status
    return Finding(best, _least(known.bound, proven), status, details={"nodes": found.nodes})


def _cut(solver: MatrixSolver, cuts: CapacityCuts, options: Options) -> Solution:
    """Solve the LP, add the cuts that it breaks, and solve again."""
    began = time.perf_counter()
    root = solver.solve(options, relax=True)
    for _ in range(_CUT_ROUNDS):
        if root.values is None or root.status is not Status.OPTIMAL:
            break
        rows, limits = cuts.violated(root.values, 0.05)
        if not len(limits):
            break
        solver.add_rows(rows, upper=limits)
        root = solver.solve(remaining(options, began), relax=True)
    return root


def _reduced(program: Program, first_cut: int, root: Solution, profit: float) -> Program:
    """Without slack cuts, and with the binaries fixed whose change would cost more than the gap."""
    if root.duals is None or root.reduced_costs is None or root.values is None or not root.bound:
        return program
    kept = (np.arange(len(root.duals)) < first_cut) | (np.abs(root.duals) > 1e-9)
    fixed = program.integer & (np.abs(root.reduced_costs) > root.bound - profit + 1e-2)
    return replace(
        program,
        matrix=program.matrix[kept],
        row_lower=program.row_lower[kept],
        row_upper=program.row_upper[kept],
        lower=np.where(fixed, root.values.round(), program.lower),
        upper=np.where(fixed, root.values.round(), program.upper),
    )


def _closed(finding: Finding, options: Options) -> bool:
    profit = finding.decision.profit
    return finding.bound is not None and finding.bound - profit <= options.gap * abs(profit)


def _least(*bounds: float | None) -> float | None:
    return min((bound for bound in bounds if bound is not None), default=None)
