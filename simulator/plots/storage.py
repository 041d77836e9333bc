"""What the stores do."""

import pandas as pd
from matplotlib.axes import Axes

from simulator.plots import style


def plot_storage(storage: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """All stores together: power against the left axis, level against the right."""
    ax = style.prepare(ax, "Storage", "", "MW")
    if storage.empty:
        return style.nothing_to_show(ax, "There are no stores.")
    total = storage.groupby("time")[["discharge", "charge", "level"]].sum()
    if style.is_long(total.index):
        total = total.resample("D").mean()
        ax.set_title("Storage: daily means", loc="left", fontweight="bold")
    areas = style.stack(ax, total[["discharge"]], [style.colour(2)])
    areas += style.stack(ax, -total[["charge"]], [style.colour(1)])
    style.time_axis(ax, total.index.tz)
    style.thousands(ax)
    levels = ax.twinx()
    line = levels.plot(style.edges(total.index)[1:], total.level, color="#333333", lw=0.8)
    levels.set(ylabel="MWh", ylim=(0, None), xmargin=0)
    levels.spines["top"].set_visible(False)
    style.thousands(levels)
    style.legend(ax, [*areas, *line], ["discharge", "charge", "level"])
    ax.get_legend().set_bbox_to_anchor((1.09, 1))  # type: ignore[union-attr]
    return ax
