"""A run's tables and plots."""

import datetime as dt
import shutil
import weakref
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import pandas as pd
import pyarrow.compute as pc

from markets.errors import InputError, unknown
from scenarios.files import PathLike, refuse_existing
from simulator import store, summary
from simulator.recording.schemas import TABLES

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Time = str | dt.date


def _table(name: str, meaning: str) -> Any:
    def read(results: "Results") -> pd.DataFrame:
        return results.table(name)

    read.__doc__ = f"{meaning} Columns: {', '.join(TABLES[name].split())}."
    return cached_property(read)


class Results:
    """The result in `folder`. Each table is read when it is first used.

    Attributes:
        summary: The content of `summary.json`.
    """

    flows = _table("flows", "MW on each directed link.")
    elements = _table("elements", "MW on each critical element of a flow-based network.")
    balance = _table("balance", "Each zone's traded MW.")
    bids = _table("bids", "Every order, with its accepted MW.")
    blocks = _table("blocks", "Every block order, with its accepted share.")
    dispatch = _table("dispatch", "Each unit's MW and its cost.")
    commitment = _table("commitment", "Whether each unit is on.")
    storage = _table("storage", "Each store's MW, and its MWh at the period's end.")
    micro_grids = _table("micro_grids", "Each micro-grid's MW, stored MWh and prices.")
    offers = _table("offers", "Every contract offered in a round, with its expected daily bill.")
    bills = _table("bills", "Each micro-grid's day in MWh and money, and its supplier's margin.")
    feeders = _table("feeders", "MW on each feeder of a distribution network.")
    assignments = _table("assignments", "Each round's feeder for each vertex, with its MW.")
    lines = _table("lines", "Whether each round closes each line of a distribution network.")
    generation = _table("generation", "MW by zone and technology.")
    emissions = _table("emissions", "Tonnes of CO2.")
    imbalance = _table("imbalance", "Each company's delivery against its sales, MW.")
    expectations = _table("expectations", "The prices that strategies expected.")
    profits = _table("profits", "Each company's day, in money and MWh.")
    welfare = _table("welfare", "Who gained what.")
    ledger = _table("ledger", "Every payment.")
    solver = _table("solver", "Every optimiser's call.")

    def __init__(self, folder: PathLike) -> None:
        self.folder = Path(folder).absolute()
        self.summary = summary.read(Path(folder))

    def __repr__(self) -> str:
        return f"<Results of {self.summary['name']!r} in {self.folder}>"

    @cached_property
    def prices(self) -> pd.DataFrame:
        """Time × zone."""
        tidy = self.table("prices")
        wide = tidy.astype({"zone": str}).pivot(index="time", columns="zone", values="price")
        return wide[self.summary["zones"]]

    @property
    def period_hours(self) -> float:
        """The length of a period: MW times this is MWh."""
        return self.summary["market"]["period_minutes"] / 60

    def table(
        self,
        name: str,
        columns: Sequence[str] | None = None,
        *,
        start: Time | None = None,
        end: Time | None = None,
    ) -> pd.DataFrame:
        """A tidy table, or some of its `columns` from `start` until before `end` (local times)."""
        if name not in TABLES:
            raise InputError(unknown("table", name, TABLES))
        known = TABLES[name].split()
        if strangers := [column for column in columns or () if column not in known]:
            raise InputError(f"the table {name} has an {unknown('column', strangers[0], known)}")
        clock, where = known[0], None
        for bound, compare in ((start, pc.greater_equal), (end, pc.less)):
            if bound is not None:
                moment = self.local_time(bound)
                moment = moment if clock == "time" else moment.tz_localize(None)
                condition = compare(pc.field(clock), moment.as_unit("us"))
                where = condition if where is None else where & condition
        needed = list(dict.fromkeys([clock, *(columns or known)]))
        table = store.read_table(self.folder, name, needed, where)
        return table.select(list(columns or known)).to_pandas()

    def local_time(self, time: Time) -> pd.Timestamp:
        """`time` in the market's time zone; of two equal times in October, the first."""
        try:
            moment = pd.Timestamp(time)
        except ValueError:
            raise InputError(f"{time!r} is not a time such as 2025-01-06 18:00") from None
        timezone = self.summary["timezone"]
        if moment.tz:
            return moment.tz_convert(timezone)
        return moment.tz_localize(timezone, ambiguous=True, nonexistent="shift_forward")

    def save(self, folder: PathLike) -> "Results":
        """Copy the result to a new folder."""
        shutil.copytree(self.folder, refuse_existing(folder), dirs_exist_ok=True)
        return Results(folder)

    def report(self, path: PathLike | None = None, *, overwrite: bool = False) -> Path:
        """Write one self-contained page, by default `report.html` in the result's folder."""
        from simulator.report import write_report

        if path is not None and not overwrite:
            refuse_existing(path, "choose another name, or overwrite it")
        return write_report(self, Path(path or self.folder / "report.html"))

    def plot_prices(self, zones: Sequence[str] | None = None, ax: "Axes | None" = None) -> "Axes":
        """Prices over time; for a long run, daily means and ranges."""
        from simulator.plots.prices import plot_prices

        return plot_prices(self.prices[self._zones(zones)], ax)

    def plot_price_duration(
        self, zones: Sequence[str] | None = None, ax: "Axes | None" = None
    ) -> "Axes":
        """Prices sorted from highest to lowest."""
        from simulator.plots.prices import plot_price_duration

        return plot_price_duration(self.prices[self._zones(zones)], ax)

    def plot_curves(
        self, time: Time | None = None, zone: str | None = None, ax: "Axes | None" = None
    ) -> "Axes":
        """One period's supply and demand curves; by default the dearest period and zone."""
        from simulator.plots.curves import plot_curves

        prices = self.prices[self._zones(zone)]
        moment = prices.max(axis=1).idxmax() if time is None else self.local_time(time)
        if moment not in prices.index:
            first, last = prices.index[[0, -1]]
            raise InputError(f"no period starts at {moment}; they run from {first} to {last}")
        zone = zone or prices.loc[moment].idxmax()
        bids = self.table("bids", start=moment, end=moment + pd.Timedelta(minutes=1))
        return plot_curves(bids[bids.zone == zone], zone, moment, prices.loc[moment, zone], ax)

    def plot_dispatch(self, zones: Sequence[str] | None = None, ax: "Axes | None" = None) -> "Axes":
        """Output by technology, with the volume bought."""
        from simulator.plots.dispatch import plot_dispatch

        chosen, generation, balance = self._zones(zones), self.generation, self.balance
        bought = balance[balance.zone.isin(chosen)].groupby("time").bought.sum()
        stores = self.storage.rename(columns={"discharge": "output"}).assign(technology="storage")
        generation = pd.concat([generation, stores]) if len(stores) else generation
        return plot_dispatch(generation[generation.zone.isin(chosen)], bought, chosen, ax)

    def plot_storage(self, ax: "Axes | None" = None) -> "Axes":
        """What all stores charge and discharge, and their level."""
        from simulator.plots.storage import plot_storage

        return plot_storage(self.storage, ax)

    def plot_micro_grid(
        self, name: str | None = None, date: Time | None = None, ax: "Axes | None" = None
    ) -> "Axes":
        """A micro-grid's day; by default the largest one's, on the last day."""
        from simulator.plots.micro_grids import plot_micro_grid

        bills = self.bills
        if name is not None and name not in set(bills.micro_grid):
            raise InputError(unknown("micro-grid", name, bills.micro_grid.unique()))
        if bills.empty:
            return plot_micro_grid(bills, ax)
        days = bills if name is None else bills[bills.micro_grid == name]
        day = (
            days.date.max() if date is None else self.local_time(date).tz_localize(None).floor("D")
        )
        if (chosen := days[days.date == day]).empty:
            first, last = days.date.iloc[[0, -1]]
            raise InputError(
                f"there is no plan for {day:%F}; they run from {first:%F} to {last:%F}"
            )
        rows = self.table("micro_grids", start=day, end=day + pd.Timedelta(days=1))
        largest = chosen.micro_grid[chosen.consumption.idxmax()]
        return plot_micro_grid(rows[rows.micro_grid == largest], ax)

    def plot_supplier_shares(self, ax: "Axes | None" = None) -> "Axes":
        """The suppliers' shares of the micro-grids' consumption."""
        from simulator.plots.micro_grids import plot_supplier_shares

        return plot_supplier_shares(self.bills, ax)

    def plot_daily_prices(self, zone: str | None = None, ax: "Axes | None" = None) -> "Axes":
        """The mean price by time of day, week by week; by default in the first zone."""
        from simulator.plots.micro_grids import plot_daily_prices

        return plot_daily_prices(self.prices[self._zones(zone)[0]], ax)

    def plot_distribution(
        self, zone: str | None = None, date: Time | None = None, ax: "Axes | None" = None
    ) -> "Axes":
        """The feeders' areas on `date`; by default the first network's on the last day."""
        from simulator.plots.distribution import plot_distribution

        rows, lines = self._of_network(self.assignments, zone), self._of_network(self.lines, zone)
        if date is not None and len(rows):
            first, rows = (
                rows.date.min(),
                rows[rows.date <= self.local_time(date).tz_localize(None)],
            )
            if rows.empty:
                raise InputError(f"there is no assignment on {date}; the first is of {first:%F}")
        latest = rows.date.max()
        return plot_distribution(rows[rows.date == latest], lines[lines.date == latest], ax)

    def plot_feeder_margins(self, zone: str | None = None, ax: "Axes | None" = None) -> "Axes":
        """Each feeder's least margin of each day; by default in the first network."""
        from simulator.plots.distribution import plot_feeder_margins

        rounds = self._of_network(self.assignments, zone).date
        return plot_feeder_margins(self._of_network(self.feeders, zone), rounds, ax)

    def plot_flows(self, ax: "Axes | None" = None) -> "Axes":
        """Each border's loading over time, and how often it split the prices; on a flow-based
        network, each critical element's."""
        from simulator.plots.flows import plot_elements, plot_flows

        if len(self.elements):
            return plot_elements(self.elements, ax)
        return plot_flows(self.flows, self.prices, ax)

    def plot_profits(self, ax: "Axes | None" = None) -> "Axes":
        """The companies' cumulative profits."""
        from simulator.plots.companies import plot_profits

        return plot_profits(self.profits, ax)

    def plot_market_shares(self, ax: "Axes | None" = None) -> "Axes":
        """The companies' shares of each day's output."""
        from simulator.plots.companies import plot_market_shares

        return plot_market_shares(self.profits, ax)

    def _zones(self, zones: str | Sequence[str] | None) -> list[str]:
        known = self.summary["zones"]
        chosen = [zones] if isinstance(zones, str) else list(zones or known)
        if strangers := [zone for zone in chosen if zone not in known]:
            raise InputError(unknown("zone", strangers[0], known))
        return chosen

    def _of_network(self, rows: pd.DataFrame, zone: str | None) -> pd.DataFrame:
        known = list(self.assignments.zone.unique())
        if zone is not None and zone not in known:
            raise InputError(unknown("zone with a distribution network", zone, known))
        return rows[rows.zone.isin(known[:1] if zone is None else [zone])]

    def _removing_folder(self) -> Self:
        """Remove the folder once this object is gone."""
        weakref.finalize(self, shutil.rmtree, self.folder, ignore_errors=True)
        return self


def load_results(folder: PathLike) -> Results:
    """Open the result in `folder`; of a run that was stopped, the days that it wrote."""
    return Results(folder)
