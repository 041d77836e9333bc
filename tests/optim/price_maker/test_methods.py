from dataclasses import replace

import numpy as np
import pytest

from markets import InputError, Orders
from optim import Status
from optim.price_maker import METHODS, Problem, exact, fast, solve
from optim.price_maker.marginal import marginal_costs
from optim.price_maker.narrowing import Narrowing, unlikely
from optim.price_maker.outcome import Decision
from optim.price_maker.thesis import first_groups, full_cuts
from optim.program import Options
from optim.unit_commitment import Fleet, Schedule, Unit
from scenarios.bpuc import read_bpuc
from scenarios.units import read_units
from tests.optim.price_maker.tiny import audited_profit, enumerated_optimum, random_problem

EXACTLY = Options(gap=1e-7)


def plant(zone="A", p_max=100, cost=10, **limits):
    return Unit(name=f"plant {zone}", zone=zone, p_max=p_max, linear_cost=cost, **limits)


def steps(zone, demand, *offers):
    rows = [(1, zone, "sell", price, megawatts) for price, megawatts in offers]
    return Orders.from_rows([(1, zone, "buy", None, demand), *rows])


def congested():
    """Alone the market would pay 40 for 100 MW from A, but only 30 MW can leave A."""
    orders = steps("A", 50, (20, 60)) + steps("B", 200, (40, 300))
    return Problem.of(Fleet.of([plant(p_max=150)], 1), orders, {("A", "B"): 30})


@pytest.mark.parametrize("seed", range(10))
def test_exact_and_milp_agree_with_enumeration(seed):
    zones, periods = ((2, 1), (2, 2), (3, 1))[seed % 3]
    problem = random_problem(seed, zones, zones, zones, periods, orders=2, prices=[15, 45, 75])
    optimum = enumerated_optimum(problem)
    for method in ("exact", "milp"):
        result = solve(problem, method, EXACTLY)
        assert result.status is Status.OPTIMAL
        assert result.objective == pytest.approx(optimum, abs=0.01)


@pytest.mark.parametrize("seed", range(14))
def test_every_method_reports_what_the_auction_pays_and_none_beats_exact(seed):
    own = 1 + seed % 3
    problem = random_problem(
        seed, own + seed // 3 % 2, own, contracts=seed % 5 > 2, surplus=seed % 7 > 1
    )
    best = solve(problem, "exact", EXACTLY)
    assert best.status is Status.OPTIMAL
    for method in METHODS:
        if method in ("marginal", "single-node") and not problem.allow_surplus:
            continue
        result = solve(
            problem, method, replace(EXACTLY, node_limit=30 if "sos" in method else None)
        )
        assert result.objective == pytest.approx(audited_profit(problem, result), abs=1e-3)
        assert result.objective <= best.objective + 0.01
        if method == "milp":
            assert result.objective == pytest.approx(best.objective, abs=0.1)
        if method != "marginal" and result.bound is not None:
            assert result.bound >= best.objective - 0.01


@pytest.mark.parametrize("seed", range(6))
def test_the_own_tree_agrees_with_the_solvers_on_identical_units(seed, monkeypatch):
    problem = random_problem(seed, 2, 1, units=2, periods=6, orders=6)
    twins = [
        unit.model_copy(update={"name": f"{unit.name}{copy}"})
        for unit in problem.fleet.units
        for copy in "ab"
    ]
    problem = replace(problem, fleet=Fleet.of(twins, 6))
    reference = solve(problem, "milp", EXACTLY).objective
    # From a poor start the tree has to find the optimum itself.
    poor = exact.Finding(
        Decision.of(problem, solve(problem, "start").schedule, 0 * problem.capacity)
    )
    for own_nodes in (2000, 1):
        monkeypatch.setattr(exact, "_OWN_NODES", own_nodes)
        found = exact.prove(exact.best_model(problem), poor, EXACTLY)
        assert found.decision.profit == pytest.approx(reference, abs=0.01)
        assert found.bound == pytest.approx(reference, abs=0.01)


