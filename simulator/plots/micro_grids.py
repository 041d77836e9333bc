"""A micro-grid's day, the suppliers' shares, and the daily price curve as it changes."""

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes

from simulator.plots import style
from simulator.plots.companies import stack_shares

_NONE = "There are no micro-grids."
_USES = {"load": "#7f7f7f", "elastic": "#cc79a7", "charge": "#5d3a9b"}
_SOURCES = {"solar": "#f0c808", "wind": "#56b4e9", "discharge": "#009e73"}
_WORDS = {"load": "fixed and comfort", "elastic": "elastic loads"}
_MOST_CURVES = 8


def plot_micro_grid(day: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """One micro-grid's rows of one day: use above the axis, own supply below, and its price."""
    if day.empty:
        return style.nothing_to_show(style.prepare(ax, "A micro-grid's day"), _NONE)
    first, table = day.iloc[0], day.set_index("time")
    title = f"{first.micro_grid} on {first.time:%d %b %Y}, supplied by {first.company}"
    ax = style.prepare(ax, title, "", "MW used (+) and supplied (−)")
    areas = style.stack(ax, table[list(_USES)], list(_USES.values()))
    areas += style.stack(ax, -table[list(_SOURCES)], list(_SOURCES.values()))
    edges = style.edges(table.index)
    net = ax.stairs(table.net_load, edges, baseline=None, color="black", linewidth=2)
    prices = ax.twinx()
    price = prices.stairs(table.buy_price, edges, baseline=None, color="#d55e00", linestyle="--")
    prices.set(ylabel="import price per MWh", ylim=(0, 1.1 * table.buy_price.max()))
    prices.spines[["top"]].set_visible(False)
    style.time_axis(ax, table.index.tz)
    style.thousands(ax)
    names = [_WORDS.get(key, key) for key in (*_USES, *_SOURCES)]
    style.legend(ax, [*areas, net, price], [*names, "net load", "import price"])
    if shown := ax.get_legend():
        shown.set_bbox_to_anchor((1.08, 1))
    return ax


def plot_supplier_shares(bills: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Each supplier's part of the consumption of all micro-grids, day by day."""
    ax = style.prepare(ax, "Suppliers of the micro-grids", "", "% of their consumption")
    if bills.empty:
        return style.nothing_to_show(ax, _NONE)
    named = bills.astype({"company": str})
    energy = named.pivot_table("consumption", "date", "company", aggfunc="sum", fill_value=0.0)
    return stack_shares(ax, energy)


def plot_daily_prices(prices: pd.Series, ax: Axes | None = None) -> Axes:
    """One zone's mean price by time of day, for each week; in a long run, for several weeks."""
    ax = style.prepare(ax, f"The daily price curve in {prices.name}", "hour", "mean price per MWh")
    local = prices.index.tz_localize(None)
    week = (local.normalize() - local[0].normalize()).days // 7
    span = week // (week.max() // _MOST_CURVES + 1)
    lines, labels = [], []
    for number, part in prices.set_axis(local).groupby(span.to_numpy()):
        curve = part.groupby(part.index.hour + part.index.minute / 60).mean()
        colour = colormaps["viridis_r"](0.12 + 0.88 * number / max(span.max(), 1))
        edges = np.append(curve.index, 24)
        lines.append(ax.stairs(curve, edges, baseline=None, color=colour, linewidth=1.8))
        labels.append(f"{part.index[0]:%d %b} to {part.index[-1]:%d %b %Y}")
    ax.set(xlim=(0, 24), xticks=range(0, 25, 3))
    style.legend(ax, lines, labels)
    return ax
