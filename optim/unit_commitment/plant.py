"""One row of a commitment model: a unit, or several identical ones counted together."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from optim.unit_commitment.fleet import Fleet

Term = Any
"""A Pyomo variable or linear expression, or a number where the data leave no choice."""


class Plant:
    """The data of a row as plain numbers, and its terms by period, which the constraints fill in.

    Attributes:
        count: Units in the row. `on`, `start` and `stop` count them; outputs are their sum.
        on, start, stop: v, y and z of the thesis. `stop[t]` is the first period off.
        segments: δ, by period and segment.
        above: Output above `p_min`.
        output: p.
        ceiling: p̄, the output plus the reserve.
        costs: Terms whose sum is the row's cost.
    """

    def __init__(
        self, block: Any, row: int, fleet: Fleet, members: Sequence[int], reserve: bool
    ) -> None:
        self.block, self.members, self.count = block, list(members), len(members)
        self.periods = range(fleet.periods)
        self.offers_reserve = reserve and fleet.units[members[0]].offers_reserve
        self._read_limits(fleet, members[0])
        self._read_costs(fleet, members[0])
        self._read_state(fleet)
        self.on = self._commitment(fleet, row)
        self.before = [self.initially_on, *self.on[:-1]]
        self.start: list[Term] = []
        self.stop: list[Term] = []
        self.segments: list[list[Term]] = []
        self.above: list[Term] = []
        self.output: list[Term] = []
        self.ceiling: list[Term] = []
        self.costs: list[Term] = []

    def _read_limits(self, fleet: Fleet, unit: int) -> None:
        data = fleet.parameters
        self.p_min, self.p_max = float(data.p_min[unit]), float(data.p_max[unit])
        self.min_up, self.min_down = int(data.min_up[unit]), int(data.min_down[unit])
        self.ramp_up, self.ramp_down = float(data.ramp_up[unit]), float(data.ramp_down[unit])
        self.startup_ramp = float(data.startup_ramp[unit])
        self.shutdown_ramp = float(data.shutdown_ramp[unit])
        self.last_ceiling = min(self.shutdown_ramp + fleet.units[unit].shutdown_reserve, self.p_max)
        self.slow_up = self.ramp_up < self.p_max - self.p_min
        self.slow_down = self.ramp_down < self.p_max - self.p_min
        self.available: list[float] = fleet.available[unit].tolist()
        self.required: list[float] = fleet.required[unit].tolist()

    def _read_costs(self, fleet: Fleet, unit: int) -> None:
        data = fleet.parameters
        self.hours, self.base_cost = data.period_hours, float(data.base_cost[unit])
        self.extra_cost: list[float] = fleet.extra_cost[unit].tolist()
        used = data.widths[unit] > 0
        self.widths: list[float] = data.widths[unit, used].tolist()
        self.slopes: list[float] = data.slopes[unit, used].tolist()
        self.start_lags: list[int] = data.start_lags[unit].tolist()
        self.start_costs: list[float] = data.start_costs[unit].tolist()
        self.shutdown_cost = float(data.shutdown_cost[unit])

    def _read_state(self, fleet: Fleet) -> None:
        was_on, age = fleet.state.on[self.members], fleet.periods_in_state[self.members]
        output, period = fleet.state.output[self.members][was_on], np.arange(fleet.periods)
        self.initially_on = int(was_on.sum())
        self.stopped_at: list[int] = (-age[~was_on]).tolist()
        # An unknown output is taken at whichever end leaves the ramp in question free.
        self.initial_high = float(np.nan_to_num(output, nan=self.p_max).sum())
        self.initial_low = float(np.nan_to_num(output, nan=self.p_min).sum())
        held = fleet.periods_held[self.members, None] > period
        self.held_on: list[int] = held[was_on].sum(0).tolist()
        self.held_off: list[int] = held[~was_on].sum(0).tolist()

    def _commitment(self, fleet: Fleet, row: int) -> list[Term]:
        least = np.maximum(fleet.must_be_on[self.members].sum(0), self.held_on)
        most = self.count - fleet.must_be_off[self.members].sum(0)
        if fleet.parameters.flexible[self.members[0]] and not any(self.start_costs):
            least = np.maximum(least, most)  # being on costs nothing and forbids nothing
        on = []
        for period, (low, high) in enumerate(zip(least.tolist(), most.tolist(), strict=True)):
            self.add("initial_state", low <= high)
            variable = self.block.on[row, period]
            variable.bounds = min(low, high), high
            on.append(high if low >= high else variable)
        return on

    def variable(self, name: str, most: float | None = None, *, integer: bool = False) -> Term:
        """A new variable from 0 to `most`, in the block's list `name`."""
        if (variables := self.block.component(name)) is None:
            domain = pyo.NonNegativeIntegers if integer else pyo.NonNegativeReals
            self.block.add_component(name, variables := pyo.VarList(domain=domain))
        variable = variables.add()
        variable.upper = most
        return variable

    def add(self, name: str, relation: Any) -> None:
        """Add a constraint to the block's list `name`, unless the data already decide it."""
        if relation is True:
            return
        if relation is False:
            relation = self.variable("impossible", 0) >= 1
        if (constraints := self.block.component(name)) is None:
            self.block.add_component(name, constraints := pyo.ConstraintList())
        constraints.add(relation)

    def at_most(self, name: str, left: Term, right: Term) -> None:
        """Add `left ≤ right`, forgiving rounding where both are numbers."""
        decided = is_number(left) and is_number(right)
        self.add(name, left <= right + 1e-9 if decided else left <= right)

    def start_cost(self, periods_off: int) -> float:
        """The cost of a start after `periods_off`."""
        steps = zip(self.start_lags, self.start_costs, strict=True)
        return max(cost for lag, cost in steps if lag <= periods_off)


def is_number(term: Term) -> bool:
    """The term is decided by the data."""
    return isinstance(term, int | float)


def weighted(*pairs: tuple[float, Term]) -> Term:
    """Σ weight · term, without the terms that weigh nothing."""
    return sum(weight * term for weight, term in pairs if weight)
