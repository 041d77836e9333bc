"""`gridbid solve price-maker`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from markets.limits import PRICE_CAP, PRICE_FLOOR
from simulator.cli.options import AsJson, Gap, PriceCap, PriceFloor, Solver, TimeLimit
from simulator.cli.output import print_result, print_table

if TYPE_CHECKING:
    from markets import Network, Orders
    from optim.price_maker import Bidding

_METHODS = "exact, fast, milp, start, iad, sos, iad-sos, marginal or single-node."


def _thesis(text: str, *names: str) -> Any:
    return typer.Option(*names, help=text, rich_help_panel="The thesis's methods")


def command(
    file: Annotated[
        Path, typer.Argument(help="The others' orders: a table, or an instance of the thesis.")
    ],
    units: Annotated[Path, typer.Option(help="The company's units, as a table.")],
    links: Annotated[
        Path | None, typer.Option(help="For an orders table: from, to, capacity[, period].")
    ] = None,
    method: Annotated[str, typer.Option(help=_METHODS)] = "exact",
    gap: Gap = 1e-4,
    time_limit: TimeLimit = None,
    node_limit: Annotated[int | None, typer.Option(help="Nodes at most; 2000 for sos.")] = None,
    solver: Solver = "highs",
    effort: Annotated[float | None, typer.Option(help="For fast: work, relative to 1.")] = None,
    segments: Annotated[int, typer.Option(help="Chords of a quadratic cost.")] = 4,
    surplus: Annotated[bool, typer.Option(help="Let output exceed the quantity sold.")] = True,
    tick: Annotated[float, typer.Option(help="By how much offers undercut the price.")] = 1e-4,
    zones: Annotated[
        str | None, typer.Option(help="Names for an instance's zones; default NL,BE,FR,DE.")
    ] = None,
    price_floor: PriceFloor = PRICE_FLOOR,
    price_cap: PriceCap = PRICE_CAP,
    period_minutes: Annotated[int, typer.Option(min=1, help="Length of a period.")] = 60,
    sum_inequalities: Annotated[bool, _thesis("Valid inequalities 6.12.")] = True,
    balance_inequalities: Annotated[bool, _thesis("Valid inequalities 6.13.")] = True,
    price_elimination: Annotated[bool, _thesis("Price elimination, 6.4.")] = True,
    relax: Annotated[str | None, _thesis("For milp, a bound only: units or all.")] = None,
    alpha: Annotated[float | None, _thesis("For sos: the first share cut; default 0.01.")] = None,
    as_json: AsJson = False,
) -> None:
    """Find the most profitable offers of a company that moves the prices."""
    from optim.price_maker import Problem, solve
    from optim.program import Options
    from optim.unit_commitment import Fleet
    from scenarios.units import read_units

    options = Options(gap=gap, time_limit=time_limit, node_limit=node_limit, solver=solver)
    limits = {"price_floor": price_floor, "price_cap": price_cap}
    orders, network = _read_market(file, links, zones, limits)
    periods, hours = int(orders.period.max()), period_minutes / 60
    fleet = Fleet.of(read_units(units), periods, period_hours=hours, segments=segments)
    problem = Problem.of(
        fleet,
        orders,
        network,
        price_floor=price_floor,
        price_cap=price_cap,
        tick=tick,
        allow_surplus=surplus,
    )
    choices = {
        "effort": effort,
        "relax": relax,
        "alpha": alpha,
        "sum_inequalities": sum_inequalities,
        "balance_inequalities": balance_inequalities,
        "price_elimination": price_elimination,
    }
    given = {name: value for name, value in choices.items() if not (value is None or value is True)}
    result = solve(problem, method, options, **given)
    _report(result, fleet.parameters.names, method, as_json)


def _read_market(
    file: Path, links: Path | None, zones: str | None, limits: dict[str, Any]
) -> tuple["Orders", "Network | None"]:
    from markets import InputError
    from scenarios.bpuc import is_bpuc, read_bpuc
    from scenarios.market_files import read_links, read_orders

    if is_bpuc(file):
        if links:
            raise InputError(f"{file} holds its own network; leave out --links")
        names = None if zones is None else [name.strip() for name in zones.split(",")]
        return read_bpuc(file, names, **limits)
    if zones:
        raise InputError(f"{file} names its own zones; leave out --zones")
    orders = read_orders(file, **limits)
    if not len(orders):
        raise InputError(f"{file}: there is no order under the header")
    return orders, read_links(links) if links else None


def _report(result: "Bidding", names: tuple[str, ...], method: str, as_json: bool) -> None:
    offers, schedule, prices, sales = result.offers, result.schedule, result.prices, result.sales
    if offers is None or schedule is None or prices is None or sales is None:
        print_result(result, {"offers": [], "schedule": [], "prices": []}, as_json, method=method)
        return
    periods, frame = range(schedule.on.shape[1]), offers.to_frame().drop(columns="side")
    decision = {
        "offers": frame.to_dict("records"),
        "schedule": [
            {"unit": name, "period": t + 1, "output": output[t], "on": on[t]}
            for name, output, on in zip(names, schedule.output, schedule.on, strict=True)
            for t in periods
        ],
        "prices": [
            {"period": t + 1, "zone": zone, "price": prices[row, t], "sold": sales[row, t]}
            for t in periods
            for row, zone in enumerate(result.zones)
        ],
    }
    print_result(result, decision, as_json, method=method, **result.details)
    if not as_json:
        print_table(list(frame), frame.itertuples(index=False))
        print()
        outputs = (
            [p if on else None for p, on in zip(*columns, strict=True)]
            for columns in zip(schedule.output.T, schedule.on.T, strict=True)
        )
        print_table(("period", *names), ((t, *row) for t, row in enumerate(outputs, 1)))
