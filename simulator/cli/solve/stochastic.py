"""`gridbid solve stochastic`."""

from pathlib import Path
from typing import Annotated

import typer

from simulator.cli.options import AsJson, Gap, Overwrite, TimeLimit
from simulator.cli.output import print_result, print_table

_METHODS = "auto, exact, heuristic, relaxation, fixed-quantities, fixed-prices or single-price."


def command(
    file: Annotated[Path, typer.Argument(help="An SBP instance, in the 2020 or 2022 layout.")],
    method: Annotated[str, typer.Option(help=_METHODS)] = "auto",
    gap: Gap = 0.0,
    time_limit: TimeLimit = None,
    prices: Annotated[
        str | None, typer.Option(help="For fixed-prices: one a generator, as 4,8,10.")
    ] = None,
    quantities: Annotated[
        str | None, typer.Option(help="For fixed-quantities: MW, if not the capacities.")
    ] = None,
    restarts: Annotated[int, typer.Option(help="Random restarts of the heuristic.")] = 5,
    seed: Annotated[int, typer.Option(help="Seed of the restarts.")] = 0,
    price_cap: Annotated[float | None, typer.Option(help="In place of the file's cap.")] = None,
    plot: Annotated[Path | None, typer.Option(help="Draw the bids into this picture.")] = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Find the bids with the highest expected profit against uncertain rivals."""
    from optim.stochastic import solve
    from scenarios.sbp import read_sbp

    if plot:
        from simulator.plots.stochastic import plot_bids
        from simulator.plots.style import check_target, save

        check_target(plot, overwrite)
    problem = read_sbp(file, price_cap=price_cap)
    result = solve(
        problem,
        method,
        gap=gap,
        time_limit=time_limit,
        prices=_numbers("--prices", prices),
        quantities=_numbers("--quantities", quantities),
        restarts=restarts,
        seed=seed,
    )
    if plot:
        save(plot_bids(problem, result), plot)
    outcomes = list(enumerate(result.outcomes, 1))
    decision = {
        "bids": [bid._asdict() for bid in result.bids],
        "scenarios": [{"scenario": number, **outcome._asdict()} for number, outcome in outcomes],
    }
    print_result(result, decision, as_json, method=result.method, relaxation=result.relaxation)
    if not as_json:
        print_table(
            ("generator", "price", "quantity", "cost", "capacity"),
            ((*bid, *problem.generators[bid.generator - 1]) for bid in result.bids),
        )
        print()
        print_table(
            ("scenario", "probability", "price", "volume", "profit"),
            ((number, f"{chance:.4f}", *rest) for number, (chance, *rest) in outcomes),
        )


def _numbers(option: str, text: str | None) -> list[float] | None:
    from markets.errors import InputError

    if text is None:
        return None
    try:
        return [float(word) for word in text.split(",")]
    except ValueError:
        raise InputError(f"{option} is {text!r}; write numbers with commas, as 4,8.5,10") from None
