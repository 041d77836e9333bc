"""Block orders and flow-based coupling in a simulation."""

import pandas as pd
import pytest

from agents import Bid
from agents.beliefs import rest_of_market
from markets import Block, InputError, Orders
from scenarios import load_scenario
from simulator import MarketModel, simulate
from tests.builders import assert_energy_and_money_balance, assert_limits_hold, scenario, unit
from tests.simulator.test_storage import DEMAND, LADDER

BLOCKS = "block,period,zone,side,price,quantity\n"


def test_standing_blocks_and_a_paradoxical_rejection(tmp_path):
    steps = "1,A,buy,100,10\n1,A,buy,20,5\n1,A,sell,10,8\n1,A,sell,50,10\n2,A,buy,60,9\n"
    (tmp_path / "o.csv").write_text("period,zone,side,price,quantity\n" + steps)
    (tmp_path / "b.csv").write_text(BLOCKS + "x,1,A,sell,30,5\ny,2,A,sell,30,5\n")
    files = {"orders": tmp_path / "o.csv", "blocks": tmp_path / "b.csv"}
    results = simulate(scenario(demand=0, companies=[], days=1, **files))
    assert results.prices.A.tolist()[:2] == [50, 60]
    blocks = results.blocks.set_index("block")
    assert blocks.accepted.tolist() == [0, 1] and blocks.paradoxically_rejected.tolist() == [
        True,
        False,
    ]
    assert results.summary["welfare"] == results.summary["auction_welfare"] == 820 + 150
    assert results.solver.status.tolist() == ["optimal"]
    assert_energy_and_money_balance(results)


def peaker_market(**options):
    source = scenario(*LADDER, demand=DEMAND, days=3)
    peaker = unit(p_min=60, linear_cost=60, hot_start_cost=2000, min_up=4, initial_hours=-9)
    strategy = {"name": "price-taker", "blocks": True}
    source["companies"] += [
        {"name": name, "units": [peaker], "strategy": strategy} for name in "ab"
    ]
    return source | options


def test_a_price_taker_bids_its_runs_as_blocks():
    results = simulate(peaker_market())
    blocks = results.blocks
    assert len(blocks) == 6 and (blocks.accepted == 1).all() and (blocks.surplus >= 0).all()
    assert blocks.price.tolist() == pytest.approx((60 + 2000 / blocks.energy).tolist())
    first = results.profits.query("company == 'a'").iloc[0]
    assert (first.imbalance_energy, first.profit) == pytest.approx((0, blocks.surplus[0]))
    assert_energy_and_money_balance(results)
    assert_limits_hold(peaker_market())


def test_beliefs_take_others_accepted_blocks_as_fixed_volumes():
    model = MarketModel(peaker_market(days=2))
    model.run_model()
    others = rest_of_market(model.companies["a"].observation, -1)
    at_the_peak = others[(others.period == 17) & (others.price == -500)]
    assert at_the_peak.quantity.tolist() == [100]


def test_a_bad_block_names_the_company():
    class Blocks:
        def bid(self, observation):
            return Bid(Orders.empty(), blocks=[Block("b", "A", "sell", 1, [1], parent="c")])

    with pytest.raises(InputError, match="'north' on 2025-01-06: block 'b': unknown parent"):
        simulate(scenario(strategy=Blocks()))


def radial(strategy, flow_based):
    dear = [unit(f"b{i}", 100, 40.3 + 7 * i, zone="B") for i in range(12)]
    source = scenario(*LADDER[::4], *dear, zones={"A": {"demand": 150}, "B": {"demand": DEMAND}})
    source["zones"]["B"]["demand"] = [mw / 2 for mw in DEMAND]
    source["companies"].append(
        {"name": "big", "units": [unit(p_max=300, linear_cost=5)], "strategy": strategy}
    )
    margins = [200] * 12 + [500] * 12
    if not flow_based:
        return source | {
            "links": [{"from": "A", "to": "B", "capacity": margins, "reverse_capacity": 50}]
        }
    elements = [{"name": "out", "margin": margins, "ptdf": {"A": 1}}]
    return source | {
        "critical_elements": [*elements, {"name": "in", "margin": 50, "ptdf": {"A": -1}}]
    }


@pytest.mark.parametrize(
    "strategy", ["marginal-cost", "price-maker", {"name": "stochastic", "scenarios": 3}]
)
def test_a_radial_network_gives_the_same_market_in_both_models(strategy):
    links, elements = (simulate(radial(strategy, flow_based)) for flow_based in (False, True))
    pd.testing.assert_frame_equal(links.prices, elements.prices, atol=1e-5)
    assert links.profits.profit.tolist() == pytest.approx(elements.profits.profit.tolist())
    rent = elements.elements.congestion_rent.sum()
    assert rent == pytest.approx(links.summary["congestion_rent"]) and rent > 0
    assert_energy_and_money_balance(elements)


def test_elements_from_a_file_are_saved_resumed_and_reported(tmp_path):
    (tmp_path / "e.csv").write_text("element,margin,A,B\nout,200,1,0\n")
    source = radial("marginal-cost", True) | {"critical_elements": tmp_path / "e.csv"}
    simulate(source, out=tmp_path / "out")
    results = simulate(tmp_path / "out", days=3, out=tmp_path / "out", resume=True)
    assert len(results.elements) == 72 and results.elements.flow.max() == pytest.approx(200)
    assert 'alt="Flows and congestion"' in results.report().read_text()


def test_what_a_flow_based_network_cannot_do_is_said_before_the_run():
    changes = {"companies.north.strategy": "stochastic", "critical_elements.in.ptdf.C": 1}
    changes["links"] = [{"from": "A", "to": "B", "capacity": 1}]
    with pytest.raises(InputError) as error:
        load_scenario(radial("marginal-cost", True), changes)
    for cause in ("units in one zone", "unknown zone 'C'", "not both"):
        assert cause in str(error.value)
