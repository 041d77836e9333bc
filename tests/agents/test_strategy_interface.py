from dataclasses import replace

import numpy as np
import pytest

from agents import Bid, MarginalCost, Strategy
from agents.beliefs import rest_of_market
from agents.testing import try_strategy
from markets import InputError, Market, Orders, clear
from optim.unit_commitment import Unit
from simulator import MarketModel
from tests.builders import scenario, unit

RIVALS = Orders.sell("A", 50, [500, 500]) + Orders.buy("A", None, [60, 160])


class Returns(Strategy):
    def __init__(self, answer):
        self.answer = answer

    def bid(self, observation):
        return self.answer


def plant(**more):
    return Unit(**unit(**more))


def test_marginal_cost_earns_the_price_above_its_cost():
    trial = try_strategy(MarginalCost(), [plant()], RIVALS)
    assert trial.clearing.zone_prices.tolist() == [[20, 50]]
    assert trial.sold.tolist() == [[60, 100]]
    assert trial.profit == 3000


@pytest.mark.parametrize(("cost", "price"), [(20, 22), (-20, -18)])
def test_a_markup_raises_the_price(cost, price):
    trial = try_strategy(MarginalCost(markup=0.1), [plant(linear_cost=cost)], RIVALS)
    assert trial.orders.price.tolist() == [price, price]


def test_a_quadratic_cost_is_bid_as_four_chords():
    orders = try_strategy(MarginalCost(), [plant(quadratic_cost=0.1)], RIVALS).orders
    first = orders[orders.period == 1]
    assert first.price == pytest.approx([22.5, 27.5, 32.5, 37.5])
    assert first.quantity == pytest.approx([25] * 4)


def test_marginal_cost_offers_what_the_state_allows():
    resting = plant(name="resting", min_down=3, initial_hours=-2, p_min=10)
    bound = plant(name="bound", min_up=3, initial_hours=2, p_min=30, linear_cost=90)
    orders = try_strategy(MarginalCost(), [resting, bound], RIVALS).orders.to_frame()
    assert set(orders[["unit", "period", "price", "quantity"]].itertuples(False, None)) == {
        ("bound", 1, -500, 30),
        ("bound", 1, 90, 70),
        ("bound", 2, 90, 100),
        ("resting", 2, 20, 100),
    }


def test_a_cost_above_the_cap_is_not_offered():
    trial = try_strategy(
        MarginalCost(), [plant(linear_cost=90)], RIVALS, market=Market(price_cap=80)
    )
    assert len(trial.orders) == 0


@pytest.mark.parametrize("price", [50, -50])
def test_imbalance_never_pays(price):
    others = Orders.sell("A", price, 500) + Orders.buy("A", None, 300)
    free = plant(linear_cost=0)
    short = try_strategy(Returns(Orders.sell("A", -500, 130)), [free], others)
    assert short.imbalance.tolist() == [[-30]]
    assert short.profit == 100 * price - 30 * 25
    forced = plant(linear_cost=0, p_min=40, must_run=True)
    long = try_strategy(Returns(Orders.empty()), [forced], others)
    assert long.imbalance.tolist() == [[40]]
    assert long.profit == 40 * (price - 25)


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (None, "must return Orders or a Bid"),
        (Orders.sell("B", 1, 1), "unknown zone 'B'"),
        (Orders.sell("A", 1, 1, unit="plamt"), "did you mean 'plant'"),
        (Orders.sell("A", 5000, 1), "price cap"),
        (Orders.sell("A", 1, 1, period=3), "period must be 1 to 2"),
        (replace(Orders.sell("A", 1, 1), quantity=np.array([np.nan])), "quantity"),
        (Bid(Orders.empty(), expected_prices=np.zeros(2)), "expected_prices has shape"),
    ],
)
def test_a_bad_bid_names_the_company_and_the_day(answer, message):
    with pytest.raises(InputError, match=f"'company' on 2025-01-06: .*{message}"):
        try_strategy(Returns(answer), [plant()], RIVALS)


def test_the_record_is_anonymous_read_only_and_ends_yesterday():
    seen = try_strategy(MarginalCost(), [plant(linear_cost=50)], RIVALS, days=3).observation
    assert [past.date.day for past in seen.history] == [6, 6, 7]
    curves = seen.history[-1].curves.to_frame()
    assert "unit" not in curves
    assert curves[curves.side == "sell"].quantity.tolist() == [600, 600]
    with pytest.raises(ValueError, match="read-only"):
        seen.history[-1].prices[0, 0] = 1


def test_the_believed_market_clears_like_the_real_one():
    load = {"generate": "load", "mean": 300}
    wind = {"technology": "wind", "availability": {"generate": "wind", "mean": 0.4}}
    source = scenario(unit(linear_cost=33), unit("wind", 50, 0, **wind), demand=load, days=3)
    rivals = [unit(f"r{i}", 30, 10 + 3 * i) for i in range(20)] + [unit("wind", 80, 0, **wind)]
    source["companies"].append({"name": "south", "units": rivals})
    model = MarketModel(source)
    while model.running:
        model.step()
    company = model.companies["north"]
    for past in range(3):
        believed = clear(rest_of_market(company.observation, past) + company.offer.orders)
        assert (believed.zone_prices == model.tso.clearing.zone_prices).all()


def test_forecast_errors_have_their_size_and_are_each_companys_own():
    wind = unit("wind", technology="wind", availability=0.5)
    source = scenario(wind, unit(), days=60, forecast_errors={"demand": 0.05, "weather": 0.2})
    source["companies"].append({"name": "south", "units": [wind]})
    model, errors = MarketModel(source), []
    while model.running:
        model.step()
        north, south = (company.observation for company in model.companies.values())
        errors.append(
            [
                north.demand_forecast[0] / 50,
                north.fleet.available[0] / 50,
                south.demand_forecast[0] / 50,
            ]
        )
        assert (north.fleet.available[1] == 100).all()
    load, weather, other = np.hstack(errors)
    assert (load.std(), weather.std()) == pytest.approx((0.05, 0.2), rel=0.15)
    assert load.mean() == pytest.approx(1, abs=0.01)
    assert abs(np.corrcoef(load, other)[0, 1]) < 0.2
