"""The dynamic programme and delivery against the MILP, and whole runs on `price-taker`.

python -m benchmarks.price_taking [dynamic] [delivery] [germany] [four-countries]
"""

import tempfile
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pyomo.environ as pyo

from benchmarks.common import Stopwatch, gridbid, run_parts, shared_data
from markets.arrays import Floats
from optim.solver import Options, solve
from optim.unit_commitment import Fleet, Schedule, check_schedule, most_profit
from optim.unit_commitment.block import add_commitment
from optim.unit_commitment.dynamic import self_schedule
from optim.unit_commitment.follow import follow
from scenarios.changes import parse_change
from simulator.model import MarketModel
from simulator.results import Results
from tests.optim.random_units import random_fleet

SETTINGS = ("companies.*.strategy=price-taker", "companies.*.storage=[]")
EXACT = Options(gap=1e-6, time_limit=20)


def milliseconds(call: Callable[[], object], repeats: int = 20) -> str:
    call()
    with Stopwatch() as watch:
        for _ in range(repeats):
            call()
    return f"{1e3 * watch.wall / repeats:.3f} ms ({1e3 * watch.cpu / repeats:.3f} ms of CPU)"


def workable_fleet(seed: int, units: int, periods: int, ramps: bool = True) -> Fleet:
    fleet = random_fleet(seed, units, periods, ramps=ramps, step=1.0)
    return fleet.select(np.flatnonzero(np.isfinite(self_schedule(fleet, 0.0).profits)))


def daily_prices(seed: int, periods: int) -> Floats:
    noise = np.random.default_rng(seed).normal(0, 6, periods)
    return 35 - 18 * np.cos(np.arange(periods) * np.pi / 12) + noise


def dynamic() -> None:
    for periods in (48, 200):
        fleet, prices = workable_fleet(0, 300, periods), daily_prices(0, periods)
        took = milliseconds(partial(self_schedule, fleet, prices))
        print(f"self_schedule, {len(fleet.units)} units × {periods} periods: {took}")
    fleet, prices = workable_fleet(0, 40, 48), daily_prices(0, 48)
    with Stopwatch() as watch:
        best = most_profit(fleet, prices, gap=1e-9).objective
    found = self_schedule(fleet, prices).objective
    took = milliseconds(partial(self_schedule, fleet, prices))
    print(f"{len(fleet.units)} units × 48 periods: profit {found:.2f} in {took}")
    print(f"the MILP: {best:.2f} in {watch.wall:.1f} s ({watch.cpu:.1f} s of CPU)")


def best_delivery(fleet: Fleet, sold: Floats, prices: Floats) -> tuple[float, float]:
    """The MILP's imbalance and net cost, with imbalance at 10,000 per MWh."""
    model, owed = pyo.ConcreteModel(), range(len(sold))
    model.units = pyo.Block()
    units = add_commitment(model.units, fleet)
    model.miss = pyo.Var(owed, (-1, 1), domain=pyo.NonNegativeReals)
    model.balance = pyo.Constraint(
        owed, rule=lambda m, t: units.output(t) + m.miss[t, 1] - m.miss[t, -1] == sold[t]
    )
    later = sum(prices[t] * units.output(t) for t in range(len(sold), fleet.periods))
    missed = pyo.quicksum(model.miss.values())
    model.total = pyo.Objective(expr=1e4 * missed + model.units.cost - later)
    solve(model, EXACT)
    return pyo.value(missed), pyo.value(model.units.cost - later)


def delivery_cases(ramps: bool, deliverable: bool) -> list[tuple[Fleet, Floats, Floats]]:
    """Fleets of 2 to 8 units that sold what some schedule makes, or that ± 15%."""
    cases = []
    for seed in range(21):
        fleet, rng = workable_fleet(seed, 2 + seed % 7, 36, ramps), np.random.default_rng(seed)
        sold = self_schedule(fleet, daily_prices(seed + 100, 36)).schedule.output.sum(0)[:24]
        sold *= 1 if deliverable else rng.uniform(0.85, 1.15, 24)
        cases.append((fleet, sold, daily_prices(seed, 36)))
    return cases


def delivery() -> None:
    print("follow without a start; imbalance and extra cost as shares of energy sold and its cost")
    for ramps in (False, True):
        for deliverable in (True, False):
            rows = []
            for fleet, sold, prices in delivery_cases(ramps, deliverable):
                result = follow(fleet, [sold], prices)
                check = check_schedule(fleet, result.schedule)
                assert check.feasible, check.violations
                with Stopwatch() as watch:
                    least, cost = best_delivery(fleet, sold, prices)
                missed, extra = np.abs(result.imbalance).sum(), result.objective - cost
                today = check.cost * len(sold) / fleet.periods
                rows.append((sold.sum(), missed, least, extra, today, result.seconds, watch.wall))
            energy, missed, least, extra, today, ours, theirs = np.mean(rows, axis=0)
            print(
                f"ramps {ramps!s:5} deliverable {deliverable!s:5}: imbalance {missed / energy:.3%} "
                f"(MILP {least / energy:.3%}), cost {extra / today:+.2%}, "
                f"{1e3 * ours:.1f} ms (MILP {1e3 * theirs:.0f} ms)"
            )


def whole_run(scenario: Path | str, days: int) -> None:
    """Every company on `price-taker`, as a command; then the checker over the run in one piece."""
    model = MarketModel(scenario, days=days, changes=dict(map(parse_change, SETTINGS)))
    states = {name: company.state for name, company in model.companies.items()}
    model.step()  # leaves every kernel compiled
    with tempfile.TemporaryDirectory() as folder:
        options = ("--days", days, *(f"--set={text}" for text in SETTINGS), "--no-report")
        usage = gridbid("run", scenario, *options, "--out", Path(folder, "result"))
        results = Results(Path(folder, "result"))
        table = results.table("dispatch", ["company", "unit", "output", "available"])
        table["on"] = results.table("commitment", ["on"])["on"]
        prices, summary = results.prices.to_numpy(), results.summary
        expected = results.expectations
    rows, broken = table.groupby(["company", "unit"], observed=True).indices, 0
    for name, company in model.companies.items():
        index = np.array([rows[name, unit] for unit in company.units.names])
        on, output, available = (table[c].to_numpy()[index] for c in ("on", "output", "available"))
        fleet = Fleet.of(company.units.units, index.shape[1], available=available)
        check = check_schedule(replace(fleet, state=states[name]), Schedule(on, output))
        broken += len(check.violations)
    print(f"{summary['name']}, {days} days: {usage}; {broken} broken limits")
    print(
        f"prices {prices.min():.1f} to {prices.max():.1f}, mean {prices.mean():.1f}; "
        f"forecast off by {(expected.expected_price - expected.price).abs().mean():.1f}; "
        f"imbalance {summary['imbalance_energy'] / summary['traded_energy']:.3%}; "
        f"unserved {summary['unserved_energy']:.0f} MWh"
    )


def germany() -> None:
    with tempfile.TemporaryDirectory() as folder:
        source, target = shared_data() / "assume" / "germany-2019", Path(folder, "year")
        gridbid("import", "assume", source, "--case", "year", "--out", target)
        whole_run(target / "scenario.yaml", 363)


if __name__ == "__main__":
    year = partial(whole_run, "four-countries", 365)
    run_parts(dynamic, delivery, germany, four_countries=year)
