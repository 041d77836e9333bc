"""The company's model: its units, embedded unchanged, selling into a model of the market."""

import time
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from markets.arrays import Floats
from optim.price_maker.outcome import Decision
from optim.price_maker.problem import Problem
from optim.program import Options
from optim.unit_commitment.block import Commitment, add_commitment
from optim.unit_commitment.plant import Term


class Outlet(NamedTuple):
    """One way to sell in a zone and period: `sold` MW at `price`, at most `most`, if `chosen`."""

    price: float
    chosen: Term
    sold: Term
    most: float


class MarketModel(ABC):
    """A formulation of the market. A *place* is an own zone and a period, as positions.

    Attributes:
        sold: The MW sold in each place.
        outlets: Those of each place, of which one is chosen.
        revenue: Terms whose sum is the money per hour, over all periods.
        choices: The special ordered sets, if any: binaries by rising price, of which one is 1.
        splits: Variables, each with its period, that settle all prices once they are 0 or 1.
    """

    def __init__(self) -> None:
        self.sold: dict[tuple[int, int], Term] = {}
        self.outlets: dict[tuple[int, int], list[Outlet]] = defaultdict(list)
        self.revenue: list[Term] = []
        self.choices: list[list[Term]] = []
        self.splits: list[tuple[Term, int]] = []

    @abstractmethod
    def select(self, problem: Problem, sales: Floats) -> None:
        """Set the binaries to the prices that `sales` cause."""


@dataclass(frozen=True, eq=False)
class CompanyModel:
    """A Pyomo `model` that maximises profit, with the blocks `units` and `market`."""

    problem: Problem
    model: Any
    units: Commitment
    market: MarketModel

    @classmethod
    def of(cls, problem: Problem, add_market: Callable[[Any], MarketModel]) -> Self:
        """`add_market` fills the market's block."""
        model = pyo.ConcreteModel()
        model.units, model.market, model.delivery = pyo.Block(), pyo.Block(), pyo.ConstraintList()
        with PauseGC():
            units, market = add_commitment(model.units, problem.fleet), add_market(model.market)
            for (zone, period), sold in market.sold.items():
                surplus = units.output(period, problem.zones[zone]) - sold
                model.delivery.add(surplus >= 0 if problem.allow_surplus else surplus == 0)
            profit = problem.period_hours * pyo.quicksum(market.revenue) - model.units.cost
            model.profit = pyo.Objective(expr=profit, sense=pyo.maximize)
        return cls(problem, model, units, market)

    def load(self, decision: Decision) -> None:
        """Give the binaries the values of `decision`, as a start."""
        self.units.load(decision.schedule)
        self.market.select(self.problem, decision.sales)

    def sales(self) -> Floats:
        """Zone × period: the sales that the variables hold."""
        sales = np.zeros(self.problem.capacity.shape)
        for place, sold in self.market.sold.items():
            sales[place] = pyo.value(sold)
        return sales

    def decision(self) -> Decision:
        """The solution that the variables hold, valued at the real prices."""
        return Decision.of(self.problem, self.units.schedule(), self.sales())


def remaining(options: Options, began: float) -> Options:
    """`options` with the time spent since `began` taken off the limit."""
    if options.time_limit is None:
        return options
    return replace(options, time_limit=max(options.time_limit - time.perf_counter() + began, 0.0))
