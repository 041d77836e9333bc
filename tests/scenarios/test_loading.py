import datetime as dt

import numpy as np
import pandas as pd
import pytest

from agents import MarginalCost
from markets import InputError
from optim.unit_commitment import Unit
from scenarios import Company, Link, Outage, Scenario, Zone, load_scenario, save_scenario
from scenarios.loading import load_world
from simulator import simulate
from tests.builders import scenario, unit

FAULTY = """\
start: 2025-01-06
days: 2
market: {price_floor: -500, price_cap: 4000}
zones:
  NO: {demand: missing.csv}
  SE: {demnd: 5}
  FI: {demand: -3}
links:
  - {from: NO, to: DK, capacity: -1}
companies:
  - name: north
    strategy: price-takr
    units:
      - {name: a, zone: N0, p_max: 10, p_min: 20, linear_cost: 1}
      - {name: a, zone: SE, p_max: .nan, linear_cost: 1, fuel: gass}
  - name: north
    units: units.csv
    strategy: {name: marginal-cost, markap: 1}
events:
  - {kind: outage, unit: nowhere, start: 2025-01-07, end: 2025-01-06}
  - {kind: flood}
fuels: {gas: 20}
seed: 1
seed: 2
"""


def test_all_problems_are_reported_at_once(tmp_path, gridbid):
    (tmp_path / "s.yaml").write_text(FAULTY)
    (tmp_path / "units.csv").write_text("name,zone,p_max,linear_cost\nb,SE,ten,1\nc,XX,-1,1\n")
    outcome = gridbid("check", "s.yaml", "--json")
    assert outcome.code == 2 and "Traceback" not in outcome.err
    expected = [
        ("line 5: zones.NO.demand", "missing.csv: no such file"),
        ("line 6: zones.SE.demnd", "did you mean 'demand'"),
        ("line 7: zones.FI.demand", "is -3"),
        ("line 9: links.0.to", "unknown zone 'DK'"),
        ("line 9: links.0.capacity", "is -1"),
        ("line 12: companies.north.strategy", "did you mean 'price-taker'"),
        ("line 14", "p_min 20 is above p_max 10"),
        ("line 14", "unknown zone 'N0'"),
        ("line 15", "finite"),
        ("line 15", "did you mean 'gas'"),
        ("line 15", "an earlier unit"),
        ("line 16", "an earlier company"),
        ("line 18", "did you mean 'markup'"),
        ("units.csv, line 2", "'ten' is not a number"),
        ("units.csv, line 3", "unknown zone 'XX'"),
        ("units.csv, line 3", "p_max: is -1"),
        ("line 20", "must be after start"),
        ("line 20", "unknown unit 'nowhere'"),
        ("line 21", "needs a kind"),
        ("line 24", "'seed' is already given in line 23"),
    ]
    problems = outcome.json["problems"]
    for place, cause in expected:
        assert any(place in problem and cause in problem for problem in problems), (cause, problems)
    assert len(problems) == len(expected), problems


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"timezone": "Europe/Brusels"}, "did you mean 'Europe/Brussels'"),
        ({"days": 10**6}, "days: is 1000000"),
        ({"format": 99}, "upgrade"),
        ({"market.price_cap": -600}, "below price_cap"),
        ({"market.period_minutes": 20}, "60, 30 or 15"),
        ({"zones.A.demand": [1, 2]}, "24, 48 or 96"),
        ({"zones.A.demand": {"file": "x.csv", "colum": "a"}}, "did you mean 'column'"),
        ({"zones.B.demand": 1}, "unknown entry of zones 'B'"),
        ({"companies.nort.strategy": "price-taker"}, "did you mean 'north'"),
        ({"companies.north.strategy": "os:system"}, "not a class with a method bid"),
        ({"companies.north.strategy": "nowhere:X"}, "no module 'nowhere'"),
        ({"companies.north.strategy.markup": "high"}, "markup is 'high'"),
        ({"companies.north.units.plant.availability": 1.5}, "between 0 and 1"),
        ({"companies.north.units.plant.availability": "wnd"}, "unknown series 'wnd'"),
        ({"companies.north.units": []}, "at least one unit"),
        ({"days.more": 1}, "has no key"),
    ],
)
def test_one_fault(changes, message):
    with pytest.raises(InputError, match=message):
        load_scenario(scenario(), changes)


