"""A scenario with every file read and every series evaluated: each day's true conditions."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate, pairwise
from typing import TYPE_CHECKING, Self

import numpy as np

from agents.conditions import Conditions
from agents.retail_rules import RetailRules
from markets.arrays import Bools, Floats, Ints
from markets.calendar import Calendar, DeliveryDay
from markets.flow_based import FlowBased
from markets.network import Network
from markets.orders import Orders
from scenarios.critical_elements import ElementSeries
from scenarios.daily_files import DailyFiles
from scenarios.events import Entry, Outage
from scenarios.micro_grids import Site
from scenarios.neighbours import Exchange
from scenarios.schema import Company, Plant, Scenario

if TYPE_CHECKING:
    from agents.distribution import DistributionNetwork


@dataclass(frozen=True, eq=False)
class UnitSeries:
    """A series for each unit. Units mostly share theirs, so each distinct one is held once."""

    distinct: list[Floats]
    row: Ints

    @classmethod
    def of(cls, series: Iterable[Floats]) -> Self:
        """From one series for each unit, in order."""
        found: dict[object, tuple[int, Floats]] = {}
        rows = []
        for values in series:
            key = values[0] if values.strides == (0,) else id(values)
            rows.append(found.setdefault(key, (len(found), values))[0])
        return cls([values for _, values in found.values()], np.array(rows, np.int64))

    @cached_property
    def used(self) -> Bools:
        """For each unit, whether its series is ever other than zero."""
        return np.array([values.any() for values in self.distinct], bool)[self.row]

    def over(self, day: DeliveryDay) -> Floats:
        """Unit × period over the day's horizon."""
        windows = [values[day.first : day.first + day.horizon] for values in self.distinct]
        return np.array(windows).reshape(-1, day.horizon)[self.row]


