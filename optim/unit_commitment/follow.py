"""Delivery: a feasible schedule that follows what was sold, imbalance first and cost second."""

import time
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from markets.arrays import Floats, Ints
from markets.errors import InputError
from optim.result import Result, Status
from optim.unit_commitment.dynamic import no_schedule, spread
from optim.unit_commitment.dynamic_kernel import schedule_all
from optim.unit_commitment.dynamic_tables import Tables, tabulate
from optim.unit_commitment.fleet import Fleet, Schedule
from optim.unit_commitment.follow_moves import Duty
from optim.unit_commitment.follow_search import improve
from optim.unit_commitment.unit import Unit

__all__ = ["Delivery", "follow"]

_PENALTY = 1e8
"""Per MWh of imbalance: a kWh outweighs a start, and rounding stays far below a cent."""
_REPAIR_MOVES = 200
_POLISH_MOVES = 40


@dataclass(frozen=True, kw_only=True, eq=False)
class Delivery(Result):
    """The objective is the horizon's cost, less the value of the output after the periods sold.

    Attributes:
        schedule: Over the whole horizon, within every limit.
        imbalance: Zone × period sold: MW produced less MW owed.
    """

    schedule: Schedule
    imbalance: Floats


def follow(
    fleet: Fleet,
    sold: ArrayLike,
    prices: ArrayLike,
    *,
    start: Schedule | None = None,
    effort: float = 1.0,
) -> Delivery:
    """Schedule `fleet` to produce what it owes, as closely as a local search can.

    Args:
        sold: Zone × period: net MW owed in the first periods, rows as `fleet.parameters.zones`.
        prices: Zone × horizon: what output is worth per MWh in the periods after those.
        start: A schedule to begin from, over at least the periods sold. It may be infeasible. If
            it obeys the limits of the whole horizon and meets `sold`, no imbalance results.
        effort: Scales the number of moves that the search may make beyond its first descent.

    Raises:
        InputError: If a unit has no feasible schedule at all; see `reach.tripped`.
    """
    _compile()
    return _follow(fleet, sold, prices, start, effort)


def _follow(
    fleet: Fleet, sold: ArrayLike, prices: ArrayLike, start: Schedule | None, effort: float
) -> Delivery:
    began, units = time.perf_counter(), fleet.parameters
    sold = _checked_sales(fleet, sold)
    prices = spread("prices", prices, (len(sold), fleet.periods), "zone × period")
    tables, owed = tabulate(fleet), sold.shape[1]
    schedule = _nearest_feasible(fleet, tables, _target(fleet, start, owed), prices)
    cost, imbalance = 0.0, -sold
    for zone in range(len(sold)):
        members = np.flatnonzero(units.zone_index == zone)
        duty = _duty(tables, members, sold[zone], prices[zone])
        repair, polish = int(effort * _REPAIR_MOVES), int(effort * _POLISH_MOVES)
        cost += improve(tables, duty, schedule.on, schedule.output, repair, polish)
        imbalance[zone] += schedule.output[members, :owed].sum(axis=0)
    return Delivery(
        status=Status.FEASIBLE,
        objective=cost * units.period_hours,
        bound=None,
        seconds=time.perf_counter() - began,
        schedule=schedule,
        imbalance=imbalance,
    )


def _checked_sales(fleet: Fleet, sold: ArrayLike) -> Floats:
    shape, zones = np.shape(sold), len(fleet.parameters.zones)
    if len(shape) != 2 or shape[0] != zones or not 0 < shape[1] <= fleet.periods:
        raise InputError(
            f"sold has shape {shape}, not zone × period ({zones}, 1 to {fleet.periods})"
        )
    return spread("sold", sold, shape, "zone × period")


def _target(fleet: Fleet, start: Schedule | None, owed: int) -> Floats:
    """Unit × period sold: the outputs to begin from."""
    shape = (len(fleet.units), owed)
    if start is None:
        return np.zeros(shape)
    return spread("start", start.output[..., :owed], shape, "unit × period")


def _nearest_feasible(fleet: Fleet, tables: Tables, target: Floats, prices: Floats) -> Schedule:
    """Each unit's feasible schedule that is closest to `target`, and then the most profitable."""
    shape, owed = fleet.available.shape, target.shape[1]
    kinks, worth = np.full((*shape, 2), np.inf), np.empty((*shape, 2))
    kinks[:, :owed, 0] = target
    worth[:, :owed] = _PENALTY, -_PENALTY
    worth[:, owed:, 0] = prices[fleet.parameters.zone_index, owed:]
    schedule, profits = Schedule(np.empty(shape, bool), np.empty(shape)), np.empty(shape[0])
    schedule_all(tables, kinks, worth, schedule.on, schedule.output, profits)
    if profits.min() == -np.inf:
        raise InputError(no_schedule(fleet, profits))
    return schedule


def _duty(tables: Tables, members: Ints, sold: Floats, prices: Floats) -> Duty:
    segments = tables.slopes.shape[1]
    costs = tables.extra_cost[members, : len(sold)].T[:, :, None] + tables.slopes[members]
    order = np.ascontiguousarray(costs.reshape(len(sold), -1).argsort(axis=1, kind="stable"))
    by_cost = members[costs[0, :, 0].argsort(kind="stable")]
    return Duty(by_cost, sold, prices, members[order // segments], order % segments, _PENALTY)


@cache
def _compile() -> None:
    """Compile or load the kernels before any clock starts."""
    fleet = Fleet.of([Unit(name="unit", zone="zone", p_max=1, linear_cost=0)], 1)
    _follow(fleet, [[0.0]], 0.0, None, 0.0)
