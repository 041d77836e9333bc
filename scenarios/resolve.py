"""From a draft to a world, with every problem reported at once."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import TypeAdapter, ValidationError

from markets.arrays import Floats
from markets.calendar import Calendar
from scenarios.critical_elements import ElementSeries
from scenarios.daily_files import DailyFiles, read_daily_files
from scenarios.distribution import distribution_network
from scenarios.draft import Draft, keys_of
from scenarios.events import Derating, FuelShock
from scenarios.micro_grids import Site
from scenarios.neighbours import Exchange
from scenarios.problems import KeyPath, explain
from scenarios.references import check_references
from scenarios.schema import Scenario
from scenarios.series import SeriesReader
from scenarios.series_schema import Section, Series
from scenarios.units import UNREADABLE
from scenarios.world import UnitSeries, World

_RANGES = {
    "demand": (0, np.inf),
    "capacity": (0, np.inf),
    "reverse_capacity": (0, np.inf),
    "availability": (0, 1),
    "min_output": (0, 1),
    "margin": (0, np.inf),
    "inflow": (0, np.inf),
    "solar": (0, 1),
    "wind": (0, 1),
}
_FRAME_KEYS = ("start", "days", "timezone", "seed", "market")
_SERIES: TypeAdapter[Any] = TypeAdapter(Series, config=Section.model_config)


def resolve(draft: Draft) -> World:
    """Check `draft`, whose paths are absolute, and read what it refers to."""
    scenario, faults = _validated(draft)
    check_references(draft)
    frame = scenario or _frame(draft, faults)
    values: dict[KeyPath, Floats] = {}
    if frame is not None:
        calendar = Calendar(frame.start, frame.days, frame.timezone, frame.market.period_minutes)
        with draft.problems.at(draft.place(("timezone",))):
            calendar.day(0)
            values = dict(_evaluated(draft, calendar, frame.seed))
        daily = read_daily_files(draft, frame.market)
    draft.problems.raise_any()
    assert scenario is not None
    world = _assemble(scenario, calendar, values, daily)
    world = _with_micro_grids(world, draft, values) if scenario.micro_grids else world
    return _with_distribution(world, draft, values)


def _validated(draft: Draft) -> tuple[Scenario | None, list[KeyPath]]:
    try:
        return Scenario.model_validate(draft.data), []
    except ValidationError as error:
        faults = explain(error, Scenario)
    for path, cause in faults:
        if draft.at(path) is not UNREADABLE:
            draft.note(path, cause)
    return None, [path for path, _ in faults]


def _frame(draft: Draft, faults: list[KeyPath]) -> Scenario | None:
    """The calendar and rules of a faulty draft, so that its files can still be checked."""
    data = {key: draft.data[key] for key in _FRAME_KEYS if key in draft.data}
    if any(path[:1] == ("market",) for path in faults):
        return None
    try:
        return Scenario.model_validate(data | {"zones": {"any": {}}})
    except ValidationError:
        return None


def _evaluated(draft: Draft, calendar: Calendar, seed: int) -> Iterator[tuple[KeyPath, Floats]]:
    """Each valid series by its path. A fault in a named series is reported there alone."""
    specs = {}
    for path, holder, key in draft.series_sites():
        try:
            specs[path] = _SERIES.validate_python(holder[key])
        except ValidationError:
            continue  # validating the scenario has reported it
    named = {str(path[1]): spec for path, spec in specs.items() if path[0] == "series"}
    reader = SeriesReader(calendar, seed, named)
    broken = set(keys_of(draft.data.get("series")))
    for path, spec in specs.items():
        with draft.problems.at(draft.place(path)):
            if path[0] == "series":
                reader.values(str(path[1]), "")
                broken.discard(path[1])
            elif not (isinstance(spec, str) and spec in broken):
                limits = (
                    _RANGES.get(str(path[-1]), ())
                    if path[0] != "fuels" and "ptdf" not in path
                    else ()
                )
                yield path, reader.values(spec, _label(draft, path), *limits)


def _label(draft: Draft, path: KeyPath) -> str:
    """What a generated series depends on: a unit's weather is its zone's."""
    if path[0] in ("companies", "micro_grids"):
        return str(draft.at((*path[:-1], "zone")))
    return str(path[min(1, len(path) - 1)])


def _elements(
    scenario: Scenario, zones: tuple[str, ...], values: dict[KeyPath, Floats]
) -> ElementSeries | None:
    if isinstance(scenario.critical_elements, str) or not scenario.critical_elements:
        return None
    series = {}
    for index, element in enumerate(scenario.critical_elements):
        path = ("critical_elements", index)
        ptdf = {zone: values[*path, "ptdf", zone] for zone in element.ptdf}
        series[element.name] = (ptdf, values[*path, "margin"])
    return ElementSeries(zones, series)


def _with_micro_grids(world: World, draft: Draft, values: dict[KeyPath, Floats]) -> World:
    scenario, calendar, sites, demand = world.scenario, world.calendar, {}, world.demand.copy()
    for index, entry in enumerate(scenario.micro_grids):
        path = ("micro_grids", index)
        with draft.problems.at(draft.place(path)):
            weather = [values.get((*path, key)) for key in ("solar", "wind")]
            sites[entry.name] = site = Site.of(entry, weather, calendar, scenario.seed)
            if entry.replaces_demand:
                site.leave(demand[world.zones.index(entry.zone)], calendar)
    first = max(
        min(entry.start or scenario.start for entry in scenario.micro_grids), scenario.start
    )
    default = world.retail_rules.default_supplier
    if default not in [company.name for company in world.companies_on(first)]:
        cause = f"{default} enters after the first micro-grid; name another default_supplier"
        draft.note(("retail",), cause)
    draft.problems.raise_any()
    return replace(world, sites=sites, demand=demand.clip(min=0))


def _with_distribution(world: World, draft: Draft, values: dict[KeyPath, Floats]) -> World:
    networks = {}
    for zone, demand in zip(world.zones, world.demand, strict=True):
        if section := world.scenario.zones[zone].distribution:
            path = ("zones", zone, "distribution")
            sites = {name: site for name, site in world.sites.items() if site.entry.zone == zone}
            with draft.problems.at(draft.place(path)):
                networks[zone] = distribution_network(
                    section, path, values, demand, sites, world.calendar
                )
    draft.problems.raise_any()
    return replace(world, distribution=networks)


def _assemble(
    scenario: Scenario, calendar: Calendar, values: dict[KeyPath, Floats], daily: DailyFiles
) -> World:
    length = len(calendar.times)
    zero, one = np.zeros(length), np.ones(length)
    zones = tuple(sorted(scenario.zones))
    capacity: dict[tuple[str, str], Floats] = {}
    for index, link in enumerate(scenario.links):
        forward = capacity[link.source, link.to] = values["links", index, "capacity"].copy()
        back = values.get(("links", index, "reverse_capacity"), forward)
        capacity.setdefault((link.to, link.source), back.copy())
    prices = {fuel: values["fuels", fuel].copy() for fuel in scenario.fuels}
    prices |= {"": zero, "co2": values.get(("co2_price",), zero).copy()}
    for event in scenario.events:
        if isinstance(event, FuelShock):
            prices[event.fuel][slice(*event.span(calendar))] *= event.factor
        elif isinstance(event, Derating):
            span = slice(*event.span(calendar))
            capacity[event.source, event.to][span] = event.capacity
            if event.reverse_capacity is not None:
                capacity[event.to, event.source][span] = event.reverse_capacity

    def of_units(key: str, default: Floats) -> UnitSeries:
        return UnitSeries.of(
            values.get(("companies", c, "units", u, key), default)
            for c, company in enumerate(scenario.companies)
            for u in range(len(company.plants))
        )

    return World(
        scenario=scenario,
        calendar=calendar,
        zones=zones,
        demand=np.array([values.get(("zones", zone, "demand"), zero) for zone in zones]),
        links=tuple(capacity),
        capacity=np.array(list(capacity.values())).reshape(-1, length),
        fuel_prices=np.array(list(prices.values())),
        availability=of_units("availability", one),
        min_output=of_units("min_output", zero),
        subsidy=of_units("subsidy", zero),
        exchanges=tuple(
            Exchange(
                neighbour,
                *(values.get(("neighbours", n, k), zero) for k in ("net_export", "price")),
            )
            for n, neighbour in enumerate(scenario.neighbours)
        ),
        inflow={
            company.name: [
                values.get(("companies", c, "storage", s, "inflow"), zero)
                for s in range(len(company.stores))
            ]
            for c, company in enumerate(scenario.companies)
            if company.stores
        },
        daily=daily,
        elements=_elements(scenario, zones, values),
    )
