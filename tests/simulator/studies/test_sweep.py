"""Sweeps: in one process, on several, and on a Dask cluster."""

import csv
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from agents.strategies.marginal_cost import MarginalCost
from markets.errors import InputError
from scenarios.yaml_text import dump_yaml
from simulator import simulate
from simulator.result_folder import locked
from simulator.studies import cluster, load_sweep, sweep
from simulator.studies.fingerprints import digest, fingerprint
from tests.builders import scenario, unit
from tests.simulator.studies.servers import running, wait_for

MARKUP = "companies.north.strategy.markup"
STRATEGY = """
import os
import time
from dataclasses import dataclass
from pathlib import Path

from agents.strategies.marginal_cost import MarginalCost


@dataclass
class Fickle:
    markup: float = 0.0

    def bid(self, observation):
        if self.markup == -1:
            raise KeyError("no such luck")
        if self.markup == -2:
            os._exit(3)
        if self.markup and (flag := os.environ.get("STALL_AND_TELL")):
            Path(flag).touch()
            time.sleep(600)
        print("chatter")
        return MarginalCost(markup=self.markup).bid(observation)
"""


@pytest.fixture
def market(tmp_path):
    """A scenario with a file of orders and a strategy in a module, both beside it."""
    folder = tmp_path / "market"
    folder.mkdir()
    (folder / "fickle.py").write_text(STRATEGY)
    (folder / "orders.csv").write_text("period,zone,side,price,quantity\n1,A,buy,500,20\n")
    source = scenario(
        *(unit(f"unit {cost}", p_max=5, linear_cost=cost) for cost in range(10, 110, 5)),
        demand={"generate": "load", "mean": 50},
        strategy="fickle:Fickle",
        orders="orders.csv",
        seed=5,
    )
    (folder / "scenario.yaml").write_text(dump_yaml(source))
    return folder


def values(found, measure):
    return found.table[found.table.measure == measure].value.tolist()


def snapshot(folder):
    return {file: (file.read_bytes(), file.stat().st_mtime_ns) for file in folder.iterdir()}


def test_each_run_is_that_of_simulate_and_variants_share_their_seeds(market):
    found = sweep(market, {MARKUP: [0, 0.5], "market.price_cap": [900]}, seeds=3, workers=1)
    assert list(found.table)[:4] == [MARKUP, "market.price_cap", "seed", "measure"]
    runs = [
        simulate(market, seed=seed, changes={MARKUP: markup, "market.price_cap": 900}).summary
        for markup in (0, 0.5)
        for seed in (5, 6, 7)
    ]
    assert values(found, "mean_price") == [run["prices"]["A"]["mean"] for run in runs]
    assert values(found, "profit") == [run["companies"]["north"]["profit"] for run in runs]
    energy = values(found, "traded_energy")
    assert energy[:3] == pytest.approx(energy[3:]) and len(set(energy[:3])) == 3

    prices = np.reshape(values(found, "mean_price"), (2, 3))
    for table, sample in (
        (found.summary("mean_price", 0.9), prices[1]),
        (found.differences("mean_price", 0.9), prices[1] - prices[0]),
    ):
        interval = stats.ttest_1samp(sample, 0).confidence_interval(0.9)
        assert table.loc[1, ["low", "high", "seeds"]].tolist() == pytest.approx([*interval, 3])
    band = found.plot(confidence=0.9).collections[0].get_paths()[0].vertices[:, 1]
    assert band.max() == pytest.approx(found.summary("mean_price", 0.9).high.max())
    plt.close("all")


def test_one_process_two_and_a_cluster_that_loses_a_worker_agree(market, tmp_path, gridbid):
    distributed = pytest.importorskip("distributed")
    vary = {MARKUP: [0.1, 0.2, 0.5]}
    one = sweep(market, vary, seeds=3, workers=1, out=tmp_path / "one")
    sweep(market, vary, seeds=3, workers=2, out=tmp_path / "two")

    dask, notice, stalled = (sys.executable, "-m", "dask"), tmp_path / "at.json", tmp_path / "stall"
    loopback = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    with ExitStack() as stack:

        def start(name, *command, **environment):
            home = tmp_path / name
            home.mkdir()
            options = {"cwd": home, "env": os.environ | {"TMPDIR": str(home), **environment}}
            return stack.enter_context(running(*command, stdout=subprocess.PIPE, **options))

        start("scheduler", *dask, "scheduler", *loopback, "--port", 0, "--scheduler-file", notice)
        wait_for(lambda: notice.exists() and notice.read_text().strip().endswith("}"))
        address = json.loads(notice.read_text())["address"]
        worker = (*dask, "worker", address, *loopback, "--nthreads", 1, "--no-nanny")
        doomed = start("doomed", *worker, STALL_AND_TELL=str(stalled))
        start("steady", *worker)
        with distributed.Client(address, timeout=120, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=180)

        def kill_midway():
            try:
                wait_for(stalled.exists)
                # From here on the scenario's files exist only in the tasks.
                shutil.rmtree(market)
            finally:
                doomed.kill()

        killing = stack.enter_context(ThreadPoolExecutor(1)).submit(kill_midway)
        options = ("--vary", f"{MARKUP}=0.1,0.2,0.5", "--scheduler", address, "--out", "dask")
        done = gridbid("sweep", market, "--seeds", 3, *options, "--json")
        killing.result()
        assert (done.code, done.json["runs"], done.json["failed"]) == (0, 9, 0)

    assert len(values(one, "welfare")) == 9
    for name in ("two", "dask"):
        pd.testing.assert_frame_equal(
            load_sweep(tmp_path / name).table, one.table, check_exact=True
        )
        for table in ("table.csv", "summary.csv"):
            assert (tmp_path / name / table).read_bytes() == (tmp_path / "one" / table).read_bytes()


