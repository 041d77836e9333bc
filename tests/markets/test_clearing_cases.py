import pytest

from markets import InputError, Network, Orders, clear
from markets.settlement import Ledger

# Thesis figure 6.1, in GWh.
FIGURE = Orders.concat(
    [
        Orders.buy("1", [80, 75, 60, 37, 25], [0.5, 0.5, 1, 0.5, 0.5], period=1),
        Orders.sell("1", [10, 20, 30, 35, 40], [1, 1, 1.5, 0.5, 0.5], period=1),
        Orders.buy("2", [90, 70, 63, 58, 50, 43, 41], [1, 1.5, 0.5, 0.5, 1, 0.6, 0.4], period=1),
        Orders.sell("2", [25, 33, 38, 47, 52], [1, 1, 0.5, 1, 1.5], period=1),
    ]
)


def one_period(*rows, links=None, **options):
    return clear(Orders.from_rows((1, *row) for row in rows), links, **options)


def prices(result):
    return result.prices.loc[1].tolist()


def test_figure_6_1_uncoupled():
    assert prices(clear(FIGURE)) == [30, 52]


@pytest.mark.parametrize(
    ("extra", "expected", "flow"),
    [(0, [43, 43], 2.5), (0.3, [41, 41], 2.8), (0.8, [40, 41], 3), (1.3, [37, 41], 3)],
)
def test_figure_6_1_coupled(extra, expected, flow):
    result = clear(FIGURE + Orders.sell("1", 20, extra), {("1", "2"): 3, ("2", "1"): 3})
    assert prices(result) == expected
    assert result.flows.flow.tolist() == pytest.approx([flow, 0])


def test_ties_share_pro_rata_across_zones_as_far_as_links_allow():
    rows = [("A", "sell", 20, 100), ("B", "sell", 20, 200), ("B", "sell", 20, 100)]
    rows.append(("B", "buy", None, 200))
    assert one_period(*rows, links={("A", "B"): 99}).accepted.tolist() == [50, 100, 50, 200]
    assert one_period(*rows, links={("A", "B"): 20}).accepted == pytest.approx([20, 120, 60, 200])


def test_equal_welfare_trades_the_most():
    assert one_period(("A", "sell", 20, 5), ("A", "buy", 20, 8)).accepted.tolist() == [5, 5]


def test_no_demand_prices_at_the_cheapest_offer():
    result = one_period(("A", "sell", 20, 5), ("A", "sell", 10, 5))
    assert (prices(result), result.accepted.sum(), result.welfare) == ([10], 0, 0)


def test_no_supply_prices_at_the_cap():
    result = one_period(("A", "buy", 20, 5), ("A", "buy", None, 3), price_cap=300)
    assert (prices(result), result.accepted.sum(), result.unserved_energy) == ([300], 0, 3)


@pytest.mark.parametrize("links", [{("A", "C"): 9}, {("A", "B"): 0, ("B", "A"): 9, ("A", "C"): 9}])
def test_an_isolated_zone_or_a_zero_capacity_clears_alone(links):
    rows = [("A", "sell", 10, 9), ("B", "sell", 50, 9), ("B", "buy", 70, 1), ("C", "buy", 70, 1)]
    assert prices(one_period(*rows, links=links)) == [10, 50, 10]


def test_scarcity_is_shared_and_reported_in_mwh():
    rows = [("A", "sell", 10, 6), ("A", "buy", None, 4), ("B", "buy", None, 8)]
    result = one_period(*rows, links={("A", "B"): 50}, period_hours=0.25)
    assert prices(result) == [4000, 4000]
    assert result.accepted.tolist() == [6, 2, 4]
    assert result.unserved_energy == 1.5


def test_negative_prices_surpluses_and_rent():
    rows = [("A", "sell", -40, 10), ("B", "sell", -5, 10), ("B", "buy", 30, 7)]
    result = one_period(*rows, ("B", "sell", -15, 1), links={("A", "B"): 4})
    assert prices(result) == [-40, -5]
    assert (result.consumer_surplus, result.producer_surplus) == (245, 10)
    assert (result.congestion_rent, result.welfare) == (140, 395)


@pytest.mark.parametrize(("demand", "price"), [(0.3, 30), (0.299999, 20), (0.300001, 30)])
def test_demand_at_a_steps_end_takes_the_next_price(demand, price):
    rows = [("A", "sell", 10, 0.1), ("A", "sell", 20, 0.2), ("A", "sell", 30, 1)]
    assert prices(one_period(*rows, ("A", "buy", None, demand))) == [price]


def test_capacities_differ_by_period_and_may_be_unlimited():
    orders = (
        Orders.sell("A", 10, [9, 9]) + Orders.sell("B", 50, [9, 9]) + Orders.buy("B", 60, [5, 5])
    )
    result = clear(orders, {("A", "B"): [2, float("inf")]})
    assert result.prices.to_numpy().tolist() == [[10, 50], [10, 10]]


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: Orders.sell("A", 10, [1, -1]), "order 2: quantity"),
        (lambda: Orders.sell("A", float("nan"), 1), "price must be a number"),
        (lambda: Orders.sell("A", [1, 2], [1, 2, 3]), "differ in length"),
        (lambda: Orders.sell("A", 1, 1, period=0), "period must be 1"),
        (lambda: Orders.sell("A", 1, 1, period=1.5), "period must be whole"),
        (lambda: Orders.from_rows([(1, "A", "hold", 1, 1)]), "buy or sell"),
        (lambda: clear(Orders.sell("A", 4001, 1)), "price cap 4000"),
        (lambda: clear(Orders.sell("A", 1, 1e12)), "are they in MW"),
        (lambda: clear(Orders.empty()), "nothing to clear"),
        (lambda: clear(Orders.sell("A", 1, [1, 1]), {("A", "B"): [1]}), "run to period 2"),
        (lambda: Network.of({("A", "B"): -1}), "capacity must be 0 or more"),
        (lambda: Network.of({("A", "A"): 1}), "leads nowhere"),
    ],
)
def test_bad_input(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()


def test_a_negative_payment_flows_the_other_way():
    ledger = Ledger()
    ledger.pay("a", "b", "energy", -3)
    ledger.pay("a", "c", "energy", 1)
    assert ledger.payments[0] == ("b", "a", "energy", 3)
    assert ledger.balances() == {"a": 2, "b": -3, "c": 1}
