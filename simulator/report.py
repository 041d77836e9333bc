"""`report.html`: the headline figures and the plots, in one file that needs no network."""

import base64
import io
from collections.abc import Callable
from functools import partial
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jinja2 import Environment, StrictUndefined
from matplotlib.figure import Figure

from simulator import summary

if TYPE_CHECKING:
    from simulator.results import Results


def write_report(results: "Results", path: Path) -> Path:
    """Write the report of `results` to `path`."""
    figures = results.summary
    if not figures["complete"]:
        figures = figures | summary.figures(results)
    plots: dict[str, Callable[..., Any]] = {
        "Prices over time": results.plot_prices,
        "Price duration": results.plot_price_duration,
        "Supply and demand in the dearest period": results.plot_curves,
        "Dispatch by technology": results.plot_dispatch,
        "Storage": results.plot_storage,
        "Flows and congestion": results.plot_flows,
        "Cumulative profits": results.plot_profits,
        "Market shares": results.plot_market_shares,
    }
    if not results.bills.empty:
        plots |= {
            "A micro-grid's day": results.plot_micro_grid,
            "Suppliers of the micro-grids": results.plot_supplier_shares,
            "The daily price curve": results.plot_daily_prices,
        }
    if results.storage.empty:
        del plots["Storage"]
    if results.flows.empty and results.elements.empty:
        del plots["Flows and congestion"]
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    environment.filters |= {"number": _number, "short": _short}
    template = files("simulator").joinpath("report.html.jinja").read_text(encoding="utf-8")
    page = environment.from_string(template).render(
        run=figures,
        companies=sorted(figures["companies"].items(), key=lambda item: -item[1]["energy"]),
        energy=sum(company["energy"] for company in figures["companies"].values()),
        networks={
            zone: {
                "Customers by feeder": _picture(partial(results.plot_distribution, zone), 4.6),
                "Feeders' margins": _picture(partial(results.plot_feeder_margins, zone)),
            }
            for zone in figures.get("distribution", ())
        },
        pictures={title: _picture(plot) for title, plot in plots.items()},
    )
    path.write_text(page, encoding="utf-8")
    return path


def _picture(plot: Callable[..., Any], height: float = 3.8) -> str:
    """A plot as base64 PNG. The figure is not pyplot's, so no window opens."""
    figure = Figure(figsize=(10, height), layout="constrained")
    plot(ax=figure.add_subplot())
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=150, metadata={"Software": None})
    return base64.b64encode(image.getvalue()).decode()


def _number(value: float, decimals: int = 0) -> str:
    return f"{round(value, decimals) + 0.0:,.{decimals}f}".replace("-", "−")


def _short(value: float) -> str:
    for size, word in ((1e12, "trillion"), (1e9, "billion"), (1e6, "million")):
        if abs(value) >= size:
            return f"{_number(value / size, 2)} {word}"
    return _number(value)