@pytest.mark.parametrize(("zones", "own"), [(20, 3), (7, 6)])
def test_wide_networks_and_wide_companies(zones, own, monkeypatch):
    problem = random_problem(4, zones, own, units=6, periods=2, density=2 / zones)
    best = solve(problem, "exact", EXACTLY)
    assert best.status is Status.OPTIMAL
    # The same by the means that serve a company in too many zones for price cells.
    monkeypatch.setattr(exact, "MOST_ZONES", 2)
    monkeypatch.setattr(fast, "MOST_ZONES", 2)
    assert solve(problem, "exact", EXACTLY).objective == pytest.approx(best.objective, abs=0.01)
    quick = solve(problem, "fast")
    assert 0.9 * best.objective <= quick.objective <= best.objective + 0.01 <= quick.bound + 0.02


SWITCHES = ("sum_inequalities", "balance_inequalities", "price_elimination")


@pytest.mark.parametrize("switch", SWITCHES)
def test_each_strengthening_tightens_the_lp_and_keeps_the_optimum(switch):
    problem, plain = random_problem(5, 3, 1, units=2, periods=2), dict.fromkeys(SWITCHES, False)
    optimum, only = solve(problem, "exact", EXACTLY).objective, plain | {switch: True}
    assert solve(problem, "milp", EXACTLY, **only).objective == pytest.approx(optimum, abs=0.01)
    by_units, lp = (solve(problem, "milp", EXACTLY, relax=r, **only) for r in ("units", "all"))
    weakest = solve(problem, "milp", relax="all", **plain)
    assert optimum - 0.01 <= by_units.bound <= lp.bound + 0.01 < weakest.bound


def test_the_markets_of_figure_6_1():
    buys = {"1": [(80, 0.5), (75, 0.5), (60, 1), (37, 0.5), (25, 0.5)]}
    buys["2"] = [(90, 1), (70, 1.5), (63, 0.5), (58, 0.5), (50, 1), (43, 0.6), (41, 0.4)]
    sells = {"1": [(10, 1), (20, 1), (30, 1.5), (35, 0.5), (40, 0.5)]}
    sells["2"] = [(25, 1), (33, 1), (38, 0.5), (47, 1), (52, 1.5)]
    rows = [
        (1, zone, side, *order)
        for side, book in (("buy", buys), ("sell", sells))
        for zone in book
        for order in book[zone]
    ]
    links = {("1", "2"): 3, ("2", "1"): 3}
    problem = Problem.of(Fleet.of([plant("1", 1.3, 20)], 1), Orders.from_rows(rows), links)
    prices = [problem.market.prices(np.array([[mw]]))[0, 0] for mw in (0, 0.3, 0.8, 1.3)]
    assert prices == [43, 41, 40, 37]


def test_a_quantity_on_an_edge_keeps_the_higher_price():
    orders = steps("A", 0.6, (5, 0.1), (6, 0.2), (50, 1))
    problem = Problem.of(Fleet.of([plant(p_max=0.5, cost=1)], 1), orders)
    result = solve(problem)
    assert (result.prices[0, 0], result.sales[0, 0]) == (50, pytest.approx(0.3))
    noisy = Schedule(np.array([[True]]), np.array([[0.3004]]))
    assert Decision.of(problem, noisy).profit == pytest.approx(49 * 0.3, abs=0.1)


def test_contracted_sales_weaken_the_gain_from_withholding():
    demand = Orders.buy("A", 100 - 0.1 * np.arange(1, 1001), 1, period=1)
    fleet = Fleet.of([plant(p_max=1000, cost=20)], 1)
    assert solve(Problem.of(fleet, demand)).prices[0, 0] == pytest.approx(60)
    hedged = Problem.of(fleet, demand + Orders.sell("A", -500, 400), contracted={"A": 400})
    assert solve(hedged).prices[0, 0] == pytest.approx(40)


def test_single_node_reports_both_corrections():
    result = solve(congested(), "single-node")
    assert result.details["believed_profit"] == pytest.approx(150 * 30)
    # A takes 80 MW at most; the 150 MW sink its price to the floor, and the offer at 40 sells 20.
    assert result.details["optimistic_profit"] == pytest.approx(150 * (-500 - 10))
    assert result.objective == pytest.approx(20 * 40 - 1500, abs=0.01)
    assert result.bound is None