def test_a_link_is_symmetric_unless_told_otherwise():
    links = [
        {"from": "A", "to": "B", "capacity": 1},
        {"from": "A", "to": "C", "capacity": 2, "reverse_capacity": 0},
        {"from": "B", "to": "C", "capacity": 3},
        {"from": "C", "to": "B", "capacity": 4},
    ]
    source = scenario(zones={"A": None, "B": None, "C": None}, links=links)
    world = load_world(source, {"links.A-B.capacity": 9})
    capacities = {a + b: mw for (a, b), mw in zip(world.links, world.capacity[:, 0], strict=True)}
    assert capacities == {"AB": 9, "BA": 9, "AC": 2, "CA": 0, "BC": 3, "CB": 4}


def test_python_objects_save_as_a_folder_that_runs_the_same(tmp_path):
    times = pd.date_range("2025-03-29", periods=96, freq="h", tz="Europe/Oslo")
    starts = ((0, 10), (5, 70.5))
    built = Scenario(
        start=dt.date(2025, 3, 29),
        days=3,
        timezone="Europe/Oslo",
        zones={"NO": Zone(demand=pd.Series(np.linspace(1 / 3, 150, 96), times)), "1e3": Zone()},
        links=[Link(source="1e3", to="NO", capacity=[40] * 12 + [60] * 12)],
        companies=[
            Company(
                name="=1+1",
                units=[Unit(**unit("-a, b", zone="NO", start_costs=starts))],
                strategy=MarginalCost(markup=0.5),
            ),
            Company(name="b", units=[unit(zone="1e3", availability=[0.5] * 24, linear_cost=5)]),
        ],
        events=[Outage(company="b", unit="plant", start="2025-03-30 12:00", remaining=0.5)],
    )
    path = save_scenario(built, tmp_path / "saved")
    assert "\n'=1+1,'-a" in (path.parent / "inputs/units.csv").read_text().replace('"', "")
    moved = (tmp_path / "saved").rename(tmp_path / "moved")
    first, second = simulate(built), simulate(moved)
    assert first.prices.NO.max() == 30 and first.prices.NO.min() == 5
    pd.testing.assert_frame_equal(first.dispatch, second.dispatch)
    pd.testing.assert_frame_equal(first.prices, second.prices)
    with pytest.raises(InputError, match="already exists"):
        save_scenario(built, moved)


def test_a_users_class_plugs_in_from_a_scenario(tmp_path, gridbid):
    (tmp_path / "study").mkdir()
    (tmp_path / "study/mine.py").write_text(
        "class Flat:\n"
        "    def __init__(self, price: float = 1.0):\n"
        "        self.price = price\n"
        "    def bid(self, observation):\n"
        "        print('thinking')\n"
        "        return observation.offers(self.price, observation.fleet.available)\n"
    )
    (tmp_path / "study/s.yaml").write_text(
        "start: 2025-01-06\ndays: 1\nzones: {A: {demand: 5}}\ncompanies:\n"
        "- {name: n, strategy: 'mine:Flat', units: [{name: u, zone: A, p_max: 9, linear_cost: 1}]}"
    )
    options = ("--no-report", "--json")
    first = gridbid("run", "study/s.yaml", "--set", "companies.n.strategy.price=77", *options).json
    assert first["prices"]["A"]["mean"] == 77
    assert gridbid("run", first["out"], *options).json["prices"] == first["prices"]


@pytest.mark.parametrize("kind", ["load", "wind", "solar", "price"])
def test_generated_series_keep_their_mean_and_their_beginning(kind):
    def series(days, seed=1):
        source = scenario(demand={"generate": kind, "mean": 0.2}, timezone="Europe/Berlin")
        return load_world(source, {"days": days, "seed": seed}).demand[0]

    years = series(3650)
    assert years.mean() == pytest.approx(0.2, rel=0.06)
    assert (series(3)[:72] == years[:72]).all()
    assert (series(3, seed=2)[:72] != years[:72]).any()


def test_new_writes_a_starter_that_runs_and_never_overwrites(tmp_path, gridbid):
    assert gridbid("new", "study").code == 0
    assert gridbid("check", "study").code == 0
    summary = gridbid("run", "study", "--no-report", "--json").json
    assert summary["unserved_energy"] == 0 and 0 < summary["share_of_time_coupled"] < 1
    (tmp_path / "study/scenario.yaml").write_text("mine")
    assert gridbid("new", "study").code == 2
    assert (tmp_path / "study/scenario.yaml").read_text() == "mine"


def test_a_bundled_scenario_can_be_copied_for_editing(gridbid):
    assert gridbid("new", "mine", "--from", "four-countries").code == 0
    copy, original = load_world("mine"), load_world("four-countries")
    assert copy.plants == original.plants
    assert (copy.conditions(9).renewables == original.conditions(9).renewables).all()