@dataclass(frozen=True, eq=False)
class World:
    """Series are rows over all the calendar's periods. Units are numbered across companies.

    Attributes:
        zones: Sorted by name.
        fuel_prices: A row for each of the scenario's fuels, then one of zeros, then CO2.
        inflow: For each company with stores, a series for each.
        sites: The micro-grids by name.
        distribution: The distribution networks by zone.
    """

    scenario: Scenario
    calendar: Calendar
    zones: tuple[str, ...]
    demand: Floats
    links: tuple[tuple[str, str], ...]
    capacity: Floats
    fuel_prices: Floats
    availability: UnitSeries
    min_output: UnitSeries
    subsidy: UnitSeries
    exchanges: tuple[Exchange, ...]
    inflow: dict[str, list[Floats]]
    daily: DailyFiles
    elements: ElementSeries | None
    sites: dict[str, Site] = field(default_factory=dict)
    distribution: dict[str, "DistributionNetwork"] = field(default_factory=dict)

    @cached_property
    def plants(self) -> tuple[Plant, ...]:
        """All companies' units."""
        return tuple(plant for company in self.scenario.companies for plant in company.plants)

    @cached_property
    def unit_rows(self) -> dict[str, slice]:
        """Each company's part of `plants`."""
        companies = self.scenario.companies
        bounds = pairwise(accumulate((len(company.plants) for company in companies), initial=0))
        return {company.name: slice(*rows) for company, rows in zip(companies, bounds, strict=True)}

    @cached_property
    def unit_zones(self) -> Ints:
        """Each unit's position in `zones`."""
        return np.array([self.zones.index(plant.zone) for plant in self.plants], np.int64)

    @cached_property
    def emission_rates(self) -> Floats:
        """Each unit's tonnes of CO2 per MWh produced."""
        return np.array([plant.emission_factor / plant.efficiency for plant in self.plants])

    @cached_property
    def retail_rules(self) -> RetailRules:
        """The scenario's, with the default supplier named."""
        rules = self.scenario.retail
        first = rules.suppliers[0] if rules.suppliers else self.scenario.companies[0].name
        return rules.model_copy(update={"default_supplier": rules.default_supplier or first})

    def companies_on(self, date: dt.date) -> list[Company]:
        """The companies that are in the market on `date`."""
        later = {e.company for e in self.scenario.events if isinstance(e, Entry) and e.start > date}
        return [company for company in self.scenario.companies if company.name not in later]

    def conditions(self, index: int) -> Conditions:
        """The day `index` days after the start. Its arrays are its own."""
        day = self.calendar.day(index)
        horizon = slice(day.first, day.first + day.horizon)
        rows = {
            company.name: self.unit_rows[company.name] for company in self.companies_on(day.date)
        }
        available, prices = self._available(day), self.fuel_prices[:, horizon]
        fuel_row, emission_factor, efficiency = self._fuel_use
        fuel_cost = (prices[fuel_row] + prices[-1] * emission_factor) / efficiency

        counted = np.zeros(len(self.plants), bool)
        for own in rows.values():
            counted[own] = self._weather_driven[own]
        renewables = np.zeros((len(self.zones), day.horizon))
        np.add.at(renewables, self.unit_zones[counted], available[counted])

        standing_period = day.clock[: day.periods] // self.calendar.period_minutes
        orders = [self.daily.orders.rearranged(standing_period)]
        exports = np.zeros(renewables.shape)
        for exchange in self.exchanges:
            exports[self.zones.index(exchange.neighbour.zone)] += exchange.scheduled(horizon)
            traded = slice(day.first, day.first + day.periods)
            orders.append(exchange.orders(traded, self.scenario.market))
        return Conditions(
            day=day,
            zones=self.zones,
            demand=self.demand[:, horizon].copy(),
            renewables=renewables,
            network=self._network(day, standing_period),
            standing_blocks=self.daily.blocks_at(standing_period),
            standing_orders=Orders.concat(orders),
            exports=exports,
            weather={
                name: weather
                for name, site in self.sites.items()
                if (weather := site.weather_on(day)) is not None
            },
            owed=self._where_used(self.min_output, day, self._p_max),
            subsidy=self._where_used(self.subsidy, day, 1.0),
            available={name: available[own] for name, own in rows.items()},
            fuel_cost={name: fuel_cost[own] for name, own in rows.items()},
            inflow={
                name: np.array([s[horizon] for s in each]) for name, each in self.inflow.items()
            },
        )

    def _network(self, day: DeliveryDay, standing_period: Ints) -> Network | FlowBased:
        if self.daily.elements:
            return self.daily.elements.during(standing_period)
        if self.elements:
            return self.elements.on(day)
        return Network(self.links, self.capacity[:, day.first : day.first + day.periods].copy())

    def _where_used(
        self, series: UnitSeries, day: DeliveryDay, scale: Floats | float
    ) -> dict[str, Floats]:
        """The day's `series` for the companies that have one."""
        if not series.used.any():
            return {}
        values = series.over(day) * scale
        return {name: values[own] for name, own in self.unit_rows.items() if series.used[own].any()}

    def _available(self, day: DeliveryDay) -> Floats:
        available = self.availability.over(day) * self._p_max
        for unit, begin, end, remaining in self._outages:
            available[unit, max(begin - day.first, 0) : max(end - day.first, 0)] *= remaining
        return available

    @cached_property
    def _p_max(self) -> Floats:
        return np.array([plant.p_max for plant in self.plants])[:, None]

    @cached_property
    def _weather_driven(self) -> Bools:
        return np.array([plant.follows_weather for plant in self.plants], bool)

    @cached_property
    def _fuel_use(self) -> tuple[Ints, Floats, Floats]:
        fuels = [*self.scenario.fuels, None]
        return (
            np.array([fuels.index(plant.fuel) for plant in self.plants], np.int64),
            np.array([plant.emission_factor for plant in self.plants])[:, None],
            np.array([plant.efficiency for plant in self.plants])[:, None],
        )

    @cached_property
    def _outages(self) -> list[tuple[int, int, int, float]]:
        row: dict[tuple[str | None, str], int] = {}
        for company, own in self.unit_rows.items():
            for unit, plant in enumerate(self.plants[own], own.start):
                row[company, plant.name] = row[None, plant.name] = unit
        return [
            (row[event.company, event.unit], *event.span(self.calendar), event.remaining)
            for event in self.scenario.events
            if isinstance(event, Outage)
        ]
