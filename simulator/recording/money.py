"""The daily tables: profits, welfare, the ledger and the solvers' statistics."""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from agents.company import GenerationCompany
from markets.settlement import STANDING_ORDERS, STATE, TSO
from optim.result import Result, Status
from simulator.recording import retail
from simulator.recording.production import UnitDay
from simulator.recording.schemas import Columns, from_rows

if TYPE_CHECKING:
    from simulator.model import MarketModel

_KINDS = ("energy", "imbalance", "subsidy", "bill", "running", "switching")


def tables(model: "MarketModel", units: UnitDay) -> dict[str, Columns]:
    """The latest day's rows."""
    date, payments = model.conditions.day.date, model.tso.ledger.payments
    received: dict[tuple[str, str], float] = defaultdict(float)
    for payer, payee, kind, amount in payments:
        received[payer, kind] -= amount
        received[payee, kind] += amount

    hours, count = model.tso.market.period_hours, len(model.companies)
    energy = np.bincount(units.owner, units.output.sum(1) * hours, count)
    missed = np.abs(units.imbalance).sum((1, 2)) * hours
    emitted = np.bincount(units.owner, units.emissions.sum(1), count)
    profits, total, margins = [], 0.0, retail.margins(model)
    for company, *volumes in zip(model.companies.values(), energy, missed, emitted, strict=True):
        *income, running, switching = (received[company.name, kind] for kind in _KINDS)
        profit = sum(income) + running + switching
        money = (*income, 0.0 - running, 0.0 - switching, profit)
        if (expected := company.offer.expected_profit) is not None:
            expected += margins.get(company.name, 0.0)  # a strategy reckons without them
        profits.append((company.name, *money, expected, *volumes))
        total += profit
    solves = [row for company in model.companies.values() for row in _solves(company)]
    for name, found in model.retail.solves if model.retail else ():
        solves.append(_row(name, "contracts", "heuristic", found))
    for zone, operator in model.operators.items():
        if operator.solved:
            solves.append(_row(f"operator of {zone}", "feeders", "auto", operator.solved))
    if model.tso.blocks:
        auction = model.tso.clearing
        figures = (auction.welfare, auction.bound, auction.gap)
        solves.append((TSO, "clearing", "blocks", auction.status, *figures, ""))
    return {
        "profits": from_rows("profits", date, profits),
        "welfare": from_rows(
            "welfare", date, [_welfare(model, total, 0.0 - received[STATE, "subsidy"])]
        ),
        "ledger": from_rows("ledger", date, payments),
        "solver": from_rows("solver", date, solves),
    }


def _welfare(model: "MarketModel", company_profit: float, subsidy: float) -> tuple[float, ...]:
    """Companies count with their real costs; consumers and standing orders with their bids."""
    tso, clearing = model.tso, model.tso.clearing
    last = tso.bidders.index(STANDING_ORDERS)
    others = tso.bidder[: len(clearing.orders)] <= last
    consumers = clearing.surplus[others & ~clearing.orders.is_sell].sum()
    consumers += retail.consumer_surplus(model)
    standing = clearing.surplus[others & clearing.orders.is_sell].sum()
    for (bidder, block), surplus in zip(tso.blocks, clearing.block_surplus, strict=True):
        consumers += surplus * (bidder <= last and block.side == "buy")
        standing += surplus * (bidder <= last and block.side == "sell")
    rent = clearing.congestion_rent
    parts = (consumers, standing, company_profit, rent)
    return (
        *parts,
        subsidy,
        sum(parts) - subsidy,
        clearing.surplus.sum() + clearing.block_surplus.sum() + rent,
    )


def _row(company: str, stage: str, method: str, result: Result) -> tuple[Any, ...]:
    figures = (result.objective, result.bound, result.gap)
    return (company, stage, method, result.status.value, *figures, result.message)


def _solves(company: GenerationCompany) -> Iterator[tuple[Any, ...]]:
    row = partial(_row, company.name)
    for method, result in company.offer.solves.items():
        yield row("bids", method, result)
    for result in company.storage.solves if company.storage else ():
        yield row("bids", "storage", result)
    if company.delivery.solve:
        yield row("delivery", "follow", company.delivery.solve)
    if tripped := company.tripped:
        message = f"a sudden loss of availability overrode the limits of {', '.join(tripped)}"
        yield (company.name, "delivery", "trip", Status.FEASIBLE.value, None, None, None, message)
