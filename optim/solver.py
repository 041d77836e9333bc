"""The one module that talks to a solver: HiGHS by default, any Pyomo solver by name.

    solve(model, options)                 a Pyomo model, once
    ModelSolver(model).solve(options)     a Pyomo model, repeatedly
    MatrixSolver(program).solve(options)  matrices, without loading Pyomo

Nothing is printed, and on one thread the same input gives the same solution.
"""

import logging
import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from markets.arrays import Floats
from markets.errors import InputError
from optim.program import Options, Program, spread
from optim.result import Result, Status

__all__ = [
    "MatrixSolver",
    "ModelSolver",
    "Options",
    "Program",
    "Solution",
    "SolverError",
    "solve",
]

_DEFAULTS = Options()
_HIGHS_STATUS = {
    "kOptimal": Status.OPTIMAL,
    "kInfeasible": Status.INFEASIBLE,
    "kTimeLimit": Status.TIME_LIMIT,
    "kSolutionLimit": Status.NODE_LIMIT,
    "kObjectiveTarget": Status.FEASIBLE,
}
_UNDECIDED = ("kUnboundedOrInfeasible", "kUnknown", "kSolveError")
# Presolve cannot tell unbounded from infeasible, and on rare LPs the dual simplex method stalls.
_RETRIES: tuple[dict[str, Any], ...] = (
    {"presolve": "off"},
    {"presolve": "on", "simplex_strategy": 4},  # the primal method
)
_PYOMO_STATUS = {
    "optimal": Status.OPTIMAL,
    "globallyOptimal": Status.OPTIMAL,
    "feasible": Status.FEASIBLE,
    "infeasible": Status.INFEASIBLE,
    "infeasibleOrUnbounded": Status.INFEASIBLE,
    "maxTimeLimit": Status.TIME_LIMIT,
    "maxIterations": Status.NODE_LIMIT,
    "maxEvaluations": Status.NODE_LIMIT,
}
# Each solver's own names for the gap, the time limit, the node limit and the threads.
_OPTION_NAMES = {
    "highs": ("mip_rel_gap", "time_limit", "mip_max_nodes", "threads"),
    "gurobi": ("MIPGap", "TimeLimit", "NodeLimit", "Threads"),
    "cplex": ("mip_tolerances_mipgap", "timelimit", "mip_limits_nodes", "threads"),
    "xpress": ("miprelstop", "timelimit", "maxnode", "threads"),
    "scip": ("limits/gap", "limits/time", "limits/nodes", None),
    "cbc": ("ratioGap", "seconds", "maxNodes", "threads"),
    "glpk": ("mipgap", "tmlim", None, None),
}


