"""The competitive benchmark: every MW at what it costs to produce."""

from typing import Annotated

import numpy as np
from pydantic import ConfigDict, Field
from pydantic.dataclasses import dataclass

from agents.observation import Observation
from agents.strategy import Strategy
from markets.arrays import Floats
from markets.orders import Orders
from optim.unit_commitment.reach import reachable


@dataclass(frozen=True, config=ConfigDict(extra="forbid", allow_inf_nan=False))
class MarginalCost(Strategy):
    """Offer each segment of each unit's cost curve at its marginal cost.

    Start and no-load costs are not bid. Output that a unit cannot reach from its state is not
    offered, and output that it cannot avoid is offered at the price floor.

    Attributes:
        markup: The share of its size by which each cost is raised; 0.1 is 10%.
    """

    markup: Annotated[float, Field(ge=-1)] = 0.0

    def bid(self, observation: Observation) -> Orders:
        fleet = observation.fleet
        if fleet.parameters.flexible.all() and not np.count_nonzero(fleet.required):
            return cost_offers(observation, fleet.available, markup=self.markup)
        lowest, highest = reachable(fleet)
        unavoidable = observation.offers(observation.market.price_floor, lowest)
        return unavoidable + cost_offers(observation, highest, lowest, self.markup)


def cost_offers(
    observation: Observation, highest: Floats, lowest: Floats | None = None, markup: float = 0.0
) -> Orders:
    """The output between `lowest` and `highest` (unit × period), at marginal cost.

    Output below `p_min` counts with the first segment. What costs more than the cap stays out.
    """
    units, today = observation.fleet.parameters, observation.periods
    quantity = highest[:, None, :today]
    if has_steps := units.widths.shape[1] > 1:
        ends = units.p_min[:, None] + units.widths.cumsum(1)
        quantity = np.minimum(ends[:, :, None], quantity)
    if lowest is not None:
        quantity = np.maximum(quantity - lowest[:, None, :today], 0.0)
    if has_steps:
        quantity = np.diff(quantity, axis=1, prepend=0.0)
    cost = units.slopes[:, :, None] + observation.fleet.extra_cost[:, None, :today]
    quantity = quantity * (cost <= observation.market.price_cap)
    return observation.offers(cost + markup * np.abs(cost) if markup else cost, quantity)
