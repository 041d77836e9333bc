"""What a schedule costs, and the state that it leaves."""

import numpy as np

from markets.arrays import Floats
from optim.unit_commitment.fleet import Fleet, Schedule, State


def running_costs(fleet: Fleet, schedule: Schedule) -> Floats:
    """Unit × period: the cost of being on and producing. The schedule may end early."""
    units, output = fleet.parameters, schedule.output
    cost = schedule.on * units.base_cost[:, None] + output * fleet.extra_cost[:, : output.shape[1]]
    above = output - schedule.on * units.p_min[:, None]
    for width, slope in zip(units.widths.T, units.slopes.T, strict=True):
        used = np.minimum(above, width[:, None])
        cost += used * slope[:, None]
        above -= used
    return cost * units.period_hours


def switching_costs(fleet: Fleet, schedule: Schedule) -> Floats:
    """Unit × period: the cost of starts and stops. The schedule may end early."""
    units, on = fleet.parameters, schedule.on
    cost = np.zeros(on.shape)
    before = np.concatenate((fleet.state.on[:, None], on[:, :-1]), axis=1)
    stopped_at: dict[int, int] = {}
    for unit, period in zip(*np.nonzero(on != before), strict=True):
        if on[unit, period]:
            off_for = period - stopped_at.get(unit, -fleet.periods_in_state[unit])
            step = np.searchsorted(units.start_lags[unit], off_for, side="right") - 1
            cost[unit, period] = units.start_costs[unit, step]
        else:
            stopped_at[unit] = period
            cost[unit, period] = units.shutdown_cost[unit]
    return cost


def state_after(fleet: Fleet, schedule: Schedule) -> State:
    """The state at the end of `schedule`, which may be shorter than the horizon."""
    on, step = schedule.on, fleet.parameters.period_hours
    last = on[:, -1]
    differs = on[:, ::-1] != last[:, None]
    carried = np.abs(fleet.state.hours) * (fleet.state.on == last)
    hours = np.where(differs.any(1), differs.argmax(1) * step, on.shape[1] * step + carried)
    return State(np.where(last, hours, -hours), schedule.output[:, -1].copy())
