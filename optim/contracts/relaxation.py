"""Choosing deals against the LP relaxation of unit commitment, by Benders's decomposition."""

from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo

from markets.arrays import Bools, Floats
from optim.compilation import Compiler
from optim.contracts.deals import Deals
from optim.contracts.model import add_scenario
from optim.contracts.selection import Cut, Limits, cheapest, select
from optim.result import Status
from optim.solver import MatrixSolver
from optim.unit_commitment.fleet import Fleet
from optim.unit_commitment.search import Effort

_ROUNDS = {False: 30, True: 6}
"""At most; a round with the optimistic follower prices every deal's plans, and takes longer."""
_NODES = 100
_PENALTY = 20
"""Missing the load costs this many times the dearest MWh, so that every round has prices."""


class Relaxed(NamedTuple):
    """The best deals found, the cut that is tight at them, and a bound on the optimum."""

    taken: Bools
    cut: Cut
    bound: float


class Stopped(Exception):
    """A relaxation is infeasible, or the time is up."""

    def __init__(self, status: Status) -> None:
        self.status = status


def relax(deals: Deals, optimistic: bool, effort: Effort, start: Bools | None = None) -> Relaxed:
    """Alternate between pricing the chosen deals' load, and choosing at all prices seen so far."""
    risk, pricer = deals.problem.risk, _Pricer(deals, optimistic, effort)
    tolerance = max(effort.options.gap / 5, 1e-7)
    limits = None if optimistic else _capacity_limits(deals)
    taken = cheapest(deals, np.zeros(len(deals))) if start is None else start
    tried: list[tuple[float, Bools, Cut]] = []
    bound = -np.inf
    while len(tried) < _ROUNDS[optimistic]:
        cut = pricer.cut(taken)
        tried.append((risk.of(cut.at(taken)), taken, cut))
        selected = select(deals, [cut for _, _, cut in tried], limits, tolerance / 2, _NODES)
        if selected is None:
            raise Stopped(Status.INFEASIBLE)
        taken, bound = selected
        least = min(value for value, _, _ in tried)
        if least - bound <= tolerance * abs(least) or any((taken == t).all() for _, t, _ in tried):
            break
    _, taken, cut = min(tried, key=lambda trial: trial[0])
    return Relaxed(taken, cut, bound)


def _capacity_limits(deals: Deals) -> Limits | None:
    """No load beyond all units and purchases. Prices alone would take many rounds to show that."""
    problem, fleet = deals.problem, deals.problem.fleet
    if fleet is None or not len(deals):
        return None
    most = (fleet.available * ~fleet.must_be_off).sum(axis=0)
    most = most + (problem.spot.buy_limit if problem.spot else 0.0)
    room = (most - problem.demand - problem.reserve).ravel() + 1e-6
    loads = np.array([deal.net_load.ravel() for deal in deals.deals]).T
    by_customer = (loads[:, deals.owner == owner] for owner in np.unique(deals.owner))
    binding = sum(own.max(axis=1, initial=0.0) for own in by_customer) > room
    # Most periods repeat from day to day.
    rows = np.column_stack((loads, room))[binding]
    rows = rows[np.unique(rows.round(6), axis=0, return_index=True)[1]]
    return Limits(rows[:, :-1], rows[:, -1]) if len(rows) else None


class _Pricer:
    def __init__(self, deals: Deals, optimistic: bool, effort: Effort) -> None:
        self.deals, self.optimistic, self.effort = deals, optimistic, effort
        self._shared: dict[bytes, _Supply] = {}

    def cut(self, taken: Bools) -> Cut:
        """The cost is convex in the load, so its marginal prices bound it for any other deals."""
        deals, constants, slopes = self.deals, [], []
        for s, demand in enumerate(deals.problem.demand):
            if self.optimistic:
                supply = _Supply(deals, s, taken)
                cost, prices = supply.cost(np.zeros(len(demand)), self.effort)
                load = supply.scenario.loads_of(taken).sum(axis=0)
            else:
                supply = self._without_deals(s)
                load = sum((deal.net_load[s] for deal in deals.among(taken)), 0 * demand)
                cost, prices = supply.cost(load + demand - supply.demand, self.effort)
            constants.append(cost - prices @ load)
            slopes.append(deals.serving_costs(s, prices, self.optimistic))
        return Cut(np.array(constants), np.array(slopes))

    def _without_deals(self, scenario: int) -> "_Supply":
        """Scenarios that differ only in their load share one LP."""
        problem = self.deals.problem
        key = problem.spot_prices[scenario].tobytes() + problem.reserve[scenario].tobytes()
        if key not in self._shared:
            self._shared[key] = _Supply(self.deals, scenario, np.zeros(len(self.deals), bool))
        return self._shared[key]


class _Supply:
    """One scenario's LP, in which the micro-grids of the deals `taken` follow the company."""

    def __init__(self, deals: Deals, scenario: int, taken: Bools) -> None:
        problem, model = deals.problem, pyo.ConcreteModel()
        self.demand = problem.demand[scenario]
        self.scenario = add_scenario(model, deals, scenario, (1 * taken).tolist(), optimistic=True)
        missed = [*model.unserved.values(), *(() if problem.surplus else model.spilt.values())]
        for variable in missed:
            variable.setub(None)
        penalty = _PENALTY * _dearest(self.scenario.units.fleet, problem.spot_prices)
        model.objective = pyo.Objective(expr=model.units.cost + model.trade + penalty * sum(missed))
        self._compiler = Compiler(model)
        self._program = self._compiler.program()
        self._solver = MatrixSolver(self._program)
        row = {id(rule): index for index, rule in enumerate(self._compiler.constraints)}
        rules = [*model.balance.items(), *model.spinning.items()]
        self._periods, self._rows = np.array([(t, row[id(rule)]) for t, rule in rules]).T

    def cost(self, more: Floats, effort: Effort) -> tuple[float, Floats]:
        """The cost with `more` MW of load, and its rise per further MW in each period."""
        rows, program, shift = self._rows, self._program, more[self._periods]
        limits = program.row_lower[rows] + shift, program.row_upper[rows] + shift
        self._solver.set_row_bounds(rows, *limits)
        found = self._solver.solve(
            effort.left(hints=None, solver="highs", node_limit=None), relax=True
        )
        if found.duals is None or found.values is None or found.objective is None:
            raise Stopped(found.status)
        if self.scenario.net_loads:
            self._compiler.store(found.values)
        return found.objective, np.bincount(self._periods, found.duals[rows]).astype(float)


def _dearest(fleet: Fleet, spot_prices: Floats) -> float:
    """A generous cost of one more MW for one period, with a start for it."""
    units = fleet.parameters
    fixed = (np.abs(units.base_cost) + units.start_costs[:, -1]) / np.maximum(units.p_max, 1e-3)
    running = np.abs(units.slopes).max() + np.abs(fleet.extra_cost).max()
    return float(max(fixed.max() + running, np.abs(spot_prices).max(), 1.0))
