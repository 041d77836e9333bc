import numpy as np
import pytest

from markets.errors import InputError
from optim.unit_commitment import Fleet, Schedule, Unit, check_schedule
from optim.unit_commitment.accounting import running_costs, switching_costs
from tests.optim.random_units import random_fleet, random_schedule


def check(output, fields=None, horizon=None, **system):
    unit = Unit(name="G", zone="A", p_min=10, p_max=50, linear_cost=2, **(fields or {}))
    output = np.array([output], dtype=float)
    fleet = Fleet.of([unit], output.size, **(horizon or {}))
    return check_schedule(fleet, Schedule(output > 0, output), **system)


RUNNING = {"initial_hours": 1, "initial_output": 40}


@pytest.mark.parametrize(
    ("output", "fields", "horizon", "expected"),
    [
        ([5], {}, {}, "period 1: 5 MW is below p_min 10"),
        ([10, 45], {}, {"available": 40}, "period 2: 45 MW is above the 40 available"),
        ([0], {}, {"required": 20}, "period 1: 0 MW is below the 20 required"),
        ([10, 10, 0], {"min_up": 3}, {}, "period 3: stops after 2 h, but min_up is 3 h"),
        ([0], {"min_up": 2, **RUNNING}, {}, "period 1: stops after 1 h"),
        ([10, 0, 10], {"min_down": 1}, {"period_hours": 0.5}, "period 3: starts after 0.5 h"),
        ([10, 21], {"ramp_up": 40}, {"period_hours": 0.25}, "period 2: rises 11 MW"),
        ([20], {"ramp_down": 15, **RUNNING}, {}, "period 1: falls 20 MW"),
        ([0, 30], {"startup_ramp": 20}, {}, "period 2: starts at 30 MW"),
        ([0], {"shutdown_ramp": 20, **RUNNING}, {}, "period 1: stops from 40 MW"),
        ([0, 10], {"must_run": True}, {}, "period 1: is off, but must run"),
    ],
)
def test_each_broken_rule_is_named(output, fields, horizon, expected):
    (violation,) = check(output, fields, horizon).violations
    assert expected in violation


def test_an_outage_and_the_rest_after_it_excuse_a_must_run_unit():
    fields, horizon = {"must_run": True, "min_down": 2}, {"available": [50, 0, 50, 50]}
    assert check([10, 0, 0, 10], fields, horizon).feasible
    assert not check([10, 0, 0, 0], fields, horizon).feasible


def test_costs_by_hand():
    fields = {"no_load_cost": 7, "quadratic_cost": 0.1, "shutdown_cost": 3, "initial_hours": -2}
    fields |= {"hot_start_cost": 100, "cold_start_cost": 500, "cold_start_hours": 1}
    found = check([20, 0, 50], fields, {"segments": 2, "extra_cost": 1})
    linear = 500 + 3 + 100 + 2 * 7 + 3 * 70
    assert found.exact_cost == pytest.approx(linear + 40 + 250)
    assert found.cost == pytest.approx(linear + 50 + 250)


def test_reserve_is_limited_by_every_ramp():
    fields = {"startup_ramp": 15, "ramp_up": 20, "shutdown_ramp": 25}
    found = check([10, 20, 22, 0], fields, demand=[10, 20, 22, 1], reserve=[5, 11, 3, 0])
    assert found.reserve.tolist() == [5, 10, 3, 0]
    assert found.violations == (
        "period 4: output is 0 MW, but demand is 1",
        "period 2: reserve is 10 MW, but 11 are required",
    )


def test_surplus_only_where_allowed():
    assert not check([20], demand=15).feasible
    assert check([20], demand=15, surplus=True).feasible


def test_a_malformed_schedule_is_refused():
    with pytest.raises(InputError, match="finite"):
        check([np.nan])


@pytest.mark.parametrize("seed", range(30))
def test_accounting_agrees_with_the_checker(seed):
    fleet = random_fleet(seed, units=2, periods=5)
    schedule = random_schedule(fleet, np.random.default_rng(seed))
    if schedule is None:
        return
    found = check_schedule(fleet, schedule)
    assert found.violations == ()
    cost = running_costs(fleet, schedule).sum() + switching_costs(fleet, schedule).sum()
    assert found.cost == pytest.approx(cost)
