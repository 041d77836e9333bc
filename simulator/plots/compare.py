"""Simulated prices against observed ones: over time, sorted, and one against the other."""

from typing import TYPE_CHECKING

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simulator.plots import style
from simulator.plots.prices import plot_price_duration, plot_prices

if TYPE_CHECKING:
    from simulator.compare import Comparison


def plot_comparison(comparison: "Comparison") -> Figure:
    """The series above, the duration curves and the scatter below."""
    figure, axes = plt.subplot_mosaic(
        "TT;DS", figsize=(11, 8), layout="constrained", width_ratios=(3, 2)
    )
    scores = comparison.scores
    figure.suptitle(
        style.plain(f"{comparison.zone} against {comparison.column[:70]}")
        + f"\nMAE {scores['mae']:.2f}, RMSE {scores['rmse']:.2f}, bias {scores['bias']:+.2f}, "
        + f"correlation {scores['correlation']:.3f}".replace("nan", "undefined")
    )
    plot_series(comparison, axes["T"])
    if shown := plot_duration(comparison, axes["D"]).get_legend():
        shown.remove()
    plot_scatter(comparison, axes["S"])
    return figure


def plot_series(comparison: "Comparison", ax: Axes | None = None) -> Axes:
    """Periods that are left out stay blank."""
    return plot_prices(
        comparison.prices.asfreq(pd.Timedelta(minutes=comparison.period_minutes)), ax
    )


def plot_duration(comparison: "Comparison", ax: Axes | None = None) -> Axes:
    """Each side is sorted on its own."""
    return plot_price_duration(comparison.prices, ax)


def plot_scatter(comparison: "Comparison", ax: Axes | None = None) -> Axes:
    """A perfect simulation lies on the diagonal."""
    prices = comparison.prices
    ax = style.prepare(ax, "Each period", "observed, per MWh", "simulated, per MWh")
    opacity = min(0.8, max(0.08, 800 / len(prices)))
    ax.scatter(
        prices.observed, prices.simulated, 9, style.colour(0), alpha=opacity, lw=0, rasterized=True
    )
    low, high = prices.to_numpy().min(), prices.to_numpy().max()
    margin = 0.04 * (high - low) or 1.0
    limits = (low - margin, high + margin)
    ax.plot(limits, limits, color="#666666", lw=0.8)
    ax.set(xlim=limits, ylim=limits, aspect="equal")
    return ax
