import json
import os
import re
import subprocess
import sys

import matplotlib.pyplot as plt
import pandas as pd
import pytest

from agents import MarginalCost
from markets import InputError
from simulator import load_results, simulate
from simulator.recording.schemas import TABLES
from tests.builders import scenario, unit

ODD = "<b>x</b> $a_$ & _y"


class FailsOn(MarginalCost):
    def bid(self, observation):
        if observation.day.date.day == 9:
            raise KeyboardInterrupt
        return super().bid(observation)


class Peeks(MarginalCost):
    """Bids the number of days that are already on disk."""

    def bid(self, observation):
        try:
            days = len(load_results(os.environ["RESULT"]).welfare)
        except InputError:
            days = 0
        return observation.offers(days, observation.fleet.available)


@pytest.fixture(scope="module")
def odd_names():
    source = scenario(
        unit(ODD, zone=ODD, technology=ODD),
        unit("second", zone="=1+1", linear_cost=40),
        name=ODD,
        zones={ODD: {"demand": {"generate": "load", "mean": 70}}, "=1+1": {"demand": 30}},
        links=[{"from": ODD, "to": "=1+1", "capacity": 35}],
    )
    source["companies"][0]["name"] = ODD
    return simulate(source)


def test_run_writes_the_promised_files(gridbid, tmp_path):
    arguments = ("four-countries", "--days", 2, "--set", "companies.*.strategy=marginal-cost")
    outcome = gridbid("run", *arguments)
    folder = tmp_path / "results/four-countries"
    assert outcome.code == 0 and "report.html" in outcome.out and "day 2 of 2" in outcome.err
    assert (
        (folder / "prices.csv")
        .read_text()
        .startswith("time,NL,BE,FR,DE\n2025-01-06T00:00:00+01:00,")
    )
    assert json.loads((folder / "summary.json").read_text())["complete"]
    assert "mesa:" in (folder / "scenario.yaml").read_text()
    results = load_results(folder)
    for name, columns in TABLES.items():
        assert list(pd.read_parquet(folder / f"{name}.parquet")) == columns.split()
    again = gridbid("run", folder, "--no-report", "--json").json
    assert again["out"].endswith("four-countries-2")
    pd.testing.assert_frame_equal(load_results(again["out"]).bids, results.bids)


def test_nothing_is_overwritten_unasked(tmp_path):
    out = tmp_path / "out"
    simulate(scenario(), out=out)
    (out / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match="already holds a result"):
        simulate(scenario(days=1), out=out)
    with pytest.raises(InputError, match="days"):
        simulate(scenario(days=0), out=out, overwrite=True)
    assert len(load_results(out).prices) == 48
    assert len(simulate(out, days=1, out=out, overwrite=True).prices) == 24
    assert (out / "notes.txt").read_text() == "mine"
    with pytest.raises(InputError, match="not a gridbid result"):
        simulate(scenario(), out=tmp_path, overwrite=True)


def test_days_are_written_as_the_run_goes(tmp_path, monkeypatch):
    monkeypatch.setenv("RESULT", str(tmp_path / "out"))
    results = simulate(scenario(strategy=Peeks(), days=40), out=tmp_path / "out")
    assert 0 < results.prices.A.iloc[-1] < 40
    assert len(results.welfare) == 40


def test_a_stopped_run_keeps_its_days(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        simulate(scenario(strategy=FailsOn(), days=9), out=tmp_path / "out")
    results = load_results(tmp_path / "out")
    assert not results.summary["complete"] and len(results.prices) == 72
    assert "has 3 of its 9 days" in results.report().read_text()


def test_a_temporary_result_goes_with_its_object_unless_saved(tmp_path):
    results = simulate(scenario())
    folder, kept = results.folder, results.save(tmp_path / "kept")
    del results
    assert not folder.exists() and len(kept.dispatch) == 48


def test_part_of_a_table(odd_names):
    rows = odd_names.table("dispatch", ["unit"], start="2025-01-06 05:00", end="2025-01-06 07:00")
    assert rows.unit.tolist() == [ODD, "second"] * 2
    assert len(odd_names.table("profits", start="2025-01-07")) == 1
    with pytest.raises(InputError, match="did you mean 'dispatch'"):
        odd_names.table("dispach")


@pytest.mark.parametrize(
    ("file", "content", "message"),
    [
        ("summary.json", "{", "damaged"),
        ("summary.json", '{"kind": "gridbid result", "format": 99}', "upgrade"),
        ("prices.parquet", "PAR1", "table prices is damaged"),
    ],
)
def test_a_damaged_result_says_so(odd_names, tmp_path, gridbid, file, content, message):
    (odd_names.save(tmp_path / "r").folder / file).write_text(content)
    outcome = gridbid("report", "r")
    assert outcome.code == 2 and message in outcome.err


@pytest.mark.parametrize(
    "plot", ["prices", "price_duration", "curves", "dispatch", "flows", "profits", "market_shares"]
)
def test_plots_draw_names_as_text(odd_names, plot):
    ax = getattr(odd_names, f"plot_{plot}")()
    ax.figure.canvas.draw()
    texts = [text.get_text() for text in ax.figure.findobj(plt.Text)]
    assert ax.has_data() and any(ODD.replace("$", r"\$") in text for text in texts)
    plt.close(ax.figure)


def test_the_report_stands_alone_and_escapes_names(odd_names):
    page = odd_names.report().read_text(encoding="utf-8")
    assert "<b>x</b>" not in page and "&lt;b&gt;x&lt;/b&gt;" in page
    assert page.count("data:image/png") >= 7
    assert all(link.startswith("data:") for link in re.findall(r'(?:src|href)="([^"]*)"', page))
    assert ",'=1+1\n" in (odd_names.folder / "prices.csv").read_text()


def test_separate_processes_with_other_hash_seeds_agree(tmp_path):
    for seed in "12":
        command = [sys.executable, "-m", "simulator", "run", "four-countries", "--days", "3"]
        environment = os.environ | {"PYTHONHASHSEED": seed}
        subprocess.run(
            [*command, "--no-report", "--out", tmp_path / seed], env=environment, check=True
        )
    for name in TABLES:
        first, second = (tmp_path / seed / f"{name}.parquet" for seed in "12")
        assert first.read_bytes() == second.read_bytes(), name


@pytest.mark.parametrize("name", ["agents", "scenarios"])
def test_a_script_that_hides_a_package_is_told_so(tmp_path, name):
    (tmp_path / f"{name}.py").write_text("from simulator import simulate\n")
    run = subprocess.run([sys.executable, tmp_path / f"{name}.py"], capture_output=True, text=True)
    assert f"hides gridbid's package '{name}'" in run.stderr


def test_help_and_a_plain_run_load_no_heavy_library():
    script = (
        "import sys; from simulator.cli import _application; _application()\n"
        "assert not {'numpy', 'pandas', 'pydantic'} & set(sys.modules)\n"
        f"from simulator import simulate; simulate({scenario()!r})\n"
        "assert not {'numba', 'pyomo', 'highspy', 'matplotlib'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
