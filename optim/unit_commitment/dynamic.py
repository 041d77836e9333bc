"""Most profit at given prices. Units then decide alone, each by an exact dynamic programme."""

import time
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from markets.arrays import Floats
from markets.errors import InputError
from optim.result import Result, Status
from optim.unit_commitment.dynamic_kernel import schedule_all
from optim.unit_commitment.dynamic_tables import Tables, plain, tabulate
from optim.unit_commitment.fleet import Fleet, Schedule
from optim.unit_commitment.unit import Unit


@dataclass(frozen=True, kw_only=True, eq=False)
class SelfSchedule(Result):
    """The objective is the fleet's profit.

    Attributes:
        schedule: The best schedule, or None if a unit has no feasible one.
        profits: Each unit's profit; −∞ for a unit without a feasible schedule.
    """

    schedule: Schedule | None
    profits: Floats


def self_schedule(fleet: Fleet, prices: ArrayLike) -> SelfSchedule:
    """The most profitable schedule at `prices` per MWh, which broadcast to unit × period."""
    marginal = spread("prices", prices, fleet.available.shape, "unit × period")[:, :, None]
    return _solve(fleet, np.full(marginal.shape, np.inf), marginal)


def respond(fleet: Fleet, kinks: Floats, marginal: Floats) -> SelfSchedule:
    """`self_schedule` where a unit's revenue is concave and piecewise linear in its own output.

    Args:
        kinks: Unit × period × (piece − 1): the outputs, rising, at which a piece ends.
        marginal: Unit × period × piece: revenue per MWh on each piece, falling. The first piece
            begins at 0 MW with no revenue; the last has no end.
    """
    shape, pieces = fleet.available.shape, np.shape(marginal)[-1]
    marginal = spread("marginal", marginal, (*shape, pieces), "unit × period × piece")
    ends = np.full(marginal.shape, np.inf)
    ends[:, :, :-1] = spread("kinks", kinks, (*shape, pieces - 1), "unit × period × (piece − 1)")
    if (np.diff(ends) < 0).any() or (np.diff(marginal) > 0).any():
        raise InputError("revenue must be concave: kinks may not fall, nor marginal revenue rise")
    return _solve(fleet, ends, marginal)


def spread(name: str, values: ArrayLike, shape: tuple[int, ...], axes: str) -> Floats:
    """Finite `values`, broadcast to a new array of `shape`."""
    given, array = np.asarray(values, dtype=float), np.empty(shape)
    try:
        array[...] = given
    except ValueError:
        raise InputError(f"{name} has shape {given.shape}, not {axes} {shape}") from None
    if not np.isfinite(given).all():
        raise InputError(f"{name} holds a value that is not a finite number")
    return array


def no_schedule(fleet: Fleet, profits: Floats) -> str:
    """Names the units whose profit is −∞."""
    names = (repr(fleet.units[unit].name) for unit in np.flatnonzero(np.isinf(profits)))
    return (
        f"no schedule of {', '.join(names)} meets its availability and required output "
        "within its ramps and minimum times, from its initial state"
    )


def _solve(fleet: Fleet, kinks: Floats, marginal: Floats) -> SelfSchedule:
    _compile()
    began = time.perf_counter()
    schedule, profits = _run(tabulate(fleet), kinks, marginal)
    profits *= fleet.parameters.period_hours
    total = float(profits.sum())
    feasible = total > -np.inf
    return SelfSchedule(
        status=Status.OPTIMAL if feasible else Status.INFEASIBLE,
        objective=total if feasible else None,
        bound=total if feasible else None,
        seconds=time.perf_counter() - began,
        message="" if feasible else no_schedule(fleet, profits),
        schedule=schedule if feasible else None,
        profits=profits,
    )


def _run(tables: Tables, kinks: Floats, marginal: Floats) -> tuple[Schedule, Floats]:
    shape = tables.lowest.shape
    schedule, profits = Schedule(np.empty(shape, bool), np.empty(shape)), np.empty(shape[0])
    schedule_all(tables, plain(kinks), plain(marginal), schedule.on, schedule.output, profits)
    return schedule, profits


@cache
def _compile() -> None:
    """Compile or load the kernel before any clock starts."""
    fleet = Fleet.of([Unit(name="unit", zone="zone", p_max=1, linear_cost=0)], 1)
    _run(tabulate(fleet), np.full((1, 1, 1), np.inf), np.zeros((1, 1, 1)))
