"""The tables of delivery: dispatch, commitment, generation, emissions and imbalance."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Self
from weakref import WeakKeyDictionary

import numpy as np

from markets.arrays import Bools, Floats, Ints
from markets.labels import Labels
from scenarios.world import World
from simulator.recording.schemas import Columns, by_period

if TYPE_CHECKING:
    from simulator.model import MarketModel

_LABELS: WeakKeyDictionary[World, dict[str, Labels]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class UnitDay:
    """The day of all units in the market, unit × period; and company × zone × period volumes.

    Attributes:
        owner: Each unit's position in the model's `companies`.
    """

    labels: dict[str, Labels]
    owner: Ints
    zone: Ints
    on: Bools
    started: Bools
    output: Floats
    available: Floats
    cost: Floats
    emissions: Floats
    sold: Floats
    delivered: Floats
    imbalance: Floats

    @classmethod
    def of(cls, model: "MarketModel") -> Self:
        """Gather the latest day from the companies."""
        world, periods = model.world, model.conditions.day.periods
        days = [company.delivery for company in model.companies.values()]
        spans = [world.unit_rows[name] for name in model.companies]
        rows = np.array([row for span in spans for row in range(span.start, span.stop)], np.int64)

        def stacked(arrays: list[np.ndarray], kind: type = float) -> np.ndarray:
            return np.concatenate(arrays) if arrays else np.empty((0, periods), kind)

        def by_company(arrays: list[Floats]) -> Floats:
            return stacked(arrays).reshape(len(days), len(world.zones), periods)

        on = stacked([day.schedule.on for day in days], bool)
        fleets = [company.fleet for company in model.companies.values()]
        was_on = np.concatenate([[], *(fleet.state.hours for fleet in fleets)]) > 0
        output = stacked([day.schedule.output for day in days])
        hours = world.scenario.market.period_hours
        return cls(
            labels={key: Labels(c[rows], names) for key, (c, names) in _labels(world).items()},
            owner=np.repeat(np.arange(len(spans)), [span.stop - span.start for span in spans]),
            zone=world.unit_zones[rows],
            on=on,
            started=on & ~np.column_stack((was_on, on[:, :-1])),
            output=output,
            available=stacked([fleet.available for fleet in fleets])[:, :periods],
            cost=stacked([day.cost for day in days]),
            emissions=output * world.emission_rates[rows, None] * hours,
            sold=by_company([day.sold for day in days]),
            delivered=by_company([day.delivered for day in days]),
            imbalance=by_company([day.imbalance for day in days]),
        )


def tables(model: "MarketModel", units: UnitDay) -> dict[str, Columns]:
    """The latest day's rows."""
    day, zones = model.conditions.day, model.world.zones
    names = {key: units.labels[key] for key in ("company", "unit")}
    power = {"output": units.output, "available": units.available}
    codes, technologies = units.labels["technology"]
    groups, group = np.unique(units.zone * len(technologies) + codes, return_inverse=True)
    zone, technology = np.divmod(groups, max(len(technologies), 1))
    return {
        "dispatch": by_period(day, units.labels, power | {"cost": units.cost}),
        "commitment": by_period(day, names, {"on": units.on, "started": units.started}),
        "generation": by_period(
            day,
            {"zone": Labels(zone, zones), "technology": Labels(technology, technologies)},
            {key: _sums(group, values, len(groups)) for key, values in power.items()},
        ),
        "emissions": by_period(
            day,
            {"zone": Labels.of(zones)},
            {"emissions": _sums(units.zone, units.emissions, len(zones))},
        ),
        "imbalance": _imbalance(model, units),
    }


def _imbalance(model: "MarketModel", units: UnitDay) -> Columns:
    """A row for each zone in which a company has a unit, a store or a micro-grid, or traded."""
    present = np.count_nonzero(units.sold, axis=2) > 0
    present[units.owner, units.zone] = True
    for index, agent in enumerate(model.companies.values()):
        if agent.storage:
            present[index, agent.storage.zone_rows] = True
        if agent.contracted is not None:
            present[index] |= agent.contracted.any(axis=1)
    company, zone = np.nonzero(present)
    imbalance, prices = units.imbalance[present], model.tso.clearing.zone_prices[zone]
    return by_period(
        model.conditions.day,
        {"company": Labels(company, tuple(model.companies)), "zone": Labels(zone, model.tso.zones)},
        {
            "sold": units.sold[present],
            "delivered": units.delivered[present],
            "imbalance": imbalance,
            "price": model.tso.market.imbalance_prices(prices, imbalance),
        },
    )


def _sums(group: Ints, values: Floats, groups: int) -> Floats:
    periods = values.shape[1]
    cells = (group[:, None] * periods + np.arange(periods)).ravel()
    totals = np.bincount(cells, values.ravel(), groups * periods)
    return totals.astype(float).reshape(groups, periods)


def _labels(world: World) -> dict[str, Labels]:
    if world not in _LABELS:
        companies, plants = world.scenario.companies, world.plants
        _LABELS[world] = {
            "company": Labels.of(company.name for company in companies for _ in company.plants),
            "unit": Labels.of(plant.name for plant in plants),
            "zone": Labels.of(plant.zone for plant in plants),
            "technology": Labels.of(plant.technology for plant in plants),
        }
    return _LABELS[world]
