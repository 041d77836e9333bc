"""Writing a scenario as a folder that stands alone."""

import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from scenarios.draft import DAILY_FILES, Draft, plain
from scenarios.files import PathLike, refuse_existing
from scenarios.loading import load_scenario
from scenarios.schema import Scenario
from scenarios.strategies import describe_strategy, make_strategy
from scenarios.tables import write_table
from scenarios.units import SERIES_COLUMNS, write_units
from scenarios.yaml_text import dump_yaml

INPUTS = "inputs"


def save_scenario(scenario: Scenario, folder: PathLike) -> Path:
    """Write `folder/scenario.yaml` and every file that it refers to; returns its path."""
    checked = load_scenario(scenario)
    target = refuse_existing(folder)
    target.mkdir(parents=True, exist_ok=True)
    return write_scenario(checked, target)


def write_scenario(
    scenario: Scenario, folder: Path, versions: Mapping[str, str] | None = None
) -> Path:
    """Write a loaded scenario into `folder`, with its defaults spelt out except the units'."""
    draft = Draft(plain(scenario, defaults=True) | {"versions": dict(versions or {})})
    inputs = _Inputs(folder)
    for (_, written), company in zip(
        draft.mappings("companies", "*"), scenario.companies, strict=True
    ):
        written["units"] = plain(company.plants)
        written["storage"] = plain(company.stores)
        written["strategy"] = _strategy(company.strategy, inputs)
    for _, holder, key in draft.series_sites():
        holder[key] = inputs.series(holder[key])
    for key in DAILY_FILES:
        if isinstance(draft.data[key], str):
            draft.data[key] = inputs.copy(draft.data[key])
    for _, grid in draft.mappings("micro_grids", "*"):
        if isinstance(grid["devices"], str):
            grid["devices"] = inputs.copy(grid["devices"])
    for _, dated in (*draft.mappings("events", "*"), *draft.mappings("micro_grids", "*")):
        dated |= {key: str(dated[key]) for key in ("start", "end") if dated.get(key)}
    for key in ("units", "storage"):
        _move_to_table(draft, key, inputs)
    path = folder / "scenario.yaml"
    path.write_text(dump_yaml(draft.data), encoding="utf-8")
    return path


def write_series(path: Path, columns: Mapping[str, Any], times: pd.DatetimeIndex) -> None:
    """Write `time` in ISO 8601, with its offset if it has one, and then `columns`."""
    local = times.tz_localize(None)
    stamps = np.datetime_as_string(local.to_numpy(), unit="s").tolist()
    if times.tz is not None:
        minutes = ((local - times.tz_convert(None)).total_seconds() // 60).astype(int).tolist()
        offsets = {
            m: f"{'-' if m < 0 else '+'}{abs(m) // 60:02}:{abs(m) % 60:02}" for m in {*minutes}
        }
        stamps = [stamp + offsets[m] for stamp, m in zip(stamps, minutes, strict=True)]
    values = [[v if v == v else None for v in np.asarray(c).tolist()] for c in columns.values()]
    write_table(path, ["time", *columns], zip(stamps, *values, strict=True))


class _Inputs:
    """The folder of a scenario's files. Its methods return what the YAML then says."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._copies: dict[str, str] = {}

    def new(self, name: str) -> tuple[Path, str]:
        (self._folder / INPUTS).mkdir(exist_ok=True)
        relative, count = f"{INPUTS}/{name}", 1
        while (self._folder / relative).exists():
            count += 1
            relative = f"{INPUTS}/{count}-{name}"
        return self._folder / relative, relative

    def copy(self, file: str) -> str:
        if file not in self._copies:
            target, self._copies[file] = self.new(Path(file).name)
            shutil.copyfile(file, target)
        return self._copies[file]

    def series(self, series: Any) -> Any:
        if isinstance(series, pd.Series):
            target, relative = self.new("series.csv")
            write_series(target, {"value": series.astype(float)}, series.index)
            return relative
        if isinstance(series, dict) and "file" in series:
            return series | {"file": self.copy(series["file"])}
        if isinstance(series, str) and Path(series).is_absolute():
            return self.copy(series)
        return series


def _strategy(strategy: Any, inputs: _Inputs) -> dict[str, Any]:
    description = describe_strategy(strategy)
    module, _, cls = description["name"].rpartition(":")
    if not module:
        description = describe_strategy(make_strategy(strategy))
    elif module.endswith(".py"):
        description["name"] = f"{inputs.copy(module)}:{cls}"
    return {key: _as_yaml(plain(value)) for key, value in description.items()}


def _as_yaml(value: Any) -> Any:
    """An option as plain data; any other object is recorded by its `repr`."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _as_yaml(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_as_yaml(item) for item in value]
    if isinstance(value, str):
        return str(value)
    return value if type(value) in (bool, int, float, type(None)) else repr(value)


def _move_to_table(draft: Draft, key: str, inputs: _Inputs) -> None:
    """Move to one table the units, or stores, of every company whose values all fit a cell."""
    rows, tabled = [], []
    for _, company in draft.mappings("companies", "*"):
        own = [{"company": company["name"], **asset} for asset in company[key]]
        if own and all(map(_fits_a_row, own)):
            rows += own
            tabled.append(company)
    if rows:
        target, relative = inputs.new(f"{key}.csv")
        write_units(target, rows)
        for company in tabled:
            company[key] = relative


def _fits_a_row(asset: dict[str, Any]) -> bool:
    def is_number_or_name(series: Any) -> bool:
        return any(map(str.isalpha, series)) if isinstance(series, str) else type(series) is float

    texts = [value for value in asset.values() if isinstance(value, str)]
    series = [asset[key] for key in SERIES_COLUMNS if key in asset]
    return all(map(is_number_or_name, series)) and all(t and t == t.strip() for t in texts)
