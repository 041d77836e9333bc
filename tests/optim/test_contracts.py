from dataclasses import replace
from functools import cache
from itertools import combinations, product

import numpy as np
import pytest

from markets.errors import InputError
from optim.contracts import Customer, Problem, Spot, solve
from optim.micro_grid import Contract, ElasticLoads, MicroGrid
from optim.result import Status
from optim.unit_commitment import Fleet, Unit, check_schedule
from tests.optim.micro_grid_oracle import (
    Model,
    add_micro_grid,
    least_bill,
    random_contract,
    random_grid,
)

PERIODS = 3


def unit(name, p_max, linear_cost, **more):
    return Unit(name=name, zone="A", p_max=p_max, linear_cost=linear_cost, **more)


def tiny_problem(seed, scenarios=None):
    rng = np.random.default_rng(seed)
    scenarios, hours = scenarios or 1 + seed % 2, rng.choice([1.0, 0.5])
    lowest = rng.choice([0, 1, 1, -20])
    menu = [random_contract(rng, PERIODS, f"own {k}", lowest) for k in range(3)]
    if rng.random() < 0.4:
        menu[2] = Contract("own 2", menu[0].buy * 1.2, menu[0].sell * 1.2, menu[0].fee)
    rival = menu[1] if rng.random() < 0.4 else random_contract(rng, PERIODS)
    customers = []
    for name in "ab":
        grid = random_grid(rng, PERIODS, 3, 1, hours)
        grids = [replace(grid, solar=grid.solar * rng.uniform(0, 1.5)) for _ in range(scenarios)]
        rivals = [replace(rival, name="rival")] * (rng.random() < 0.9)
        customers.append(Customer(name, grids, rivals, int(rng.integers(0, 3))))
    units = [
        unit("base", 12, rng.integers(5, 20), p_min=3, no_load_cost=rng.integers(0, 60)),
        unit("peak", rng.choice([4, 20]), rng.integers(20, 60), p_min=2, no_load_cost=25),
    ]
    prices = rng.uniform(5, 60, (scenarios, PERIODS))
    spot = [None, None, Spot(prices, 3, 2, 4), Spot(prices)][rng.integers(4)]
    retailer = spot and spot.frictionless and rng.random() < 0.6
    return Problem.of(
        *(customers, menu, None if retailer else Fleet.of(units, PERIODS, period_hours=hours)),
        demand=rng.uniform(5, 12, PERIODS),
        reserve=0 if retailer else rng.choice([0, 1.5]),
        surplus=rng.random() < 0.3,
        spot=spot,
        probabilities=rng.dirichlet([5] * scenarios),
        mean_weight=rng.choice([1, 0.5, 0]),
        tail=rng.choice([0.1, 0.6]),
        ties=rng.choice(["company", "rival"]),
        always_offered=["own 0"] * (rng.random() < 0.2),
    )


bill_of = cache(least_bill)


def expected_bill(problem, customer, contract):
    return problem.risk.probabilities @ [bill_of(grid, contract) for grid in customer.scenarios]


def answers(problem, customer, offered):
    """What a micro-grid may sign among `offered`; None is a competitor's contract."""
    own = {contract: expected_bill(problem, customer, contract) for contract in offered}
    rival = min((expected_bill(problem, customer, c) for c in customer.rivals), default=np.inf)
    least = min([rival, *own.values()]) + 1e-4
    if rival <= least and problem.ties == "rival":
        return {None}
    return {c for c, bill in [*own.items(), (None, rival)] if bill <= least < np.inf}


def scenario_cost(problem, s, signed):
    """The optimistic follower: any plans that cost the micro-grids no more than their best."""
    model, hours, spot, cost, bills = Model(), problem.period_hours, problem.spot, {}, 0.0
    supply = [{} for _ in range(PERIODS)]
    for customer, contract in zip(problem.customers, signed, strict=True):
        if contract is not None:
            bill, net = add_micro_grid(model, customer.scenarios[s], contract)
            bills += bill_of(customer.scenarios[s], contract)
            model.row(bill, upper=bill_of(customer.scenarios[s], contract) - contract.fee + 1e-6)
            for t in range(PERIODS):
                supply[t] |= {column: -weight for column, weight in net[t].items()}
    for t in range(PERIODS):
        spare = {}
        for plant in problem.fleet.units if problem.fleet else ():
            on, output = model.variable(0, 1, True), model.variable()
            model.row({output: 1, on: -plant.p_min}, lower=0)
            model.row({output: 1, on: -plant.p_max}, upper=0)
            cost |= {on: plant.no_load_cost * hours, output: plant.linear_cost * hours}
            supply[t][output] = 1
            spare |= {on: plant.p_max, output: -1}
        model.row(spare, lower=problem.reserve[s, t])
        if spot:
            bought, sold = model.variable(0, spot.buy_limit), model.variable(0, spot.sell_limit)
            price = spot.prices[s, t]
            cost |= {bought: (price + spot.spread) * hours, sold: (spot.spread - price) * hours}
            supply[t] |= {bought: 1, sold: -1}
        demand = problem.demand[s, t]
        model.row(supply[t], demand, np.inf if problem.surplus else demand)
    return model.minimum(cost) - bills


def measure(risk, costs):
    if np.isinf(costs).any():
        return np.inf
    cvar = min(v + risk.probabilities @ np.maximum(costs - v, 0) / risk.tail for v in costs)
    return risk.mean_weight * risk.probabilities @ costs + (1 - risk.mean_weight) * cvar


