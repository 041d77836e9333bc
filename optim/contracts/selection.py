"""The best deals if each scenario's cost is the greatest of some linear functions of them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from markets.arrays import Bools, Floats
from optim.contracts.deals import Deals
from optim.result import Status
from optim.solver import MatrixSolver, Options, Program

# On a programme this small, HiGHS's heuristics take longer than its branching.
_HINTS = {
    "mip_allow_restart": False,
    **{f"mip_heuristic_run_{name}": False for name in ("feasibility_jump", "rins", "rens")},
    "mip_heuristic_run_root_reduced_cost": False,
}


class Cut(NamedTuple):
    """For each scenario, a lower bound on its cost: `constant + slopes·taken`."""

    constant: Floats
    slopes: Floats

    def at(self, taken: Bools) -> Floats:
        """The bounds for the deals that are `taken`."""
        return self.constant + self.slopes @ taken


class Limits(NamedTuple):
    """What the deals must keep to: `loads·taken ≤ room`."""

    loads: Floats
    room: Floats


def select(
    deals: Deals,
    cuts: list[Cut],
    limits: Limits | None = None,
    gap: float = 0.0,
    node_limit: int | None = None,
) -> tuple[Bools, float] | None:
    """The deals with the least risk measure under `cuts`, and a bound on that measure.

    None if no deals keep to the `limits`.
    """
    risk = deals.problem.risk
    if (
        len(cuts) == 1
        and limits is None
        and (risk.mean_weight == 1 or deals.problem.scenarios == 1)
    ):
        taken = cheapest(deals, risk.probabilities @ cuts[0].slopes)
        return taken, risk.of(cuts[0].at(taken))
    # Measured from a common level, costs are small enough for the solver's tolerances.
    level = float(cuts[0].constant.mean())
    unit = max(float(np.abs(cuts[0].slopes).max(initial=0.0)), 1e-6) / 100
    scaled = [Cut((cut.constant - level) / unit, cut.slopes / unit) for cut in cuts]
    solver = MatrixSolver(replace(_program(deals, scaled), offset=level / unit))
    if limits is not None:
        others = len(solver.program.cost) - len(deals)
        solver.add_rows(np.pad(limits.loads, ((0, 0), (0, others))), upper=limits.room)
    found = solver.solve(Options(gap=gap, node_limit=node_limit, hints=_HINTS))
    if found.values is None and found.status is not Status.INFEASIBLE:
        found = solver.solve(Options(gap=1.0))
    if found.values is None or found.bound is None:
        return None
    return found.values[: len(deals)] > 0.5, found.bound * unit


def cheapest(deals: Deals, costs: Floats) -> Bools:
    """Each micro-grid's deal of least cost, unless it is better to let it go."""
    taken = np.zeros(len(deals), bool)
    for customer, prospect in enumerate(deals.prospects):
        if len(own := np.flatnonzero(deals.owner == customer)):
            best = own[costs[own].argmin()]
            taken[best] = costs[best] < 0 or not prospect.may_leave
    return taken


def _program(deals: Deals, cuts: list[Cut]) -> Program:
    """Columns: the deals, each scenario's cost, its excess over the value at risk, that value."""
    risk, count, scenarios = deals.problem.risk, len(deals), deals.problem.scenarios
    eye, nothing = np.eye(scenarios), np.zeros((scenarios, scenarios + 1))
    one_each = deals.owner == np.arange(len(deals.prospects))[:, None]
    matrix = np.vstack(
        (
            np.pad(one_each, ((0, 0), (0, 2 * scenarios + 1))),
            np.hstack((np.zeros((scenarios, count)), -eye, eye, np.ones((scenarios, 1)))),
            *(np.hstack((-cut.slopes, eye, nothing)) for cut in cuts),
        )
    )
    must_sign = [not prospect.may_leave for prospect in deals.prospects]
    averse, free = 1 - risk.mean_weight, np.full(scenarios, np.inf)
    chances = risk.probabilities / risk.probabilities.sum()
    return Program.of(
        np.r_[np.zeros(count), risk.mean_weight * chances, averse * chances / risk.tail, averse],
        matrix,
        row_lower=np.concatenate((must_sign, np.zeros(scenarios), *(c.constant for c in cuts))),
        row_upper=np.r_[np.ones(len(must_sign)), np.tile(free, len(cuts) + 1)],
        lower=np.r_[np.zeros(count), -free, np.zeros(scenarios), -np.inf],
        upper=np.r_[np.ones(count), free, free, np.inf],
        integer=np.arange(matrix.shape[1]) < count,
    )
