"""A sweep's means, with their confidence bands."""

import textwrap
from collections.abc import Sequence
from numbers import Real

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from simulator.plots import style

_MOST_LINES = 16
_MARKERS = "os"


def plot_bands(
    rows: pd.DataFrame, keys: Sequence[str], title: str, confidence: float, ax: Axes | None = None
) -> Axes:
    """`mean`, `low` and `high` against the first of `keys`: a line for each zone, company and
    value of the other keys. Values that are not numbers stand apart, with bars for bands."""
    across = rows[keys[0]] if keys else pd.Series("", rows.index)
    values, least, most = list(across.unique()), rows.seeds.min(), rows.seeds.max()
    numeric = len(values) > 1 and all(
        isinstance(value, Real) and not isinstance(value, bool) for value in values
    )
    seeds = f"{least} to {most}" if least < most else most
    note = f"mean of {seeds} seeds, {confidence:.0%} interval" if most > 1 else "one seed"
    lines = [line for _, line in rows.groupby([*keys[1:], "company", "zone"], sort=False)]
    if len(lines) > _MOST_LINES:
        title += f": the largest {_MOST_LINES} of {len(lines)}"
        lines = sorted(lines, key=lambda line: -line["mean"].abs().sum())[:_MOST_LINES]
    ax = style.prepare(ax, title, keys[0] if keys else "", note)

    handles, labels = [], []
    for index, line in enumerate(lines):
        look = {"color": style.colour(index), "marker": _MARKERS[index // len(style.PALETTE)]}
        if numeric:
            line = line.sort_values(keys[0])
            places = line[keys[0]].to_numpy(float)
            ax.fill_between(places, line.low, line.high, color=look["color"], alpha=0.16, lw=0)
            handles += ax.plot(places, line["mean"], markersize=4, **look)  # type: ignore[arg-type]
        else:
            aside = (index - (len(lines) - 1) / 2) * min(0.1, 0.6 / len(lines))
            places = np.array([values.index(value) for value in across[line.index]]) + aside
            half = (line.high - line["mean"]).clip(lower=0)
            handles.append(ax.errorbar(places, line["mean"], half, ls="", capsize=3, **look))  # type: ignore[arg-type]
        first = line.iloc[0]
        parts = [first.company, first.zone, *(f"{key}={first[key]}" for key in keys[1:])]
        labels.append(textwrap.fill(", ".join(filter(None, parts)), 40))
    if not numeric:
        texts = [textwrap.fill(str(value), 24, max_lines=3) for value in values]
        ax.set_xticks(range(len(values)), list(map(style.plain, texts)))
        ax.set_xlim(-0.5, len(values) - 0.5)
    style.thousands(ax)
    if any(labels):
        style.legend(ax, handles, [label or "all" for label in labels])
    return ax
