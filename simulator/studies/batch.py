"""The market model in the form that Mesa's `batch_run` expects."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import mesa

from agents.company import GenerationCompany
from markets.errors import InputError
from scenarios.loading import Source
from simulator.model import MarketModel
from simulator.recording import day_tables

_WELFARE = ("consumer_surplus", "company_profit", "congestion_rent", "welfare")


class BatchModel(MarketModel):
    """A `MarketModel` whose `datacollector` collects after each day.

    The model's columns are `day` (from 1), `date`, `price ZONE` (the day's mean) and those of the
    `welfare` table. The agents' are `name`, and a company's `profit` and `energy`.

    Args:
        rng: The seed, as `batch_run` passes it from Mesa 3.4 on.
        changes: `days`, `seed`, or any dotted key. `seed` is not a parameter of its own, since
            `batch_run` would then overwrite it.
    """

    def __init__(self, scenario: Source, *, rng: int | None = None, **changes: Any) -> None:
        if rng is not None:
            if "seed" in changes:
                raise InputError("give the seeds as the parameter seed or as rng, not both")
            changes["seed"] = int(rng)
        super().__init__(scenario, changes=changes)
        self._tables: Mapping[str, Mapping[str, Any]] = {}
        self.datacollector = mesa.DataCollector(
            model_reporters={
                "day": "days_done",
                "date": _date,
                **{f"price {zone}": partial(_price, zone) for zone in self.world.scenario.zones},
                **{column: partial(_welfare, column) for column in _WELFARE},
            },
            agent_reporters={
                "name": _name,
                **{column: partial(_own, column) for column in ("profit", "energy")},
            },
        )

    def step(self) -> None:
        """Simulate the next day, and collect it."""
        super().step()
        self._tables = day_tables(self)
        # Mesa 3.3's batch_run pairs the model's n-th record, from 0, with the agents' of step n.
        behind = int(not hasattr(self.datacollector, "_collection_steps"))
        self.steps -= behind
        self.datacollector.collect(self)
        self.steps += behind


def _date(model: BatchModel) -> object:
    return model.conditions.day.date


def _price(zone: str, model: BatchModel) -> float:
    return float(model.tso.clearing.zone_prices[model.world.zones.index(zone)].mean())


def _welfare(column: str, model: BatchModel) -> float:
    return float(model._tables["welfare"][column][0])


def _name(agent: mesa.Agent) -> str:
    return getattr(agent, "name", type(agent).__name__)


def _own(column: str, agent: mesa.Agent) -> float | None:
    if not isinstance(agent, GenerationCompany):
        return None
    profits = agent.model._tables["profits"]
    return float(profits[column][profits["company"].index(agent.name)])
