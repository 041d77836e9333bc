import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from markets.errors import InputError
from optim.unit_commitment import Fleet, Schedule, Unit, check_schedule
from optim.unit_commitment.dynamic import self_schedule
from optim.unit_commitment.follow import follow
from optim.unit_commitment.merit_order import dispatch
from tests.optim import random_units
from tests.optim.random_units import random_fleet, random_prices


def workable_fleet(seed, **options):
    fleet = random_fleet(seed, **options)
    return fleet.select(np.flatnonzero(np.isfinite(self_schedule(fleet, 0.0).profits)))


def by_zone(fleet, output):
    units = fleet.parameters
    return np.array([output[units.zone_index == zone].sum(0) for zone in range(len(units.zones))])


def some_schedule(fleet, seed):
    prices = np.random.default_rng(seed).normal(35, 40, fleet.available.shape)
    return self_schedule(fleet, prices).schedule


def thermal(name, p_min, p_max, cost, **more):
    return Unit(name=name, zone="A", p_min=p_min, p_max=p_max, linear_cost=cost, **more)


@pytest.mark.parametrize("seed", range(60))
def test_any_sales_and_any_start_give_a_feasible_schedule(seed):
    rng = np.random.default_rng(seed)
    fleet = workable_fleet(seed, units=7, periods=16, zones=("A", "B"))
    owed, prices = int(rng.integers(1, 17)), random_prices(seed, 16)
    sold = by_zone(fleet, fleet.available)[:, :owed] * rng.uniform(-0.1, 1.1, owed)
    wild = rng.uniform(-20, 150, fleet.available.shape)
    start = Schedule(wild > 0, wild) if seed % 2 else None
    result = follow(fleet, sold, prices, start=start)
    check, output = check_schedule(fleet, result.schedule, tolerance=1e-9), result.schedule.output
    assert check.violations == ()
    np.testing.assert_allclose(result.imbalance, by_zone(fleet, output)[:, :owed] - sold, atol=1e-9)
    later = (output * prices)[:, owed:].sum() * fleet.parameters.period_hours
    assert result.objective == pytest.approx(check.cost - later)
    np.testing.assert_array_equal(follow(fleet, sold, prices, start=start).schedule.output, output)


@pytest.mark.parametrize("seed", range(60))
def test_a_start_that_meets_the_sales_leaves_no_imbalance(seed):
    fleet = workable_fleet(seed, units=6, periods=20, zones=("A", "B"))
    plan = some_schedule(fleet, seed)
    start = Schedule(plan.on[:, :12], plan.output[:, :12])
    result = follow(fleet, by_zone(fleet, start.output), random_prices(seed, 20), start=start)
    assert np.abs(result.imbalance).max() < 1e-6


def test_is_close_to_enumeration_without_a_start():
    excess = []
    for seed in range(20):
        fleet = workable_fleet(seed, units=3, periods=3)
        sold = by_zone(fleet, some_schedule(fleet, seed).output)
        result, best = follow(fleet, sold, 0.0), random_units.cheapest(fleet, sold[0])
        balanced = np.abs(result.imbalance).max() < 1e-6
        excess.append((result.objective - best) / max(best, 1) if balanced else np.inf)
    assert min(excess) > -1e-6
    assert np.mean(np.array(excess) < 1e-6) >= 0.85


def test_swaps_a_large_unit_for_a_small_one():
    large, small = thermal("large", 150, 400, 10, initial_hours=9), thermal("small", 50, 120, 40)
    result = follow(Fleet.of([large, small], 4), [[300, 100, 100, 300]], 0.0)
    assert result.schedule.output.tolist() == [[300, 0, 0, 300], [0, 100, 100, 0]]


def test_tomorrow_decides_which_unit_runs_tonight():
    slow = thermal("slow", 50, 100, 21, min_down=8, initial_hours=9)
    fleet = Fleet.of([slow, thermal("quick", 0, 100, 20)], 6)
    assert follow(fleet, [[60, 60]], 90.0).schedule.on[0].all()
    assert not follow(fleet, [[60, 60]], 0.0).schedule.on[0].any()


def test_today_comes_before_tomorrow():
    fleet = Fleet.of([thermal("slow", 50, 100, 20, min_down=8, initial_hours=9)], 6)
    assert not follow(fleet, [[60, 0]], 4000.0).schedule.on[0, 1:].any()


def test_bad_input_is_refused():
    fleet = Fleet.of([thermal("S", 5, 9, 1, min_up=4, initial_hours=1)], 2)
    with pytest.raises(InputError, match="sold has shape"):
        follow(fleet, [[1, 2, 3]], 0.0)
    with pytest.raises(InputError, match="finite"):
        follow(fleet, [[np.nan]], 0.0)
    with pytest.raises(InputError, match="no schedule of 'S'"):
        follow(replace(fleet, available=np.zeros((1, 2))), [[1]], 0.0)
    with pytest.raises(InputError, match="'S' needs commitment"):
        dispatch(fleet, np.ones((1, 2)))


def flexible_fleet(seed):
    rng = np.random.default_rng(seed)
    count = int(rng.integers(1, 7))
    units = [
        Unit(
            name=f"F{row}",
            zone="AB"[row % 2 * (seed % 2)],
            p_max=rng.integers(10, 90),
            linear_cost=rng.integers(-2, 9),
            quadratic_cost=0.05 * (seed % 3 == 0) * rng.integers(0, 3),
            min_up=2,
            min_down=3,
            initial_hours=rng.choice([-9, -9, -1, 1]),
            must_run=rng.random() < 0.2,
        )
        for row in range(count)
    ]
    available = rng.uniform(0, 120, (count, 8))
    required = np.minimum(available, 10) * (rng.random((count, 8)) < 0.2) * (np.arange(8) > 1)
    extra_cost = rng.integers(0, 9, (count, 8))
    return Fleet.of(units, 8, available=available, required=required, extra_cost=extra_cost)


@pytest.mark.parametrize("seed", range(40))
def test_the_merit_order_agrees_with_a_linear_programme(seed):
    fleet, rng = flexible_fleet(seed), np.random.default_rng(seed)
    most = by_zone(fleet, fleet.available * ~fleet.must_be_off)
    sold = most * rng.uniform(-0.2, 1.2, most.shape)
    schedule = dispatch(fleet, sold)
    check = check_schedule(fleet, schedule, tolerance=1e-9)
    assert check.violations == ()
    possible = np.clip(sold, by_zone(fleet, fleet.required), most)
    np.testing.assert_allclose(by_zone(fleet, schedule.output), possible, atol=1e-8)
    least = 0.0
    for zone, demand in enumerate(possible):
        part = fleet.select(np.flatnonzero(fleet.parameters.zone_index == zone))
        least += random_units.dispatch(part, ~part.must_be_off, demand=demand)[0]
    assert check.cost == pytest.approx(least)
    np.testing.assert_array_equal(dispatch(fleet, sold[:, :5]).output, schedule.output[:, :5])


def test_the_plain_paths_load_neither_numba_nor_pyomo():
    script = (
        "import sys, optim.unit_commitment.merit_order, optim.unit_commitment.reach;"
        "sys.exit('numba' in sys.modules or 'pyomo' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
