"""The generation company."""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import mesa
import numpy as np

from agents.bid_checks import checked_bid
from agents.conditions import Conditions
from agents.delivery import Delivery
from agents.forecast_errors import ForecastErrors
from agents.obligations import with_obligations
from agents.observation import Observation
from agents.record import HISTORY_DAYS, OwnDay
from agents.strategies.marginal_cost import cost_offers
from agents.strategy import Bid, Strategy
from agents.streams import stream
from markets.arrays import Floats
from markets.orders import Orders
from optim.storage import Store
from optim.unit_commitment.fleet import LONG_AGO, Fleet, State
from optim.unit_commitment.parameters import Parameters
from optim.unit_commitment.reach import tripped

if TYPE_CHECKING:
    from agents.storage import Storage
    from agents.tso import TSO


class GenerationCompany(mesa.Agent):
    """Owns units in any zones, bids through its strategy, and delivers what it sold.

    Attributes:
        strategy: May be replaced between days.
        zone_rows: The position of each of its zones among the market's.
        fleet: Its units as they really are on the latest day.
        subsidy: Unit × period, per MWh, or None. The fleet's `extra_cost` is net of it.
        tripped: Those whose limits gave way to an outage that they could not foresee.
        observation, offer, delivery: What it saw, what its strategy bid, and what it did.
        orders: Those of `offer`, then those of its `storage`, then those for `contracted`.
        contracted: Zone × period: the net load of its micro-grids, or None without any.
        traded: Those of `offer`, then its accepted blocks as fixed volumes.
        accepted, sold: The MW that each of `traded` got, and its net sales as zone × period.
    """

    carried = ("state", "storage", "_own_days", "_forecast_stream", "_strategy_stream")

    observation: Observation
    offer: Bid
    orders: Orders
    traded: Orders
    accepted: Floats
    sold: Floats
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
        stores: Sequence[Store] = (),
    ) -> None:
        super().__init__(model)
        self.name, self.units, self.strategy = name, units, strategy
        self.state = State.initial(units.units)
        self.storage: Storage | None = None
        if stores:
            from agents import storage  # which loads Numba

            self.storage = storage.Storage(stores, tso.zones)
            tso.storage_power += self.storage.power
        self._tso, self._errors = tso, errors
        self._weather_driven = np.array(weather_driven, bool)
        self._weather_rows = np.flatnonzero(weather_driven).tolist()
        self._flexible = bool(units.flexible.all())
        self.zone_rows = np.array([tso.zones.index(zone) for zone in units.zones], np.int64)
        self._unit_rows = self.zone_rows[units.zone_index]
        # Two streams, so that a strategy's draws leave the forecasts as they are.
        self._forecast_stream = stream(seed, "forecasts", name)
        self._strategy_stream = stream(seed, "strategy", name)
        # A company that enters late took no part in the days already on record.
        absent = [OwnDay(Orders.empty(), np.empty(0), 0 * past.renewables) for past in tso.history]
        self._own_days = deque(absent, HISTORY_DAYS)

    def observe(self, conditions: Conditions, *, exactly: bool = False) -> None:
        """Form today's observation, with forecast errors unless `exactly`."""
        available, self._conditions = conditions.available[self.name], conditions
        nothing = np.zeros(available.shape)
        self.subsidy = conditions.subsidy.get(self.name)
        self.contracted = conditions.contracted.get(self.name)
        cost = conditions.fuel_cost[self.name]
        cost = cost if self.subsidy is None else cost - self.subsidy
        real = Fleet(self.units, self.state, available, nothing, cost)
        self.fleet, self.tripped = (real, ()) if self._flexible else tripped(real)
        if self.name in conditions.owed:
            self.fleet = with_obligations(self.fleet, conditions.owed[self.name])
        fleet, demand, renewables = self.fleet, conditions.load, conditions.renewables
        memo = self._tso.memo
        if (self._errors.demand or self._errors.weather) and not exactly:
            load, weather = self._errors.draw(
                self._forecast_stream, len(demand), conditions.day.horizon, self.units.period_hours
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
            _contracted=self.contracted,
            _memo=memo,
        )

    def bid(self) -> None:
        """Ask the strategy and the stores for today's orders, and add those for micro-grids."""
        try:
            answer = self.strategy.bid(self.observation) if self.units.names else Orders.empty()
        except Exception as error:
            error.add_note(f"in the strategy of {self.name!r} on {self.observation.day.date}")
            raise
        self.offer = checked_bid(answer, self.observation)
        self.orders = self.offer.orders
        if self.storage:
            inflow = self._conditions.inflow[self.name]
            self.storage.bid(self.observation, inflow, self._tso.storage_power)
            self.orders += self.storage.orders
        if self.contracted is not None:
            zones, load = self._tso.zones, self.contracted[:, : self.observation.periods]
            self.orders += Orders.by_zone(zones, load, sell=False)
            self.orders += Orders.by_zone(
                zones, -load, sell=True, price=self._tso.market.price_floor
            )

    def learn(self, accepted: Floats, fixed: Orders, sold: Floats) -> None:
        """Take in the MW `accepted` of `orders`, and the `fixed` volumes of accepted blocks."""
        self.traded, self.sold = self.offer.orders, sold
        self.accepted = accepted[: len(self.traded)]
        if self.storage:
            self.storage.learn(
                accepted[len(self.traded) :][: len(self.storage.orders)], sold.shape[1]
            )
        if len(fixed):
            self.traded, self.accepted = (
                self.traded + fixed,
                np.append(self.accepted, fixed.quantity),
            )
        renewables = np.zeros(sold.shape)
        for unit in self._weather_rows:
            renewables[self._unit_rows[unit]] += self.fleet.available[unit, : sold.shape[1]]
        self._own_days.append(OwnDay(self.traded, self.accepted, renewables))

    def rehearse(self, conditions: Conditions) -> None:
        """Offer everything at cost, for the unrecorded auction before day one."""
        self.observe(conditions, exactly=True)
        self.offer = Bid(cost_offers(self.observation, self.fleet.available))
        self.orders = self.offer.orders

    def conclude_rehearsal(self) -> None:
        """Units that declare no state begin as the rehearsal's first period would run them."""
        orders, accepted = self.offer.orders, self.accepted
        first = np.bincount(
            orders.unit_index, accepted * (orders.period == 1), len(self.units.names)
        )
        undeclared = np.array([unit.initial_hours is None for unit in self.units.units], bool)
        able = self.fleet.available[:, 0] >= self.units.p_min
        running = undeclared & able & ((first > self.units.p_min / 2) | self.units.must_run)
        self.state = State(
            np.where(running, LONG_AGO, self.state.hours),
            np.where(
                running, np.clip(first, self.units.p_min, self.units.p_max), self.state.output
            ),
        )

    def _forecast_fleet(self, weather: Floats) -> Fleet:
        factor = np.where(self._weather_driven[:, None], weather[self._unit_rows], 1.0)
        available = np.minimum(self.fleet.available * factor, self.units.p_max[:, None])
        fleet = replace(self.fleet, available=np.maximum(available, self.fleet.required))
        return fleet if self._flexible else tripped(fleet)[0]
