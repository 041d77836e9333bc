"""One study case of an ASSUME folder: its settings, tables and series."""

import datetime as dt
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from markets.arrays import Floats
from markets.calendar import Calendar
from markets.errors import InputError, unknown
from scenarios.files import read_text
from scenarios.resampling import from_times
from scenarios.schema import MAX_DAYS
from scenarios.tables import Table, column_key, read_table
from scenarios.timestamps import read_times, time_column
from scenarios.yaml_text import parse_yaml

_BLANKS = {"n.a.", "None", "none", "-", "nan"}


class Case:
    """A case, and the list of what the conversion leaves behind.

    Attributes:
        market: The settings of the day-ahead energy market.
        market_id: Its name, which the units' `bidding_` columns use.
    """

    def __init__(self, folder: Path, name: str | None) -> None:
        self.folder, self.place = folder, str(folder / "config.yaml")
        self.left_behind: list[str] = []
        self._tables: dict[str, Table | None] = {}
        self._times: dict[str, pd.DatetimeIndex] = {}
        cases, _, problems = parse_yaml(read_text(self.place), self.place)
        if problems or not isinstance(cases, dict) or not cases:
            raise InputError(*problems or [f"{self.place}: there is no study case"])
        if name is None and len(cases) > 1:
            raise InputError(f"{self.place}: choose one of {', '.join(cases)} with --case")
        self.name = name or next(iter(cases))
        if self.name not in cases:
            raise InputError(f"{self.place}: {unknown('case', self.name, cases)}")
        self.place += f", case {self.name}"
        self.config = self.mapping(cases, self.name)
        self.market_id, self.market = self._energy_market()

    @cached_property
    def calendar(self) -> Calendar:
        """The whole days from start to end, in a time zone without clock changes."""
        start, end = (
            self._parsed(self.config, k, pd.Timestamp) for k in ("start_date", "end_date")
        )
        first = start.ceil("D").date()
        days = (end.date() - first).days
        if not 1 <= days <= MAX_DAYS:
            raise InputError(f"{self.place}: {start} to {end} must hold 1 to {MAX_DAYS} whole days")
        products = self.market.get("products")
        product = products[0] if isinstance(products, list) and products else None
        holder, key = (
            (product, "duration") if isinstance(product, dict) else (self.config, "time_step")
        )
        minutes = self._parsed(holder, key, pd.Timedelta) / dt.timedelta(minutes=1)
        if minutes not in (15, 30, 60):
            raise InputError(f"{self.place}: {key} is {holder[key]}; it must be 1h, 30min or 15min")
        return Calendar(first, days, "UTC", int(minutes))

    @property
    def step_hours(self) -> float:
        """ASSUME's time step, in which it counts ramps."""
        return self._parsed(self.config, "time_step", pd.Timedelta) / dt.timedelta(hours=1)

    def file(self, name: str) -> Path | None:
        """The file that stands for `name`, unless the case disables it or it is absent."""
        if name in self.config:
            return None if self.config[name] is None else self.folder / str(self.config[name])
        path = self.folder / f"{name}.csv"
        return path if path.exists() else None

    def table(self, name: str, *required: str) -> Table | None:
        """The table `name`, with ASSUME's words for a missing value as empty cells."""
        if name not in self._tables:
            path = self.file(name)
            table = self._tables[name] = read_table(path, required) if path else None
            for key, cells in table.columns.items() if table else ():
                if table and not _BLANKS.isdisjoint(cells):
                    table.columns[key] = tuple("" if cell in _BLANKS else cell for cell in cells)
        return self._tables[name]

    def series(self, name: str, column: str) -> Floats | float | None:
        """A column for every traded period; a number if its table has one row; else None."""
        table, key = self.table(name), column_key(column)
        if table is None or key not in table:
            return None
        if len(table) == 1:
            return float(table.numbers(key)[0])
        if not len(table):
            raise InputError(f"{table.path}: there is no row under the header")
        clock = time_column(table)
        if clock is None:
            raise InputError(f"{table.place(0)}: the first column must hold times")
        if name not in self._times:
            self._times[name] = read_times(table, clock, "UTC")
        values = table.numbers(key, blank=np.nan)
        return from_times(self._times[name], values, self.calendar, table.place)[
            : self.calendar.periods
        ]

    def unused_columns(self, name: str, used: list[str]) -> None:
        """List the series of table `name` that nothing refers to."""
        if table := self.table(name):
            keys = {column_key(column) for column in used}
            unused = [header for key, header in list(table.headers.items())[1:] if key not in keys]
            if unused:
                self.leave(f"{Path(table.path).name}: no unit uses {listed(unused)}")

    def leave(self, what: str) -> None:
        """Note something that is not carried over."""
        self.left_behind.append(what)

    def mapping(self, holder: dict[str, Any], key: str) -> dict[str, Any]:
        """`holder[key]`, which must be a mapping."""
        if not isinstance(holder.get(key), dict):
            raise InputError(f"{self.place}: {key} must be a mapping of keys to values")
        return holder[key]

    def _energy_market(self) -> tuple[str, dict[str, Any]]:
        listing = self.mapping(self.config, "markets_config")
        markets = {name: self.mapping(listing, name) for name in listing}
        energy = [
            name
            for name, market in markets.items()
            if market.get("product_type", "energy") == "energy"
            and market.get("market_mechanism") != "redispatch"
        ]
        if not energy:
            raise InputError(f"{self.place}: there is no market for energy")
        if others := [name for name in markets if name != energy[0]]:
            self.leave(f"the markets {listed(others)}: only {energy[0]} is simulated")
        return energy[0], markets[energy[0]]

    def _parsed(self, holder: dict[str, Any], key: str, kind: type) -> Any:
        try:
            value = kind(str(holder[key]))
        except KeyError:
            raise InputError(f"{self.place}: {key} is needed") from None
        except ValueError:
            value = pd.NaT
        if value is pd.NaT or getattr(value, "tz", None):
            raise InputError(f"{self.place}: {key} is {holder[key]!r}, which cannot be read")
        return value


def listed(names: list[str], most: int = 6) -> str:
    """The first few of `names`."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more
