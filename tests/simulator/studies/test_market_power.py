"""Market power, against Cournot's closed forms and markets worked out by hand."""

import csv
from dataclasses import dataclass

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy.optimize import linprog

from markets import FlowBased, Network
from markets.errors import InputError
from simulator import load_results
from simulator.studies import market_power
from simulator.studies.evidence import residual_supply
from tests.builders import scenario, unit


@dataclass(frozen=True)
class Quantity:
    megawatts: float

    def bid(self, observation):
        return observation.offers(0.0, np.minimum(observation.fleet.available, self.megawatts))


def cournot(quantities, costs=(20, 20, 20), **options):
    """The bundled demand, price = 100 − 0.1·quantity, for a day of given quantities."""
    changes = {f"companies.{i}.strategy": Quantity(mw) for i, mw in enumerate(quantities)}
    changes |= {f"companies.{i}.units.plant.linear_cost": cost for i, cost in enumerate(costs)}
    return market_power("cournot", days=1, changes=changes, **options)


def company(name, *units, **more):
    return {"name": name, "units": list(units), **more}


def test_cournots_equilibrium_has_its_closed_forms():
    study = cournot([200, 200, 200], day=1)
    by_the_hour = {"withheld": 200, "transfer": 12_000, "consumer_loss": 14_000}
    by_the_hour |= {"welfare_lost": 2000}
    expected = {key: 24 * value for key, value in by_the_hour.items()}
    # The steps of 2 MW lie under the line, which takes 0.1 off each of the 200 MW.
    assert {key: study.totals[key] for key in expected} == pytest.approx(expected, rel=0.011)
    expected |= {"price": 40, "competitive_price": 20, "markup": 20, "relative_markup": 1}
    expected |= {"lerner": 0.5, "hhi": 10_000 / 3, "rsi": 10 / 3, "lowest_rsi": 10 / 3}
    zone = study.zones.loc["market"].to_dict()
    assert zone == pytest.approx(expected | {"pivotal_hours": 0}, rel=0.011)
    assert study.companies.loc["firm 2", "market"].to_dict() == pytest.approx(
        {
            **{"output": 4800, "share": 1 / 3, "markup": 20, "lerner": 0.5},
            **{"competitive_lerner": 0, "withheld": 1600, "output_gap": 19_200},
            **{"rsi": 10 / 3, "lowest_rsi": 10 / 3, "pivotal_hours": 0},
            **{"transfer": 96_000, "profit": 96_000, "excess_profit": 96_000},
        }
    )
    game = study.responses
    assert (game.outcome, game.rounds) == ("equilibrium", 0)
    assert game.gains.gain.tolist() == pytest.approx([0] * 3, abs=1e-3)


def test_with_unequal_costs_each_lerner_index_is_the_share_over_the_elasticity():
    study = cournot([250, 190, 110], costs=(20, 26, 34))
    elasticity, firms = 45 / (0.1 * 550), study.companies
    assert firms.lerner.tolist() == pytest.approx((firms.share / elasticity).tolist())
    assert firms.lerner @ firms.share == pytest.approx(study.zones.hhi.item() / 1e4 / elasticity)
    assert firms.withheld.tolist() == pytest.approx([550 * 24, -190 * 24, -110 * 24])


def test_the_bundled_price_makers_come_to_cournots_figures():
    study = market_power("cournot", days=16, day=16, rounds=0)
    assert study.actual.prices.market.iloc[-1] == pytest.approx(40, abs=1)
    assert study.zones.lerner.item() == pytest.approx(0.5, abs=0.03)
    gains = study.responses.gains
    assert (gains.bound < 0.01 * gains.profit).all()