class SolverError(RuntimeError):
    """The solver ended without an answer: the model is unbounded, or numerically broken."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Solution(Result):
    """What the solver found.

    Attributes:
        values: A value for each column, or None without a solution.
        duals: Of an LP solved by HiGHS: the objective's change per unit of each row's limit.
        reduced_costs: Likewise for each column's bound.
        nodes: Branch-and-bound nodes that HiGHS explored.
    """

    values: Floats | None = None
    duals: Floats | None = None
    reduced_costs: Floats | None = None
    nodes: int = 0


class MatrixSolver:
    """Holds a programme in HiGHS, so that a changed LP restarts from the last basis.

    `program` always shows the programme as changed so far; the one passed in is left alone.
    """

    def __init__(self, program: Program) -> None:
        arrays = ("cost", "lower", "upper", "row_lower", "row_upper")
        self.program = replace(program, **{key: getattr(program, key).copy() for key in arrays})
        self._highs = highspy.Highs()
        self._highs.setOptionValue("output_flag", False)
        self._integral = False
        matrix = program.matrix
        if not (np.isfinite(matrix.data).all() and np.isfinite(program.cost).all()):
            raise SolverError("the model holds a coefficient that is not a finite number")
        _accepted(
            self._highs.passModel(
                *(matrix.shape[1], matrix.shape[0], matrix.nnz),
                int(highspy.MatrixFormat.kRowwise),
                -1 if program.maximise else 1,
                *(program.offset, program.cost, program.lower, program.upper),
                *(program.row_lower, program.row_upper),
                *(matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data),
                np.zeros(matrix.shape[1], dtype=np.int32),
            )
        )

    def set_bounds(self, columns: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        """Change the bounds of `columns`."""
        index, low, high = _aligned(columns, lower, upper)
        _accepted(self._highs.changeColsBounds(len(index), index, low, high))
        self.program.lower[index], self.program.upper[index] = low, high

    def set_row_bounds(self, rows: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        """Change the limits of `rows`."""
        index, low, high = _aligned(rows, lower, upper)
        for row, least, most in zip(index.tolist(), low.tolist(), high.tolist(), strict=True):
            _accepted(self._highs.changeRowBounds(row, least, most))
        self.program.row_lower[index], self.program.row_upper[index] = low, high

    def set_costs(self, columns: ArrayLike, cost: ArrayLike) -> None:
        """Change the objective coefficients of `columns`."""
        index, values = _aligned(columns, cost)
        _accepted(self._highs.changeColsCost(len(index), index, values))
        self.program.cost[index] = values

    def add_rows(
        self, matrix: Any, lower: ArrayLike = -math.inf, upper: ArrayLike = math.inf
    ) -> None:
        """Append the rows of a dense or sparse `matrix`, such as cuts."""
        old, new = self.program, Program.of(0.0, matrix, row_lower=lower, row_upper=upper)
        rows = new.matrix
        self.program = replace(
            old,
            matrix=sparse.vstack((old.matrix, rows), format="csr"),
            row_lower=np.concatenate((old.row_lower, new.row_lower)),
            row_upper=np.concatenate((old.row_upper, new.row_upper)),
        )
        limits = (rows.shape[0], new.row_lower, new.row_upper)
        _accepted(self._highs.addRows(*limits, rows.nnz, rows.indptr, rows.indices, rows.data))

    def solve(
        self, options: Options = _DEFAULTS, *, start: ArrayLike | None = None, relax: bool = False
    ) -> Solution:
        """Solve, or with `relax` solve the LP relaxation.

        `start` has a value for each column, NaN where there is none. HiGHS completes a start
        that gives only integer columns, and drops one that is infeasible.
        """
        began = time.perf_counter()
        integer = self.program.integer & (not relax)
        values = None if start is None or not integer.any() else spread(start, len(integer))
        if options.solver != "highs":
            found = _solve_elsewhere(replace(self.program, integer=integer), options, values)
        elif not len(integer):
            found = _solve_empty(self.program)
        else:
            self._prepare(options, bool(integer.any()), values)
            with _interruptible(self._highs, self._integral):
                found = self._run()
        return replace(found, seconds=time.perf_counter() - began)

    def _prepare(self, options: Options, integral: bool, start: Floats | None) -> None:
        highs = self._highs
        if integral != self._integral:
            index = np.flatnonzero(self.program.integer).astype(np.int32)
            highs.changeColsIntegrality(len(index), index, np.full(len(index), integral, np.uint8))
            self._integral = integral
        if integral:
            highs.clearSolver()  # or the last solution would pass for a start
        highs.resetOptions()
        highs.setOptionValue("output_flag", False)
        for name, value in (options.hints or {}).items():
            highs.setOptionValue(name, value)
        settings = _settings(options)
        if options.time_limit is not None and not integral:
            settings["time_limit"] += highs.getRunTime()  # an LP's clock runs on across solves
        for name, value in settings.items():
            if highs.setOptionValue(name, value) == highspy.HighsStatus.kError:
                raise InputError(f"HiGHS has no option {name!r} that takes the value {value!r}")
        if start is not None:
            # HiGHS refuses a whole start for one value beyond its bounds.
            start = np.clip(start, self.program.lower, self.program.upper)
            known = np.flatnonzero(~np.isnan(start)).astype(np.int32)
            if len(known):
                highs.setSolution(len(known), known, start[known])

    def _run(self) -> Solution:
        highs = self._highs
        if highs.run() == highspy.HighsStatus.kError:
            # All of a process's HiGHS objects share threads, whose number another may have set.
            highspy.Highs.resetGlobalScheduler(True)
            highs.run()
        for retry in _RETRIES:
            if highs.getModelStatus().name in _UNDECIDED:
                highs.clearSolver()
                for name, value in retry.items():
                    highs.setOptionValue(name, value)
                highs.run()
        status = _HIGHS_STATUS.get(highs.getModelStatus().name)
        if status is None:
            raise SolverError(f"HiGHS ended: {highs.modelStatusToString(highs.getModelStatus())}")
        return self._read(status)

    def _read(self, status: Status) -> Solution:
        info, raw = self._highs.getInfo(), self._highs.getSolution()
        found = Solution(status=status, objective=None, bound=None, seconds=0.0)
        if status is Status.INFEASIBLE:
            return found
        if (
            status is Status.OPTIMAL
            or info.primal_solution_status == highspy.kSolutionStatusFeasible
        ):
            values = np.array(raw.col_value)
            found = replace(found, objective=info.objective_function_value, values=values)
        if self._integral:
            bound = info.mip_dual_bound if math.isfinite(info.mip_dual_bound) else None
            return replace(found, bound=bound, nodes=max(info.mip_node_count, 0))
        if status is Status.OPTIMAL:
            duals, reduced = np.array(raw.row_dual), np.array(raw.col_dual)
            return replace(found, bound=found.objective, duals=duals, reduced_costs=reduced)
        return found


class ModelSolver:
    """Solves a linear Pyomo model as often as needed, compiling each constraint once.

    Between solves, change mutable parameters, bounds or the objective, fix and free variables,
    and add or deactivate constraints. `compiler` maps variables and constraints to the positions
    in a `Solution`.
    """

    def __init__(self, model: Any) -> None:
        from optim.compilation import Compiler

        self.compiler = Compiler(model)
        self._held: MatrixSolver | None = None

    def solve(
        self, options: Options = _DEFAULTS, *, warm_start: bool = False, relax: bool = False
    ) -> Solution:
        """Solve, and store a solution in the model's variables if there is one.

        With `warm_start` the variables' values are the start; see `MatrixSolver.solve`.
        """
        began = time.perf_counter()
        held = self._hold(self.compiler.program())
        start = self.compiler.values() if warm_start else None
        found = held.solve(options, start=start, relax=relax)
        if found.values is not None:
            self.compiler.store(found.values)
        return replace(found, seconds=time.perf_counter() - began)

    def _hold(self, new: Program) -> MatrixSolver:
        held = self._held
        if held is None or not _same_structure(held.program, new):
            self._held = MatrixSolver(new)
            return self._held
        old, columns = held.program, np.arange(len(new.cost))
        rows = np.flatnonzero((old.row_lower != new.row_lower) | (old.row_upper != new.row_upper))
        held.set_row_bounds(rows, new.row_lower[rows], new.row_upper[rows])
        held.set_bounds(columns, new.lower, new.upper)
        held.set_costs(columns, new.cost)
        return held


def solve(
    model: Any, options: Options = _DEFAULTS, *, warm_start: bool = False, relax: bool = False
) -> Solution:
    """Solve a linear Pyomo model once; see `ModelSolver.solve`."""
    return ModelSolver(model).solve(options, warm_start=warm_start, relax=relax)


def _same_structure(old: Program, new: Program) -> bool:
    return (
        (old.matrix.shape, old.maximise, old.offset) == (new.matrix.shape, new.maximise, new.offset)
        and np.array_equal(old.integer, new.integer)
        and (old.matrix != new.matrix).nnz == 0
    )


def _aligned(positions: ArrayLike, *arrays: ArrayLike) -> tuple[Any, ...]:
    index = np.asarray(positions)
    if index.dtype == bool:
        index = np.flatnonzero(index)
    values = (np.broadcast_to(array, index.shape).astype(float).ravel() for array in arrays)
    return index.astype(np.int32).ravel(), *values


@contextmanager
def _interruptible(highs: Any, integral: bool) -> Iterator[None]:
    """Let Ctrl-C end a tree search. Python sees a signal only while it runs, as in a callback."""
    in_main = threading.current_thread() is threading.main_thread()
    if not (integral and in_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler):
        yield
        return
    pressed: list[bool] = []

    def check(event: Any) -> None:
        event.interrupt(bool(pressed))

    signal.signal(signal.SIGINT, lambda *_: pressed.append(True))
    highs.cbMipInterrupt.subscribe(check)
    try:
        yield
    finally:
        highs.cbMipInterrupt.unsubscribe(check)
        signal.signal(signal.SIGINT, signal.default_int_handler)
        if pressed:
            raise KeyboardInterrupt from None


def _accepted(status: Any) -> None:
    if status == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused the model: an index is repeated or a number out of range")


def _solve_empty(program: Program) -> Solution:
    if (program.row_lower > 0).any() or (program.row_upper < 0).any():
        return Solution(status=Status.INFEASIBLE, objective=None, bound=None, seconds=0.0)
    value = program.offset
    return Solution(
        status=Status.OPTIMAL, objective=value, bound=value, seconds=0.0, values=np.zeros(0)
    )


def _settings(options: Options) -> dict[str, Any]:
    """The options under the solver's own names."""
    family = next((name for name in _OPTION_NAMES if name in options.solver), "")
    gap, seconds, nodes, threads = _OPTION_NAMES.get(family, (None,) * 4)
    settings: dict[str, Any] = {gap: float(options.gap)} if gap else {}
    if threads:
        settings[threads] = options.threads
    for key, name in (("time_limit", seconds), ("node_limit", nodes)):
        limit = getattr(options, key)
        if limit is None or limit == math.inf:
            continue
        if name is None:
            raise InputError(f"solver {options.solver!r} cannot be given a {key}; leave it out")
        whole = key == "node_limit" or family == "glpk"
        settings[name] = min(math.ceil(limit), 2**31 - 1) if whole else float(limit)
    return settings | (options.settings or {})


