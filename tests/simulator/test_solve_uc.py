import json
from pathlib import Path

import numpy as np
import pytest

from optim.unit_commitment import Fleet, Schedule, Unit, check_schedule
from scenarios.load_table import read_load
from scenarios.units import read_units
from simulator.plots.schedule import plot_schedule
from tests.scenarios.test_pglib import case


@pytest.fixture
def solve(gridbid):
    Path("units.csv").write_text("name,zone,p_max,linear_cost\n$a$,N,100,10\n_b,S,50,30\n")

    def run(table, *arguments, option="--load"):
        Path("table.csv").write_text(table)
        return gridbid("solve", "uc", "units.csv", option, "table.csv", *arguments)

    return run


def test_the_ten_units_reach_the_published_cost(gridbid, shared_data):
    units, load = (shared_data / f"unit-commitment/ten-units{end}.csv" for end in ("", "-load"))
    answer = gridbid("solve", "uc", units, "--load", load, "--segments", 8, "--json").json
    assert answer["status"] == "optimal"
    assert answer["objective"] == pytest.approx(563_937.69, rel=1e-4)
    output = np.reshape([row["output"] for row in answer["schedule"]], (10, 24))
    demand, reserve = read_load(load)
    fleet = Fleet.of(read_units(units), 24)
    check = check_schedule(fleet, Schedule(output > 0, output), demand=demand, reserve=reserve)
    assert check.violations == ()
    assert check.exact_cost == pytest.approx(answer["exact_objective"])


def test_periods_in_any_order_and_of_any_length(solve):
    answer = solve("period,demand\n2,120\n1,40\n", "--period-minutes", 30, "--json").json
    assert answer["objective"] == (400 + 1000 + 600) / 2
    assert answer["schedule"][1] == {"unit": "$a$", "period": 2, "output": 100, "on": True}


def test_prices_by_zone(solve):
    table = "period,zone,price\n1,N,15\n1,S,50\n2,S,-5\n2,N,11\n"
    assert solve(table, "--json", option="--prices").json["objective"] == 500 + 1000 + 100
    assert "same periods" in solve(table + "3,N,1\n", option="--prices").err
    assert "zone 'S'" in solve("zone,price\nN,1\n", option="--prices").err


def test_a_pglib_case_as_a_table(gridbid):
    Path("case").write_text(json.dumps(case()))
    outcome = gridbid("solve", "uc", "case", "--method", "uc1")
    assert outcome.code == 0
    assert outcome.out.splitlines()[-1].split() == ["total", "30", "35", "40"]
    assert gridbid("solve", "uc", "case", "--segments", 3).code == 2


def test_an_infeasible_load_exits_with_one(solve):
    outcome = solve("demand\n40\n170\n", "--json")
    assert (outcome.code, outcome.json["status"]) == (1, "infeasible")
    assert "period 2: demand is short by 20 MW" in outcome.err


@pytest.mark.parametrize(
    ("table", "arguments", "expected"),
    [
        ("period,demand\n1,5\n1,6\n", (), "line 3: period 1 is given twice"),
        ("period,demand\n1,5\n3,6\n", (), "period 2 is missing"),
        ("period,demand\n1,-5\n", (), "line 2: demand is '-5'"),
        ("period,demand,reserves\n1,5,1\n", (), "did you mean 'reserve'"),
        ("period,demand\n", (), "no period"),
        ("demand\n5\n", ("--method", "uc3"), "unknown formulation"),
        ("demand\n5\n", ("--gap", -1), "gap must be"),
        ("demand\n5\n", ("--segments", 0), "segments must be"),
        ("demand\n5\n", ("--solver", "none"), "not available"),
        ("demand\n5\n", ("--prices", "table.csv"), "leave out --load"),
    ],
)
def test_bad_input_exits_with_two(solve, table, arguments, expected):
    outcome = solve(table, *arguments)
    assert (outcome.code, outcome.out) == (2, "")
    assert expected in outcome.err


def test_a_plot_is_written_and_not_overwritten(solve):
    assert solve("demand\n40\n120\n", "--plot", "plan.svg").code == 0
    assert "_b" in Path("plan.svg").read_text()
    assert "already exists" in solve("demand\n40\n", "--plot", "plan.svg").err


def test_a_large_fleet_is_plotted_in_groups_that_add_up():
    units = [Unit(name=f"G{size}", zone="A", p_max=size, linear_cost=1) for size in range(1, 41)]
    fleet = Fleet.of(units, 3)
    ax = plot_schedule(fleet, Schedule(fleet.available > 0, fleet.available / 2))
    *bands, capacity = (patch.get_data().values for patch in ax.patches)
    assert len(bands) == 10
    assert (bands[-1].tolist(), capacity.tolist()) == ([410] * 3, [820] * 3)
