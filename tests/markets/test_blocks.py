from dataclasses import replace

import numpy as np
import pytest

from benchmarks.auction import ITALY, generate
from markets import Block, InputError, Orders, clear
from scenarios.market_files import read_blocks, read_links, read_orders
from tests.markets.block_oracle import Day, check_outcome, random_day

BOOK = Orders.buy("A", [100, 20], [10, 5], period=1) + Orders.sell("A", [10, 50], [8, 10], period=1)


def flat(*prices):
    """A deep market at a given price in each period."""
    return Orders.sell("A", prices, 1000) + Orders.buy("A", prices, 1000)


def sell(name, price, quantity, **terms):
    return Block(name, "A", "sell", price, quantity, **terms)


def test_a_block_that_would_undercut_itself_is_rejected():
    result = clear(BOOK, blocks=[sell("b", 30, [5])])
    assert result.block_shares.tolist() == [0]
    assert result.zone_prices.tolist() == [[50]]
    assert (result.welfare, result.bound, result.gap, result.status) == (820, 820, 0, "optimal")
    assert result.paradoxically_rejected == ("b",)


def test_a_curtailed_block_sets_the_price():
    result = clear(BOOK, blocks=[sell("b", 30, [5], min_ratio=0.2)])
    assert result.block_shares == pytest.approx([0.4])
    assert (result.zone_prices.item(), result.welfare) == pytest.approx((30, 860))


def test_a_block_is_judged_on_its_average_price():
    blocks = [sell("in", 39, [1, 3]), sell("out", 41, [1, 3]), sell("at", 40, [1, 3])]
    result = clear(flat(10, 50), blocks=blocks, period_hours=0.25)
    assert result.block_shares.tolist() == [1, 0, 1]
    assert result.block_surplus.tolist() == [1, 0, 0]
    assert result.block_sales.tolist() == [[2, 6]]
    assert (result.producer_surplus, result.paradoxically_rejected) == (1, ())


def test_an_accepted_buy_block_caps_prices_evenly():
    offers = Orders.sell("A", [10, 20], 5)
    result = clear(offers, blocks=[Block("b", "A", "buy", 60, [5, 5])])
    assert result.zone_prices.tolist() == [[60, 60]]
    # A higher price costs the block least in the period in which it buys least.
    result = clear(Orders.sell("A", 10, [1, 5]), blocks=[Block("b", "A", "buy", 60, [1, 5])])
    assert result.zone_prices.tolist() == [[310, 10]]


def test_blocks_can_trade_with_each_other_alone():
    blocks = [sell("s", 30, [0, 4]), Block("b", "A", "buy", None, [0, 4])]
    result = clear(Orders.empty(), blocks=blocks, price_cap=100)
    assert (result.block_shares.tolist(), result.welfare) == ([1, 1], 280)


def test_a_child_may_carry_its_parent_but_not_the_reverse():
    result = clear(flat(50), blocks=[sell("p", 60, [1]), sell("c", 30, [1], parent="p")])
    assert result.block_surplus.tolist() == [-10, 20]
    result = clear(flat(50), blocks=[sell("p", 30, [1]), sell("c", 60, [1], parent="p")])
    assert result.block_shares.tolist() == [1, 0]
    result = clear(flat(50), blocks=[sell("p", 80, [1]), sell("c", 30, [1], parent="p")])
    assert (result.block_shares.tolist(), result.paradoxically_rejected) == ([0, 0], ())


def test_a_group_takes_its_best_block():
    blocks = [sell("early", 20, [1], group="g"), sell("late", 20, [0, 1], group="g")]
    result = clear(flat(40, 50), blocks=blocks)
    assert (result.block_shares.tolist(), result.paradoxically_rejected) == ([0, 1], ())


def test_of_identical_blocks_the_first_names_are_accepted():
    orders = Orders.buy("A", 100, 10) + Orders.sell("A", 50, 10)
    result = clear(orders, blocks=[sell(name, 30, [4]) for name in "dbca"])
    assert result.block_shares.tolist() == [0, 1, 0, 1]


