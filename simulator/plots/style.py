"""The look that all plots share."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import matplotlib.dates as mdates
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase

from markets.arrays import Floats
from markets.errors import InputError, unknown
from scenarios.files import PathLike, refuse_existing

# Okabe and Ito's colours, which colour-blind readers can tell apart, then three more.
PALETTE = (
    *("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#56b4e9", "#f0e442"),
    *("#7f7f7f", "#5d3a9b", "#8c564b"),
)


def colour(index: int) -> str:
    """The palette, repeated."""
    return PALETTE[index % len(PALETTE)]


def plain(text: object) -> str:
    """Users' text, safe from Matplotlib's reading of `$…$` as mathematics."""
    return str(text).replace("$", r"\$")


def prepare(ax: Axes | None, title: str, xlabel: str = "", ylabel: str = "") -> Axes:
    """`ax`, or the axes of a new figure, titled and labelled."""
    if ax is None:
        _, ax = plt.subplots(figsize=(10, 4), layout="constrained")
    ax.set_title(plain(title), loc="left", fontweight="bold")
    ax.set(xlabel=plain(xlabel), ylabel=plain(ylabel), axisbelow=True)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="#e6e6e6", linewidth=0.7)
    return ax


def legend(ax: Axes, handles: Sequence[Any], labels: Iterable[object]) -> None:
    """A legend to the right of the axes. Labels that start with `_` are kept."""
    shown = ax.legend(
        handles,
        [" "] * len(handles),
        loc="upper left",
        bbox_to_anchor=(1, 1),
        frameon=False,
        fontsize="small",
        ncols=1 + (len(handles) - 1) // 16,
    )
    for text, label in zip(shown.get_texts(), labels, strict=True):
        text.set_text(plain(label))


def time_axis(ax: Axes, timezone: Any) -> None:
    """Short date labels in the market's local time."""
    locator = mdates.AutoDateLocator(tz=timezone)
    ax.xaxis.set_major_locator(locator)
    formats = ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%H:%M"]
    ax.xaxis.set_major_formatter(
        mdates.ConciseDateFormatter(
            locator,
            tz=timezone,
            formats=formats,
            zero_formats=["%Y", "%b\n%Y", "%d %b", "%d %b", "%H:%M", "%H:%M"],
            show_offset=False,
        )
    )
    ax.margins(x=0)


def check_target(path: PathLike, overwrite: bool = False) -> Path:
    """Refuse a picture's path before the work that leads to it is done."""
    target = Path(path) if overwrite else refuse_existing(path, "give --overwrite to replace it")
    kind, kinds = target.suffix[1:].lower(), FigureCanvasBase.get_supported_filetypes()
    if kind not in kinds:
        raise InputError(f"{target}: {unknown('picture format', kind, kinds)}")
    if not target.parent.is_dir():
        raise InputError(f"{target}: the folder {target.parent} does not exist")
    return target


def save(ax: Axes, path: PathLike) -> None:
    """Write the figure of `ax` to `path`, and close it."""
    figure = ax.get_figure(root=True)
    assert figure is not None
    figure.savefig(Path(path), dpi=130)
    plt.close(figure)


def nothing_to_show(ax: Axes, reason: str) -> Axes:
    """Say why the plot is empty."""
    ax.text(0.5, 0.5, reason, ha="center", va="center", color="#666666", transform=ax.transAxes)
    ax.set(xticks=[], yticks=[])
    return ax


def is_long(times: pd.DatetimeIndex) -> bool:
    """Whether single periods would be too narrow to see, so that days are drawn instead."""
    return bool(times[-1] - times[0] > pd.Timedelta(days=62))


def edges(times: pd.DatetimeIndex) -> Floats:
    """The starts of `times` and the end of the last, as Matplotlib's dates."""
    starts = mdates.date2num(times)
    return np.append(starts, starts[-1] + (starts[-1] - starts[-2] if len(starts) > 1 else 1))


def stack(ax: Axes, table: pd.DataFrame, colours: Sequence[str]) -> list[Any]:
    """The columns of a time-indexed `table` piled up as steps; returns them for a legend."""
    values = np.vstack((table.to_numpy(), table.to_numpy()[-1:])).T
    return list(ax.stackplot(edges(table.index), values, colors=colours, step="post", lw=0))


def thousands(ax: Axes) -> None:
    """Plain numbers on the vertical axis, never an offset or a power of ten."""
    ax.yaxis.set_major_formatter(lambda value, _: f"{value:,.10g}".replace("-", "−"))
