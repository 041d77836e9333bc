"""A company's stores: their levels, their orders and their delivery."""

from collections.abc import Sequence

import numpy as np

from agents.observation import Observation
from agents.storage_outlook import Outlook, outlook
from markets.arrays import Floats
from markets.orders import Orders
from optim.storage import Operation, StorageResult, Store, schedule_store
from optim.storage.store import operate

_NODE_LIMIT = 20
# A nearly empty store values its energy at a high recent price, a nearly full one at a low one.
_FINAL_QUANTILES = np.linspace(0.75, 0.25, 5)


class Storage:
    """Stores that bid by themselves, beside whatever strategy the company's units follow.

    Attributes:
        levels: Each store's MWh at midnight.
        orders, solves, operations: What the stores bid, why, and what they did on the latest day.
    """

    carried = ("levels",)

    def __init__(self, stores: Sequence[Store], zones: tuple[str, ...]) -> None:
        self.stores = tuple(stores)
        self.levels = np.array([store.first_level for store in stores])
        self.zone_rows = np.array([zones.index(store.zone) for store in stores], np.int64)
        self.power = np.bincount(self.zone_rows, list(map(_power, stores)), len(zones))
        self.orders = Orders.empty()
        self.solves: list[StorageResult] = []
        self.operations: list[Operation] = []

    def bid(self, observation: Observation, inflow: Floats, market_power: Floats) -> None:
        """Plan over the horizon, and order today's part. `market_power` is each zone's MW of
        storage, whoever owns it."""
        self._inflow, self.solves = inflow, []
        quantity, price = np.zeros((2, len(self.stores), observation.periods))
        for index, zone in enumerate(self.zone_rows.tolist()):
            view = outlook(observation, zone, float(market_power[zone]))
            result = self._plan(index, view, market_power[zone], observation.market.period_hours)
            self.solves.append(result)
            quantity[index] = result.operation.output[: observation.periods]
            price[index] = _limits(self.stores[index], view, quantity[index], observation)
        store, position = np.nonzero(quantity)
        self.orders = Orders(
            period=position + 1,
            zone_index=self.zone_rows[store],
            is_sell=quantity[store, position] > 0,
            price=price[store, position],
            quantity=np.abs(quantity[store, position]),
            unit_index=store,
            zones=observation.zones,
            units=tuple(store.name for store in self.stores),
        )

    def learn(self, accepted: Floats, periods: int) -> None:
        """Take in the `accepted` MW of `orders`."""
        orders, self._target = self.orders, np.zeros((len(self.stores), periods))
        signed = np.where(orders.is_sell, accepted, -accepted)
        self._target[orders.unit_index, orders.period - 1] = signed

    @property
    def sold(self) -> Floats:
        """Zone × period: the latest day's net sales, MW."""
        return self._by_zone(self._target)

    def deliver(self, period_hours: float) -> tuple[Floats, float]:
        """Follow what was sold; returns the net output as zone × period, and the day's cost."""
        each = zip(self.stores, self.levels.tolist(), self._target, self._inflow, strict=True)
        self.operations = [operate(*arguments, period_hours) for arguments in each]
        self.levels = np.array([operation.level[-1] for operation in self.operations])
        each_day = zip(self.stores, self.operations, strict=True)
        cost = sum(operation.costs(store, period_hours).sum() for store, operation in each_day)
        return self._by_zone(np.array([operation.output for operation in self.operations])), cost

    def _by_zone(self, values: Floats) -> Floats:
        total = np.zeros((len(self.power), values.shape[1]))
        np.add.at(total, self.zone_rows, values)
        return total

    def _plan(self, index: int, view: Outlook, market_power: float, hours: float) -> StorageResult:
        """The zone's other stores are expected to act in proportion, which moves the price; the
        company also minds what its own stores lose by that. For a sole owner this is the plain
        optimum against the price's slope."""
        store = self.stores[index]
        own = self.power[self.zone_rows[index]]
        crowd = (market_power + own) / (2 * _power(store)) if _power(store) else 0.0
        typical = view.recent[(_FINAL_QUANTILES * (len(view.recent) - 1)).astype(np.int64)]
        return schedule_store(
            store,
            view.prices,
            level=float(self.levels[index]),
            inflow=self._inflow[index],
            rise=view.rise * crowd,
            fall=view.fall * crowd,
            final_value=typical * np.sqrt(store.discharge_efficiency / store.charge_efficiency),
            period_hours=hours,
            node_limit=_NODE_LIMIT,
        )


def _power(store: Store) -> float:
    return max(store.max_charge, store.max_discharge)


def _limits(store: Store, view: Outlook, output: Floats, observation: Observation) -> Floats:
    """The worst price at which a planned trade still beats leaving the rest of the plan short.

    A charge that is rejected makes a later sale an imbalance, and a rejected sale a later charge.
    """
    market, today = observation.market, view.prices[: len(output)]
    round_trip, spread = (
        store.charge_efficiency * store.discharge_efficiency,
        market.imbalance_spread,
    )
    buy = np.maximum(round_trip * (view.prices.max() + spread), today + spread)
    sell = np.minimum((view.prices.min() - spread) / round_trip, today - spread)
    return np.where(output > 0, sell, buy).clip(market.price_floor, market.price_cap)
