"""Simulated prices against observed ones."""

import math

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

from markets.errors import InputError
from simulator import simulate
from simulator.compare import compare_prices


def prices(values, start="2025-01-06", step="h", zone="UTC"):
    times = pd.date_range(start, periods=len(values), freq=step, tz=zone)
    return pd.Series(values, times, dtype=float, name="Price")


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    """Two days in which A's price is 10 until noon and then 30, and B's is 50."""
    units = [
        {"name": name, "zone": zone, "p_max": 100, "linear_cost": cost}
        for name, zone, cost in (("cheap", "A", 10), ("dear", "A", 30), ("other", "B", 50))
    ]
    scenario = {
        "start": "2025-01-06",
        "days": 2,
        "timezone": "Europe/Brussels",
        "zones": {"A": {"demand": [50] * 12 + [150] * 12}, "B": {"demand": 50}},
        "companies": [{"name": "all", "units": units}],
    }
    return simulate(scenario, out=tmp_path_factory.mktemp("compare") / "result").folder


@pytest.fixture
def observed(tmp_path):
    """In UTC, from an hour before the result: 2 above A's prices on day one, and 4 on day two."""
    day = np.repeat([10, 30], 12)
    frame = prices([99, *(day + 2), *(day + 4)], "2025-01-05 22:00").to_frame("Price [EUR/MWh]")
    frame.assign(**{"Load [MW]": 5000}).to_csv(tmp_path / "observed.csv")
    return tmp_path / "observed.csv"


def test_scores_by_hand():
    scores = compare_prices(prices([1, -2, 3, 6]), prices([-1, -2, 5, 2])).scores
    assert (scores["mae"], scores["bias"]) == (2, 1)
    assert scores["rmse"] == pytest.approx(math.sqrt(6))
    assert scores["correlation"] == pytest.approx(22 / math.sqrt(34 * 30))
    assert scores["observed_std"] == pytest.approx(math.sqrt(7.5))
    assert (scores["simulated_daily_spread"], scores["observed_daily_spread"]) == (8, 7)
    assert (scores["simulated_negative_hours"], scores["observed_negative_hours"]) == (1, 2)


def test_the_finer_side_is_averaged_and_quarters_count_as_quarters():
    quarters = prices([0, 0, -4, 8, 2, 2, 2, 2], step="15min")
    for pair in ((quarters, prices([1, 2])), (prices([1, 2]), quarters)):
        found = compare_prices(*pair)
        assert (found.period_minutes, found.scores["mae"], len(found.prices)) == (60, 0, 2)
        assert "averaged" in found.notes[0]
    assert compare_prices(quarters, quarters).scores["observed_negative_hours"] == 0.25


def test_gaps_are_left_out_and_reported(caplog):
    ours, theirs = prices([1, 2, 3, 4]), prices([1, np.nan, 3, np.nan])
    found = compare_prices(ours, theirs)
    assert (len(found.prices), found.left_out) == (2, 1)
    assert "fill='linear'" in caplog.text
    assert compare_prices(ours, theirs, fill="linear").prices.observed.tolist() == [1, 2, 3]


def test_a_wrong_clock_is_pointed_out_and_only_mended_on_request():
    values = np.random.default_rng(1).normal(40, 10, 240)
    ours = prices(values, "2025-03-25")
    theirs = prices(values, "2025-03-25", zone="Etc/GMT-1").tz_convert("Europe/Berlin")
    wrong = compare_prices(ours, theirs)
    assert wrong.scores["mae"] > 5
    assert "result_timezone='Etc/GMT-1'" in wrong.notes[0]
    right = compare_prices(ours, theirs, result_timezone="Etc/GMT-1")
    assert (right.scores["mae"], len(right.prices)) == (0, 240)
    assert right.notes == ("the result's times, labelled UTC, are read as times in Etc/GMT-1",)


def test_series_that_cannot_be_compared():
    with pytest.raises(
        InputError, match=r"2025-01-06 00:00.*2024-01-06 00:00.*no period in common"
    ):
        compare_prices(prices([1, 2]), prices([1, 2], "2024-01-06"))
    with pytest.raises(InputError, match="steps of 1440 minutes"):
        compare_prices(prices([1, 2]), prices([1, 2], step="D"))


def test_the_command(gridbid, result, observed):
    found = gridbid("compare", result, observed, "--zone", "A", "--json").json
    assert (found["periods"], found["mae"], found["bias"]) == (48, 3, -3)
    assert (found["column"], found["start"]) == ("Price [EUR/MWh]", "2025-01-06T00:00:00+01:00")
    for option, date, mae in (("--end", "2025-01-06", 2), ("--start", "2025-01-07", 4)):
        day = gridbid("compare", result, observed, "--zone", "A", option, date, "--json").json
        assert (day["periods"], day["mae"], day["correlation"]) == (24, mae, pytest.approx(1))
    flat = gridbid("compare", result, observed, "--zone", "B", "--json").json
    assert flat["correlation"] is None
    own = gridbid("compare", result, result / "prices.csv", "--zone", "B", "--json").json
    assert own["mae"] == 0
    table = gridbid("compare", result / "prices.csv", observed, "--zone", "A")
    assert ["MAE", "3.00"] in [line.split() for line in table.out.splitlines()]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ((), "--zone A"),
        (("--zone", "C"), "unknown zone 'C'"),
        (("--zone", "A", "--column", "Load"), "no price"),
        (("--zone", "A", "--start", "06/01/2025"), "such as 2019-03-01"),
        (("--zone", "A", "--start", "2026-01-01"), "no period lies between"),
        (("--zone", "A", "--result-timezone", "Berlin"), "unknown time zone"),
        (("--zone", "A", "--plot", "observed.csv"), "already exists"),
    ],
)
def test_bad_input(gridbid, result, observed, options, message):
    refused = gridbid("compare", result, observed, *options)
    assert (refused.code, refused.out) == (2, "")
    assert message in refused.err


def test_plots(gridbid, result, observed, tmp_path):
    assert gridbid("compare", result, observed, "--zone", "A", "--plot", "fit.svg").code == 0
    assert "Price duration" in (tmp_path / "fit.svg").read_text(encoding="utf-8")
    found = compare_prices(prices([1, 2, 3]), prices([4, np.nan, 6]))
    assert found.plot_scatter().collections[0].get_offsets().tolist() == [[4, 1], [6, 3]]
    assert found.plot_duration().lines[1].get_ydata()[:2].tolist() == [6, 4]
    assert np.isnan(found.plot_series().lines[0].get_ydata()[1])
    plt.close("all")


def test_assume_times_are_an_hour_ahead_of_utc_all_year(shared_data):
    folder = shared_data / "assume"
    files = ("year_simple-highest-prices", "observed-first-half")
    paths = [folder / f"germany-2019-{name}.csv" for name in files]
    assert "Etc/GMT-1" in compare_prices(*paths, result_timezone="UTC").notes[-1]
    found = compare_prices(*paths, result_timezone="Etc/GMT-1")
    ours = pd.read_csv(paths[0]).price.to_numpy()[:4319]
    theirs = pd.read_csv(paths[1], skiprows=[1]).iloc[24:, -1].to_numpy()
    assert found.scores["mae"] == pytest.approx(np.abs(ours - theirs).mean())
