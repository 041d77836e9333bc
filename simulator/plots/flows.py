"""Flows and congestion on each border."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from simulator.plots import style

_MOST_BORDERS = 20


def plot_flows(flows: pd.DataFrame, prices: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """A band for each border, coloured by its loading; of many, the most congested."""
    ax = style.prepare(ax, "Flows and congestion")
    if flows.empty:
        return style.nothing_to_show(ax, "The zones have no links.")
    loading = {
        link: (rows.flow / rows.capacity.where(rows.capacity > 0)).fillna(0.0).to_numpy()
        for link, rows in flows.groupby(["from", "to"], observed=True, sort=False)
    }
    borders: dict[tuple[str, str], float] = {}
    for a, b in loading:
        if (b, a) not in borders:
            borders[a, b] = (prices[a] != prices[b]).mean()
    shown = sorted(borders, key=lambda border: -borders[border])[:_MOST_BORDERS]
    bands = pd.DataFrame(
        np.transpose([100 * (loading[a, b] - loading.get((b, a), 0)) for a, b in shown]),
        prices.index,
    )
    labels = [(f"{a} → {b}", f"split {borders[a, b]:.0%} of the time") for a, b in shown]
    return _draw(ax, bands, labels, "% of capacity; negative against the arrow")


def plot_elements(elements: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """A band for each critical element, coloured by its loading; of many, those that bind most."""
    ax = style.prepare(ax, "Flows and congestion")
    rows = elements.astype({"element": str})
    rows["loading"] = (100 * rows.flow / rows.margin.where(rows.margin > 0)).fillna(0.0)
    binding = (rows.shadow_price > 0).groupby(rows.element).mean().nlargest(_MOST_BORDERS)
    bands = rows.pivot(index="time", columns="element", values="loading")[binding.index]
    labels = [(str(name), f"binds {share:.0%} of the time") for name, share in binding.items()]
    return _draw(ax, bands, labels, "% of the margin")


def _draw(ax: Axes, bands: pd.DataFrame, labels: list[tuple[str, str]], scale: str) -> Axes:
    if style.is_long(bands.index):
        bands = bands.resample("D").mean()
    rows = np.arange(len(labels) + 1) - 0.5
    mesh = ax.pcolormesh(
        style.edges(bands.index), rows, bands.T, cmap="RdBu_r", vmin=-100, vmax=100, rasterized=True
    )
    ax.hlines(rows, 0, 1, color="white", lw=3, transform=ax.get_yaxis_transform())
    gap = "\n" if len(labels) <= 8 else ", "
    texts = [style.plain(gap.join(label)) for label in labels]
    ax.set_yticks(range(len(labels)), texts, fontsize="small")
    ax.set_ylim(rows[-1], rows[0])
    ax.grid(False)
    ax.figure.colorbar(mesh, ax=ax, pad=0.02, label=scale)
    style.time_axis(ax, bands.index.tz)
    return ax
