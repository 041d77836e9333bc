import numpy as np
import pytest

from agents.strategies.marginal_cost import MarginalCost
from agents.strategies.price_taker import PriceTaker
from agents.testing import try_strategy
from markets.orders import Orders
from optim.unit_commitment import Unit, check_schedule
from scenarios.classic import classic_units
from simulator.model import MarketModel

LOAD = [700, 750, 850, 950, 1000, 1100, 1150, 1200, 1300, 1400, 1450, 1500]
LOAD += [1400, 1300, 1200, 1050, 1000, 1100, 1200, 1400, 1300, 1100, 900, 800]


def market_at(prices):
    """So deep that the company moves no price."""
    return Orders.sell("A", prices, 1e5) + Orders.buy("A", None, np.full(len(prices), 5e4))


def coal(**changes):
    fields = {"p_min": 40, "p_max": 100, "linear_cost": 30, "hot_start_cost": 4000}
    return [Unit(name="coal", zone="A", **fields | changes)]


def test_stays_on_through_a_dip_that_costs_less_than_a_start():
    market, units = market_at([50] * 10 + [25] * 4 + [50] * 10), coal(initial_hours=9)
    trial = try_strategy(PriceTaker(), units, market)
    assert trial.schedule.output[0].tolist() == [100] * 10 + [40] * 4 + [100] * 10
    assert trial.profit == pytest.approx(20 * 100 * 20 - 4 * 40 * 5)
    assert trial.profit > try_strategy(MarginalCost(), units, market).profit


def test_does_not_start_for_a_peak_that_cannot_pay_for_it():
    market = market_at([10] * 17 + [45] * 2 + [10] * 5)
    trial = try_strategy(PriceTaker(), coal(), market)
    assert (trial.profit, trial.sold.sum()) == (0, 0)
    assert trial.orders.quantity.sum() == pytest.approx(24 * 100)
    assert try_strategy(MarginalCost(), coal(), market).profit < 0


def test_stays_on_at_the_end_of_the_day_for_tomorrow():
    trial = try_strategy(PriceTaker(), coal(initial_hours=9), market_at([50] * 20 + [25] * 4))
    assert trial.schedule.on.all() and not trial.imbalance.any()


def test_sells_only_what_ramps_and_minimum_times_can_deliver():
    units = coal(min_up=8, ramp_up=20, ramp_down=20, startup_ramp=40, shutdown_ramp=40)
    trial = try_strategy(PriceTaker(), units, market_at([20] * 10 + [90] * 3 + [20] * 11), days=3)
    assert trial.schedule.output.max() == 100 and not trial.imbalance.any()


def test_flexible_units_are_offered_at_cost():
    units = [Unit(name="hydro", zone="A", p_max=50, linear_cost=7)]
    orders = try_strategy(PriceTaker(), units, market_at([5, 9])).orders
    assert (orders.price.tolist(), orders.quantity.tolist()) == ([7, 7], [50, 50])


def market_of_price_takers(demand, days, events=()):
    """Each day's prices, imbalance and unserved energy, with four companies of ten units."""
    companies = []
    for index in range(4):
        units = [u.model_dump(exclude_unset=True) for u in classic_units("A", ramp_share=0.5)]
        for unit in units:
            unit["linear_cost"] *= 1 + 0.03 * index
        companies.append({"name": f"C{index}", "units": units, "strategy": "price-taker"})
    zones = {"A": {"demand": demand.tolist()}}
    scenario = {"start": "2025-01-06", "zones": zones, "companies": companies, "events": events}
    model, record = MarketModel(scenario, days=days), []
    while model.running:
        model.step()
        clearing, imbalance = model.tso.clearing, 0.0
        for agent in model.companies.values():
            assert check_schedule(agent.fleet, agent.delivery.schedule).violations == ()
            imbalance += np.abs(agent.delivery.imbalance).sum()
        record.append((clearing.zone_prices[0], imbalance, clearing.unserved_energy))
    return map(np.array, zip(*record, strict=True))


def test_a_market_of_price_takers_settles_down():
    demand = 3.8 * np.array(LOAD)
    prices, imbalance, _ = market_of_price_takers(demand, 20)
    assert 10 < prices.min() < prices.max() < 70
    assert np.abs(np.diff(prices[5:].mean(axis=1))).mean() < 0.01 * prices.mean()
    assert imbalance.mean() < 0.001 * demand.sum()


def test_scarcity_is_no_more_than_real_and_ends_with_its_cause():
    demand = 4.2 * np.array(LOAD)
    outage = {"kind": "outage", "company": "C0", "start": "2025-01-08", "end": "2025-01-12"}
    events = [outage | {"unit": unit} for unit in ("G1", "G2")]
    prices, _, unserved = market_of_price_takers(demand, 9, events)
    missing = np.maximum(demand - (4 * 1662 - 2 * 455), 0)
    assert unserved == pytest.approx([0] * 2 + [missing.sum()] * 4 + [0] * 3)
    assert prices[:, missing == 0].max() < 70 and prices[6:].max() < 70
