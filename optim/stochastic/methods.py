"""The methods of the stochastic bidding problem, and the choice between them."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from markets.arrays import Floats, Ints
from markets.errors import InputError, unknown
from optim.result import Status
from optim.stochastic import subsets
from optim.stochastic.graphs import count_sets, every_order, one_order
from optim.stochastic.heuristic import alternate, bidding_order
from optim.stochastic.ladder import Ladder, Plan, build_ladder
from optim.stochastic.problem import (
    METHODS,
    TOLERANCE,
    BiddingProblem,
    Generator,
    GeneratorBid,
    MarketScenario,
    expectation,
)
from optim.stochastic.relaxation import relax
from optim.stochastic.result import BiddingResult
from optim.stochastic.search import Search, within

_MOST_BYTES = 2 * 10**9
_MOST_SETS = 2**16
_MOST_STATES = 12 * 10**6
_AUTO_STATES = 6 * 10**6
_AUTO_WORK = 6e8
_DECIMALS = 10


class _Request(NamedTuple):
    """The options of `solve`, with prices and quantities in merit order."""

    gap: float
    restarts: int
    seed: int
    prices: Floats | None
    quantities: Floats | None


@dataclass(frozen=True)
class _Answer:
    """A method's plan. Without a `bound` of its own it has the relaxation's."""

    method: str
    plan: Plan
    status: Status
    bound: float = np.inf
    message: str = ""


def solve(
    problem: BiddingProblem,
    method: str = "auto",
    *,
    gap: float = 0.0,
    time_limit: float | None = None,
    prices: ArrayLike | None = None,
    quantities: ArrayLike | None = None,
    restarts: int = 5,
    seed: int = 0,
) -> BiddingResult:
    """The bids with the highest expected profit.

    Args:
        method: One of `METHODS`.
        gap: The relative gap at which a search may stop.
        time_limit: Seconds after which the best bids so far are returned.
        prices: For `fixed-prices`, one a generator; by default those of `fixed-quantities`.
        quantities: For `fixed-quantities`, one a generator; by default the capacities.
        restarts: The heuristic's further runs from random quantities (k of HSBP^k).
        seed: Of those restarts.
    """
    _check_options(method, gap, time_limit, restarts, seed)
    prices, quantities = _checked_fixed(problem, method, prices, quantities)
    _compile(everything=method != "relaxation")
    start = time.perf_counter()
    # A generator that costs more than the cap can only lose, and so offers nothing.
    usable = (problem.costs <= problem.price_cap) & (problem.capacities > TOLERANCE)
    merit = np.flatnonzero(usable)[problem.costs[usable].argsort(kind="stable")]
    request = _Request(
        gap, restarts, seed, *(None if x is None else x[merit] for x in (prices, quantities))
    )
    costs, capacities = problem.costs[merit], problem.capacities[merit]
    ladder = build_ladder(problem, costs, capacities, () if prices is None else prices)
    if method == "single-price":
        ladder = build_ladder(problem, costs, capacities, _spare_prices(problem, ladder))
    _refuse_if_too_large(method, ladder, costs, capacities, request)
    relaxation = relax(ladder, with_prospects=method not in ("relaxation", "fixed-quantities"))
    deadline = start + (np.inf if time_limit is None else time_limit)
    search = Search(ladder, relaxation, costs, capacities, deadline)

    if method == "relaxation":
        answer = _Answer(method, search.no_bids(), Status.OPTIMAL)
        bids = _curve_bids(search, merit)
    else:
        answer = _SOLVERS[method](search, request)
        bids = _plan_bids(problem, answer.plan, merit, prices)
    outcomes = problem.clear(bids)
    profit = expectation(outcomes)
    return BiddingResult(
        status=answer.status,
        objective=profit,
        bound=max(min(answer.bound, relaxation.profit), profit),
        seconds=time.perf_counter() - start,
        message="; ".join(filter(None, (answer.message, _weights_note(problem)))),
        method=answer.method,
        bids=bids,
        outcomes=outcomes,
        relaxation=max(relaxation.profit, profit),
    )


def _fixed_quantities(search: Search, request: _Request) -> _Answer:
    quantities = search.capacities if request.quantities is None else request.quantities
    plan, ended = subsets.best_prices(search.ladder, search.costs, quantities, search.deadline)
    status = Status.OPTIMAL if ended else Status.TIME_LIMIT
    return _searched("fixed-quantities", plan, status, 0.0)


def _fixed_prices(search: Search, request: _Request) -> _Answer:
    if request.prices is None:
        start = _fixed_quantities(search, request).plan
        note = "no prices were given, so they are the best ones for full capacities"
    else:
        start, note = search.no_bids()._replace(prices=request.prices), ""
    graph = one_order(bidding_order(start.prices))
    plan, status = search.improve(start, graph, prices=start.prices, gap=request.gap)
    answer = _searched("fixed-prices", plan._replace(prices=start.prices), status, request.gap)
    return replace(answer, message=answer.message or note)


def _single_price(search: Search, request: _Request) -> _Answer:
    order = bidding_order(alternate(search, 0, request.seed, request.gap)[0].prices)
    plan = search.no_bids()
    for graph in (one_order(order), every_order(search.costs, search.capacities)):
        plan, status = search.improve(plan, graph, one_bid_a_price=True, gap=request.gap)
    return _searched("single-price", plan, status, request.gap)


def _heuristic(search: Search, request: _Request) -> _Answer:
    return _Answer("heuristic", *alternate(search, request.restarts, request.seed, request.gap))


def _exact(search: Search, request: _Request, most_work: float = np.inf) -> _Answer:
    start = _heuristic(search, request)
    if start.status is not Status.FEASIBLE:
        return replace(start, method="exact")
    graph = every_order(search.costs, search.capacities)
    plan, status = search.improve(start.plan, graph, gap=request.gap, most_work=most_work)
    return _searched("exact", plan, status, request.gap)


def _auto(search: Search, request: _Request) -> _Answer:
    sets = count_sets(search.costs, search.capacities)
    if sets > _MOST_SETS or sets * len(search.ladder.grid) > _AUTO_STATES:
        return _heuristic(search, request)
    return _exact(search, request, _AUTO_WORK)


_SOLVERS: dict[str, Callable[[Search, _Request], _Answer]] = {
    "auto": _auto,
    "exact": _exact,
    "heuristic": _heuristic,
    "fixed-quantities": _fixed_quantities,
    "fixed-prices": _fixed_prices,
    "single-price": _single_price,
}


def _searched(method: str, plan: Plan, status: Status, gap: float) -> _Answer:
    if status is Status.OPTIMAL:
        return _Answer(method, plan, status, within(gap, plan.profit) if gap else plan.profit)
    limit = "time limit" if status is Status.TIME_LIMIT else "limit on states; a wider gap helps"
    return _Answer(method, plan, status, message=f"the search stopped at its {limit}")


def _plan_bids(
    problem: BiddingProblem, plan: Plan, merit: Ints, fixed_prices: Floats | None
) -> tuple[GeneratorBid, ...]:
    prices, quantities = np.full((2, len(problem.costs)), [[problem.price_cap], [0.0]])
    # Raising a bid to its cost never lowers the profit (Lemma 11).
    prices[merit] = np.maximum(plan.prices, problem.costs[merit])
    quantities[merit] = np.minimum(plan.quantities.round(_DECIMALS), problem.capacities[merit])
    prices = prices if fixed_prices is None else fixed_prices
    return tuple(map(GeneratorBid, range(1, len(prices) + 1), prices.tolist(), quantities.tolist()))


def _curve_bids(search: Search, merit: Ints) -> tuple[GeneratorBid, ...]:
    """The relaxation's curve, cut where the next generator in merit order takes over."""
    offered, reach = search.relaxation.offered, search.capacities.cumsum()
    cuts = np.union1d(offered, np.append(0.0, reach[reach < offered[-1]]))
    bids: dict[tuple[int, float], float] = {}
    for low, high in pairwise(cuts):
        if high - low > TOLERANCE / 100:
            rank = reach.searchsorted((low + high) / 2)
            price = max(search.ladder.prices[offered.searchsorted(high)], search.costs[rank])
            key = (int(merit[rank]) + 1, float(price))
            bids[key] = bids.get(key, 0.0) + float(high - low)
    return tuple(GeneratorBid(*key, round(bids[key], _DECIMALS)) for key in sorted(bids))


