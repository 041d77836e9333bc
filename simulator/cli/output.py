"""What commands share: their common options, and printing a table or JSON."""

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from optim.result import Result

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


class NoAnswer(Exception):
    """The input is fine but has no feasible answer; the command exits with 1."""


def changes_of(settings: list[str] | None, **options: object) -> dict[str, Any]:
    """The changes to a scenario that `--set` and the given `options` ask for."""
    from scenarios.changes import parse_change

    given = {key: value for key, value in options.items() if value is not None}
    return dict(map(parse_change, settings or ())) | given


def print_json(payload: Mapping[str, Any]) -> None:
    """One JSON object on standard output. NumPy values become plain; NaN and infinity null."""
    print(json.dumps(_plain(payload)))


def print_table(headers: Sequence[object], rows: Iterable[Sequence[object]]) -> None:
    """Aligned columns, never cut or wrapped, with users' text printed as it is."""
    rows = list(rows)
    cells = [[_cell(value) for value in row] for row in (headers, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    is_text = [all(isinstance(row[i], str) for row in rows) for i in range(len(headers))]
    for row in cells:
        columns = zip(row, widths, is_text, strict=True)
        print("  ".join(c.ljust(w) if text else c.rjust(w) for c, w, text in columns).rstrip())


def print_facts(facts: Mapping[str, object]) -> None:
    """A name and its value on each line."""
    width = max(map(len, facts))
    for name, value in facts.items():
        print(f"{name:<{width}}  {_cell(value)}")


def print_result(
    result: "Result", decision: Mapping[str, Any], as_json: bool, **facts: object
) -> None:
    """Print a solve's status, objective, bound, seconds and `facts`, and `decision` in JSON.

    Raises `NoAnswer` afterwards if the solve found no decision. Without `as_json` the caller
    goes on to print the decision as tables.
    """
    common = {
        "status": result.status.value,
        "objective": result.objective,
        "bound": result.bound,
        "gap": result.gap,
        "seconds": result.seconds,
    }
    if as_json:
        print_json({**common, "message": result.message, **facts, **decision})
    elif result.objective is not None:
        gap = {"gap": None if result.gap is None else f"{result.gap:.4%}"}
        note = {"note": result.message} if result.message else {}
        print_facts(common | gap | {k.replace("_", " "): v for k, v in facts.items()} | note)
        print()
    if result.objective is None:
        raise NoAnswer(result.message or f"no feasible answer ({result.status.value})")


def _cell(value: object) -> str:
    if value is None or value != value:
        return "-"
    if isinstance(value, float):
        return f"{round(value, 2) + 0.0:,.2f}"
    # Control characters in a name must not reach the terminal.
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(value))


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
