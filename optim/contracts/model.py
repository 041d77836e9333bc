"""The single-level models (4.3) and (4.4), on top of the unit commitment block."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from markets.arrays import Bools, Floats
from optim.contracts.deals import Deals
from optim.contracts.outcome import Operation
from optim.contracts.problem import Problem
from optim.micro_grid.planning import CheapestPlans
from optim.unit_commitment.block import Commitment, add_commitment
from optim.unit_commitment.checker import check_schedule
from optim.unit_commitment.plant import Term, is_number
from optim.unit_commitment.symmetry import identical_units


@dataclass(frozen=True, eq=False)
class ScenarioBlock:
    """The way out of a filled block.

    Attributes:
        net_loads: By the deal's position: its MW in each period, which are 0 unless it is taken.
    """

    block: Any
    units: Commitment
    net_loads: dict[int, list[Term]]

    def operation(self, taken: Bools) -> Operation:
        """The solution that the variables hold, with the cost of its schedule counted anew."""
        block, schedule = self.block, self.units.schedule()
        cost = check_schedule(self.units.fleet, schedule).cost + pyo.value(block.trade)
        purchases = _values([block.bought[t] - block.sold[t] for t in block.bought])
        return Operation(cost, schedule, self.loads_of(taken), purchases)

    def loads_of(self, taken: Bools) -> Floats:
        """Deal × period: the solution's net loads."""
        loads = [_values(self.net_loads[index]) for index in np.flatnonzero(taken).tolist()]
        return np.reshape(loads, (-1, self.units.fleet.periods))


def add_choice(model: Any, deals: Deals) -> list[Term]:
    """`model.taken` (z): each micro-grid signs at most one deal, or exactly one (4.3e)."""
    model.taken = pyo.Var(range(len(deals)), domain=pyo.Binary)
    model.one_each = pyo.ConstraintList()
    for customer, prospect in enumerate(deals.prospects):
        if own := np.flatnonzero(deals.owner == customer).tolist():
            signed = pyo.quicksum(model.taken[index] for index in own)
            model.one_each.add((int(not prospect.may_leave), signed, 1))
    return list(model.taken.values())


def add_scenario(
    block: Any, deals: Deals, scenario: int, taken: Sequence[Term], optimistic: bool
) -> ScenarioBlock:
    """Fill `block` with one scenario; `block.cost` is X, the cost less the bills.

    Args:
        taken: For each deal a binary variable, or 0 or 1.
        optimistic: Any of a micro-grid's cheapest plans may be used (4.4), not only one (4.3).
    """
    problem, net_loads = deals.problem, {}
    block.plans = pyo.Block(range(len(deals)))
    with PauseGC():
        for index, (deal, signed) in enumerate(zip(deals.deals, taken, strict=True)):
            if is_number(signed) and not signed:
                continue
            if optimistic:
                plans = deal.cheapest_plans[scenario]
                net_loads[index] = _add_plans(block.plans[index], plans, signed)
            else:
                net_loads[index] = [mw * signed for mw in deal.net_load[scenario].tolist()]
        load = [
            demand + pyo.quicksum(loads[t] for loads in net_loads.values())
            for t, demand in enumerate(problem.demand[scenario].tolist())
        ]
        units = _add_supply(block, problem, scenario, load)
    bills = weighted(deals.bills[scenario], taken)
    block.cost = pyo.Expression(expr=block.units.cost + block.trade - bills)
    return ScenarioBlock(block, units, net_loads)


