import numpy as np
import pytest

from markets import Orders, clear
from optim.price_maker.cells import members, parts, price_cells, zone_cells
from tests.optim.price_maker.tiny import CAP, FLOOR, random_problem


def auction_prices(problem, sales):
    own = [Orders.sell(zone, FLOOR, mw) for zone, mw in zip(problem.zones, sales, strict=True)]
    auction = clear(
        Orders.concat([problem.market.orders, *own]),
        problem.network,
        price_floor=FLOOR,
        price_cap=CAP,
    )
    return auction.prices[list(problem.zones)].to_numpy().T


def prices_of_paths(cells, period, sales):
    """The price vector of every path whose cells all hold `sales`."""
    paths = [(0, (None,) * len(sales))]
    for cell in range(cells.first[period], cells.first[period + 1]):
        group = cells.group[cell]
        totals = ((part, sales[members(part)].sum()) for part in parts(group))
        if all(cells.lower[cell, s] <= x <= cells.upper[cell, s] for s, x in totals):
            paths += [
                (
                    done | group,
                    tuple(cells.price[cell] if group >> z & 1 else p for z, p in enumerate(prices)),
                )
                for done, prices in paths
                if done == cells.above[cell]
            ]
    return {prices for _, prices in paths if None not in prices}


@pytest.mark.parametrize("seed", range(16))
def test_the_cells_give_the_auctions_prices(seed):
    own = 1 + seed % 4
    zones = 20 if seed >= 12 else own + seed % 3
    problem = random_problem(
        seed, zones, own, units=2 * own, surplus=False, density=min(0.7, 3 / zones)
    )
    cells, rng = price_cells(problem), np.random.default_rng(seed)
    for _ in range(8):
        inside = problem.capacity * rng.random(problem.capacity.shape)
        edges = np.floor(inside / 5) * 5
        for sales in (inside, edges):
            for period, real in enumerate(auction_prices(problem, sales).T):
                found = prices_of_paths(cells, period, sales[:, period])
                assert tuple(real) in found
                assert (np.array(list(found)) <= real).all()
                assert len(found) == 1 or (sales[:, period] % 5 == 0).any()


@pytest.mark.parametrize("seed", range(5))
def test_one_zones_cells_count_what_the_other_zones_earn(seed):
    problem = random_problem(seed, 5, 3, units=6, contracts=seed % 2, surplus=False)
    sales = problem.capacity * np.random.default_rng(seed).random(problem.capacity.shape)
    cells, sold = zone_cells(problem, 1, sales), sales[1]
    holds = (cells.lower[:, 1] <= sold[cells.period]) & (sold[cells.period] <= cells.upper[:, 1])
    earned = (auction_prices(problem, sales) * (sales - problem.contracted)).sum(0)
    assert cells.price[holds] * sold + cells.constant[holds] == pytest.approx(earned)
