import numpy as np
import pytest

from markets import Orders, clear
from tests.markets.oracle import Auction, random_market

SEEDS = [range(start, start + 40) for start in range(0, 240, 40)]


@pytest.mark.parametrize("seeds", SEEDS)
def test_agrees_with_the_lp(seeds):
    for seed in seeds:
        orders, links, zones = random_market(seed)
        result, lp = clear(orders, links, zones=zones), Auction(orders, links, zones)
        decision = np.r_[result.accepted, result.link_flows[:, 0]]
        volume = result.accepted[orders.is_sell].sum()

        assert lp.balance @ decision == pytest.approx(0, abs=1e-7)
        assert (decision >= 0).all() and (decision <= lp.upper).all()
        assert -lp.cost @ decision == pytest.approx(lp.welfare(), abs=1e-5)
        assert result.welfare == pytest.approx(lp.welfare(), abs=1e-5)
        assert result.zone_prices[:, 0] == pytest.approx(lp.highest_prices(), abs=1e-6)
        assert volume == pytest.approx(lp.largest_volume(), abs=1e-5)
        # A flow with a loop in it is never the least.
        least = lp.least_total_flow(result.accepted)
        assert result.link_flows.sum() == pytest.approx(least, abs=1e-5)

        tied = (lp.limit == result.order_prices) & (orders.quantity > 0)
        for side in (tied & orders.is_sell, tied & ~orders.is_sell):
            if side.any():
                worst = (result.accepted[side] / orders.quantity[side]).min()
                best = lp.largest_least_share(np.flatnonzero(side), volume)
                assert worst == pytest.approx(best, abs=1e-5)


@pytest.mark.parametrize("seeds", SEEDS)
def test_prices_support_the_volumes(seeds):
    for seed in seeds:
        orders, links, zones = random_market(seed)
        result, lp = clear(orders, links, zones=zones), Auction(orders, links, zones)
        gain = lp.sign * (result.order_prices - lp.limit)
        assert (result.accepted[gain > 0] == orders.quantity[gain > 0]).all()
        assert (result.accepted[gain < 0] == 0).all()
        price = result.prices.loc[1]
        for ((source, sink), capacity), flow in zip(links.items(), result.link_flows, strict=True):
            assert price[source] >= price[sink] or flow == capacity
            assert price[source] <= price[sink] or flow == 0


@pytest.mark.parametrize("seeds", SEEDS)
def test_row_order_changes_nothing(seeds):
    for seed in seeds:
        orders, links, zones = random_market(seed)
        frame = orders.to_frame().assign(quantity=lambda rows: rows.quantity / 3)
        links = {link: capacity / 3 for link, capacity in links.items()}
        rows = np.random.default_rng(seed).permutation(len(frame))
        first = clear(Orders.from_frame(frame), links, zones=zones)
        second = clear(
            Orders.from_frame(frame.iloc[rows]), dict(reversed(links.items())), zones=zones[::-1]
        )
        assert first.prices.equals(second.prices)
        assert (first.accepted[rows] == second.accepted).all()
        assert (first.link_flows[::-1] == second.link_flows).all()
        assert first.welfare == second.welfare


@pytest.mark.parametrize("scale", [0.1, 1 / 3, 1 / 7, 1e-3, 1234.567, 1e6 / 3])
def test_rounding_flips_no_price(scale):
    for seed in range(60):
        orders, links, zones = random_market(seed)
        scaled = Orders.from_frame(orders.to_frame().assign(quantity=orders.quantity * scale))
        whole = clear(orders, links, zones=zones)
        result = clear(scaled, {link: mw * scale for link, mw in links.items()}, zones=zones)
        assert result.prices.equals(whole.prices)
        assert result.accepted == pytest.approx(whole.accepted * scale, abs=1e-6)


def test_periods_clear_independently():
    markets = [random_market(seed) for seed in range(30)]
    zones = [f"z{i}" for i in range(6)]
    pairs = [(a, b) for a in zones for b in zones if a != b]
    together = clear(
        Orders.concat(
            Orders.from_frame(orders.to_frame().assign(period=period))
            for period, (orders, _, _) in enumerate(markets, 1)
        ),
        {pair: [links.get(pair, 0) for _, links, _ in markets] for pair in pairs},
    )
    alone = [clear(orders, links, zones=zones) for orders, links, _ in markets]
    assert (together.zone_prices == np.hstack([each.zone_prices for each in alone])).all()
    assert (together.accepted == np.concatenate([each.accepted for each in alone])).all()
