"""Aggregated supply and demand curves, in whole quanta.

Integer sums are exact, so neither rounding nor the order of rows can move a price.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from markets.arrays import Floats, Ints
from markets.errors import InputError
from markets.orders import Orders

QUANTA_PER_MW = 10**9
TOLERANCE = 500
"""Quanta (half a watt) within which volumes count as equal, as three thirds and one must."""
MAX_VOLUME = 4e9
"""MW of orders in one period; twice as much still fits 64 bits."""


def to_quanta(megawatts: ArrayLike) -> Ints:
    """Round MW to quanta. Larger magnitudes than `MAX_VOLUME` can never bind, and are cut."""
    bounded = np.clip(megawatts, -MAX_VOLUME, MAX_VOLUME)
    return np.rint(bounded * QUANTA_PER_MW).astype(np.int64)


@dataclass(frozen=True, eq=False)
class Curves:
    """The excess supply of every period and zone, as a function of the price.

    Attributes:
        prices: Every order's price and the cap, ascending. A *rank* is a position in it.
        market: For each order, its position in a flattened period × zone array.
        rank: For each order, the rank of its price.
        quanta: For each order, its quantity.
    """

    prices: Floats
    market: Ints
    rank: Ints
    quanta: Ints
    _first_key: Ints
    _keys: Ints
    _cumulative: Ints
    _offset: Ints

    @classmethod
    def of(cls, orders: Orders, zones: tuple[str, ...], periods: int, price_cap: float) -> Self:
        """Aggregate `orders`; a buy without a price stands at the cap."""
        volumes = np.bincount(orders.period, orders.quantity, minlength=1)
        if volumes.max() > MAX_VOLUME:
            raise InputError(
                f"period {volumes.argmax()}: the orders add up to {volumes.max():g} MW, "
                f"above the limit of {MAX_VOLUME:g}; are they in MW?"
            )
        # Adding zero turns −0.0 into 0.0.
        limits = np.append(np.fmin(orders.price, price_cap), price_cap) + 0.0
        prices = np.unique(limits)
        rank = np.searchsorted(prices, limits[:-1])
        market = (orders.period - 1) * len(zones) + orders.zone_positions(zones)
        quanta = to_quanta(orders.quantity)
        keys = market * len(prices) + rank
        order = np.argsort(keys)
        keys = keys[order]
        # The running sum may wrap around; its differences within one market are still exact.
        cumulative = np.concatenate(([0], np.cumsum(quanta[order])))
        first_key = np.arange(periods * len(zones)).reshape(periods, len(zones)) * len(prices)
        offset = cumulative[np.searchsorted(keys, first_key)]
        buys = ~orders.is_sell
        np.add.at(offset.reshape(-1), market[buys], quanta[buys])
        return cls(prices, market, rank, quanta, first_key, keys, cumulative, offset)

    @property
    def shape(self) -> tuple[int, ...]:
        """Periods and zones."""
        return self._first_key.shape

    def shifted(self, injection: Ints) -> Self:
        """These curves with `injection` (period × zone, quanta) sold at any price."""
        return replace(self, _offset=self._offset - injection)

    def excess(self, rank: Ints | int) -> Ints:
        """Period × zone: offers strictly below the price of `rank`, less bids at it or above."""
        return self._cumulative[np.searchsorted(self._keys, self._first_key + rank)] - self._offset
