"""What an earlier release stored opens whole. Never regenerate a fixture: add another."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

from simulator import MarketModel, load_results, simulate

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.fixture(params=sorted(FIXTURES.glob("run-format-*")), ids=lambda path: path.name)
def folder(request, tmp_path):
    return Path(shutil.copytree(request.param, tmp_path / "stored"))


def stored_tables(folder):
    return {path.stem: pd.read_parquet(path) for path in folder.glob("*.parquet")}


def assert_begins_with(results, tables):
    assert len(tables) >= 23
    for name, table in tables.items():
        found = results.table(name, list(table.columns)).head(len(table))
        pd.testing.assert_frame_equal(found.astype(str), table.astype(str), obj=name)


def test_every_table_loads_and_is_reported(folder):
    results = load_results(folder)
    assert_begins_with(results, stored_tables(folder))
    assert results.prices.shape == (47, 2)
    assert results.prices.A.mean() == pytest.approx(results.summary["prices"]["A"]["mean"])
    assert "Supply security in A" in results.report().read_text(encoding="utf-8")


def test_the_run_goes_on_from_its_checkpoint(folder, monkeypatch):
    before, stepped, step = stored_tables(folder), [], MarketModel.step
    monkeypatch.setattr(MarketModel, "step", lambda m: stepped.append(m.days_done) or step(m))
    results = simulate(folder, days=4, out=folder, resume=True)
    assert stepped == [2, 3]
    assert_begins_with(results, before)
    assert results.prices.shape == (95, 2)
    # The battery goes on from the level that was stored.
    last, first = results.storage.iloc[46], results.storage.iloc[47]
    assert first.level == pytest.approx(last.level + first.charge - first.discharge)
