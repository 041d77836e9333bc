import shutil
import subprocess
import sys
from dataclasses import fields, replace

import numpy as np
import pandas as pd
import pytest

from benchmarks.backtest import germany
from benchmarks.backtest.fit import fit
from benchmarks.backtest.germany import FITTED, Parameters
from benchmarks.backtest.inputs import TIMEZONE, chained, read_inputs
from benchmarks.backtest.scoring import OBSERVED, read_observed
from benchmarks.backtest.surrogate import Surrogate
from markets.errors import InputError
from simulator.compare import compare_prices

DAYS = 9


@pytest.fixture(scope="module")
def inputs(shared_data):
    return read_inputs(shared_data / "assume")


@pytest.fixture(scope="module")
def prices(shared_data, tmp_path_factory):
    """From the script, run in another folder, on a copy of the data without observed prices."""
    folder = tmp_path_factory.mktemp("backtest")
    unseen = shutil.ignore_patterns(OBSERVED, "*-prices.csv", "three-zones")
    shutil.copytree(shared_data / "assume", folder / "data", ignore=unseen)
    options = ["--out", "result", "--data", "data", "--days", str(DAYS)]
    subprocess.run([sys.executable, FITTED.with_name("run.py"), *options], cwd=folder, check=True)
    return pd.read_csv(folder / "result" / "prices.csv", index_col="time", parse_dates=True)["DE"]


def test_the_first_days_follow_observed_prices_that_the_run_never_saw(prices, shared_data):
    observed = read_observed(shared_data / "assume")
    assert prices.index[0] == pd.Timestamp("2018-12-31 23:00Z")
    assert len(prices) == 24 * DAYS
    early, aligned, late = (
        compare_prices(prices.shift(hours, freq="h"), observed).scores for hours in (-1, 0, 1)
    )
    assert aligned["correlation"] > max(0.88, early["correlation"], late["correlation"])
    assert aligned["simulated_negative_hours"] > 0


def test_the_surrogate_follows_the_simulator(prices, inputs):
    imitated = Surrogate(inputs, DAYS).prices(Parameters.read())
    assert np.abs(imitated - prices.to_numpy()).mean() < 3


def test_the_fit_recovers_prices_made_with_other_parameters(inputs):
    surrogate, fitted = Surrogate(inputs, 21), Parameters.read()
    made = surrogate.prices(replace(fitted, winter_availability=0.82, winter_heat_led=9000))
    found = fit(inputs, pd.Series(made, inputs.hourly.index[: len(made)]))
    assert np.abs(surrogate.prices(fitted) - made).mean() > 2
    assert np.abs(surrogate.prices(found) - made).mean() < 0.7


def test_the_scenario_keeps_the_capacity_and_owes_the_heat_led_output(inputs):
    parameters = Parameters.read()
    plants = [p for c in germany.scenario(inputs, parameters).companies for p in c.plants]
    given = sum(plant.p_max for plant in inputs.plants.values())
    assert sum(plant.p_max for plant in plants) == pytest.approx(given)
    heat_led = [plant for plant in plants if hasattr(plant.min_output, "monthly")]
    owed = sum(np.array(plant.min_output.monthly) * plant.p_max for plant in heat_led)
    assert owed[[0, 6]] == pytest.approx(
        [parameters.winter_heat_led, parameters.summer_heat_led], abs=300
    )


def test_chaining_removes_only_the_steps_between_quarters():
    times = pd.date_range("2019-06-30 22:00", periods=4, freq="h", tz=TIMEZONE)
    assert chained(pd.Series([22.0, 20.0, 10.0, 11.0], times)).tolist() == [22, 20, 20, 22]


def test_there_are_at_most_a_dozen_parameters_and_none_is_at_a_bound():
    fitted = Parameters.read()
    assert len(fields(fitted)) <= 12
    for field in fields(fitted):
        least, most = field.metadata["bounds"]
        assert least < getattr(fitted, field.name) < most


def test_a_misspelt_parameter_is_refused(tmp_path):
    path = tmp_path / "mine.json"
    path.write_text(FITTED.read_text().replace("gas_factor", "gas_facter"))
    with pytest.raises(InputError, match=r"mine\.json: gas_facter"):
        Parameters.read(path)
