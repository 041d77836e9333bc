"""A price-taker's planned runs as block orders."""

from collections.abc import Iterator

import numpy as np

from agents.observation import Observation
from markets.arrays import Floats
from markets.blocks import Block
from optim.unit_commitment.accounting import running_costs, switching_costs
from optim.unit_commitment.fleet import Schedule


def planned_runs(observation: Observation, plan: Schedule) -> Iterator[tuple[int, Block]]:
    """A unit's row and a block, for each run of `plan` that starts today.

    The block is the planned output until midnight. Its price is what the run costs, start and
    stop included, less what it is expected to earn after midnight; but never less than running
    alone costs today, unless the forecast is below that too.
    """
    fleet, market, today = observation.fleet, observation.market, observation.periods
    units, forecast = fleet.parameters, observation.price_forecast[observation.unit_zones]
    running, switching = running_costs(fleet, plan), switching_costs(fleet, plan)
    energy: Floats = plan.output * market.period_hours
    starts = plan.on & ~np.column_stack((fleet.state.on, plan.on[:, :-1]))
    for unit, first in np.argwhere(starts[:, :today]).tolist():
        end = first + int(np.append(plan.on[unit, first:], False).argmin())
        sold, later = slice(first, min(end, today)), slice(today, max(end, today))
        # A run that the unit cannot decline must not be rejected.
        if fleet.must_be_on[unit, sold].any() or not (volume := energy[unit, sold].sum()):
            continue
        cost = running[unit, first:end].sum() + switching[unit, first : end + 1].sum()
        cost -= float(forecast[unit, later] @ energy[unit, later])
        least = min(running[unit, sold].sum(), float(forecast[unit, sold] @ energy[unit, sold]))
        quantity = np.zeros(today)
        quantity[sold] = plan.output[unit, sold]
        price = float(np.clip(max(cost, least) / volume, market.price_floor, market.price_cap))
        name = f"{units.names[unit]} from period {first + 1}"
        yield unit, Block(name, units.units[unit].zone, "sell", price, quantity.tolist())
