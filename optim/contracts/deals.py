"""Preprocessing (thesis 4.3.1): which contract each micro-grid can be brought to sign.

The company can sell a contract exactly if no competitor's is cheaper and enough of its own are
at least as dear to make up the least number of offers. That settles (4.3d), (4.3f) and (4.3g)
beforehand, and leaves one binary for each possible *deal*.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from markets.arrays import Bools, Floats, Ints
from markets.errors import InputError
from optim.contracts.problem import Customer, Problem
from optim.micro_grid import Contract
from optim.micro_grid.planning import CheapestPlans, Plan
from optim.solver import MatrixSolver, Options, SolverError

TIE = 1e-9
"""Bills that differ by less than this share of the largest are equal."""


@dataclass(frozen=True, eq=False)
class Deal:
    """A micro-grid under one of the company's contracts.

    Attributes:
        bills: For each scenario.
        net_load: Scenario × period: the plan that preprocessing found.
    """

    customer: Customer
    contract: Contract
    bills: Floats
    net_load: Floats

    @cached_property
    def cheapest_plans(self) -> list[CheapestPlans]:
        """For each scenario, all the plans with that bill."""
        return [planner.cheapest_plans(self.contract) for planner in self.customer.planners]

    def best_plan(self, scenario: int, prices: Floats, relax: bool = False) -> Floats:
        """The net load, among those plans, that is cheapest to serve at `prices`."""
        program, net_load = self.cheapest_plans[scenario]
        cost = net_load.T @ prices
        solver = MatrixSolver(program)
        solver.set_costs(np.arange(len(cost)), cost / (np.abs(cost).max() or 1.0))
        values = solver.solve(Options(gap=1e-9), relax=relax).values
        if values is None:
            raise SolverError(f"rounding left micro-grid {self.customer.name!r} without a plan")
        return net_load @ values


class Prospect(NamedTuple):
    """One micro-grid's view of all contracts.

    Attributes:
        own, rivals: The expected bill (C̄) of each contract on the menu, and of each competitor's.
        may_leave: Whether the company can let it go to a competitor.
    """

    own: Floats
    rivals: Floats
    may_leave: bool


@dataclass(frozen=True, eq=False)
class Deals:
    """All deals worth considering; `owner` is each one's position among the customers."""

    problem: Problem
    prospects: list[Prospect]
    deals: list[Deal]
    owner: Ints
    notes: list[str]

    @classmethod
    def of(cls, problem: Problem) -> "Deals":
        """Plan every micro-grid under every contract in every scenario."""
        prospects, deals, owner, notes = [], [], [], []
        for index, customer in enumerate(problem.customers):
            plans = [_plans(customer, contract) for contract in (*problem.menu, *customer.rivals)]
            notes += [f"{customer.name}: {p.message}" for row in plans for p in row if p.message]
            bills = np.array([[plan.objective for plan in row] for row in plans])
            own, rivals = np.split(bills @ problem.risk.probabilities, [len(problem.menu)])
            sellable, may_leave = _possible(problem, customer, own, rivals)
            prospects.append(Prospect(own, rivals, may_leave))
            for k in _undominated(problem.menu, bills, np.flatnonzero(sellable).tolist()):
                loads = np.array([plan.flows.net_load for plan in plans[k] if plan.flows])
                deals.append(Deal(customer, problem.menu[k], bills[k], loads))
                owner.append(index)
        return cls(problem, prospects, deals, np.array(owner, np.int64), [*dict.fromkeys(notes)])

    def __len__(self) -> int:
        return len(self.deals)

    @cached_property
    def bills(self) -> Floats:
        """Scenario × deal."""
        return np.array([deal.bills for deal in self.deals]).reshape(-1, self.problem.scenarios).T

    def among(self, taken: Bools) -> list[Deal]:
        """The deals that are `taken`."""
        return [deal for deal, signed in zip(self.deals, taken, strict=True) if signed]

    def serving_costs(self, scenario: int, prices: Floats, optimistic: bool) -> Floats:
        """What each deal's net load costs at `prices` per MW and period, less its bill."""
        loads = [
            deal.best_plan(scenario, prices, relax=True) if optimistic else deal.net_load[scenario]
            for deal in self.deals
        ]
        return np.reshape(loads, (-1, len(prices))) @ prices - self.bills[scenario]

    def offers(self, customer: int, deal: Deal | None) -> tuple[list[str], str]:
        """The names to offer so that the micro-grid signs `deal`, and the name that it chooses."""
        problem, (own, rivals, _) = self.problem, self.prospects[customer]
        names, buyer = [contract.name for contract in problem.menu], problem.customers[customer]
        offered = {*problem.always_offered, *([deal.contract.name] if deal else [])}
        for k in np.argsort(-own, kind="stable"):
            if len(offered) < buyer.least_offers:
                offered.add(names[k])
        chosen = deal.contract if deal else buyer.rivals[int(rivals.argmin())]
        return [name for name in names if name in offered], chosen.name


def _plans(customer: Customer, contract: Contract) -> list[Plan]:
    plans = [planner.plan(contract) for planner in customer.planners]
    for number, plan in enumerate(plans, 1):
        if plan.flows is None:
            raise InputError(f"micro-grid {customer.name!r}, scenario {number}: {plan.message}")
    return plans


def _possible(
    problem: Problem, customer: Customer, own: Floats, rivals: Floats
) -> tuple[Bools, bool]:
    """Which contracts the micro-grid can be brought to sign, and whether to sign none."""
    tie = TIE * np.abs(np.r_[own, rivals]).max()
    forced = np.array([contract.name in problem.always_offered for contract in problem.menu], bool)

    def can_be_cheapest(bill: float) -> bool:
        no_cheaper = own >= bill - tie
        return no_cheaper.sum() >= customer.least_offers and bool(no_cheaper[forced].all())

    best = rivals.min(initial=np.inf)
    beats_rivals = own <= best + tie if problem.ties == "company" else own < best - tie
    sellable = beats_rivals & np.array([can_be_cheapest(bill) for bill in own], bool)
    return sellable, len(rivals) > 0 and can_be_cheapest(best)


def _undominated(menu: tuple[Contract, ...], bills: Floats, candidates: list[int]) -> list[int]:
    """Of two contracts with the same plans, the one that always pays less is never needed."""
    kept: list[int] = []
    for k in sorted(candidates, key=lambda k: -bills[k].sum()):
        if not any(menu[j].shape == menu[k].shape and (bills[j] >= bills[k]).all() for j in kept):
            kept.append(k)
    return sorted(kept)
