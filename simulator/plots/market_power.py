"""Mark-ups by zone."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from simulator.plots import style


def plot_markups(zones: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Each zone's mean price beside that of the competitive twin."""
    ax = style.prepare(ax, "Prices and market power", "", "per MWh, weighted by purchases")
    places = np.arange(len(zones))
    fair = ax.bar(places - 0.2, zones.competitive_price, 0.4, color=style.colour(0))
    real = ax.bar(places + 0.2, zones.price, 0.4, color=style.colour(4))
    ax.bar_label(real, [f"{markup:+,.2f}".replace("-", "−") for markup in zones.markup], padding=2)
    ax.set_xticks(places, list(map(style.plain, zones.index)))
    ax.margins(y=0.12)
    ax.grid(False, axis="x")
    style.legend(ax, [fair, real], ["competitive twin", "as bid, with\nthe mark-up"])
    return ax
