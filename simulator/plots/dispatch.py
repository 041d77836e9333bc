"""Output by technology."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from simulator.plots import style

# By a word in the technology's name, from the bottom of the pile up.
_COLOURS = {
    "nuclear": "#8e6bbf",
    "hydro": "#2b6ca3",
    "biomass": "#4c9a57",
    "lignite": "#8c564b",
    "coal": "#4d4d4d",
    "combined": "#e08a3c",
    "turbine": "#f2b880",
    "gas": "#e08a3c",
    "oil": "#b23a48",
    "offshore": "#3f9fb5",
    "wind": "#8fd0e8",
    "solar": "#f5d547",
    "storage": "#1b9e77",
}
_PILE = [word for word in _COLOURS if word != "turbine"]
_PILE.insert(_PILE.index("oil"), "turbine")


def plot_dispatch(
    generation: pd.DataFrame, bought: pd.Series, zones: Sequence[str], ax: Axes | None = None
) -> Axes:
    """`generation` piled up under the volume `bought`; over two months, as daily means."""
    daily = style.is_long(bought.index)
    where = f" in {', '.join(zones)}" if len(zones) <= 4 else ""
    ax = style.prepare(ax, f"Dispatch{where}{': daily means' * daily}", "", "MW")
    if generation.empty:
        return style.nothing_to_show(ax, "No company has a unit here.")
    output = generation.groupby(["time", "technology"], observed=True).output.sum().unstack()
    output = output.reindex(bought.index).fillna(0.0)
    if daily:
        output, bought = output.resample("D").mean(), bought.resample("D").mean()
    words = {name: next((w for w in _COLOURS if w in name.lower()), None) for name in output}
    names = sorted(output, key=lambda name: _PILE.index(words[name] or "gas"))
    colours: list[str] = []
    for index, name in enumerate(names):
        usual = _COLOURS.get(words[name] or "")
        colours.append(usual if usual and usual not in colours else style.colour(index))
    areas = style.stack(ax, output[names], colours)
    line = ax.step(
        style.edges(bought.index), np.append(bought, bought.iloc[-1]), "k", where="post", lw=0.7
    )
    style.time_axis(ax, bought.index.tz)
    style.thousands(ax)
    style.legend(ax, [*line, *areas[::-1]], ["bought", *names[::-1]])
    return ax
