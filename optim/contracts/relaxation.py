"""Choosing deals against the LP relaxation of unit commitment, by Benders's decomposition."""

from typing import NamedTuple

import numpy as np

from markets.arrays import Bools
from optim.contracts.deals import Deals
from optim.contracts.pricing import Pricer, Stopped
from optim.contracts.selection import Cut, Limits, cheapest, select
from optim.result import Status

_ROUNDS = {False: 30, True: 6}
"""At most; a round with the optimistic follower prices every deal's plans, and takes longer."""
_NODES = 100


class Relaxed(NamedTuple):
    """The best deals found, the cut that is tight at them, and a bound on the optimum."""

    taken: Bools
    cut: Cut
    bound: float


def relax(pricer: Pricer, start: Bools | None = None) -> Relaxed:
    """Alternate between pricing the chosen deals' load, and choosing at all prices seen so far."""
    deals, optimistic, risk = pricer.deals, pricer.optimistic, pricer.deals.problem.risk
    tolerance = max(pricer.effort.options.gap / 5, 1e-7)
    limits = None if optimistic else _capacity_limits(deals)
    taken = cheapest(deals, np.zeros(len(deals))) if start is None else start
    tried: list[tuple[float, Bools, Cut]] = []
    bound = -np.inf
    while len(tried) < _ROUNDS[optimistic]:
        cut = pricer.cut(taken)
        tried.append((risk.of(cut.at(taken)), taken, cut))
        # One cut is too rough a picture to be worth a careful choice.
        gap = tolerance * (5 if len(tried) == 1 and limits else 0.5)
        selected = select(deals, [cut for _, _, cut in tried], limits, gap, _NODES)
        if selected is None:
            raise Stopped(Status.INFEASIBLE)
        taken, bound = selected
        least = min(value for value, _, _ in tried)
        repeated = any((taken == earlier).all() for _, earlier, _ in tried)
        if least - bound <= tolerance * abs(least) or (len(tried) > 1 and repeated):
            break
    _, taken, cut = min(tried, key=lambda trial: trial[0])
    return Relaxed(taken, cut, bound)


def _capacity_limits(deals: Deals) -> Limits | None:
    """No load beyond all units and purchases. Prices alone would take many rounds to show that."""
    problem, fleet = deals.problem, deals.problem.fleet
    if fleet is None or not len(deals):
        return None
    most = (fleet.available * ~fleet.must_be_off).sum(axis=0)
    most = most + (problem.spot.buy_limit if problem.spot else 0.0)
    room = (most - problem.demand - problem.reserve).ravel() + 1e-6
    loads = np.array([deal.net_load.ravel() for deal in deals.deals]).T
    by_customer = (loads[:, deals.owner == owner] for owner in np.unique(deals.owner))
    binding = sum(own.max(axis=1, initial=0.0) for own in by_customer) > room
    # Most periods repeat from day to day.
    rows = np.column_stack((loads, room))[binding]
    rows = rows[np.unique(rows.round(6), axis=0, return_index=True)[1]]
    return Limits(rows[:, :-1], rows[:, -1]) if len(rows) else None
