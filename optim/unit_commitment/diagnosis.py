"""Why no schedule exists, in words."""

import time
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo

from optim.result import Status
from optim.solver import Options, solve
from optim.unit_commitment.fleet import Fleet
from optim.unit_commitment.reach import reachable
from optim.unit_commitment.search import Effort, minimise
from optim.unit_commitment.symmetry import identical_units
from optim.unit_commitment.system import Load, fleet_model

_MOST_NAMED = 24
_NODES = 50
_NOISE = 1e-7
_MISSES = (
    "demand is short by {} MW",
    "output cannot come down to demand, and is over by {} MW",
    "reserve is short by {} MW",
)
_WEIGHTS = (2.0, 2.0, 1.0)
"""Shedding demand would also free reserve, so missing reserve must be the lesser evil."""


def diagnose(fleet: Fleet, load: Load | None, options: Options) -> str:
    """Name the periods that cannot be served, or else the units that have no schedule."""
    if load and (missed := _out_of_reach(fleet, load) or _closest_schedule(fleet, load, options)):
        return missed
    options = replace(options, time_limit=None, node_limit=None)
    stuck = [
        f"unit {unit.name!r} {_why_stuck(fleet, row)}"
        for row, unit in enumerate(fleet.units)
        if not _has_schedule(fleet.select([row]), options)
    ]
    return _listed(stuck) or "no schedule meets the demand and reserve"


def _out_of_reach(fleet: Fleet, load: Load) -> str:
    """The periods that fail even when taken alone, which needs no solver."""
    lowest, highest = reachable(fleet)
    if (lowest > highest + _NOISE).any():
        return ""
    # Reserve can reach above any output that a unit could go on from.
    capacity = (fleet.available * ~fleet.must_be_off).sum(0)
    misses = []
    for t, (least, most) in enumerate(zip(lowest.sum(0), highest.sum(0), strict=True)):
        demand, reserve = load.demand[t], load.reserve[t]
        amounts = (
            (demand - most, f"the units can give at most {most:.6g}"),
            ((least - demand) * (not load.surplus), f"the units must give {least:.6g}"),
            (min(demand + reserve - capacity[t], reserve), f"all the units have {capacity[t]:.6g}"),
        )
        misses += [
            f"period {t + 1}: {text.format(f'{amount:.6g}')} ({cause} MW)"
            for text, (amount, cause) in zip(_MISSES, amounts, strict=True)
            if amount > _NOISE
        ]
    return f"no schedule is feasible; {_listed(misses)}" if misses else ""


def _closest_schedule(fleet: Fleet, load: Load, options: Options) -> str:
    model, units = fleet_model(fleet, load, "tight", identical_units(fleet))
    model.miss = pyo.Var(range(fleet.periods), range(3), domain=pyo.NonNegativeReals)
    model.system = pyo.ConstraintList()
    for t in range(fleet.periods):
        short, over, no_reserve = (model.miss[t, kind] for kind in range(3))
        output = units.output(t)
        model.system.add(output + short - over == float(load.demand[t]))
        model.system.add(units.ceiling(t) - output + no_reserve >= float(load.reserve[t]))
    weights = np.array(_WEIGHTS) * (1, not load.surplus, 1)
    model.missed = pyo.Objective(expr=sum(weights[k] * v for (_, k), v in model.miss.items()))
    nodes = _NODES if options.solver == "highs" else None
    effort = Effort(replace(options, gap=1e-3, node_limit=nodes), time.perf_counter())
    found = minimise(model, units, effort)
    if found.objective is None:
        return ""
    misses = [
        f"period {t + 1}: " + _MISSES[kind].format(f"{miss.value:.6g}")
        for (t, kind), miss in model.miss.items()
        if weights[kind] and miss.value > _NOISE
    ]
    closest = "the closest" if found.status is Status.OPTIMAL else "the closest found"
    return f"no schedule is feasible; in {closest}, {_listed(misses)}" if misses else ""


def _has_schedule(fleet: Fleet, options: Options) -> bool:
    model, _ = fleet_model(fleet, None, "tight", None)
    model.nothing = pyo.Objective(expr=0.0)
    return solve(model, options).status is not Status.INFEASIBLE


def _why_stuck(fleet: Fleet, row: int) -> str:
    held = fleet.state.on[row] & (np.arange(fleet.periods) < fleet.periods_held[row])
    for t in np.flatnonzero((fleet.must_be_on[row] | held) & fleet.must_be_off[row])[:1]:
        unavailable = fleet.available[row, t] < fleet.units[row].p_min
        cause = "less than p_min is available" if unavailable else "its min_down has not passed"
        return f"must be on in period {t + 1}, when {cause}"
    return (
        "cannot follow its availability and required output from its initial state, "
        "within its ramps and minimum times"
    )


def _listed(items: list[str]) -> str:
    more = [f"and {len(items) - _MOST_NAMED} more"] if len(items) > _MOST_NAMED else []
    return "; ".join(items[:_MOST_NAMED] + more)
