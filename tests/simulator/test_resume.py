import errno
import multiprocessing
import os
import random
import time
import zipfile
from pathlib import Path

import numpy as np
import pytest

from markets import InputError
from simulator import run, simulate
from simulator.recording.schemas import TABLES
from simulator.result_folder import locked
from tests.builders import scenario, unit
from tests.simulator.test_storage import LADDER, store


class Learner:
    """Depends on its own memory, its random stream, the record and its forecasts."""

    def __init__(self):
        self.seen, self.level = {}, np.zeros(1)

    def bid(self, observation):
        self.seen[observation.day.date] = observation.history[-1].prices.mean()
        self.level += observation.rng.normal() + len(self.seen)
        return observation.offers(
            observation.price_forecast + self.level, observation.fleet.available
        )


class Opaque(Learner):
    def __init__(self):
        super().__init__()
        self.dice = random.Random(1)

    def bid(self, observation):
        self.level += self.dice.random()
        return super().bid(observation)


def market(days=8, strategy=None):
    source = scenario(
        *LADDER[::3],
        demand={"generate": "load", "mean": 400},
        start="2025-03-27",
        timezone="Europe/Paris",
        days=days,
        forecast_errors={"demand": 0.03},
        events=[{"kind": "entry", "company": "late", "start": "2025-03-29"}],
    )
    source["companies"] += [
        {"name": "late", "units": [unit(hot_start_cost=5)], "strategy": strategy or Learner()},
        {"name": "store", "storage": [store(power=30)]},
    ]
    return source


def assert_same_files(first, second):
    for name in (*(f"{table}.parquet" for table in TABLES), "prices.csv"):
        assert (Path(first) / name).read_bytes() == (Path(second) / name).read_bytes(), name


@pytest.fixture(scope="module")
def unbroken():
    return simulate(market())


def test_a_finished_run_extends_without_repeating_days(unbroken, tmp_path, monkeypatch):
    simulate(market(days=1), out=tmp_path)
    simulate(market(days=5), out=tmp_path, resume=True).report()
    bids, original = [], Learner.bid
    monkeypatch.setattr(Learner, "bid", lambda *given: bids.append(1) or original(*given))
    results = simulate(market(), out=tmp_path, resume=True)
    assert len(bids) == 3 and not (tmp_path / "report.html").exists()
    assert (
        results.summary["days"] == 8 and "\ndays: 8\n" in (tmp_path / "scenario.yaml").read_text()
    )
    assert_same_files(tmp_path, unbroken.folder)
    simulate(market(), out=tmp_path, resume=True)
    assert len(bids) == 3


def test_every_built_in_agent_resumes_exactly(gridbid):
    options = ("four-countries", "--no-report", "--days")
    assert gridbid("run", *options, 4, "--out", "whole").code == 0
    assert gridbid("run", *options, 2, "--out", "split").code == 0
    assert gridbid("run", "split", *options[1:], 4, "--out", "split", "--resume").code == 0
    assert_same_files("whole", "split")


def test_a_strategy_that_cannot_be_stored_is_rebuilt(tmp_path, caplog):
    simulate(market(5, Opaque()), out=tmp_path, resume=True)
    simulate(market(8, Opaque()), out=tmp_path, resume=True)
    assert "type Random" in caplog.text
    whole = simulate(market(8, Opaque()))
    assert_same_files(tmp_path, whole.folder)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_twenty_kills_at_random_moments(unbroken, tmp_path, monkeypatch):
    monkeypatch.setattr(run, "CHECKPOINT_SECONDS", 0.0)
    begun = time.perf_counter()
    simulate(market())
    duration, rng, kills = time.perf_counter() - begun, random.Random(5), 0
    for attempt in range(200):
        out = tmp_path / str(attempt // 2)
        options = {"out": out, "resume": True}
        child = multiprocessing.get_context("fork").Process(
            target=simulate, args=(market(),), kwargs=options
        )
        child.start()
        child.join(rng.uniform(0, duration))
        child.kill()
        child.join()
        assert child.exitcode <= 0
        kills += child.exitcode < 0
        if attempt % 2:
            assert simulate(market(), **options).summary["complete"]
            assert_same_files(out, unbroken.folder)
            if kills >= 20:
                break
    assert kills >= 20


@pytest.mark.parametrize("fault", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space left")])
def test_a_stop_at_every_step_that_changes_the_folder(tmp_path, monkeypatch, fault):
    whole, left = simulate(market(3)), [0]

    def failing(act):
        def wrapper(*arguments):
            left[0] -= 1
            if left[0] == 0:
                raise fault
            return act(*arguments)

        return wrapper

    monkeypatch.setattr(Path, "rename", failing(Path.rename))
    monkeypatch.setattr(Path, "replace", failing(Path.replace))
    simulate(market(3))
    steps = -left[0]
    assert steps > len(TABLES)
    # The tables are merged alike, so a few of those steps stand for all.
    for step in [*range(1, 9), *range(9, steps - 2, 5), steps - 1, steps]:
        left[0] = step
        with pytest.raises(type(fault)):
            simulate(market(3), out=tmp_path / str(step))
        simulate(market(3), out=tmp_path / str(step), resume=True)
        assert_same_files(tmp_path / str(step), whole.folder)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"seed": 7}, "seed was 0 and is 7"),
        ({"companies.north.strategy.markup": 0.1}, "companies.north.strategy.markup was 0.0"),
        ({"companies.late.units.plant.p_max": 1}, "the content of units.csv"),
        ({"days": 3}, "already has 8 days"),
    ],
)
def test_a_changed_scenario_is_refused(unbroken, tmp_path, changes, message):
    copy = unbroken.save(tmp_path / "copy").folder
    before = {file: file.read_bytes() for file in copy.rglob("[!.]*") if file.is_file()}
    with pytest.raises(InputError, match=message):
        simulate(market(9), changes=changes, out=copy, resume=True)
    assert before == {file: file.read_bytes() for file in copy.rglob("[!.]*") if file.is_file()}


def test_an_edited_copy_of_the_scenario_is_refused(tmp_path):
    simulate(scenario(), out=tmp_path)
    path = tmp_path / "scenario.yaml"
    path.write_text(path.read_text().replace("demand: 50", "demand: 60"))
    with pytest.raises(InputError, match="was edited"):
        simulate(tmp_path, days=3, out=tmp_path, resume=True)


def test_a_second_run_on_the_folder_is_refused(tmp_path):
    with locked(tmp_path), pytest.raises(InputError, match="another run is writing"):
        simulate(scenario(), out=tmp_path, resume=True)


def test_a_damaged_checkpoint_says_how_to_go_on(unbroken, tmp_path):
    simulate(market(4), out=tmp_path)
    path = tmp_path / "checkpoint.zip"
    assert zipfile.ZipFile(path).namelist() == ["state.json", "arrays.zst"]
    path.write_bytes(path.read_bytes()[:-99])
    with pytest.raises(InputError, match="delete it"):
        simulate(market(), out=tmp_path, resume=True)
    path.unlink()
    simulate(market(), out=tmp_path, resume=True)
    assert_same_files(tmp_path, unbroken.folder)
