"""The models that unit commitment solves: a fleet's block, and what is asked of it."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from markets.arrays import Floats
from optim.unit_commitment.block import Commitment, add_commitment
from optim.unit_commitment.fleet import Fleet
from optim.unit_commitment.plant import Term, is_number
from optim.unit_commitment.symmetry import Groups
from optim.unit_commitment.tight import reach_limits


@dataclass(frozen=True, eq=False)
class Load:
    """MW of demand and of spinning reserve in each period, and whether output may exceed demand."""

    demand: Floats
    reserve: Floats
    surplus: bool


def cost_model(
    fleet: Fleet, load: Load | None, formulation: str, groups: Groups | None
) -> tuple[Any, Commitment]:
    """The least cost of meeting `load`, (2.30) and (2.31), or of no duty at all."""
    model, units = fleet_model(fleet, load, formulation, groups)
    model.cost = pyo.Objective(expr=model.units.cost)
    if load is None:
        return model, units
    model.system, model.zero = pyo.ConstraintList(), pyo.Var(bounds=(0, 0))
    tight = formulation == "tight"
    for t, sizes in enumerate(_sizes(model, units) if tight else [[]] * fleet.periods):
        demand, reserve = float(load.demand[t]), float(load.reserve[t])
        output = _by_size(units.output(t), sizes)
        _add(model, demand, output, None if load.surplus else demand)
        if reserve:
            ceiling = _by_size(units.ceiling(t), sizes)
            # Against demand rather than output, this is a knapsack that the solver can cut.
            _add(model, reserve, ceiling - (output if load.surplus else demand))
        if tight and (not reserve or any(not p.offers_reserve or p.slow_up for p in units.plants)):
            _add(model, demand + reserve, _by_size(_capacity(units, t), sizes))
    return model, units


def fleet_model(
    fleet: Fleet, load: Load | None, formulation: str, groups: Groups | None
) -> tuple[Any, Commitment]:
    """A model that holds only the fleet's block, as `units`."""
    model = pyo.ConcreteModel()
    model.units = pyo.Block()
    reserve = load is not None and bool(load.reserve.any())
    return model, add_commitment(model.units, fleet, formulation, reserve=reserve, groups=groups)


def _add(model: Any, lower: float, body: Term, upper: float | None = None) -> None:
    if is_number(body):  # Pyomo takes no constraint without a variable
        body += model.zero
    model.system.add(body == lower if lower == upper else body >= lower)


def _capacity(units: Commitment, t: int) -> Term:
    """The most that the committed units could give: implied, but in integers alone."""
    return pyo.quicksum(p.p_min * p.on[t] + reach_limits(p, t)[0] for p in units.plants)


_Size = tuple[Term, list[Term]]


def _sizes(model: Any, units: Commitment) -> list[list[_Size]]:
    """For each period and size of unit, a variable that counts those on, and their statuses.

    Units of one size that differ a little in cost are nearly symmetric: ruling out one moves the
    relaxation to the next. Cuts and branches on their number do not have that weakness.
    """
    model.number_on = pyo.VarList(domain=pyo.NonNegativeIntegers)
    model.counting = pyo.ConstraintList()
    periods = []
    for t in range(units.fleet.periods):
        statuses, sizes = defaultdict(list), []
        for plant in units.plants:
            if not is_number(plant.on[t]):
                statuses[plant.p_min, plant.p_max].append(plant.on[t])
        for members in statuses.values():
            if len(members) > 1:
                number = model.number_on.add()
                number.bounds = sum(on.lb for on in members), sum(on.ub for on in members)
                model.counting.add(number == sum(members))
                sizes.append((number, members))
        periods.append(sizes)
    return periods


def _by_size(expression: Term, sizes: list[_Size]) -> Term:
    """The same sum, with what the statuses of one size have in common moved to their number."""
    if not sizes:
        return expression
    terms = generate_standard_repn(expression, quadratic=False)
    variables = {id(variable): variable for variable in terms.linear_vars}
    weights = dict(zip(variables, terms.linear_coefs, strict=True))
    for number, members in sizes:
        if (common := min(weights.get(id(on), 0) for on in members)) > 0:
            variables[id(number)], weights[id(number)] = number, common
            for on in members:
                weights[id(on)] -= common
    kept = (weight * variables[key] for key, weight in weights.items() if weight)
    return pyo.quicksum(kept) + terms.constant
