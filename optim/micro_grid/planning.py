"""A micro-grid's cheapest plan under a contract."""

import time
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from markets.arrays import Floats
from markets.errors import InputError
from optim.micro_grid.contract import Contract
from optim.micro_grid.grid import MicroGrid
from optim.micro_grid.matrices import Matrices
from optim.program import Program
from optim.result import Result, Status
from optim.solver import MatrixSolver, Options, Solution

# Presolve takes longer than these small, sparse programmes do.
_LP = Options(hints={"presolve": "off"})
_MILP = Options(gap=1e-9, node_limit=500)
_MOST_MODES = 500
"""Binaries up to which storages are told apart where wasting energy pays."""
_NOISE = 1e-7


@dataclass(frozen=True, eq=False)
class Flows:
    """What the devices do: MW in each period, and MWh stored at its end.

    Attributes:
        grid: The micro-grid as solved, whose loads and storages are the rows of the arrays.
        elastic, charge, discharge, level: Row × period.
        net_load: What is imported, or exported if negative.
    """

    grid: MicroGrid
    elastic: Floats
    charge: Floats
    discharge: Floats
    level: Floats
    net_load: Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class Plan(Result):
    """The objective is the bill, fee included. Without `flows`, `message` says why."""

    flows: Flows | None = None


class CheapestPlans(NamedTuple):
    """All plans that are as cheap as the best: a programme's solutions, and their map to MW."""

    program: Program
    net_load: Any


class _Found(NamedTuple):
    """A plan for a shape of prices. `excess` is what it may cost too much, at those prices."""

    solution: Solution
    flows: Flows | None
    excess: float = 0.0
    message: str = ""


def plan(
    grid: MicroGrid, contract: Contract, *, aggregate: bool = True, smooth: bool = False
) -> Plan:
    """The cheapest plan of `grid` under `contract`. The options are those of `Planner`."""
    return Planner(grid, aggregate=aggregate, smooth=smooth).plan(contract)


