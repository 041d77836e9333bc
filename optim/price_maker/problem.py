"""A company and the market that it faces (BPUC, thesis 6.2)."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from markets.arrays import Floats, Ints
from markets.errors import InputError, unknown
from markets.limits import PRICE_CAP, PRICE_FLOOR
from markets.network import Network
from markets.orders import Orders
from optim.price_maker.residual import ResidualMarket
from optim.unit_commitment.fleet import Fleet

TICK = 1e-4
"""The default step by which an offer undercuts the price, to be served before tied rivals."""


@dataclass(frozen=True, eq=False)
class Problem:
    """What a price-maker knows. Build one with `Problem.of`.

    Attributes:
        fleet: The company's units over the horizon.
        orders: Everybody else's orders.
        zones: Where the company has units or contracts: the rows of every zone × period array.
        contracted: Zone × period: MW sold ahead, which the company buys back at any price.
        allow_surplus: Whether output may exceed the quantity sold. The surplus earns nothing.
    """

    fleet: Fleet
    orders: Orders
    network: Network
    zones: tuple[str, ...]
    contracted: Floats
    price_floor: float
    price_cap: float
    tick: float
    allow_surplus: bool

    @classmethod
    def of(
        cls,
        fleet: Fleet,
        orders: Orders,
        network: Network | Mapping[tuple[str, str], ArrayLike] | None = None,
        *,
        contracted: Mapping[str, ArrayLike] | None = None,
        price_floor: float = PRICE_FLOOR,
        price_cap: float = PRICE_CAP,
        tick: float = TICK,
        allow_surplus: bool = True,
    ) -> Self:
        """Check the parts against each other. `contracted` is `{zone: MW}`, by period or flat."""
        if not isinstance(network, Network):
            network = Network.of(network or {})
        if not -np.inf < price_floor < price_cap < np.inf:
            raise InputError(f"the price floor {price_floor:g} must be below the cap {price_cap:g}")
        if not 0 < tick < np.inf:
            raise InputError(f"tick must be positive, not {tick:g}")
        orders.checked(price_floor, price_cap)
        contracted = contracted or {}
        _check_fit(fleet, orders, network, tuple(contracted))
        zones = tuple(dict.fromkeys((*fleet.parameters.zones, *contracted)))
        ahead = np.array([_contract(z, contracted.get(z, 0.0), fleet.periods) for z in zones])
        return cls(
            fleet, orders, network, zones, ahead, price_floor, price_cap, tick, allow_surplus
        )

    @property
    def periods(self) -> int:
        """The length of the horizon."""
        return self.fleet.periods

    @property
    def period_hours(self) -> float:
        """The length of a period."""
        return self.fleet.parameters.period_hours

    @cached_property
    def unit_zone(self) -> Ints:
        """Each unit's position in `zones`."""
        return np.array([self.zones.index(unit.zone) for unit in self.fleet.units], np.int64)

    @cached_property
    def capacity(self) -> Floats:
        """Zone × period: the most that the company could sell."""
        return self.by_zone(self.fleet.available * ~self.fleet.must_be_off)

    @cached_property
    def market(self) -> ResidualMarket:
        """The market without the company's offers, with the purchases for its contracts."""
        purchases = [
            Orders.buy(zone, None, megawatts)
            for zone, megawatts in zip(self.zones, self.contracted, strict=True)
        ]
        orders = Orders.concat([self.orders, *purchases])
        return ResidualMarket.of(orders, self.network, self.zones, self.price_floor, self.price_cap)

    def by_zone(self, output: Floats) -> Floats:
        """Zone × period: the sums of a unit × period array."""
        totals = np.zeros(self.contracted.shape)
        np.add.at(totals, self.unit_zone, output)
        return totals

    def revenue(self, sales: Floats) -> Floats:
        """For each period, what `sales` earn at the prices they cause, less the purchases."""
        return (self.market.prices(sales) * (sales - self.contracted)).sum(0) * self.period_hours


def _check_fit(fleet: Fleet, orders: Orders, network: Network, contracts: tuple[str, ...]) -> None:
    known = sorted({*orders.zones, *network.zones})
    problems = [
        f"unit {unit.name!r}: {unknown('zone', unit.zone, known)}"
        for unit in fleet.units
        if unit.zone not in known
    ]
    problems += [f"contracted: {unknown('zone', z, known)}" for z in contracts if z not in known]
    if (last := int(orders.period.max(initial=0))) > fleet.periods:
        problems.append(f"the orders run to period {last}, but the fleet has {fleet.periods}")
    if problems:
        raise InputError(*problems)
    network.over(fleet.periods)


def _contract(zone: str, megawatts: ArrayLike, periods: int) -> Floats:
    values = np.asarray(megawatts, float)
    if values.shape not in ((), (periods,)):
        raise InputError(f"contracted in {zone}: give one value or {periods}, not {values.size}")
    if not (np.isfinite(values) & (values >= 0)).all():
        raise InputError(f"contracted in {zone}: every value must be 0 MW or more")
    return np.broadcast_to(values, periods)
