from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest

from markets.errors import InputError
from optim import Status
from optim.solver import ModelSolver, Options, solve
from optim.unit_commitment import (
    Fleet,
    Schedule,
    State,
    Unit,
    add_commitment,
    check_schedule,
    least_cost,
    most_profit,
    state_after,
)
from optim.unit_commitment.symmetry import identical_units
from optim.unit_commitment.system import Load, cost_model
from scenarios.classic import classic_units
from tests.optim import random_units as tiny

FORMULATIONS = ("tight", "uc1", "uc2")
SHAPE = np.array([7, 8, 9, 11, 13, 14, 12, 10, 12, 14, 11, 8]) * 100.0


def unit(name="G", **fields):
    return Unit(name=name, zone="A", **{"p_max": 100, "linear_cost": 10} | fields)


def assert_sound(fleet, result, demand, reserve=None, surplus=False):
    check = check_schedule(fleet, result.schedule, demand=demand, reserve=reserve, surplus=surplus)
    assert check.violations == ()
    assert result.objective == pytest.approx(check.cost)


@pytest.mark.parametrize("seed", range(24))
def test_least_cost_agrees_with_enumeration(seed):
    fleet, surplus = tiny.random_fleet(seed, units=2, periods=4), seed % 5 == 0
    demand, reserve = tiny.random_load(seed, fleet)
    best = tiny.cheapest(fleet, demand, reserve, surplus=surplus)
    for name in FORMULATIONS:
        result = least_cost(fleet, demand, reserve, surplus=surplus, formulation=name, gap=0)
        if best is None:
            assert (result.status, result.schedule) == (Status.INFEASIBLE, None)
            continue
        assert result.status is Status.OPTIMAL
        assert (result.objective, result.bound) == pytest.approx((best, best), abs=1e-4)
        assert_sound(fleet, result, demand, reserve, surplus)


@pytest.mark.parametrize("seed", range(100, 116))
def test_most_profit_agrees_with_enumeration(seed):
    fleet, prices = tiny.random_fleet(seed, units=2, periods=5), tiny.random_prices(seed, 5)
    best = tiny.best_profit(fleet, prices)
    for name in FORMULATIONS:
        result = most_profit(fleet, prices, formulation=name, gap=0)
        if best is None:
            assert result.status is Status.INFEASIBLE
            continue
        check = check_schedule(fleet, result.schedule)
        revenue = (result.schedule.output * prices).sum() * fleet.parameters.period_hours
        assert check.violations == ()
        found = result.objective, result.bound, revenue - check.cost
        assert found == pytest.approx((best,) * 3, abs=1e-4)


@pytest.mark.parametrize("name", FORMULATIONS)
@pytest.mark.parametrize(("min_up", "min_down"), [(1, 1), (2, 2), (3, 1), (4, 2)])
def test_no_inequality_cuts_off_or_lets_in_a_schedule(name, min_up, min_down):
    """For every commitment, the block allows exactly the best dispatch of a plain LP."""
    limits = {"ramp_up": 25, "ramp_down": 22, "startup_ramp": 35, "shutdown_ramp": 30}
    fleet = Fleet.of([unit(p_min=20, min_up=min_up, min_down=min_down, **limits)], 5)
    model = pyo.ConcreteModel()
    add_commitment(model, fleet, name)
    model.price = pyo.Param(range(5), mutable=True, initialize=0)
    revenue = sum(model.price[t] * model.output[0, t] for t in range(5))
    model.loss = pyo.Objective(expr=model.cost - revenue)
    solver, rng = ModelSolver(model), np.random.default_rng(min_up)
    for on, _ in tiny.commitments(fleet, 0):
        for prices in rng.normal(10, 30, (2, 5)):
            for t in range(5):
                model.on[0, t].fix(int(on[t]))
                model.price[t] = prices[t]
            expected = tiny.dispatch(fleet, on[None], prices=prices)[0]
            assert solver.solve(Options(gap=0)).objective == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("seed", range(200, 220))
