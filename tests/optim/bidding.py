"""Random stochastic bidding problems, and their solution by enumeration with a plain auction."""

from itertools import combinations_with_replacement, permutations, product

import numpy as np

from optim.stochastic import BiddingProblem, Generator, MarketScenario

EXAMPLE = BiddingProblem(
    [Generator(1, 2), Generator(3, 2), Generator(5, 3)],
    [
        MarketScenario(1 / 3, 10, [(4, 1), (6, 5), (10, 2), (12, 3)]),
        MarketScenario(1 / 3, 10, [(2, 4), (5, 4), (10, 3)]),
        MarketScenario(1 / 3, 10, [(8, 3), (10, 4), (11, 2), (14, 2)]),
    ],
    price_cap=14,
)


def tiny_problem(seed, *, whole, generators=None):
    """With tied and negative prices, elastic demand, shortages and unequal numbers of bids."""
    random = np.random.default_rng(seed)

    def amounts(high, count=None):
        return random.integers(0, high + 1, count) if whole else random.uniform(0, high, count)

    levels = random.choice(np.arange(-4, 13), 5, replace=False)

    def steps(most):
        count = random.integers(most + 1)
        return np.column_stack((random.choice(levels, count), amounts(4, count)))

    count = generators or random.integers(1, 4)
    costs = random.integers(-5, 9, count) if whole else random.uniform(-5, 9, count)
    scenarios = [
        MarketScenario(probability, amounts(8), steps(5), steps(1))
        for probability in random.dirichlet(np.ones(random.integers(1, 5)))
    ]
    cap = max(levels.max() + random.integers(-1, 2), 1)
    return BiddingProblem(list(map(Generator, costs, amounts(3, count) + 1)), scenarios, cap)


def large_problem(seed, generators, scenarios, rivals=30):
    """Real-valued, with a company large enough to move the price."""
    random = np.random.default_rng(seed)
    prices, quantities = random.uniform(20, 200, rivals), random.uniform(50, 600, rivals)
    capacities = random.dirichlet(np.full(generators, 2.0)) * quantities.sum() / 4
    markets = [
        MarketScenario(
            1 / scenarios,
            quantities.sum() * random.uniform(0.5, 0.9),
            np.column_stack((prices, quantities)) * random.uniform(0.9, 1.1, (rivals, 2)),
        )
        for _ in range(scenarios)
    ]
    costs = random.uniform(10, 90, generators)
    return BiddingProblem(list(map(Generator, costs, capacities)), markets, 250)


def auction(problem, costs, prices, quantities):
    """The expected profit for each row of `quantities`, walking up the merit order."""
    quantities = np.atleast_2d(quantities)
    total = np.zeros(len(quantities))
    for scenario in problem.scenarios:
        stack = [(price, 0, costs[g], quantities[:, g]) for g, price in enumerate(prices)]
        stack += [(price, 1, 0, size) for price, size in (*scenario.offers, *scenario.bids)]
        stack.append((problem.price_cap, 2, 0, np.inf))
        need = np.full(len(total), scenario.demand + sum(size for _, size in scenario.bids), float)
        spot, sold, spent = np.full(len(total), np.nan), 0.0, 0.0
        for price, is_rival, cost, size in sorted(stack, key=lambda step: step[:3]):
            taken = np.clip(need, 0, size) * (not is_rival)
            sold, spent, need = sold + taken, spent + cost * taken, need - size
            spot[np.isnan(spot) & (need < -1e-8)] = price
        total += scenario.probability * (spot * sold - spent)
    return total


def profit_of(problem, bids):
    generators, prices, quantities = zip(*bids, strict=True) if bids else ((), (), ())
    return auction(problem, [problem.costs[g - 1] for g in generators], prices, quantities)[0]


def price_levels(problem):
    """Λ of the thesis."""
    steps = [step for s in problem.scenarios for step in (*s.offers, *s.bids) if step[1] > 0]
    prices = {price for price, _ in steps} | {0, problem.price_cap}
    return sorted(price for price in prices if price <= problem.price_cap)


def quantity_choices(problem, whole):
    """All whole quantities, or every vertex: each total a residual demand ± some capacities."""
    capacities = problem.capacities
    if whole:
        return np.array(list(product(*(range(int(c) + 1) for c in capacities))), float)
    anchors = {0.0}
    for s in problem.scenarios:
        steps = [*s.offers, *s.bids]
        demand = s.demand + sum(size for _, size in s.bids)
        anchors |= {demand - sum(q for p, q in steps if p < at) for at in price_levels(problem)}
    anchors = [anchor for anchor in anchors if 0 <= anchor <= capacities.sum()]
    rows = []
    for order in map(list, permutations(range(len(capacities)))):
        totals = np.zeros((1, 1))
        for place, generator in enumerate(order):
            later = capacities[order[place + 1 :]]
            shifts = [later @ used for used in product((0, 1), repeat=len(later))]
            targets = np.subtract.outer(anchors, shifts).ravel()
            last = totals[:, -1:]
            ends = np.hstack((last, last + capacities[generator], targets + 0 * last))
            row, column = np.nonzero(
                (ends >= last) & (ends <= last + capacities[generator] + 1e-12)
            )
            totals = np.column_stack((totals[row], ends[row, column]))
        rows.append(np.diff(totals)[:, np.argsort(order)])
    return np.unique(np.concatenate(rows).round(12), axis=0)


def best_by_prices(problem, quantities):
    """For each choice of a price for every generator, the best profit over `quantities`."""
    return {
        prices: auction(problem, problem.costs, prices, quantities).max()
        for prices in product(price_levels(problem), repeat=len(problem.costs))
    }


def best_single_price(problem, quantities):
    """The best profit with one bid at most at each price, and none below its cost."""
    best, costs = 0.0, problem.costs
    for prices in product([None, *price_levels(problem)], repeat=len(costs)):
        used = [g for g, price in enumerate(prices) if price is not None]
        chosen = [prices[g] for g in used]
        if len(set(chosen)) == len(used) and all(prices[g] >= costs[g] for g in used):
            best = max(best, auction(problem, costs[used], chosen, quantities[:, used]).max())
    return best


def best_curve(problem):
    """SBP-R for whole quantities: each MW in merit order gets a price of its own, or none."""
    costs = np.sort(np.repeat(problem.costs, problem.capacities.astype(int)))
    offered = np.tri(len(costs) + 1, len(costs), -1)
    return max(
        auction(problem, costs, prices, offered).max()
        for prices in combinations_with_replacement(price_levels(problem), len(costs))
    )