def _spare_prices(problem: BiddingProblem, ladder: Ladder) -> Floats:
    """Those of Λ, the rivals' prices with 0 and the cap, that crowded-out generators may need."""
    every = np.unique(np.concatenate([[0.0], *(p for p, _ in problem.residual_demands)]))
    every = every[every <= problem.price_cap]
    below = every.searchsorted(ladder.prices)[:, None] - np.arange(len(problem.costs))
    return every[below.clip(min=0).ravel()]


def _weights_note(problem: BiddingProblem) -> str:
    total = problem.probabilities.sum()
    if abs(total - 1) <= 1e-6:
        return ""
    return f"the probabilities sum to {total:.7g}, not 1, and are used as given"


def _refuse_if_too_large(
    method: str, ladder: Ladder, costs: Floats, capacities: Floats, request: _Request
) -> None:
    if len(ladder.prices) * len(ladder.grid) // 8 > _MOST_BYTES:
        raise InputError(
            f"{len(ladder.prices):,} prices and {len(ladder.grid):,} quantities are too many for "
            "memory; round the rivals' prices or use fewer scenarios"
        )
    if method in ("exact", "single-price"):
        sets = count_sets(costs, capacities)
        fits = sets <= _MOST_SETS and sets * len(ladder.grid) <= _MOST_STATES
    elif method == "fixed-quantities" or (method == "fixed-prices" and request.prices is None):
        fits = subsets.bytes_needed(ladder, len(costs)) <= _MOST_BYTES
    else:
        fits = True
    if not fits:
        raise InputError(
            f"method {method!r} needs too much memory for {len(costs)} generators on these "
            + ("scenarios; give the prices, or " if method == "fixed-prices" else "scenarios; ")
            + "use 'heuristic' or 'auto', which report their gap"
        )


