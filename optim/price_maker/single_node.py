"""A company that ignores the network, BPUC-{N} (thesis C.3), and what it then earns (table 6.6)."""

from dataclasses import replace

import numpy as np

from optim.price_maker.exact import exact
from optim.price_maker.outcome import Decision, Finding, offers_at, undercut
from optim.price_maker.problem import Problem
from optim.program import Options
from optim.unit_commitment.parameters import Parameters

_ALL = "all zones"


def single_node(problem: Problem, options: Options) -> Finding:
    """Offer at the prices of the merged market: the auction then gives the realistic correction.

    The details hold the profit believed, and the optimistic correction, where everything sells.
    """
    merged = _merged(problem)
    found = exact(merged, options)
    believed = found.decision
    output = problem.by_zone(believed.schedule.output)
    sales = output * (believed.sales / np.maximum(output.sum(0), 1e-12))
    real = Decision.of(problem, believed.schedule, sales)
    prices = np.broadcast_to(merged.market.prices(believed.sales), sales.shape)
    # No bound: congestion can raise the company's prices as well as lower them.
    return Finding(
        real,
        status=found.status,
        offers=offers_at(problem, undercut(problem, prices), real.sales),
        details={"believed_profit": believed.profit, "optimistic_profit": real.profit},
    )


def _merged(problem: Problem) -> Problem:
    old = problem.fleet.parameters
    units = [unit.model_copy(update={"zone": _ALL}) for unit in old.units]
    return replace(
        problem,
        fleet=replace(
            problem.fleet, parameters=Parameters.of(units, old.period_hours, old.segments)
        ),
        orders=replace(problem.orders, zone_index=0 * problem.orders.zone_index, zones=(_ALL,)),
        network=problem.network.of({}),
        zones=(_ALL,),
        contracted=problem.contracted.sum(0, keepdims=True),
    )
