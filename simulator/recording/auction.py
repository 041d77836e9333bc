"""The tables of the auction: prices, flows, zonal balances, bids, blocks and expected prices."""

from typing import TYPE_CHECKING

import numpy as np

from markets.flow_based import FlowBased
from markets.labels import Labels
from simulator.recording.schemas import Columns, by_period, from_rows, microseconds

if TYPE_CHECKING:
    from simulator.model import MarketModel


def tables(model: "MarketModel") -> dict[str, Columns]:
    """The latest day's rows."""
    day, clearing = model.conditions.day, model.tso.clearing
    zones, links = {"zone": Labels.of(clearing.zones)}, clearing.network.links
    orders, accepted = model.tso.book, model.tso.accepted
    shape = (2, *clearing.zone_prices.shape)
    where = (orders.is_sell.astype(int), orders.zone_positions(clearing.zones), orders.period - 1)
    volumes = np.bincount(np.ravel_multi_index(where, shape), accepted, np.prod(shape))
    bought, sold = volumes.astype(float).reshape(shape)
    balance = {
        "demand": model.conditions.demand[:, : day.periods],
        "unserved": clearing.by_zone(clearing.unserved),
        "sold": sold,
        "bought": bought,
        "net_export": np.round(sold - bought, 6) + 0.0,
    }
    ends = {"from": Labels.of(a for a, _ in links), "to": Labels.of(b for _, b in links)}
    flows = {
        "flow": clearing.link_flows,
        "capacity": clearing.network.over(day.periods),
        "congestion_rent": clearing.link_rents,
    }
    return {
        "prices": by_period(day, zones, {"price": clearing.zone_prices}),
        "flows": by_period(day, ends, flows),
        "balance": by_period(day, zones, balance),
        "bids": {
            "time": microseconds(day)[orders.period - 1],
            "company": Labels(model.tso.bidder, model.tso.bidders),
            "unit": Labels(orders.unit_index, orders.units),
            "zone": Labels(orders.zone_index, orders.zones),
            "side": Labels(orders.is_sell.astype(np.int64), ("buy", "sell")),
            "price": orders.price,
            "quantity": orders.quantity,
            "accepted": accepted,
        },
        "elements": _elements(model),
        "blocks": _blocks(model),
        "expectations": _expectations(model),
    }


def _elements(model: "MarketModel") -> Columns:
    clearing = model.tso.clearing
    if not isinstance(clearing.network, FlowBased):
        return {}
    values = {
        "flow": clearing.element_flows,
        "margin": clearing.element_margins,
        "shadow_price": clearing.shadow_prices,
        "congestion_rent": clearing.element_rents,
    }
    return by_period(
        model.conditions.day, {"element": Labels.of(clearing.network.elements)}, values
    )


def _blocks(model: "MarketModel") -> Columns:
    tso, clearing, rows = model.tso, model.tso.clearing, []
    missed = set(clearing.paradoxically_rejected) if tso.blocks else set()
    for index, (bidder, block) in enumerate(tso.blocks):
        terms = (block.zone, block.side, block.price, sum(block.quantity) * clearing.period_hours)
        outcome = (clearing.block_shares[index], clearing.block_surplus[index])
        paradox = clearing.blocks[index].name in missed
        rows.append((tso.bidders[bidder], block.name, *terms, *outcome, paradox))
    return from_rows("blocks", model.conditions.day.date, rows)


def _expectations(model: "MarketModel") -> Columns:
    day, zones = model.conditions.day, model.tso.zones
    rows = [
        (company.name, zone, expected[zones.index(zone), : day.periods])
        for company in model.companies.values()
        if (expected := company.offer.expected_prices) is not None
        for zone in company.units.zones
    ]
    if not rows:
        return {}
    companies, own_zones, prices = zip(*rows, strict=True)
    real = model.tso.clearing.zone_prices[[zones.index(zone) for zone in own_zones]]
    labels = {"company": Labels.of(companies), "zone": Labels.of(own_zones)}
    return by_period(day, labels, {"expected_price": np.array(prices, float), "price": real})
