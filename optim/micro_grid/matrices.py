"""Appendix B as matrices. A year's run solves it thousands of times, too often for Pyomo.

    (B.1a)  min Σ buy·imported − sell·exported
    (B.1c)  imported − exported = load − solar − wind + Σ elastic + Σ (charge − discharge)
    (B.1d)  level = level before + (efficiency·charge − discharge)·hours
    (B.1f)  Σ elastic·hours = energy, over each window

The other constraints are bounds. A *cell* is one period of one window or plug-in interval.
"""

from dataclasses import dataclass, replace
from itertools import accumulate, pairwise
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

from markets.arrays import Bools, Floats, Ints
from optim.micro_grid.grid import ElasticLoads, MicroGrid, Storages
from optim.program import Program

_TIERS = 6
_TIER_STEP = 1e-4


class Cells(NamedTuple):
    """Each cell's row among the loads or storages, and its period."""

    row: Ints
    period: Ints

    @classmethod
    def of(cls, rows: ElasticLoads | Storages) -> "Cells":
        lengths = rows.end - rows.first
        row = np.repeat(np.arange(len(lengths)), lengths)
        return cls(row, np.arange(len(row)) - (lengths.cumsum() - rows.end)[row])


@dataclass(frozen=True, eq=False)
class Matrices:
    """A micro-grid's programme without prices, and the positions of its columns.

    Attributes:
        unit: The MW for which 1 stands, so that the solver's tolerances fit any size.
        imported, exported: Tier × period. Each further tier costs a trifle more.
    """

    grid: MicroGrid
    program: Program
    unit: float
    load_cells: Cells
    store_cells: Cells
    imported: Ints
    exported: Ints
    elastic: Ints
    charge: Ints
    discharge: Ints
    level: Ints

    @classmethod
    def of(cls, grid: MicroGrid, smooth: bool = False, unit: float | None = None) -> Self:
        """With `smooth`, plans of equal cost are ranked by how even their exchange is."""
        loads, stores = Cells.of(grid.elastic), Cells.of(grid.storage)
        tiers = _TIERS if smooth else 1
        sizes = (*[tiers * grid.periods] * 2, len(loads.row), *[len(stores.row)] * 3)
        spans = [np.arange(*ends) for ends in pairwise(accumulate(sizes, initial=0))]
        columns = [span.reshape(tiers, -1) for span in spans[:2]] + spans[2:]
        typical = np.maximum(grid.load, grid.solar + grid.wind).mean()
        typical += grid.elastic.energy.sum() / grid.periods / grid.period_hours
        unit = unit or float(max(typical, grid.storage.charge.max(initial=0.0) / 10)) or 1.0

        matrix, totals = _equations(grid, loads, stores, columns)
        lower, upper = _bounds(grid, loads, stores, tiers, 2 * unit / tiers)
        program = Program(
            *(np.zeros(len(lower)), matrix, totals / unit, totals / unit),
            *(lower / unit, upper / unit, np.zeros(len(lower), bool)),
        )
        return cls(grid, program, unit, loads, stores, *columns)

    def costs(self, prices: Floats) -> Floats:
        """The objective for `Contract.relative_prices`."""
        cost = np.zeros(len(self.program.cost))
        trifle = _TIER_STEP * np.arange(len(self.imported))[:, None]
        cost[self.imported], cost[self.exported] = trifle + prices[0], trifle - prices[1]
        return cost

    def net_load(self) -> Any:
        """Period × column: the sparse map from a solution to the MW imported."""
        columns = np.concatenate((self.imported, self.exported))
        period = np.broadcast_to(np.arange(self.grid.periods), columns.shape).ravel()
        weights = np.repeat((self.unit, -self.unit), self.imported.size)
        shape = (self.grid.periods, len(self.program.cost))
        return sparse.csr_array((weights, (period, columns.ravel())), shape=shape)

    def with_modes(self, periods: Bools) -> "Matrices":
        """With a binary that lets a storage charge or discharge, but not both, in `periods`."""
        old, (row, period) = self.program, self.store_cells
        cells = np.flatnonzero(periods[period] & self.grid.storage.can_waste[row])
        charge, discharge, count = self.charge[cells], self.discharge[cells], len(cells)
        rows, modes = np.arange(count), len(old.cost) + np.arange(count)
        shape = (2 * count, len(old.cost) + count)
        exclusive = _sparse(
            shape,
            (rows, charge, 1.0),
            (rows, modes, -old.upper[charge]),
            (count + rows, discharge, 1.0),
            (count + rows, modes, old.upper[discharge]),
        )
        widened = sparse.hstack((old.matrix, sparse.csr_array((old.matrix.shape[0], count))))
        zeros = np.zeros(count)
        program = Program(
            np.r_[old.cost, zeros],
            sparse.vstack((widened, exclusive), format="csr"),
            np.r_[old.row_lower, np.full(2 * count, -np.inf)],
            np.r_[old.row_upper, zeros, old.upper[discharge]],
            np.r_[old.lower, zeros],
            np.r_[old.upper, zeros + 1],
            np.r_[old.integer, zeros == 0],
        )
        return replace(self, program=program)


