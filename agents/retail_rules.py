"""The rules of the retail market, in which suppliers compete for micro-grids."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field, model_validator

KINDS_OF_TARIFF = {
    "flat": (0, 0, 0, 0),
    "day-night": (0, 1, 0, 1),
    "weekday-weekend": (0, 0, 1, 1),
    "both": (0, 1, 2, 3),
}
"""For each kind, which of a tariff's four bands share a price."""

_Markup = Annotated[float, Field(gt=-1, le=100)]


class RetailRules(BaseModel):
    """Each supplier's menu has every kind of tariff at every markup."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True
    )

    suppliers: tuple[str, ...] | None = Field(
        None, min_length=1, description="The companies that make offers; by default all."
    )
    default_supplier: str | None = Field(
        None, description="Always offers a flat tariff to everyone; by default the first supplier."
    )
    every_days: int = Field(7, ge=1, description="Days from one contract round to the next.")
    markups: tuple[_Markup, ...] = Field(
        (0.04, 0.1, 0.17, 0.25),
        min_length=1,
        max_length=50,
        description="Shares by which a supplier's tariffs exceed its cost.",
    )
    default_markup: _Markup = Field(0.4, description="Likewise for the default tariff.")
    own_cost_weight: float = Field(
        0.25, ge=0, le=1, description="In that cost, its units' share beside the spot price."
    )
    export_share: float = Field(
        0.6, ge=0, le=1, description="The part of the import price that an export earns."
    )
    daily_fee: float = Field(0.0, description="What every tariff charges for a day.")
    least_offers: int = Field(2, ge=0, description="Of each supplier to each micro-grid.")
    index_offers: bool = Field(
        True, description="Suppliers expect rivals' last offers to have moved with the spot price."
    )
    weather_spread: float = Field(
        0.0,
        ge=0,
        le=1,
        description="Above 0, a round weighs four scenarios: sun and wind this share above or "
        "below their forecast.",
    )
    mean_weight: float = Field(1.0, ge=0, le=1, description="λ in λ·mean + (1 − λ)·CVaR.")
    tail: float = Field(0.1, gt=0, le=1, description="CVaR is the mean of this worst share.")

    @model_validator(mode="after")
    def _check(self) -> "RetailRules":
        if len(set(self.markups)) < len(self.markups):
            raise ValueError("a markup is listed twice; keep one")
        if self.least_offers > (most := len(KINDS_OF_TARIFF) * len(self.markups)):
            raise ValueError(f"least_offers is {self.least_offers}, but a menu has {most} tariffs")
        return self
