"""Solving the minimum margin problem by a method's name."""

import time
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from markets.errors import InputError, unknown
from optim.feeders.checker import check_assignment
from optim.feeders.layers import Reduction
from optim.feeders.problem import Loss, Problem
from optim.feeders.progress import Progress
from optim.feeders.result import FeederResult
from optim.program import Options
from optim.result import Status

METHODS = ("auto", "vertex", "layered", "layered-relaxed")


def solve(
    graph: Any,
    method: str = "auto",
    *,
    hops: int | None = None,
    distance: float | None = None,
    loss: Loss = 0.0,
    reductions: bool = True,
    gap: float = 1e-4,
    time_limit: float | None = None,
    node_limit: int | None = None,
    solver: str = "highs",
    seed: int = 0,
    start: Mapping[Any, Any] | None = None,
) -> FeederResult:
    """Assign every customer to a feeder so that the least margin is largest.

    Args:
        graph: An undirected networkx graph. A feeder has a `capacity`, a customer a `demand`.
        method: One of `METHODS`. All are exact.
        hops: The most lines between a customer and its feeder (H). None is no limit.
        distance: In place of `hops`, the longest path by the edges' `length` (D).
        loss: The share of power lost on each hop, or with `distance` on each unit of length.
            Or a function from hops or distance to the factor on a customer's demand.
        reductions: Whether the two layered methods reduce their graphs first.
        gap: The relative gap at which to stop.
        time_limit: Seconds at most.
        node_limit: Branch-and-bound nodes in all: a limit whose result repeats exactly.
        solver: "highs", or any solver that Pyomo can reach.
        seed: Of the local search in `auto`.
        start: A feasible assignment, which is kept unless a better one is found.
    """
    if method not in METHODS:
        raise InputError(unknown("method", method, METHODS))
    if not reductions and not method.startswith("layered"):
        raise InputError(f"only the layered methods can do without reductions, not {method!r}")
    if seed < 0:
        raise InputError(f"seed must be 0 or more, not {seed}")
    options = Options(gap=gap, time_limit=time_limit, node_limit=node_limit, solver=solver)
    run = _prepared(method, reductions, seed)
    began = time.perf_counter()
    problem = Problem.of(graph, hops, distance, loss)
    if method == "vertex" and problem.has_losses:
        raise InputError("the method 'vertex' knows no distances, so no losses; take another")
    if obstacle := problem.obstacle():
        return FeederResult(
            status=Status.INFEASIBLE,
            objective=None,
            bound=None,
            seconds=time.perf_counter() - began,
            message=obstacle,
            method=method,
        )
    owner = None
    if start is not None:
        check = check_assignment(graph, start, hops=hops, distance=distance)
        if not check.feasible:
            raise InputError(*(f"start: {violation}" for violation in check.violations))
        position = {name: index for index, name in enumerate(problem.names)}
        owner = np.array([position[start.get(name, name)] for name in problem.names])
    progress = Progress(problem, options, began, owner)
    return _result(progress, run(progress) if problem.customers else Status.OPTIMAL, method)


def _prepared(method: str, reductions: bool, seed: int) -> Callable[[Progress], Status]:
    """The method, imported and compiled."""
    if method == "auto":
        from optim.feeders.search import compile_kernels, search

        compile_kernels()
        return partial(search, seed=seed)
    from optim.feeders.formulations import solve_layered, solve_vertex

    if method == "vertex":
        return solve_vertex
    rules = Reduction.THESIS if reductions else Reduction.NONE
    return partial(solve_layered, relaxed=method == "layered-relaxed", reductions=rules)


def _result(progress: Progress, status: Status, method: str) -> FeederResult:
    problem, names = progress.problem, progress.problem.names
    forest = problem.forest(progress.owner).tolist()
    paths = {names[customer]: forest[customer] for customer in problem.customers}
    return FeederResult(
        status=Status.OPTIMAL if progress.status is Status.OPTIMAL else status,
        objective=progress.value,
        bound=progress.bound,
        seconds=progress.seconds,
        method=method,
        assignment={name: names[feeder] for name, (_, feeder, _) in paths.items()},
        margins=dict(zip(names, problem.margins(progress.owner).tolist(), strict=False)),
        upstream={name: names[previous] for name, (_, _, previous) in paths.items()},
        distances={name: round(path[0] * (problem.unit or 1), 6) for name, path in paths.items()},
    )
