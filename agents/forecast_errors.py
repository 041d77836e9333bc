"""The errors in an agent's forecasts of load and weather."""

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from agents.streams import correlated
from markets.arrays import Floats

_MEMORY_HOURS = 8.0


class ForecastErrors(BaseModel):
    """Standard deviations, as shares of the true value. Each company draws its own errors."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    demand: float = Field(0.0, ge=0, le=1, description="Error in each zone's demand.")
    weather: float = Field(0.0, ge=0, le=1, description="Error in each zone's wind and solar.")

    def draw(
        self, rng: np.random.Generator, zones: int, periods: int, period_hours: float
    ) -> tuple[Floats, Floats]:
        """Zone × period: the factors from the true demand and weather to their forecasts."""
        noise = correlated(rng.standard_normal((periods, zones, 2)), _MEMORY_HOURS / period_hours)
        demand, weather = np.maximum(1 + noise * (self.demand, self.weather), 0).T
        return demand, weather
