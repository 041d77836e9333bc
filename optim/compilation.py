"""Turning a Pyomo model into matrices, again and again, without repeating the work."""

import math
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.expr.visitor import identify_variables
from pyomo.repn import generate_standard_repn
from scipy.sparse import csr_array

from markets.arrays import Floats
from optim.program import Program


@dataclass(slots=True)
class _Row:
    """A constraint's terms. Weights and limits that hold mutable parameters stay expressions."""

    source: Any
    columns: list[int]
    weights: list[Any]
    lower: Any
    upper: Any


class Compiler:
    """Compiles each constraint of a linear model once.

    A later `program()` sees changed mutable parameters, bounds, domains, fixed variables and
    objectives, and constraints that were added, replaced, removed or (de)activated. It does not
    see a named `Expression` redefined inside a constraint.
    """

    def __init__(self, model: Any) -> None:
        self.model = model
        self.variables: list[Any] = []
        self.constraints: list[Any] = []
        self._columns: dict[int, int] = {}
        self._rows: dict[int, _Row] = {}

    def program(self) -> Program:
        """The model as it stands: a column for each of `variables`, a row for `constraints`."""
        with PauseGC():
            self._register(self.model.component_data_objects(pyo.Var))
            objective = self._objective()
            self.constraints = list(self.model.component_data_objects(pyo.Constraint, active=True))
            # A fixed variable stays a column with equal bounds, so that it can be freed later.
            fixed = [variable for variable in self.variables if variable.fixed]
            try:
                for variable in fixed:
                    variable.fixed = False
                rows = [self._row(constraint) for constraint in self.constraints]
                columns, weights, offset = self._terms(objective.expr, objective)
            finally:
                for variable in fixed:
                    variable.fixed = True
            cost = np.zeros(len(self.variables))
            cost[columns] = _numbers(weights)
            lower, upper = self._bounds()
            return Program(
                cost,
                self._matrix(rows),
                _numbers([row.lower for row in rows]),
                _numbers([row.upper for row in rows]),
                lower,
                upper,
                np.array([variable.is_integer() for variable in self.variables], dtype=bool),
                objective.sense == pyo.maximize,
                float(pyo.value(offset)),
            )

    def column(self, variable: Any) -> int:
        """The position of a variable in the last `program()`."""
        return self._columns[id(variable)]

    def values(self) -> Floats:
        """The variables' current values; NaN for those that have none."""
        return np.array([variable.value for variable in self.variables], dtype=float)

    def store(self, values: Floats) -> None:
        """Give the variables `values`."""
        for variable, value in zip(self.variables, values.tolist(), strict=True):
            if not variable.fixed:
                variable.set_value(value, skip_validation=True)

    def _register(self, variables: Any) -> None:
        for variable in variables:
            if id(variable) not in self._columns:
                self._columns[id(variable)] = len(self.variables)
                self.variables.append(variable)

    def _objective(self) -> Any:
        objectives = list(self.model.component_data_objects(pyo.Objective, active=True))
        if len(objectives) != 1:
            raise ValueError(f"a model needs one active objective, not {len(objectives)}")
        return objectives[0]

    def _row(self, constraint: Any) -> _Row:
        row = self._rows.get(id(constraint))
        if row is None or row.source is not constraint.expr:
            lower, body, upper = constraint.to_bounded_expression()
            columns, weights, constant = self._terms(body, constraint)
            lower = -math.inf if lower is None else lower - constant
            upper = math.inf if upper is None else upper - constant
            row = _Row(constraint.expr, columns, weights, lower, upper)
            self._rows[id(constraint)] = row
        return row

    def _terms(self, expression: Any, owner: Any) -> tuple[list[int], list[Any], Any]:
        terms = generate_standard_repn(expression, compute_values=False, quadratic=False)
        if terms.nonlinear_expr is not None:
            raise ValueError(f"{owner.name} is not linear")
        try:
            columns = [self._columns[id(variable)] for variable in terms.linear_vars]
        except KeyError:
            self._register(identify_variables(expression))
            columns = [self._columns[id(variable)] for variable in terms.linear_vars]
        return columns, list(terms.linear_coefs), terms.constant

    def _bounds(self) -> tuple[Floats, Floats]:
        pairs = [(v.value, v.value) if v.fixed else v.bounds for v in self.variables]
        lower, upper = np.array(pairs, dtype=float).reshape(-1, 2).T
        return np.where(np.isnan(lower), -np.inf, lower), np.where(np.isnan(upper), np.inf, upper)

    def _matrix(self, rows: list[_Row]) -> Any:
        starts = np.cumsum([0, *(len(row.columns) for row in rows)])
        columns = np.fromiter(chain.from_iterable(row.columns for row in rows), np.int64)
        weights = _numbers(list(chain.from_iterable(row.weights for row in rows)))
        return csr_array((weights, columns, starts), shape=(len(rows), len(self.variables)))


def _numbers(items: list[Any]) -> Floats:
    plain = (float, int)
    return np.array([x if isinstance(x, plain) else pyo.value(x) for x in items], dtype=float)


def as_model(program: Program, start: Floats | None) -> Any:
    """The other way round: `program` as a Pyomo model with variables `x` and constraints `rows`."""
    model, matrix = pyo.ConcreteModel(), program.matrix
    model.x = pyo.Var(range(len(program.cost)))
    x = list(model.x.values())
    for column, variable in enumerate(x):
        variable.domain = pyo.Integers if program.integer[column] else pyo.Reals
        variable.bounds = float(program.lower[column]), float(program.upper[column])
        if start is not None and not np.isnan(start[column]):
            variable.set_value(float(start[column]), skip_validation=True)

    def row(_: Any, index: int) -> Any:
        span = slice(*matrix.indptr[index : index + 2])
        terms = zip(matrix.data[span].tolist(), matrix.indices[span].tolist(), strict=True)
        lower, upper = float(program.row_lower[index]), float(program.row_upper[index])
        if (lower, upper) == (-math.inf, math.inf):
            return pyo.Constraint.Skip
        # The idle term keeps an empty row a constraint, which the solver may find infeasible.
        body = sum(weight * x[column] for weight, column in terms) + 0.0 * x[0]
        return body == lower if lower == upper else (lower, body, upper)

    model.rows = pyo.Constraint(range(matrix.shape[0]), rule=row)
    model.objective = pyo.Objective(
        expr=sum(c * v for c, v in zip(program.cost.tolist(), x, strict=True)) + program.offset,
        sense=pyo.maximize if program.maximise else pyo.minimize,
    )
    return model
