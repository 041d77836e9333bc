"""The live view's page: Mesa's controls, what can be changed, and the plots.

Users' text reaches the page only through components that show it as it is: never Markdown or HTML.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import pandas as pd
import solara
from matplotlib.figure import Figure
from mesa.visualization.solara_viz import ModelController
from mesa.visualization.utils import force_update, update_counter

from markets.errors import InputError
from simulator.explore.live import SHOWN_DAYS, LiveMarket
from simulator.explore.server import served
from simulator.plots.curves import plot_curves
from simulator.plots.flows import plot_elements, plot_flows
from simulator.plots.prices import plot_prices

_DEAREST = "the dearest"
_STYLE = """
.figures { border-collapse: collapse; font-variant-numeric: tabular-nums; margin: 0 2em 1em 0; }
.figures td, .figures th { padding: 2px 12px; text-align: right; border-bottom: 1px solid #e3e7ec; }
.figures td:first-child, .figures th:first-child { text-align: left; }
.plots img { width: 100%; max-width: 1000px; }
"""


class _Served(LiveMarket):
    """Mesa's Reset calls the class with no scenario of ours."""

    def __init__(self) -> None:
        super().__init__(served[0])


@solara.component
def Page() -> None:
    """Each browser tab has a market of its own."""
    model = solara.use_reactive(solara.use_memo(_Served, []))
    market, name = model.value, served[0].name
    # The controller's signature allows plain values, but it reads them as reactive ones.
    pause, stride = solara.use_reactive(300), solara.use_reactive(1)
    threads = solara.use_reactive(False)
    solara.Title(f"{name} · gridbid")
    solara.Style(_STYLE)
    with solara.Sidebar():
        with solara.Card("Run"):
            ModelController(model, play_interval=pause, render_interval=stride, use_threads=threads)
        _Strategies(market)
        if market.world.links:
            _Capacities(market)
    _View(market)


@solara.component
def _Strategies(market: LiveMarket) -> None:
    update_counter.get()
    names = [name for name, company in market.companies.items() if company.units.names]
    chosen, refusal = solara.use_reactive(""), solara.use_reactive("")
    if not names:
        return
    company = chosen.value if chosen.value in names else names[0]
    with solara.Card("Strategy"):
        solara.Select("Company", values=names, value=company, on_value=chosen.set)
        solara.Select(
            "Bids as",
            values=market.strategy_choices(company),
            value=market.strategy_names[company],
            on_value=lambda name: _change(refusal, lambda: market.set_strategy(company, name)),
        ).key(f"{company} {refusal.value}")
        if refusal.value:
            solara.Error(refusal.value)


@solara.component
def _Capacities(market: LiveMarket) -> None:
    update_counter.get()
    links = {f"{a} → {b}": (a, b) for a, b in market.world.links}
    chosen, both = solara.use_reactive(next(iter(links))), solara.use_reactive(True)
    refusal, link = solara.use_reactive(""), links[chosen.value]

    def resize(megawatts: float) -> None:
        _change(refusal, lambda: market.set_capacity(link, megawatts, both_ways=both.value))

    with solara.Card("Capacity"):
        solara.Select("Link", values=list(links), value=chosen)
        solara.InputFloat("MW", value=market.capacity(link), on_value=resize).key(chosen.value)
        solara.Checkbox(label="Set both directions", value=both)
        if refusal.value:
            solara.Error(refusal.value)


def _change(refusal: Any, change: Callable[[], None]) -> None:
    try:
        change()
        refusal.set("")
    except InputError as error:
        refusal.set(str(error))
    force_update()


@solara.component
def _View(market: LiveMarket) -> None:
    update_counter.get()
    with market.lock:
        done, log, error = market.days_done, list(market.log), market.error
        names = ("prices", "flows", "elements", "profits", "bids")
        tables = solara.use_memo(lambda: {n: market.table(n) for n in names}, [id(market), done])
    with solara.Column(classes=["plots"], style={"padding": "1em"}):
        date = f", {tables['profits'].date.max():%a %d %b %Y}" if len(tables["profits"]) else ""
        status = f"Day {done} of {market.world.scenario.days}{date}"
        solara.Text(status, style={"font-size": "1.4em"}, classes=["status"])
        if error:
            solara.Error(f"The run has stopped. {error}")
        for change in log:
            solara.Text(change, classes=["change"])
        if not done:
            solara.Text("Press Step for one day, or ▶ to play. Changes hold from the next day on.")
            return
        tidy = tables["prices"].astype({"zone": str})
        prices = tidy.pivot(index="time", columns="zone", values="price")
        prices, stamp = prices[list(market.world.scenario.zones)], (id(market), done)
        today = prices[prices.index.date == prices.index[-1].date()]
        _figures(today, tables["profits"])
        _Plot(lambda ax: plot_prices(prices, ax), stamp)
        _Curves(tables["bids"], today, stamp)
        if len(tables["elements"]):
            _Plot(lambda ax: plot_elements(tables["elements"], ax), stamp)
        elif len(tables["flows"]):
            _Plot(lambda ax: plot_flows(tables["flows"], prices, ax), stamp)
        solara.Text(f"Prices and flows show the latest {SHOWN_DAYS} days.")


def _figures(prices: pd.DataFrame, profits: pd.DataFrame) -> None:
    latest = profits[profits.date == profits.date.max()].nlargest(10, "energy")
    with solara.Row(style={"flex-wrap": "wrap", "align-items": "start"}):
        _table(
            ("Zone", "Mean price", "Lowest", "Highest"),
            ((z, *(f"{v:,.2f}" for v in (p.mean(), p.min(), p.max()))) for z, p in prices.items()),
            "zones",
        )
        _table(
            ("Company", "Output, MWh", "Profit"),
            ((r.company, f"{r.energy:,.0f}", f"{round(r.profit):,}") for r in latest.itertuples()),
            "companies",
        )


def _table(header: Sequence[str], rows: Iterable[Sequence[str]], name: str) -> None:
    def line(tag: str, cells: Sequence[str]) -> Any:
        return solara.v.Html(
            tag="tr", children=[solara.v.Html(tag=tag, children=[c]) for c in cells]
        )

    lines = [line("th", header), *(line("td", row) for row in rows)]
    solara.v.Html(tag="table", class_=f"figures {name}", children=lines)


@solara.component
def _Curves(bids: pd.DataFrame, prices: pd.DataFrame, stamp: tuple[int, int]) -> None:
    place, time = solara.use_reactive(""), solara.use_reactive(_DEAREST)
    times = {f"{moment:%H:%M %Z}": moment for moment in prices.index}
    zone = place.value or prices.columns[0]
    moment = times.get(time.value, prices[zone].idxmax())
    with solara.Row(style={"max-width": "500px"}):
        solara.Select("Curves in", values=list(prices.columns), value=zone, on_value=place.set)
        shown = time.value if time.value in times else _DEAREST
        solara.Select("Period", values=[_DEAREST, *times], value=shown, on_value=time.set)
    orders = bids[(bids.time == moment) & (bids.zone == zone)]
    _Plot(
        lambda ax: plot_curves(orders, zone, moment, prices.loc[moment, zone], ax),
        (*stamp, zone, moment),
    )


@solara.component
def _Plot(draw: Callable[[Any], Any], stamp: tuple[Any, ...]) -> None:
    """Drawn again only when `stamp` changes."""

    def drawn() -> Figure:
        figure = Figure(figsize=(10, 3.7), layout="constrained")
        draw(figure.add_subplot())
        return figure

    figure = solara.use_memo(drawn, list(stamp))
    solara.FigureMatplotlib(figure, dependencies=list(stamp), format="png", dpi=110)
