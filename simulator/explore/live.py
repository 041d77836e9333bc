"""A market that can be changed between its days, and remembers the latest ones."""

import math
import threading
from collections import deque
from typing import Any

import pandas as pd

from agents.strategies import BUILT_IN
from markets.errors import InputError, unknown
from scenarios.loading import load_scenario
from scenarios.schema import Scenario
from scenarios.strategies import describe_strategy, make_strategy
from simulator.model import MarketModel
from simulator.recording import day_tables
from simulator.recording.schemas import Columns, to_arrow

SHOWN_DAYS = 14
_KEPT = ("prices", "flows", "elements", "profits")


class LiveMarket(MarketModel):
    """Changes hold from the next day on.

    Attributes:
        lock: Held during a step and a change; hold it to read one state throughout.
        strategy_names: What each company bids with, as `strategy_choices` names it.
        log: What was changed, and from when.
        error: Why the latest step failed, which ends the run; or empty.
    """

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self.lock = threading.RLock()
        self._own = {company.name: company.strategy for company in self.world.scenario.companies}
        self.strategy_names = {name: _name(strategy) for name, strategy in self._own.items()}
        self.log: list[str] = []
        self.error = ""
        self._days: deque[dict[str, Columns]] = deque(maxlen=SHOWN_DAYS)
        self._bids: Columns = {}

    def step(self) -> None:
        """Simulate the next day, if there is one."""
        with self.lock:
            if not self.running:
                return
            try:
                super().step()
            except Exception as error:  # a user's strategy may raise anything
                notes = getattr(error, "__notes__", ())
                self.error = ", ".join([f"{type(error).__name__}: {error}", *notes])
                self.running = False
                return
            tables = day_tables(self)
            self._days.append({name: tables[name] for name in _KEPT})
            self._bids = tables["bids"]

    def table(self, name: str) -> pd.DataFrame:
        """A result's table over the latest days; `bids` over the last only."""
        days = [self._bids] if name == "bids" else [day[name] for day in self._days]
        return to_arrow(name, days, self.world.scenario.timezone).to_pandas()

    def strategy_choices(self, company: str) -> list[str]:
        """The built-in strategies, and the company's own if that is another."""
        return list(dict.fromkeys([*BUILT_IN, _name(self._own[company])]))

    def set_strategy(self, company: str, name: str) -> None:
        """Choosing the scenario's own strategy again restores its options."""
        if company not in self.companies:
            raise InputError(unknown("company in the market", company, self.companies))
        strategy = self._own[company] if name == _name(self._own[company]) else name
        # Not every strategy suits every market, and the scenario's checks know which.
        scenario = self.world.scenario
        update = {"strategy": strategy}
        others = (
            c.model_copy(update=update) if c.name == company else c for c in scenario.companies
        )
        load_scenario(scenario.model_copy(update={"companies": tuple(others)}))
        with self.lock:
            self.companies[company].strategy = make_strategy(strategy)
            self.strategy_names[company] = name
            self._note(f"{company} bids as {name}")

    def capacity(self, link: tuple[str, str]) -> float:
        """MW in the first period of the next day."""
        return float(self.world.capacity[self.world.links.index(link), self._next_period()])

    def set_capacity(self, link: tuple[str, str], megawatts: float, *, both_ways: bool) -> None:
        """For the rest of the run, in place of the scenario's series and deratings."""
        if not 0 <= megawatts < math.inf:
            raise InputError(f"a capacity must be 0 MW or more, not {megawatts:g}")
        with self.lock:
            for ends in (link, link[::-1])[: 1 + both_ways]:
                self.world.capacity[self.world.links.index(ends), self._next_period() :] = megawatts
            self._note(f"{link[0]} {'↔' if both_ways else '→'} {link[1]} carries {megawatts:,g} MW")

    def _next_period(self) -> int:
        return self.world.calendar.day(min(self.days_done, self.world.scenario.days - 1)).first

    def _note(self, change: str) -> None:
        self.log.append(f"From day {self.days_done + 1}: {change}")


def _name(strategy: Any) -> str:
    return str(describe_strategy(strategy)["name"]).rpartition(":")[2]
