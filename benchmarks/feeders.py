"""Feeder assignment on the published networks: python -m benchmarks.feeders [PART ...]

expected    every row of expected.csv to proven optimality, against the prototype's time
large       the 500-customer networks with 12 hops, to 0.1% within 60 s each
reductions  what each reduction removes, beside table 3.1 of De Boeck's thesis
methods     every method, beside its table 3.2 (on a subset: see --limit, --files and --customers)
"""

import argparse
import csv
from pathlib import Path

import numpy as np

from benchmarks.common import Stopwatch, shared_data
from optim import Status
from optim.feeders import check_assignment, solve
from optim.feeders.layers import Reduction, layered_graph
from optim.feeders.problem import Problem
from optim.feeders.search import compile_kernels
from scenarios.feeder_files import read_feeders
from simulator.cli.output import print_table

RULES = {
    "SPR": Reduction.SIMPLE_PATH,
    "RNR": Reduction.ROOT_NEIGHBOUR,
    "TR": Reduction.TRIANGLE,
    "SPTR": Reduction.THESIS,
    "auto": Reduction.ALL,
}
# Means over ten networks: nodes and arcs, then the percentages of both that each rule removes.
TABLE_3_1 = {
    ("bip", 100, 10, 6): (622, 1166, 9, 28, 13, 24, 0, 0, 23, 45),
    ("bip", 100, 10, 10): (1705, 3611, 7, 25, 10, 16, 0, 0, 20, 40),
    ("bip", 100, 20, 6): (913, 1589, 15, 35, 22, 32, 0, 0, 35, 54),
    ("bip", 100, 20, 10): (2335, 4624, 17, 35, 20, 26, 0, 0, 39, 56),
    ("bip", 500, 10, 12): (3671, 8716, 2, 14, 6, 10, 0, 0, 9, 25),
    ("bip", 500, 10, 16): (6608, 16254, 1, 12, 4, 8, 0, 0, 7, 21),
    ("bip", 500, 20, 12): (6406, 14543, 3, 17, 6, 10, 0, 0, 11, 27),
    ("bip", 500, 20, 16): (12477, 29617, 2, 15, 4, 7, 0, 0, 7, 22),
    ("diag", 100, 10, 6): (1258, 2691, 7, 23, 21, 31, 6, 13, 42, 64),
    ("diag", 100, 10, 10): (3643, 9039, 4, 18, 16, 21, 5, 9, 36, 56),
    ("diag", 100, 20, 6): (1782, 3472, 13, 31, 34, 43, 8, 14, 58, 74),
    ("diag", 100, 20, 10): (5160, 11691, 10, 27, 29, 34, 7, 12, 56, 73),
    ("diag", 500, 10, 12): (8318, 23141, 1, 10, 7, 11, 2, 5, 13, 31),
    ("diag", 500, 10, 16): (15810, 45796, 1, 4, 3, 8, 3, 7, 9, 24),
    ("diag", 500, 20, 12): (13407, 33791, 2, 13, 8, 11, 3, 6, 20, 39),
    ("diag", 500, 20, 16): (26846, 70878, 1, 11, 5, 8, 2, 4, 13, 29),
}
METHODS = {
    "VF": ("vertex", True),
    "LF": ("layered", False),
    "LF-R": ("layered", True),
    "LFR": ("layered-relaxed", False),
    "LFR-R": ("layered-relaxed", True),
    "auto": ("auto", True),
}
# For each method: networks solved of ten, and mean seconds, with CPLEX and a limit of 1800 s.
TABLE_3_2 = {
    ("bip", 50, 3, 6): (10, 0.13, 10, 0.06, 10, 0.04, 10, 0.08, 10, 0.09),
    ("bip", 50, 5, 6): (10, 1.46, 10, 0.13, 10, 0.16, 10, 0.26, 10, 0.12),
    ("bip", 100, 3, 6): (10, 0.13, 10, 0.10, 10, 0.09, 10, 0.11, 10, 0.12),
    ("bip", 100, 5, 6): (10, 0.84, 10, 0.13, 10, 0.14, 10, 0.15, 10, 0.12),
    ("squ", 49, 3, 6): (10, 3.5, 10, 0.29, 10, 0.24, 10, 0.19, 10, 0.18),
    ("squ", 49, 5, 6): (10, 130.05, 10, 12.86, 10, 10.68, 10, 10.0, 10, 5.93),
    ("squ", 100, 3, 6): (10, 0.63, 10, 0.23, 10, 0.22, 10, 0.20, 10, 0.15),
    ("squ", 100, 5, 6): (10, 52.17, 10, 1.71, 10, 1.50, 10, 2.32, 10, 1.75),
    ("bip", 100, 10, 6): (7, 548.95, 10, 4.04, 10, 3.96, 10, 24.06, 10, 3.86),
    ("bip", 100, 20, 6): (10, 143.85, 10, 0.37, 10, 0.34, 10, 0.63, 10, 0.39),
    ("bip", 200, 10, 8): (8, 369.16, 10, 2.09, 10, 1.89, 10, 2.73, 10, 0.89),
    ("bip", 200, 20, 8): (10, 195.59, 10, 1.07, 10, 0.85, 10, 2.04, 10, 0.71),
    ("bip", 500, 10, 12): (1, 1756.87, 8, 394.43, 8, 355.71, 8, 441.25, 9, 398.48),
    ("bip", 500, 20, 12): (0, 1800, 7, 583.48, 7, 548.28, 7, 561.42, 7, 551.91),
    ("diag", 100, 10, 6): (5, 980.78, 10, 20.67, 10, 26.33, 10, 110.06, 10, 18.14),
    ("diag", 100, 20, 6): (8, 437.07, 10, 0.52, 10, 0.47, 10, 1.26, 10, 1.01),
    ("diag", 200, 10, 8): (4, 1087.69, 9, 291.4, 9, 233.69, 9, 296.16, 10, 89.46),
    ("diag", 200, 20, 8): (6, 777.66, 9, 204.47, 9, 183.92, 8, 368.16, 9, 187.12),
    ("diag", 500, 10, 12): (0, 1800, 5, 1070.78, 5, 1011.41, 3, 1402.0, 5, 934.81),
    ("diag", 500, 20, 12): (0, 1800, 4, 1083.72, 5, 1008.04, 4, 1266.77, 4, 1089.53),
}


