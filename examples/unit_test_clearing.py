"""Unit-test a clearing. Run this file, or pass it to pytest."""

from markets import Orders, clear

ORDERS = Orders.from_rows(
    [
        (1, "north", "sell", 10, 500),
        (1, "north", "buy", None, 100),
        (1, "south", "sell", 60, 500),
        (1, "south", "buy", None, 300),
    ]
)


def test_a_full_link_splits_the_prices():
    result = clear(ORDERS, {("north", "south"): 200})
    assert result.prices.loc[1].to_dict() == {"north": 10, "south": 60}
    assert result.congestion_rent == 200 * 50


def test_a_wide_link_couples_them():
    result = clear(ORDERS, {("north", "south"): 400})
    assert result.prices.loc[1].to_dict() == {"north": 10, "south": 10}
    assert result.flows.flow.tolist() == [300]


if __name__ == "__main__":
    test_a_full_link_splits_the_prices()
    test_a_wide_link_couples_them()
    print("both tests pass")
