"""Writing an ASSUME case as `scenario.yaml` with its tables."""

import shutil
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from markets.arrays import Floats
from markets.errors import InputError
from scenarios.assume.case import Case, listed
from scenarios.assume.grid import read_grid
from scenarios.assume.storage import read_stores
from scenarios.assume.units import read_demand, read_plants
from scenarios.files import PathLike, refuse_existing
from scenarios.loading import load_scenario
from scenarios.saving import write_series
from scenarios.schema import FORMAT
from scenarios.units import write_units
from scenarios.yaml_text import dump_yaml

_READ = (
    *("powerplant_units", "demand_units", "demand_df", "fuel_prices_df", "availability_df"),
    *("storage_units", "buses", "lines"),
)
_NOT_READ = {
    "exchange_units": "exchanges with neighbours",
    "exchanges_df": "exchange volumes",
    "forecasts_df": "given forecasts",
    "unit_operators": "operators' portfolio strategies",
    "industrial_dsm_units": "industrial demand response",
    "residential_dsm_units": "residential demand response",
}
_CASE_KEYS = (
    "start_date",
    "end_date",
    "time_step",
    "markets_config",
    "save_frequency_hours",
    "seed",
)
_MARKET_KEYS = (
    *("operator", "product_type", "products", "opening_frequency", "opening_duration"),
    *("volume_unit", "price_unit", "maximum_bid_price", "minimum_bid_price", "market_mechanism"),
    *("param_dict", "additional_fields"),
)
_UNIFORM_PRICING = ("pay_as_clear", "complex_clearing", "pay_as_clear_complex")


@dataclass(frozen=True)
class Imported:
    """The scenario file that was written, and what the case has that it lacks."""

    path: Path
    not_carried_over: tuple[str, ...]


def import_assume(folder: PathLike, out: PathLike, *, case: str | None = None) -> Imported:
    """Convert a study `case` of the ASSUME input `folder` into a scenario in the new folder `out`.

    Each operator becomes a company that bids at marginal cost. Nothing is written on an error.
    """
    target = refuse_existing(out)
    source = Case(Path(folder), case)
    with tempfile.TemporaryDirectory() as scratch:
        _write(source, Path(scratch))
        try:
            load_scenario(scratch)
        except InputError as error:
            prefix = f"{source.place}, once converted: "
            causes = (problem.replace(f"{scratch}/", "") for problem in error.problems)
            raise InputError(*(prefix + cause for cause in causes)) from None
        target.mkdir(parents=True, exist_ok=True)
        for file in Path(scratch).iterdir():
            shutil.copyfile(file, target / file.name)
    return Imported(target / "scenario.yaml", tuple(source.left_behind))


def _write(case: Case, folder: Path) -> None:
    grid = read_grid(case)
    plants = read_plants(case, grid)
    demand = _tabled(case, folder / "demand.csv", read_demand(case, grid))
    prices = _tabled(case, folder / "fuel-prices.csv", _fuel_prices(case, plants))
    availability = _tabled(case, folder / "availability.csv", _availability(case, plants))
    companies: dict[str, dict[str, Any]] = {}
    for key, rows in (("units", plants), ("storage", read_stores(case, grid))):
        if rows:
            write_units(folder / f"{key}.csv", rows)
        for name in (row["company"] for row in rows):
            companies.setdefault(name, {"name": name, "strategy": "marginal-cost"})[key] = (
                f"{key}.csv"
            )
    _leave_the_rest(case)
    scenario = {
        "format": FORMAT,
        "name": f"{case.folder.resolve().name}-{case.name}",
        "start": case.calendar.start,
        "days": case.calendar.days,
        "timezone": "UTC",
        "seed": case.config.get("seed") or 0,
        "market": {
            # ASSUME's own defaults.
            "price_floor": case.market.get("minimum_bid_price", -500),
            "price_cap": case.market.get("maximum_bid_price", 3000),
            "period_minutes": case.calendar.period_minutes,
        },
        "series": availability,
        "co2_price": prices.pop("co2", 0),
        "fuels": prices,
        "zones": {zone: {"demand": demand.get(zone, 0)} for zone in grid.zones},
        "links": grid.links,
        "companies": list(companies.values()),
    }
    notes = ["Converted from ASSUME, whose times have no zone and no clock change: hence UTC."]
    notes += [f"Not carried over: {what}" for what in case.left_behind]
    comment = "".join(f"# {' '.join(note.split())}\n" for note in notes)
    (folder / "scenario.yaml").write_text(comment + dump_yaml(scenario), encoding="utf-8")


def _fuel_prices(case: Case, plants: list[dict[str, Any]]) -> dict[str, Floats | float]:
    """The price of CO2 and of each fuel in use. As in ASSUME, one without a price is free."""
    fuels = list(dict.fromkeys(plant["fuel"] for plant in plants if "fuel" in plant))
    found = {name: case.series("fuel_prices_df", name) for name in (*fuels, "co2")}
    if free := [name for name, price in found.items() if price is None]:
        case.leave(f"no price is given for {listed(free)}, so it is 0, as in ASSUME")
    case.unused_columns("fuel_prices_df", list(found))
    return {name: 0.0 if price is None else price for name, price in found.items()}


def _availability(case: Case, plants: list[dict[str, Any]]) -> dict[str, Floats | float]:
    """The series of the units that have one; their rows are made to name it."""
    found = {}
    for plant in plants:
        if (shares := case.series("availability_df", plant["name"])) is not None:
            has_a_letter = any(map(str.isalpha, plant["name"]))
            plant["availability"] = plant["name"] if has_a_letter else f"unit {plant['name']}"
            found[plant["availability"]] = shares
    case.unused_columns("availability_df", [plant["name"] for plant in plants])
    return found


def _tabled(case: Case, path: Path, series: dict[str, Floats | float]) -> dict[str, Any]:
    """The scenario's entry for each series: a number if it is constant, else a column of `path`."""
    varying = {name: values for name, values in series.items() if np.ptp(values) > 0}
    if varying:
        write_series(path, varying, case.calendar.times[: case.calendar.periods].tz_localize(None))
    return {
        name: {"file": path.name, "column": name} if name in varying else float(np.max(values))
        for name, values in series.items()
    }


def _leave_the_rest(case: Case) -> None:
    for name, what in _NOT_READ.items():
        if file := case.file(name):
            case.leave(f"{what} ({file.name})")
    if keys := [key for key in case.config if key not in (*_CASE_KEYS, *_READ, *_NOT_READ)]:
        case.leave(f"the case's settings {listed(keys, 20)}")
    if keys := [key for key in case.market if key not in _MARKET_KEYS]:
        case.leave(f"the market's settings {listed(keys, 20)}")
    if (mechanism := case.market.get("market_mechanism", "pay_as_clear")) not in _UNIFORM_PRICING:
        case.leave(f"the mechanism {mechanism}: every zone gets one uniform price")
    options = case.market.get("param_dict") or {}
    if (pricing := options.get("pricing_mechanism", "pay_as_clear")) != "pay_as_clear":
        case.leave(f"the pricing {pricing}: every zone gets one uniform price")
    if (opening := str(case.market.get("opening_frequency"))).lower() not in ("24h", "1d"):
        case.leave(f"the opening frequency {opening}: there is one auction a day")