def test_best_responses_lead_from_a_cartel_to_cournots_equilibrium():
    game = cournot([134, 134, 132], day="2025-01-06").responses
    # Against 268 MW the best is 266 MW at a margin of 26.6, in place of 132 MW at one of 40.
    assert game.gains.gain["firm 3"] == pytest.approx(24 * (266 * 26.6 - 132 * 40))
    assert game.outcome == "equilibrium" and game.rounds > 1
    assert game.prices.market.tolist() == pytest.approx([40] * 24, abs=0.21)
    assert game.gains.final_profit.tolist() == pytest.approx([96_000] * 3, rel=0.03)
    assert (game.gains.final_bound < 25).all()


def test_responses_that_run_out_of_rounds_are_undecided():
    game = cournot([10, 10, 10], day=1, rounds=1).responses
    assert (game.outcome, game.rounds, len(game.turns)) == ("undecided", 1, 3)
    assert game.gains.final_gain["firm 1"] > 1000


def test_responses_that_chase_each_other_are_a_cycle(tmp_path):
    """Alone, the cheap company sells 4 MW at 90. That lets the dear one add 1 MW at 60, whereupon
    7 MW at 40 pay best, which drives the dear one out again."""
    orders = tmp_path / "demand.csv"
    orders.write_text("period,zone,side,price,quantity\n1,A,buy,90,4\n1,A,buy,60,1\n1,A,buy,40,3\n")
    rivals = [
        company(name, unit(p_max=10, linear_cost=cost), strategy=Quantity(1))
        for name, cost in (("cheap", 0), ("dear", 50))
    ]
    source = scenario(demand=0, companies=rivals, orders=str(orders), days=1)
    game = market_power(source, day=1).responses
    assert (game.outcome, game.rounds, game.cycle_rounds) == ("cycle", 3, 2)
    assert game.turns.gain.tolist()[2:] == pytest.approx([360 - 280, 10, 280 - 240, 10])


def test_offers_just_below_the_price_are_undercut_down_to_cost():
    """Bertrand's game: either company can serve the whole demand."""
    markup = {"name": "marginal-cost", "markup": 1}
    rivals = [company(name, unit(), strategy=markup) for name in "ab"]
    source = scenario(companies=rivals, market={"tick": 5}, days=1)
    game = market_power(source, day=1, offers="price").responses
    assert game.gains.gain.tolist() == pytest.approx([24 * 25 * 20] * 2)
    assert game.outcome == "equilibrium" and game.prices.A.max() <= 25


def test_a_forward_sale_tempers_the_best_response():
    forward = {"name": "price-maker", "contracted": {"market": 200}}
    changes = {"companies.*.strategy": Quantity(200), "companies.0.strategy": forward}
    game = market_power("cournot", days=1, changes=changes, day=1, players=["firm 1"]).responses
    # Allaz and Vila: q = (a − c − b·others + b·forward) / 2b = 300.
    assert game.prices.market.tolist() == pytest.approx([30] * 24)


def importing_zone(**network):
    """B needs 100 MW. It can import 30, and a fringe has 40 at 90."""
    return scenario(
        days=1,
        zones={"A": {"demand": 20}, "B": {"demand": 100}},
        market={"price_cap": 200},
        companies=[
            company("abroad", unit(p_max=500, linear_cost=10)),
            company("local", unit(p_max=90, zone="B"), strategy=Quantity(50)),
            company("small", unit(p_max=40, linear_cost=90, zone="B")),
        ],
        **network,
    )


LINK = {"links": [{"from": "A", "to": "B", "capacity": 30}]}
ELEMENT = {"critical_elements": [{"name": "line", "ptdf": {"A": 0.5, "B": 0}, "margin": 15}]}


