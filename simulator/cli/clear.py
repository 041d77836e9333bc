"""`gridbid clear`."""

from pathlib import Path
from typing import Annotated

import typer

from markets.limits import PRICE_CAP, PRICE_FLOOR
from simulator.cli.output import (
    AsJson,
    PriceCap,
    PriceFloor,
    print_facts,
    print_json,
    print_table,
)

_TOTALS = ("welfare", "consumer_surplus", "producer_surplus", "congestion_rent", "unserved_energy")


def command(
    orders: Annotated[Path, typer.Argument(help="Table: period, zone, side, price, quantity.")],
    links: Annotated[
        Path | None, typer.Option(help="Table: from, to, capacity, and optionally period.")
    ] = None,
    price_floor: PriceFloor = PRICE_FLOOR,
    price_cap: PriceCap = PRICE_CAP,
    period_minutes: Annotated[int, typer.Option(min=1, help="Length of a period.")] = 60,
    as_json: AsJson = False,
) -> None:
    """Clear one auction of step orders."""
    from markets import InputError, clear
    from scenarios.market_files import read_links, read_orders

    book = read_orders(orders, price_floor=price_floor, price_cap=price_cap)
    if not len(book):
        raise InputError(f"{orders}: there is no order under the header")
    result = clear(
        book,
        read_links(links) if links else None,
        price_floor=price_floor,
        price_cap=price_cap,
        period_hours=period_minutes / 60,
    )
    periods = sorted(set(book.period.tolist()))
    prices, flows = result.prices.loc[periods], result.flows
    flows = flows[flows.period.isin(periods)]
    totals = {name: getattr(result, name) for name in _TOTALS}
    if as_json:
        print_json(
            {
                **totals,
                "prices": prices.stack().rename("price").reset_index().to_dict("records"),
                "flows": flows.to_dict("records"),
                "accepted": result.accepted,
                "blocks": {},
            }
        )
        return
    print_table(["period", *prices.columns], prices.itertuples())
    if len(used := flows[flows.flow > 0]):
        print()
        print_table([name.replace("_", " ") for name in used], used.itertuples(index=False))
    print()
    print_facts({name.replace("_", " "): value for name, value in totals.items()})
