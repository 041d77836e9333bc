"""`gridbid new`."""

from pathlib import Path
from typing import Annotated

import typer

from simulator.cli.options import AsJson
from simulator.cli.output import print_facts, print_json


def command(
    target: Annotated[Path, typer.Argument(help="A new folder, or a new .yaml file.")] = Path(
        "scenario.yaml"
    ),
    source: Annotated[
        str | None,
        typer.Option("--from", help="Copy this scenario, such as four-countries, into the folder."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Write a commented starter scenario."""
    from markets.errors import InputError
    from scenarios.starter import is_yaml, write_starter

    if source is None:
        path = write_starter(target)
    elif is_yaml(target):
        raise InputError(f"a copy of {source} has several files; name a folder for it")
    else:
        from scenarios import load_scenario, save_scenario

        path = save_scenario(load_scenario(source), target)
    if as_json:
        print_json({"scenario": str(path)})
    else:
        print_facts({"written": str(path), "run it": f"gridbid run {path}"})
