import subprocess
import sys

import networkx as nx
import pytest

from markets import InputError
from optim.feeders import check_assignment, solve
from scenarios import load_scenario
from simulator import simulate
from tests.builders import scenario
from tests.simulator.test_resume import assert_same_files

NETWORK = "zones.A.distribution"


def street(**more):
    """West, mill, town, farm, east."""
    vertices = [
        {"name": "<west>", "capacity": 30},
        {"name": "mill", "demand": [4] * 12 + [12] * 12},
        {"name": "town", "share": 0.5},
        {"name": "farm", "demand": 2},
        {"name": "east", "capacity": 25},
    ]
    ends = [vertex["name"] for vertex in vertices]
    lines = [{"from": ends[n], "to": ends[n + 1]} for n in range(4)]
    source = scenario(retail={"every_days": 2}, days=3)
    source["zones"]["A"]["distribution"] = {"vertices": vertices, "lines": lines, **more}
    return source


@pytest.fixture(scope="module")
def town():
    return simulate("micro-grids", days=9)


def test_loads_margins_and_overload_by_hand():
    results = simulate(street(hops=2))
    last = results.feeders.tail(2)
    assert last[["load", "margin", "overload"]].to_numpy().tolist() == [[12, 18, 0], [27, -2, 2]]
    assert results.assignments.date.dt.day.unique().tolist() == [6, 8]
    assert results.lines.closed.tolist() == [True, False, True, True] * 2
    assert results.summary["distribution"]["A"]["east"]["overload_energy"] == 2 * 72
    assert results.summary["warnings"] == [
        "feeder east in A was overloaded for 72 h, by up to 2 MW"
    ]
    page = results.report().read_text()
    assert "Supply security in A" in page and "&lt;west&gt;" in page and "<west>" not in page
    assert results.prices.equals(simulate(scenario(days=3)).prices)


def test_losses_are_added_to_the_load():
    total = simulate(street(hops=2, loss=0.2), days=1).feeders.load.tail(2).sum()
    assert total == pytest.approx((12 + 2) / 0.8 + 25 / 0.8**2)


def test_the_feeders_carry_the_whole_town(town):
    carried = town.feeders.groupby("time").load.sum()
    demand = town.generation.groupby("time").output.sum()
    assert carried.to_numpy() == pytest.approx(demand.to_numpy(), abs=1e-3)


def test_each_round_is_feasible_and_best_for_its_peaks(town):
    rounds = town.assignments.groupby("date")
    assert [date.day for date, _ in rounds] == [2, 9]
    for date, rows in rounds:
        rows, lines = rows.set_index("vertex"), town.lines[town.lines.date == date]
        customers, graph = rows[rows.capacity.isna()], nx.from_pandas_edgelist(lines, "from", "to")
        nx.set_node_attributes(graph, customers.expected_peak.to_dict(), "demand")
        nx.set_node_attributes(graph, rows.capacity.dropna().to_dict(), "capacity")
        check = check_assignment(graph, customers.feeder.to_dict(), hops=4)
        assert check.feasible and lines.closed.sum() == len(customers)
        assert check.margin == pytest.approx(solve(graph, hops=4, gap=0).objective, rel=1e-3)
    assert (town.solver[town.solver.stage == "feeders"].status == "optimal").all()


def test_a_newcomer_brings_a_round_and_its_exports_count():
    source = street(hops=2) | {"retail": {"every_days": 7}}
    devices = {"consumption": 5, "self_production": 4, "solar_share": 1}
    source["micro_grids"] = [
        {"name": "sunny", "zone": "A", "devices": devices, "start": "2025-01-07"}
    ]
    source["zones"]["A"]["distribution"]["vertices"][1] = {"name": "mill", "micro_grid": "sunny"}
    source["zones"]["A"]["distribution"]["vertices"][2]["share"] = 0
    results = simulate(source, changes={f"{NETWORK}.vertices.east.capacity": 99})
    peaks = results.assignments[results.assignments.vertex == "mill"].expected_peak.tolist()
    assert len(peaks) == 2 and peaks[0] == 0 < peaks[1]
    west = results.feeders[results.feeders.feeder == "<west>"].tail(48)
    assert west.load.to_numpy() == pytest.approx(results.micro_grids.net_load.to_numpy())
    assert west.load.min() < 0 and west.margin.to_numpy() == pytest.approx(30 - west.load.abs())


def test_a_run_resumes_between_rounds(town, tmp_path):
    simulate("micro-grids", days=4, out=tmp_path)
    simulate(tmp_path, days=9, out=tmp_path, resume=True)
    assert_same_files(tmp_path, town.folder)


def test_tables_read_like_lists(tmp_path):
    (tmp_path / "v.csv").write_text(
        "Name;Capacity (MW);demand;share\n"
        "<west>;30;;\nmill;;shift;\ntown;;;0,5\nfarm;;2;\neast;9;;\n"
    )
    (tmp_path / "l.csv").write_text("from,to\n<west>,mill\nmill,town\ntown,farm\nfarm,east\n")
    source = street(vertices=tmp_path / "v.csv", lines=tmp_path / "l.csv")
    source["series"] = {"shift": [4] * 12 + [12] * 12}
    results = simulate(source, changes={f"{NETWORK}.vertices.east.capacity": 25})
    assert results.feeders.equals(simulate(street()).feeders)
    (tmp_path / "l.csv").write_text("from,to\n<west>,mill\nmill,twon\n")
    with pytest.raises(InputError, match=r"l\.csv, line 3.*did you mean 'town'"):
        load_scenario(source)


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("hops", 1, "customer town; the least hop limit that works is 2"),
        ("distance", 5, "has no length"),
        ("vertices.farm.capacity", 5, "vertices.farm: give a feeder only a capacity"),
        ("vertices.farm.micro_grid", "x", "unknown micro-grid of A 'x'"),
        ("vertices.farm.share", 0.6, "the shares sum to 1.1"),
        ("vertices.farm.demand", -1, "farm.demand"),
        ("vertices.farm.name", "mill", "an earlier vertex has this name"),
        ("lines", [], "no line leads from a feeder to customers mill, town, farm"),
    ],
)
def test_bad_networks(key, value, words):
    with pytest.raises(InputError, match=words):
        load_scenario(street(), {f"{NETWORK}.{key}": value})


def test_plots_choose_their_zone_and_round(town):
    assert "2025-06-02" in town.plot_distribution(date="2025-06-08").get_title("left")
    assert "2025-06-09" in town.plot_distribution("town").get_title("left")
    with pytest.raises(InputError, match="no assignment on"):
        town.plot_distribution(date="2025-01-01")
    with pytest.raises(InputError, match="unknown zone with a distribution network"):
        town.plot_feeder_margins("A")
    plain = simulate(scenario())
    for ax in (plain.plot_distribution(), plain.plot_feeder_margins()):
        assert ax.texts[0].get_text() == "No distribution network"


def test_a_market_without_a_network_loads_nothing_of_it():
    code = (
        f"import sys, simulator; simulator.simulate({scenario()!r}); "
        "print([m for m in sys.modules if m.startswith(('optim.feeders', 'numba', 'highspy'))])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
