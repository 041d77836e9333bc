import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from agents import MarginalCost
from markets.errors import InputError
from scenarios import load_scenario, save_scenario
from simulator import MarketModel, simulate
from tests.builders import assert_energy_and_money_balance, scenario, unit

DEVICES = """\
kind,power,start,end,energy,capacity,efficiency,discharge_power,initial_level,final_level
fixed,2,,,,,,,,
solar,6,,,,,,,,
elastic,1,22,6,5.5,,,,,
storage,2,18:00,07:00,,20,0.8,0,0.2,0.6
"""
SUN = [0] * 8 + [0.9] * 8 + [0] * 8


def town(tmp_path, **more):
    (tmp_path / "devices.csv").write_text(DEVICES)
    grid = {"name": "town", "zone": "A", "devices": str(tmp_path / "devices.csv"), "solar": SUN}
    units = unit("base", 60, 20), unit("peak", 100, 60)
    return scenario(*units, demand=[40] * 7 + [80] * 15 + [40] * 2, micro_grids=[grid], **more)


@pytest.fixture(scope="module")
def month():
    return simulate("micro-grids", days=30, changes={"micro_grids.*.start": None})


def test_energy_and_money_balance_in_a_month_of_twenty_micro_grids(month):
    assert_energy_and_money_balance(month)
    grids, bills = month.micro_grids, month.bills
    assert (len(bills), bills.company.nunique()) == (30 * 20, 3)
    uses = grids.load + grids.elastic + grids.charge - grids.discharge - grids.solar - grids.wind
    assert uses.to_numpy() == pytest.approx(grids.net_load.to_numpy(), abs=1e-9)
    needed = month.balance.groupby("time").demand.sum() + grids.groupby("time").net_load.sum()
    made = month.dispatch.groupby("time").output.sum()
    assert made.to_numpy() == pytest.approx(needed.to_numpy(), abs=1e-4)
    assert month.summary["imbalance_energy"] == pytest.approx(0, abs=1e-3)

    price = np.where(grids.net_load > 0, grids.buy_price, grids.sell_price)
    due = (price * grids.net_load).groupby(grids.company, observed=True).sum().to_dict()
    assert month.profits.groupby("company", observed=True).bills.sum().to_dict() == pytest.approx(
        due
    )
    spot = grids.net_load @ month.prices.town[grids.time].to_numpy()
    assert bills.margin.sum() == pytest.approx(sum(due.values()) - spot)
    # Welfare is what all consumption is worth, less what it cost to produce.
    worth = 4000 * (month.balance.demand.sum() + bills.consumption.sum())
    assert month.welfare.welfare.sum() == pytest.approx(worth - month.dispatch.cost.sum(), abs=1)


def test_each_micro_grid_holds_its_cheapest_offer_and_competition_lowers_it(month):
    offers, bills = month.offers, month.bills
    rounds = offers.groupby(["date", "micro_grid"], observed=True)
    chosen = offers[offers.chosen].set_index(["date", "micro_grid"]).sort_index()
    assert len(chosen) == 5 * 20
    assert chosen.expected_bill.to_numpy() == pytest.approx(rounds.expected_bill.min().to_numpy())
    assert (rounds.contract.agg(lambda names: (names == "default").sum()) == 1).all()
    assert offers.groupby(["date", "micro_grid", "company"], observed=True).size().min() >= 2
    held = bills.set_index(["date", "micro_grid"]).loc[chosen.index]
    assert list(held.company) == list(chosen.company)
    assert list(held.contract) == list(chosen.contract)
    before = bills.groupby("micro_grid", observed=True).company.shift()
    assert list(bills.switched) == list(before.notna() & (before != bills.company))
    assert bills.switched.any()
    markup = chosen.contract.astype(str).str.extract(r"(\d+)%")[0].astype(float)
    assert markup.iloc[-20:].mean() < markup.iloc[:20].mean() - 5


def test_micro_grids_hollow_out_the_midday_price(month):
    def noon_over_night(results):
        prices = results.prices.town
        return (
            prices.between_time("11:00", "14:00").mean()
            / prices.between_time("0:00", "4:00").mean()
        )

    without = simulate("micro-grids", days=7)
    assert without.bills.empty
    assert noon_over_night(month) < 0.9 < 1.2 < noon_over_night(without)


def test_plots_and_report(month, tmp_path):
    assert "quarter 3 on 05 Jun" in month.plot_micro_grid("quarter 3", "2025-06-05").get_title(
        "left"
    )
    assert len(month.plot_supplier_shares().get_legend().get_texts()) == 3
    with pytest.raises(InputError, match="did you mean 'quarter"):
        month.plot_micro_grid("quater 3")
    with pytest.raises(InputError, match="they run from 2025-06-02 to 2025-07-01"):
        month.plot_micro_grid(date="2025-01-01")
    results = simulate(town(tmp_path))
    page = results.report().read_text(encoding="utf-8")
    assert "Suppliers of the micro-grids" in page
    assert "Self-sufficiency" in page


