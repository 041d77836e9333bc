"""The arguments and options that several commands share."""

from typing import Annotated, Any

import typer

AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object instead of tables.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace an earlier output.")]
PriceFloor = Annotated[float, typer.Option(help="Lowest price allowed, per MWh.")]
PriceCap = Annotated[float, typer.Option(help="Highest price allowed, and the price in scarcity.")]
ScenarioSource = Annotated[
    str,
    typer.Argument(
        metavar="SCENARIO", help="A YAML file, its folder, or a bundled name: four-countries, …"
    ),
]
Days = Annotated[int | None, typer.Option(help="Days to simulate, in place of the scenario's.")]
Seed = Annotated[int | None, typer.Option(help="Seed, in place of the scenario's.")]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Change a value, such as market.price_cap=3000."
    ),
]
Gap = Annotated[float, typer.Option(help="Relative gap at which to stop.")]
TimeLimit = Annotated[float | None, typer.Option(help="Seconds at most.")]
Solver = Annotated[str, typer.Option(help="highs, or any solver that Pyomo can reach.")]


def changes_of(settings: list[str] | None, **options: object) -> dict[str, Any]:
    """The changes to a scenario that `--set` and the given `options` ask for."""
    from scenarios.changes import parse_change

    given = {key: value for key, value in options.items() if value is not None}
    return dict(map(parse_change, settings or ())) | given
