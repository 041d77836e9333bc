import signal
import subprocess
import sys
import threading
from itertools import product
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import sparse
from scipy.optimize import linprog

from markets.errors import InputError
from markets.linear import LinearProgram
from optim import Status
from optim.solver import MatrixSolver, ModelSolver, Options, Program, SolverError, solve


def knapsack(items=10, rows=2, seed=0):
    rng = np.random.default_rng(seed)
    weights = rng.integers(100, 1000, (rows, items))
    worth = weights.mean(0) + rng.integers(0, 50, items)
    limit = weights.sum(1) // 2
    return Program.of(worth, weights, row_upper=limit, upper=1, integer=True, maximise=True)


def small_model():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(within=pyo.NonNegativeIntegers)
    model.y = pyo.Var(bounds=(0, 2))
    model.room = pyo.Param(initialize=7.0, mutable=True)
    model.size = pyo.Param(initialize=2.0, mutable=True)
    model.fits = pyo.Constraint(expr=model.size * model.x + model.y + 1 <= model.room + 1)
    model.worth = pyo.Objective(expr=3 * model.x + model.y + 10, sense=pyo.maximize)
    return model


@pytest.mark.parametrize("solver", ["highs", "appsi_highs"])
def test_a_knapsack_agrees_with_enumeration_in_silence(solver, capfd):
    program = knapsack()
    picks = np.array(list(product((0, 1), repeat=10)))
    best = (picks @ program.cost)[(picks @ program.matrix.T <= program.row_upper).all(1)].max()
    found = MatrixSolver(program).solve(Options(gap=0, solver=solver))
    assert found.status is Status.OPTIMAL
    assert (found.objective, found.bound) == pytest.approx((best, best))
    assert found.values @ program.cost == pytest.approx(best)
    assert capfd.readouterr().out == ""


def test_a_kept_model_sees_every_kind_of_change():
    model = small_model()
    model.y.fix(0)
    solver = ModelSolver(model)
    assert solver.solve().objective == 19
    model.y.unfix()
    assert (solver.solve().objective, model.x.value, model.y.value) == (20, 3, 1)
    assert solver.solve(relax=True).objective == 20.5
    model.room = 8
    assert solver.solve().objective == 22
    model.size = 4
    assert solver.solve().objective == 16
    model.cut = pyo.Constraint(expr=model.x <= 1)
    assert solver.solve().objective == 15
    model.cut.set_value(model.x >= 3)
    assert solver.solve().status is Status.INFEASIBLE
    model.cut.deactivate()
    model.worth.set_value(model.y)
    assert solver.solve().objective == 2


def test_changed_lps_agree_with_fresh_ones():
    held, rng = MatrixSolver(knapsack()), np.random.default_rng(1)
    for _ in range(8):
        held.set_bounds([7, 2], 0, rng.random(2))
        held.set_costs([3], rng.random() * 900)
        held.set_row_bounds([1], -np.inf, rng.integers(900, 3000))
        held.add_rows(rng.random((1, 10)), upper=2.5)
        now = held.program
        fresh = linprog(-now.cost, now.matrix, now.row_upper, bounds=np.c_[now.lower, now.upper])
        found = held.solve(Options(time_limit=5), relax=True)
        assert found.objective == pytest.approx(-fresh.fun)
        assert found.duals == pytest.approx(-fresh.ineqlin.marginals)


def test_a_limit_is_never_called_optimal():
    held = MatrixSolver(knapsack(60, 10))
    found = held.solve(Options(gap=0, node_limit=1))
    assert found.status is Status.NODE_LIMIT
    assert found.objective < found.bound
    assert held.solve(Options(gap=0, time_limit=0)).status is Status.TIME_LIMIT


def test_a_start_reaches_the_solver():
    program, idle = knapsack(60, 10), Options(node_limit=0)
    start = np.zeros(60)
    start[:20] = 1
    assert MatrixSolver(program).solve(idle).objective is None
    assert MatrixSolver(program).solve(idle, start=start).objective >= program.cost @ start - 1e-6


def test_a_partial_start_is_completed():
    model, idle = small_model(), Options(node_limit=0, settings={"presolve": "off"})
    model.x.value = 2
    assert solve(model, idle, warm_start=True).objective == 18


def test_what_cannot_be_solved_says_why(capfd):
    model = small_model()
    with pytest.raises(InputError, match="'no-such' is not available"):
        solve(model, Options(solver="no-such"))
    with pytest.raises(InputError, match="no option 'speed'"):
        solve(model, Options(settings={"speed": 11}))
    with pytest.raises(InputError, match="gap must be"):
        Options(gap=float("nan"))
    model.fits.deactivate()
    with pytest.raises(SolverError, match="nbounded"):
        solve(model)
    model.square = pyo.Constraint(expr=model.x * model.y <= 1)
    with pytest.raises(ValueError, match="square is not linear"):
        solve(model)
    assert capfd.readouterr().out == ""


def test_ctrl_c_ends_a_long_search():
    held = MatrixSolver(knapsack(200, 30))
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            threading.Timer(0.3, signal.raise_signal, [signal.SIGINT]).start()
            held.solve(Options(gap=0, time_limit=60))
    finally:
        signal.signal(signal.SIGINT, usual)
    assert held._highs.getModelStatus().name != "kTimeLimit"
    assert held.solve(Options(gap=0.5)).status is Status.OPTIMAL


def test_the_number_of_threads_may_change():
    values = [MatrixSolver(knapsack()).solve(Options(gap=0, threads=n)).objective for n in (2, 1)]
    assert values[0] == pytest.approx(values[1])


def test_the_matrix_route_does_not_load_pyomo():
    code = "import sys, optim.solver; sys.exit('pyomo' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_an_lp_on_which_the_dual_simplex_method_stalls():
    """A micro-grid's day, for which HiGHS 1.16 without presolve ends with "Unknown"."""
    lp = np.load(Path(__file__).parents[1] / "fixtures" / "stalling-lp.npz")
    matrix = sparse.csr_array((lp["data"], lp["indices"], lp["indptr"]))
    cost, totals, lower, upper = (lp[key] for key in ("cost", "totals", "lower", "upper"))
    program = Program.of(cost, matrix, row_lower=totals, row_upper=totals, lower=lower, upper=upper)
    found = MatrixSolver(program).solve(Options(hints={"presolve": "off"}))
    plain = linprog(cost, A_eq=matrix, b_eq=totals, bounds=np.c_[lower, upper], method="highs-ipm")
    assert found.status is Status.OPTIMAL and found.objective == pytest.approx(plain.fun, rel=1e-9)

    auction, cells = LinearProgram(), matrix.tocoo()
    auction.add_rows(len(totals), totals, totals)
    auction.add_columns(cost, lower, upper, (cells.col, cells.row, cells.data))
    assert auction.solve().cost == pytest.approx(plain.fun, rel=1e-9)