def _check_options(
    method: str, gap: float, time_limit: float | None, restarts: int, seed: int
) -> None:
    problems = [] if method in METHODS else [unknown("method", method, METHODS)]
    if not 0 <= gap < np.inf:
        problems.append(f"gap must be 0 or more, not {gap}")
    if time_limit is not None and not time_limit > 0:
        problems.append(f"time limit must be above 0 seconds, not {time_limit}")
    for name, count in (("restarts", restarts), ("seed", seed)):
        if not isinstance(count, int | np.integer) or count < 0:
            problems.append(f"{name} must be a whole number, 0 or more, not {count}")
    if problems:
        raise InputError(*problems)


def _checked_fixed(
    problem: BiddingProblem, method: str, prices: ArrayLike | None, quantities: ArrayLike | None
) -> tuple[Floats | None, Floats | None]:
    count = len(problem.costs)
    checked: list[Floats | None] = []
    for name, given in (("prices", prices), ("quantities", quantities)):
        values = None if given is None else np.array(given, float).ravel()
        if values is not None and method != f"fixed-{name}":
            raise InputError(f"{name} are for method 'fixed-{name}', not {method!r}")
        if values is not None and len(values) != count:
            raise InputError(f"{len(values)} {name} for {count} generators; give one for each")
        checked.append(values)
    prices, quantities = checked
    if prices is not None or quantities is not None:
        problem.check_bids(
            zip(
                range(1, count + 1),
                np.full(count, problem.price_cap) if prices is None else prices,
                np.zeros(count) if quantities is None else quantities,
                strict=True,
            )
        )
    return prices, quantities


@cache
def _compile(*, everything: bool) -> None:
    """Load the kernels on a tiny problem, so that no solve is timed with them."""
    problem = BiddingProblem([Generator(1.0, 1.0)], [MarketScenario(1.0, 1.0)], 2.0)
    ladder = build_ladder(problem, problem.costs, problem.capacities)
    search = Search(ladder, relax(ladder), problem.costs, problem.capacities)
    if everything:
        subsets.best_prices(ladder, search.costs, search.capacities)
        search.improve(search.no_bids(), one_order(np.arange(1)))
