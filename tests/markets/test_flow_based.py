import subprocess
import sys

import numpy as np
import pytest

from markets import FlowBased, InputError, Orders, clear
from markets.parametric import price_curve
from tests.markets.block_oracle import Day, check_outcome, random_day
from tests.markets.oracle import random_market

TRIANGLE = FlowBased.of({"A-C": ({"A": 2 / 3, "B": 1 / 3}, 100)}, zones=["C"])


def radial(seed, zones):
    """A random tree as links and as elements: a line carries the exports of all beyond it."""
    rng, links, elements = np.random.default_rng(seed), {}, {}
    beyond = {zone: [zone] for zone in zones}
    for index in range(len(zones) - 1, 0, -1):
        zone, root = zones[index], zones[rng.integers(index)]
        beyond[root] += beyond[zone]
        for pair, sign in (((zone, root), 1), ((root, zone), -1)):
            links[pair] = float(rng.integers(0, 6))
            elements[">".join(pair)] = dict.fromkeys(beyond[zone], sign), links[pair]
    return links, FlowBased.of(elements, zones)


def test_three_zones_by_hand_with_a_flow_from_dear_to_cheap():
    orders = Orders.sell("A", 10, 1000) + Orders.sell("B", 90, 1000) + Orders.buy("C", None, 600)
    lines = {
        "A>B": ({"A": 0.25, "B": -0.25}, 75),
        "A>C": ({"A": 0.75, "B": 0.25}, 500),
        "B>C": ({"A": 0.25, "B": 0.75}, 500),
    }
    result = clear(orders, FlowBased.of(lines, zones=["C"]), period_hours=0.5)
    assert result.zone_prices.ravel().tolist() == [10, 90, 50]
    assert result.net_positions.ravel().tolist() == [450, 150, -600]
    assert result.element_flows.ravel().tolist() == [75, 375, 225]
    assert result.elements.iloc[0].tolist() == [1, "A>B", 75, 75, 160, 6000]
    assert result.congestion_rent == 6000
    assert result.link_flows.shape == (0, 1) and result.flows.empty


def test_a_radial_network_clears_as_its_links_do():
    for seed in range(200):
        orders, _, zones = random_market(seed)
        links, elements = radial(seed, zones)
        by_links, result = clear(orders, links, zones=zones), clear(orders, elements)
        assert (result.zone_prices == by_links.zone_prices).all()
        assert result.accepted == pytest.approx(by_links.accepted, abs=1e-7)
        assert result.net_positions == pytest.approx(by_links.net_positions, abs=1e-7)
        assert result.congestion_rent == pytest.approx(by_links.congestion_rent, abs=1e-5)


def test_agrees_with_the_lp():
    for seed in range(60):
        orders, network, _ = random_day(seed, flow_based=True)
        result, day = clear(orders, network), Day(orders, network)
        check_outcome(result)
        cost = day.solve().fun
        assert result.welfare == pytest.approx(-cost, abs=1e-6)
        highest = day.highest_prices((), cost, None)
        assert result.zone_prices.sum() == pytest.approx(highest.sum(), abs=1e-4)
        assert result.element_rents.sum() == pytest.approx(result.congestion_rent, abs=1e-5)


def test_thin_markets_keep_to_the_limits_whatever_the_names():
    for seed in range(80):
        orders, _, zones = random_market(seed)
        rng = np.random.default_rng(seed)
        ptdf, margin = rng.integers(-3, 4, (3, len(zones), 1)) / 4, rng.integers(0, 3, (3, 1)) / 1
        result = clear(orders, FlowBased(("x", "y", "z"), tuple(zones), ptdf, margin))
        check_outcome(result)
        frame = orders.to_frame().replace({"zone": dict(zip(zones, zones[::-1], strict=True))})
        mirrored = FlowBased(("z", "y", "x"), tuple(zones[::-1]), ptdf, margin)
        other = clear(Orders.from_frame(frame), mirrored)
        assert other.zone_prices[::-1] == pytest.approx(result.zone_prices, abs=1e-6)
        assert other.accepted == pytest.approx(result.accepted, abs=1e-6)


