"""A battery or a pumped-hydro plant, and how it follows a target."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, model_validator

from markets.arrays import Floats


class Store(BaseModel):
    """One store. Power is measured at the grid, energy inside the store."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True
    )

    name: str = Field(min_length=1, description="Unique among the company's units and stores.")
    zone: str = Field(min_length=1, description="Bidding zone.")
    capacity: float = Field(ge=0, description="Highest level, MWh.")
    max_charge: float = Field(ge=0, description="MW taken from the grid.")
    max_discharge: float = Field(ge=0, description="MW fed into the grid.")
    charge_efficiency: float = Field(1.0, gt=0, le=1, description="MWh stored per MWh taken.")
    discharge_efficiency: float = Field(1.0, gt=0, le=1, description="MWh fed per MWh released.")
    min_level: float = Field(0.0, ge=0, description="Lowest level, MWh.")
    initial_level: float | None = Field(None, ge=0, description="MWh; by default half way.")
    charge_cost: float = Field(0.0, ge=0, description="Per MWh taken.")
    discharge_cost: float = Field(0.0, ge=0, description="Per MWh fed.")

    @property
    def first_level(self) -> float:
        """`initial_level`, with its default applied."""
        if self.initial_level is None:
            return (self.min_level + self.capacity) / 2
        return self.initial_level

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.min_level > self.capacity:
            raise ValueError(f"min_level {self.min_level:g} is above capacity {self.capacity:g}")
        if not self.min_level <= self.first_level <= self.capacity:
            raise ValueError(
                f"initial_level {self.first_level:g} is not between min_level and capacity"
            )
        return self


@dataclass(frozen=True, eq=False)
class Operation:
    """A store's periods. One net `output` each, so it never charges and discharges at once.

    Attributes:
        output: MW into the grid; negative while charging.
        spill: MW of inflow that is let go.
        level: MWh at the end of each period.
    """

    output: Floats
    spill: Floats
    level: Floats

    def costs(self, store: Store, period_hours: float) -> Floats:
        """The cost of each period's charging or discharging."""
        rate = np.where(self.output > 0, store.discharge_cost, -store.charge_cost)
        return self.output * rate * period_hours


def operate(
    store: Store, level: float, target: Floats, inflow: Floats, period_hours: float
) -> Operation:
    """From `level`, come as close to each period's `target` output as power and level allow.

    Inflow is spilt only when the store is full.
    """
    rows = []
    for wanted, arriving in zip(target.tolist(), inflow.tolist(), strict=False):
        if wanted > 0:
            stock = (level - store.min_level) / period_hours + arriving
            output = min(wanted, store.max_discharge, stock * store.discharge_efficiency)
            change = -output / store.discharge_efficiency
        else:
            room = (store.capacity - level) / period_hours
            output = max(wanted, -store.max_charge, -room / store.charge_efficiency)
            change = -output * store.charge_efficiency
        level = max(level + (change + arriving) * period_hours, store.min_level)
        spill = max(level - store.capacity, 0.0) / period_hours
        level = min(level, store.capacity)
        rows.append((output + 0.0, spill, level))
    return Operation(*np.array(rows).T)
