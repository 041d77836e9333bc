"""The tables of the retail market: the micro-grids' days, their offers and their bills."""

from typing import TYPE_CHECKING, Any

import numpy as np

from markets.arrays import Floats
from markets.labels import Labels
from simulator.recording.schemas import Columns, by_period, from_rows

if TYPE_CHECKING:
    from agents.micro_grid import MicroGridAgent
    from simulator.model import MarketModel


def tables(model: "MarketModel") -> dict[str, Columns]:
    """The latest day's rows."""
    grids = model.retail.active if model.retail else []
    if not grids:
        return {"micro_grids": {}, "offers": {}, "bills": {}}
    day = model.conditions.day
    labels = {
        "micro_grid": Labels.of(grid.name for grid in grids),
        "zone": Labels(np.array([grid.zone_row for grid in grids]), model.tso.zones),
        "company": Labels.of(str(grid.supplier) for grid in grids),
    }
    series = [_series(grid) for grid in grids]
    values = {key: np.array([own[key][: day.periods] for own in series]) for key in series[0]}
    offers = [
        (
            grid.name,
            supplier,
            tariff.name,
            bill,
            tariff is grid.tariff and supplier == grid.supplier,
        )
        for grid in grids
        for supplier, tariff, bill in grid.quotes
    ]
    return {
        "micro_grids": by_period(day, labels, values),
        "offers": from_rows("offers", day.date, offers),
        "bills": from_rows("bills", day.date, [_bill(model, grid) for grid in grids]),
    }


def margins(model: "MarketModel") -> dict[str, float]:
    """For each supplier, the day's bills less what that energy cost in the auction."""
    totals: dict[str, float] = {}
    for grid in model.retail.active if model.retail else ():
        supplier = str(grid.supplier)
        totals[supplier] = totals.get(supplier, 0.0) + grid.bill - _spot_cost(model, grid)
    return totals


def consumer_surplus(model: "MarketModel") -> float:
    """The micro-grids' needs at the price cap, as for the fixed demand, less their bills."""
    market, grids = model.tso.market, model.retail.active if model.retail else ()
    return sum(g.need.sum() * market.period_hours * market.price_cap - g.bill for g in grids)


def _series(grid: "MicroGridAgent") -> dict[str, Floats]:
    flows = grid.flows
    return {
        **{key: getattr(flows.grid, key) for key in ("load", "solar", "wind")},
        **{k: getattr(flows, k).sum(axis=0) for k in ("elastic", "charge", "discharge", "level")},
        "net_load": flows.net_load,
        "buy_price": grid.contract.buy,
        "sell_price": grid.contract.sell,
    }


def _spot_cost(model: "MarketModel", grid: "MicroGridAgent") -> float:
    prices = model.tso.clearing.zone_prices[grid.zone_row]
    return float(prices @ grid.flows.net_load[: len(prices)]) * model.tso.market.period_hours


def _bill(model: "MarketModel", grid: "MicroGridAgent") -> tuple[Any, ...]:
    today, hours, site = (
        model.conditions.day.periods,
        model.tso.market.period_hours,
        grid.flows.grid,
    )
    energy = grid.flows.net_load[:today] * hours
    imported, exported = energy.clip(min=0).sum(), (-energy).clip(min=0).sum()
    produced = (site.solar + site.wind)[:today].sum() * hours
    kept = max(produced - exported, 0.0)
    self_sufficiency = kept / (kept + imported) if imported > 1e-9 else 1.0
    cost = _spot_cost(model, grid)
    return (
        *(grid.name, grid.supplier, grid.contract.name, grid.switched),
        *(grid.need.sum() * hours, produced, imported, exported, self_sufficiency),
        *(grid.bill, cost, grid.bill - cost),
    )
