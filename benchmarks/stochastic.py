"""Bidding under uncertainty: `python -m benchmarks.stochastic [solvers] [strategy] [scale]`."""

import csv
import logging
from collections import defaultdict
from dataclasses import replace
from statistics import mean

import numpy as np

from agents.strategies.stochastic import Stochastic
from benchmarks.common import Stopwatch, run_parts, shared_data
from optim.stochastic import BiddingProblem, BiddingResult, Generator, solve
from scenarios.sbp import read_sbp
from simulator import MarketModel, simulate

# Method, generators, scenarios, seconds allowed.
TARGETS = (
    ("relaxation", 6, 200, 0.05),
    ("fixed-quantities", 10, 50, 0.05),
    ("fixed-quantities", 20, 50, 20),
    ("exact", 6, 50, 0.5),
    ("exact", 10, 50, 30),
    ("heuristic", 10, 50, 1),
)
COMPANIES = ("Scheldt", "Rhine", "Loire")


def timed(problem: BiddingProblem, method: str) -> tuple[BiddingResult, Stopwatch]:
    """Solve a fresh copy, so that nothing is cached."""
    problem = replace(problem)
    with Stopwatch() as watch:
        result = solve(problem, method)
    return result, watch


def solvers() -> None:
    """Every published value, the slowest time for each target, and the heuristic's shortfall."""
    folder = shared_data() / "stochastic"
    with (folder / "expected.csv").open() as file:
        rows = list(csv.DictReader(file))
    for method in ("exact", "relaxation"):
        solve(read_sbp(folder / rows[0]["file"]), method)
    errors, shortfalls, watches = [], [], defaultdict(list)
    for row in rows:
        problem, values = read_sbp(folder / row["file"]), {}
        size = (len(problem.generators), len(problem.scenarios))
        for method in ("relaxation", "fixed-quantities", "heuristic", "exact"):
            if method != "exact" or size[0] <= 10:
                result, watch = timed(problem, method)
                values[method] = result.objective
                watches[method, *size].append(watch)
                if expected := row.get(method.replace("-", "_")):
                    errors.append(abs(result.objective - float(expected)))
        if "exact" in values:
            shortfalls.append(1 - values["heuristic"] / values["exact"])
    print(f"{len(errors)} published values: largest error {max(errors):.4f} (target 0.01)")
    print(
        f"heuristic below exact on {len(shortfalls)} instances: "
        f"mean {mean(shortfalls):.4%} (target 0.5%), worst {max(shortfalls):.4%}"
    )
    for method, generators, scenarios, allowed in TARGETS:
        runs = watches[method, generators, scenarios]
        print(
            f"{method}, {generators} generators, {scenarios} scenarios: at most "
            f"{max(w.wall for w in runs):.3f} s, {max(w.cpu for w in runs):.3f} s of CPU "
            f"(target {allowed} s)"
        )


def scale() -> None:
    """A published market with quantities that have no common step, and with many generators."""
    random = np.random.default_rng(0)
    published = read_sbp(shared_data() / "stochastic" / "I_BRKGA_118_10_50_6_CESP.txt")
    solve(published, "fixed-prices")

    def shaken(price_share: float) -> BiddingProblem:
        spread = np.array([price_share, 0.01])
        return BiddingProblem(
            [Generator(c, q * random.uniform(0.9, 1.1)) for c, q in published.generators],
            [
                replace(s, offers=s.offers * random.uniform(1 - spread, 1 + spread, (108, 2)))
                for s in published.scenarios
            ],
            published.price_cap,
        )

    fifty = [Generator(random.uniform(100, 140), random.uniform(10, 250)) for _ in range(50)]
    for name, problem, method in (
        ("real quantities", shaken(0.0), "exact"),
        ("real quantities and prices", shaken(0.01), "exact"),
        ("fifty generators", replace(published, generators=fifty), "auto"),
    ):
        result, watch = timed(problem, method)
        print(
            f"{name}, {method}: {result.status}, gap {result.gap:.3%}, "
            f"{watch.wall:.1f} s, {watch.cpu:.1f} s of CPU"
        )


def strategy(seeds: int = 10, days: int = 14) -> None:
    """Loire's profit against two price-takers and the fringe, and the time of a day's bids."""

    def changes(name: str) -> dict[str, str]:
        strategies = dict.fromkeys(COMPANIES, "price-taker") | {"Loire": name}
        return {f"companies.{company}.strategy": value for company, value in strategies.items()}

    def profit(name: str, seed: int) -> float:
        table = simulate("four-countries", days=days, seed=seed, changes=changes(name)).profits
        return table.profit[table.company == "Loire"].sum()

    ours = np.array([profit("stochastic", seed) for seed in range(seeds)])
    for other in ("marginal-cost", "price-taker"):
        gain = ours / np.array([profit(other, seed) for seed in range(seeds)]) - 1
        print(
            f"over {other}: {gain.mean():+.1%} ({gain.min():+.1%} to {gain.max():+.1%}), "
            f"ahead on {(gain > 0).sum()} of {seeds} seeds"
        )

    model = MarketModel("four-countries", days=days, changes=changes("stochastic"))
    for _ in range(days):
        model.step()
    observation = next(a.observation for a in model.agents if getattr(a, "name", "") == "Loire")
    with Stopwatch() as watch:
        for _ in range(5):
            Stochastic().bid(observation)
    print(f"a day's bids: {watch.wall / 5:.2f} s, {watch.cpu / 5:.2f} s of CPU (target 0.5 s)")


if __name__ == "__main__":
    logging.getLogger("gridbid").setLevel(logging.ERROR)
    run_parts(solvers, scale, strategy)
