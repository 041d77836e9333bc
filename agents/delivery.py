"""Delivery: a company schedules its units for what it sold."""

from dataclasses import dataclass

import numpy as np

from agents.observation import Observation
from agents.strategy import Bid
from markets.arrays import Floats
from optim.result import Result
from optim.unit_commitment.fleet import Fleet, Schedule
from optim.unit_commitment.merit_order import dispatch


@dataclass(frozen=True, eq=False)
class Delivery:
    """One company's day, over the traded periods.

    Attributes:
        fleet: The units as they really were, over the horizon.
        sold, delivered: Zone × period, MW; purchases count as negative sales.
        running_cost, switching_cost: Unit × period.
        solve: How the schedule was found, where that took an optimiser.
        tripped: Units whose limits gave way to an outage that they could not foresee.
    """

    fleet: Fleet
    schedule: Schedule
    sold: Floats
    delivered: Floats
    running_cost: Floats
    switching_cost: Floats
    solve: Result | None
    tripped: tuple[str, ...]

    @property
    def imbalance(self) -> Floats:
        """Zone × period: delivered less sold, MW. Less than a watt is rounding."""
        difference = self.delivered - self.sold
        return np.where(np.abs(difference) < 1e-6, 0.0, difference)


def schedule_units(
    fleet: Fleet, sold: Floats, observation: Observation, bid: Bid, accepted: Floats
) -> tuple[Schedule, Result | None]:
    """Today's schedule for `sold` (the fleet's zones × period), with tomorrow in view."""
    if fleet.parameters.flexible.all():
        return dispatch(fleet, sold), None
    # Numba takes long to load, and flexible fleets do not need it.
    from optim.unit_commitment.follow import follow

    rows = [observation.zones.index(zone) for zone in fleet.parameters.zones]
    start = bid.plan or _as_accepted(fleet, bid, accepted, observation.periods)
    result = follow(fleet, sold, observation.price_forecast[rows], start=start)
    today = slice(observation.periods)
    return Schedule(result.schedule.on[:, today], result.schedule.output[:, today]), result


def _as_accepted(fleet: Fleet, bid: Bid, accepted: Floats, periods: int) -> Schedule | None:
    """Each unit at the volume of the accepted orders that name it, feasible or not."""
    orders, names = bid.orders, fleet.parameters.names
    named = (orders.unit_index >= 0) & orders.is_sell
    if not named.any():
        return None
    row = {name: index for index, name in enumerate(names)}
    rows = np.array([row[name] for name in orders.units])[orders.unit_index[named]]
    output = np.zeros((len(names), periods))
    np.add.at(output, (rows, orders.period[named] - 1), accepted[named])
    return Schedule(output > 0, output)
