"""A unit commitment schedule."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from markets.arrays import Floats
from optim.unit_commitment import Fleet, Schedule
from simulator.plots.style import PALETTE, colour, legend, prepare


def plot_schedule(
    fleet: Fleet, schedule: Schedule, demand: ArrayLike | None = None, ax: Axes | None = None
) -> Axes:
    """Stacked output, the steadiest at the bottom, with the demand and the capacity that is on.

    Where more units run than there are colours, they are grouped by technology and size.
    """
    ax = prepare(ax, "Schedule", "period", "MW")
    periods = schedule.output.shape[1]
    edges, floor = np.arange(periods + 1) + 0.5, np.zeros(periods)
    bands = sorted(_bands(fleet, schedule).items(), key=lambda b: -b[1].mean() / b[1].max())
    handles: list[Artist] = []
    labels: list[str] = []
    for index, (label, output) in enumerate(bands):
        top = floor + output
        handles.insert(0, ax.stairs(top, edges, baseline=floor, fill=True, color=colour(index)))
        labels.insert(0, label)
        floor = top
    committed = (schedule.on * fleet.available[:, :periods]).sum(0)
    for label, values, dashes in (("demand", demand, "-"), ("capacity on", committed, ":")):
        if values is not None:
            line = np.broadcast_to(np.asarray(values, dtype=float), periods)
            handles.insert(
                0, ax.stairs(line, edges, baseline=None, color="black", linestyle=dashes)
            )
            labels.insert(0, label)
    ax.set(xlim=(edges[0], edges[-1]), ylim=(0, None))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    legend(ax, handles, labels)
    return ax


def _bands(fleet: Fleet, schedule: Schedule) -> dict[str, Floats]:
    running = np.flatnonzero(schedule.output.any(1))
    if len(running) <= len(PALETTE):
        return {fleet.units[row].name: schedule.output[row] for row in running}
    technologies = np.array([fleet.units[row].technology for row in running])
    kinds, bands = dict.fromkeys(technologies.tolist()), {}
    for kind in kinds:
        rows = running[technologies == kind]
        sizes = fleet.parameters.p_max[rows]
        distinct = np.unique(sizes)
        for part in np.array_split(distinct, np.clip(len(PALETTE) // len(kinds), 1, len(distinct))):
            members = rows[np.isin(sizes, part)]
            span = "–".join(dict.fromkeys(f"{size:.4g}" for size in part[[0, -1]]))
            bands[f"{kind}: {len(members)} × {span} MW"] = schedule.output[members].sum(0)
    return bands
