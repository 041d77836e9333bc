"""The scenario format. The YAML keys and these classes' keywords are the same."""

import datetime as dt
import os
import re
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, Discriminator, Field, Tag, field_validator

from agents.forecast_errors import ForecastErrors
from agents.retail_rules import RetailRules
from markets.rules import Market
from optim.storage.store import Store
from optim.unit_commitment.unit import DEFAULT_SEGMENTS, Unit
from scenarios.critical_elements import CriticalElements
from scenarios.distribution import Distribution
from scenarios.events import Date, Event
from scenarios.micro_grids import MicroGridSite
from scenarios.neighbours import Neighbour
from scenarios.series_schema import FileDefaults, FileName, Section, Series, Timezone

FORMAT = 1
MAX_DAYS = 36_600

Name = Annotated[str, Field(min_length=1)]


class Plant(Unit):
    """A unit in a scenario: also its fuel, emissions and availability.

    Each MWh costs (fuel price + CO2 price × `emission_factor`) / `efficiency` on top of the
    unit's own costs.
    """

    fuel: str | None = Field(None, description="A key of `fuels`.")
    efficiency: float = Field(1.0, gt=0, le=1, description="MWh produced per MWh of fuel.")
    emission_factor: float = Field(0.0, ge=0, description="Tonnes of CO2 per MWh of fuel.")
    availability: Series = Field(1.0, description="Series: share of `p_max`, from 0 to 1.")
    min_output: Series = Field(
        0.0,
        description="Series: share of `p_max` that it must produce, as for heat, "
        "as far as its availability and limits allow.",
    )
    subsidy: Series = Field(0.0, description="Series: paid for each MWh, on top of the price.")
    weather_driven: bool | None = Field(
        None,
        description="Whether its availability is forecast with the weather's error; "
        "by default if `technology` names wind, solar or PV.",
    )

    @property
    def follows_weather(self) -> bool:
        """`weather_driven`, with its default applied."""
        if self.weather_driven is not None:
            return self.weather_driven
        return bool(re.search(r"wind|solar|photovoltaic|\bpv\b", self.technology, re.IGNORECASE))


class StoragePlant(Store):
    """A store in a scenario: also its inflow."""

    inflow: Series = Field(0.0, description="Series: MW that arrive in the store by themselves.")


def _widened(value: object) -> object:
    """An optimiser's unit or store also serves in a scenario."""
    if isinstance(value, BaseModel) and type(value) in (Unit, Store):
        return value.model_dump(exclude_unset=True)
    return value


def _kind_of_units(value: object) -> str:
    return "<file>" if isinstance(value, str | os.PathLike) else "<list>"


Units = Annotated[
    Annotated[FileName, Tag("<file>")]
    | Annotated[tuple[Annotated[Plant, BeforeValidator(_widened)], ...], Tag("<list>")],
    Discriminator(_kind_of_units),
]
Stores = Annotated[
    Annotated[FileName, Tag("<file>")]
    | Annotated[tuple[Annotated[StoragePlant, BeforeValidator(_widened)], ...], Tag("<list>")],
    Discriminator(_kind_of_units),
]


class Company(Section):
    """A generation company."""

    name: Name = Field(description="Unique name.")
    units: Units = Field(
        (),
        description="A list of units, or a units table. "
        "A table with a column `company` gives each company its own rows.",
    )
    storage: Stores = Field((), description="A list of stores, or a table, as for `units`.")
    strategy: Any = Field(
        "marginal-cost",
        description="A name, `module:Class`, or `{name: …}` with options; in Python, an object.",
    )
    segments: int = Field(
        DEFAULT_SEGMENTS, ge=1, le=100, description="Chords that stand for a quadratic cost."
    )

    @property
    def plants(self) -> tuple[Plant, ...]:
        """The units of a loaded scenario, whose tables have been read."""
        if isinstance(self.units, str):
            raise ValueError(f"{self.units} has not been read yet; call load_scenario first")
        return self.units

    @property
    def stores(self) -> tuple[StoragePlant, ...]:
        """The stores of a loaded scenario, whose tables have been read."""
        if isinstance(self.storage, str):
            raise ValueError(f"{self.storage} has not been read yet; call load_scenario first")
        return self.storage


class Zone(Section):
    """A bidding zone."""

    demand: Series = Field(0.0, description="Series: MW that are bought at any price.")
    distribution: Distribution | None = Field(None, description="Its feeders and customers.")


class Link(Section):
    """Transfer capacity between two zones. In Python, `from` is spelt `source`."""

    source: Name = Field(alias="from", description="Zone.")
    to: Name = Field(description="Zone.")
    capacity: Series = Field(description="Series: MW from `from` to `to`.")
    reverse_capacity: Series | None = Field(
        None,
        description="Series: MW back. By default that of a link listed the other way round, "
        "and without one the same as `capacity`.",
    )


def _empty_zone(value: object) -> object:
    return {} if value is None else value


class Scenario(Section):
    """A market and the days for which to simulate it."""

    format: int = Field(FORMAT, ge=1, description="Version of the scenario format.")
    name: Name = Field("scenario", description="Title of the report; by default the file's name.")
    start: Date = Field(ge=dt.date(1900, 1, 1), lt=dt.date(2150, 1, 1), description="First day.")
    days: int = Field(ge=1, le=MAX_DAYS, description="Days to simulate.")
    timezone: Timezone = Field("UTC", description="Delivery days are local days in this zone.")
    seed: int = Field(0, ge=0, description="Of generated series, forecast errors and strategies.")
    market: Market = Field(Market(), description="The market's rules.")
    forecast_errors: ForecastErrors = Field(ForecastErrors(), description="By default none.")
    files: FileDefaults = Field(FileDefaults(), description="Settles files that read two ways.")
    series: dict[Name, Series] = Field({}, description="Series that others refer to by name.")
    fuels: dict[Name, Series] = Field({}, description="Series: price per MWh of each fuel.")
    co2_price: Series = Field(0.0, description="Series: price per tonne of CO2.")
    zones: dict[Name, Annotated[Zone, BeforeValidator(_empty_zone)]] = Field(
        min_length=1, description="The bidding zones by name."
    )
    links: tuple[Link, ...] = Field((), description="Transfer capacities.")
    critical_elements: CriticalElements = Field(
        (), description="Flow-based coupling, in place of links: a list, or a file for every day."
    )
    neighbours: tuple[Neighbour, ...] = Field((), description="Markets outside the scenario.")
    orders: FileName | None = Field(None, description="Standing orders, repeated every day.")
    blocks: FileName | None = Field(None, description="Standing block orders, repeated every day.")
    companies: tuple[Company, ...] = Field((), description="The generation companies.")
    micro_grids: tuple[MicroGridSite, ...] = Field((), description="The companies' customers.")
    retail: RetailRules = Field(RetailRules(), description="How they come by their contracts.")
    events: tuple[Event, ...] = Field((), description="What changes during the run.")
    versions: dict[str, str] = Field({}, description="In a result: the software that ran it.")

    @field_validator("format")
    @classmethod
    def _not_newer(cls, version: int) -> int:
        if version > FORMAT:
            raise ValueError(f"is {version}, but this gridbid reads up to {FORMAT}; upgrade it")
        return version