def test_iad_splits_a_group_along_the_full_cut():
    problem = congested()
    one_price = problem.market.ranks(np.zeros((1, 1))).max(1, keepdims=True).repeat(2, 1)
    assert first_groups(problem, True).tolist() == [[0, 0]]
    assert full_cuts(problem, np.array([[150.0]]), one_price)[0, 0] == 1
    result = solve(problem, "iad")
    assert (result.details["iterations"], result.details["groups"]) == (2, 2)
    assert result.objective == pytest.approx(solve(problem).objective) == pytest.approx(800)


def test_marginal_bids_sell_nothing_below_cost():
    orders = Orders.buy("A", [50, 5], 100)
    fleet = Fleet.of([plant(p_min=40, min_up=2)], 2)
    free, bound = solve(Problem.of(fleet, orders)), solve(Problem.of(fleet, orders), "marginal")
    assert (free.objective, bound.objective) == pytest.approx((4000 - 200, 4000 - 400))
    assert bound.offers.price.tolist() == [marginal_costs(fleet)[0, 0]] == [10]


def test_narrowing_follows_the_example_and_the_sigmoid():
    weights = np.array([0, 0.02, 0.06, 0.61, 0.20, 0.08, 0.03, 0, 0, 0])
    assert unlikely(weights, 0.1).tolist() == [0, 1, 2, 6, 7, 8, 9]
    shares = [Narrowing(0.01, 2000).share(node) for node in (0, 1000, 2000)]
    assert shares == pytest.approx([0.01, 1 / (1 + 99**0.5), 0.5])


@pytest.mark.parametrize("method", METHODS)
def test_a_unit_without_a_schedule_is_named(method):
    stuck = plant(p_min=50, ramp_down=5, shutdown_ramp=50, initial_hours=1, initial_output=100)
    problem = Problem.of(Fleet.of([stuck], 1, available=60), steps("A", 50, (20, 60)))
    result = solve(problem, method)
    assert (result.status, result.offers) == (Status.INFEASIBLE, None)
    assert "plant A" in result.message


@pytest.mark.parametrize(
    ("attempt", "words"),
    [
        (lambda: solve(congested(), "exakt"), "did you mean 'exact'"),
        (lambda: solve(congested(), "exact", effort=2), "unknown option 'effort'"),
        (lambda: solve(congested(), "sos", alpha=0.7), "at most 0.5"),
        (lambda: solve(replace(congested(), allow_surplus=False), "marginal"), "allow surplus"),
        (lambda: Problem.of(Fleet.of([plant("B")], 1), steps("A", 5)), "unknown zone 'B'"),
        (lambda: Problem.of(Fleet.of([plant()], 1), Orders.buy("A", 9, [1, 1])), "period 2"),
        (lambda: Problem.of(congested().fleet, steps("A", 5), contracted={"A": -1}), "0 MW or"),
    ],
)
def test_bad_input_is_refused(attempt, words):
    with pytest.raises(InputError, match=words):
        attempt()


@pytest.fixture(scope="module")
def published(shared_data):
    folder = shared_data / "price-maker"
    fleet = Fleet.of(read_units(folder / "fleet-10-BE-FR.csv"), 24)
    return Problem.of(fleet, *read_bpuc(folder / "BPT24-200-10-2.txt"))


def test_a_published_instance(published):
    best, quick, again = (solve(published, method) for method in ("exact", "fast", "fast"))
    assert best.status is Status.OPTIMAL
    assert 133_966.0 * 0.9999 <= best.objective <= 133_967.05
    assert quick.objective >= 0.99 * best.objective
    assert np.array_equal(quick.sales, again.sales)


@pytest.mark.parametrize("method", ["exact", "milp", "iad-sos"])
def test_a_limit_that_is_hit_is_reported(published, method):
    result = solve(published, method, Options(time_limit=0))
    assert result.status is Status.TIME_LIMIT
    assert result.objective == pytest.approx(audited_profit(published, result))
    if method == "exact":
        stopped = solve(published, method, Options(node_limit=1))
        assert stopped.status is Status.NODE_LIMIT
        assert stopped.bound > 133_966
