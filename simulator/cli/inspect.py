"""`gridbid inspect`."""

from pathlib import Path
from typing import Annotated

import typer

from simulator.cli.options import AsJson
from simulator.cli.output import print_facts, print_json
from simulator.cli.reading import Column, DateOrder, Decimal, Fill, Timezone, Where, conditions


def command(
    file: Annotated[Path, typer.Argument(help="A time series: CSV, xlsx, Parquet, gzip or zip.")],
    column: Column = None,
    where: Where = None,
    timezone: Timezone = None,
    date_order: DateOrder = None,
    unit: Annotated[str | None, typer.Option(help="In place of the file's, such as MWh.")] = None,
    fill: Fill = None,
    decimal: Decimal = None,
    as_json: AsJson = False,
) -> None:
    """Show how a time series is understood."""
    from scenarios.inspection import inspect_series
    from scenarios.series_file import series_options

    options = series_options(
        column=column,
        where=conditions(where),
        timezone=timezone,
        date_order=date_order,
        unit=unit,
        fill=fill,
        decimal=decimal,
    )
    facts = inspect_series(file, options)
    if as_json:
        print_json(facts)
        return
    notes = facts.pop("notes")
    print_facts({name.replace("_", " "): value for name, value in facts.items()})
    for note in notes:
        print_facts({"note:": note})
