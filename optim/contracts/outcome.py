"""A decision, and what follows from it in each scenario."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from markets.arrays import Bools, Floats
from optim.contracts.deals import Deals
from optim.result import Result, Status
from optim.unit_commitment.fleet import Schedule


class Operation(NamedTuple):
    """One scenario.

    Attributes:
        cost: Production and spot trade (F), before the micro-grids' bills.
        net_loads: A row for each deal that is taken, MW.
        purchases: MW bought on the spot market, or sold if negative.
    """

    cost: float
    schedule: Schedule | None
    net_loads: Floats
    purchases: Floats


class Decision(NamedTuple):
    """Which deals are taken, and the operation in each scenario."""

    taken: Bools
    operations: list[Operation]

    def costs(self, deals: Deals) -> Floats:
        """Each scenario's cost less the bills (X)."""
        return np.array([scenario.cost for scenario in self.operations]) - deals.bills @ self.taken

    def value(self, deals: Deals) -> float:
        """The objective."""
        return deals.problem.risk.of(self.costs(deals))


class Verdict(NamedTuple):
    """How a search ended."""

    status: Status
    decision: Decision | None
    bound: float | None


@dataclass(frozen=True, kw_only=True, eq=False)
class Proposal(Result):
    """The objective is λ·mean + (1 − λ)·CVaR of the company's cost less the bills that it is paid.

    The bound of `heuristic` holds for the plans that preprocessing found, not for other ones.

    Attributes:
        offered: For each micro-grid, the company's contracts to offer it.
        chosen: The contract that each then takes, the company's or a competitor's.
        bills: For each, the expected bill of every contract.
        net_loads: For each that signs with the company, scenario × period in MW.
        costs: For each scenario, the cost less the bills; `mean` and `cvar` are theirs.
        operations: For each scenario, the schedule, its cost and the spot purchases.
        preprocessing_seconds: The part of `seconds` that went into the micro-grids' plans.
    """

    offered: dict[str, list[str]]
    chosen: dict[str, str]
    bills: dict[str, dict[str, float]]
    net_loads: dict[str, Floats]
    costs: Floats | None = None
    mean: float | None = None
    cvar: float | None = None
    operations: tuple[Operation, ...] = ()
    preprocessing_seconds: float = 0.0


def proposal(deals: Deals, verdict: Verdict, seconds: float, preprocessing: float) -> Proposal:
    """The verdict in the problem's names."""
    problem, (status, decision, bound) = deals.problem, verdict
    bills = {
        customer.name: dict(
            zip(
                (contract.name for contract in (*problem.menu, *customer.rivals)),
                np.r_[prospect.own, prospect.rivals].tolist(),
                strict=True,
            )
        )
        for customer, prospect in zip(problem.customers, deals.prospects, strict=True)
    }
    result = Proposal(
        status=status,
        objective=None,
        bound=bound,
        seconds=seconds,
        offered={},
        chosen={},
        bills=bills,
        net_loads={},
        message=_failure(status) if decision is None else "; ".join(deals.notes),
        preprocessing_seconds=preprocessing,
    )
    if decision is None:
        return result
    signed = {deal.customer.name: deal for deal in deals.among(decision.taken)}
    for index, customer in enumerate(problem.customers):
        name = customer.name
        result.offered[name], result.chosen[name] = deals.offers(index, signed.get(name))
    loads = np.stack([operation.net_loads for operation in decision.operations], axis=1)
    costs, risk = decision.costs(deals), problem.risk
    return replace(
        result,
        objective=risk.of(costs),
        bound=None if bound is None else min(bound, risk.of(costs)),
        net_loads=dict(zip(signed, loads, strict=True)),
        costs=costs,
        mean=float(risk.probabilities @ costs),
        cvar=float(risk.tail_weights(costs) @ costs),
        operations=tuple(decision.operations),
    )


def _failure(status: Status) -> str:
    if status is Status.INFEASIBLE:
        return (
            "the units cannot follow the demand together with the micro-grids that the company "
            "cannot turn away; allow spot trade or a surplus, or lower least_offers"
        )
    return f"the {status.replace('_', ' ')} was hit before every scenario had a schedule"
