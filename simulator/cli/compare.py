"""`gridbid compare`."""

from pathlib import Path
from typing import Annotated

import typer

from simulator.cli.options import AsJson, Overwrite
from simulator.cli.output import print_facts, print_json, print_table
from simulator.cli.reading import Column, DateOrder, Decimal, Fill, Timezone, Where, conditions

_SIDES = ("simulated", "observed")
_FIGURES = {
    "mean": "mean",
    "std": "standard deviation",
    "daily_spread": "mean daily spread",
    "min": "lowest",
    "max": "highest",
    "negative_hours": "hours below zero",
}


def command(
    result: Annotated[Path, typer.Argument(help="A result's folder, or a table of prices.")],
    observed: Annotated[Path, typer.Argument(help="Observed prices, as downloaded.")],
    zone: Annotated[str | None, typer.Option(help="Needed if the result has several.")] = None,
    start: Annotated[str | None, typer.Option(help="First day, such as 2019-03-01.")] = None,
    end: Annotated[str | None, typer.Option(help="Last day, which is included.")] = None,
    result_timezone: Annotated[
        str | None,
        typer.Option(help="The clock that the result's times really follow; Etc/GMT-1 is UTC+1."),
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(help="Draw series, duration and scatter into this picture.")
    ] = None,
    overwrite: Overwrite = False,
    column: Column = None,
    where: Where = None,
    timezone: Timezone = None,
    date_order: DateOrder = None,
    fill: Fill = None,
    decimal: Decimal = None,
    as_json: AsJson = False,
) -> None:
    """Score simulated prices against observed ones."""
    from simulator.compare import compare_prices

    if plot:
        from simulator.plots.style import check_target, save

        check_target(plot, overwrite)
    found = compare_prices(
        result,
        observed,
        zone=zone,
        start=start,
        end=end,
        result_timezone=result_timezone,
        column=column,
        where=conditions(where),
        timezone=timezone,
        date_order=date_order,
        fill=fill,
        decimal=decimal,
    )
    if plot:
        save(found.plot().axes[0], plot)
    scores, times = found.scores, found.prices.index
    facts = {
        "zone": found.zone,
        "column": found.column,
        "start": times[0].isoformat(),
        "end": times[-1].isoformat(),
        "period_minutes": found.period_minutes,
        "periods": len(times),
        "left_out": found.left_out,
    }
    if as_json:
        print_json({**facts, **scores, "notes": found.notes})
        return
    print_facts(
        {name.replace("_", " "): value for name, value in facts.items()}
        | {"MAE": scores["mae"], "RMSE": scores["rmse"], "bias": scores["bias"]}
        | {"correlation": f"{scores['correlation']:.3f}".replace("nan", "-")}
    )
    print()
    rows = ([label, *(scores[f"{s}_{key}"] for s in _SIDES)] for key, label in _FIGURES.items())
    print_table(["", *_SIDES], rows)
    for note in found.notes:
        print_facts({"note:": note})
