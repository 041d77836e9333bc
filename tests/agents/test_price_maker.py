from dataclasses import replace

import numpy as np
import pytest

from agents.strategies.price_maker import PriceMaker
from agents.testing import try_strategy
from markets import InputError, Orders, clear
from optim.unit_commitment import Unit
from scenarios.bundled import cournot
from simulator import simulate

PLANT = Unit(name="plant", zone="A", p_max=1000, linear_cost=20)


def demand(highest=100):
    prices = highest - 0.1 * np.arange(1, 10 * highest)
    return Orders.buy("A", prices, 1, period=1)


def price(trial):
    return trial.clearing.zone_prices[0, 0]


@pytest.mark.parametrize("companies", [1, 2, 3, 5])
def test_cournots_price_emerges(companies):
    prices = simulate(cournot.build(companies)).prices.iloc[-5 * 24 :]
    assert prices.to_numpy() == pytest.approx((100 + 20 * companies) / (companies + 1), rel=0.02)


def test_on_marginal_cost_the_cournot_price_is_the_cost():
    changes = {f"companies.firm {number}.strategy": "marginal-cost" for number in (1, 2, 3)}
    assert (simulate("cournot", days=2, changes=changes).prices == 20).all(axis=None)


@pytest.mark.parametrize("method", ["fast", "exact"])
@pytest.mark.parametrize("pricing", ["cost", "expected", "floor"])
def test_a_right_belief_gives_the_monopoly_price(method, pricing):
    trial = try_strategy(PriceMaker(method=method, pricing=pricing), [PLANT], demand())
    assert (price(trial), trial.profit) == pytest.approx((60, 16_000), rel=0.003)


def test_contracts_lower_the_price_and_own_wind_is_counted():
    hedged = try_strategy(PriceMaker(contracted={"A": 400}), [PLANT], demand())
    assert price(hedged) == pytest.approx(40, rel=0.003)
    # The plant gives way to the wind, MW for MW, as more output would cheapen both.
    wind = Unit(name="wind", zone="A", p_max=300, linear_cost=0)
    windy = try_strategy(PriceMaker(), [PLANT, wind], demand())
    assert windy.schedule.output[:, 0] == pytest.approx([100, 300], abs=2)
    with pytest.raises(InputError, match="unknown zone 'B'"):
        try_strategy(PriceMaker(contracted={"B": 1}), [PLANT], demand())


def profit_if_demand_is(highest, strategy):
    orders = try_strategy(strategy, [PLANT], demand()).orders
    auction = clear(orders + demand(highest))
    return (auction.zone_prices[0, 0] - 20) * auction.accepted[: len(orders)].sum()


def test_the_default_is_safe_when_the_belief_is_wrong():
    default = PriceMaker()
    assert profit_if_demand_is(85, default) >= 0.94 * 65**2 / 0.4
    assert (
        profit_if_demand_is(30, default) >= 0 > profit_if_demand_is(30, PriceMaker(pricing="floor"))
    )
    physical = replace(default, withheld_markup=None)
    assert profit_if_demand_is(250, default) > 1.2 * profit_if_demand_is(250, physical)


def test_an_offer_at_the_expected_price_is_lost_to_a_small_error():
    def profit(pricing):
        market = Orders.buy("A", None, 2000) + Orders.sell("A", 50, 3000)
        orders = try_strategy(PriceMaker(pricing=pricing), [PLANT], market).orders
        auction = clear(orders + replace(market, price=market.price - 1))
        return 29 * auction.accepted[: len(orders)].sum()

    assert (profit("cost"), profit("expected")) == (29_000, 0)


def test_it_earns_most_in_four_countries_and_records_its_expectations():
    wholesale = {"micro_grids": []}
    rivals = {f"companies.{name}.strategy": "price-taker" for name in ("Rhine", "Loire")}
    key = "companies.Scheldt.strategy"
    runs = {
        strategy: simulate("four-countries", days=4, changes=wholesale | rivals | {key: strategy})
        for strategy in ("marginal-cost", "price-taker", "price-maker")
    }
    own = {name: run.profits.query("company == 'Scheldt'") for name, run in runs.items()}
    assert max(own, key=lambda name: own[name].profit.sum()) == "price-maker"
    totals = own["price-maker"][["profit", "expected_profit", "imbalance_energy", "energy"]].sum()
    assert totals.expected_profit == pytest.approx(totals.profit, rel=0.2)
    assert totals.imbalance_energy < 1e-3 * totals.energy
    seen = runs["price-maker"].expectations.query("company == 'Scheldt'")
    assert set(seen.zone) == {"BE"}
    assert (seen.expected_price - seen.price).abs().mean() < 2.5
