"""`gridbid solve uc`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from markets.errors import InputError
from simulator.cli.options import AsJson, Gap, Overwrite, Solver, TimeLimit
from simulator.cli.output import NoAnswer, print_result, print_table

if TYPE_CHECKING:
    from optim.unit_commitment import Fleet, Schedule


def command(
    file: Annotated[Path, typer.Argument(help="A pglib-uc case in JSON, or a units table.")],
    load: Annotated[
        Path | None, typer.Option(help="Least cost for this table: period, demand, reserve.")
    ] = None,
    prices: Annotated[
        Path | None, typer.Option(help="Most profit at this table: period, price, zone.")
    ] = None,
    method: Annotated[str, typer.Option(help="The formulation: tight, uc1 or uc2.")] = "tight",
    gap: Gap = 1e-4,
    time_limit: TimeLimit = None,
    node_limit: Annotated[int | None, typer.Option(help="Branch-and-bound nodes at most.")] = None,
    segments: Annotated[
        int | None, typer.Option(help="Chords of a quadratic cost; 4 unless given.")
    ] = None,
    period_minutes: Annotated[int, typer.Option(min=1, help="Length of a table's periods.")] = 60,
    surplus: Annotated[bool, typer.Option("--surplus", help="Output may exceed demand.")] = False,
    solver: Solver = "highs",
    plot: Annotated[Path | None, typer.Option(help="Draw the schedule into this picture.")] = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Commit and dispatch units at the least cost for a demand, or the most profit at prices."""
    from optim.solver import SolverError
    from optim.unit_commitment import least_cost, most_profit

    if plot:
        from simulator.plots.schedule import plot_schedule
        from simulator.plots.style import check_target, save

        check_target(plot, overwrite)
    if prices and (load or surplus):
        raise InputError("--prices asks for the most profit; leave out --load and --surplus")
    fleet, duty = _read(file, load, prices, segments, period_minutes)
    options: dict[str, Any] = {"formulation": method, "gap": gap, "solver": solver}
    options |= {"time_limit": time_limit, "node_limit": node_limit}
    try:
        if prices:
            result = most_profit(fleet, **duty, **options)
        else:
            result = least_cost(fleet, **duty, surplus=surplus, **options)
    except SolverError as error:
        raise NoAnswer(f"{error}; check the units of measure in {file}") from None
    schedule = result.schedule
    if schedule and plot:
        save(plot_schedule(fleet, schedule, duty.get("demand")), plot)
    decision = {"schedule": _records(fleet, schedule) if schedule else []}
    print_result(result, decision, as_json, method=method, exact_objective=result.exact_objective)
    if schedule and not as_json:
        _print_schedule(fleet, schedule)


def _read(
    file: Path, load: Path | None, prices: Path | None, segments: int | None, minutes: int
) -> tuple["Fleet", dict[str, Any]]:
    """The fleet, and the arguments that say what is asked of it."""
    from optim.unit_commitment import Fleet
    from optim.unit_commitment.unit import DEFAULT_SEGMENTS
    from scenarios.files import read_bytes
    from scenarios.load_table import read_load, read_prices
    from scenarios.pglib import read_pglib
    from scenarios.units import read_units

    opening = read_bytes(file).lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n")[:1]
    if opening == b"{" or file.suffix.lower() == ".json":
        if load or prices or segments is not None or minutes != 60:
            raise InputError(
                f"{file}: a pglib-uc case has its own hourly demand and cost curves; "
                "leave out --load, --prices, --segments and --period-minutes"
            )
        case = read_pglib(file)
        return case.fleet, {"demand": case.demand, "reserve": case.reserve}
    units = read_units(file)
    if load:
        duty = dict(zip(("demand", "reserve"), read_load(load), strict=True))
    elif prices:
        duty = {"prices": read_prices(prices, [unit.zone for unit in units])}
    else:
        raise InputError(f"{file}: a units table needs --load FILE or --prices FILE")
    periods = next(iter(duty.values())).shape[-1]
    segments = DEFAULT_SEGMENTS if segments is None else segments
    return Fleet.of(units, periods, period_hours=minutes / 60, segments=segments), duty


def _records(fleet: "Fleet", schedule: "Schedule") -> list[dict[str, Any]]:
    return [
        {"unit": unit.name, "period": t + 1, "output": output[t], "on": on[t]}
        for unit, on, output in zip(fleet.units, schedule.on, schedule.output, strict=True)
        for t in range(fleet.periods)
    ]


def _print_schedule(fleet: "Fleet", schedule: "Schedule") -> None:
    """A row for each unit that runs, and a column for each period."""
    digits = 0 if fleet.parameters.p_max.min() >= 20 else 1
    total = schedule.output.sum(0)
    width = len(f"{total.max():.{digits}f}")

    def cells(output: Any, on: Any) -> list[str]:
        texts = [f"{mw:.{digits}f}" if flag else "-" for mw, flag in zip(output, on, strict=True)]
        return [text.rjust(width) for text in texts]

    rows = [
        (unit.name, *cells(output, on))
        for unit, on, output in zip(fleet.units, schedule.on, schedule.output, strict=True)
        if on.any()
    ]
    periods = (str(t + 1).rjust(width) for t in range(fleet.periods))
    print_table(("MW in period", *periods), [*rows, ("total", *cells(total, total >= 0))])
    if idle := len(fleet.units) - len(rows):
        print(f"\nOff throughout: {idle} of {len(fleet.units)} units.")
