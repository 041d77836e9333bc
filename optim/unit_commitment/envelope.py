"""The outputs that a given commitment allows."""

import numpy as np

from markets.arrays import Bools, Floats
from optim.unit_commitment.fleet import Fleet, Schedule


def output_range(fleet: Fleet, on: Bools) -> tuple[Floats, Floats]:
    """Unit × period: the least and greatest output from which every later limit can be kept."""
    data = fleet.parameters
    before = np.column_stack((fleet.state.on, on[:, :-1]))
    after = np.column_stack((on[:, 1:], on[:, -1]))
    low = np.maximum(data.p_min[:, None], fleet.required) * on
    high = np.where(
        before, fleet.available, np.minimum(fleet.available, data.startup_ramp[:, None])
    )
    high = np.where(after, high, np.minimum(high, data.shutdown_ramp[:, None])) * on
    for t in reversed(range(fleet.periods - 1)):
        stays = on[:, t] & after[:, t]
        low[stays, t] = np.maximum(low[:, t], low[:, t + 1] - data.ramp_up)[stays]
        high[stays, t] = np.minimum(high[:, t], high[:, t + 1] + data.ramp_down)[stays]
    return low, high


def within_limits(fleet: Fleet, on: Bools, output: Floats) -> Schedule:
    """Move `output` just inside every limit, which removes what a solver's tolerances leave."""
    data, (low, high) = fleet.parameters, output_range(fleet, on)
    cleaned = np.round(output, 9)
    was_on, previous = fleet.state.on, fleet.state.output
    for t in range(fleet.periods):
        ramped = np.fmin(np.fmax(cleaned[:, t], previous - data.ramp_down), previous + data.ramp_up)
        cleaned[:, t] = np.clip(np.where(was_on, ramped, cleaned[:, t]), low[:, t], high[:, t])
        was_on, previous = on[:, t], cleaned[:, t]
    return Schedule(on, cleaned + 0.0)  # adding zero turns −0 into 0
