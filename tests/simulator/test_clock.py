"""Quarter-hours and clock changes, through every agent."""

import pandas as pd
import pytest

from agents.strategies import BUILT_IN
from simulator import simulate
from tests.builders import assert_energy_and_money_balance, assert_limits_hold, scenario, unit
from tests.simulator.test_storage import DEMAND, LADDER, assert_levels_follow, store


def market(start, minutes, strategy):
    slow = unit(
        p_max=300, p_min=100, linear_cost=48, min_up=5, min_down=3, ramp_up=80, ramp_down=80
    )
    source = scenario(
        *LADDER,
        demand=DEMAND,
        start=start,
        days=3,
        timezone="Europe/Berlin",
        market={"period_minutes": minutes},
        forecast_errors={"demand": 0.02, "weather": 0.1},
    )
    wind = unit(
        "wind", technology="wind", linear_cost=0, availability={"generate": "wind", "mean": 0.3}
    )
    source["companies"].append(
        {"name": "south", "units": [slow, wind], "storage": [store()], "strategy": strategy}
    )
    return source


@pytest.mark.parametrize("strategy", BUILT_IN)
@pytest.mark.parametrize(("start", "periods"), [("2025-03-29", 92), ("2025-10-25", 100)])
def test_a_clock_change_conserves_energy_and_money(start, periods, strategy):
    source = market(start, 15, strategy)
    results = simulate(source)
    times = results.prices.index
    assert times.to_series().groupby(times.date).size().tolist() == [96, periods, 96]
    assert set(times[1:] - times[:-1]) == {pd.Timedelta(minutes=15)}
    assert results.dispatch.query("company == 'south' and unit == 'plant'").output.max() > 100
    assert_energy_and_money_balance(results)
    assert_levels_follow(results, [store()])
    assert_limits_hold(source)


@pytest.mark.parametrize("minutes", [30, 15])
@pytest.mark.parametrize("strategy", ["marginal-cost", "price-taker"])
def test_short_periods_give_the_hourly_prices_and_money(minutes, strategy):
    source = scenario(*LADDER, demand=DEMAND, strategy=strategy, timezone="Europe/Berlin")
    source["start"] = "2025-10-25"
    hourly, short = simulate(source), simulate(source, changes={"market.period_minutes": minutes})
    assert short.prices.A.tolist() == hourly.prices.A.repeat(60 // minutes).tolist()
    assert short.profits.profit.tolist() == pytest.approx(hourly.profits.profit.tolist())


def test_standing_orders_keep_their_time_of_day(tmp_path):
    rows = "".join(f"{period},A,sell,{period},99\n" for period in range(1, 25))
    (tmp_path / "o.csv").write_text("period,zone,side,price,quantity\n" + rows)
    source = scenario(companies=[], orders=tmp_path / "o.csv", timezone="Europe/Berlin", days=1)
    assert simulate(source | {"start": "2025-03-30"}).prices.A.tolist()[:4] == [1, 2, 4, 5]
    assert simulate(source | {"start": "2025-10-26"}).prices.A.tolist()[:5] == [1, 2, 3, 3, 4]