def test_a_run_that_fails_or_dies_loses_no_other(market, gridbid):
    command = ("sweep", market, "--vary", f"{MARKUP}=0,-1,-2,0.5", "--workers", 2, "--json")
    done = gridbid(*command)
    assert done.code == 1 and "2 of 4 runs failed" in done.err
    assert [failure["error"] for failure in done.json["failures"]] == [
        "KeyError: 'no such luck', in the strategy of 'north' on 2025-01-06",
        "its process ended with code 3",
    ]
    assert {row[MARKUP] for row in done.json["table"]} == {0, 0.5}
    again = gridbid("sweep", market, "--vary", f"{MARKUP}=0,-1,0.5", "--workers", 1, "--json").json
    assert (again["out"], again["reused"], again["failed"]) == (done.json["out"], 2, 1)


def test_ctrl_c_stops_the_workers_and_the_sweep_goes_on_later(market, tmp_path):
    out, stalled = tmp_path / "out", tmp_path / "stall"
    command = ("-m", "simulator", "sweep", market, "--vary", f"{MARKUP}=0,0.5", "--out", out)
    options = {"env": os.environ | {"STALL_AND_TELL": str(stalled)}, "stderr": subprocess.PIPE}
    with running(sys.executable, *command, "--workers", 2, **options) as caller:
        wait_for(lambda: stalled.exists() and list(out.glob("runs/[!.]*.json")))
        caller.send_signal(signal.SIGINT)
        # The workers share this pipe, so it closes only once they are gone too.
        assert b"Traceback" not in caller.communicate(timeout=60)[1]
    assert load_sweep(out).runs == 1
    found = sweep(market, {MARKUP: [0, 0.5]}, workers=1, out=out)
    assert found.reused == 1
    assert found.table.equals(sweep(market, {MARKUP: [0, 0.5]}, workers=1).table)


def test_a_folder_is_only_added_to(market, tmp_path, caplog):
    out = tmp_path / "out"
    sweep(market, {MARKUP: [0, 0.5]}, seeds=2, workers=1, out=out)
    first = snapshot(out / "runs")
    (out / "table.csv").write_text("my notes")
    wider = sweep(market, {MARKUP: [0.5, 1]}, seeds=[6, 9], workers=1, out=out)
    assert (wider.runs, wider.reused, load_sweep(out).runs) == (4, 1, 7)
    assert first.items() <= snapshot(out / "runs").items()
    assert (out / "table-kept-1.csv").read_text() == "my notes"
    assert not list(out.glob("summary-*"))
    assert len(pd.read_csv(out / "table.csv").groupby([MARKUP, "seed"])) == 7

    damaged = next(file for file in first if file.stem.endswith("-5"))
    damaged.write_text("{")
    assert sweep(market, {MARKUP: [0, 0.5]}, seeds=2, workers=1, out=out).reused == 3
    assert damaged.read_bytes() == first[damaged][0] and "is damaged" in caplog.text

    def refused(message, vary=None, **options):
        before = snapshot(out / "runs")
        with pytest.raises(InputError, match=message):
            sweep(market, vary or {MARKUP: [0]}, workers=1, out=out, **options)
        assert snapshot(out / "runs") == before

    refused("another scenario", days=3)
    refused("varied companies.north.strategy.markup, and this sweep co2_price", {"co2_price": [1]})
    refused("another choice of --market-power", market_power=True)
    refused("stood for another value", {MARKUP: {0.5: 0.6}})
    with locked(out):
        refused("another run is writing")
    (market / "orders.csv").write_text("period,zone,side,price,quantity\n1,A,buy,500,21\n")
    refused("another scenario")
    manifest = json.loads((out / "sweep.json").read_text())
    (out / "sweep.json").write_text(json.dumps(manifest | {"format": 2}))
    refused("has format 2.*upgrade")
    with pytest.raises(InputError, match="is not a gridbid sweep"):
        sweep(market, out=market)


def test_a_folder_of_format_1_still_opens():
    found = load_sweep(Path(__file__).parents[2] / "fixtures" / "sweep-format-1")
    assert (found.keys, found.runs) == ((MARKUP,), 2)
    assert values(found, "mean_price") == [20, 30]


