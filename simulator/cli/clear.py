"""`gridbid clear`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from markets.limits import NODE_LIMIT, PRICE_CAP, PRICE_FLOOR
from simulator.cli.options import AsJson, PriceCap, PriceFloor
from simulator.cli.output import print_facts, print_json, print_table

if TYPE_CHECKING:
    import pandas as pd

    from markets import Clearing

_TOTALS = ("welfare", "consumer_surplus", "producer_surplus", "congestion_rent", "unserved_energy")


def command(
    orders: Annotated[Path, typer.Argument(help="Table: period, zone, side, price, quantity.")],
    links: Annotated[
        Path | None, typer.Option(help="Table: from, to, capacity, and optionally period.")
    ] = None,
    elements: Annotated[
        Path | None,
        typer.Option(
            help="Flow-based, in place of --links. Table: element, margin, a PTDF column for "
            "each zone, and optionally period."
        ),
    ] = None,
    blocks: Annotated[
        Path | None,
        typer.Option(
            help="Table: block, period, zone, side, price, quantity, and optionally min_ratio, "
            "parent, group."
        ),
    ] = None,
    price_floor: PriceFloor = PRICE_FLOOR,
    price_cap: PriceCap = PRICE_CAP,
    period_minutes: Annotated[int, typer.Option(min=1, help="Length of a period.")] = 60,
    gap: Annotated[
        float, typer.Option(min=0, help="With blocks: the share of welfare left unproven.")
    ] = 0.0,
    node_limit: Annotated[
        int, typer.Option(min=1, help="With blocks: nodes after which the search ends.")
    ] = NODE_LIMIT,
    time_limit: Annotated[
        float | None, typer.Option(min=0, help="With blocks: seconds after which it ends.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Clear one auction of step and block orders."""
    from markets import FlowBased, InputError, Network, clear
    from scenarios.market_files import read_blocks, read_elements, read_links, read_orders

    if links and elements:
        raise InputError("--links and --elements are two models of the network; give one")
    book = read_orders(orders, price_floor=price_floor, price_cap=price_cap)
    offered = read_blocks(blocks, price_floor=price_floor, price_cap=price_cap) if blocks else ()
    if not len(book) and not offered:
        raise InputError(f"{orders}: there is no order under the header")
    network: Network | FlowBased | None = read_links(links) if links else None
    if elements:
        network = read_elements(elements, sorted({*book.zones, *(b.zone for b in offered)}))
    result = clear(
        book,
        network,
        blocks=offered,
        price_floor=price_floor,
        price_cap=price_cap,
        period_hours=period_minutes / 60,
        gap=gap,
        node_limit=node_limit,
        time_limit=time_limit,
    )
    traded = {t for block in offered for t, megawatts in enumerate(block.quantity, 1) if megawatts}
    periods = sorted(traded.union(book.period.tolist()))
    if as_json:
        print_json(_payload(result, periods))
    else:
        _print(result, periods)


def _payload(result: "Clearing", periods: list[int]) -> dict[str, Any]:
    def records(table: "pd.DataFrame") -> Any:
        return table[table.period.isin(periods)].to_dict("records")

    zonal = result.prices.stack().rename("price").reset_index()
    positions = zonal[["period", "zone"]].assign(net_position=result.net_positions.T.ravel())
    names = [block.name for block in result.blocks]
    return {
        **{name: getattr(result, name) for name in (*_TOTALS, "status", "bound", "gap")},
        "prices": records(zonal),
        "flows": records(result.flows),
        "net_positions": records(positions),
        "elements": records(result.elements),
        "accepted": result.accepted,
        "blocks": dict(zip(names, result.block_shares, strict=True)),
        "block_surplus": dict(zip(names, result.block_surplus, strict=True)),
        "paradoxically_rejected": result.paradoxically_rejected,
    }


def _print(result: "Clearing", periods: list[int]) -> None:
    prices, flows, elements = result.prices.loc[periods], result.flows, result.elements
    print_table(["period", *prices.columns], prices.itertuples())
    if len(elements):
        print("\nnet positions")
        rows = ([period, *result.net_positions[:, period - 1].tolist()] for period in periods)
        print_table(["period", *result.zones], rows)
    blocks = result.block_results.reset_index()
    blocks["paradoxically_rejected"] = ["yes" if b else "" for b in blocks.paradoxically_rejected]
    for table in (
        flows[flows.period.isin(periods) & (flows.flow > 0)],
        elements[elements.period.isin(periods) & (elements.shadow_price > 0)],
        blocks,
    ):
        if len(table):
            print()
            print_table([name.replace("_", " ") for name in table], table.itertuples(index=False))
    facts = {name.replace("_", " "): getattr(result, name) for name in _TOTALS}
    if result.blocks:
        facts |= {"status": result.status, "bound": result.bound, "gap": f"{result.gap:.2g}"}
    print()
    print_facts(facts)
