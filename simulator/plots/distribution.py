"""A zone's distribution network in a run: its assignment, and its feeders' margins over time."""

import networkx as nx
import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from simulator.plots.feeders import OVERLOAD, draw_network, feeder_colours
from simulator.plots.style import edges, legend, nothing_to_show, prepare, thousands, time_axis

_ABSENT = "No distribution network"


def plot_distribution(assignments: pd.DataFrame, lines: pd.DataFrame, ax: Axes | None) -> Axes:
    """From one zone's rows of one round."""
    if assignments.empty:
        return nothing_to_show(prepare(ax, "Customers by feeder"), _ABSENT)
    zone, date = assignments.zone.iloc[0], assignments.date.iloc[0]
    title = f"Customers by feeder in {zone} from {date:%Y-%m-%d}, with the expected margins"
    graph, is_feeder = nx.Graph(), assignments.capacity.notna()
    for row in assignments.itertuples():
        role = (
            {"demand": row.expected_peak} if pd.isna(row.capacity) else {"capacity": row.capacity}
        )
        graph.add_node(
            row.vertex, **role, **{"x": row.x, "y": row.y} if pd.notna(row.x + row.y) else {}
        )
    graph.add_edges_from(zip(lines["from"], lines["to"], strict=True))
    customers, feeders = assignments[~is_feeder].set_index("vertex"), assignments[is_feeder]
    ax = prepare(ax, title)
    draw_network(ax, graph, customers.feeder.to_dict(), customers.upstream.to_dict())
    handles = [ax.plot([], [], "s", color=shade)[0] for shade in feeder_colours(graph).values()]
    margins = zip(feeders.vertex, feeders.capacity - feeders.expected_peak, strict=True)
    legend(ax, handles, (f"{name}: " + f"{mw:,.1f} MW".replace("-", "−") for name, mw in margins))
    return ax


def plot_feeder_margins(feeders: pd.DataFrame, rounds: pd.Series, ax: Axes | None) -> Axes:
    """From one zone's rows, and the dates of its rounds."""
    if feeders.empty:
        return nothing_to_show(prepare(ax, "Feeders' margins"), _ABSENT)
    ax = prepare(ax, f"Each day's least margin on the feeders of {feeders.zone.iloc[0]}", "", "MW")
    names, timezone = list(feeders.feeder.unique()), feeders.time.dt.tz
    by_day = feeders.groupby(feeders.time.dt.tz_localize(None).dt.floor("D"))
    starts = by_day.time.min()
    least = feeders.margin.groupby([by_day.ngroup(), feeders.feeder], observed=True).min().unstack()
    graph = nx.Graph()
    graph.add_nodes_from(names, capacity=0)
    days = edges(pd.DatetimeIndex(starts))
    handles: list = [
        ax.stairs(least[name], days, baseline=None, color=shade, linewidth=1.5)
        for name, shade in feeder_colours(graph).items()
    ]
    for start in days[:-1][starts.index.isin(rounds)]:
        mark = ax.axvline(start, color="#999999", linewidth=0.8, linestyle=":")
    handles.append(mark)
    names.append("Reassignment")
    ax.axhline(0, color="black", linewidth=0.8)
    if (lowest := np.min(least.to_numpy())) < 0:
        handles.append(ax.axhspan(1.1 * lowest, 0, color=OVERLOAD, alpha=0.1, linewidth=0))
        names.append("Overload")
    time_axis(ax, timezone)
    thousands(ax)
    legend(ax, handles, names)
    return ax
