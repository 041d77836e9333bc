"""The market as a choice of price cells, in Pyomo."""

from collections import defaultdict
from typing import Any

import numpy as np
import pyomo.environ as pyo

from markets.arrays import Floats
from optim.price_maker.cells import Cells, members, parts
from optim.price_maker.company import MarketModel, Outlet
from optim.price_maker.problem import Problem
from optim.unit_commitment.plant import Term

_NEGLIGIBLE = 1e-9


class CellMarket(MarketModel):
    """A path of cells for each period. For one zone this is (6.18), exact for the network."""

    def __init__(self, block: Any, problem: Problem, cells: Cells) -> None:
        super().__init__()
        self._block, self._cells = block, cells
        block.chosen = pyo.Var(range(len(cells.price)), domain=pyo.Binary)
        block.sold = pyo.VarList(domain=pyo.NonNegativeReals)
        block.waiting = pyo.VarList(domain=pyo.UnitInterval)
        block.path, block.limits = pyo.ConstraintList(), pyo.ConstraintList()
        for period in range(problem.periods):
            self._add_path(period)
            # A seller never gains by claiming a lower price than it gets, so only a buyer needs
            # the lower limits; without them the model solves faster.
            buys = bool(problem.contracted[:, period].any())
            for cell in range(cells.first[period], cells.first[period + 1]):
                self._add_cell(period, cell, buys)
        for place, outlets in self.outlets.items():
            self.sold[place] = pyo.quicksum(outlet.sold for outlet in outlets)

    def select(self, problem: Problem, sales: Floats) -> None:
        cells = self._cells
        excess = problem.market.prices(sales).T[cells.period] - cells.price[:, None]
        bits = 1 << np.arange(cells.zones)
        chosen = ((excess == 0) @ bits == cells.group) & ((excess > 0) @ bits == cells.above)
        self._block.chosen.set_values(dict(enumerate(chosen.astype(int).tolist())))

    def _add_path(self, period: int) -> None:
        block, cells = self._block, self._cells
        # How much of the path has covered just these zones, and waits for a lower price.
        waiting: dict[int, Term] = defaultdict(int, {0: 1})
        for cell in range(cells.first[period], cells.first[period + 1]):
            above, rest = cells.above[cell], block.waiting.add()
            block.path.add(rest == waiting[above] - block.chosen[cell])
            waiting[above] = rest
            self.splits.append((rest, period))
            waiting[above | cells.group[cell]] += block.chosen[cell]
        del waiting[(1 << cells.zones) - 1]
        for rest in waiting.values():
            block.path.add(rest == 0)

    def _add_cell(self, period: int, cell: int, with_lower: bool) -> None:
        block, cells = self._block, self._cells
        group, price, chosen = int(cells.group[cell]), float(cells.price[cell]), block.chosen[cell]
        lower, upper = cells.lower[cell].tolist(), cells.upper[cell].tolist()
        sold = {zone: block.sold.add() for zone in members(group)}
        self.revenue.append(price * sum(sold.values()) + float(cells.constant[cell]) * chosen)
        for zone, megawatts in sold.items():
            self.outlets[zone, period].append(Outlet(price, chosen, megawatts, upper[1 << zone]))
        for part in parts(group):
            total = sum(sold[zone] for zone in members(part))
            halves = [(half, part ^ half) for half in parts(part) if half != part]
            most = min((upper[a] + upper[b] for a, b in halves), default=np.inf)
            least = max((lower[a] + lower[b] for a, b in halves), default=0.0)
            if upper[part] < most - _NEGLIGIBLE:
                block.limits.add(total <= upper[part] * chosen)
            if with_lower and lower[part] > least + _NEGLIGIBLE:
                block.limits.add(total >= lower[part] * chosen)
