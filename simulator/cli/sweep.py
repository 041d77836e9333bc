"""`gridbid sweep`."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from simulator.cli.market_power import Fringe
from simulator.cli.options import AsJson, Days, ScenarioSource, Settings, changes_of
from simulator.cli.output import NoAnswer, print_facts, print_json, print_table

if TYPE_CHECKING:
    from simulator.studies import Sweep


def command(
    scenario: ScenarioSource,
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=A,B,C", help="Values to try; several give every combination."),
    ] = None,
    seeds: Annotated[int, typer.Option(help="Replications of each variant.")] = 1,
    seed: Annotated[int | None, typer.Option(help="The first seed; else the scenario's.")] = None,
    days: Days = None,
    settings: Settings = None,
    market_power: Annotated[
        bool, typer.Option("--market-power", help="Also measure each run's market power.")
    ] = False,
    fringe: Fringe = None,
    measure: Annotated[str, typer.Option(help="The one to print and to --plot.")] = "mean_price",
    plot: Annotated[Path | None, typer.Option(help="A picture file for --measure.")] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace that picture.")] = False,
    out: Annotated[
        Path | None, typer.Option(help="The sweep's folder; by default its own in results/.")
    ] = None,
    workers: Annotated[
        int | None, typer.Option(help="Local processes; by default one for each core.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Run variants of a scenario with shared seeds. Started again, it skips what is done."""
    from markets.errors import InputError
    from simulator.plots import style
    from simulator.studies.sweeping import Plan
    from simulator.studies.variants import parse_vary

    if plot:
        style.check_target(plot, overwrite)
    if fringe and not market_power:
        raise InputError("--fringe is an option of --market-power; give both")
    power = {"fringe": fringe} if fringe else market_power
    changes = changes_of(settings, days=days, seed=seed)
    with redirect_stdout(sys.stderr):
        plan = Plan.of(scenario, parse_vary(vary or ()), seeds, changes, power)
        folder = out or Path("results", plan.folder_name)
        found = plan.carry_out(folder, workers, scheduler, progress=True)
    if len(found.warnings):
        first = f"the first: {found.warnings.warning[0]}"
        print(f"warning: the runs gave {len(found.warnings)} warnings; {first}", file=sys.stderr)
    if len(found.table):
        try:
            found.summary(measure)
        except InputError as error:
            raise InputError(f"{error} (the runs are kept, and will not be repeated)") from None
        if plot:
            style.save(found.plot(measure), plot)
    _print_sweep(found, measure, as_json)
    if failed := len(found.failures):
        raise NoAnswer(
            f"{failed} of {found.runs} runs failed (see {folder / 'failures.csv'}); "
            "the same command tries those again"
        )


def _print_sweep(found: "Sweep", measure: str, as_json: bool) -> None:
    facts = {
        "runs": found.runs,
        "reused": found.reused,
        "failed": len(found.failures),
        "out": str(found.folder),
    }
    if as_json:
        tables = {"table": found.table, "summary": found.summary()}
        tables |= {"failures": found.failures, "warnings": found.warnings}
        records = {name: table.to_dict("records") for name, table in tables.items()}
        print_json({"keys": found.keys, **facts, **records})
        return
    if len(found.table):
        rows = found.lines(measure)
        names = [*found.keys, *(column for column in ("company", "zone") if rows[column].any())]
        cells = rows[names].astype(str).join(rows[["mean", "low", "high", "seeds"]])
        print_table([*names, measure, "95% from", "to", "seeds"], cells.itertuples(index=False))
        print()
    print_facts(facts)
