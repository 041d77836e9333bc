"""Unit commitment cases in the JSON format of the IEEE PES library pglib-uc."""

import json
import logging
from collections import Counter
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from markets.arrays import Floats
from markets.errors import InputError
from optim.unit_commitment.fleet import Fleet
from optim.unit_commitment.unit import Unit
from scenarios.files import PathLike, read_text
from scenarios.problems import Problems, dotted, explain

ZONE = "system"

_JUST_SWITCHED = 1e-6
"""The hours of a unit that the file gives no time in its state: ours cannot be zero."""

_Amount = Annotated[float, Field(ge=0)]
_log = logging.getLogger("gridbid")


@dataclass(frozen=True, eq=False)
class Case:
    """A fleet, with the demand and spinning reserve that it must meet in each period, MW."""

    fleet: Fleet
    demand: Floats
    reserve: Floats


class _Record(BaseModel):
    model_config = ConfigDict(extra="allow", allow_inf_nan=False, coerce_numbers_to_str=True)


class _Start(_Record):
    lag: _Amount
    cost: _Amount


class _Point(_Record):
    mw: _Amount
    cost: float


class _Thermal(_Record):
    name: str = ""
    must_run: bool
    power_output_minimum: _Amount
    power_output_maximum: _Amount
    ramp_up_limit: _Amount
    ramp_down_limit: _Amount
    ramp_startup_limit: _Amount
    ramp_shutdown_limit: _Amount
    time_up_minimum: _Amount
    time_down_minimum: _Amount
    power_output_t0: _Amount
    unit_on_t0: bool
    time_up_t0: _Amount
    time_down_t0: _Amount
    startup: list[_Start]
    piecewise_production: list[_Point] = Field(min_length=1)


class _Renewable(_Record):
    name: str = ""
    power_output_minimum: list[_Amount]
    power_output_maximum: list[_Amount]


class _File(_Record):
    time_periods: int = Field(ge=1)
    demand: list[_Amount]
    reserves: list[_Amount]
    thermal_generators: dict[str, _Thermal]
    renewable_generators: dict[str, _Renewable] = {}


def read_pglib(path: PathLike) -> Case:
    """Read a case. Units are named by their keys: the thermal ones first, then the renewables."""
    file, problems, units = _parse(path), Problems(), []
    for name, thermal in file.thermal_generators.items():
        try:
            units.append(_thermal_unit(name, thermal, path))
        except ValidationError as error:
            for key, cause in explain(error, Unit):
                problems.add(f"{path}: thermal_generators.{name}", f"{dotted(key)} {cause}".strip())
    _check_series(file, path, problems)
    problems.raise_any()
    available = [[unit.p_max] * file.time_periods for unit in units]
    required = [[0.0] * file.time_periods for _ in units]
    for name, renewable in file.renewable_generators.items():
        fields = {"name": name, "zone": ZONE, "technology": "renewable", "offers_reserve": False}
        p_max = max(renewable.power_output_maximum)
        units.append(Unit.model_validate(fields | {"p_max": p_max, "linear_cost": 0}))
        available.append(renewable.power_output_maximum)
        required.append(renewable.power_output_minimum)
    with problems.at(str(path)):
        fleet = Fleet.of(units, file.time_periods, available=available, required=required)
    problems.raise_any()
    return Case(fleet, np.array(file.demand), np.array(file.reserves))


def _parse(path: PathLike) -> _File:
    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        for key, count in Counter(key for key, _ in pairs).items():
            if count > 1:
                raise InputError(f"{path}: the key {key!r} is given {count} times; keep one")
        return dict(pairs)

    try:
        file = _File.model_validate(
            json.loads(read_text(path), object_pairs_hook=unique, parse_int=float)
        )
    except json.JSONDecodeError as error:
        place = f"{path}, line {error.lineno}, column {error.colno}"
        raise InputError(f"{place}: not valid JSON: {error.msg}") from None
    except RecursionError:
        raise InputError(f"{path}: nested too deeply to be a pglib-uc case") from None
    except ValidationError as error:
        causes = explain(error, _File)
        raise InputError(
            *(f"{path}: {dotted(key) or 'the content'} {cause}" for key, cause in causes)
        ) from None
    records = (file, *file.thermal_generators.values(), *file.renewable_generators.values())
    if unused := sorted({key for record in records for key in record.model_extra or ()}):
        _log.warning("%s: not part of the pglib-uc model, and so not used: %s", path, unused)
    return file


def _check_series(file: _File, path: PathLike, problems: Problems) -> None:
    series = {"demand": file.demand, "reserves": file.reserves}
    for name, renewable in file.renewable_generators.items():
        if not name:
            problems.add(f"{path}: renewable_generators", "a generator's name is empty")
        for key in ("power_output_minimum", "power_output_maximum"):
            series[f"renewable_generators.{name}.{key}"] = getattr(renewable, key)
    for key, values in series.items():
        if len(values) != file.time_periods:
            cause = f"{key} has {len(values)} values, but time_periods is {file.time_periods}"
            problems.add(str(path), cause)


def _thermal_unit(name: str, given: _Thermal, path: PathLike) -> Unit:
    p_min, p_max = given.power_output_minimum, given.power_output_maximum
    points = sorted((point.mw, point.cost) for point in given.piecewise_production)
    curve = _convex_hull(points)
    if any(cost > np.interp(mw, *np.array(curve).T) + 1e-6 * abs(cost) for mw, cost in points):
        _log.warning("%s: the cost of %r is not convex, so its convex hull is taken", path, name)
    # pglib-uc ramps the output above the minimum, which is zero while off, so its hourly ramps
    # also limit starts and stops. Reserve before a stop is held by the shutdown limit alone.
    last_output = min(given.ramp_shutdown_limit, p_min + given.ramp_down_limit)
    hours = max(given.time_up_t0 if given.unit_on_t0 else given.time_down_t0, _JUST_SWITCHED)
    return Unit.model_validate(
        {
            "name": name,
            "zone": ZONE,
            "technology": "thermal",
            "p_min": p_min,
            "p_max": p_max,
            "linear_cost": 0,
            "cost_points": curve,
            "min_up": given.time_up_minimum,
            "min_down": given.time_down_minimum,
            "start_costs": sorted((step.lag, step.cost) for step in given.startup),
            "ramp_up": given.ramp_up_limit if p_max > p_min else None,
            "ramp_down": given.ramp_down_limit if p_max > p_min else None,
            "startup_ramp": min(given.ramp_startup_limit, p_min + given.ramp_up_limit),
            "shutdown_ramp": last_output,
            "shutdown_reserve": given.ramp_shutdown_limit - last_output,
            "initial_hours": hours if given.unit_on_t0 else -hours,
            "initial_output": _snapped(given.power_output_t0, p_min, p_max) * given.unit_on_t0,
            "must_run": given.must_run,
        }
    )


def _snapped(value: float, *limits: float) -> float:
    """`value`, or the limit that it misses only by rounding."""
    return next((limit for limit in limits if abs(value - limit) < 1e-7), value)


def _convex_hull(points: list[tuple[float, float]]) -> list[tuple[float, float]]:
    """The lower hull of sorted points: pglib-uc's model may mix any of them."""
    hull: list[tuple[float, float]] = []
    for mw, cost in points:
        if hull and mw - hull[-1][0] < 1e-9:
            continue
        while len(hull) > 1:
            (mw_0, cost_0), (mw_1, cost_1) = hull[-2:]
            if (cost_1 - cost_0) * (mw - mw_1) < (cost - cost_1) * (mw_1 - mw_0):
                break
            hull.pop()
        hull.append((mw, cost))
    return hull
