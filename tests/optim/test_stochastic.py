import csv
from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest
from pytest import approx

from markets import InputError, Orders, clear
from optim import Status
from optim.stochastic import (
    METHODS,
    BiddingProblem,
    Generator,
    MarketScenario,
    methods,
    relaxation,
    solve,
)
from optim.stochastic.graphs import every_order, one_order
from optim.stochastic.ladder import build_ladder
from optim.stochastic.search import Search
from scenarios.sbp import read_sbp
from tests.optim import bidding
from tests.optim.bidding import EXAMPLE, large_problem, profit_of, tiny_problem


def solved(problem, method="auto", **options):
    """A result whose bids an independent auction values as it does."""
    result = solve(problem, method, **options)
    assert result.objective == approx(profit_of(problem, result.bids), abs=1e-6)
    assert result.objective <= result.bound <= result.relaxation + 1e-9
    if method != "relaxation":
        assert [bid.generator for bid in result.bids] == list(range(1, len(problem.costs) + 1))
    return result


def bare_search(problem):
    order = problem.costs.argsort(kind="stable")
    order = order[problem.costs[order] <= problem.price_cap]
    costs, capacities = problem.costs[order], problem.capacities[order]
    ladder = build_ladder(problem, costs, capacities)
    return Search(ladder, relaxation.relax(ladder), costs, capacities)


def unaided_optimum(problem):
    """The exact search without the heuristic's start, which on small cases is seldom beaten."""
    search = bare_search(problem)
    return search.improve(search.no_bids(), every_order(search.costs, search.capacities))[0].profit


def test_the_listed_bids_of_the_example_earn_28():
    bids = [(1, 4, 2), (2, 8, 1), (3, 10, 3)]
    assert [outcome[1:] for outcome in EXAMPLE.clear(bids)] == [
        (10, 4, 30),
        (8, 2, 14),
        (10, 6, 40),
    ]
    assert EXAMPLE.expected_profit(bids) == approx(28)


@pytest.mark.parametrize("method", ["auto", "exact"])
def test_the_optimum_of_the_example(method):
    result = solved(EXAMPLE, method)
    assert (result.status, result.method) == (Status.OPTIMAL, "exact")
    assert (result.objective, result.bound) == approx((97 / 3, 97 / 3))


@pytest.mark.parametrize("whole", [True, False])
@pytest.mark.parametrize("seed", range(40))
def test_methods_against_enumeration(seed, whole):
    problem = tiny_problem(seed, whole=whole)
    quantities = bidding.quantity_choices(problem, whole)
    by_prices = bidding.best_by_prices(problem, quantities)
    optimum = approx(max(by_prices.values()), abs=1e-6)
    assert solved(problem, "exact").objective == optimum
    assert unaided_optimum(problem) == optimum

    heuristic = solved(problem, "heuristic")
    assert heuristic.objective - 1e-6 <= optimum.expected <= heuristic.bound + 1e-6
    single = solved(problem, "single-price")
    assert single.objective == approx(bidding.best_single_price(problem, quantities), abs=1e-6)

    random = np.random.default_rng(seed)
    for prices in random.choice(list(by_prices), 4):
        result = solved(problem, "fixed-prices", prices=prices)
        assert result.objective == approx(by_prices[tuple(prices)], abs=1e-6)
        assert [bid.price for bid in result.bids] == list(prices)

    for given in (None, quantities[random.integers(len(quantities))]):
        fixed = problem.capacities if given is None else given.clip(0, problem.capacities)
        best = bidding.best_by_prices(problem, fixed * (problem.costs <= problem.price_cap))
        result = solved(problem, "fixed-quantities", quantities=None if given is None else fixed)
        assert result.objective == approx(max(best.values()), abs=1e-6)


@pytest.mark.parametrize("seed", range(30))
def test_the_relaxation_against_enumeration(seed):
    problem = tiny_problem(seed, whole=True, generators=2)
    result = solved(problem, "relaxation")
    assert (result.objective, result.bound) == approx((bidding.best_curve(problem),) * 2)


@pytest.mark.parametrize("seed", [991, 3152, 3259, 3534, 3560])
def test_a_dear_generator_stops_short_so_that_a_cheap_one_ends_on_a_residual_demand(seed):
    # Rare cases: one total is neither a residual demand nor reached by a full generator.
    problem = tiny_problem(seed, whole=False, generators=3)
    best = bidding.best_by_prices(problem, bidding.quantity_choices(problem, whole=False))
    assert unaided_optimum(problem) == approx(max(best.values()), abs=1e-7)
    assert solved(problem, "exact").objective == approx(max(best.values()), abs=1e-7)


@pytest.mark.parametrize("seed", range(6))
def test_pruning_loses_nothing(seed):
    problem = large_problem(seed, 4, 8)
    search = bare_search(problem)
    blind = search.relaxation._replace(prospects=search.relaxation.prospects + 1e9)
    search = replace(search, relaxation=blind)
    best = max(
        search.improve(search.no_bids(), one_order(np.array(order)))[0].profit
        for order in permutations(range(4))
    )
    assert solved(problem, "exact").objective == approx(best, rel=1e-10)


def test_a_thinned_bound_and_identical_generators_change_nothing(monkeypatch):
    problem = large_problem(1, 3, 10)
    twins = replace(problem, generators=[*problem.generators, *problem.generators[:2]])
    nearly = [Generator(cost + 1e-11 * g, size) for g, (cost, size) in enumerate(twins.generators)]
    optimum = unaided_optimum(replace(twins, generators=nearly))
    monkeypatch.setattr(relaxation, "_MOST_PROSPECTS", 500)
    assert unaided_optimum(twins) == approx(optimum, rel=1e-10)