def test_counting_identical_units_changes_nothing_whatever_their_states(seed):
    fleet = tiny.random_fleet(seed, units=2, periods=5, copies=3)
    data, rng = fleet.parameters, np.random.default_rng(seed)
    hours = rng.choice([-4, -2, -1, 1, 2, 4], 6) * data.period_hours
    fleet = replace(fleet, state=State(hours, rng.uniform(data.p_min, data.p_max) * (hours > 0)))
    demand, reserve = tiny.random_load(seed, fleet)
    counted = least_cost(fleet, demand, reserve, gap=0)
    single = least_cost(fleet, demand, reserve, gap=0, formulation="uc2")
    assert counted.status is single.status
    if single.schedule:
        assert (counted.objective, counted.bound) == pytest.approx((single.objective,) * 2)
        assert_sound(fleet, counted, demand, reserve)


def test_only_units_that_can_be_counted_exactly_are_grouped():
    units = [unit("a"), unit("b", ramp_up=5), unit("c", initial_hours=3), unit("d", ramp_up=5)]
    assert identical_units(Fleet.of(units, 2)) == [[0, 2], [1], [3]]
    assert identical_units(Fleet.of(units, 2), exact=False) == [[0, 2], [1, 3]]


def test_a_count_that_the_ramps_cannot_follow_is_not_trusted():
    slow = {"ramp_up": 10, "initial_hours": 5}
    units = [unit("full", initial_output=100, **slow), unit("idle", initial_output=0, **slow)]
    fleet = Fleet.of([*units, unit("dear", linear_cost=50)], 1)
    result = least_cost(fleet, 120, gap=0)
    assert result.schedule.output[:, 0] == pytest.approx([100, 10, 10])
    assert result.bound == pytest.approx(1600)


def test_the_relaxations_are_ordered():
    fleet, bounds = Fleet.of(classic_units("BE", ramp_share=0.5), 12), {}
    for name in FORMULATIONS:
        model, _ = cost_model(fleet, Load(SHAPE, SHAPE / 20, False), name, None)
        bounds[name] = solve(model, relax=True).objective
    assert bounds["uc1"] < bounds["uc2"] < bounds["tight"]


def test_an_embedded_block_gives_a_schedule_and_takes_one_back():
    fleet = Fleet.of(classic_units("BE", ramp_share=0.5), 12)
    model = pyo.ConcreteModel()
    model.units = pyo.Block()
    units = add_commitment(model.units, fleet, reserve=True)
    model.demand = pyo.Constraint(range(12), rule=lambda _, t: units.output(t, "BE") == SHAPE[t])
    model.reserve = pyo.Constraint(range(12), rule=lambda m, t: sum(m.units.reserve[:, t]) >= 50)
    model.cost = pyo.Objective(expr=model.units.cost)
    known = least_cost(fleet, SHAPE, 50, gap=0.01)
    units.load(known.schedule)
    found = solve(model, Options(node_limit=0), warm_start=True)
    check = check_schedule(fleet, units.schedule(), demand=SHAPE, reserve=50)
    assert check.violations == ()
    assert check.cost == pytest.approx(found.objective) == pytest.approx(known.objective, rel=1e-4)


def test_a_week_of_warm_starts_is_one_feasible_schedule():
    units, rng = classic_units("BE", ramp_share=0.6), np.random.default_rng(0)
    fleet, days, start = Fleet.of(units, 12, period_hours=2, segments=1), [], None
    demand = SHAPE * rng.uniform(0.85, 1, (7, 1))
    for wanted in demand:
        days.append(least_cost(fleet, wanted, gap=0.01, start=start))
        start = days[-1].schedule
        fleet = replace(fleet, state=state_after(fleet, start))
    week = Schedule(*(np.hstack([getattr(d.schedule, k) for d in days]) for k in ("on", "output")))
    whole = Fleet.of(units, 84, period_hours=2, segments=1)
    check = check_schedule(whole, week, demand=demand.ravel())
    assert check.violations == ()
    assert check.cost == pytest.approx(sum(day.objective for day in days))


