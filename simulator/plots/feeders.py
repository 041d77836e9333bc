"""A distribution network with each feeder's area, and the feeders' margins."""

from collections.abc import Hashable, Mapping
from typing import Any

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from markets.arrays import Floats
from optim.feeders import FeederResult
from simulator.plots.style import PALETTE, colour, nothing_to_show, plain, prepare

_MOST_LABELLED = 60
_MOST_SPRUNG = 1000
OVERLOAD = "#b00020"


def plot_assignment(graph: Any, result: FeederResult, ax: Axes | None = None) -> Axes:
    """The network in its feeders' colours. Without `ax`, the margins are drawn beside it.

    Vertices lie at their `x` and `y` if all have them. A customer's area shows its demand.
    """
    if result.objective is None:
        return nothing_to_show(prepare(ax, "Feeders"), "No assignment is feasible")
    if ax is None:
        _, (ax, beside) = plt.subplots(
            1, 2, figsize=(13, 7.5), width_ratios=(5, 2), layout="constrained"
        )
        plot_margins(graph, result, beside)
    title = f"Customers by feeder: least margin {result.objective:,.6g} ({result.status.value})"
    return draw_network(prepare(ax, title), graph, result.assignment, result.upstream)


def plot_margins(graph: Any, result: FeederResult, ax: Axes | None = None) -> Axes:
    """Each feeder's load within its capacity, with the margin that is left."""
    ax = prepare(ax, "Margins", "Load and capacity", "Feeder")
    margins = np.array(list(result.margins.values()))
    capacity = np.array([graph.nodes[feeder]["capacity"] for feeder in result.margins], float)
    rows, colours = np.arange(len(margins)), feeder_colours(graph)
    ax.barh(rows, capacity - margins, 0.7, color=[colours[name] for name in result.margins])
    ax.barh(rows, capacity, 0.7, fill=False, edgecolor="#555555", linewidth=0.8)
    for row, end, margin in zip(rows, capacity - margins.clip(max=0), margins, strict=True):
        ax.annotate(
            f"{margin:,.6g}".replace("-", "−"),
            (end, row),
            (4, 0),
            textcoords="offset points",
            va="center",
            fontsize="small",
            color=OVERLOAD if margin < 0 else "black",
            fontweight="bold" if np.isclose(margin, margins.min()) else "normal",
        )
    ax.set_yticks(rows, map(plain, result.margins))
    ax.set_ylim(max(len(rows), 8) - 0.4, -0.6)
    ax.margins(x=0.18)
    ax.grid(False, axis="y")
    return ax


def feeder_colours(graph: Any) -> dict[Hashable, Any]:
    """A colour for each feeder, in the graph's order."""
    feeders = [name for name, capacity in graph.nodes(data="capacity") if capacity is not None]
    if len(feeders) <= len(PALETTE):
        return {name: colour(index) for index, name in enumerate(feeders)}
    return {name: colormaps["tab20"](index % 20) for index, name in enumerate(feeders)}


def draw_network(
    ax: Axes, graph: Any, assignment: Mapping[Any, Any], upstream: Mapping[Any, Any]
) -> Axes:
    """Feeders as squares and customers as dots; the lines that stay open are dotted."""
    place, colours = _positions(graph), feeder_colours(graph)
    own = [colours[feeder] for feeder in assignment.values()]
    lines = [(place[one], place[other]) for one, other in graph.edges()]
    ax.add_collection(LineCollection(lines, colors="#aaaaaa", linewidths=0.8, linestyles=":"))
    closed = [(place[customer], place[upstream[customer]]) for customer in assignment]
    ax.add_collection(LineCollection(closed, colors=own, linewidths=1.8))

    if assignment:
        demand = np.array([graph.nodes[customer]["demand"] for customer in assignment], float)
        largest = np.clip(16_000 / len(graph), 15, 220)
        sizes = largest * (0.08 + demand / (demand.max() or 1))
        x, y = np.array([place[customer] for customer in assignment]).T
        ax.scatter(x, y, sizes, color=own, edgecolors="white", linewidths=0.5, zorder=3)
    for customer in assignment if len(assignment) <= _MOST_LABELLED else ():
        style: dict[str, Any] = {
            "textcoords": "offset points",
            "fontsize": "x-small",
            "color": "#444444",
        }
        ax.annotate(plain(customer), tuple(place[customer]), (6, 8), **style)
    for feeder, shade in colours.items():
        box = {"boxstyle": "square,pad=0.3", "facecolor": "white", "edgecolor": shade, "lw": 2.5}
        x, y = place[feeder]
        ax.text(x, y, plain(feeder), ha="center", va="center", fontsize="small", bbox=box, zorder=4)
    ax.update_datalim(list(place.values()))
    ax.margins(0.06)
    ax.set_aspect("equal", adjustable="datalim")
    ax.set_axis_off()
    return ax


def _positions(graph: Any) -> dict[Hashable, Floats]:
    given = {name: (own.get("x"), own.get("y")) for name, own in graph.nodes(data=True)}
    if not any(None in pair for pair in given.values()):
        return {name: np.array(pair, float) for name, pair in given.items()}
    # Separate networks are joined for the layout only, or they would fly apart.
    joined = nx.Graph(graph.edges())
    joined.add_nodes_from(graph)
    order = {name: index for index, name in enumerate(graph)}
    nx.add_path(
        joined, [min(part, key=order.__getitem__) for part in nx.connected_components(joined)]
    )
    if len(graph) < 4:
        return dict(nx.circular_layout(joined))
    if len(graph) > _MOST_SPRUNG:
        return dict(nx.spring_layout(joined, seed=0))
    # Classical scaling of the hop counts unfolds a grid; springs then part what coincides.
    squares = nx.floyd_warshall_numpy(joined) ** 2
    centred = squares - squares.mean(0) - squares.mean(1)[:, None] + squares.mean()
    values, vectors = np.linalg.eigh(-centred / 2)
    start = (vectors[:, -2:] * np.sqrt(np.abs(values[-2:])))[:, ::-1]
    start += np.random.default_rng(0).normal(0, 0.1, start.shape)
    return dict(nx.kamada_kawai_layout(joined, pos=dict(zip(joined, start, strict=True))))
