import json
from itertools import product

import numpy as np
import pytest
from scipy.optimize import linprog

from markets.errors import InputError
from optim.unit_commitment import check_schedule, least_cost
from scenarios.pglib import read_pglib


def thermal(**changes):
    return {
        "must_run": 0,
        "power_output_minimum": 10,
        "power_output_maximum": 60,
        "ramp_up_limit": 20,
        "ramp_down_limit": 15,
        "ramp_startup_limit": 60,
        "ramp_shutdown_limit": 45,
        "time_up_minimum": 1,
        "time_down_minimum": 1,
        "power_output_t0": 0,
        "unit_on_t0": 0,
        "time_up_t0": 0,
        "time_down_t0": 5,
        "startup": [{"lag": 1, "cost": 0}],
        "piecewise_production": [{"mw": 10, "cost": 300}, {"mw": 60, "cost": 800}],
    } | changes


def case(generator=None, **changes):
    wind = {"power_output_minimum": [0, 0, 0], "power_output_maximum": [5, 15, 50]}
    return {
        "time_periods": 3,
        "demand": [30, 35, 40],
        "reserves": [0, 20, 0],
        "thermal_generators": {"coal": generator or thermal()},
        "renewable_generators": {"wind": wind},
    } | changes


def read(tmp_path, content):
    path = tmp_path / "case.json"
    path.write_text(content if isinstance(content, str) else json.dumps(content))
    return read_pglib(path)


def published_optimum(content):
    """The library's equations (2), (3) and (17)–(20) for one unit, by enumeration."""
    given, wind = content["thermal_generators"]["coal"], content["renewable_generators"]["wind"]
    above, spare, renewable = np.eye(9).reshape(3, 3, 9)
    rise, costs = np.diff(above, axis=0, prepend=0), []
    for on in map(np.array, product((0, 1), repeat=3)):
        starts, stops = np.diff(on, prepend=0) > 0, np.diff(on, append=1) < 0
        rows = [
            (-spare, -np.array(content["reserves"])),
            (above + spare, 50 * on - (60 - given["ramp_startup_limit"]) * starts),
            (above + spare, 50 * on - (60 - given["ramp_shutdown_limit"]) * stops),
            (rise + spare, [given["ramp_up_limit"]] * 3),
            (-rise, [given["ramp_down_limit"]] * 3),
            (renewable, wind["power_output_maximum"]),
        ]
        matrix, limits = map(np.concatenate, zip(*rows, strict=True))
        balance = above + renewable, content["demand"] - 10 * on
        if (solved := linprog(10 * above.sum(0), matrix, limits, *balance)).success:
            costs.append(solved.fun + 300 * on.sum())
    return min(costs, default=None)


@pytest.mark.parametrize("formulation", ["tight", "uc1", "uc2"])
@pytest.mark.parametrize(
    ("demand", "reserves"),
    [
        ([30, 35, 40], [0, 20, 0]),  # reserve above the last output before a stop
        ([30, 35, 40], [0, 26, 0]),
        ([30, 45, 40], [0, 0, 0]),  # the hourly ramp forbids the stop
        ([36, 35, 40], [0, 0, 0]),  # and the start
        ([5, 15, 40], [0, 0, 5]),  # wind is no reserve
    ],
)
def test_ramps_and_reserve_mean_what_the_library_says(tmp_path, demand, reserves, formulation):
    content = case(demand=demand, reserves=reserves)
    found = read(tmp_path, content)
    result = least_cost(found.fleet, found.demand, found.reserve, formulation=formulation, gap=0)
    assert result.objective == pytest.approx(published_optimum(content))


def test_a_concave_cost_becomes_its_hull_with_a_warning(tmp_path, caplog):
    points = [{"mw": 10, "cost": 100}, {"mw": 20, "cost": 500}, {"mw": 60, "cost": 600}]
    found = read(tmp_path, case(thermal(piecewise_production=points), storage={}))
    assert found.fleet.units[0].cost_points == ((10, 100), (60, 600))
    assert "convex hull" in caplog.text
    assert "storage" in caplog.text


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ('{"time_periods": 3,\n}', "line 2, column 1: not valid JSON"),
        ('{"demand": 1, "demand": 2}', "'demand' is given 2 times"),
        ("[]", "must be a mapping"),
        (case(demand=[1, 2]), "demand has 2 values, but time_periods is 3"),
        (case(reserves=[0, float("nan"), 0]), "reserves.1 is nan"),
        (case(thermal(ramp_up_limit="fast")), "thermal_generators.coal.ramp_up_limit is 'fast'"),
        (case(thermal(power_output_minimum=70)), "p_min 70 is above p_max 60"),
        (case(thermal_generators={"wind": thermal()}), "'wind' is given 2 times"),
    ],
)
def test_a_bad_case_names_the_place(tmp_path, content, expected):
    with pytest.raises(InputError, match=f"case.json.*{expected}"):
        read(tmp_path, content)


def test_the_first_hours_of_a_real_case(shared_data, tmp_path):
    content = json.loads((shared_data / "unit-commitment/rts_gmlc-2020-06-09.json").read_text())
    for record in (content, *content["renewable_generators"].values()):
        record |= {key: value[:2] for key, value in record.items() if isinstance(value, list)}
    found = read(tmp_path, content | {"time_periods": 2})
    tight, classic = (
        least_cost(found.fleet, found.demand, found.reserve, formulation=name, gap=1e-3)
        for name in ("tight", "uc2")
    )
    check = check_schedule(found.fleet, tight.schedule, demand=found.demand, reserve=found.reserve)
    assert (len(found.fleet.units), check.violations) == (154, ())
    assert max(tight.bound, classic.bound) <= min(tight.objective, classic.objective) + 1e-3