def _add_supply(block: Any, problem: Problem, scenario: int, load: list[Term]) -> Commitment:
    """Meet `load` from the units and the spot market, at `block.units.cost + block.trade` (F)."""
    fleet, spot, periods = problem.fleet, problem.spot, range(problem.periods)
    assert fleet is not None
    reserve, prices = problem.reserve[scenario].tolist(), problem.spot_prices[scenario]
    block.units = pyo.Block()
    units = add_commitment(block.units, fleet, reserve=any(reserve), groups=identical_units(fleet))
    block.bought = pyo.Var(periods, bounds=(0, spot.buy_limit if spot else 0))
    block.sold = pyo.Var(periods, bounds=(0, spot.sell_limit if spot else 0))
    block.spilt = pyo.Var(periods, bounds=(0, None if problem.surplus else 0))
    block.unserved = pyo.Var(periods, bounds=(0, 0))  # only a relaxation opens it
    needed = [
        load[t] - block.bought[t] + block.sold[t] + block.spilt[t] - block.unserved[t]
        for t in periods
    ]
    block.balance = pyo.Constraint(periods, rule=lambda _, t: units.output(t) - needed[t] == 0)
    block.spinning = pyo.Constraint(
        np.flatnonzero(reserve).tolist(),
        rule=lambda _, t: units.ceiling(t) - needed[t] >= reserve[t],
    )
    # Implied by the rest, but a knapsack in the statuses alone, which the solver can cut.
    most = fleet.available[[plant.members[0] for plant in units.plants]]
    block.capacity = pyo.Constraint(
        periods,
        rule=lambda _, t: (
            weighted(most[:, t], list(block.units.on[:, t])) - needed[t] >= reserve[t]
        ),
    )
    spread, hours = spot.spread if spot else 0.0, problem.period_hours
    paid = weighted((prices + spread) * hours, list(block.bought.values()))
    earned = weighted((prices - spread) * hours, list(block.sold.values()))
    block.trade = pyo.Expression(expr=paid - earned)
    return units


def whole_model(deals: Deals, optimistic: bool) -> tuple[Any, list[ScenarioBlock]]:
    """All scenarios at once, under λ·mean + (1 − λ)·CVaR (4.6)."""
    model, risk = pyo.ConcreteModel(), deals.problem.risk
    taken, scenarios = add_choice(model, deals), range(deals.problem.scenarios)
    model.scenario = pyo.Block(scenarios)
    blocks = [add_scenario(model.scenario[s], deals, s, taken, optimistic) for s in scenarios]
    costs, chances = [model.scenario[s].cost for s in scenarios], risk.probabilities
    objective = risk.mean_weight * weighted(chances, costs)
    if risk.mean_weight < 1:
        model.value_at_risk, model.excess = pyo.Var(), pyo.Var(scenarios, bounds=(0, None))
        model.tail = pyo.Constraint(
            scenarios, rule=lambda _, s: model.excess[s] >= costs[s] - model.value_at_risk
        )
        beyond = weighted(chances / chances.sum() / risk.tail, list(model.excess.values()))
        objective += (1 - risk.mean_weight) * (model.value_at_risk + beyond)
    model.objective = pyo.Objective(expr=objective)
    return model, blocks


def chosen_in(model: Any) -> Bools:
    """The deals that a solved model takes."""
    return _values(list(model.taken.values())) > 0.5


def weighted(weights: Floats, terms: Sequence[Term]) -> Term:
    """Σ weight·term."""
    return pyo.quicksum(w * term for w, term in zip(weights.tolist(), terms, strict=True) if w)


def _add_plans(block: Any, plans: CheapestPlans, signed: Term) -> list[Term]:
    """The net load of any of `plans` if `signed` is 1, and none if it is 0.

    Every limit is multiplied by `signed`. Unlike the thesis's big-M products, that is the convex
    hull of signing and not signing.
    """
    program, net_load = plans
    free = np.flatnonzero(program.lower < program.upper)
    room = (program.upper - program.lower)[free].tolist()
    block.above_lower = pyo.Var(range(len(free)), bounds=lambda _, j: (0, room[j]))
    block.rules = pyo.ConstraintList()
    columns = list(block.above_lower.values())
    for variable, most, integer in zip(columns, room, program.integer[free], strict=True):
        if integer:
            variable.domain = pyo.Integers
        if not is_number(signed):
            block.rules.add(variable <= most * signed)
    pinned = program.matrix @ program.lower
    limits = (program.row_lower - pinned).tolist(), (program.row_upper - pinned).tolist()
    for body, least, most in zip(_rows(program.matrix[:, free], columns), *limits, strict=True):
        if not is_number(body):
            block.rules.add(body == most * signed if least == most else body <= most * signed)
    rigid = (net_load @ program.lower).tolist()
    moved = _rows(net_load[:, free], columns)
    return [mw * signed + change for mw, change in zip(rigid, moved, strict=True)]


def _rows(matrix: Any, columns: list[Any]) -> list[Term]:
    return [
        weighted(matrix.data[begin:end], [columns[j] for j in matrix.indices[begin:end]])
        for begin, end in pairwise(matrix.indptr.tolist())
    ]


def _values(terms: list[Term]) -> Floats:
    return np.array([pyo.value(term) for term in terms], dtype=float)
