import csv

import networkx as nx
import pytest

from markets import InputError
from optim import Status
from optim.feeders import METHODS, check_assignment, solve
from scenarios.feeder_files import read_feeders
from tests.optim.feeders.networks import best_margin, lattice, random_case

VARIANTS = [(method, True) for method in METHODS] + [("layered", False), ("layered-relaxed", False)]


def street(*demands, capacity=(10, 10)):
    """West, then the customers 1, 2, …, then east."""
    graph = nx.path_graph(["west", *range(1, len(demands) + 1), "east"])
    nx.set_node_attributes(graph, dict(enumerate(demands, 1)), "demand")
    nx.set_node_attributes(graph, dict(zip(("west", "east"), capacity, strict=True)), "capacity")
    return graph


def assert_confirmed(graph, result, **limits):
    check = check_assignment(graph, result.assignment, **limits)
    assert check.violations == ()
    assert result.margins == pytest.approx(check.margins)
    assert result.objective == pytest.approx(check.margin)
    assert result.bound >= result.objective
    for customer, previous in result.upstream.items():
        length = graph[customer][previous]["length"] if "distance" in limits else 1
        assert graph.has_edge(customer, previous)
        assert result.assignment.get(previous, previous) == result.assignment[customer]
        assert result.distances[customer] == result.distances.get(previous, 0) + length


@pytest.mark.parametrize("seed", range(40))
def test_every_method_agrees_with_enumeration(seed):
    graph, limits = random_case(seed)
    best = best_margin(graph, **limits)
    for method, reductions in VARIANTS:
        if method != "vertex" or "loss" not in limits:
            result = solve(graph, method, reductions=reductions, gap=0, **limits)
            assert result.status is Status.OPTIMAL
            assert (result.objective, result.bound) == pytest.approx((best, best), abs=1e-4)
            assert_confirmed(graph, result, **limits)


@pytest.mark.parametrize("seed", range(6))
def test_auto_agrees_with_the_layered_model_beyond_enumeration(seed):
    graph, hops = lattice(seed, 5, 4)
    limits = {"hops": hops, "loss": 0.03 * (seed % 2)}
    auto, layered = (solve(graph, method, gap=0, **limits) for method in ("auto", "layered"))
    assert auto.objective == pytest.approx(layered.objective)
    assert_confirmed(graph, auto, **limits)


def test_published_optima(shared_data):
    with (shared_data / "feeders" / "expected.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["margin"] == row["bound"]]
    for row in rows:
        graph, hops = read_feeders(shared_data / "feeders" / row["file"]), int(row["hops"])
        result = solve(graph, hops=hops, gap=0)
        assert result.objective == result.bound == float(row["margin"]), row["file"]
        assert_confirmed(graph, result, hops=hops)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("limit", "status"), [("node_limit", Status.NODE_LIMIT), ("time_limit", Status.TIME_LIMIT)]
)
def test_a_solve_that_is_stopped_still_assigns(method, limit, status):
    graph, hops = lattice(1, 7, 5)
    result = solve(graph, method, hops=hops, gap=0, **{limit: 0})
    assert result.status is status and result.bound > result.objective
    assert_confirmed(graph, result, hops=hops)


def test_a_node_limit_repeats_exactly():
    graph, hops = lattice(2, 9, 6)
    first, second = (solve(graph, hops=hops, gap=0, node_limit=3000) for _ in range(2))
    assert (first.assignment, first.bound) == (second.assignment, second.bound)


@pytest.mark.parametrize("gap", [0.002, 0.02, 0.3])
def test_a_gap_is_kept_and_its_bound_holds(gap):
    for seed in range(4):
        graph, hops = lattice(seed, 6, 4)
        loose, exact = (solve(graph, hops=hops, gap=each) for each in (gap, 0))
        assert loose.status is Status.OPTIMAL and loose.gap <= gap + 1e-9
        assert loose.objective <= exact.objective <= loose.bound


