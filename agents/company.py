"""The generation company."""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import mesa
import numpy as np

from agents.bid_checks import checked_bid
from agents.conditions import Conditions
from agents.delivery import Delivery, schedule_units
from agents.forecast_errors import ForecastErrors
from agents.observation import Observation
from agents.record import HISTORY_DAYS, OwnDay
from agents.strategies.marginal_cost import cost_offers
from agents.strategy import Bid, Strategy
from agents.streams import stream
from markets.arrays import Floats
from markets.orders import Orders
from optim.unit_commitment.accounting import running_costs, state_after, switching_costs
from optim.unit_commitment.fleet import LONG_AGO, Fleet, State
from optim.unit_commitment.parameters import Parameters
from optim.unit_commitment.reach import tripped

if TYPE_CHECKING:
    from agents.tso import TSO


class GenerationCompany(mesa.Agent):
    """Owns units in any zones, bids through its strategy, and delivers what it sold.

    Attributes:
        strategy: May be replaced between days.
        observation, offer, delivery: What it saw, bid and did on the latest day.
    """

    observation: Observation
    offer: Bid
    delivery: Delivery

    def __init__(
        self,
        model: mesa.Model,
        name: str,
        units: Parameters,
        strategy: Strategy,
        *,
        tso: "TSO",
        weather_driven: Sequence[bool],
        errors: ForecastErrors,
        seed: int,
    ) -> None:
        super().__init__(model)
        self.name, self.units, self.strategy = name, units, strategy
        self.state = State.initial(units.units)
        self._tso, self._errors = tso, errors
        self._weather_driven = np.array(weather_driven, bool)
        self._zone_rows = np.array([tso.zones.index(zone) for zone in units.zones])
        self._unit_rows = self._zone_rows[units.zone_index]
        # Two streams, so that a strategy's draws leave the forecasts as they are.
        self._forecast_stream = stream(seed, "forecasts", name)
        self._strategy_stream = stream(seed, "strategy", name)
        # A company that enters late took no part in the days already on record.
        absent = [OwnDay(Orders.empty(), np.empty(0), 0 * past.renewables) for past in tso.history]
        self._own_days = deque(absent, HISTORY_DAYS)

    def observe(self, conditions: Conditions, *, exactly: bool = False) -> None:
        """Form today's observation, with forecast errors unless `exactly`."""
        available = conditions.available[self.name]
        nothing = np.zeros(available.shape)
        real = Fleet(self.units, self.state, available, nothing, conditions.fuel_cost[self.name])
        self._real, self._tripped = (real, ()) if self.units.flexible.all() else tripped(real)
        fleet, demand, renewables = self._real, conditions.demand, conditions.renewables
        memo = self._tso.memo
        if (self._errors.demand or self._errors.weather) and not exactly:
            load, weather = self._errors.draw(
                self._forecast_stream, *demand.shape, self.units.period_hours
            )
            fleet, memo = self._forecast_fleet(weather), {}
            demand, renewables = demand * load, renewables * weather
        self.observation = Observation(
            company=self.name,
            day=conditions.day,
            market=self._tso.market,
            zones=conditions.zones,
            network=conditions.network,
            fleet=fleet,
            weather_driven=self._weather_driven,
            demand_forecast=demand,
            renewable_forecast=renewables,
            history=self._tso.history,
            own_history=tuple(self._own_days),
            rng=self._strategy_stream,
            _memo=memo,
        )

    def bid(self) -> None:
        """Ask the strategy for today's orders."""
        try:
            answer = self.strategy.bid(self.observation)
        except Exception as error:
            error.add_note(f"in the strategy of {self.name!r} on {self.observation.day.date}")
            raise
        self.offer = checked_bid(answer, self.observation)

    def deliver(self) -> None:
        """Schedule the units for what was sold, and carry their state over midnight."""
        fleet, sold = self._real, self._tso.sold(self)
        accepted = self._remember()
        schedule, solve = schedule_units(
            fleet, sold[self._zone_rows], self.observation, self.offer, accepted
        )
        self.delivery = Delivery(
            fleet=fleet,
            schedule=schedule,
            sold=sold,
            delivered=self._by_zone(schedule.output),
            running_cost=running_costs(fleet, schedule),
            switching_cost=switching_costs(fleet, schedule),
            solve=solve,
            tripped=tuple(self._tripped),
        )
        self.state = state_after(fleet, schedule)

    def rehearse(self, conditions: Conditions) -> None:
        """Offer everything at cost, for the unrecorded auction before day one."""
        self.observe(conditions, exactly=True)
        self.offer = Bid(cost_offers(self.observation, self._real.available))

    def conclude_rehearsal(self) -> None:
        """Units that declare no state begin as the rehearsal's first period would run them."""
        orders, accepted = self.offer.orders, self._remember()
        first = np.bincount(
            orders.unit_index, accepted * (orders.period == 1), len(self.units.names)
        )
        undeclared = np.array([unit.initial_hours is None for unit in self.units.units])
        able = self._real.available[:, 0] >= self.units.p_min
        running = undeclared & able & ((first > self.units.p_min / 2) | self.units.must_run)
        self.state = State(
            np.where(running, LONG_AGO, self.state.hours),
            np.where(
                running, np.clip(first, self.units.p_min, self.units.p_max), self.state.output
            ),
        )

    def _remember(self) -> Floats:
        """Add today to the company's own record; returns its accepted volumes."""
        accepted = self._tso.accepted(self)
        today = self._real.available[:, : self.observation.periods]
        renewables = self._by_zone(today * self._weather_driven[:, None])
        self._own_days.append(OwnDay(self.offer.orders, accepted, renewables))
        return accepted

    def _forecast_fleet(self, weather: Floats) -> Fleet:
        factor = np.where(self._weather_driven[:, None], weather[self._unit_rows], 1.0)
        available = np.minimum(self._real.available * factor, self.units.p_max[:, None])
        return tripped(replace(self._real, available=available))[0]

    def _by_zone(self, values: Floats) -> Floats:
        total = np.zeros((len(self._tso.zones), values.shape[1]))
        if len(self._zone_rows) == 1:
            total[self._zone_rows[0]] = values.sum(0)
        else:
            np.add.at(total, self._unit_rows, values)
        return total