@pytest.mark.parametrize("network", [LINK, ELEMENT], ids=["link", "flow-based"])
def test_a_pivotal_company_behind_a_bottleneck(network):
    study = market_power(importing_zone(**network), fringe=["sm*"], day=1, players=["local"])
    zone = study.zones.loc["B"]
    assert (zone.price, zone.competitive_price, zone.pivotal_hours) == (90, 20, 24)
    assert zone.rsi == pytest.approx(0.7)
    assert zone.hhi == pytest.approx(1e4 * (50 / 70) ** 2)
    assert zone.withheld == pytest.approx(20 * 24)
    assert study.zones.markup["A"] == 0
    assert np.isnan(study.companies.rsi["small", "B"])
    assert study.totals["welfare_lost"] == pytest.approx(24 * 20 * (90 - 20))
    assert study.totals["excess_congestion_rent"] == pytest.approx(24 * 30 * 70)
    # 30 MW at the cap beat 50 MW, and 70 MW, at the fringe's price.
    assert study.responses.gains.gain["local"] == pytest.approx(24 * (30 * 180 - 50 * 70), abs=5)


@pytest.mark.parametrize("seed", range(6))
def test_residual_supply_is_that_of_a_plain_linear_programme(seed):
    rng, zones = np.random.default_rng(seed), ("A", "B", "C")
    demand, capacity = rng.integers(10, 60, (3, 1)) * 1.0, rng.integers(1, 50, (1, 3, 1)) * 1.0
    rest = demand + rng.integers(0, 40, (3, 1))
    if seed % 2:
        ptdf, margin = rng.uniform(-0.5, 0.5, (4, 3)), rng.uniform(1, 10, 4)
        network = FlowBased(tuple("klmn"), zones, ptdf[:, :, None], margin[:, None])
        exports, limits = np.eye(3), {"A_eq": np.ones((1, 3)), "b_eq": [0], "bounds": (None, None)}
    else:
        links = {(a, b): float(rng.integers(0, 25)) for a in zones for b in zones if a != b}
        network, ptdf, margin = Network.of(links), np.empty((0, 6)), []
        exports = np.array([[(z == a) - (z == b) for a, b in links] for z in zones])
        limits = {"bounds": [(0, mw) for mw in links.values()]}
    found = residual_supply(zones, network, rest + capacity[0], demand, capacity)
    for zone in range(3):
        others = np.arange(3) != zone
        rows = np.vstack((exports[others], -exports[others], ptdf))
        room = np.r_[(rest - demand)[others, 0], demand[others, 0], margin]
        most = rest[zone, 0] - linprog(exports[zone], rows, room, **limits).fun
        assert found[0, zone, 0] == pytest.approx(most / demand[zone, 0], abs=1e-5)


def test_the_accounts_close_with_every_mechanism_at_once(tmp_path):
    blocks = tmp_path / "blocks.csv"
    rows = [f"{b},{t},A,{side},{p},7" for b, side, p in ("xs1", "yb9") for t in (1, 2)]
    text = "\n".join(rows).replace(",s,", ",sell,").replace(",b,9", ",buy,900")
    blocks.write_text(f"block,period,zone,side,price,quantity\n{text}\n")
    coal = unit("coal", p_min=30, linear_cost=15, hot_start_cost=300, min_up=3, subsidy=2)
    steps = [
        unit(f"gas {n}", p_max=25, linear_cost=30 + 9 * n, zone="AB"[n % 2]) for n in range(12)
    ]
    store = {"name": "lake", "zone": "B", "max_charge": 9, "max_discharge": 9, "capacity": 40}
    source = scenario(
        start="2025-03-29",
        timezone="Europe/Brussels",
        market={"period_minutes": 30},
        forecast_errors={"demand": 0.03},
        zones={zone: {"demand": {"generate": "load", "mean": 120}} for zone in "AB"},
        neighbours=[{"zone": "B", "price": 50, "response": 1, "max_export": 9, "max_import": 9}],
        blocks=str(blocks),
        micro_grids=[{"name": "village", "zone": "B", "devices": {"consumption": 5}}],
        companies=[
            company("big", coal, unit("oil", linear_cost=40), strategy="price-maker"),
            company("rest", *steps, storage=[store]),
        ],
        **LINK,
    )
    study = market_power(source, day=2, players=["big"], rounds=1)
    totals, zones = study.totals, study.zones
    assert study.strategic == ("big",) and totals["transfer"] > 0
    lost = zones.welfare_lost.sum() - totals["excess_congestion_rent"]
    assert lost == pytest.approx(totals["welfare_lost"], abs=1e-3)
    surplus = (
        study.competitive.summary["consumer_surplus"] - study.actual.summary["consumer_surplus"]
    )
    assert totals["consumer_loss"] == pytest.approx(surplus, abs=1e-3)
    for name, figures in study.actual.summary["companies"].items():
        assert study.companies.profit[name].sum() == pytest.approx(figures["profit"])
    assert study.actual.balance.demand.equals(study.competitive.balance.demand)
    assert any("stores" in warning for warning in study.warnings)
    gains = study.responses.gains.loc["big"]
    assert 0 < gains.gain <= gains.bound < gains.gain + 0.01 * gains.final_profit
    assert gains.final_profit == pytest.approx(gains.profit + gains.gain)


