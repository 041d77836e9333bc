"""The micro-grid: it chooses a contract, and plans its devices under it every day."""

from dataclasses import replace
from typing import NamedTuple

import mesa
import numpy as np

from agents.conditions import Conditions
from markets.arrays import Floats
from markets.calendar import MINUTES_A_DAY
from optim.contracts import Customer
from optim.micro_grid import Contract, Devices, MicroGrid, Tariff, Timeline
from optim.micro_grid.device_rules import ELASTIC, STORAGE
from optim.micro_grid.planning import Flows, Plan, plan

_TIE = 1e-9


class Quote(NamedTuple):
    """An offer, with what the micro-grid expects to pay under it for a day."""

    supplier: str
    tariff: Tariff
    daily_bill: float


class MicroGridAgent(mesa.Agent):
    """Takes the cheapest contract on offer, and nominates its net load to that supplier.

    Attributes:
        supplier, tariff: Its contract; None until its first day.
        offers: Each supplier's tariffs of the last round.
        price_level: The mean spot price that was expected in that round.
        expected_peak: The greatest MW that it expects to import until the next round.
        expected_daily_net_load: Likewise the MWh of a mean day, imports less exports.
        state: For each of `devices` at midnight; see `Devices.over`.
        quotes, switched: The offers of the latest day's round, if any, and whether it moved.
        contract, plan, flows: The latest day's, over the horizon.
        need: MW over the latest day that it would consume if nothing were shifted.
        bill: For the latest day.
    """

    carried = (
        "supplier",
        "tariff",
        "offers",
        "price_level",
        "state",
        "expected_peak",
        "expected_daily_net_load",
    )

    contract: Contract
    plan: Plan
    flows: Flows
    need: Floats
    bill: float

    def __init__(
        self,
        model: mesa.Model,
        name: str,
        zone: int,
        devices: Devices,
        period_minutes: int,
    ) -> None:
        super().__init__(model)
        self.name, self.zone_row, self._minutes = name, zone, period_minutes
        self.devices = devices.merged(period_minutes)
        self.supplier: str | None = None
        self.tariff: Tariff | None = None
        self.offers: dict[str, list[Tariff]] = {}
        self.price_level = self.expected_peak = self.expected_daily_net_load = 0.0
        self.state = np.full(len(self.devices), np.nan)
        self.quotes: list[Quote] = []
        self.switched = False

    def outlook(self, conditions: Conditions, week: Timeline, spread: float) -> list[MicroGrid]:
        """Scenarios for `week`, in which the weather of today and tomorrow repeats."""
        known = Timeline.from_day(conditions.day, self._minutes)
        at = known.position(week.minutes % (2 * MINUTES_A_DAY)).clip(max=known.periods - 1)
        solar, wind = conditions.weather[self.name][:, at]
        grid = self.devices.over(week, solar=solar, wind=wind)
        factors = (1 + spread, 1 - spread) if spread else (1.0,)
        return [
            replace(grid, solar=sun * grid.solar, wind=air * grid.wind)
            for sun in factors
            for air in factors
        ]

    def choose(self, offers: dict[str, list[Tariff]], outlook: Customer, week: Timeline) -> None:
        """Take the offer with the least expected bill. At a tie stay, or else take the first."""
        days, plans = week.periods * week.period_hours / 24, []
        self.offers, self.quotes = offers, []
        for supplier, tariffs in offers.items():
            for tariff in tariffs:
                contract = tariff.over(week)
                plans.append([planner.plan(contract) for planner in outlook.planners])
                bill = np.mean([plan.objective or 0.0 for plan in plans[-1]])
                self.quotes.append(Quote(supplier, tariff, float(bill) / days))
        bills = np.array([quote.daily_bill for quote in self.quotes])
        cheapest = np.flatnonzero(bills <= bills.min() + _TIE * np.abs(bills).max()).tolist()
        best = min(cheapest, key=lambda index: self.quotes[index].supplier != self.supplier)
        self.switched = self.supplier not in (None, self.quotes[best].supplier)
        self.supplier, self.tariff, _ = self.quotes[best]
        loads = np.array([plan.flows.net_load for plan in plans[best] if plan.flows])
        self.expected_peak = float(loads.max(axis=1).clip(min=0).mean())
        self.expected_daily_net_load = float(loads.mean()) * 24

    def make_plan(self, conditions: Conditions) -> None:
        """Plan today and tomorrow, carry out today, and work out today's bill."""
        assert self.tariff is not None
        timeline, today = Timeline.from_day(conditions.day, self._minutes), conditions.day.periods
        solar, wind = conditions.weather[self.name]
        grid = self.devices.over(timeline, solar=solar, wind=wind, state=self.state)
        self.contract = self.tariff.over(timeline, days=1)
        self.plan = plan(grid, self.contract, aggregate=False, smooth=True)
        assert self.plan.flows is not None  # `Devices.over` asks for no level out of reach
        self.flows, self.need = self.plan.flows, self.devices.unmanaged_load(timeline)[:today]
        metered = self.flows.net_load * (np.arange(timeline.periods) < today)
        self.bill = self.contract.bill(metered, timeline.period_hours)
        self.state = self._state_after(timeline, today)

    def _state_after(self, timeline: Timeline, periods: int) -> Floats:
        state = np.full(len(self.devices), np.nan)
        still_needed = self.flows.elastic[:, periods:].sum(axis=1) * timeline.period_hours
        for kind, values in ((ELASTIC, still_needed), (STORAGE, self.flows.level[:, periods - 1])):
            device, first, end = self.devices.windows(timeline, kind)
            is_open = (first < periods) & (periods < end)
            state[device[is_open]] = values[is_open]
        return state
