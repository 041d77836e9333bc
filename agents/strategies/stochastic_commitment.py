"""Commitment before the bids: which units are worth running against uncertain residual demand."""

from collections.abc import Sequence

import numpy as np

from agents.strategies.stochastic_scenarios import ResidualDemand
from markets.arrays import Bools, Floats
from optim.unit_commitment.dynamic import respond
from optim.unit_commitment.fleet import Fleet, Schedule
from optim.unit_commitment.reach import reachable

_TRIALS = 48
_ROUNDS = 3


def segment_sizes(fleet: Fleet, lowest: Floats, highest: Floats) -> Floats:
    """Unit × segment × period: the MW of each cost segment between `lowest` and `highest`."""
    units = fleet.parameters
    ends = (units.p_min[:, None] + units.widths.cumsum(axis=1))[:, :, None]
    tops = np.minimum(np.maximum(ends, lowest[:, None]), highest[:, None])
    return np.diff(tops, axis=1, prepend=lowest[:, None]).clip(min=0)


def segment_costs(fleet: Fleet, periods: int) -> Floats:
    """Unit × segment × period: the cost per MWh."""
    return fleet.parameters.slopes[:, :, None] + fleet.extra_cost[:, None, :periods]


class _Zone:
    """What a choice of running units in one zone is worth in each of today's periods."""

    def __init__(self, fleet: Fleet, here: Bools, highest: Floats, demand: ResidualDemand) -> None:
        periods = demand.room.shape[1]
        highest = highest[:, :periods] * here[:, None]
        self._minimum = np.minimum(fleet.parameters.p_min[:, None], highest)
        self._minimum_cost = self._minimum * fleet.extra_cost[:, :periods]
        sizes, costs = segment_sizes(fleet, self._minimum, highest), segment_costs(fleet, periods)
        self._step = max(float(highest.sum(axis=0).max()), 1e-6) / _TRIALS
        # Sales are tried at the ends of segments, so wide ones are cut into parts.
        parts = np.ceil(sizes.max(axis=2) / (2 * self._step)).astype(int)
        unit, segment = (index.repeat(parts[parts > 0]) for index in parts.nonzero())
        sizes, costs = sizes[unit, segment] / parts[unit, segment, None], costs[unit, segment]
        order = costs.argsort(axis=0, kind="stable")
        self._unit = unit[order]
        self._sizes = np.take_along_axis(sizes, order, axis=0)
        self._costs = np.take_along_axis(costs, order, axis=0)
        self._prices = demand.price_at(np.arange(_TRIALS + 2, dtype=np.float64) * self._step)
        self._weights = demand.weights
        self._contracted = 0.0 if demand.contracted is None else demand.contracted

    def worth(self, on: Bools) -> Floats:
        """Per hour and before the cost at `p_min`: each scenario's best sale, averaged."""
        periods = np.arange(on.shape[1])
        sizes = self._sizes * on[self._unit, periods]
        sales = np.vstack(((self._minimum * on).sum(axis=0), sizes)).cumsum(axis=0)
        cost = np.vstack(((self._minimum_cost * on).sum(axis=0), sizes * self._costs)).cumsum(
            axis=0
        )
        trial, share = np.divmod(sales / self._step, 1)
        below, above = (self._prices[:, periods, trial.astype(int) + up] for up in (0, 1))
        revenue = (below + share * (above - below)) * (sales - self._contracted)
        return self._weights @ (revenue - cost).max(axis=1)


def commit(
    fleet: Fleet, demands: Sequence[ResidualDemand], prices: Floats, start: Schedule
) -> Bools:
    """Unit × horizon: a commitment that no one unit can improve, or that of three rounds.

    Each unit in turn, dearest first, takes its best schedule given the others'. Today an hour on
    is worth what it adds to the company's expected profit, its effect on the price included.
    After today it earns `prices` (unit × horizon).
    """
    units, today = fleet.parameters, demands[0].room.shape[1]
    highest = reachable(fleet)[1]
    zones = [_Zone(fleet, units.zone_index == z, highest, d) for z, d in enumerate(demands)]
    on = start.on | (units.flexible[:, None] & ~fleet.must_be_off)
    # `respond` pays for output, so being on is paid through the first MW, which all runs make.
    first = np.maximum(units.p_min, 1e-3 * units.p_max + 1e-9)
    kinks = np.broadcast_to(first[:, None, None], (*on.shape, 1))
    marginal = np.repeat(prices[:, :, None], 2, axis=2)
    full_cost = units.base_cost + (units.widths * units.slopes).sum(axis=1)
    dearness = full_cost / np.maximum(units.p_max, 1e-9) + fleet.extra_cost.mean(axis=1)
    turns = [unit for unit in np.argsort(-dearness, kind="stable") if not units.flexible[unit]]
    unchanged = 0
    for unit in turns * _ROUNDS:
        zone, trial = zones[units.zone_index[unit]], on[:, :today].copy()
        trial[unit] = True
        worth = zone.worth(trial)
        trial[unit] = False
        worth -= zone.worth(trial)
        slope, extra = units.slopes[unit, 0], fleet.extra_cost[unit, :today]
        paid = (worth + slope * (first[unit] - units.p_min[unit])) / first[unit] + extra
        marginal[unit, :today] = np.column_stack((paid, np.minimum(paid, slope + extra)))
        schedule = respond(fleet, kinks, marginal).schedule
        assert schedule is not None  # `start` is one
        unchanged = unchanged + 1 if (schedule.on[unit] == on[unit]).all() else 1
        on[unit] = schedule.on[unit]
        if unchanged == len(turns):
            break
    return on
