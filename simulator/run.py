"""Running a model to its end, and writing its result as it goes."""

import shutil
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from scenarios.files import PathLike
from scenarios.loading import Source
from scenarios.saving import write_scenario, write_series
from simulator import summary
from simulator.model import MarketModel
from simulator.recording import day_tables
from simulator.result_folder import check_target, replace_result
from simulator.results import Results
from simulator.store import TableWriter


def simulate(
    scenario: Source,
    *,
    days: int | None = None,
    seed: int | None = None,
    changes: Mapping[str, Any] | None = None,
    out: PathLike | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> Results:
    """Run a scenario.

    Args:
        scenario: Anything that `load_scenario` takes.
        days, seed: In place of the scenario's.
        changes: Further values by dotted key, such as `{"companies.north.strategy": MyStrategy()}`.
        out: The result's folder. Without one the tables live in a temporary folder, for as long
            as the returned object does; `Results.save` keeps them.
        overwrite: Replace an earlier result in `out`.
        progress: Show a progress bar on standard error.
    """
    if out is not None:
        check_target(out, overwrite)
    model = MarketModel(scenario, days=days, seed=seed, changes=changes)
    if out is not None:
        return record(model, Path(out), progress)
    scratch = tempfile.mkdtemp(prefix="gridbid-")
    try:
        return record(model, Path(scratch), progress)._removing_folder()
    except BaseException:
        shutil.rmtree(scratch, ignore_errors=True)
        raise


def record(model: MarketModel, folder: Path, progress: bool) -> Results:
    """Run `model` into `folder`, which `check_target` has passed.

    Whatever stops the run, the days before it can be loaded.
    """
    start = time.perf_counter()
    heading = summary.heading(model)
    folder.mkdir(parents=True, exist_ok=True)
    # Staged first: the scenario may refer to files of the result that it replaces.
    with tempfile.TemporaryDirectory(dir=folder) as staged:
        write_scenario(model.world.scenario, Path(staged), heading["versions"])
        summary.write(Path(staged), heading)
        replace_result(folder, Path(staged))

    writer = TableWriter(folder, heading["timezone"])
    try:
        with _progress_bar(heading["name"], heading["days"], progress) as advance:
            while model.running:
                model.step()
                writer.append(day_tables(model))
                advance()
    finally:
        writer.finish()

    results = Results(folder)
    write_series(folder / "prices.csv", dict(results.prices.items()), results.prices.index)
    seconds = {"total": time.perf_counter() - start, **model.seconds}
    closing = {"complete": True, **summary.figures(results), "seconds": seconds}
    summary.write(folder, heading | closing)
    return Results(folder)


@contextmanager
def _progress_bar(name: str, days: int, shown: bool) -> Iterator[Callable[[], None]]:
    if not shown:
        yield lambda: None
        return
    from rich import progress
    from rich.console import Console

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TextColumn("day {task.completed} of {task.total}"),
        progress.TimeRemainingColumn(elapsed_when_finished=True),
    )
    console = Console(file=sys.stderr)
    with progress.Progress(*columns, console=console, redirect_stdout=False) as bar:
        task = bar.add_task(name, total=days)
        yield lambda: bar.advance(task)
