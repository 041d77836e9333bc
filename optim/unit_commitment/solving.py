"""Unit commitment by MILP: the least cost for a demand, and the most profit at given prices."""

import time
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from markets.arrays import Bools, Floats
from markets.errors import InputError
from optim.result import Result, Status
from optim.solver import Options, Solution, SolverError
from optim.unit_commitment.checker import Check, check_schedule
from optim.unit_commitment.diagnosis import diagnose
from optim.unit_commitment.fleet import Fleet, Schedule
from optim.unit_commitment.search import Effort, minimise
from optim.unit_commitment.symmetry import Groups, identical_units
from optim.unit_commitment.system import Load, cost_model

_LARGEST = 1e12


@dataclass(frozen=True, kw_only=True, eq=False)
class CommitmentResult(Result):
    """The objective is the cost or the profit, with quadratic costs taken as chords.

    Attributes:
        schedule: The best schedule found, or None; `message` then says why.
        exact_objective: The schedule's cost or profit with the quadratic costs themselves.
    """

    schedule: Schedule | None = None
    exact_objective: float | None = None


def least_cost(
    fleet: Fleet,
    demand: ArrayLike,
    reserve: ArrayLike = 0.0,
    *,
    surplus: bool = False,
    formulation: str = "tight",
    gap: float = 1e-4,
    time_limit: float | None = None,
    node_limit: int | None = None,
    solver: str = "highs",
    start: Schedule | None = None,
) -> CommitmentResult:
    """The cheapest schedule that meets `demand` and spinning `reserve`, MW in each period.

    Args:
        surplus: Output may exceed demand.
        formulation: "tight", "uc1" or "uc2".
        gap, node_limit, solver: See `optim.solver.Options`.
        time_limit: Seconds, building included.
        start: A schedule of the same units, such as the day before's. It need not be feasible,
            nor have the same number of periods.
    """
    options = Options(gap=gap, time_limit=time_limit, node_limit=node_limit, solver=solver)
    load = Load(_megawatts("demand", demand, fleet), _megawatts("reserve", reserve, fleet), surplus)
    return _solve(fleet, load, formulation, options, start)


def most_profit(
    fleet: Fleet,
    prices: ArrayLike,
    *,
    formulation: str = "tight",
    gap: float = 1e-4,
    time_limit: float | None = None,
    node_limit: int | None = None,
    solver: str = "highs",
    start: Schedule | None = None,
) -> CommitmentResult:
    """The most profitable schedule at `prices` per MWh, by period or unit × period.

    The options are those of `least_cost`. `self_schedule` finds the same optimum far sooner.
    """
    options = Options(gap=gap, time_limit=time_limit, node_limit=node_limit, solver=solver)
    earned = _numbers("prices", prices, fleet.available.shape)
    found = _solve(
        replace(fleet, extra_cost=fleet.extra_cost - earned), None, formulation, options, start
    )
    objective, bound, exact = (
        None if loss is None else 0.0 - loss
        for loss in (found.objective, found.bound, found.exact_objective)
    )
    return replace(found, objective=objective, bound=bound, exact_objective=exact)


def _solve(
    fleet: Fleet, load: Load | None, formulation: str, options: Options, start: Schedule | None
) -> CommitmentResult:
    effort, guide, bound = Effort(options, time.perf_counter()), _guide(fleet, start), None
    candidates: list[tuple[Check, Schedule]] = []
    for groups in _groupings(fleet, formulation):
        model, units = cost_model(fleet, load, formulation, groups)
        found = minimise(model, units, effort, guide, bound)
        if found.objective is None:
            break
        schedule = units.schedule()
        check = _audit(fleet, schedule, load)
        candidates.append((check, schedule))
        as_promised = check.cost <= found.objective + 1e-9 * abs(found.objective) + 1e-6
        if check.feasible and (as_promised or effort.proves(check.cost, found.bound)):
            break
        guide, bound = schedule.on, found.bound
    return _result(found, candidates, effort) or _failure(found, fleet, load, effort, candidates)


def _groupings(fleet: Fleet, formulation: str) -> list[Groups | None]:
    """First count all identical units together. For units with binding ramps that is only a
    relaxation, so if its solution does not split into theirs, take those one by one."""
    if formulation != "tight":
        return [None]
    relaxed, exact = identical_units(fleet, exact=False), identical_units(fleet)
    return [exact] if relaxed == exact else [relaxed, exact]


def _audit(fleet: Fleet, schedule: Schedule, load: Load | None) -> Check:
    if load is None:
        return check_schedule(fleet, schedule)
    demand, reserve = load.demand, load.reserve
    return check_schedule(fleet, schedule, demand=demand, reserve=reserve, surplus=load.surplus)


def _result(
    found: Solution, candidates: list[tuple[Check, Schedule]], effort: Effort
) -> CommitmentResult | None:
    feasible = [pair for pair in candidates if pair[0].feasible]
    if not feasible:
        return None
    check, schedule = min(feasible, key=lambda pair: pair[0].cost)
    return CommitmentResult(
        status=found.status,
        objective=check.cost,
        bound=None if found.bound is None else min(found.bound, check.cost),
        seconds=effort.seconds,
        schedule=schedule,
        exact_objective=check.exact_cost,
    )


def _failure(
    found: Solution,
    fleet: Fleet,
    load: Load | None,
    effort: Effort,
    candidates: list[tuple[Check, Schedule]],
) -> CommitmentResult:
    if found.objective is not None:
        fault = candidates[-1][0].violations[0]
        raise SolverError(f"the solver's schedule is spoilt by rounding: {fault}")
    if found.status is Status.INFEASIBLE:
        message = diagnose(fleet, load, effort.options)
    else:
        message = f"the {found.status.replace('_', ' ')} was hit before any schedule was found"
    return CommitmentResult(
        status=found.status,
        objective=None,
        bound=found.bound,
        seconds=effort.seconds,
        message=message,
    )


def _guide(fleet: Fleet, start: Schedule | None) -> Bools | None:
    """The start's commitment, cut to the horizon or repeated to fill it."""
    if start is None:
        return None
    on = np.asarray(start.on, dtype=bool)
    if on.ndim != 2 or len(on) != len(fleet.units) or not on.size:
        raise InputError(f"start has shape {on.shape}, but there are {len(fleet.units)} units")
    return on[:, np.arange(fleet.periods) % on.shape[1]]


def _megawatts(name: str, values: ArrayLike, fleet: Fleet) -> Floats:
    array = _numbers(name, values, (fleet.periods,))
    for t in np.flatnonzero(array < 0)[:1]:
        raise InputError(f"{name} is {array[t]:g} MW in period {t + 1}; it cannot be negative")
    return array


def _numbers(name: str, values: ArrayLike, shape: tuple[int, ...]) -> Floats:
    array = np.asarray(values, dtype=float)
    if not (np.abs(array) < _LARGEST).all():
        raise InputError(f"{name} holds a value that is not a finite number below {_LARGEST:g}")
    try:
        return np.broadcast_to(array, shape)
    except ValueError:
        raise InputError(f"{name} has shape {array.shape}, but the fleet needs {shape}") from None
