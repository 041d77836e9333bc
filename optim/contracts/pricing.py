"""The LP relaxation of each scenario: the marginal prices of a load, and a schedule near it."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
from numpy.lib.stride_tricks import sliding_window_view

from markets.arrays import Bools, Floats
from optim.compilation import Compiler
from optim.contracts.deals import Deals
from optim.contracts.model import add_scenario
from optim.contracts.outcome import Operation
from optim.contracts.selection import Cut
from optim.result import Status
from optim.solver import MatrixSolver
from optim.unit_commitment.fleet import Fleet
from optim.unit_commitment.search import Effort

_NODES = 20
_PENALTY = 20
"""Missing the load costs this many times the dearest MWh, so that every round has prices."""


class Stopped(Exception):
    """A relaxation is infeasible, or the time is up."""

    def __init__(self, status: Status) -> None:
        self.status = status


class Pricer:
    """Keeps the LPs, so that each load is priced from the last one's basis."""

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

    def rounded(
        self, scenario: int, taken: Bools, enough: float, effort: Effort
    ) -> Operation | None:
        """A schedule near the LP's for the plans of preprocessing; one at a cost of `enough` will
        do. None if there is none nearby."""
        supply, demand = self._without_deals(scenario), self.deals.problem.demand[scenario]
        loads = np.reshape(
            [d.net_load[scenario] for d in self.deals.among(taken)], (-1, len(demand))
        )
        supply.cost(loads.sum(axis=0) + demand - supply.demand, effort)
        operation = supply.rounded(enough, effort)
        return None if operation is None else operation._replace(net_loads=loads)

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
        self._missed = [self._compiler.column(variable) for variable in missed]
        self._on = [self._compiler.column(variable) for variable in model.units.on.values()]
        row = {id(rule): index for index, rule in enumerate(self._compiler.constraints)}
        rules = [*model.balance.items(), *model.spinning.items(), *model.capacity.items()]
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
        self._values = found.values
        if self.scenario.net_loads:
            self._compiler.store(found.values)
        return found.objective, np.bincount(self._periods, found.duals[rows]).astype(float)

    def rounded(self, enough: float, effort: Effort) -> Operation | None:
        """Round the last solution's statuses, let each switch move a period, and miss no load."""
        program, on = self._solver.program, np.reshape(self._on, (-1, len(self.demand)))
        padded = np.pad(self._values[on].round(6), ((0, 0), (1, 1)), mode="edge")
        near, solver = sliding_window_view(padded, 3, axis=1), MatrixSolver(program)
        ends = np.floor(near.min(axis=2)), np.ceil(near.max(axis=2))
        solver.set_bounds(on, *(end.clip(program.lower[on], program.upper[on]) for end in ends))
        solver.set_bounds(self._missed, 0, 0)
        options = effort.left(solver="highs", node_limit=_NODES, gap=effort.options.gap / 2)
        found = solver.solve(replace(options, settings={"objective_target": enough}))
        if found.values is None:
            return None
        self._compiler.store(found.values)
        return self.scenario.operation(np.zeros(0, bool))


def _dearest(fleet: Fleet, spot_prices: Floats) -> float:
    """A generous cost of one more MW for one period, with a start for it."""
    units = fleet.parameters
    fixed = (np.abs(units.base_cost) + units.start_costs[:, -1]) / np.maximum(units.p_max, 1e-3)
    running = np.abs(units.slopes).max() + np.abs(fleet.extra_cost).max()
    return float(max(fixed.max() + running, np.abs(spot_prices).max(), 1.0))