def enumerated(problem):
    reachable = [
        {
            answer
            for size in range(customer.least_offers, len(problem.menu) + 1)
            for offered in combinations(problem.menu, size)
            if problem.always_offered <= {contract.name for contract in offered}
            for answer in answers(problem, customer, offered)
        }
        for customer in problem.customers
    ]
    scenarios = range(problem.scenarios)
    return min(
        measure(problem.risk, np.array([scenario_cost(problem, s, signed) for s in scenarios]))
        for signed in product(*reachable)
    )


def assert_consistent(problem, found):
    menu = {contract.name: contract for contract in problem.menu}
    for customer in problem.customers:
        offered = found.offered[customer.name]
        assert len(offered) >= customer.least_offers
        assert problem.always_offered <= set(offered)
        signed = menu.get(found.chosen[customer.name])
        assert signed in answers(problem, customer, [menu[name] for name in offered])
        for grid, load in zip(customer.scenarios, found.net_loads.get(customer.name, ())):  # noqa: B905
            bill = signed.bill(load, problem.period_hours)
            assert bill == pytest.approx(bill_of(grid, signed), abs=1e-3)
    for s, operation in enumerate(found.operations if problem.fleet else ()):
        load = problem.demand[s] + sum(loads[s] for loads in found.net_loads.values())
        duty = {"demand": load - operation.purchases, "reserve": problem.reserve[s]}
        assert check_schedule(
            problem.fleet, operation.schedule, surplus=problem.surplus, **duty
        ).feasible


@pytest.mark.parametrize("seed", range(18))
def test_exact_equals_enumeration_and_the_heuristic_is_no_better(seed):
    problem = tiny_problem(seed)
    best = enumerated(problem)
    exact, heuristic = (solve(problem, method, gap=0) for method in ("exact", "heuristic"))
    if best == np.inf:
        assert exact.status is heuristic.status is Status.INFEASIBLE
        assert "cannot follow" in exact.message
        return
    assert exact.status is Status.OPTIMAL
    assert (exact.objective, exact.bound) == pytest.approx((best, best), abs=2e-3)
    assert_consistent(problem, exact)
    if heuristic.objective is not None:
        assert heuristic.objective >= best - 2e-3
        assert_consistent(problem, heuristic)
    loose = solve(problem, "exact", gap=0.05)
    assert loose.bound - 2e-3 <= best <= loose.objective + 2e-3


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("method", ["heuristic", "exact"])
def test_lowering_the_mean_weight_never_worsens_cvar(seed, method):
    problem = tiny_problem(100 + seed, scenarios=3)
    found = [
        solve(replace(problem, risk=replace(problem.risk, mean_weight=weight)), method, gap=0)
        for weight in (1, 0.5, 0)
    ]
    if found[0].objective is None:
        assert {result.status for result in found} == {Status.INFEASIBLE}
        return
    assert (np.diff([result.cvar for result in found]) <= 1e-4).all()
    assert (np.diff([result.mean for result in found]) >= -1e-4).all()


def flat(name, price, fee=0.0):
    return Contract(name, [price] * 2, 0, fee)


def test_aversion_to_risk_turns_a_risky_customer_away():
    calm, dark = MicroGrid(np.zeros(2), 0, 0), MicroGrid(np.full(2, 10.0), 0, 0)
    customers = [Customer("risky", [calm, dark], [flat("rival", 50)], least_offers=0)]
    fleet = Fleet.of([unit("plant", 50, 30)], 2)
    neutral, averse = (
        solve(Problem.of(customers, [flat("own", 20, fee=150)], fleet, mean_weight=weight))
        for weight in (1, 0)
    )
    assert (neutral.chosen, neutral.mean, neutral.cvar) == ({"risky": "own"}, -50, 50)
    assert (averse.chosen, averse.offered, averse.cvar) == ({"risky": "rival"}, {"risky": []}, 0)


def test_the_optimistic_follower_spares_the_peaker():
    grid = MicroGrid(np.zeros(2), 0, 0, ElasticLoads.of(0, 2, 10, 10))
    fleet = Fleet.of([unit("base", 20, 10), unit("peak", 20, 50)], 2)
    problem = Problem.of([Customer("a", [grid])], [flat("own", 30)], fleet, demand=[20, 10])
    exact, heuristic = solve(problem, "exact", gap=0), solve(problem, gap=0)
    assert exact.net_loads["a"][0] == pytest.approx([0, 10])
    assert exact.objective == pytest.approx(400 - 300)
    assert heuristic.objective > exact.objective + 100


@pytest.mark.parametrize(("ties", "chosen"), [("company", "own"), ("rival", "rival")])
def test_ties_follow_the_stated_rule(ties, chosen):
    customer = Customer("a", [MicroGrid(np.ones(2), 0, 0)], [flat("rival", 30)])
    found = solve(Problem.of([customer], [flat("own", 30)], spot=Spot(20), ties=ties))
    assert found.chosen == {"a": chosen}


def test_no_time_gives_no_answer_and_says_so():
    found = solve(tiny_problem(0), time_limit=0)
    assert found.status is Status.TIME_LIMIT or found.gap <= 2e-3
    assert found.objective is not None or "time limit" in found.message


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"spot": None}, "without units needs spot"),
        ({"tail": 0}, "tail is 0"),
        ({"probabilities": [0.5]}, "add up to 1"),
        ({"demand": [1, 2, 3]}, "demand: the shape"),
        ({"always_offered": ["owm"]}, "did you mean 'own'"),
    ],
)
def test_a_bad_problem_is_refused(options, message):
    customers = [Customer("a", [MicroGrid(np.ones(2), 0, 0)])]
    with pytest.raises(InputError, match=message):
        Problem.of(customers, [flat("own", 30)], **{"spot": Spot(20), **options})
