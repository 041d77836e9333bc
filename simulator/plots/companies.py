"""Profits and market shares."""

import pandas as pd
from matplotlib.axes import Axes

from simulator.plots import style

_MOST_COMPANIES = 10


def plot_profits(profits: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Each company's profit so far, at the end of each day."""
    ax = style.prepare(ax, "Cumulative profit")
    if profits.empty:
        return style.nothing_to_show(ax, "There are no companies.")
    daily, lines = _by_company(profits, "profit"), []
    for index, (_, profit) in enumerate(daily.items()):
        lines += ax.plot(style.edges(daily.index), [0, *profit.cumsum()], color=style.colour(index))
    style.time_axis(ax, "UTC")
    style.thousands(ax)
    style.legend(ax, lines, daily.columns)
    return ax


def plot_market_shares(profits: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Each company's part of the energy that all companies produced on a day."""
    ax = style.prepare(ax, "Market shares", "", "% of companies' output")
    if profits.empty:
        return style.nothing_to_show(ax, "There are no companies.")
    return stack_shares(ax, _by_company(profits, "energy"))


def stack_shares(ax: Axes, energy: pd.DataFrame) -> Axes:
    """Each column's part of a date's total, piled up to 100%."""
    shares = (100 * energy.div(energy.sum(axis=1), axis=0)).fillna(0.0)
    areas = style.stack(ax, shares, [style.colour(index) for index in range(shares.shape[1])])
    ax.set_ylim(0, 100)
    style.time_axis(ax, "UTC")
    style.legend(ax, areas[::-1], shares.columns[::-1])
    return ax


def _by_company(profits: pd.DataFrame, column: str) -> pd.DataFrame:
    """Date × company, by falling output; of many, the small ones are summed."""
    named = profits.astype({"company": str})
    order = named.groupby("company").energy.sum().sort_values(ascending=False, kind="stable").index
    table = named.pivot(index="date", columns="company", values=column).fillna(0.0)[order]
    if len(order) <= _MOST_COMPANIES:
        return table
    small = table.iloc[:, _MOST_COMPANIES - 1 :]
    others = small.sum(axis=1).rename(f"{small.shape[1]} others")
    return pd.concat([table.iloc[:, : _MOST_COMPANIES - 1], others], axis=1)
