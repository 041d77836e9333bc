"""An account of how a series file is understood."""

from typing import Any

import numpy as np

from markets.arrays import Floats
from scenarios.clocks import as_index
from scenarios.files import PathLike
from scenarios.series_file import SeriesFile, options_in_force, values_of
from scenarios.series_schema import SeriesOptions


def inspect_series(path: PathLike, options: SeriesOptions) -> dict[str, Any]:
    """What `gridbid inspect` shows. `start` and `end` begin the first and the last step."""
    with options_in_force(options):
        file = SeriesFile(path)
        return _dated(file, options) if file.has_times else _undated(file, options)


def _dated(file: SeriesFile, options: SeriesOptions) -> dict[str, Any]:
    column = file.read(options)
    whole, notes = column.steps.complete(), list(column.notes)
    times, minutes = as_index(whole.starts, column.timezone), column.steps.usual / 60
    gaps = times[np.isnan(whole.values)]
    lengths = np.unique(column.steps.ends - column.steps.starts) / 60
    if len(lengths) > 1 and minutes <= 60:
        notes.append(f"the steps are from {lengths[0]:g} to {lengths[-1]:g} minutes long")
    if column.timezone is None:
        notes.append("the times have no zone, so a scenario takes them as its own local times")
    return {
        "column": column.name,
        "unit": column.unit,
        "unit_in_file": column.unit_in_file,
        "step_minutes": int(minutes) if minutes.is_integer() else minutes,
        "timezone": column.timezone,
        "start": times[0].isoformat(),
        "end": times[-1].isoformat(),
        **_figures(whole.values),
        "first_missing": gaps[0].isoformat() if len(gaps) else None,
        "notes": notes,
    }


def _undated(file: SeriesFile, options: SeriesOptions) -> dict[str, Any]:
    table, key, notes = file.select(options)
    unit = file.unit(key, options)
    return {
        "column": table.headers[key],
        "unit": unit,
        "unit_in_file": unit,
        **dict.fromkeys(("step_minutes", "timezone", "start", "end")),
        **_figures(values_of(table, key)),
        "first_missing": None,
        "notes": [*notes, "no column holds dates, so a scenario takes the rows from its start"],
    }


def _figures(values: Floats) -> dict[str, Any]:
    present = values[~np.isnan(values)]
    measures: dict[str, Any] = {"mean": np.mean, "min": np.min, "max": np.max}
    with np.errstate(over="ignore", invalid="ignore"):
        found = {
            name: float(of(present)) if len(present) else None for name, of in measures.items()
        }
    return {"values": len(present), "missing": len(values) - len(present), **found}
