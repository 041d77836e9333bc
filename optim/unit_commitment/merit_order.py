"""Delivery by units that need no commitment: the cheapest first, period by period."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from markets.arrays import Floats, Ints
from markets.errors import InputError
from optim.unit_commitment.fleet import Fleet, Schedule
from optim.unit_commitment.parameters import Parameters

__all__ = ["dispatch"]


def dispatch(fleet: Fleet, sold: Floats) -> Schedule:
    """Meet `sold`, zone × period in MW, at the least running cost, or come as close as possible.

    Every unit must be `parameters.flexible`. The schedule covers the periods of `sold`, which may
    be fewer than the fleet's. A unit comes on when it is first used or forced on, and stays on.
    Of units with equal costs, the earlier row goes first.
    """
    layout, periods = _layout(fleet.parameters), sold.shape[-1]
    if sold.shape != (len(layout.members), periods) or not 0 < periods <= fleet.periods:
        raise InputError(
            f"sold has shape {sold.shape}, not zone × period "
            f"({len(layout.members)}, 1 to {fleet.periods})"
        )
    hours = fleet.state.hours
    was_on = hours > 0
    least, most = fleet.required[:, :periods], fleet.available[:, :periods]
    if np.count_nonzero(hours > layout.rested) > np.count_nonzero(was_on):
        most = np.where(fleet.must_be_off[:, :periods], 0.0, most)
    extra = fleet.extra_cost[:, :periods]
    if len(layout.members) == 1:
        output = _fill(layout, slice(None), least, most, extra, sold[0])
    else:
        output = np.empty(most.shape)
        for rows, owed in zip(layout.members, sold, strict=True):
            output[rows] = _fill(layout, rows, least[rows], most[rows], extra[rows], owed)
    on = output > 0
    on[:, 0] |= was_on
    if layout.any_must_run:
        on |= fleet.must_be_on[:, :periods]
    return Schedule(np.logical_or.accumulate(on, axis=1), output)


@dataclass(frozen=True)
class _Layout:
    """What `dispatch` needs of the constant data.

    Attributes:
        members: The rows of each zone's units.
        rested: The state's `hours` at or below which a unit may start at once.
        slopes, begins, ends: Unit × segment × 1.
    """

    members: tuple[Ints, ...]
    rested: Floats
    any_must_run: bool
    slopes: Floats
    begins: Floats
    ends: Floats


@lru_cache(maxsize=1024)
def _layout(units: Parameters) -> _Layout:
    if not units.flexible.all():
        name = units.names[int(units.flexible.argmin())]
        raise InputError(f"unit {name!r} needs commitment, so use `follow` and not a merit order")
    edges = np.column_stack((units.p_min, units.widths)).cumsum(axis=1)[:, :, None]
    edges[:, -1] = np.inf
    return _Layout(
        tuple(np.flatnonzero(units.zone_index == zone) for zone in range(len(units.zones))),
        -units.min_down * units.period_hours,
        bool(units.must_run.any()),
        units.slopes[:, :, None],
        edges[:, :-1],
        edges[:, 1:],
    )


def _fill(
    layout: _Layout, rows: Ints | slice, least: Floats, most: Floats, extra: Floats, owed: Floats
) -> Floats:
    """The outputs of one zone's units."""
    if len(most) == 1:
        return np.minimum(np.maximum(owed, least), most)
    slopes, owed = layout.slopes[rows], owed - np.add.reduce(least)
    if slopes.shape[1] == 1:
        return np.minimum(least + _cheapest_first(slopes[:, 0] + extra, most - least, owed), most)
    room = np.minimum(layout.ends[rows], most[:, None])
    room = np.maximum(room - np.maximum(layout.begins[rows], least[:, None]), 0.0)
    flat = (-1, len(owed))
    taken = _cheapest_first((slopes + extra[:, None]).reshape(flat), room.reshape(flat), owed)
    return np.minimum(least + taken.reshape(room.shape).sum(axis=1), most)


def _cheapest_first(cost: Floats, room: Floats, owed: Floats) -> Floats:
    """How much of each step's `room` is taken; both are step × period."""
    order = cost.argsort(axis=0, kind="stable")
    order *= len(owed)
    order += np.arange(len(owed))
    steps = room.take(order)
    left = owed - np.add.accumulate(steps) + steps
    # What rounding leaves over must not start another unit.
    left[left < 1e-9] = 0.0
    taken = np.empty(room.shape)
    taken.put(order, np.minimum(left, steps))
    return taken
