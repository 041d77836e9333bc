"""`gridbid market-power`."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from simulator.cli.options import AsJson, Days, ScenarioSource, Seed, Settings, changes_of
from simulator.cli.output import print_facts, print_json, print_table

if TYPE_CHECKING:
    import pandas as pd

    from simulator.studies import BestResponses, MarketPower

Fringe = Annotated[
    list[str] | None,
    typer.Option(
        metavar="COMPANY", help="One that stands for many small ones; * matches any text."
    ),
]

_SHARES = ("share", "relative_markup", "lerner", "competitive_lerner")
_RATIOS = ("price", "competitive_price", "markup", "rsi", "lowest_rsi", "pivotal_hours")
_HEADERS = {
    **{key: f"{key.replace('_', ' ')} MWh" for key in ("output", "withheld", "output_gap")},
    **{"competitive_price": "competitive", "markup": "mark-up", "relative_markup": "relative"},
    **{
        "lerner": "Lerner",
        "competitive_lerner": "in the twin",
        "hhi": "HHI",
        "rsi": "RSI",
        "lowest_rsi": "lowest",
    },
}


def command(
    scenario: ScenarioSource,
    days: Days = None,
    seed: Seed = None,
    settings: Settings = None,
    benchmark: Annotated[
        str, typer.Option(help="The twin's strategy: price-taker or marginal-cost.")
    ] = "price-taker",
    fringe: Fringe = None,
    day: Annotated[
        str | None,
        typer.Option(metavar="DATE|N", help="Iterate exact best responses on this day."),
    ] = None,
    player: Annotated[
        list[str] | None,
        typer.Option(metavar="COMPANY", help="Who responds; by default the strategic companies."),
    ] = None,
    offers: Annotated[
        str, typer.Option(help="Respond with a quantity at the floor, or just below a price.")
    ] = "quantity",
    rounds: Annotated[int, typer.Option(help="The most turns that each player gets.")] = 20,
    gap: Annotated[float, typer.Option(help="Share of a profit that is not worth a move.")] = 1e-4,
    node_limit: Annotated[int, typer.Option(help="Nodes for each best response.")] = 200,
    out: Annotated[
        Path | None, typer.Option(help="A new folder for both runs, the tables and a picture.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Measure market power against the scenario's competitive twin."""
    from simulator.studies import market_power

    with redirect_stdout(sys.stderr):
        study = market_power(
            scenario,
            changes=changes_of(settings, days=days, seed=seed),
            benchmark=benchmark,
            fringe=fringe or (),
            day=day,
            players=player or (),
            offers=offers,
            rounds=rounds,
            gap=gap,
            node_limit=node_limit,
            out=out,
            progress=True,
        )
    if out:
        from simulator.plots import style

        style.save(study.plot(), out / "markups.png")
    for warning in study.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    if as_json:
        print_json(_payload(study) | {"out": out and str(out)})
    else:
        _print_study(study)


def _payload(study: "MarketPower") -> dict[str, Any]:
    game = study.responses
    return {
        **study.totals,
        "strategic": study.strategic,
        "zones": study.zones.reset_index().to_dict("records"),
        "companies": study.companies.reset_index().to_dict("records"),
        "best_responses": game
        and {
            "date": game.date.isoformat(),
            **{key: getattr(game, key) for key in ("outcome", "rounds", "cycle_rounds", "players")},
            "gains": game.gains.reset_index().to_dict("records"),
            "turns": game.turns.to_dict("records"),
            "prices": game.prices.stack().rename("price").reset_index().to_dict("records"),
        },
        "warnings": study.warnings,
    }


def _print_study(study: "MarketPower") -> None:
    zones, companies = study.zones, study.companies
    _print_frame(zones.loc[:, :"withheld"])
    _print_frame(zones.loc[:, "hhi":])
    if len(companies):
        _print_frame(companies.loc[:, :"output_gap"])
        _print_frame(companies.loc[:, "rsi":])
    print_facts({_header(key): _text(key, value) for key, value in study.totals.items()})
    if study.responses:
        print(f"\n{_verdict(study.responses)}\n")
        _print_frame(study.responses.gains)


def _verdict(game: "BestResponses") -> str:
    after = f"after {game.rounds} round{'s' * (game.rounds != 1)}"
    return (
        f"Best responses on {game.date}: "
        + {
            "equilibrium": f"{after} no player finds a gain beyond the gap.",
            "cycle": f"they cycle; {after} the offers repeat every {game.cycle_rounds}.",
            "undecided": f"{after} players still gain by moving; --rounds allows more.",
        }[game.outcome]
    )


def _print_frame(table: "pd.DataFrame") -> None:
    rows = table.reset_index().to_dict("records")
    cells = [[_text(key, value) for key, value in row.items()] for row in rows]
    print_table([_header(key) for key in rows[0]], cells)
    print()


def _header(key: str) -> str:
    return _HEADERS.get(key, key.replace("_", " "))


class _Figure:
    """A number with its own format, which a table aligns to the right."""

    def __init__(self, text: str) -> None:
        self._text = text

    def __str__(self) -> str:
        return self._text


def _text(key: str, value: Any) -> object:
    if isinstance(value, str) or value != value or key in _RATIOS:
        return value
    return _Figure(f"{round(value, 3) + 0.0:.1%}" if key in _SHARES else f"{round(value):,}")
