"""Micro-grids and contracts: plans of many devices, the case study, `exact`, and a year's cost.

python -m benchmarks.micro_grids [devices] [case-study] [exact] [loss] [risk] [simulation]
"""

from dataclasses import replace

import numpy as np

from benchmarks.common import Stopwatch, run_parts
from optim.contracts import Problem, Proposal, solve
from optim.contracts.solving import DEFAULT_GAP
from optim.micro_grid import Devices, Timeline, plan
from optim.unit_commitment import least_cost
from scenarios.contracts import read_contracts
from scenarios.contracts_case import case_study
from simulator import MarketModel

_TIGHT = 1e-5


def devices() -> None:
    """Each contract from scratch: merging, building and solving all four scenarios."""
    print("devices  windows  seconds a contract (CPU)")
    for count in (100, 10_000, 100_000):
        problem = read_contracts(case_study([count]))
        grids = problem.customers[0].scenarios
        cases = {"generated": grids}
        if count > 100:
            elastic = _scattered_loads(count).over(Timeline.of(168)).elastic
            cases["any"] = [replace(grid, elastic=elastic) for grid in grids]
        for label, grids in cases.items():
            with Stopwatch() as watch:
                for contract in (contracts := problem.customers[0].rivals):
                    # Copies, so that no merging is remembered from the contract before.
                    fresh = {key: replace(getattr(grids[0], key)) for key in ("elastic", "storage")}
                    for grid in grids:
                        assert plan(replace(grid, **fresh), contract).flows is not None
            wall, cpu = watch.wall / len(contracts), watch.cpu / len(contracts)
            print(f"{count:7}  {label:9}  {wall:.2f} ({cpu:.2f})", flush=True)


def _scattered_loads(count: int) -> Devices:
    """As many elastic loads as the generator makes, in any window of 2 to 12 hours."""
    rng, loads = np.random.default_rng(0), int(0.3 * count)
    start, hours = rng.integers(0, 24, loads), rng.integers(2, 13, loads)
    energy = rng.uniform(0.5, 1.5, loads)
    power = energy / hours / rng.uniform(0.25, 0.5, loads)
    window = {"start": start, "end": (start + hours) % 24}
    return Devices.from_columns(
        {"kind": ["elastic"] * loads, "power": power, "energy": energy, **window}
    )


def _plain(problem: Problem, loads: np.ndarray) -> tuple[float, Stopwatch]:
    """The mean cost of unit commitment alone, for a load in each scenario."""
    with Stopwatch() as watch:
        costs = [least_cost(problem.fleet, load, gap=DEFAULT_GAP).objective for load in loads]
    return float(np.mean(costs)), watch


def _timed(problem: Problem, method: str, gap: float = DEFAULT_GAP) -> tuple[Proposal, Stopwatch]:
    """The micro-grids keep their plans, so after a first pass a solve has no preprocessing."""
    for customer in problem.customers:
        for planner in customer.planners:
            for contract in (*problem.menu, *customer.rivals):
                planner.plan(contract)
    with Stopwatch() as watch:
        found = solve(problem, method, gap=gap, time_limit=600 if method == "exact" else None)
    return found, watch


def _words(watch: Stopwatch) -> str:
    return f"{watch.wall:.1f} s ({watch.cpu:.1f} s of CPU)"


def against_plain_commitment() -> None:
    problem = read_contracts("case-study")
    found, ours = _timed(problem, "heuristic")
    print(f"case study: {_words(ours)}, gap {found.gap:.2%}, {len(found.net_loads)} of 20 sign")
    loads = {"the same loads": problem.demand + sum(found.net_loads.values())}
    for label, load in (loads | {"no micro-grids": problem.demand}).items():
        plain = _plain(problem, load)[1]
        print(f"four commitments for {label}: {_words(plain)}; ratio {ours.cpu / plain.cpu:.2f}")


def exact_in_the_case_study() -> None:
    problem = read_contracts(case_study([100, 200] * 5))
    (quick, short), (exact, long) = _timed(problem, "heuristic"), _timed(problem, "exact")
    print(f"ten small micro-grids, heuristic: {quick.objective:,.0f} in {_words(short)}")
    print(f"exact: {exact.objective:,.0f} in {_words(long)}, {exact.status}, gap {exact.gap:.2%}")


def heuristic_loss() -> None:
    """Thesis table 4.2: the production cost that the micro-grids add, under both methods.

    In the whole case study that cost is lost in the gap, so this takes ten units for one day.
    """
    print("micro-grids | exact: added cost, time, gap | heuristic: added cost, time | loss")
    for sizes in ([100], [200], [100] * 5, [200] * 5, [100, 200] * 5):
        case = case_study(sizes)
        case |= {
            "hours": 24,
            "units": case["units"][:10],
            "demand": [d / 5 for d in case["demand"]],
        }
        problem = read_contracts(case)
        without = least_cost(problem.fleet, problem.demand[0], gap=_TIGHT).objective
        (quick, short), (exact, long) = (_timed(problem, m, _TIGHT) for m in ("heuristic", "exact"))
        best, rough = (np.mean([s.cost for s in r.operations]) - without for r in (exact, quick))
        loss = f"{(quick.objective - exact.objective) / best:.2%}" if exact.net_loads else "-"
        print(
            f"{len(sizes):2} of {'/'.join(map(str, sorted(set(sizes))))} devices | "
            f"{best:,.0f}, {_words(long)}, {exact.gap:.4%} | "
            f"{rough:,.0f}, {_words(short)} | {loss}",
            flush=True,
        )


def risk_aversion() -> None:
    """Thesis table 4.3, for all 20 micro-grids."""
    problem = read_contracts("case-study")
    for weight in (1.0, 0.5, 0.0):
        averse = replace(problem, risk=replace(problem.risk, mean_weight=weight))
        found, watch = _timed(averse, "heuristic")
        print(
            f"λ = {weight}: mean {found.mean:,.0f}, CVaR {found.cvar:,.0f}, "
            f"{len(found.net_loads)} sign, gap {found.gap:.2%}, {_words(watch)}",
            flush=True,
        )


def simulation(days: int = 56) -> None:
    changes = {"companies.*.strategy": "marginal-cost"}
    model = MarketModel("four-countries", days=days, changes=changes)
    with Stopwatch() as watch:
        while model.running:
            model.step()
    for stage in ("contracts", "plans"):
        wall = model.seconds[stage] * 365 / days
        cpu = wall * watch.cpu / watch.wall
        print(f"{stage} in a year of four-countries: {wall:.0f} s ({cpu:.0f} s of CPU)")


if __name__ == "__main__":
    run_parts(
        devices,
        case_study=against_plain_commitment,
        exact=exact_in_the_case_study,
        loss=heuristic_loss,
        risk=risk_aversion,
        simulation=simulation,
    )
