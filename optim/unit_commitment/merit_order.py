"""Delivery by units that need no commitment: the cheapest first, period by period."""

import numpy as np

from markets.arrays import Floats, Ints
from markets.errors import InputError
from optim.unit_commitment.fleet import Fleet, Schedule

_ROUNDING = 1e-7


def dispatch(fleet: Fleet, sold: Floats) -> Schedule:
    """Meet `sold`, zone × period in MW, at the least running cost, or come as close as possible.

    Every unit must be `parameters.flexible`. The schedule covers the periods of `sold`, which may
    be fewer than the fleet's. A unit comes on when it is first used or forced on, and stays on.
    Of units with equal costs, the earlier row goes first.
    """
    units, periods = fleet.parameters, sold.shape[-1]
    if not units.flexible.all():
        name = units.names[int(units.flexible.argmin())]
        raise InputError(f"unit {name!r} needs commitment, so use `follow` and not a merit order")
    if sold.shape != (len(units.zones), periods) or not 0 < periods <= fleet.periods:
        raise InputError(
            f"sold has shape {sold.shape}, not zone × period "
            f"({len(units.zones)}, 1 to {fleet.periods})"
        )
    least = fleet.required[:, :periods]
    most = np.where(fleet.must_be_off[:, :periods], 0.0, fleet.available[:, :periods])
    owed = np.array(sold, float)
    if least.any():
        np.subtract.at(owed, units.zone_index, least)

    ends = units.widths.cumsum(axis=1)[:, :, None]
    begins = ends - units.widths[:, :, None]
    room = np.maximum(np.minimum(ends, most[:, None]) - np.maximum(begins, least[:, None]), 0.0)
    cost = units.slopes[:, :, None] + fleet.extra_cost[:, None, :periods]
    zone = units.zone_index.repeat(room.shape[1])
    taken = _cheapest_first(zone, cost.reshape(-1, periods), room.reshape(-1, periods), owed)
    output = np.minimum(least + taken.reshape(room.shape).sum(axis=1), most)

    on = (output > 0) | fleet.must_be_on[:, :periods]
    on[:, 0] |= fleet.state.on
    return Schedule(np.logical_or.accumulate(on, axis=1), output)


def _cheapest_first(zone: Ints, cost: Floats, room: Floats, owed: Floats) -> Floats:
    """How much of each step's `room` is taken; both are step × period."""
    order = np.lexsort((cost, np.broadcast_to(zone[:, None], cost.shape)), axis=0)
    steps, zone = np.take_along_axis(room, order, axis=0), np.sort(zone)
    before = steps.cumsum(axis=0) - steps
    left = owed[zone] - (before - before[np.searchsorted(zone, zone)])
    # Rounding must neither start another unit nor keep one short of its capacity.
    used = np.where(left > steps - _ROUNDING, steps, left) * (left > _ROUNDING)
    taken = np.empty(room.shape)
    np.put_along_axis(taken, order, used + 0.0, axis=0)
    return taken
