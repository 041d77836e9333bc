import numpy as np
import pytest

from markets.errors import InputError
from optim.unit_commitment import Fleet, Unit
from optim.unit_commitment.dynamic import self_schedule
from optim.unit_commitment.dynamic_supply import supply_curves
from optim.unit_commitment.reach import reachable
from tests.optim.random_units import random_fleet

DAY = 35 - 15 * np.cos(np.arange(48) * np.pi / 12) + np.random.default_rng(0).normal(0, 2, 48)


def workable_fleet(ramps):
    fleet = random_fleet(3, units=150, periods=48, ramps=ramps, step=1.0)
    return fleet.select(np.flatnonzero(np.isfinite(self_schedule(fleet, 0.0).profits)))


def supplied(supply, prices):
    return (supply.quantity * (supply.price < prices[:24])).sum(axis=1)


def coal(**changes):
    fields = {"p_min": 40, "p_max": 100, "linear_cost": 30, "hot_start_cost": 4000, "min_up": 4}
    return Fleet.of([Unit(name="coal", zone="A", **fields | changes)], 48)


@pytest.mark.parametrize("ramps", [False, True])
@pytest.mark.parametrize("error", [-20, -7, 0, 3, 12, 60])
def test_a_common_error_draws_the_best_schedule_at_the_true_prices(ramps, error):
    fleet = workable_fleet(ramps)
    drawn = supplied(supply_curves(fleet, DAY, 24), DAY + error)
    best = self_schedule(fleet, DAY + error).schedule.output[:, :24]
    assert np.abs(drawn - best).sum() < 0.01 * fleet.available[:, :24].sum()


@pytest.mark.parametrize("firmness", [0, 1, 5])
def test_curves_rise_and_hold_nothing_back(firmness):
    fleet = workable_fleet(ramps=True)
    supply = supply_curves(fleet, DAY, 24, firmness=firmness)
    assert supply.objective == pytest.approx(self_schedule(fleet, DAY).objective)
    assert (np.diff(supply.price, axis=1) >= 0).all() and (supply.quantity >= 0).all()
    steady = (np.ptp(fleet.available, axis=1) == 0) & ~fleet.required.any(axis=1)
    lowest, highest = (edge[steady, :24] for edge in reachable(fleet))
    np.testing.assert_allclose(supplied(supply, np.full(24, -499))[steady], lowest, atol=1e-6)
    assert supplied(supply, np.full(24, 3999))[steady].sum() > 0.999 * highest.sum()


def test_a_unit_outside_the_plan_asks_what_pays_for_its_shortest_run():
    supply = supply_curves(coal(), 10.0, 24, firmness=1)
    assert supply.price[supply.quantity > 0] == pytest.approx(30 + 4000 / (4 * 100))


def test_a_no_load_cost_is_spread_over_full_output():
    supply = supply_curves(coal(no_load_cost=2000), 10.0, 24, firmness=1)
    assert supply.price[supply.quantity > 0] == pytest.approx(30 + 20 + 10)


def test_a_spike_in_the_forecast_is_not_copied_into_the_offers():
    for spike, usual in ((4000, 32), (-500, 20)):
        forecast = np.where(np.arange(48) == 18, spike, usual)
        supply = supply_curves(coal(min_down=5), forecast, 24, firmness=1)
        prices = supply.price[0, 1:, 18]
        assert 30 - 4000 / (5 * 40) <= prices.min() <= prices.max() <= 30 + 4000 / 100


def test_what_costs_more_than_the_cap_stays_out():
    fleet = coal(linear_cost=120, initial_hours=1)
    total = supply_curves(fleet, 50.0, 24, price_cap=100).quantity.sum(axis=1)
    assert total.tolist() == [[40] * 3 + [0] * 21]


def test_bad_input_is_refused():
    with pytest.raises(InputError, match="periods must be between 1 and 48"):
        supply_curves(coal(), 1.0, 49)
    with pytest.raises(InputError, match="firmness"):
        supply_curves(coal(), 1.0, 24, firmness=-1)
    with pytest.raises(InputError, match="price_floor"):
        supply_curves(coal(), 1.0, 24, price_floor=5, price_cap=5)
