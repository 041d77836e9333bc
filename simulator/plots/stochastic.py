"""The company's bids over the residual demand of every scenario."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from optim.stochastic import BiddingProblem, BiddingResult
from simulator.plots.style import colour, legend, prepare

_LEAST_LABELLED = 0.03  # of the width


def plot_bids(problem: BiddingProblem, result: BiddingResult, ax: Axes | None = None) -> Axes:
    """The bid curve, each scenario's residual demand, and a dot where each clears."""
    title = f"Bids over the scenarios: expected profit {result.objective:,.2f} ({result.method})"
    ax = prepare(ax, title, "Company's sales (MW)", "Price (per MWh)")
    bids = sorted(
        (bid for bid in result.bids if bid.quantity > 0),
        key=lambda bid: (bid.price, problem.costs[bid.generator - 1]),
    )
    edges = np.cumsum([0.0, *(bid.quantity for bid in bids)])
    prices = [bid.price for bid in bids]
    costs = [problem.costs[bid.generator - 1] for bid in bids]
    probability, spot, volume, _ = np.array(result.outcomes).T

    shown = np.concatenate((spot, prices, costs))
    pad = 0.08 * (np.ptp(shown) or 1.0)
    width = 1.08 * (problem.capacities.sum() or 1.0)
    curves = []
    for steps, residual in problem.residual_demands:
        heights = np.append(min(shown.min() - pad, steps[0]), steps.repeat(2))
        curves.append(np.column_stack((np.append(residual, 0.0).repeat(2)[:-1], heights)))
    fade = float(np.clip(3 / np.sqrt(len(curves)), 0.1, 0.8))
    demands = LineCollection(curves, colors="#7f7f7f", linewidths=0.8, alpha=fade)
    ax.add_collection(demands)

    (offer,) = ax.plot(edges.repeat(2)[1:-1], np.repeat(prices, 2), color=colour(0), linewidth=2.2)
    (cost,) = ax.plot(edges.repeat(2)[1:-1], np.repeat(costs, 2), color=colour(2), linestyle="--")
    sizes = 4 + 26 * probability / probability.max()
    dots = ax.scatter(volume, spot, sizes, color=colour(4), alpha=0.8, linewidths=0, zorder=3)
    for bid, left in zip(bids, edges, strict=False):
        if bid.quantity > _LEAST_LABELLED * width:
            middle = (left + bid.quantity / 2, bid.price)
            ax.annotate(
                f"G{bid.generator}",
                middle,
                (0, 5),
                textcoords="offset points",
                ha="center",
                color=colour(0),
                fontsize="small",
            )
    ax.set(xlim=(0, width), ylim=(shown.min() - pad, shown.max() + pad))
    labels = ("Bids", "Their costs", "Residual demands", "Where each clears")
    legend(ax, (offer, cost, demands, dots), labels)
    return ax