def test_a_competitive_market_is_its_own_twin():
    late = {"events": [{"kind": "entry", "company": "south", "start": "2025-01-07"}]}
    companies = [company("north", unit()), company("south", unit(p_max=30, linear_cost=5))]
    study = market_power(scenario(companies=companies, **late))
    assert set(study.totals.values()) == {0} and "already bids competitively" in study.warnings[0]
    assert study.companies.lerner.tolist() == [0, 0]
    assert study.companies.output.tolist() == [50 * 24 + 20 * 24, 30 * 24]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"day": 2}, "a number from 1 to 1, or a date from 2025-01-06 to 2025-01-06"),
        ({"day": "Monday"}, "the day is 'Monday'"),
        ({"day": 1, "players": ["locale"]}, "did you mean 'local'"),
        ({"players": ["local"]}, "choose it with --day"),
        ({"day": 1, "offers": "bids"}, "choose from quantity, price"),
        ({"day": 1, "gap": 5}, "gap must be"),
        ({"benchmark": "stochastic"}, "unknown benchmark"),
        ({"fringe": ["tiny*"]}, "fringe: unknown company"),
        (
            {"day": 1, "changes": {"companies.small.units": [unit(), unit("b", zone="B")]}},
            "'small'",
        ),
    ],
)
def test_a_bad_request_is_refused_before_any_run(options, message, tmp_path):
    with pytest.raises(InputError, match=message):
        market_power(importing_zone(**ELEMENT), out=tmp_path / "study", **options)
    assert not (tmp_path / "study").exists()


def test_the_command_prints_writes_and_keeps_names_as_text(gridbid, tmp_path):
    (tmp_path / "market.yaml").write_text(
        """
        start: 2025-01-06
        days: 1
        zones: {$a_$: {demand: 50}}
        companies:
          - name: =1+1
            units: [{name: plant, zone: $a_$, p_max: 100, linear_cost: 20}]
            strategy: {name: marginal-cost, markup: 0.5}
        """
    )
    found = gridbid("market-power", "market.yaml", "--day", 1, "--out", "study", "--json").json
    assert found["transfer"] == 12_000 and found["zones"][0]["lerner"] == pytest.approx(1 / 3)
    assert found["best_responses"]["gains"][0]["gain"] == pytest.approx(24 * 50 * 3970)
    assert load_results("study/competitive").prices["$a_$"].max() == 20
    for name in ("companies", "gains", "turns"):
        with (tmp_path / "study" / f"{name}.csv").open() as file:
            assert next(csv.DictReader(file))["company"] == "'=1+1"
    assert (tmp_path / "study" / "markups.png").stat().st_size > 5000

    again = gridbid("market-power", "market.yaml", "--out", "study")
    assert again.code == 2 and "already exists" in again.err
    printed = gridbid("market-power", "market.yaml", "--day", 1).out
    assert "33.3%" in printed and "after 1 round no player finds a gain" in printed
    plt.close("all")
