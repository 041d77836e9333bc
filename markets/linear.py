"""Linear programmes for clearing: the one module of this package that talks to HiGHS."""

from functools import cached_property

import highspy
import numpy as np
from numpy.typing import ArrayLike

from markets.arrays import Floats, Ints

Entries = tuple[ArrayLike, ArrayLike, ArrayLike]
"""Coefficients: a position among the new rows or columns, the existing other index, the value."""

_DUAL_TOLERANCE = 1e-7
_OPTIMAL, _INFEASIBLE = highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kInfeasible


class Vertex:
    """An optimal basic solution. Its arrays are fetched on first use."""

    def __init__(self, highs: highspy.Highs) -> None:
        self.cost: float = highs.getObjectiveValue()
        self._solution = highs.getSolution()

    @cached_property
    def values(self) -> Floats:
        """A value for each column."""
        return np.array(self._solution.col_value, float)

    @cached_property
    def rows(self) -> Floats:
        """A value for each row: exactly its limit where that defines the vertex."""
        return np.array(self._solution.row_value, float)

    @cached_property
    def reduced_costs(self) -> Floats:
        """The cost of raising each column by one."""
        return np.array(self._solution.col_dual, float)

    @cached_property
    def duals(self) -> Floats:
        """The cost of raising each row by one."""
        return np.array(self._solution.row_dual, float)


