"""The rules of a market: price limits, period length and the price of imbalance."""

from typing import Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, model_validator

from markets.arrays import Floats
from markets.limits import PRICE_CAP, PRICE_FLOOR


class Market(BaseModel):
    """The rules that every agent knows."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    price_floor: float = Field(PRICE_FLOOR, description="Lowest price of an order, per MWh.")
    price_cap: float = Field(PRICE_CAP, description="Highest price, and the price in scarcity.")
    period_minutes: Literal[60, 30, 15] = Field(60, description="Length of a period.")
    tick: float = Field(0.01, gt=0, description="The step by which a strategy undercuts a price.")
    imbalance_spread: float = Field(
        25.0,
        ge=0,
        description="Per MWh: a shortfall pays the day-ahead price plus this, "
        "a surplus earns the price less this.",
    )

    @property
    def period_hours(self) -> float:
        """The length of a period in hours."""
        return self.period_minutes / 60

    def imbalance_prices(self, prices: Floats, imbalance: Floats) -> Floats:
        """The price of each `imbalance` (delivered less sold): never better than `prices`."""
        return prices - np.sign(imbalance) * self.imbalance_spread

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.price_floor >= self.price_cap:
            raise ValueError(
                f"price_floor {self.price_floor:g} must be below price_cap {self.price_cap:g}"
            )
        return self