def test_a_limit_returns_the_best_schedule_and_is_not_called_optimal():
    fleet = Fleet.of(classic_units("BE"), 12)
    stopped = least_cost(fleet, SHAPE, SHAPE / 10, gap=0, node_limit=0)
    assert stopped.status is Status.NODE_LIMIT
    assert stopped.gap > 0
    assert_sound(fleet, stopped, SHAPE, SHAPE / 10)
    cold = least_cost(fleet, SHAPE, time_limit=0)
    assert (cold.status, cold.schedule) == (Status.TIME_LIMIT, None)
    assert "time limit" in cold.message
    warm = least_cost(fleet, SHAPE, time_limit=0, start=stopped.schedule)
    assert warm.status is Status.TIME_LIMIT
    assert_sound(fleet, warm, SHAPE)


def test_a_start_that_is_infeasible_and_short_does_no_harm():
    fleet = Fleet.of(classic_units("BE"), 12)
    start = Schedule(np.eye(10, 11, dtype=bool), np.zeros((10, 11)))
    warm, cold = least_cost(fleet, SHAPE, gap=0, start=start), least_cost(fleet, SHAPE, gap=0)
    assert warm.objective == pytest.approx(cold.objective)


@pytest.mark.parametrize(
    ("fields", "available", "demand", "reserve", "expected"),
    [
        ({}, None, [50, 130], 0, "period 2: demand is short by 30 MW"),
        ({}, None, [95, 50], 10, "period 1: reserve is short by 5 MW"),
        ({"startup_ramp": 10, "ramp_up": 20}, None, [10, 45], 0, "2: demand is short by 15 MW"),
        ({"ramp_up": 20}, None, [10, 45], 0, "in the closest, period"),
        ({"p_min": 40}, None, [50, 30], 0, "closest, period 2: output cannot come down to demand"),
        ({"ramp_up": 20}, None, [10, 20], [0, 14], "closest, period 2: reserve is short by 4 MW"),
        ({"p_min": 40, "must_run": True}, None, [50, 25], 0, "2: output cannot come down"),
        ({"p_min": 40, "min_up": 5, "initial_hours": 1}, [99, 0], 0, 0, "must be on in period 2"),
        ({"ramp_down": 5, "initial_hours": 1, "initial_output": 90, "shutdown_ramp": 9}, 20, 0, 0,
         "'G' cannot follow its availability"),
    ],
)  # fmt: skip
def test_an_infeasible_case_says_why(fields, available, demand, reserve, expected):
    result = least_cost(Fleet.of([unit(**fields)], 2, available=available), demand, reserve)
    assert (result.status, result.objective, result.bound) == (Status.INFEASIBLE, None, None)
    assert expected in result.message


def test_a_fleet_with_nothing_to_decide():
    fleet = Fleet.of([unit(p_min=100, must_run=True)], 2)
    assert least_cost(fleet, 100).objective == 2000
    assert "short by 1 MW" in least_cost(fleet, 101).message


def test_another_solver_by_name():
    fleet = Fleet.of([unit("a", p_min=30), unit("b", p_min=30, linear_cost=20)], 2)
    assert least_cost(fleet, [50, 120], solver="appsi_highs").objective == pytest.approx(2000)


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ({"demand": [1, 2, 3]}, "demand has shape"),
        ({"demand": [1, -2]}, "-2 MW in period 2"),
        ({"demand": 1, "reserve": np.nan}, "not a finite number"),
        ({"demand": 1, "formulation": "tigth"}, "did you mean 'tight'"),
        ({"demand": 1, "start": Schedule(np.ones((3, 2), bool), np.ones((3, 2)))}, "start has"),
    ],
)
def test_bad_input(arguments, expected):
    with pytest.raises(InputError, match=expected):
        least_cost(Fleet.of([unit()], 2), **arguments)
