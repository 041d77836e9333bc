"""Heat-led output, subsidies and neighbours."""

import pytest

from agents.strategies import BUILT_IN
from simulator import simulate
from tests.builders import assert_energy_and_money_balance, assert_limits_hold, scenario, unit


def with_rival(source):
    source["companies"].append({"name": "rival", "units": [unit("cheap", 500, 10)]})
    return source


@pytest.mark.parametrize("strategy", BUILT_IN)
@pytest.mark.parametrize("limits", [{}, {"p_min": 20, "ramp_up": 10}])
def test_a_heat_led_unit_sells_what_it_must_produce(strategy, limits):
    heat_led = unit(linear_cost=90, min_output=0.4, initial_hours=9, initial_output=40, **limits)
    results = simulate(with_rival(scenario(heat_led, demand=200, strategy=strategy)))
    assert set(results.dispatch.query("unit == 'plant'").output.round(6)) == {40}
    assert results.summary["imbalance_energy"] == 0


def test_an_obligation_gives_way_to_outages_and_ramps():
    ramps = dict.fromkeys(("ramp_up", "ramp_down", "startup_ramp", "shutdown_ramp"), 20)
    heat_led = unit(linear_cost=90, p_min=20, min_output=0.6, min_down=4, initial_hours=-9, **ramps)
    outage = {
        "kind": "outage",
        "unit": "plant",
        "start": "2025-01-06 08:00",
        "end": "2025-01-06 10:00",
    }
    source = with_rival(scenario(heat_led, demand=200, events=[outage]))
    output = simulate(source).dispatch.query("unit == 'plant'").output.tolist()
    # Four hours of rest, and two of ramping at each of three edges.
    assert output[8:10] == [0, 0] and max(output) == pytest.approx(60)
    assert sum(output) == pytest.approx(48 * 60 - 4 * 60 - 3 * 60)
    assert_limits_hold(source)


def test_a_subsidised_unit_bids_below_zero_and_the_state_pays():
    results = simulate(scenario(unit(linear_cost=2, subsidy=30), days=1))
    assert set(results.prices.A) == {-28}
    day = results.profits.iloc[0]
    assert (day.subsidy, day.running_cost, day.profit) == (24 * 50 * 30, 24 * 50 * 2, 0)
    assert results.summary["welfare"] == 24 * 50 * (4000 - 2)
    assert_energy_and_money_balance(results)


@pytest.mark.parametrize(
    ("response", "price", "export"),
    [(0, 0, 30), (2, 20, 30), (2, 25, 40), (2, 0, -10), (9, 99, 60)],
)
def test_a_neighbour_responds_to_the_price(response, price, export):
    neighbour = {"zone": "A", "net_export": 30, "max_export": 60, "max_import": 60}
    neighbour |= {"response": response, "price": price}
    results = simulate(scenario(unit(p_max=500), neighbours=[neighbour], days=1))
    assert set(results.dispatch.output) == {50 + export}
    assert_energy_and_money_balance(results)
