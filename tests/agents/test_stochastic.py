import datetime as dt
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from agents.beliefs import rest_of_market
from agents.strategies.marginal_cost import MarginalCost
from agents.strategies.stochastic import Stochastic
from agents.strategies.stochastic_scenarios import past_markets, residual_demand
from agents.testing import try_strategy
from markets import Orders, clear
from optim.stochastic import BiddingProblem, Generator
from optim.unit_commitment import Unit, check_schedule
from simulator import MarketModel, simulate

RIVALS = Orders.from_rows(
    [
        (1, "A", "buy", None, 100),
        (1, "A", "sell", 20, 40),
        (1, "A", "sell", 30, 30),
        (1, "A", "sell", 80, 200),
    ]
)
PLANT = Unit(name="plant", zone="A", p_max=60, linear_cost=10)


@pytest.fixture(scope="module")
def observation():
    """A company in two of four coupled zones, on its fourth day."""
    model = MarketModel("four-countries", days=4, changes=everyone("marginal-cost"))
    for _ in range(4):
        model.step()
    return next(a.observation for a in model.agents if getattr(a, "name", "") == "Rhine")


def everyone(strategy):
    return {f"companies.{name}.strategy": strategy for name in ("Scheldt", "Rhine", "Loire")}


@pytest.mark.parametrize("method", ["relaxation", "heuristic", "auto"])
def test_it_withholds_where_that_pays(method):
    # All 60 MW fetch 30, which earns 1,200; 30 MW fetch 80, which earns 2,100.
    assert try_strategy(MarginalCost(), [PLANT], RIVALS).profit == approx(1200)
    trial = try_strategy(Stochastic(method=method), [PLANT], RIVALS)
    assert trial.sold.item() == approx(30)
    assert trial.profit == approx(2100, abs=0.5)


def test_imports_limit_what_withholding_can_do():
    others = RIVALS + Orders.sell("B", 31, 500)
    trial = try_strategy(Stochastic(), [PLANT], others, links={("B", "A"): 25})
    assert trial.sold[0].item() == approx(60)


def test_a_unit_that_would_only_spoil_the_price_stays_off():
    block = Unit(name="block", zone="A", p_max=40, p_min=40, linear_cost=12, hot_start_cost=50)
    trial = try_strategy(Stochastic(), [PLANT, block], RIVALS)
    assert trial.schedule.output[:, 0] == approx([30, 0])
    assert not trial.imbalance.any()


def test_a_running_unit_sells_its_minimum_at_a_loss():
    stuck = Unit(
        name="stuck", zone="A", p_max=50, p_min=20, linear_cost=95, min_up=5, initial_hours=1
    )
    trial = try_strategy(Stochastic(), [stuck], RIVALS)
    assert trial.sold.item() == approx(20)
    assert not trial.imbalance.any()


@pytest.mark.parametrize("change", [{"linear_cost": 5000}, {"p_max": 0}])
def test_a_company_with_nothing_worth_selling(change):
    trial = try_strategy(Stochastic(), [PLANT.model_copy(update=change)], RIVALS)
    assert (len(trial.orders), trial.profit) == (0, 0)


def test_scenarios_give_the_prices_of_the_coupled_auction(observation):
    days, weights, today = np.array([3, 1]), np.array([0.6, 0.4]), observation.periods
    own = observation.fleet.parameters.zones
    market = past_markets(observation, days, np.zeros(2))
    demand = residual_demand(market, weights, 0, np.full(today, 1500), np.full((2, today), 200.0))
    floor, cap = observation.market.price_floor, observation.market.price_cap
    for sale in (0.0, 333.3, 1500.0):
        believed = demand.price_at(np.array([sale]))[:, :, 0]
        ours = [
            Orders.sell(z, floor, np.full(today, mw))
            for z, mw in zip(own, (sale, 200), strict=True)
        ]
        for day, prices in zip(days, believed, strict=True):
            orders = Orders.concat([rest_of_market(observation, day), *ours])
            assert prices == approx(clear(orders, observation.network).prices[own[0]].to_numpy())
        for period in (0, 18):
            problem = BiddingProblem([Generator(0, 1500)], demand.scenarios(period), cap)
            outcomes = problem.clear([(1, floor, sale)])
            assert [outcome.price for outcome in outcomes] == approx(believed[:, period])


def test_recent_days_of_the_same_kind_weigh_most(observation):
    history = list(observation.history)
    history[-1] = replace(history[-1], day=replace(history[-1].day, date=dt.date(2025, 1, 5)))
    seen = replace(observation, history=tuple(history))
    plan = Stochastic().bid(seen).plan
    weights = Stochastic(scenarios=2, half_life=1, other_kind=0.1)._residual_demands(seen, plan)
    assert weights[0].weights == approx([2 / 3, 1 / 3])


@pytest.mark.parametrize("strategy", [Stochastic(), Stochastic(demand_error=0.03)])
def test_only_committed_units_are_offered_and_the_plan_is_feasible(observation, strategy):
    bid = strategy.bid(observation)
    assert check_schedule(observation.fleet, bid.plan).feasible
    offered = np.zeros(bid.plan.on.shape)
    rows = np.array([observation.fleet.parameters.names.index(u) for u in bid.orders.units])
    np.add.at(offered, (rows[bid.orders.unit_index], bid.orders.period - 1), bid.orders.quantity)
    assert not bid.plan.on.all()
    assert (offered <= observation.fleet.available * bid.plan.on + 1e-6).all()
    assert offered.sum() > 0


def test_it_earns_more_than_marginal_cost_against_uncertain_rivals():
    def profit(strategy):
        changes = everyone("marginal-cost") | {"companies.Loire.strategy": strategy}
        profits = simulate("four-countries", days=4, seed=2, changes=changes).profits
        return profits.profit[profits.company == "Loire"].sum()

    assert profit("stochastic") > profit("marginal-cost")