@contextmanager
def _pyomo_silenced() -> Iterator[None]:
    """Pyomo logs its warnings to standard output, which belongs to the command's answer."""
    logger = logging.getLogger("pyomo")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)


def _solve_elsewhere(program: Program, options: Options, start: Floats | None) -> Solution:
    import pyomo.environ as pyo

    from optim.compilation import as_model

    with _pyomo_silenced():
        solver = pyo.SolverFactory(options.solver)
        if not solver.available(exception_flag=False):
            raise InputError(
                f"solver {options.solver!r} is not available to Pyomo; install it, or use 'highs'"
            )
        model = as_model(program, start)
        warm = start is not None and getattr(solver, "warm_start_capable", bool)()
        extra = {"warmstart": True} if warm else {}
        results = solver.solve(model, options=_settings(options), load_solutions=False, **extra)
        ending = str(results.solver.termination_condition)
        if ending not in _PYOMO_STATUS:
            raise SolverError(f"{options.solver} ended: {ending}")
        found = Solution(status=_PYOMO_STATUS[ending], objective=None, bound=None, seconds=0.0)
        if found.status is Status.INFEASIBLE or not len(results.solution):
            return found
        model.solutions.load_from(results)
    # A column that no row and no cost uses comes back without a value.
    values = np.array([variable.value for variable in model.x.values()], dtype=float)
    values = np.where(np.isnan(values), np.clip(0.0, program.lower, program.upper), values)
    objective = float(program.cost @ values + program.offset)
    bound = getattr(results.problem, "upper_bound" if program.maximise else "lower_bound", None)
    if not program.integer.any() and found.status is Status.OPTIMAL:
        bound = objective
    known = isinstance(bound, int | float) and math.isfinite(bound)
    return replace(found, objective=objective, bound=bound if known else None, values=values)
