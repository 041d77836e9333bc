"""Bidding against a price forecast (thesis 2.4.1)."""

from typing import Annotated

import numpy as np
from pydantic import ConfigDict, Field
from pydantic.dataclasses import dataclass

from agents.observation import Observation
from agents.strategies.marginal_cost import MarginalCost
from agents.strategies.runs_as_blocks import planned_runs
from agents.strategy import Bid, Strategy


@dataclass(frozen=True, config=ConfigDict(extra="forbid", allow_inf_nan=False))
class PriceTaker(Strategy):
    """Commit units against the price forecast, and offer each MW from the price at which it pays.

    A unit that should stay on offers its minimum output below cost. One that should stay off is
    offered all the same, at a price that recovers its start.

    Attributes:
        firmness: How far offers lean towards the commitment that the forecast calls for. With 0
            they are the best answer if all prices miss the forecast by the same amount.
        blocks: Offer each run that is planned to start today as a block order, all or nothing.
    """

    firmness: Annotated[float, Field(ge=0)] = 1.0
    blocks: bool = False

    def bid(self, observation: Observation) -> Bid:
        fleet, market = observation.fleet, observation.market
        units, forecast = fleet.parameters, observation.price_forecast
        switching = units.start_costs.any() or units.shutdown_cost.any()
        if units.flexible.all() and not switching:
            return Bid(MarginalCost().bid(observation), expected_prices=forecast)
        # Numba takes long to load, and checking a scenario does not need it.
        from optim.unit_commitment.dynamic_supply import supply_curves

        supply = supply_curves(
            fleet,
            forecast[observation.unit_zones],
            observation.periods,
            price_floor=market.price_floor,
            price_cap=market.price_cap,
            firmness=self.firmness,
        )
        runs, quantity = [], supply.quantity
        if self.blocks:
            runs = list(planned_runs(observation, supply.plan))
            in_blocks = np.zeros((len(quantity), 1, observation.periods))
            for unit, block in runs:
                in_blocks[unit] += block.quantity
            # Only the steps above a block's output remain.
            above = np.maximum(quantity.cumsum(axis=1) - in_blocks, 0.0)
            quantity = np.diff(above, axis=1, prepend=0.0).round(9)
        # The plan is not handed on: delivery starts closer from the volumes that are accepted.
        return Bid(
            observation.offers(supply.price, quantity),
            expected_prices=forecast,
            solves={"dynamic": supply},
            blocks=[block for _, block in runs],
            block_units={block.name: units.names[unit] for unit, block in runs},
        )
