"""Unit commitment against published costs, and `tight` against `uc2`.

python -m benchmarks.unit_commitment [classic] [ranges] [ratio] [ca] [ramps]

Every schedule goes through the checker. Times include building the model.
"""

from dataclasses import dataclass

from benchmarks.common import Stopwatch, run_parts, shared_data
from optim import Status
from optim.unit_commitment import CommitmentResult, Fleet, check_schedule, least_cost
from scenarios.classic import classic_units
from scenarios.load_table import read_load
from scenarios.pglib import Case, read_pglib

BEST_KNOWN = {1: 563_937.69, 2: 1_123_297.43, 4: 2_242_575.50, 10: 5_597_770.34}
# The bound, the cost and the seconds of pglib-uc's own Pyomo model on HiGHS, at a 0.1% gap.
LISTED = {
    "rts_gmlc-2020-06-09": (3_719_612, 3_722_424, 14),
    "rts_gmlc-2020-07-06": (3_727_499, 3_730_561, 34),
}
RTS = (*LISTED, "rts_gmlc-2020-01-27")
SEGMENTS = 8


@dataclass(frozen=True)
class Run:
    result: CommitmentResult
    clock: Stopwatch


def run(label: str, case: Case, **options) -> Run:
    with Stopwatch() as clock:
        result = least_cost(case.fleet, case.demand, case.reserve, **options)
    found = "no schedule"
    if result.schedule:
        check = check_schedule(
            case.fleet, result.schedule, demand=case.demand, reserve=case.reserve
        )
        if not check.feasible:
            raise AssertionError(check.violations[0])
        found = f"{check.exact_cost:13,.2f}, gap {result.gap:.4%}"
    times = f"{clock.wall:6.1f} s ({clock.cpu:.1f} s of CPU)"
    print(f"{label:<36}{result.status:<11}{found}  {times}", flush=True)
    return Run(result, clock)


def target(text: str, met: bool) -> None:
    print(f"    {'met' if met else 'MISSED'}: {text}", flush=True)


def pglib(name: str) -> Case:
    return read_pglib(shared_data() / "unit-commitment" / f"{name}.json")


def copied(copies: int, ramp_share: float | None = None) -> Case:
    demand, reserve = read_load(shared_data() / "unit-commitment" / "ten-units-load.csv")
    sets = (classic_units("BE", prefix=f"{n}-", ramp_share=ramp_share) for n in range(copies))
    fleet = Fleet.of([unit for units in sets for unit in units], len(demand), segments=SEGMENTS)
    return Case(fleet, demand * copies, reserve * copies)


def classic() -> None:
    for copies, best in BEST_KNOWN.items():
        done = run(f"{10 * copies} units", copied(copies))
        excess = done.result.exact_objective / best - 1
        target(f"{excess:+.4%} from the best known cost, within 0.01%", abs(excess) <= 1e-4)
        if copies == 1:
            target("under 1 s", done.clock.wall < 1)


def ranges() -> None:
    for name, (low, high, _) in LISTED.items():
        cost = run(f"{name} at 0.01%", pglib(name)).result.objective
        target(f"between {low:,} and {high:,}", low <= cost <= high)


def ratio() -> None:
    tight = []
    for name in RTS:
        tight.append(run(f"{name} tight", pglib(name), gap=1e-3))
        if name in LISTED:
            target(f"under the listed {LISTED[name][2]} s", tight[-1].clock.wall < LISTED[name][2])
    # uc2 may need hours, so it is stopped once the comparison is settled.
    limit = 2 * sum(done.clock.wall for done in tight)
    uc2 = [run(f"{n} uc2", pglib(n), formulation="uc2", gap=1e-3, time_limit=limit) for n in RTS]
    times = sum(done.clock.cpu for done in uc2) / sum(done.clock.cpu for done in tight)
    stopped = any(done.result.status is Status.TIME_LIMIT for done in uc2)
    target(f"tight is {'over ' * stopped}{times:.1f} times as fast as uc2, by CPU time", times >= 2)


def ca() -> None:
    done = run("ca, 610 units", pglib("ca-2014-09-01_reserves_3"), gap=1e-3, time_limit=300)
    target("0.1% in five minutes", done.result.status is Status.OPTIMAL)


def ramps() -> None:
    """Identical units that cannot be counted exactly."""
    run("100 units, ramps of half p_max", copied(10, ramp_share=0.5), gap=1e-3, time_limit=300)


if __name__ == "__main__":
    run_parts(classic, ranges, ratio, ca, ramps)
