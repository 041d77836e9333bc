"""One run of a sweep, wherever it takes place: a packed scenario in, plain figures out."""

import io
import pickle
import sys
import tempfile
import threading
import traceback
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from markets.errors import InputError

if TYPE_CHECKING:
    from simulator.results import Results
    from simulator.studies.power import MarketPower

Measures = Callable[["Results"], Mapping[str, Any]]
Outcome = dict[str, Any]
"""`figures` (rows of measure, zone, company, value), `warnings` and `versions`; or `error` and
`trace`."""

_NOT_FIGURES = ("format", "complete", "days", "seed", "days_simulated")
_PRICES = {"mean": "mean_price", "std": "price_std", "min": "min_price", "max": "max_price"}
# A Dask worker may have several threads, and solvers keep state for the whole process.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True, eq=False)
class Job:
    """What the runs of one variant share.

    Attributes:
        archive: A zip file of the scenario and its inputs.
        objects: The pickle of the caller's own strategies and measures; empty without any.
        market_power: The options of that study, or None for a plain run.
    """

    archive: bytes
    objects: bytes
    market_power: dict[str, Any] | None


def pack_objects(strategies: Mapping[str, Any], measures: Measures | None) -> bytes:
    """Classes and functions of a script or a notebook go by value."""
    if not strategies and measures is None:
        return b""
    import cloudpickle  # type: ignore[import-untyped]

    try:
        return bytes(cloudpickle.dumps((strategies, measures)))
    except Exception as error:  # whatever the user's objects raise
        raise InputError(f"a strategy or measure cannot be sent to a worker: {error}") from None


def run(job: Job, seed: int) -> Outcome:
    """Simulate `job` in a temporary folder. A failure is an outcome too."""
    try:
        with (
            _ONE_AT_A_TIME,
            tempfile.TemporaryDirectory(prefix="gridbid-") as scratch,
            redirect_stdout(sys.stderr),
        ):
            return _simulate(job, seed, Path(scratch))
    except (Exception, SystemExit) as error:
        cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        notes = getattr(error, "__notes__", ())
        return failure(", ".join([cause, *notes]), traceback.format_exc())


def failure(error: str, trace: str = "") -> Outcome:
    """The outcome of a run that gave no figures."""
    return {"error": error, "trace": trace}


def _simulate(job: Job, seed: int, folder: Path) -> Outcome:
    from simulator.run import simulate
    from simulator.studies.power import market_power

    with zipfile.ZipFile(io.BytesIO(job.archive)) as archive:
        archive.extractall(folder / "scenario")
    # The caller made this pickle a moment ago; none is ever read from a file.
    strategies, measures = pickle.loads(job.objects) if job.objects else ({}, None)
    given: dict[str, Any] = {"seed": seed, "changes": strategies, "out": folder / "result"}
    if job.market_power is not None:
        study = market_power(folder / "scenario", **given, **job.market_power)
        results, rows, warnings = study.actual, list(_power_rows(study)), list(study.warnings)
    else:
        results = simulate(folder / "scenario", **given)
        rows, warnings = [], results.summary["warnings"]
    rows = [*_summary_rows(results.summary), *rows]
    if measures:
        rows += _own_rows(measures(results), results.summary["zones"], {row[0] for row in rows})
    return {
        "figures": [[*labels, _number(value)] for *labels, value in rows],
        "warnings": warnings,
        "versions": results.summary["versions"],
    }


def _summary_rows(summary: Mapping[str, Any]) -> Iterator[tuple[str, str, str, Any]]:
    for zone, prices in summary["prices"].items():
        yield from ((_PRICES.get(key, key), zone, "", value) for key, value in prices.items())
    retail = {f"micro_grid_{k}": v for k, v in (summary.get("micro_grids") or {}).items()}
    for key, value in {**summary, **retail}.items():
        if isinstance(value, int | float) and key not in _NOT_FIGURES:
            yield key, "", "", value
    for company, figures in summary["companies"].items():
        yield from ((key, "", company, value) for key, value in figures.items())


def _power_rows(study: "MarketPower") -> Iterator[tuple[str, str, str, Any]]:
    """A measure with a zone is that zone's, with a company that company's; else the market's."""
    yield from ((name, "", "", value) for name, value in study.totals.items())
    for column, values in study.zones.items():
        yield from ((column, zone, "", value) for zone, value in values.items())
    for column, values in study.companies.items():
        yield from ((column, zone, company, value) for (company, zone), value in values.items())


def _own_rows(
    figures: Mapping[str, Any], zones: list[str], taken: set[str]
) -> Iterator[tuple[str, str, str, Any]]:
    for name, value in figures.items():
        if name in taken:
            raise InputError(f"measures returned {name!r}, which is built in; name it otherwise")
        for key, item in value.items() if hasattr(value, "items") else [("", value)]:
            yield (str(name), key, "", item) if key in zones else (str(name), "", str(key), item)


def _number(value: Any) -> float | None:
    return None if value is None or value != value else float(value)