def files(kind: str, customers: int, feeders: int) -> list[Path]:
    rossi = f"{'square' if kind == 'squ' else 'inst'}n{customers:03}m{feeders:03}*.dat"
    pattern = rossi if feeders < 10 else f"{kind}-{customers}-{feeders}-*.txt"
    return sorted((shared_data() / "feeders").glob(pattern))


def checked(path: Path, hops: int, **options):
    """Solve, and have the checker confirm the assignment and its margin."""
    graph = read_feeders(path)
    with Stopwatch() as watch:
        result = solve(graph, hops=hops, **options)
    if result.status is not Status.INFEASIBLE:
        check = check_assignment(graph, result.assignment, hops=hops)
        if not check.feasible or check.margin != result.objective:
            raise RuntimeError(f"{path.name}: the checker finds {check.margin}, {check.violations}")
    return result, watch


def line(name: str, result, watch: Stopwatch) -> str:
    return (
        f"{name:20} {result.status.value:10} {result.objective:6g} ≤ {result.bound:<6g} "
        f"gap {result.gap:.3%} {watch.wall:6.2f} s, {watch.cpu:6.2f} s of CPU"
    )


def expected(_) -> None:
    folder, totals, proven = shared_data() / "feeders", np.zeros(3), 0
    with (folder / "expected.csv").open() as file:
        rows = list(csv.DictReader(file))
    for row in rows:
        result, watch = checked(folder / row["file"], int(row["hops"]), gap=0)
        agrees = float(row["margin"]) <= result.objective <= float(row["bound"])
        proven += agrees and result.objective == result.bound
        totals += watch.wall, watch.cpu, float(row["seconds"])
        print(f"{line(row['file'], result, watch)}; prototype {row['margin']}, {row['seconds']} s")
    wall, cpu, prototype = totals
    print(
        f"{proven} of {len(rows)} proven in {wall:.1f} s ({cpu:.1f} s of CPU): "
        f"{wall / prototype:.2f} of the prototype's {prototype:.1f} s (target: 0.33)"
    )