@pytest.mark.parametrize("terms", [False, True])
@pytest.mark.parametrize("flow_based", [False, True])
def test_agrees_with_enumeration(flow_based, terms):
    rule_binds = 0
    for seed in range(40, 80):
        orders, network, blocks = random_day(seed, flow_based=flow_based, terms=terms)
        result, day = clear(orders, network, blocks=blocks), Day(orders, network, blocks)
        best, without_rule = day.best_welfare()
        rule_binds += without_rule > best + 1e-6
        check_outcome(result)
        assert result.welfare == pytest.approx(best, abs=1e-5)
        highest = day.highest_prices(result.block_shares > 0, -best, result.block_shares)
        assert result.zone_prices.sum() == pytest.approx(highest.sum(), abs=1e-4)
    assert rule_binds


@pytest.mark.parametrize("flow_based", [False, True])
def test_the_order_of_rows_changes_nothing(flow_based):
    for seed in range(25):
        orders, network, blocks = random_day(seed, flow_based=flow_based, terms=True)
        rows = np.random.default_rng(seed).permutation(len(orders))
        first = clear(orders, network, blocks=blocks)
        network = network if flow_based else dict(reversed(network.items()))
        second = clear(orders[rows], network, blocks=blocks[::-1])
        assert (first.zone_prices == second.zone_prices).all()
        assert (first.block_shares == second.block_shares[::-1]).all()
        assert (first.accepted[rows] == second.accepted).all()


@pytest.mark.parametrize(
    ("effort", "status"),
    [({"node_limit": 1}, "node_limit"), ({"time_limit": 0}, "time_limit"), ({"gap": 1}, "optimal")],
)
def test_a_search_cut_short_keeps_the_rules_and_brackets_the_optimum(effort, status):
    orders, links, _, blocks = generate(5, 4, 1000, 30)
    blocks = [replace(block, quantity=np.multiply(block.quantity, 8)) for block in blocks]
    exact, early = (clear(orders, links, blocks=blocks, **limits) for limits in ({}, effort))
    check_outcome(early)
    assert (exact.status, early.status) == ("optimal", status)
    assert early.welfare <= exact.welfare < early.bound
    assert early.gap == pytest.approx(early.bound / early.welfare - 1)


@pytest.mark.parametrize("day", ITALY)
def test_italy(shared_data, day):
    folder = shared_data / "italy" / day
    orders, links = read_orders(folder / "step-orders.csv"), read_links(folder / "links.csv")
    result = clear(orders, links, blocks=read_blocks(folder / "blocks.csv"))
    check_outcome(result)
    assert result.welfare == pytest.approx(ITALY[day], abs=0.02)


@pytest.mark.parametrize(
    ("blocks", "message"),
    [
        (lambda: [sell("b", 1, [-1])], "quantity must be 0 to"),
        (lambda: [sell("b", 1, 5)], "must list the MW"),
        (lambda: [sell("b", 1, [0])], "needs a quantity"),
        (lambda: [sell("b", None, [1])], "price must be a number"),
        (lambda: [sell("b", 5000, [1])], "price must be -500 to 4000"),
        (lambda: [sell("b", 1, [1], min_ratio=2)], "min_ratio must be 0 to 1"),
        (lambda: [sell("b", 1, [1])] * 2, "2 blocks have this name"),
        (lambda: [sell("base", 1, [1]), sell("c", 1, [1], parent="bse")], "mean 'base'"),
        (lambda: [sell("a", 1, [1], parent="b"), sell("b", 1, [1], parent="a")], "own ancestor"),
        (lambda: [sell("a", 1, [1], group="g"), sell("b", 1, [1], group="g", parent="a")], "excl"),
    ],
)
def test_bad_blocks_are_refused(blocks, message):
    with pytest.raises(InputError, match=message):
        clear(BOOK, blocks=blocks())
