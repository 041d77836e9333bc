"""HSBP: alternate the best prices for the quantities and the best quantities for the prices."""

import time

import numpy as np

from markets.arrays import Floats, Ints
from optim.result import Status
from optim.stochastic.graphs import one_order
from optim.stochastic.ladder import Plan
from optim.stochastic.search import Search
from optim.stochastic.subsets import best_prices

_MOST_GROUPS = 12
_MOST_ROUNDS = 20
_PROGRESS = 1e-9


def alternate(search: Search, restarts: int, seed: int, gap: float) -> tuple[Plan, Status]:
    """HSBP from full capacities, then from `restarts` draws around the best quantities (HSBP^k).

    The best plan in merit order is a further start. With many generators it is often the best.
    """
    random = np.random.default_rng(seed)
    merit_order = np.arange(len(search.costs))
    best = _settle(search, search.capacities, merit_order)
    best, _ = search.improve(best, one_order(merit_order))
    for restart in range(restarts + 1):
        if search.is_within(gap, best) or time.perf_counter() > search.deadline:
            break
        quantities = random.normal(best.quantities, best.quantities / 10 if restart else 0.0)
        plan = _settle(search, quantities.clip(0, search.capacities), bidding_order(best.prices))
        best = plan if plan.profit > best.profit else best
    if search.is_within(gap, best):
        return best, Status.OPTIMAL
    return best, Status.TIME_LIMIT if time.perf_counter() > search.deadline else Status.FEASIBLE


def bidding_order(prices: Floats) -> Ints:
    """Generators by rising price; at one price they stay in merit order."""
    return prices.argsort(kind="stable")


def _settle(search: Search, quantities: Floats, order: Ints) -> Plan:
    """Alternate until a round gains nothing."""
    best = search.no_bids()
    for _ in range(_MOST_ROUNDS):
        # A generator that bids nothing gets another chance: at worst it goes to the cap.
        plan = _price_groups(search, np.where(quantities > 0, quantities, search.capacities), order)
        graph = one_order(bidding_order(plan.prices))
        plan, _ = search.improve(plan, graph, prices=plan.prices)
        # Beyond the thesis: move prices and quantities together, keeping only their order.
        plan, status = search.improve(plan, graph)
        stalled = plan.profit <= best.profit * (1 + _PROGRESS)
        best = plan if plan.profit > best.profit else best
        if stalled or status is not Status.OPTIMAL or search.is_within(0.0, best):
            break
        quantities, order = best.quantities, bidding_order(best.prices)
    return best


def _price_groups(search: Search, quantities: Floats, order: Ints) -> Plan:
    """SBP-Q, with neighbours in `order` merged into virtual plants if there are many (5.7).

    A plant is charged its mean cost, so the plan earns at least what it states.
    """
    starts = np.arange(len(order))
    while len(starts) > _MOST_GROUPS:
        sizes = np.add.reduceat(quantities[order], starts)
        starts = np.delete(starts, (sizes[:-1] + sizes[1:]).argmin() + 1)
    group = np.empty_like(order)
    group[order] = starts.searchsorted(np.arange(len(order)), "right") - 1
    sizes = np.bincount(group, quantities).astype(float)
    costs = np.bincount(group, quantities * search.costs) / sizes
    ranks = costs.argsort(kind="stable")
    costs = costs.clip(max=search.ladder.prices[-1])  # a mean can round to above the cap
    grouped, _ = best_prices(search.ladder, costs[ranks], sizes[ranks], search.deadline)
    return Plan(grouped.profit, grouped.prices[ranks.argsort()][group], quantities)