class LinearProgram:
    """A minimisation that grows by rows and columns, and restarts from its last basis."""

    def __init__(self) -> None:
        self._highs = highspy.Highs()
        self._highs.setOptionValue("output_flag", False)
        # Presolve takes longer over an auction's parallel columns than the simplex method does.
        self._highs.setOptionValue("presolve", "off")
        self.lower, self.upper = np.empty(0), np.empty(0)
        self._row_lower, self._row_upper = np.empty(0), np.empty(0)

    def add_columns(
        self, cost: Floats, lower: ArrayLike, upper: ArrayLike, *entries: Entries
    ) -> Ints:
        """Add a column for each `cost`, and return their positions."""
        count, first = len(cost), len(self.lower)
        low, high = _spread(lower, count), _spread(upper, count)
        _check(self._highs.addCols(count, cost, low, high, *_compressed(count, entries)))
        self.lower, self.upper = np.append(self.lower, low), np.append(self.upper, high)
        return np.arange(first, first + count)

    def add_rows(self, count: int, lower: ArrayLike, upper: ArrayLike, *entries: Entries) -> Ints:
        """Add `count` rows, and return their positions."""
        first, low, high = len(self._row_lower), _spread(lower, count), _spread(upper, count)
        _check(self._highs.addRows(count, low, high, *_compressed(count, entries)))
        self._row_lower = np.append(self._row_lower, low)
        self._row_upper = np.append(self._row_upper, high)
        return np.arange(first, first + count)

    def set_bounds(self, columns: Ints, lower: ArrayLike, upper: ArrayLike) -> None:
        """Change the bounds of `columns`."""
        self.lower[columns], self.upper[columns] = lower, upper
        bounds = self.lower[columns], self.upper[columns]
        _check(self._highs.changeColsBounds(len(columns), columns.astype(np.int32), *bounds))

    def set_costs(self, columns: Ints, cost: ArrayLike) -> None:
        """Change the costs of `columns`."""
        count = len(columns)
        _check(self._highs.changeColsCost(count, columns.astype(np.int32), _spread(cost, count)))

    def solve(self) -> Vertex | None:
        """An optimum, or None if there is no solution."""
        highs = self._highs
        highs.run()
        if highs.getModelStatus() not in (_OPTIMAL, _INFEASIBLE):
            highs.clearSolver()
            highs.run()
        if highs.getModelStatus() not in (_OPTIMAL, _INFEASIBLE):
            # On rare programmes the dual simplex method stalls, and the primal one does not.
            highs.clearSolver()
            highs.setOptionValue("simplex_strategy", 4)
            highs.run()
        if (status := highs.getModelStatus()) not in (_OPTIMAL, _INFEASIBLE):
            raise ArithmeticError(f"clearing: HiGHS ended with {highs.modelStatusToString(status)}")
        return Vertex(highs) if status == _OPTIMAL else None

    def optimum(self) -> Vertex:
        """An optimum of a programme that is known to have one."""
        # Its limits come from earlier solutions, and carry their rounding errors.
        for tolerance in (1e-6, 1e-5, None):
            if vertex := self.solve():
                return vertex
            if tolerance:
                self._highs.clearSolver()
                self._highs.setOptionValue("primal_feasibility_tolerance", tolerance)
        raise ArithmeticError("clearing: rounding errors made a programme infeasible")

    def keep_optimal(self, vertex: Vertex) -> None:
        """Allow only solutions as good as `vertex` from now on, and drop the objective.

        Complementary slackness describes them exactly, without a tolerance on the objective.
        """
        bound = np.where(vertex.reduced_costs > 0, self.lower, self.upper)
        held = np.flatnonzero((np.abs(vertex.reduced_costs) > _DUAL_TOLERANCE) & np.isfinite(bound))
        self.set_bounds(held, bound[held], bound[held])
        limit = np.where(vertex.duals > 0, self._row_lower, self._row_upper)
        tight = (np.abs(vertex.duals) > _DUAL_TOLERANCE) & (self._row_lower < self._row_upper)
        for row in np.flatnonzero(tight & np.isfinite(limit)).tolist():
            self._set_row(row, limit[row], limit[row])
        self.set_costs(np.arange(len(self.lower)), 0.0)

    def level(self, columns: Ints, scale: ArrayLike, group: Ints) -> Vertex:
        """Raise the least of `columns` over `scale`, then the next least, and so on; fix them so.

        The outcome is unique. Columns of different `group` must not constrain each other.
        """
        free = self.lower[columns] < self.upper[columns]
        columns, scales = columns[free], _spread(scale, len(free))[free]
        names, group = np.unique(group[free], return_inverse=True)
        floors = self.add_columns(np.full(len(names), -1.0), -np.inf, np.inf)
        each, sign = np.arange(len(columns)), np.sign(scales)
        rows = self.add_rows(
            len(each), 0.0, np.inf, (each, columns, sign), (each, floors[group], -np.abs(scales))
        )
        waiting = np.ones(len(each), bool)
        while True:
            vertex = self.optimum()
            if not waiting.any():
                return vertex
            # A group's weights sum to one, and a column with some weight cannot rise further.
            stuck = waiting & (vertex.duals[rows] * np.abs(scales) > 1e-6)
            if not stuck.any():
                raise ArithmeticError("clearing: rounding errors hid which tie binds")
            values = vertex.values[columns[stuck]]
            self.set_bounds(columns[stuck], values, values)
            for row in rows[stuck]:
                self._set_row(row, -np.inf, np.inf)
            waiting &= ~stuck
            self.set_bounds(np.delete(floors, group[waiting]), 0.0, 0.0)

    def _set_row(self, row: int, lower: float, upper: float) -> None:
        self._row_lower[row], self._row_upper[row] = lower, upper
        _check(self._highs.changeRowBounds(int(row), lower, upper))


def _spread(values: ArrayLike, count: int) -> Floats:
    return np.full(count, values, float)


def _compressed(count: int, entries: tuple[Entries, ...]) -> tuple[int, Ints, Ints, Floats]:
    parts = [[array.ravel() for array in np.broadcast_arrays(*part)] for part in entries]
    own, other, value = (np.concatenate([[], *(part[i] for part in parts)]) for i in range(3))
    order = np.flatnonzero(value)
    order = order[np.argsort(own[order], kind="stable")]
    starts = np.searchsorted(own[order], np.arange(count))
    return len(order), starts.astype(np.int32), other[order].astype(np.int32), value[order]


def _check(status: highspy.HighsStatus) -> None:
    if status == highspy.HighsStatus.kError:
        raise ArithmeticError("clearing: HiGHS refused the programme")
