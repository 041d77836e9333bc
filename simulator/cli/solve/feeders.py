"""`gridbid solve feeders`."""

from pathlib import Path
from typing import Annotated

import typer

from simulator.cli.options import AsJson, Gap, Overwrite, Solver, TimeLimit
from simulator.cli.output import print_result, print_table


def command(
    file: Annotated[
        Path, typer.Argument(help="A network in a published layout, or a table of vertices.")
    ],
    lines: Annotated[
        Path | None, typer.Option(help="With a table of vertices: from, to and length.")
    ] = None,
    hops: Annotated[
        int | None, typer.Option(help="Most lines from a feeder; by default the file's, or any.")
    ] = None,
    distance: Annotated[
        float | None, typer.Option(help="In place of --hops: the longest path, by the lengths.")
    ] = None,
    loss: Annotated[
        float, typer.Option(help="Share lost per hop, or with --distance per unit of length.")
    ] = 0.0,
    method: Annotated[str, typer.Option(help="auto, vertex, layered or layered-relaxed.")] = "auto",
    reductions: Annotated[bool, typer.Option(help="Reduce the layered methods' graphs.")] = True,
    gap: Gap = 1e-4,
    time_limit: TimeLimit = None,
    node_limit: Annotated[int | None, typer.Option(help="Nodes and conflicts at most.")] = None,
    solver: Solver = "highs",
    seed: Annotated[int, typer.Option(help="Seed of the local search.")] = 0,
    plot: Annotated[Path | None, typer.Option(help="Draw the network into this picture.")] = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Assign customers to feeders so that the smallest margin is largest."""
    from optim.feeders import solve
    from scenarios.feeder_files import read_feeders

    if plot:
        from simulator.plots.feeders import plot_assignment
        from simulator.plots.style import check_target, save

        check_target(plot, overwrite)
    graph = read_feeders(file, lines)
    if hops is None and distance is None:
        hops = graph.graph.get("hops")
    result = solve(
        graph,
        method,
        hops=hops,
        distance=distance,
        loss=loss,
        reductions=reductions,
        gap=gap,
        time_limit=time_limit,
        node_limit=node_limit,
        solver=solver,
        seed=seed,
    )
    if plot and result.objective is not None:
        save(plot_assignment(graph, result), plot)
    decision = {
        key: getattr(result, key) for key in ("assignment", "margins", "upstream", "distances")
    }
    limit = {"hops": hops} if distance is None else {"distance": distance}
    print_result(result, decision, as_json, method=method, **limit)
    if not as_json:
        rows = []
        for feeder, margin in result.margins.items():
            capacity = graph.nodes[feeder]["capacity"]
            own = [str(name) for name, theirs in result.assignment.items() if theirs == feeder]
            rows.append((feeder, capacity, capacity - margin, margin, ", ".join(own)))
        print_table(("feeder", "capacity", "load", "margin", "customers"), rows)