@pytest.mark.parametrize("seed", range(20))
def test_prices_are_those_of_the_market(seed):
    problem = tiny_problem(seed, whole=True)
    problem = replace(problem, price_cap=20)
    result = solve(problem)
    for scenario, outcome in zip(problem.scenarios, result.outcomes, strict=True):
        rows = [(1, "A", "sell", price, size) for _, price, size in result.bids]
        rows += [(1, "A", "sell", *offer) for offer in scenario.offers]
        rows += [(1, "A", "buy", *bid) for bid in (*scenario.bids, (None, scenario.demand))]
        market = clear(Orders.from_rows(rows), price_floor=-20, price_cap=20)
        assert outcome.price == np.asarray(market.prices).item()


@pytest.mark.parametrize("method", METHODS)
def test_rounding_error_flips_no_price(method):
    scenario = MarketScenario(1, 0.3, [(5, 0.0), (10, 1)])
    problem = BiddingProblem([Generator(0, 0.1), Generator(0, 0.2)], [scenario], 20)
    assert solved(problem, method).objective == approx(3)
    assert problem.clear([(1, 0, 0.1), (2, 0, 0.2)])[0].price == 10


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("generators", [[], [Generator(15, 3), Generator(1, 0)]])
def test_nothing_to_offer(method, generators):
    result = solved(replace(EXAMPLE, generators=generators), method)
    assert (result.status, result.objective, result.bound) == (Status.OPTIMAL, 0, 0)


def test_published_values(shared_data):
    with (shared_data / "stochastic" / "expected.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 30
    for row in rows:
        problem = read_sbp(shared_data / "stochastic" / row.pop("file"))
        for column, value in row.items():
            if value:
                result = solve(problem, column.replace("_", "-"))
                assert result.objective == approx(float(value), abs=0.01)


def test_fifty_generators_are_grouped():
    result = solved(large_problem(0, 50, 10), restarts=1)
    assert result.method == "heuristic"
    assert result.gap < 0.005


@pytest.mark.parametrize("method", ["exact", "single-price", "fixed-quantities", "fixed-prices"])
def test_too_large_a_request_is_refused(method):
    with pytest.raises(InputError, match=r"too much memory for 70 generators.*'heuristic'"):
        solve(large_problem(0, 70, 5), method)


def test_restarts_are_seeded_and_never_hurt():
    problem = large_problem(3, 6, 15)
    once, again = (solved(problem, "heuristic", seed=7) for _ in range(2))
    assert once.bids == again.bids
    assert once.objective >= solved(problem, "heuristic", restarts=0).objective - 1e-6


def test_limits_keep_a_true_bound(monkeypatch):
    problem = large_problem(2, 6, 15)
    optimum = solved(problem, "exact").objective
    loose = solved(problem, "exact", gap=0.002)
    assert loose.status is Status.OPTIMAL
    assert loose.bound >= optimum - 1e-6
    assert loose.gap <= 0.002 + 1e-9

    hurried = solved(problem, "exact", time_limit=1e-9)
    monkeypatch.setattr(methods, "_AUTO_WORK", 100)
    capped = solved(problem)
    assert (hurried.status, capped.status) == (Status.TIME_LIMIT, Status.NODE_LIMIT)
    assert min(hurried.bound, capped.bound) >= optimum
    assert min(hurried.objective, capped.objective) > 0


def test_fixed_quantities_out_of_time_still_bids():
    problem = large_problem(0, 17, 30)
    hurried = solved(problem, "fixed-quantities", time_limit=1e-9)
    assert hurried.status is Status.TIME_LIMIT
    assert hurried.bound == hurried.relaxation


def test_weights_that_do_not_sum_to_one_are_reported():
    result = solved(replace(EXAMPLE, scenarios=[*EXAMPLE.scenarios] * 2))
    assert result.objective == approx(2 * 97 / 3)
    assert "sum to 2" in result.message


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "exakt"}, "did you mean 'exact'"),
        ({"gap": float("nan")}, "gap must be 0 or more"),
        ({"time_limit": 0}, "time limit must be above 0"),
        ({"seed": -1}, "seed must be a whole number"),
        ({"prices": [1, 2, 3]}, "prices are for method 'fixed-prices'"),
        ({"method": "fixed-prices", "prices": [1, 2]}, "2 prices for 3 generators"),
        ({"method": "fixed-prices", "prices": [1, 2, 15]}, "bid 3: price must be at most"),
        ({"method": "fixed-quantities", "quantities": [1, 3, 1]}, "bid 2: quantity must be 0 to 2"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        solve(EXAMPLE, **options)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"scenarios": []}, "no scenario"),
        ({"generators": [Generator(1, -2)]}, "generator 1: capacity"),
        ({"scenarios": [MarketScenario(0, 1)]}, "every probability is 0"),
        ({"scenarios": [MarketScenario(1, 1, [1, 2, 3])]}, r"scenario 1: offers must be .* pairs"),
        ({"scenarios": [MarketScenario(1, 1, [], [(1, 1), (2, -1)])]}, "scenario 1: bid 2"),
    ],
)
def test_bad_problems(change, message):
    with pytest.raises(InputError, match=message):
        replace(EXAMPLE, **change)
