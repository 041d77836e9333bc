"""The Mesa model: one step is one delivery day."""

import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import mesa

from agents.company import GenerationCompany
from agents.conditions import Conditions
from agents.delivery import Batch, batches, parameters_of
from agents.tso import TSO
from markets.calendar import MINUTES_A_DAY
from markets.errors import InputError
from scenarios.loading import Source, load_world
from scenarios.schema import Company
from scenarios.strategies import make_strategy
from scenarios.world import World

if TYPE_CHECKING:
    from agents.distribution import DistributionOperator
    from agents.retail import Retail


class MarketModel(mesa.Model):
    """Coupled day-ahead markets. `simulate` runs and records one; or call `step` yourself.

    Args:
        scenario: Anything that `load_scenario` takes.
        days, seed: In place of the scenario's.
        changes: Further values by dotted key.

    Attributes:
        tso: Holds the latest `clearing` and `ledger`, and the public `history`.
        companies: Those in the market, by name.
        retail: Holds the `micro_grids` by name; None in a market without any.
        operators: The distribution operators by zone.
        conditions: The truth about the latest day.
        days_done: How many days have been simulated.
        seconds: Time spent so far, by stage of the day.
    """

    running: bool

    def __init__(
        self,
        scenario: Source | World,
        *,
        days: int | None = None,
        seed: int | None = None,
        changes: Mapping[str, Any] | None = None,
    ) -> None:
        given = {key: value for key, value in (("days", days), ("seed", seed)) if value is not None}
        changes = {**(changes or {}), **given}
        if isinstance(scenario, World):
            self.world = load_world(scenario.scenario, changes) if changes else scenario
        else:
            self.world = load_world(scenario, changes)
        super().__init__(rng=self.world.scenario.seed)
        self.tso = TSO(self, self.world.scenario.market, self.world.zones)
        self.companies: dict[str, GenerationCompany] = {}
        self._batches: list[Batch] = []
        self.days_done = 0
        self.seconds: dict[str, float] = {}
        self.conditions: Conditions = self.world.conditions(0)
        self._admit_companies()
        self.retail = self._found_retail() if self.world.sites else None
        self.operators = self._found_operators() if self.world.distribution else {}
        self.tso.rehearse(self.conditions, list(self.companies.values()))

    def step(self) -> None:
        """Simulate the next day."""
        if not self.running:
            raise InputError(f"all {self.days_done} days are simulated; ask for more days")
        conditions = self.conditions = self.world.conditions(self.days_done)
        self._admit_companies()
        companies = list(self.companies.values())

        if self.retail:
            with self._stage("contracts"):
                self.retail.hold_round(self.days_done, conditions, self.companies, self.tso.history)
            with self._stage("plans"):
                conditions = self.conditions = self.retail.plan(conditions)
        if self.operators:
            with self._stage("feeders"):
                self._operate_feeders()
        with self._stage("forecasts"):
            for company in companies:
                company.observe(conditions)
        with self._stage("bids"):
            for company in companies:
                company.bid()
        with self._stage("clearing"):
            self.tso.clear(conditions, companies)
        with self._stage("delivery"):
            for batch in self._batches:
                batch.deliver()
        with self._stage("settlement"):
            self.tso.settle(companies)
            if self.retail:
                self.retail.settle(self.tso.ledger)

        self.days_done += 1
        self._stop_at_end()

    def skip_to(self, day: int) -> None:
        """Take `day` days as done; the caller supplies the agents' state, from a checkpoint."""
        self.conditions = self.world.conditions(day - 1)
        self._admit_companies()
        self.days_done = self.steps = day
        self._stop_at_end()

    def _stop_at_end(self) -> None:
        self.running = self.days_done < self.world.scenario.days
        if not self.running:
            # Mesa 3.3 numbers agents in a table on their class, which would keep every model alive.
            getattr(mesa.Agent, "_ids", {}).pop(self, None)

    @contextmanager
    def _stage(self, name: str) -> Iterator[None]:
        start = time.perf_counter()
        yield
        self.seconds[name] = self.seconds.get(name, 0.0) + time.perf_counter() - start

    def _admit_companies(self) -> None:
        """Keep `companies` in the scenario's order, whenever each entered."""
        present = self.world.companies_on(self.conditions.day.date)
        if len(present) > len(self.companies):
            self.companies = {
                company.name: self.companies.get(company.name) or self._found(company)
                for company in present
            }
            self._batches = batches(list(self.companies.values()))

    def _found_retail(self) -> "Retail":
        # These load HiGHS and SciPy, which a market without micro-grids does not need.
        from agents.micro_grid import MicroGridAgent
        from agents.retail import Retail

        world, minutes = self.world, self.world.calendar.period_minutes
        grids = {
            name: MicroGridAgent(
                self, name, world.zones.index(site.entry.zone), site.devices, minutes
            )
            for name, site in world.sites.items()
        }
        return Retail(world.retail_rules, grids, minutes)

    def _found_operators(self) -> dict[str, "DistributionOperator"]:
        from agents.distribution import DistributionOperator

        networks = self.world.distribution.items()
        return {zone: DistributionOperator(self, zone, network) for zone, network in networks}

    def _operate_feeders(self) -> None:
        day, every = self.conditions.day, self.world.scenario.retail.every_days
        grids = self.retail.active if self.retail else []
        lookback = every * MINUTES_A_DAY // self.world.calendar.period_minutes
        for operator in self.operators.values():
            operator.hold_round(day, self.days_done % every == 0, lookback, grids)
            operator.measure(day, grids)

    def _found(self, company: Company) -> GenerationCompany:
        scenario = self.world.scenario
        return GenerationCompany(
            self,
            company.name,
            parameters_of(company.plants, scenario.market.period_hours, company.segments),
            make_strategy(company.strategy),
            tso=self.tso,
            weather_driven=[plant.follows_weather for plant in company.plants],
            errors=scenario.forecast_errors,
            seed=scenario.seed,
            stores=company.stores,
        )
