import numpy as np
import pandas as pd
import pytest

from markets import InputError
from scenarios import load_scenario
from simulator import simulate
from tests.builders import assert_energy_and_money_balance, scenario, unit

LADDER = [unit(f"step {i}", 20, 10 + i) for i in range(90)]
DEMAND = (1000 - 400 * np.cos(2 * np.pi * (np.arange(24) - 4) / 24)).tolist()


def store(name="store", power=100, hours=4, **more):
    sizes = {"max_charge": power, "max_discharge": power, "capacity": power * hours}
    return {"name": name, "zone": "A", "charge_efficiency": 0.9, **sizes, **more}


def with_stores(*owners, demand=DEMAND, **more):
    source = scenario(*LADDER, demand=demand, **({"days": 10} | more))
    source["companies"] += [{"name": f"owner {i}", "storage": [s]} for i, s in enumerate(owners)]
    return source


def assert_levels_follow(results, stores):
    for spec, (_, rows) in zip(stores, results.storage.groupby("company"), strict=True):
        change = 0.9 * rows.charge - rows.discharge + spec.get("inflow", 0) - rows.spill
        level = spec["capacity"] / 2 + results.period_hours * change.cumsum()
        assert rows.level.to_numpy() == pytest.approx(level.to_numpy(), abs=1e-6)
        assert rows.level.between(0, spec["capacity"]).all()
        assert (rows.charge * rows.discharge == 0).all()


def test_a_store_buys_at_night_and_sells_at_the_peak():
    stores = [store(inflow=2), store(power=30)]
    results = simulate(with_stores(*stores))
    net = (results.storage.discharge - results.storage.charge).groupby(results.storage.time.dt.hour)
    assert net.mean()[4] < -20 and net.mean()[16] > 20
    assert results.summary["companies"]["owner 1"]["profit"] > 0
    assert results.summary["imbalance_energy"] == 0
    assert_levels_follow(results, stores)
    assert_energy_and_money_balance(results)
    pd.testing.assert_frame_equal(simulate(results.folder).storage, results.storage)


@pytest.mark.parametrize("owners", [1, 8])
def test_a_large_fleet_flattens_the_day_and_does_not_move_the_peak(owners):
    plain = simulate(with_stores(days=1)).prices.A
    prices = simulate(with_stores(*[store(power=1600 / owners)] * owners, days=14)).prices.A
    assert prices.max() <= plain.max() and prices.min() >= plain.min()
    assert np.ptp(prices.iloc[-72:]) < (0.7 if owners == 1 else 0.4) * np.ptp(plain)
    assert np.corrcoef(prices.iloc[-24:], plain)[0, 1] > 0.8


def test_the_level_carries_through_idle_days():
    results = simulate(with_stores(store(), demand=1010, days=3))
    assert set(results.storage.level) == {200} and results.storage.charge.max() == 0


def test_a_store_charges_before_midnight_for_the_next_morning():
    demand = [1500] * 4 + [1010] * 16 + [500] * 4
    results = simulate(with_stores(store(), demand=demand, days=4))
    assert (results.storage.level.iloc[23::24] > 350).all()


def test_negative_prices_never_charge_and_discharge_at_once():
    source = with_stores(store(), days=3)
    source["companies"][0]["units"] = [unit(f"step {i}", 20, i - 90) for i in range(90)]
    results = simulate(source)
    assert results.prices.A.max() < 0 < results.storage.charge.sum()
    assert_levels_follow(results, [store()])


def test_faults_in_stores_are_reported():
    source = with_stores(store(zone="B", min_level=999), store(inflow=-1))
    source["companies"][0]["storage"] = [store("step 1")]
    with pytest.raises(InputError) as error:
        load_scenario(source)
    for cause in ("unknown zone 'B'", "min_level 999", "inflow: is -1", "has this name"):
        assert cause in str(error.value)
