"""The back-test's scenario: ASSUME's Germany with the mechanisms of docs/validation.md."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
from pydantic import ConfigDict, TypeAdapter, ValidationError, with_config

from benchmarks.backtest.inputs import FUELS, RENEWABLES, TIMEZONE, WEATHER_DRIVEN, Inputs, chained
from markets.arrays import Floats
from markets.errors import InputError
from scenarios import Neighbour, Plant, Scenario, StoragePlant, Zone
from scenarios.files import read_text

FITTED = Path(__file__).with_name("parameters.json")
ZONE = "DE"

# Assumptions that are not fitted.
MIDWINTER = 15
"""The day of the year with most heating and least maintenance."""
SUBSIDY = 100.0
"""Per MWh of renewable output."""
TRANCHES = 10
"""Into which the wind and solar plants with a smaller subsidy are cut."""
REFERENCE_PLANTS = {"hard coal": (0.40, 0.335), "natural gas": (0.50, 0.201)}
"""Efficiency and emission factor of the plants whose mean cost sets the neighbours' price."""


def _between(least: float, most: float) -> Any:
    return field(metadata={"bounds": (least, most)})


@with_config(ConfigDict(extra="forbid", allow_inf_nan=False))
@dataclass(frozen=True)
class Parameters:
    """Every number that is fitted to prices, with the range that is searched.

    Attributes:
        winter_availability, summer_availability: Share of thermal capacity on offer.
        winter_heat_led, summer_heat_led: MW of minimum output that stay on for heat.
        coal_transport: Added to the price of hard coal, per MWh of fuel.
        gas_factor: On the chained gas price.
        storage_share: Of the stores' power: what trades a day ahead, not as reserve or intraday.
        curtailing_share: Of wind and solar: its subsidies spread evenly from 0 to `SUBSIDY`.
        neighbour_response: MW less export for each €/MWh above the neighbours' price.
        neighbour_level: Their price at mean residual load, over the reference plants' cost.
        neighbour_slope: The rise of that ratio for each 10 GW of residual load.
    """

    winter_availability: float = _between(0.7, 1.0)
    summer_availability: float = _between(0.55, 0.95)
    winter_heat_led: float = _between(0, 20_000)
    summer_heat_led: float = _between(0, 12_000)
    coal_transport: float = _between(0, 4)
    gas_factor: float = _between(0.6, 1.1)
    storage_share: float = _between(0.3, 1)
    curtailing_share: float = _between(0.02, 0.6)
    neighbour_response: float = _between(0, 1000)
    neighbour_level: float = _between(0.6, 1.4)
    neighbour_slope: float = _between(0, 0.6)

    @classmethod
    def read(cls, path: Path = FITTED) -> Self:
        text = read_text(path)
        try:
            return TypeAdapter(cls).validate_json(text)
        except ValidationError as error:
            causes = (" ".join((*map(str, e["loc"]), e["msg"].lower())) for e in error.errors())
            raise InputError(*(f"{path}: {cause}" for cause in causes)) from None

    def to_json(self) -> str:
        return json.dumps(asdict(self), indent=2)


def seasonal(day_of_year: Any, winter: float, summer: float) -> Floats:
    """A cosine from `winter`, at midwinter, to `summer`."""
    cold = (1 + np.cos(2 * np.pi * (np.asarray(day_of_year) - MIDWINTER) / 365)) / 2
    return summer + (winter - summer) * cold


def availability(inputs: Inputs, parameters: Parameters) -> pd.Series:
    """The share of thermal capacity on offer."""
    times = inputs.hourly.index
    shares = parameters.winter_availability, parameters.summer_availability
    return pd.Series(seasonal(times.day_of_year, *shares), times)


def heat_led(inputs: Inputs, parameters: Parameters) -> dict[str, Floats]:
    """For each plant with heat, by month: the share of its minimum output that the heat calls for.

    Plants are called in the order of their heat for each MW of power.
    """
    plants = [plant for plant in inputs.plants.values() if inputs.heat[plant.name] and plant.p_min]
    plants.sort(key=lambda plant: -inputs.heat[plant.name] / plant.p_max)
    mid_month = (np.arange(12) + 0.5) * 365 / 12
    needed = seasonal(mid_month, parameters.winter_heat_led, parameters.summer_heat_led)
    least = np.array([[plant.p_min] for plant in plants])
    shares = ((needed - least.cumsum(axis=0)) / least + 1).clip(0, 1)
    return {plant.name: row for plant, row in zip(plants, shares, strict=True)}


