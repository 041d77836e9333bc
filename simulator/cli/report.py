"""`gridbid report`."""

from pathlib import Path
from typing import Annotated

import typer

from simulator.cli.options import AsJson, Overwrite
from simulator.cli.output import print_facts, print_json


def command(
    result: Annotated[Path, typer.Argument(help="The folder of a run.")],
    out: Annotated[
        Path | None, typer.Option(help="The page to write; by default the result's report.html.")
    ] = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Write the report of an earlier run."""
    from simulator.results import load_results

    facts = {"report": str(load_results(result).report(out, overwrite=overwrite))}
    (print_json if as_json else print_facts)(facts)
