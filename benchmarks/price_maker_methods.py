"""All price-maker methods side by side, in the manner of tables 6.1 to 6.7 of the thesis.

python -m benchmarks.price_maker_methods [SECONDS [CASES]]

Each solve has SECONDS (10) on the first CASES (2) instances. Gaps are to the optimum of `exact`.
"""

import sys

from benchmarks.common import Stopwatch, shared_data
from benchmarks.price_maker import instance
from optim.price_maker import Bidding, Problem, solve
from optim.program import Options

_CASES = (
    ("BPT24-100-5-0.txt", "fleet-5-BE.csv"),
    ("BPT24-200-10-0.txt", "fleet-10-BE.csv"),
    ("BPT24-200-10-0.txt", "fleet-10-BE-FR.csv"),
    ("BPT24-400-20-1.txt", "fleet-20-BE.csv"),
)
_WEAK = {"sum_inequalities": False, "balance_inequalities": False}
# The thesis's table, the row's name, the method and its choices.
_ROWS: tuple[tuple[str, str, str, dict], ...] = (
    ("", "fast", "fast", {}),
    ("6.1", "start", "start", {}),
    ("6.2", "LP without 6.12, 6.13", "milp", {"relax": "all", **_WEAK}),
    ("6.2", "milp without 6.12, 6.13", "milp", _WEAK),
    ("6.3", "LP", "milp", {"relax": "all"}),
    ("6.3", "milp, units relaxed", "milp", {"relax": "units"}),
    ("6.3", "milp", "milp", {}),
    ("6.4", "iad", "iad", {}),
    ("6.5", "sos", "sos", {}),
    ("6.5", "iad-sos", "iad-sos", {}),
    ("6.6", "single-node", "single-node", {}),
    ("6.7", "marginal", "marginal", {}),
)


def _print(table: str, name: str, result: Bidding, optimum: float, clock: Stopwatch) -> None:
    def gap(value: float | None) -> str:
        return "-" if value is None else f"{value / optimum - 1:+.2%}"

    details = ", ".join(
        f"{key.replace('_', ' ')} {gap(value) if key.endswith('profit') else f'{value:.4g}'}"
        for key, value in result.details.items()
    )
    print(
        f"{table:6}{name:25}{gap(result.objective):>9}{gap(result.bound):>10}"
        f"{clock.wall:7.2f}{clock.cpu:7.2f}  {result.status.value:12}{details}",
        flush=True,
    )


def compare(problem: Problem, seconds: float) -> None:
    """Print a row for each method."""
    print(f"{'table':6}{'method':25}{'profit':>9}{'bound':>10}{'wall':>7}{'cpu':>7}  status")
    with Stopwatch() as clock:
        best = solve(problem, "exact")
    assert best.objective is not None
    _print("", "exact", best, best.objective, clock)
    for table, name, method, choices in _ROWS:
        with Stopwatch() as clock:
            result = solve(problem, method, Options(time_limit=seconds), **choices)
        _print(table, name, result, best.objective, clock)


def main() -> None:
    folder = shared_data() / "price-maker"
    seconds = float(sys.argv[1]) if len(sys.argv) > 1 else 10.0
    cases = int(sys.argv[2]) if len(sys.argv) > 2 else 2
    solve(instance(folder, *_CASES[0]))  # compiles
    for file, fleet in _CASES[:cases]:
        print(f"\n{file} with {fleet}, {seconds:g} s for each solve")
        compare(instance(folder, file, fleet), seconds)


if __name__ == "__main__":
    main()
