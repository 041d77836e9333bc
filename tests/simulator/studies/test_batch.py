"""Mesa's own tools on our model."""

import inspect

import mesa
import pandas as pd
import pytest

from markets.errors import InputError
from simulator import MarketModel, simulate
from simulator.studies import BatchModel
from tests.builders import scenario, unit

WEATHER = scenario(
    *(unit(f"unit {cost}", p_max=10, linear_cost=cost) for cost in range(10, 110, 10)),
    demand={"generate": "load", "mean": 50},
    days=3,
)


def batch(parameters, **options):
    parameters = {"scenario": [WEATHER], **parameters}
    return pd.DataFrame(mesa.batch_run(BatchModel, parameters, display_progress=False, **options))


def test_batch_run_gives_each_days_figures_of_each_variant_and_seed():
    key = "companies.north.strategy.markup"
    rows = batch({key: [0.0, 0.5], "seed": [1, 2]}, data_collection_period=1)
    north = rows[rows.name == "north"]
    assert len(north) == 12 and north.energy.round(3).nunique() == 6
    for (markup, seed), days in north.groupby([key, "seed"]):
        results = simulate(WEATHER, seed=seed, changes={key: markup})
        assert days.day.tolist() == [1, 2, 3]
        assert days.profit.tolist() == results.profits.profit.tolist()
        assert days.welfare.tolist() == results.welfare.welfare.tolist()
        assert days["price A"].tolist() == pytest.approx(results.prices.A.resample("D").mean())


def test_by_default_batch_run_gives_the_last_day_also_on_several_processes():
    rows = batch({"seed": [1, 2]}, number_processes=2).sort_values("seed")
    north = rows[rows.name == "north"]
    assert north.day.tolist() == [3, 3]
    assert north.profit.tolist() == [simulate(WEATHER, seed=s).profits.profit[2] for s in (1, 2)]


def test_rng_is_the_seed():
    assert BatchModel(WEATHER, rng=7).world.scenario.seed == 7
    with pytest.raises(InputError, match="not both"):
        BatchModel(WEATHER, rng=7, seed=8)
    if "rng" in inspect.signature(mesa.batch_run).parameters:
        assert batch({}, rng=[1, 2]).welfare.equals(batch({"seed": [1, 2]}).welfare)


def test_a_data_collector_of_ones_own_reads_the_plain_model():
    model = MarketModel(WEATHER)
    collector = mesa.DataCollector(
        model_reporters={"peak": lambda model: model.tso.clearing.zone_prices.max()},
        agenttype_reporters={type(model.companies["north"]): {"sold": lambda c: c.sold.sum()}},
    )
    while model.running:
        model.step()
        collector.collect(model)
    results = simulate(WEATHER)
    sold = collector.get_agenttype_vars_dataframe(type(model.companies["north"])).sold
    assert sold.tolist() == pytest.approx(results.profits.energy)
    peaks = collector.get_model_vars_dataframe().peak
    assert peaks.tolist() == results.prices.A.resample("D").max().tolist()