def _equations(
    grid: MicroGrid, loads: Cells, stores: Cells, columns: list[Ints]
) -> tuple[Any, Floats]:
    """The balances, then the windows' energies, then the levels; and their right-hand sides."""
    imported, exported, elastic, charge, discharge, level = columns
    hours, storage, windows = grid.period_hours, grid.storage, len(grid.elastic.first)
    period = np.tile(np.arange(grid.periods), len(imported))
    stock = grid.periods + windows + np.arange(len(level))
    arrives = stores.period == storage.first[stores.row]
    totals = np.concatenate(
        (
            grid.load - grid.solar - grid.wind,
            grid.elastic.energy,
            storage.initial[stores.row] * arrives,
        )
    )
    matrix = _sparse(
        (len(totals), sum(column.size for column in columns)),
        (period, imported.ravel(), 1.0),
        (period, exported.ravel(), -1.0),
        (loads.period, elastic, -1.0),
        (stores.period, charge, -1.0),
        (stores.period, discharge, 1.0),
        (grid.periods + loads.row, elastic, hours),
        (stock, level, 1.0),
        (stock[~arrives], level[~arrives] - 1, -1.0),
        (stock, charge, -hours * storage.efficiency[stores.row]),
        (stock, discharge, hours),
    )
    return matrix, totals


def _bounds(
    grid: MicroGrid, loads: Cells, stores: Cells, tiers: int, width: float
) -> tuple[Floats, Floats]:
    storage, (row, period) = grid.storage, stores
    elastic = grid.elastic.power[loads.row]
    charge, discharge = storage.charge[row], storage.discharge[row]
    column = period if storage.lowest.shape[1] > 1 else 0
    leaves = period == storage.end[row] - 1
    lowest = np.maximum(storage.lowest[row, column], storage.final[row] * leaves)

    rigid = grid.load - grid.solar - grid.wind
    most_in = rigid + np.bincount(loads.period, elastic, grid.periods)
    most_in += np.bincount(period, charge, grid.periods)
    most_out = np.bincount(period, discharge, grid.periods) - rigid
    widths = np.append(np.full(tiers - 1, width), np.inf)[:, None]
    below = width * np.arange(tiers)[:, None]
    exchange = [(most - below).clip(0, widths).ravel() for most in (most_in, most_out)]
    upper = np.concatenate((*exchange, elastic, charge, discharge, storage.highest[row, column]))
    return np.concatenate((np.zeros(len(upper) - len(lowest)), lowest)), upper


def _sparse(shape: tuple[int, int], *parts: tuple[Ints, Ints, Floats | float]) -> Any:
    rows, columns = (np.concatenate([part[axis] for part in parts]) for axis in (0, 1))
    weights = np.concatenate([np.full(len(row), weight) for row, _, weight in parts])
    return sparse.csr_array((weights, (rows, columns)), shape=shape)