def test_a_scripts_own_strategies_and_measures_reach_the_workers(tmp_path):
    class Raise:
        def __init__(self, share):
            self.share = share

        def bid(self, observation):
            return MarginalCost(markup=self.share).bid(observation)

    def peak(results):
        return {"peak": results.prices.max(), "days": len(results.welfare)}

    def run(workers, **shares):
        vary = {"companies.north.strategy": {name: Raise(shares[name]) for name in shares}}
        options = {"market_power": True, "measures": peak, "out": tmp_path / "out"}
        return sweep(scenario(), vary, workers=workers, **options)

    run(2, high=1.0)
    found = run(1, low=0.1, high=1.0)
    assert found.reused == 1
    assert found.lines("peak")[["zone", "mean"]].to_numpy().tolist() == [["A", 22], ["A", 40]]
    assert found.lines("lerner")["mean"].tolist() == pytest.approx([1 / 11, 0.5])
    assert found.lines("transfer")["mean"].tolist() == pytest.approx([4800, 48_000])
    assert found.lines("lerner", companies=["north"]).company.tolist() == ["north"] * 2
    with pytest.raises(InputError, match="high stood for another value"):
        run(1, high=2.0)


def test_names_stay_text_in_tables_and_plots(gridbid, tmp_path):
    source = scenario(unit(zone="$a_$"), zones={"$a_$": {"demand": 50}})
    source["companies"][0]["name"] = "=1+1"
    (tmp_path / "market.yaml").write_text(dump_yaml(source))
    vary = ("--vary", "name==2+2,$b_$", "--vary", "market={price_cap: 90, tick: 1},{}")
    options = ("--seeds", 2, "--workers", 1, "--measure", "profit", "--plot", "profit.png")
    done = gridbid("sweep", "market.yaml", *vary, *options, "--out", "out")
    assert done.code == 0 and "{price_cap: 90, tick: 1}" in done.out
    for name in ("table.csv", "summary.csv"):
        with (tmp_path / "out" / name).open() as file:
            cells = {cell for row in csv.reader(file) for cell in row}
        assert {"'=1+1", "'=2+2"} <= cells and not any(cell.startswith("=") for cell in cells)
    assert min(Path(name).stat().st_size for name in ("profit.png", "out/prices.png")) > 5000


def test_options_for_reading_files_travel_with_the_task(gridbid, tmp_path):
    (tmp_path / "orders.csv").write_bytes(
        "period,zone,side,price,quantity\n1,Łódź,buy,500,20\n".encode("cp1250")
    )
    source = scenario(unit(zone="Łódź"), zones={"Łódź": {}}, orders="orders.csv")
    (tmp_path / "market.yaml").write_text(dump_yaml(source), encoding="utf-8")
    gridbid("sweep", "market.yaml", "--encoding", "cp1250", "--workers", 1, "--out", "out")
    shutil.unpack_archive(next(Path("out/variants").iterdir()), "variant")
    assert simulate("variant").summary["traded_energy"] == 40


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--vary", "co2_price"), "write key=a,b,c"),
        (("--vary", "co2_prize=1,2"), "did you mean 'co2_price'"),
        (("--vary", "market.price_cap=900,high"), "market.price_cap=high: "),
        (("--vary", "co2_price=1,1.0"), "twice"),
        (("--vary", "co2_price=1", "--vary", "co2_price=2"), "is given twice"),
        (("--vary", "co2_price=1", "--set", "co2_price=2"), "both set and varied"),
        (("--vary", "seed=1,2"), "give --seeds"),
        (("--seeds", 0), "seeds must be a count"),
        (("--workers", 0), "workers must be 1 or more"),
        (("--workers", 2, "--scheduler", "tcp://127.0.0.1:0"), "not both"),
        (("--market-power", "--fringe", "south"), "unknown company 'south'"),
        (("--plot", "picture.doc"), "picture format"),
    ],
)
def test_a_mistake_is_reported_before_any_run(market, gridbid, arguments, message):
    refused = gridbid("sweep", market, *arguments)
    assert refused.code == 2 and message in refused.err
    assert not Path("results").exists()


def test_a_missing_scheduler_or_extra_is_named(market, gridbid, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        refused = gridbid("sweep", market, "--scheduler", address)
        assert refused.code == 2 and "no Dask scheduler answers" in refused.err
        monkeypatch.setitem(sys.modules, "distributed", None)
        assert 'pip install ".[cluster]"' in gridbid("sweep", market, "--scheduler", address).err


def test_a_fingerprint_follows_code_and_state_but_not_the_object():
    def strategy(factor="2", weights=(1, 2), constant=3):
        names = {"CONSTANT": constant}
        code = f"class Own:\n def bid(self, observation): return {factor} * CONSTANT"
        exec(code, names)  # as in a notebook, where a class has no file
        own = names["Own"]()
        own.weights, own.kinds = np.array(weights), {"wind", "solar"}
        return digest(fingerprint(own))

    assert strategy() == strategy()
    assert len({strategy(), strategy("4"), strategy(weights=(1, 3)), strategy(constant=4)}) == 4
