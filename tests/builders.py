"""Small scenarios, and the checks that every run must pass."""

from dataclasses import replace

import numpy as np
import pytest

from optim.unit_commitment import Schedule, check_schedule
from simulator import MarketModel


def unit(name="plant", p_max=100, linear_cost=20, zone="A", **more):
    return {"name": name, "zone": zone, "p_max": p_max, "linear_cost": linear_cost, **more}


def scenario(*units, demand=50, strategy="marginal-cost", **more):
    """One zone and one company, for two days."""
    return {
        "start": "2025-01-06",
        "days": 2,
        "zones": {"A": {"demand": demand}},
        "companies": [{"name": "north", "units": list(units or [unit()]), "strategy": strategy}],
        **more,
    }


def assert_energy_and_money_balance(results):
    hours, balance, flows = results.period_hours, results.balance, results.flows
    net = balance.set_index(["time", "zone"]).net_export.to_dict()
    for row in flows.itertuples(index=False):
        net[row.time, row[1]] -= row.flow
        net[row.time, row.to] += row.flow
    if len(flows):
        assert list(net.values()) == pytest.approx([0] * len(net), abs=1e-4)
    assert balance.groupby("time").net_export.sum().abs().max() < 1e-4

    ledger = results.ledger.astype({"payer": str, "payee": str})
    assert (ledger.amount > 0).all()
    received = ledger.groupby(["payee", "date"]).amount.sum().rename_axis(["account", "date"])
    paid = ledger.groupby(["payer", "date"]).amount.sum().rename_axis(["account", "date"])
    accounts = received.sub(paid, fill_value=0)
    # The exchange keeps nothing: what buyers pay is what sellers and the TSO receive.
    assert (
        np.abs(accounts.get("(exchange)", np.zeros(1))) < 1e-9 * ledger.amount.sum() + 1e-6
    ).all()

    bids = results.bids.merge(results.table("prices"), on=["time", "zone"], suffixes=("_bid", ""))
    revenue = np.where(bids.side == "sell", 1, -1) * bids.accepted * bids.price * hours
    revenues = revenue.groupby(bids.company, observed=True).sum()
    for name, days in results.profits.groupby("company", observed=True):
        assert days.profit.sum() == pytest.approx(accounts.get(name, 0 * days.profit).sum())
        assert days.revenue.sum() == pytest.approx(revenues.get(name, 0), abs=1e-4)


def assert_limits_hold(source, **options):
    """Run a model, and put each company's whole run through the checker as one schedule."""
    model = MarketModel(source, **options)
    days = {name: [] for name in model.companies}
    while model.running:
        model.step()
        for name, company in model.companies.items():
            days[name].append((company.fleet, company.delivery))
    for records in days.values():
        periods = [delivery.sold.shape[1] for _, delivery in records]

        def joined(arrays, periods=periods):
            return np.hstack([array[:, :n] for array, n in zip(arrays, periods, strict=True)])

        fleets, deliveries = zip(*records, strict=True)
        whole = replace(
            fleets[0],
            **{
                key: joined([getattr(fleet, key) for fleet in fleets])
                for key in ("available", "required", "extra_cost")
            },
        )
        on = joined([delivery.schedule.on for delivery in deliveries])
        output = joined([delivery.schedule.output for delivery in deliveries])
        check = check_schedule(whole, Schedule(on, output))
        assert check.violations == ()
        paid = sum(delivery.running_cost + delivery.switching_cost for delivery in deliveries)
        assert paid == pytest.approx(check.cost)
    return model
