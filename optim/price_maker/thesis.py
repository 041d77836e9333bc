"""The thesis's methods on its own model: BPUC-MILP (6.3), IAD (6.6.2), and both narrowed."""

import math
import time
from dataclasses import replace
from typing import cast

import numpy as np

from markets.arrays import Floats, Ints
from markets.coupling import Grid
from markets.curves import to_quanta
from optim.compilation import Compiler
from optim.price_maker.company import CompanyModel, remaining
from optim.price_maker.equilibrium_model import (
    Equilibrium,
    Strengthening,
    shared_prices,
    zone_prices,
)
from optim.price_maker.narrowing import Narrowing, NarrowingTree
from optim.price_maker.outcome import Decision, Finding, better
from optim.price_maker.problem import Problem
from optim.price_maker.start import repair, start
from optim.result import Status
from optim.solver import MatrixSolver, Options, Solution

_NOISE = 1e-3
"""MW by which a solver's sales may miss a limit of the network."""


def milp(
    problem: Problem, options: Options, strength: Strengthening, narrowing: Narrowing | None = None
) -> Finding:
    """BPUC-MILP from the solution of BP-start, by HiGHS or with `narrowing`."""
    began, best = time.perf_counter(), start(problem).decision
    company = _model(problem, strength)
    found, best = _run(company, best, remaining(options, began), narrowing, merged=False)
    return Finding(best, found.bound, _ending(found), details={"nodes": found.nodes})


def milp_bound(
    problem: Problem, options: Options, strength: Strengthening, whole_prices: bool
) -> Finding:
    """The bound of BPUC-MILP_R, whose units are relaxed, or of the LP; with BP-start's decision."""
    began, best = time.perf_counter(), start(problem).decision
    company = _model(problem, strength)
    compiler = Compiler(company.model)
    program = compiler.program()
    integer = np.zeros_like(program.integer)
    integer[[compiler.column(z) for choice in company.market.choices for z in choice]] = (
        whole_prices
    )
    found = MatrixSolver(replace(program, integer=integer)).solve(remaining(options, began))
    return Finding(best, found.bound, _ending(found), details={"nodes": found.nodes})


def iad(
    problem: Problem, options: Options, strength: Strengthening, narrowing: Narrowing | None = None
) -> Finding:
    """Solve with zones merged, and split groups along full cuts until the network carries it."""
    began, best = time.perf_counter(), start(problem).decision
    groups, iterations, nodes = first_groups(problem, strength.price_elimination), 0, 0
    while True:
        company = _model(problem, strength, groups)
        found, best = _run(company, best, remaining(options, began), narrowing, merged=True)
        iterations, nodes = iterations + 1, nodes + found.nodes
        if found.values is None:
            # The real prices of a known decision give groups that have a solution.
            finer = _refined(groups, problem.market.ranks(best.sales))
        else:
            ranks = cast(Equilibrium, company.market).ranks()
            finer = _refined(groups, full_cuts(problem, company.sales(), ranks))
            best = better(best, repair(problem, company.decision()))
        if found.status is Status.TIME_LIMIT or (finer == groups).all():
            break
        groups = finer
    details = {"iterations": iterations, "groups": float(groups.max(1).mean() + 1), "nodes": nodes}
    return Finding(best, None, _ending(found), details=details)


def first_groups(problem: Problem, eliminate: bool) -> Ints:
    """Period × zone: all zones in one group, less those that can share no price with it."""
    groups = np.zeros(problem.market.curves.shape, np.int64)
    for labels, prices in zip(groups, zone_prices(problem, eliminate), strict=True):
        while not len(shared_prices(prices, zones := np.flatnonzero(labels == labels.max()))):
            # The zones that reach the lowest ceiling stay; the others form the next group.
            ceiling = min(prices[zone][-1] for zone in zones)
            labels[[zone for zone in zones if prices[zone][0] > ceiling]] += 1
    return groups


def full_cuts(problem: Problem, sales: Floats, ranks: Ints) -> Ints:
    """The flow check (6.17). Period × zone: 1 behind a cut that cannot export enough at these
    prices, 2 behind one that cannot import enough, else 0."""
    market, noise = problem.market, to_quanta(_NOISE)
    fixed = market.injection(sales) + market.grid.forced_imports(ranks)
    backwards = Grid(len(market.zones), market.heads, market.tails, market.capacity)
    long = market.grid.balance(ranks, fixed + market.curves.excess(ranks) - noise)[0]
    short = backwards.balance(ranks, -fixed - market.curves.excess(ranks + 1) - noise)[0]
    return long + 2 * short


def _refined(groups: Ints, labels: Ints) -> Ints:
    pairs = groups * (labels.max() + 1) + labels
    return np.array([np.unique(row, return_inverse=True)[1] for row in pairs])


def _model(problem: Problem, strength: Strengthening, groups: Ints | None = None) -> CompanyModel:
    return CompanyModel.of(problem, lambda block: Equilibrium(block, problem, strength, groups))


def _run(
    company: CompanyModel,
    known: Decision,
    options: Options,
    narrowing: Narrowing | None,
    *,
    merged: bool,
) -> tuple[Solution, Decision]:
    """Solve, and leave any solution in the model's variables. Also the best real decision met.

    With `merged` zones a real profit says nothing about the model's, so it cannot prune.
    """
    began, best = time.perf_counter(), known
    company.load(known)
    compiler = Compiler(company.model)
    program, options = compiler.program(), remaining(options, began)

    def visit(values: Floats) -> float:
        """A whole commitment is a decision, whatever the prices that the LP mixes."""
        nonlocal best
        compiler.store(values)
        best = better(best, company.decision())
        return -math.inf if merged else best.profit

    if narrowing is None:
        found = MatrixSolver(program).solve(options, start=compiler.values())
    else:
        sets = [np.array([compiler.column(z) for z in choice]) for choice in company.market.choices]
        cutoff = -math.inf if merged else known.profit
        found = NarrowingTree(program, sets, narrowing, options, cutoff, visit).search()
    if found.values is not None:
        visit(found.values)
    return found, best


def _ending(found: Solution) -> Status:
    stopped = found.status in (Status.TIME_LIMIT, Status.NODE_LIMIT)
    return found.status if stopped else Status.FEASIBLE
