"""ASSUME's power plants and demand units."""

from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel, ValidationError

from markets.arrays import Floats
from markets.errors import InputError
from scenarios.assume.case import Case, listed
from scenarios.assume.grid import Grid
from scenarios.problems import Problems, dotted, explain
from scenarios.schema import Plant
from scenarios.tables import Table, column_key

_NUMBERS = {
    **dict.fromkeys(("min_power", "additional_cost", "emission_factor", "ramp_up", "ramp_down"), 0),
    **dict.fromkeys(("hot_start_cost", "warm_start_cost", "cold_start_cost"), 0),
    **dict.fromkeys(("min_operating_time", "min_down_time"), 0),
    "efficiency": 1,
    # The hours off up to which ASSUME's documentation calls a start hot, and warm.
    "downtime_hot_start": 8,
    "downtime_warm_start": 48,
}
"""The plants' numeric columns, and the value of an absent one."""
_SHARED_COLUMNS = ("technology", "unit_operator", "node", "max_power", "min_power")
_NAIVE = ("naive", "naive_eom", "powerplant_energy_naive", "demand_energy_naive")


def read_plants(case: Case, grid: Grid) -> list[dict[str, Any]]:
    """Rows of a units table, with `company`; `fuel` is whatever ASSUME's row names."""
    table = _units(case, "powerplant_units", "unit_operator", "max_power")
    names, operators = named_rows(table), table.text("unit_operator")
    numbers = {
        key: table.numbers(key, blank=absent) if key in table else np.full(len(table), absent)
        for key, absent in _NUMBERS.items()
    } | {"max_power": table.numbers("max_power")}
    plants, flattened = {}, []
    for row in bidding_rows(case, table, "marginal-cost"):
        values = {key: float(column[row]) for key, column in numbers.items()}
        plant = {"name": names[row], "zone": grid.zone(table, row)} | _plant(
            values, case.step_hours
        )
        for ours, theirs in (("technology", "technology"), ("fuel", "fuel_type")):
            if theirs in table and table.columns[theirs][row]:
                plant[ours] = table.columns[theirs][row]
        starts, rising = _start_costs(values, case.calendar.period_minutes / 60)
        plant |= starts
        flattened += [] if rising else [names[row]]
        plants[row] = {"company": operators[row], **plant}
    check_rows(table, Plant, plants)
    if flattened:
        case.leave(f"start costs that fall with the time off are held level: {listed(flattened)}")
    leave_columns(case, table, (*_NUMBERS, "fuel_type"))
    return list(plants.values())


def read_demand(case: Case, grid: Grid) -> dict[str, Floats | float]:
    """Each zone's fixed demand: the sum over its demand units."""
    table = _units(case, "demand_units")
    names = named_rows(table)
    largest = np.abs(table.numbers("max_power", blank=np.inf)) if "max_power" in table else None
    demand: dict[str, Floats | float] = {}
    for row in bidding_rows(case, table, "fixed demand"):
        series = case.series("demand_df", names[row])
        if series is None:
            raise InputError(f"{table.place(row)}: demand_df has no column {names[row]!r}")
        # ASSUME takes demand with either sign.
        series = np.abs(series)
        if largest is not None and np.max(series) > largest[row]:
            case.leave(f"the max_power of {names[row]}, which its demand exceeds")
        zone = grid.zone(table, row)
        demand[zone] = demand.get(zone, 0.0) + series
    case.unused_columns("demand_df", list(names))
    leave_columns(case, table, ())
    return demand


def _units(case: Case, name: str, *required: str) -> Table:
    table = case.table(name, *required)
    if table is None or not len(table):
        raise InputError(f"{case.place}: {name}.csv is needed, with at least one unit")
    return table


def named_rows(table: Table) -> tuple[str, ...]:
    """The column `name`, or else the first. The names must differ."""
    key = "name" if "name" in table else next(iter(table.columns))
    counts = Counter(table.text(key))
    table.refuse(np.array([counts[n] > 1 for n in table.columns[key]]), key, "it is given twice")
    return table.columns[key]


def check_rows(table: Table, model: type[BaseModel], rows: dict[int, dict[str, Any]]) -> None:
    """Refuse converted `rows` that `model` does not take, at their lines in `table`."""
    problems = Problems()
    for row, values in rows.items():
        try:
            model.model_validate({key: value for key, value in values.items() if key != "company"})
        except ValidationError as error:
            for key, cause in explain(error, model):
                problems.add(table.place(row), f"{dotted(key)} {cause}".strip())
    problems.raise_any()


def bidding_rows(case: Case, table: Table, becomes: str) -> list[int]:
    """The units that bid in the energy market; lists those that do not, or not naively."""
    key, file = column_key(f"bidding_{case.market_id}"), Path(table.path).name
    if key not in table:
        raise InputError(f"{table.path}: the header needs the column bidding_{case.market_id}")
    strategies, names = table.columns[key], next(iter(table.columns.values()))
    if idle := [name for name, strategy in zip(names, strategies, strict=True) if not strategy]:
        case.leave(f"{file}: {listed(idle)}, which do not bid in {case.market_id}")
    for strategy, count in Counter(filter(None, strategies)).items():
        if strategy not in _NAIVE:
            case.leave(f"{file}: the strategy {strategy} of {count} units, which become {becomes}")
    return [row for row, strategy in enumerate(strategies) if strategy]


def _plant(values: dict[str, float], step_hours: float) -> dict[str, Any]:
    plant = {
        "p_max": values["max_power"],
        "p_min": values["min_power"],
        "linear_cost": values["additional_cost"],
        "efficiency": values["efficiency"],
        "emission_factor": values["emission_factor"],
        "min_up": values["min_operating_time"],
        "min_down": values["min_down_time"],
    }
    for ramp, switching in (("ramp_up", "startup_ramp"), ("ramp_down", "shutdown_ramp")):
        if values[ramp]:
            plant[ramp] = values[ramp] / step_hours
            plant[switching] = max(values[ramp], values["min_power"])
    return plant


def _start_costs(values: dict[str, float], period_hours: float) -> tuple[dict[str, Any], bool]:
    """The steps by time off, and whether they rose as they must."""
    costs = [values[f"{kind}_start_cost"] * values["max_power"] for kind in ("hot", "warm", "cold")]
    rising = np.maximum.accumulate(costs).tolist()
    hot = values["downtime_hot_start"]
    hours = (0.0, hot + period_hours, max(hot, values["downtime_warm_start"]) + period_hours)
    steps = {lag: round(cost, 6) for lag, cost in zip(hours, rising, strict=True)}
    return ({"start_costs": list(steps.items())} if any(costs) else {}), rising == costs


def leave_columns(case: Case, table: Table, used: tuple[str, ...]) -> None:
    """List the columns that have values and are not `used`."""
    unused = [
        table.headers[key]
        for key, cells in list(table.columns.items())[1:]
        if key not in (*used, *_SHARED_COLUMNS, column_key(f"bidding_{case.market_id}"))
        and any(cells)
    ]
    if unused:
        case.leave(f"{Path(table.path).name}: the columns {listed(unused, 20)}")
