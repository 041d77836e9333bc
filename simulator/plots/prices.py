"""Prices over time, and sorted."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from simulator.plots import style


def plot_prices(prices: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Time × zone as steps; over two months, as daily means within their range."""
    daily = style.is_long(prices.index)
    ax = style.prepare(ax, "Prices: daily mean and range" if daily else "Prices", "", "per MWh")
    lines = []
    for index, (_, series) in enumerate(prices.items()):
        colour = style.colour(index)
        if daily:
            days = series.resample("D").agg(["min", "mean", "max"])
            ax.fill_between(days.index, days["min"], days["max"], color=colour, alpha=0.15, lw=0)
            lines += ax.plot(days.index, days["mean"], color=colour, lw=1.1)
        else:
            values = np.append(series, series.iloc[-1])
            lines += ax.step(style.edges(series.index), values, where="post", color=colour, lw=1)
    style.time_axis(ax, prices.index.tz)
    style.legend(ax, lines, prices.columns)
    return ax


def plot_price_duration(prices: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """For each price, the share of the time in which it is reached."""
    ax = style.prepare(ax, "Price duration", "% of the time", "per MWh")
    share, lines = np.linspace(0, 100, len(prices) + 1), []
    for index, (_, series) in enumerate(prices.items()):
        falling = np.sort(series.to_numpy())[::-1]
        values = np.append(falling, falling[-1])
        lines += ax.step(share, values, where="post", color=style.colour(index), lw=1.4)
    ax.set_xlim(0, 100)
    style.legend(ax, lines, prices.columns)
    return ax
