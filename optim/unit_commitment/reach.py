"""What units can still do from their state, without optimising anything."""

from dataclasses import replace

import numpy as np

from markets.arrays import Bools, Floats
from optim.unit_commitment.fleet import Fleet, State

_TINY = 1e-9


def reachable(fleet: Fleet) -> tuple[Floats, Floats]:
    """The lowest and highest output, unit × period, between which every feasible schedule lies.

    Each period is taken alone: no one schedule need follow either edge. The edges are attained
    unless required output or a change of availability within the horizon interacts with the
    minimum times; there they may be wider.
    """
    if fleet.parameters.flexible.all():
        return fleet.required, np.where(fleet.must_be_off, 0.0, fleet.available)
    held, descent = _first_run(fleet)
    forced = held | fleet.must_be_on
    lowest = np.maximum(fleet.required, np.where(held, descent, 0.0))
    lowest = np.maximum(lowest, forced * fleet.parameters.p_min[:, None])
    highest = np.minimum(fleet.available, _ascent(fleet, held))
    if (fleet.available != fleet.available[:, :1]).any():
        highest = np.minimum(highest, _around_outages(fleet, held, forced))
    return lowest, np.where(fleet.must_be_off, 0.0, highest)


def tripped(fleet: Fleet) -> tuple[Fleet, tuple[str, ...]]:
    """Ease the state of each unit that an outage or derating leaves without a feasible schedule.

    Such a unit is let off the rest of its `min_up` if that suffices, or else ramps from no
    particular output, or both. Returns the fleet, the same object if no unit trips, and the names.
    """
    units, state = fleet.parameters, fleet.state
    if units.flexible.all():
        return fleet, ()
    exposed = fleet.available.min(axis=1) < np.fmax(state.output, units.p_min)
    if not (exposed & state.on & ~units.flexible).any() or not (stuck := _stuck(fleet)).any():
        return fleet, ()
    served = np.maximum(state.hours, units.min_up * units.period_hours)
    unknown = np.full(len(served), np.nan)
    eased, left = state, stuck
    for hours, output in ((served, state.output), (state.hours, unknown), (served, unknown)):
        eased = State(np.where(left, hours, eased.hours), np.where(left, output, eased.output))
        left = _stuck(replace(fleet, state=eased))
    return replace(fleet, state=eased), tuple(units.names[row] for row in np.flatnonzero(stuck))


def _stuck(fleet: Fleet) -> Bools:
    """Units that cannot come down as fast as their availability does."""
    held, descent = _first_run(fleet)
    too_high = fleet.must_be_off | (descent > fleet.available + _TINY)
    return np.asarray((held & too_high).any(axis=1))


def _first_run(fleet: Fleet) -> tuple[Bools, Floats]:
    """Unit × period: where a unit that begins on cannot have stopped, and its least output."""
    units, state = fleet.parameters, fleet.state
    fallen = state.output[:, None] - units.ramp_down[:, None] * np.arange(fleet.periods + 1)
    too_high_to_stop = fallen[:, :-1] > units.shutdown_ramp[:, None] + _TINY
    held = np.logical_and.accumulate(too_high_to_stop | fleet.must_be_on, axis=1)
    return held & state.on[:, None], np.fmax(fallen[:, 1:], units.p_min[:, None])


def _ascent(fleet: Fleet, held: Bools) -> Floats:
    """The most that the ramps allow: by staying on, or from the earliest start."""
    units, state, periods = fleet.parameters, fleet.state, np.arange(fleet.periods)
    rise = units.ramp_up[:, None]
    staying = np.where(state.on, np.fmin(state.output, units.p_max), -np.inf)[:, None]
    rest = np.where(state.on, held.sum(axis=1), -fleet.periods_in_state) + units.min_down
    since = periods - np.maximum(rest, 0)[:, None]
    starting = np.where(since >= 0, units.startup_ramp[:, None] + rise * since, 0.0)
    return np.maximum(staying + rise * (periods + 1), starting)


def _around_outages(fleet: Fleet, held: Bools, forced: Bools) -> Floats:
    """The most that a unit can give while it comes down for low availability, or back from it."""
    units, periods = fleet.parameters, np.arange(fleet.periods)
    blocked = _blocked(fleet, held)
    # A unit that is free to stop may pass a derating by stopping and starting again.
    free = ~forced.all(axis=1, keepdims=True)

    def after(available: Floats, off: Bools, ramp: Floats, switch: Floats) -> Floats:
        ramp, switch = ramp[:, None], switch[:, None]
        following = np.where(off, switch, np.maximum(available + ramp, free * switch))
        limit = np.full(available.shape, np.inf)
        limit[:, 1:] = (np.minimum.accumulate(following - ramp * periods, axis=1) + ramp * periods)[
            :, :-1
        ]
        return limit

    rising = after(fleet.available, blocked, units.ramp_up, units.startup_ramp)
    falling = after(
        fleet.available[:, ::-1], blocked[:, ::-1], units.ramp_down, units.shutdown_ramp
    )
    return np.where(blocked, 0.0, np.minimum(rising, falling[:, ::-1]))


def _blocked(fleet: Fleet, held: Bools) -> Bools:
    """Unit × period: must be off, resting after an outage, or in a gap too short for `min_up`."""
    units, periods = fleet.parameters, np.arange(fleet.periods)
    first_run = fleet.state.on[:, None] & ~np.logical_or.accumulate(fleet.must_be_off, axis=1)
    rested = np.where(fleet.state.on, held.sum(axis=1) + units.min_down, 0)
    off = fleet.must_be_off | (~first_run & (periods < rested[:, None]))
    previous = np.maximum.accumulate(np.where(off, periods, -1), axis=1)
    coming = np.minimum.accumulate(np.where(off, periods, np.inf)[:, ::-1], axis=1)[:, ::-1]
    return off | (~first_run & (coming - previous - 1 < units.min_up[:, None]))
