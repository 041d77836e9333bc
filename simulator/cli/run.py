"""`gridbid run`."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated, Any

import typer

from simulator.cli.options import (
    AsJson,
    Days,
    Overwrite,
    ScenarioSource,
    Seed,
    Settings,
    changes_of,
)
from simulator.cli.output import print_facts, print_json, print_table


def command(
    scenario: ScenarioSource,
    days: Days = None,
    seed: Seed = None,
    settings: Settings = None,
    out: Annotated[
        Path | None, typer.Option(help="The result's folder; by default a new one in results/.")
    ] = None,
    overwrite: Overwrite = False,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on with the run in --out, or extend it.")
    ] = False,
    no_report: Annotated[bool, typer.Option("--no-report", help="Skip report.html.")] = False,
    as_json: AsJson = False,
) -> None:
    """Simulate a scenario, and write its tables and its report."""
    from markets.errors import InputError
    from simulator.model import MarketModel
    from simulator.result_folder import check_target, fresh_folder
    from simulator.run import record

    if out:
        check_target(out, overwrite=overwrite, resume=resume)
    elif resume:
        raise InputError("--resume needs the run's folder: give it as --out")
    # What a user's strategy prints must not end up in the JSON.
    with redirect_stdout(sys.stderr if as_json else sys.stdout):
        model = MarketModel(scenario, changes=changes_of(settings, days=days, seed=seed))
        folder = out or fresh_folder(Path("results"), model.world.scenario.name)
        results = record(model, folder, overwrite=overwrite, resume=resume, progress=True)
    report = None if no_report else str(folder / results.report().name)
    for warning in results.summary["warnings"]:
        print(f"warning: {warning}", file=sys.stderr)
    if as_json:
        print_json(results.summary | {"out": str(folder), "report": report})
    else:
        _print_summary(results.summary)
        print_facts({"result": str(folder)} | ({"report": report} if report else {}))


def _print_summary(summary: dict[str, Any]) -> None:
    figures = ("mean", "std", "min", "max")
    rows = [(zone, *(price[key] for key in figures)) for zone, price in summary["prices"].items()]
    print_table(("zone", "mean price", *figures[1:]), rows)
    print()
    totals = ("company_profit", "congestion_rent", "traded_energy", "imbalance_energy")
    print_facts({key.replace("_energy", " MWh").replace("_", " "): summary[key] for key in totals})
    print()
