from dataclasses import replace

import numpy as np
import pytest

from markets.errors import InputError
from optim import Status
from optim.unit_commitment import Fleet, Unit, check_schedule, most_profit
from optim.unit_commitment.dynamic import respond, self_schedule
from tests.optim.random_units import best_profit, random_fleet, random_prices


def audited_profit(fleet, schedule, prices):
    check = check_schedule(fleet, schedule, tolerance=1e-9)
    assert check.violations == ()
    return (schedule.output * prices).sum() * fleet.parameters.period_hours - check.cost


@pytest.mark.parametrize("seed", range(60))
def test_agrees_with_enumeration(seed):
    fleet, prices = random_fleet(seed, units=1, periods=5), random_prices(seed, 5)
    result, best = self_schedule(fleet, prices), best_profit(fleet, prices)
    if best is None:
        assert (result.status, result.schedule) == (Status.INFEASIBLE, None)
    else:
        assert result.objective == pytest.approx(best, abs=1e-5)
        assert audited_profit(fleet, result.schedule, prices) == pytest.approx(best, abs=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_agrees_with_the_milp_over_a_day(seed):
    fleet, prices = random_fleet(seed, units=10, periods=24), random_prices(seed, 24)
    fleet = fleet.select(np.flatnonzero(np.isfinite(self_schedule(fleet, prices).profits)))
    best = most_profit(fleet, prices, gap=1e-9).objective
    assert self_schedule(fleet, prices).objective == pytest.approx(best, rel=1e-7)


def test_long_schedules_are_feasible_and_earn_what_is_claimed():
    fleet, prices = random_fleet(1, units=300, periods=200), random_prices(1, 200)
    fleet = fleet.select(np.flatnonzero(np.isfinite(self_schedule(fleet, prices).profits)))
    result = self_schedule(fleet, prices)
    assert len(fleet.units) > 200
    assert audited_profit(fleet, result.schedule, prices) == pytest.approx(result.objective)


def test_a_long_minimum_up_time_in_quarter_hours():
    unit = Unit(name="N", zone="A", p_min=50, p_max=100, linear_cost=20, min_up=72, ramp_up=8)
    fleet = Fleet.of([unit], 400, period_hours=0.25)
    prices = np.r_[np.zeros(10), np.full(100, 60.0), np.full(290, 10.0)]
    on = self_schedule(fleet, prices).schedule.on[0]
    assert np.flatnonzero(on).tolist() == list(range(10, 10 + 288))


@pytest.mark.parametrize("seed", range(30))
def test_concave_revenue_is_a_convex_cost(seed):
    fleet, prices = random_fleet(seed, units=1, periods=12), random_prices(seed, 12)
    unit = fleet.units[0].model_copy(update={"quadratic_cost": 0.0, "cost_points": ()})
    unit = unit.model_copy(update={"p_max": unit.p_max + 10})
    knee, drop = unit.p_min + 6, 25.0
    points = ((unit.p_min, 0.0), (knee, 0.0), (unit.p_max, drop * (unit.p_max - knee)))
    plain, dearer = (
        replace(Fleet.of([one], 12), extra_cost=fleet.extra_cost)
        for one in (unit, unit.model_copy(update={"cost_points": points}))
    )
    result = respond(plain, np.array([knee]), np.column_stack((prices, prices - drop)))
    assert result.objective == pytest.approx(self_schedule(dearer, prices).objective)


def test_names_the_unit_without_a_schedule():
    stuck = Unit(name="S", zone="A", p_min=5, p_max=9, linear_cost=1, min_up=4, initial_hours=1)
    free = Unit(name="F", zone="A", p_max=9, linear_cost=1)
    result = self_schedule(Fleet.of([free, stuck], 2, available=[9, 0]), 3.0)
    assert result.status == Status.INFEASIBLE
    assert "'S'" in result.message and "'F'" not in result.message
    assert result.profits.tolist() == [18, -np.inf]


def test_bad_input_is_refused():
    fleet = random_fleet(0, periods=4)
    with pytest.raises(InputError, match=r"prices has shape \(3,\)"):
        self_schedule(fleet, [1, 2, 3])
    with pytest.raises(InputError, match="finite"):
        self_schedule(fleet, [1, 2, np.nan, 4])
    with pytest.raises(InputError, match="concave"):
        respond(fleet, np.array([5.0]), np.array([1.0, 2.0]))