@pytest.mark.parametrize("start", ["2025-03-28", "2025-10-24"])
@pytest.mark.parametrize("minutes", [60, 15])
def test_needs_are_met_across_midnight_and_clock_changes(tmp_path, start, minutes):
    source = town(tmp_path, start=start, days=4, timezone="Europe/Brussels")
    results = simulate(source | {"market": {"period_minutes": minutes}})
    assert_energy_and_money_balance(results)
    grid = results.micro_grids.set_index("time")
    night = (grid.index.tz_localize(None) - pd.Timedelta(hours=12)).date
    energy = grid[["elastic", "charge", "discharge"]].groupby(night).sum()[1:-1] * minutes / 60
    assert energy.to_numpy() == pytest.approx(np.tile((5.5, 8 / 0.8, 0), (3, 1)))
    assert grid.elastic.between_time("6:00", "21:59").max() == 0
    assert grid.net_load.min() == pytest.approx(2 - 5.4)


class Plain:
    """Knows nothing of contracts."""

    def bid(self, observation):
        return observation.offers(30.0, observation.fleet.available)


def test_a_supplier_without_units_in_the_zone_buys_there(tmp_path):
    source = town(tmp_path, strategy=Plain(), retail={"suppliers": ["south"]})
    source["zones"]["B"] = {"demand": 5}
    source["companies"].append({"name": "south", "units": [unit(zone="B")]})
    model = MarketModel(source)
    model.step()
    grid, south = model.retail.micro_grids["town"], model.companies["south"]
    assert south.observation.contracted[0] == pytest.approx(grid.flows.net_load, abs=1e-6)
    assert south.sold[0] == pytest.approx(-grid.flows.net_load[:24], abs=1e-6)
    assert not model.companies["north"].observation.contracted.any()
    assert not any(company.delivery.imbalance.any() for company in model.companies.values())
    assert grid.expected_daily_net_load == pytest.approx(48 + 5.5 + 10 - 8 * 5.4)
    assert 2 < grid.expected_peak <= 5


@pytest.mark.parametrize("strategy", ["price-maker", "stochastic"])
def test_contracted_sales_curb_market_power(tmp_path, strategy):
    (tmp_path / "load.csv").write_text("kind,power\nfixed,80\n")
    fringe = [unit(f"f{step}", 10, 21 + 4 * step) for step in range(20)]

    def price(supplier):
        source = scenario(unit(p_max=120), demand=70, strategy=strategy, days=1)
        source["companies"].append({"name": "fringe", "units": fringe})
        source["micro_grids"] = [{"name": "g", "zone": "A", "devices": str(tmp_path / "load.csv")}]
        results = simulate(source | {"retail": {"suppliers": [supplier]}})
        assert_energy_and_money_balance(results)
        assert results.summary["imbalance_energy"] == 0
        return results.prices.A.mean()

    assert price("north") < price("fringe") - 10


def test_in_scarcity_the_supplier_pays_for_what_it_could_not_buy(tmp_path):
    source = town(tmp_path, strategy=MarginalCost())
    source["zones"]["A"]["demand"] = 200
    results = simulate(source)
    assert_energy_and_money_balance(results)
    assert results.imbalance.imbalance.min() < 0


def test_a_saved_scenario_and_a_resumed_run_give_the_same(tmp_path):
    source = town(
        tmp_path, days=6, retail={"every_days": 2, "weather_spread": 0.3, "mean_weight": 0.5}
    )
    source["companies"].append({"name": "south", "units": [unit(p_max=5)]})
    late = {"name": "late", "zone": "A", "devices": {"consumption": 3}, "start": "2025-01-09"}
    source["micro_grids"].append(late | {"replaces_demand": True})
    whole = simulate(source)
    saved = save_scenario(load_scenario(source), tmp_path / "saved")
    (tmp_path / "devices.csv").unlink()
    simulate(saved, days=3, out=tmp_path / "run")
    resumed = simulate(saved, out=tmp_path / "run", resume=True)
    for table in ("micro_grids", "offers", "bills", "ledger"):
        pd.testing.assert_frame_equal(resumed.table(table), whole.table(table), check_exact=True)
    assert whole.bills.groupby("micro_grid", observed=True).size().to_dict() == {
        "town": 6,
        "late": 3,
    }
    assert whole.balance.demand.sum() == pytest.approx(6 * (9 * 40 + 15 * 80) - 3 * 72)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"micro_grids.town.zone": "B"}, "micro_grids.town.zone: unknown zone 'B'"),
        ({"micro_grids.town.name": "north"}, "a company or another account has this name"),
        ({"micro_grids.town.devices": {"consumtion": 3}}, "did you mean 'consumption'"),
        ({"micro_grids.town.devices": "absent.csv"}, "absent.csv: no such file"),
        ({"micro_grids.town.solar": 5}, "solar: is 5; it must be between 0 and 1"),
        ({"retail.default_supplier": "nort"}, "did you mean 'north'"),
        ({"retail.suppliers": ["west"]}, "unknown company 'west'"),
        ({"retail.least_offers": 99}, "a menu has 16 tariffs"),
        ({"retail.export_share": 1.1}, "export_share: is 1.1"),
        ({"companies": []}, "they need a company"),
        ({"zones.A.demand": 1, "micro_grids.town.replaces_demand": True}, "more than the demand"),
        (
            {"events": [{"kind": "entry", "company": "north", "start": "2025-01-07"}]},
            "enters after",
        ),
    ],
)
def test_a_bad_scenario_is_refused(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        load_scenario(town(tmp_path), changes)


def test_a_market_without_micro_grids_loads_no_solver():
    code = (
        "import sys; from simulator import simulate; from tests.builders import scenario;"
        "simulate(scenario()); print({'highspy', 'pyomo', 'numba'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
