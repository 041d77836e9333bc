"""Running a model to its end, and writing its result as it goes."""

import logging
import re
import shutil
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from markets.errors import InputError
from scenarios.files import PathLike
from scenarios.loading import Source
from scenarios.saving import write_scenario, write_series
from simulator import checkpoint, sameness, summary
from simulator.model import MarketModel
from simulator.recording import day_tables
from simulator.result_folder import DERIVED, check_target, locked, remove, replace_result, staging
from simulator.results import Results
from simulator.store import TableWriter, days_written

CHECKPOINT_SECONDS = 2.0
"""The least time between checkpoints; more where they would take over 2% of the run."""

_log = logging.getLogger("gridbid")


def simulate(
    scenario: Source,
    *,
    days: int | None = None,
    seed: int | None = None,
    changes: Mapping[str, Any] | None = None,
    out: PathLike | None = None,
    overwrite: bool = False,
    resume: bool = False,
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
        resume: Go on with the run in `out`, if there is one: a stopped run to its end, or a
            finished one to more `days`. The tables come out as those of an unbroken run.
        progress: Show a progress bar on standard error.
    """
    if out is not None:
        check_target(out, overwrite=overwrite, resume=resume)
    elif resume:
        raise InputError("resuming needs the run's folder: give it as out")
    model = MarketModel(scenario, days=days, seed=seed, changes=changes)
    if out is not None:
        return record(model, Path(out), overwrite=overwrite, resume=resume, progress=progress)
    scratch = tempfile.mkdtemp(prefix="gridbid-")
    try:
        return record(model, Path(scratch), progress=progress)._removing_folder()
    except BaseException:
        shutil.rmtree(scratch, ignore_errors=True)
        raise


def record(
    model: MarketModel,
    folder: Path,
    *,
    overwrite: bool = False,
    resume: bool = False,
    progress: bool = False,
) -> Results:
    """Run a model that has not stepped into `folder`.

    Whatever stops the run, the days written before can be loaded, and the run resumed.
    """
    start = time.perf_counter()
    with locked(folder):
        check_target(folder, overwrite=overwrite, resume=resume)
        # Staged first: the scenario may refer to files of the result that it replaces.
        staged, heading = staging(folder), summary.heading(model)
        write_scenario(model.world.scenario, staged, heading["versions"])
        heading["scenario_digest"] = sameness.digest(staged)
        if resume and (folder / summary.FILE).exists():
            if not _take_up(model, folder, staged, heading):
                return Results(folder)
        else:
            summary.write(staged, heading)
            replace_result(folder, staged)

        _run_days(model, folder, progress)

        results = Results(folder)
        write_series(folder / "prices.csv", dict(results.prices.items()), results.prices.index)
        seconds = {"total": time.perf_counter() - start, **model.seconds}
        closing = {"complete": True, **summary.figures(results), "seconds": seconds}
        summary.write(folder, heading | closing)
    return Results(folder)


def _take_up(model: MarketModel, folder: Path, staged: Path, heading: dict[str, Any]) -> bool:
    """Bring `model` to the checkpoint of the run in `folder`; False if nothing is left to do."""
    try:
        earlier, written = summary.read(folder), days_written(folder)
        sameness.refuse_changes(folder, earlier["scenario_digest"], staged)
        if written > heading["days"]:
            raise InputError(
                f"{folder} already has {written} days; ask for at least as many with --days"
            )
        if earlier["complete"] and written == heading["days"]:
            return False
        checkpoint.restore(model, folder)
        if model.days_done > written:
            raise InputError(f"{folder}: tables are missing for days that the checkpoint has")
        if earlier["versions"] != heading["versions"]:
            _log.warning("%s was begun with other software versions; results may differ", folder)
        heading["scenario_digest"] = earlier["scenario_digest"]
        summary.write(folder, heading)
        remove(folder, *DERIVED)
        _set_days(folder / "scenario.yaml", staged, heading["days"])
        return True
    finally:
        remove(folder, staged.name)


def _set_days(scenario: Path, staged: Path, days: int) -> None:
    text = re.sub(r"(?m)^days: \d+$", f"days: {days}", scenario.read_text(encoding="utf-8"))
    (staged / scenario.name).write_text(text, encoding="utf-8")
    (staged / scenario.name).replace(scenario)


def _run_days(model: MarketModel, folder: Path, progress: bool) -> None:
    scenario = model.world.scenario
    writer = TableWriter(folder, scenario.timezone)
    due = time.perf_counter() + CHECKPOINT_SECONDS
    try:
        with _progress_bar(scenario.name, scenario.days, progress) as show:
            while model.running:
                show(model.days_done)
                model.step()
                # After a stop, the tables may be ahead of the checkpoint.
                if model.days_done > writer.days:
                    writer.append(day_tables(model))
                if (now := time.perf_counter()) > due or not model.running:
                    writer.flush()
                    checkpoint.save(model, folder)
                    due = now + max(CHECKPOINT_SECONDS, 50 * (time.perf_counter() - now))
            show(model.days_done)
    except BaseException:
        with suppress(OSError):
            writer.flush()
        raise
    writer.finish()


@contextmanager
def _progress_bar(name: str, days: int, shown: bool) -> Iterator[Callable[[int], None]]:
    if not shown:
        yield lambda _: None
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
        yield lambda done: bar.update(task, completed=done)
