import gc
import weakref

import mesa
import pandas as pd
import pytest

from markets import InputError
from simulator import MarketModel, simulate
from tests.builders import assert_energy_and_money_balance, assert_limits_hold, scenario, unit

BACKUP = unit("backup", 1000, 80)


def test_a_day_worked_by_hand(tmp_path):
    orders = tmp_path / "orders.csv"
    rows = "".join(f"{period},B,sell,70,100\n" for period in range(1, 25))
    orders.write_text("period,zone,side,price,quantity\n" + rows)
    gas = unit(linear_cost=2, fuel="gas", efficiency=0.5, emission_factor=0.2)
    source = scenario(
        gas,
        unit("wind", 40, 0, technology="wind", availability=0.5),
        zones={"A": {"demand": 50}, "B": {"demand": 40}},
        links=[{"from": "A", "to": "B", "capacity": 30}],
        fuels={"gas": 20},
        co2_price=10,
        orders=orders,
        days=1,
    )
    results = simulate(source)
    assert results.prices.drop_duplicates().to_dict("records") == [{"A": 46, "B": 70}]
    assert results.dispatch.groupby("unit").output.mean().to_dict() == {"plant": 60, "wind": 20}
    assert results.summary["emissions"] == pytest.approx(24 * 60 * 0.4)
    assert results.summary["companies"]["north"] == {"profit": 24 * 20 * 46, "energy": 24 * 80}
    assert results.summary["congestion_rent"] == 24 * 30 * 24
    assert results.summary["welfare"] == 24 * (90 * 4000 - 60 * 46 - 10 * 70)
    assert_energy_and_money_balance(results)


def test_agents_are_mesa_agents_and_the_model_stops():
    model = MarketModel(scenario())
    model.run_model()
    assert model.steps == 2 and all(isinstance(agent, mesa.Agent) for agent in model.agents)
    assert set(model.agents) == {model.tso, model.companies["north"]}
    with pytest.raises(InputError, match="ask for more days"):
        model.step()


def test_wind_is_curtailed_and_scarcity_is_reported():
    wind = unit("wind", 100, -5, technology="wind", availability=[0.9] * 12 + [0.3] * 12)
    results = simulate(scenario(wind, days=1))
    assert results.prices.A.tolist() == [-5] * 12 + [4000] * 12
    assert (results.dispatch.available - results.dispatch.output).tolist() == [40] * 12 + [0] * 12
    assert results.summary["warnings"] == ["240.0 MWh of demand went unserved"]
    assert_energy_and_money_balance(results)


def test_events_hold_from_their_start_until_before_their_end():
    source = scenario(
        unit(fuel="gas", linear_cost=0),
        BACKUP,
        unit("remote", linear_cost=1, zone="B"),
        zones={"A": {"demand": 50}, "B": None},
        links=[{"from": "A", "to": "B", "capacity": 10}],
        fuels={"gas": 20},
        timezone="Europe/Paris",
        days=4,
        events=[
            {
                "kind": "outage",
                "unit": "plant",
                "start": "2025-01-06 22:00",
                "end": "2025-01-07 02:00",
            },
            {"kind": "fuel-shock", "fuel": "gas", "factor": 2, "start": "2025-01-08"},
            {"kind": "derating", "from": "B", "to": "A", "capacity": 4, "start": "2025-01-07"},
            {"kind": "entry", "company": "new", "start": "2025-01-09"},
        ],
    )
    source["companies"].insert(0, {"name": "new", "units": [unit("new", 100, 7)]})
    results = simulate(source)
    assert results.prices.A.tolist() == [20] * 22 + [80] * 4 + [20] * 22 + [40] * 24 + [7] * 24
    assert results.flows.query("to == 'A'").flow.tolist() == [10] * 24 + [4] * 72
    assert results.profits.query("company == 'new'").date.dt.day.tolist() == [9]
    assert_energy_and_money_balance(results)


def test_minimum_up_time_crosses_midnight_and_its_cost_is_imbalance():
    slow = unit(p_min=40, min_up=6, initial_hours=-9, hot_start_cost=100)
    demand = pd.Series(
        [0] * 20 + [100] * 4 + [0] * 24, pd.date_range("2025-01-06", periods=48, freq="h")
    )
    results = simulate(scenario(slow, demand=demand))
    assert results.dispatch.output.tolist() == [0] * 20 + [100] * 4 + [40] * 2 + [0] * 22
    assert results.imbalance.imbalance.sum() == 80
    assert results.commitment.started.sum() == 1
    assert results.profits.switching_cost.tolist() == [100, 0]
    assert_energy_and_money_balance(results)


def test_an_outage_that_no_ramp_can_meet_trips_the_unit_and_is_reported():
    slow = unit(p_min=40, ramp_down=5, shutdown_ramp=40, initial_hours=9, initial_output=100)
    outage = {"kind": "outage", "unit": "plant", "start": "2025-01-06"}
    results = simulate(scenario(slow, BACKUP, events=[outage]))
    assert results.dispatch.query("unit == 'plant'").output.max() == 0
    assert "overrode the limits of plant" in results.summary["warnings"][0]


def test_companies_in_one_batch_deliver_only_their_own_sales():
    source = scenario(unit(linear_cost=10), unit("dear", linear_cost=30), demand=150)
    source["companies"][0]["strategy"] = {"name": "marginal-cost", "markup": 9}
    source["companies"].append({"name": "south", "units": [unit(quadratic_cost=0.1)]})
    output = simulate(source).dispatch.groupby(["company", "unit"]).output.mean()
    assert output.to_dict() == {
        ("north", "plant"): 50,
        ("north", "dear"): 0,
        ("south", "plant"): 100,
    }


@pytest.mark.parametrize("strategy", ["marginal-cost", "price-taker"])
def test_a_week_of_four_countries_passes_the_checker(strategy):
    changes = {f"companies.{name}.strategy": strategy for name in ("Scheldt", "Rhine", "Loire")}
    changes["events"] = [
        {
            "kind": "outage",
            "company": "Rhine",
            "unit": "G1",
            "start": "2025-01-08 09:00",
            "end": "2025-01-09",
        }
    ]
    assert_limits_hold("four-countries", days=7, changes=changes)


def test_four_countries_looks_like_a_market():
    results = simulate("four-countries", days=14)
    prices = results.prices
    by_hour = prices.DE.groupby(prices.index.hour).mean()
    assert by_hour[18] > 1.2 * by_hour[3]
    coupled = prices.max(axis=1) == prices.min(axis=1)
    assert 0.15 < coupled.mean() < 0.9 and (coupled != coupled.shift()).sum() > 20
    assert prices.min().min() > -100 and prices.max().max() < 300
    assert results.summary["imbalance_energy"] < 0.01 * results.summary["traded_energy"]
    assert_energy_and_money_balance(results)


def test_a_market_without_companies(tmp_path):
    (tmp_path / "o.csv").write_text("period,zone,side,price,quantity\n1,A,sell,9,99\n")
    results = simulate(scenario(companies=[], orders=tmp_path / "o.csv", days=1))
    assert results.prices.A.tolist() == [9] + [4000] * 23
    assert results.dispatch.empty and results.report().exists()


def test_a_finished_model_can_be_freed():
    model = MarketModel(scenario(unit(), demand=50, days=1))
    model.step()
    alive = weakref.ref(model)
    del model
    gc.collect()
    assert alive() is None
