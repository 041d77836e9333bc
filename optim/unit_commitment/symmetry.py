"""Identical units as one row with a count, and back again.

Counting is exact for units whose ramps while on do not bind (Knueven, Ostrowski and Watson 2018),
whatever their initial states. For the others it is a relaxation.
"""

from collections import defaultdict

import numpy as np
from scipy.optimize import linear_sum_assignment

from markets.arrays import Bools, Floats, Ints
from optim.unit_commitment.fleet import Fleet

Groups = list[list[int]]


def identical_units(fleet: Fleet, *, exact: bool = True) -> Groups:
    """The fleet's rows, grouped. With `exact`, a unit that cannot be counted stands alone."""
    data = fleet.parameters
    columns = (
        *(data.zone_index, data.p_min, data.p_max, data.min_up, data.min_down, data.ramp_up),
        *(data.ramp_down, data.startup_ramp, data.shutdown_ramp, data.base_cost, data.widths),
        *(data.slopes, data.start_lags, data.start_costs, data.shutdown_cost),
        *(fleet.available, fleet.extra_cost, fleet.must_be_on & data.must_run[:, None]),
        [(unit.offers_reserve, unit.shutdown_reserve) for unit in fleet.units],
    )
    slow = np.minimum(data.ramp_up, data.ramp_down) < data.p_max - data.p_min
    alone = fleet.required.any(1) | (slow & exact)
    groups = defaultdict(list)
    for row, values in enumerate(np.column_stack(columns)):
        groups[row if alone[row] else values.tobytes()].append(row)
    return list(groups.values())


def split_commitment(fleet: Fleet, members: list[int], starts: Ints, stops: Ints) -> Bools:
    """Member × period: who is on, given how many of a group start and stop in each period."""
    min_up = fleet.parameters.min_up[members[0]]
    running, free_at = fleet.state.on[members].copy(), fleet.periods_held[members].copy()
    resting = np.flatnonzero(~running)
    stopped_at = np.concatenate((-fleet.periods_in_state[members][resting], _events(stops)))
    started_at = _events(starts)
    follows = _match(fleet, members[0], started_at, stopped_at)
    stopped = resting.tolist()  # the member behind each of `stopped_at`
    on = np.zeros((len(members), fleet.periods), dtype=bool)
    for period in range(fleet.periods):
        # The latest start stops first: one period on then bears both ramp limits at once.
        free = np.flatnonzero(running & (free_at <= period)).tolist()
        free.sort(key=lambda member: -free_at[member])
        stopped += free[: stops[period]]
        running[free[: stops[period]]] = False
        starting = [stopped[stop] for stop in follows[started_at == period]]
        running[starting], free_at[starting] = True, period + min_up
        on[:, period] = running
    return on


def _events(counts: Ints) -> Ints:
    return np.repeat(np.arange(len(counts)), counts)


def _match(fleet: Fleet, unit: int, started_at: Ints, stopped_at: Ints) -> Ints:
    """For each start the stop that it follows, at the least cost of all starts."""
    data, rest = fleet.parameters, started_at[:, None] - stopped_at
    cost = data.start_costs[unit, np.searchsorted(data.start_lags[unit], rest, side="right") - 1]
    return linear_sum_assignment(np.where(rest >= data.min_down[unit], cost, np.inf))[1]


def split_output(low: Floats, high: Floats, total: Floats) -> Floats:
    """Member × period: `total` shared as evenly as the limits allow, the cheapest way."""
    output = np.empty_like(low)
    for period, wanted in enumerate(total):
        least, most = low[:, period], high[:, period]
        levels = np.union1d(least, most)
        sums = np.clip(levels[:, None], least, most).sum(1)
        output[:, period] = np.clip(np.interp(wanted, sums, levels), least, most)
    return output