@pytest.mark.parametrize("scale", [1e-6, 1e-3, 1 / 3, 1e7])
@pytest.mark.parametrize("method", METHODS)
def test_the_unit_of_power_changes_nothing(method, scale):
    graph, limits = random_case(5)
    best = best_margin(graph, **limits)
    for own in graph.nodes.values():
        own |= {key: value * scale for key, value in own.items()}
    assert solve(graph, method, gap=0, **limits).objective == pytest.approx(best * scale)


@pytest.mark.parametrize("method", METHODS)
def test_overload_idle_feeders_and_no_customers(method):
    graph = street(8, 9, 8)
    graph.add_node("spare", capacity=3)
    assert solve(graph, method).objective == -7
    assert solve(street(capacity=(4, 6)), method).margins == {"west": 4, "east": 6}
    assert solve(street(0, 0), method).objective == 10


def test_losses_grow_with_the_hops():
    graph = street(1, 1, 4, capacity=(20, 10))
    assert solve(graph).assignment[3] == "west"
    assert solve(graph, loss=0.5).margins == {"west": 20 - 2 - 4, "east": 10 - 8}
    assert solve(graph, loss=lambda hops: 1 + hops).margins == {"west": 15, "east": 2}


def test_a_start_is_kept_unless_it_is_beaten():
    for feeder in ("west", "east"):
        start = {1: "west", 2: feeder, 3: "east"}
        assert solve(street(3, 1, 3), start=start).assignment == start
    assert solve(street(3, 1, 3), start=dict.fromkeys((1, 2, 3), "west")).objective == 6


def test_customers_out_of_reach_are_named_with_the_least_limit():
    graph = street(*[1] * 6)
    result = solve(graph, hops=2)
    assert result.status is Status.INFEASIBLE and result.objective is None
    assert "customers 3, 4; the least hop limit that works is 3" in result.message
    nx.set_edge_attributes(graph, 0.4, "length")
    assert "least distance limit that works is 1.2" in solve(graph, distance=1).message
    assert solve(graph, distance=1.2).status is Status.OPTIMAL
    graph.add_node("island", demand=1)
    assert "no line leads from a feeder to customer island" in solve(graph).message


@pytest.mark.parametrize(
    ("vertex", "options", "words"),
    [
        ({}, {}, "vertex 9 has neither a capacity nor a demand"),
        ({"demand": 1, "capacity": 1}, {}, "has both"),
        ({"demand": -1}, {}, "demand is -1"),
        ({"demand": float("nan")}, {}, "demand is nan"),
        ({"capacity": "5"}, {}, "capacity is '5'"),
        (None, {"hops": 1.5}, "hops is 1.5"),
        (None, {"hops": 2, "distance": 2}, "give one"),
        (None, {"distance": 2}, "from west to 1 has no length"),
        (None, {"loss": 2}, "0.02 is 2%"),
        (None, {"loss": lambda hops: 1 / (1 + hops)}, "never fall"),
        (None, {"loss": 0.1, "method": "vertex"}, "no losses"),
        (None, {"method": "layred"}, "did you mean 'layered'"),
        (None, {"reductions": False}, "only the layered methods"),
        (None, {"start": {1: "east", 2: "west"}}, "start: customer 1 is not connected"),
    ],
)
def test_bad_input(vertex, options, words):
    graph = street(1, 2)
    if vertex is not None:
        graph.add_node(9, **vertex)
    with pytest.raises(InputError, match=words):
        solve(graph, **options)


def test_the_checker_finds_each_fault():
    check = check_assignment(
        street(1, 1, 1, 1, 1), {1: "west", 2: "west", 3: 1, 4: "east", 7: "east"}, hops=1
    )
    assert set(check.violations) == {
        "customer 5 has no feeder",
        "customer 3 is assigned to 1, which is no feeder",
        "7 is not a customer",
        "customer 2 is 2 from feeder west; the limit is 1",
        "customer 4 is not connected to feeder east",
    }
