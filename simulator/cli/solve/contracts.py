"""`gridbid solve contracts`."""

from pathlib import Path
from typing import Annotated

import typer

from simulator.cli.options import AsJson, Gap, Settings, Solver, TimeLimit, changes_of
from simulator.cli.output import print_result, print_table


def command(
    file: Annotated[Path, typer.Argument(help="A contracts file, or case-study.")],
    method: Annotated[str, typer.Option(help="heuristic or exact.")] = "heuristic",
    gap: Gap = 2e-3,
    time_limit: TimeLimit = None,
    mean_weight: Annotated[
        float | None, typer.Option(help="λ in λ·mean + (1 − λ)·CVaR, in place of the file's.")
    ] = None,
    tail: Annotated[
        float | None, typer.Option(help="CVaR's share of worst outcomes, in place of the file's.")
    ] = None,
    solver: Solver = "highs",
    settings: Settings = None,
    as_json: AsJson = False,
) -> None:
    """Choose which contracts to offer to which micro-grids. The objective is cost less bills."""
    from optim.contracts import solve
    from scenarios.contracts import read_contracts

    problem = read_contracts(file, changes_of(settings, mean_weight=mean_weight, tail=tail))
    result = solve(problem, method, gap=gap, time_limit=time_limit, solver=solver)
    print_result(
        result,
        {
            "offered": result.offered,
            "chosen": result.chosen,
            "bills": result.bills,
            "scenario_costs": result.costs,
        },
        as_json,
        method=method,
        mean=result.mean,
        cvar=result.cvar,
        preprocessing_seconds=result.preprocessing_seconds,
    )
    if not as_json:
        print_table(
            ("micro-grid", "signs with", "contract", "expected bill", "offered"),
            (
                (
                    name,
                    "company" if name in result.net_loads else "rival",
                    chosen,
                    result.bills[name][chosen],
                    ", ".join(result.offered[name]),
                )
                for name, chosen in result.chosen.items()
            ),
        )
