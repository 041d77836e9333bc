"""One period's supply and demand curves."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from simulator.plots import style


def plot_curves(
    bids: pd.DataFrame, zone: str, time: pd.Timestamp, price: float, ax: Axes | None = None
) -> Axes:
    """The `bids` of one zone and period. Net imports count as supply and net exports as demand,
    so that the curves cross at the zone's price."""
    ax = style.prepare(
        ax, f"Supply and demand in {zone}, {time:%a %d %b %Y %H:%M}", "MW", "per MWh"
    )
    if bids.empty:
        return style.nothing_to_show(ax, "This zone had no orders.")
    sells, buys = bids[bids.side == "sell"], bids[bids.side == "buy"]
    imports = round(buys.accepted.sum() - sells.accepted.sum(), 6)
    bottom, top = _window(bids.price.dropna().to_numpy(), price)
    far = 10 * (top - bottom)

    lines, labels = [], []
    for name, orders, trade, sign, colour in (
        ("supply", sells, imports, 1, style.colour(0)),
        ("demand", buys, -imports, -1, style.colour(4)),
    ):
        ranked = orders.fillna({"price": top + far}).sort_values("price", ascending=sign > 0)
        before, after = (bottom - far, top + far)[::sign]
        volume = np.cumsum(np.r_[0, max(trade, 0), ranked.quantity])
        lines += ax.step(volume, np.r_[before, ranked.price, after], where="post", color=colour)
        flow = "imports" if sign > 0 else "exports"
        labels.append(f"{name}, with\n{trade:,.0f} MW of {flow}" if trade > 0 else name)
    lines += ax.plot(buys.accepted.sum() + max(-imports, 0), price, "o", color="black")
    ax.set(ylim=(bottom, top), xlim=(0, None))
    style.legend(ax, lines, [*labels, f"price {price:,.2f}"])
    return ax


def _window(prices: np.ndarray, price: float) -> tuple[float, float]:
    """The range of prices to show: orders at the floor or the cap must not flatten the rest."""
    reach = max(3 * abs(price), 50)
    near = np.append(prices[np.abs(prices - price) <= reach], price)
    margin = 0.08 * max(np.ptp(near), 10)
    return min(near.min(), 0) - margin, near.max() + margin
