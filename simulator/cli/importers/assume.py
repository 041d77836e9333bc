"""`gridbid import assume`."""

from pathlib import Path
from typing import Annotated

import typer

from simulator.cli.options import AsJson
from simulator.cli.output import print_facts, print_json


def command(
    folder: Annotated[Path, typer.Argument(help="An ASSUME input folder, with config.yaml.")],
    out: Annotated[Path, typer.Option(help="A new folder for scenario.yaml and its tables.")],
    case: Annotated[
        str | None, typer.Option(help="The study case; needed if there are several.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Convert a case of the ASSUME simulator into an editable scenario."""
    from scenarios.assume.convert import import_assume

    imported = import_assume(folder, out, case=case)
    if as_json:
        print_json({"scenario": str(imported.path), "not_carried_over": imported.not_carried_over})
        return
    print_facts({"written": str(imported.path), "run it": f"gridbid run {imported.path}"})
    if imported.not_carried_over:
        print("\nNot carried over:", *imported.not_carried_over, sep="\n  - ")
