"""`exact` and `fast` on the thesis's instances, against the listed profits and bounds.

python -m benchmarks.price_maker [exact] [fast]
"""

import csv
from pathlib import Path
from statistics import mean, median

from benchmarks.common import Stopwatch, run_parts, shared_data
from optim.price_maker import Problem, solve
from optim.result import Status
from optim.unit_commitment import Fleet
from scenarios.bpuc import read_bpuc
from scenarios.units import read_units

_ROUNDING = 0.06
"""The listed figures have one decimal."""


def instance(folder: Path, file: str, fleet: str) -> Problem:
    """One of the thesis's markets with one of the fleets."""
    orders, network = read_bpuc(folder / file)
    return Problem.of(Fleet.of(read_units(folder / fleet), orders.period.max()), orders, network)


def run(method: str) -> list[dict]:
    """Solve every listed case, and print a line for each."""
    folder = shared_data() / "price-maker"
    with (folder / "expected.csv").open() as file:
        cases = list(csv.DictReader(file))
    solve(instance(folder, cases[3]["file"], cases[3]["fleet"]), method)  # compiles
    print(f"\n{method}")
    print(f"{'file':21}{'fleet':19}{'profit':>10}{'of listed':>11}{'gap':>9}  wall   cpu")
    for case in cases:
        problem = instance(folder, case["file"], case["fleet"])
        with Stopwatch() as clock:
            result = solve(problem, method)
        case |= {"result": result, "wall": clock.wall, "cpu": clock.cpu}
        case |= {
            "share": result.objective / float(case["profit"]),
            "units": len(problem.fleet.units),
        }
        print(
            f"{case['file']:21}{case['fleet']:19}{result.objective:10.1f}{case['share']:11.4%}"
            f"{result.gap:9.4%}{clock.wall:6.2f}{clock.cpu:6.2f}",
            result.details.get("nodes", ""),
            flush=True,
        )
    passed = sum(case["result"].objective > float(case["bound"]) + _ROUNDING for case in cases)
    low = sum(case["result"].bound < float(case["profit"]) - _ROUNDING for case in cases)
    print(f"profits above the listed bound: {passed}; bounds below the listed profit: {low}")
    return cases


def _seconds(name: str, summary, cases: list[dict], target: float) -> None:
    wall, cpu = (summary(case[clock] for case in cases) for clock in ("wall", "cpu"))
    print(f"{name}: {wall:.2f} s ({cpu:.2f} s of CPU); target {target:g} s")


def fast() -> None:
    cases = run("fast")
    shares = [case["share"] for case in cases]
    print(f"mean {mean(shares):.2%} of the optimum (target 99%), worst {min(shares):.2%} (97%)")
    for units, target in ((10, 0.25), (20, 1.0)):
        sized = [case for case in cases if case["units"] == units]
        _seconds(f"slowest with {units} units", max, sized, target)


def exact() -> None:
    cases = run("exact")
    print(f"worst {min(case['share'] for case in cases):.4%} of the listed (target 99.99%)")
    large = [case for case in cases if case["units"] >= 10 and "-100-" not in case["file"]]
    proven = sum(case["result"].status is Status.OPTIMAL for case in large)
    print(f"200 to 400 bids with 10 or 20 units: {proven} of {len(large)} proven within 0.01%")
    _seconds("median", median, large, 4)
    _seconds("slowest", max, large, 60)


if __name__ == "__main__":
    run_parts(fast, exact)