def large(_) -> None:
    paths, met = sorted((shared_data() / "feeders").glob("*-500-*.txt")), 0
    for path in paths:
        result, watch = checked(path, 12, gap=1e-3, time_limit=60)
        met += result.gap <= 1e-3
        print(line(path.name, result, watch), flush=True)
    print(f"{met} of {len(paths)} within 0.1% in 60 s (target: all)")


def size(problems: list[Problem], rules: Reduction):
    """The mean number of nodes and arcs, the roots and their arcs included."""
    graphs = [layered_graph(p, [feeder], rules) for p in problems for feeder in p.feeders]
    nodes = sum(len(layers) + 1 for layers in graphs)
    arcs = sum(len(before) or 1 for layers in graphs for before in layers.values())
    return np.array([nodes, arcs]) / len(problems)


def reductions(_) -> None:
    rows = []
    for (*kind, hops), thesis in TABLE_3_1.items():
        problems = [Problem.of(read_feeders(path), hops) for path in files(*kind)]
        whole = size(problems, Reduction.NONE)
        ours = [whole, *(100 - 100 * size(problems, rules) / whole for rules in RULES.values())]
        name = "-".join(map(str, (*kind, hops)))
        for label, pairs in (("gridbid", ours), ("thesis", np.reshape(thesis, (-1, 2)))):
            cells = [f"{nodes:.0f} / {arcs:.0f}" for nodes, arcs in pairs]
            rows.append([name, label, *cells, ""][: len(RULES) + 3])
    print("Nodes / arcs of the layered graphs, and the percentages removed")
    print_table(("networks", "", "whole", *RULES), rows)


def methods(arguments) -> None:
    print(f"Solved, and mean seconds (of CPU), with {arguments.limit:g} s each")
    print(f"{'networks':24}" + "".join(f"{name:22}" for name in METHODS))
    for (*kind, hops), thesis in TABLE_3_2.items():
        if kind[1] > arguments.customers:
            continue
        cells, paths, limits = [], files(*kind)[: arguments.files], []
        for method, reduced in METHODS.values():
            options = {"method": method, "reductions": reduced, "time_limit": arguments.limit}
            runs = [checked(path, hops, gap=0, **options) for path in paths]
            solved = sum(result.status is Status.OPTIMAL for result, _ in runs)
            wall, cpu = np.mean([(result.seconds, watch.cpu) for result, watch in runs], axis=0)
            cells.append(f"{solved}/{len(runs)} {wall:.2f} ({cpu:.2f})")
            limits.append([(result.objective, result.bound) for result, _ in runs])
        found, bound = np.array(limits, float).T
        if (found.max(axis=1) > bound.min(axis=1)).any():
            raise RuntimeError(f"{kind}: one method's margin beats another's bound")
        name = "-".join(map(str, (*kind, hops)))
        published = [f"{n:.0f}/10 {seconds:.2f}" for n, seconds in np.reshape(thesis, (-1, 2))]
        for label, row in (("gridbid", cells), ("thesis", published)):
            print(f"{name:15} {label:8}" + "".join(f"{cell:22}" for cell in row), flush=True)


def main() -> None:
    parts = {part.__name__: part for part in (expected, large, reductions, methods)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("parts", nargs="*", metavar="PART")
    parser.add_argument("--limit", type=float, default=5, help="methods: seconds for one solve")
    parser.add_argument("--files", type=int, default=2, help="methods: networks of each kind")
    parser.add_argument("--customers", type=int, default=200, help="methods: largest networks")
    arguments = parser.parse_args()
    if strangers := set(arguments.parts) - set(parts):
        parser.error(f"unknown part {min(strangers)}; choose from {', '.join(parts)}")
    compile_kernels()
    for name in arguments.parts or parts:
        parts[name](arguments)


if __name__ == "__main__":
    main()