def test_a_price_beyond_the_cap_is_cut():
    orders = Orders.sell("A", 10, 900) + Orders.buy("B", None, 900) + Orders.buy("C", None, 900)
    result = clear(orders, TRIANGLE)
    check_outcome(result)
    assert result.zone_prices.ravel().tolist() == [10, 4000, 4000]
    assert result.net_positions.ravel() == pytest.approx([300, -300, 0])
    # Serving B strains the element half as much as serving C, so C is worth 7,990.
    assert result.shadow_prices.item() == pytest.approx(3 * 3990)


def test_identical_elements_share_the_shadow_price():
    network = FlowBased.of({name: ({"A": 1, "B": 0}, 5) for name in "xy"})
    result = clear(Orders.sell("A", 10, 9) + Orders.buy("B", 50, 9), network)
    assert result.shadow_prices.tolist() == [[20], [20]]


def test_periods_can_be_sliced_and_repeated():
    network = FlowBased.of({"e": ({"A": [1, 0.5, 0.25], "B": 0}, [1, 2, np.inf])})
    orders = Orders.sell("A", 10, [9] * 3) + Orders.buy("B", 50, [9] * 3)
    assert clear(orders, network).net_positions[0].tolist() == [1, 4, 9]
    again = network.during(np.array([1, 0, 1]))
    assert clear(orders, again).net_positions[0].tolist() == [4, 1, 4]
    with pytest.raises(InputError, match="margins for 2 periods"):
        clear(orders, network.during(slice(1, None)))


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: FlowBased.of({"e": ({"A": 1}, -1)}), "margin must be 0 or more"),
        (lambda: FlowBased.of({"e": ({"A": np.nan}, 1)}), "PTDF of 'A'"),
        (lambda: FlowBased.of({"e": ({"A": [1, 1]}, [1, 1, 1])}), "differ in length"),
        (lambda: FlowBased(("e",), ("A",), np.ones((1, 1)), np.ones((1, 1))), "need PTDFs"),
        (lambda: clear(Orders.sell("D", 1, 1), TRIANGLE), "zone 'D' has no PTDF"),
        (lambda: price_curve(Orders.sell("A", 1, 1), TRIANGLE, "D", 1), "unknown zone"),
        (lambda: price_curve(Orders.sell("A", 1, 1), TRIANGLE, "A", -1), "0 or more"),
    ],
)
def test_bad_networks_are_refused(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()


def test_the_price_curve_is_what_clearing_gives():
    for seed in range(30):
        orders, network, _ = random_day(seed, flow_based=True)
        if seed % 2:
            orders = orders[orders.quantity < 100]
        curve = price_curve(orders, network, "a", 12.0)
        assert (np.diff(curve.prices) >= 0).all() and (np.diff(curve.room) <= 0).all()
        lower = np.array([[row[row < mw].max(initial=0) for mw in row] for row in curve.room])
        for prices, top, bottom in zip(curve.prices.T, curve.room.T, lower.T, strict=True):
            for sold in (top - 1e-4, bottom + 1e-4):
                result = clear(orders + Orders.sell("a", -500, sold.clip(0)), network)
                assert result.zone_prices[0, top > 0] == pytest.approx(prices[top > 0], abs=1e-6)
        result = clear(orders + Orders.sell("a", -500, [12] * len(lower)), network)
        assert result.accepted[len(orders) :] == pytest.approx(curve.room[:, 0], abs=1e-6)


def test_the_price_curve_covers_long_horizons_and_links():
    demand = np.arange(1.0, 31.0)
    orders = Orders.buy("B", None, demand) + Orders.sell("B", 40, [100] * 30)
    curve = price_curve(orders, {("A", "B"): 20}, "A", 25.0)
    assert curve.prices.tolist() == [[40]] * 30
    assert curve.room[:, 0].tolist() == demand.clip(max=20).tolist()


def test_steps_over_links_load_no_solver():
    code = (
        "import sys; from markets import Orders, clear;"
        "clear(Orders.sell('A', 1, 1) + Orders.buy('A', 2, 1)).elements;"
        "assert not {'highspy', 'scipy', 'pyomo'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