class Planner:
    """Plans one micro-grid under one contract after another, each from the last solution.

    Args:
        aggregate: Merge devices, which leaves the bill as it is. Without it, the rows of a plan
            are those of `grid`.
        smooth: Among equally cheap plans, prefer one whose exchange with the grid is even. Prices
            that differ by less than five millionths of the highest then count as equal.
    """

    def __init__(self, grid: MicroGrid, *, aggregate: bool = True, smooth: bool = False) -> None:
        self.grid, self._aggregate, self._smooth = grid, aggregate, smooth
        self._found: dict[bytes, _Found] = {}

    def plan(self, contract: Contract) -> Plan:
        """The cheapest plan."""
        began = time.perf_counter()
        solution, flows, excess, message = self._find(contract)
        bill = bound = None
        if flows is not None:
            bill = contract.bill(flows.net_load, self.grid.period_hours)
            scale = max(np.abs(contract.buy).max(), np.abs(contract.sell).max()) / 100
            bound = bill - excess * scale * self._matrices.unit * self.grid.period_hours
        return Plan(
            status=solution.status,
            objective=bill,
            bound=bound,
            seconds=time.perf_counter() - began,
            message=message,
            flows=flows,
        )

    def cheapest_plans(self, contract: Contract) -> CheapestPlans:
        """The plans among which a micro-grid is indifferent (4.4d, 4.4e)."""
        if self._smooth:
            return self._indifferent.cheapest_plans(contract)
        found, prices = self._find(contract), contract.relative_prices
        solution, free = found.solution, prices[1] <= 0
        if found.flows is None:
            raise InputError(found.message)
        if free.any() and self.grid.storage.can_waste.any():
            # Wasting energy is then no loss, so only binaries keep it out.
            matrices = self._apart.with_modes(free)
            held = MatrixSolver(matrices.program)
            net_load = found.flows.net_load / matrices.unit
            least = np.where(net_load > 0, *prices) @ net_load
            held.add_rows(matrices.costs(prices)[None], upper=least + _NOISE)
            return CheapestPlans(held.program, matrices.net_load())
        # Complementary slackness: a column with a reduced cost stays at its bound.
        program = self._matrices.program
        assert solution.reduced_costs is not None and solution.values is not None
        pinned = np.abs(solution.reduced_costs) > _NOISE
        lower, upper = (
            np.where(pinned, solution.values, b) for b in (program.lower, program.upper)
        )
        return CheapestPlans(replace(program, lower=lower, upper=upper), self._matrices.net_load())

    @cached_property
    def _matrices(self) -> Matrices:
        grid = self.grid
        if self._aggregate:
            elastic = grid.elastic.merged(grid.period_hours)
            grid = replace(grid, elastic=elastic, storage=grid.storage.merged)
        return Matrices.of(grid, self._smooth)

    @cached_property
    def _apart(self) -> Matrices:
        """With each storage by itself: one may charge while its twin discharges."""
        merged = self._matrices
        return Matrices.of(
            replace(merged.grid, storage=self.grid.storage), self._smooth, merged.unit
        )

    @cached_property
    def _indifferent(self) -> "Planner":
        return Planner(self.grid, aggregate=self._aggregate)

    @cached_property
    def _solver(self) -> MatrixSolver:
        return MatrixSolver(self._matrices.program)

    def _find(self, contract: Contract) -> _Found:
        if len(contract.buy) != self.grid.periods:
            raise InputError(
                f"contract {contract.name!r} has {len(contract.buy)} periods, "
                f"but the micro-grid has {self.grid.periods}"
            )
        if contract.shape not in self._found:
            self._found[contract.shape] = self._solve(contract.relative_prices)
        return self._found[contract.shape]

    def _solve(self, prices: Floats) -> _Found:
        matrices = self._matrices
        cost = matrices.costs(prices)
        self._solver.set_costs(np.arange(len(cost)), cost)
        relaxed = self._solver.solve(_LP)
        if relaxed.values is None:
            cause = "a storage cannot keep within its bounds, or cannot reach its final level"
            return _Found(relaxed, None, message=cause)
        (row, period), values = matrices.store_cells, relaxed.values
        both = np.minimum(values[matrices.charge], values[matrices.discharge]) > _NOISE
        if (both & (prices[1, period] < 0) & matrices.grid.storage.can_waste[row]).any():
            return self._solve_with_modes(prices, relaxed)
        return _Found(relaxed, _flows(matrices, values))

    def _solve_with_modes(self, prices: Floats, relaxed: Solution) -> _Found:
        """Where export has a negative price, the LP would waste energy in a storage."""
        negative, stores = prices[1] < 0, self.grid.storage
        so_far = np.r_[0, negative.cumsum()]
        modes = (so_far[stores.end] - so_far[stores.first]) @ stores.can_waste
        exact = modes <= _MOST_MODES or len(stores.first) == len(self._matrices.grid.storage.first)
        matrices = (self._apart if exact else self._matrices).with_modes(negative)
        found = MatrixSolver(replace(matrices.program, cost=matrices.costs(prices))).solve(_MILP)
        assert relaxed.objective is not None and relaxed.values is not None
        if found.values is None or found.objective is None:
            flows = _flows(self._matrices, relaxed.values)
            load = flows.net_load / matrices.unit
            excess = float(np.where(load > 0, *prices) @ load) - relaxed.objective
            message = "at negative prices the node limit was hit, so the plan is the LP's, mended"
            return _Found(found, flows, excess, message)
        bound = found.bound if exact and found.bound is not None else relaxed.objective
        flows, excess = _flows(matrices, found.values), max(found.objective - bound, 0.0)
        if exact:
            return _Found(found, flows, excess)
        message = "at negative prices, storages that differ only in size were made to act alike"
        return _Found(replace(found, status=Status.FEASIBLE), flows, excess, message)


def _flows(matrices: Matrices, solution: Floats) -> Flows:
    grid, program = matrices.grid, matrices.program
    values = solution.clip(program.lower, program.upper) * matrices.unit
    elastic = np.zeros((len(grid.elastic.first), grid.periods))
    elastic[matrices.load_cells] = values[matrices.elastic]
    charge, discharge, level = np.zeros((3, len(grid.storage.first), grid.periods))
    cells = matrices.store_cells
    # Charging and discharging at once is a mere tie wherever no binary forbids it. Cancelling
    # the two leaves the level as it is, and can only lower the net load.
    efficiency = grid.storage.efficiency[cells.row]
    stored = efficiency * values[matrices.charge] - values[matrices.discharge]
    charge[cells], discharge[cells] = np.maximum(stored, 0) / efficiency, np.maximum(-stored, 0)
    level[cells] = values[matrices.level]
    flexible = elastic.sum(axis=0) + charge.sum(axis=0) - discharge.sum(axis=0)
    net_load = grid.load - grid.solar - grid.wind + flexible
    return Flows(grid, elastic, charge, discharge, level, net_load)
