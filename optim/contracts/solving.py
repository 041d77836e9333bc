"""Which contracts to offer to whom."""

import time

import numpy as np

from markets.errors import InputError, unknown
from optim.contracts.deals import Deals
from optim.contracts.outcome import Decision, Operation, Proposal, Verdict, proposal
from optim.contracts.problem import Problem
from optim.contracts.selection import Cut, select
from optim.program import Options
from optim.result import Status

METHODS = ("heuristic", "exact")
DEFAULT_GAP = 2e-3


def solve(
    problem: Problem,
    method: str = "heuristic",
    *,
    gap: float = DEFAULT_GAP,
    time_limit: float | None = None,
    node_limit: int | None = None,
    solver: str = "highs",
) -> Proposal:
    """The offers with the least cost to the company, net of the bills that it is paid.

    Args:
        method: `heuristic` (4.3) gives each micro-grid one of its cheapest plans. `exact` (4.4)
            gives it the one among them that suits the company best.
        gap, node_limit, solver: See `optim.solver.Options`.
        time_limit: Seconds, preprocessing included, which is never cut short.
    """
    if method not in METHODS:
        raise InputError(unknown("method", method, METHODS))
    options = Options(gap=gap, time_limit=time_limit, node_limit=node_limit, solver=solver)
    if problem.fleet is not None:
        # Pyomo takes long to load, and a company without units does not need it.
        from optim.contracts.search import Effort, search
    began = time.perf_counter()
    deals = Deals.of(problem)
    preprocessing = time.perf_counter() - began
    if problem.fleet is None:
        verdict = _on_the_spot_market(deals, method == "exact")
    else:
        verdict = search(deals, method == "exact", Effort(options, began))
    return proposal(deals, verdict, time.perf_counter() - began, preprocessing)


def _on_the_spot_market(deals: Deals, optimistic: bool) -> Verdict:
    """Every MW costs its price, so one linear function is each scenario's exact cost."""
    problem = deals.problem
    prices = problem.spot_prices * problem.period_hours
    loads = np.array(
        [
            [deal.best_plan(s, row) if optimistic else deal.net_load[s] for deal in deals.deals]
            for s, row in enumerate(prices)
        ]
    ).reshape(problem.scenarios, len(deals), problem.periods)
    slopes = np.einsum("sdt,st->sd", loads, prices) - deals.bills
    selected = select(deals, [Cut((prices * problem.demand).sum(axis=1), slopes)])
    assert selected is not None  # without limits there always is a choice
    taken, bound = selected
    purchases = problem.demand + loads[:, taken].sum(axis=1)
    operations = [
        Operation(float(row @ bought), None, load[taken], bought)
        for row, bought, load in zip(prices, purchases, loads, strict=True)
    ]
    return Verdict(Status.OPTIMAL, Decision(taken, operations), bound)