def fuel_prices(inputs: Inputs, parameters: Parameters) -> dict[str, pd.Series]:
    prices = {fuel: inputs.hourly[fuel] for fuel in FUELS}
    return prices | {
        "hard coal": prices["hard coal"] + parameters.coal_transport,
        "natural gas": chained(prices["natural gas"]) * parameters.gas_factor,
    }


def neighbours(inputs: Inputs, parameters: Parameters) -> Neighbour:
    """All neighbours as one. They share Germany's fuel prices, working hours and weather."""
    hourly, fuels = inputs.hourly, fuel_prices(inputs, parameters)
    cost = sum(
        (fuels[fuel] + emissions * hourly["co2"]) / efficiency
        for fuel, (efficiency, emissions) in REFERENCE_PLANTS.items()
    ) / len(REFERENCE_PLANTS)
    tightness = (hourly["residual_load"] - hourly["residual_load"].mean()) / 10_000
    return Neighbour(
        zone=ZONE,
        net_export=hourly["net_export"],
        price=cost * (parameters.neighbour_level + parameters.neighbour_slope * tightness),
        response=parameters.neighbour_response,
        max_export=hourly["Export"].max(),
        max_import=hourly["Import"].max(),
    )


def scenario(inputs: Inputs, parameters: Parameters) -> Scenario:
    """All of 2019."""
    hourly, heat = inputs.hourly, heat_led(inputs, parameters)
    companies = [
        company.model_copy(
            update={
                "strategy": "price-taker",
                "units": tuple(
                    part for plant in company.plants for part in _adapted(plant, heat, parameters)
                ),
                "storage": tuple(_traded(store, parameters) for store in company.stores),
            }
        )
        for company in inputs.imported.companies
    ]
    return Scenario(
        name="germany-2019-backtest",
        start=hourly.index[0].date(),
        days=len(hourly) // 24,
        timezone=TIMEZONE,
        market=inputs.imported.market,
        series={name: hourly[name] for name in RENEWABLES}
        | {"thermal": availability(inputs, parameters)},
        fuels={"renewable": 0.0, **fuel_prices(inputs, parameters)},
        co2_price=hourly["co2"],
        zones={ZONE: Zone(demand=hourly["demand"])},
        neighbours=(neighbours(inputs, parameters),),
        companies=tuple(companies),
    )


def _traded(store: StoragePlant, parameters: Parameters) -> StoragePlant:
    share = parameters.storage_share
    power = {"max_charge": store.max_charge * share, "max_discharge": store.max_discharge * share}
    return store.model_copy(update={"zone": ZONE, **power})


def _adapted(plant: Plant, heat: dict[str, Floats], parameters: Parameters) -> list[Plant]:
    def changed(**values: Any) -> Plant:
        return Plant(**plant.model_dump(exclude_unset=True) | {"zone": ZONE} | values)

    if plant.name in WEATHER_DRIVEN:
        curtailing = plant.p_max * parameters.curtailing_share
        return [changed(p_max=plant.p_max - curtailing, subsidy=SUBSIDY)] + [
            changed(name=f"{plant.name} {paid:g}", p_max=curtailing / TRANCHES, subsidy=paid)
            for paid in ((np.arange(TRANCHES) + 0.5) * SUBSIDY / TRANCHES).tolist()
        ]
    if plant.name in RENEWABLES:
        return [changed(subsidy=SUBSIDY)]
    if plant.fuel == "uranium":
        return [changed(availability="thermal", min_output="thermal")]
    # A plant is on or off, so one that is only partly needed is rounded.
    called = np.round(heat.get(plant.name, 0.0)) * plant.p_min / plant.p_max
    owed = {"min_output": {"monthly": called.tolist()}} if called.any() else {}
    return [changed(availability="thermal", **owed)]
