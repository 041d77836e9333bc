"""A fleet as a Pyomo block, for unit commitment and for the models that embed it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from markets.arrays import Floats, Ints
from markets.errors import InputError, unknown
from optim.unit_commitment import classic, constraints, tight
from optim.unit_commitment.envelope import output_range, within_limits
from optim.unit_commitment.fleet import Fleet, Schedule
from optim.unit_commitment.plant import Plant, Term, is_number
from optim.unit_commitment.symmetry import Groups, split_commitment, split_output

FORMULATIONS: dict[str, tuple[Callable[[Plant], None], ...]] = {
    "tight": (
        constraints.production,
        constraints.switching,
        constraints.minimum_times,
        tight.segment_limits,
        tight.ceilings,
        tight.ramps,
        tight.start_costs_by_matching,
    ),
    "uc1": (
        constraints.production,
        constraints.capacity,
        constraints.ramp_up_by_status,
        classic.ramp_down_by_status,
        classic.minimum_times_by_status,
        constraints.start_costs_by_status,
        classic.stop_costs_by_status,
    ),
    "uc2": (
        constraints.production,
        constraints.switching,
        constraints.minimum_times,
        constraints.capacity,
        constraints.ramp_up_by_status,
        classic.ramps_by_switch,
        constraints.start_costs_by_status,
        classic.tightened_capacity,
        classic.tightened_ramp_down,
        classic.tightened_ramp_up,
    ),
}


def add_commitment(
    block: Any,
    fleet: Fleet,
    formulation: str = "tight",
    *,
    reserve: bool = False,
    groups: Groups | None = None,
) -> "Commitment":
    """Fill an empty Pyomo `block` with every rule of `fleet`. It adds no objective.

    The block gets `on[row, t]`, `output[row, t]`, `reserve[row, t]` and `cost`, with positions
    from 0. `cost` is right wherever the objective presses it down.

    Args:
        reserve: Model spinning reserve; without it `block.reserve` is zero.
        groups: `identical_units(fleet)`, for `tight`. A row is then a group and `on` a count.
            Otherwise the rows are the fleet's.
    """
    if formulation not in FORMULATIONS:
        raise InputError(unknown("formulation", formulation, FORMULATIONS))
    groups = groups or [[row] for row in range(len(fleet.units))]
    if formulation != "tight" and len(groups) < len(fleet.units):
        raise InputError(f"formulation {formulation!r} cannot count identical units; use 'tight'")
    with PauseGC():
        index = range(len(groups)), range(fleet.periods)
        block.on = pyo.Var(*index, domain=pyo.NonNegativeIntegers)
        plants = [Plant(block, row, fleet, members, reserve) for row, members in enumerate(groups)]
        for plant in plants:
            for add_group in FORMULATIONS[formulation]:
                add_group(plant)

        def spare(_: Any, row: int, t: int) -> Term:
            plant = plants[row]
            return plant.ceiling[t] - plant.output[t] if plant.offers_reserve else 0.0

        block.output = pyo.Expression(*index, rule=lambda _, row, t: plants[row].output[t])
        block.reserve = pyo.Expression(*index, rule=spare)
        block.cost = pyo.Expression(expr=pyo.quicksum(c for plant in plants for c in plant.costs))
    return Commitment(block, fleet, plants)


@dataclass(frozen=True, eq=False)
class Commitment:
    """The way into and out of a filled block."""

    block: Any
    fleet: Fleet
    plants: list[Plant]

    def output(self, period: int, zone: str | None = None) -> Term:
        """The output of the fleet, or of its units in `zone`, at the position `period`."""
        return pyo.quicksum(plant.output[period] for plant in self._in(zone))

    def ceiling(self, period: int, zone: str | None = None) -> Term:
        """Likewise the output plus the reserve."""
        return pyo.quicksum(plant.ceiling[period] for plant in self._in(zone))

    def schedule(self) -> Schedule:
        """The solution that the variables hold, unit by unit and free of solver noise."""
        shape = self.fleet.available.shape
        on, output = np.zeros(shape, dtype=bool), np.zeros(shape)
        for plant in self.plants:
            if plant.count == 1:
                on[plant.members] = _counts(plant.on)
            else:
                starts, stops = _counts(plant.start), _counts(plant.stop)
                on[plant.members] = split_commitment(self.fleet, plant.members, starts, stops)
        low, high = output_range(self.fleet, on)
        for plant in self.plants:
            rows, total = plant.members, _values(plant.output)
            output[rows] = total if plant.count == 1 else split_output(low[rows], high[rows], total)
        return within_limits(self.fleet, on, output)

    def load(self, schedule: Schedule) -> None:
        """Make the commitment of `schedule` the start of a solve with `warm_start=True`.

        The continuous variables are emptied, for the solver to fill in.
        """
        for variable in self.block.component_data_objects(pyo.Var):
            if not variable.fixed:
                variable.set_value(None)
        change = np.diff(schedule.on.astype(int), prepend=self.fleet.state.on[:, None], axis=1)
        for row, plant in enumerate(self.plants):
            on = [self.block.on[row, t] for t in plant.periods]
            pairs = (on, schedule.on), (plant.start, change > 0), (plant.stop, change < 0)
            for terms, flags in pairs:
                for term, count in zip(terms, flags[plant.members].sum(0).tolist(), strict=False):
                    if not (is_number(term) or term.fixed):
                        term.set_value(min(max(count, term.lb), term.ub))

    def _in(self, zone: str | None) -> list[Plant]:
        units = self.fleet.units
        return [plant for plant in self.plants if zone in (None, units[plant.members[0]].zone)]


def _values(terms: list[Term]) -> Floats:
    return np.array([pyo.value(term) for term in terms], dtype=float)


def _counts(terms: list[Term]) -> Ints:
    return np.rint(_values(terms)).astype(np.int64)
