"""Step orders, held as columns."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from markets.arrays import Bools, Floats, Ints
from markets.errors import InputError
from markets.labels import Labels

MAX_PERIOD = 1_000_000
_COLUMNS = ("period", "zone", "side", "price", "quantity")


@dataclass(frozen=True, eq=False)
class Orders:
    """Step orders: any part of each may be accepted.

    Build them with `sell`, `buy`, `from_rows` or `from_frame`, and join them with `+`.

    Attributes:
        period: Counted from 1.
        zone_index: Positions in `zones`.
        is_sell: True for an offer, False for a bid.
        price: Per MWh; NaN for a buy that takes any price.
        quantity: MW over the period.
        unit_index: Positions in `units`, or −1 for an order that names no unit.
    """

    period: Ints
    zone_index: Ints
    is_sell: Bools
    price: Floats
    quantity: Floats
    unit_index: Ints
    zones: tuple[str, ...]
    units: tuple[str, ...] = ()

    @classmethod
    def sell(
        cls,
        zone: str,
        price: ArrayLike,
        quantity: ArrayLike,
        *,
        period: ArrayLike | None = None,
        unit: str | None = None,
    ) -> Self:
        """Offers in one zone. Arguments broadcast; without `period` they cover periods 1, 2, …"""
        return cls._of_one_zone(zone, True, price, quantity, period, unit)

    @classmethod
    def buy(
        cls,
        zone: str,
        price: ArrayLike | None,
        quantity: ArrayLike,
        *,
        period: ArrayLike | None = None,
    ) -> Self:
        """Bids in one zone, as `sell`. A price of None takes any price."""
        return cls._of_one_zone(zone, False, np.nan if price is None else price, quantity, period)

    @classmethod
    def from_rows(cls, rows: Iterable[Sequence[object]]) -> Self:
        """Orders from `(period, zone, side, price, quantity)` tuples."""
        return cls.from_frame(pd.DataFrame(list(rows), columns=list(_COLUMNS)))

    @classmethod
    def from_frame(cls, frame: pd.DataFrame) -> Self:
        """Orders from the columns `period, zone, side, price, quantity`, and `unit` if present."""
        if missing := [column for column in _COLUMNS if column not in frame]:
            raise InputError(f"orders lack the column {', '.join(missing)}")
        side, period = frame["side"].to_numpy(object), frame["period"].to_numpy(float)
        _refuse(~frame["side"].isin(("buy", "sell")).to_numpy(), "side must be buy or sell", side)
        _refuse(frame["zone"].isna().to_numpy(), "it needs a zone", frame["zone"].to_numpy())
        zone_index, zones = pd.factorize(frame["zone"])
        unit_index, units = pd.factorize(frame.get("unit", np.full(len(frame), np.nan)))
        return cls(
            _whole_periods(period),
            zone_index.astype(np.int64),
            np.asarray(side == "sell", dtype=bool),
            frame["price"].to_numpy(float, na_value=np.nan),
            frame["quantity"].to_numpy(float),
            unit_index.astype(np.int64),
            tuple(map(str, zones)),
            tuple(map(str, units)),
        ).checked()

    @classmethod
    def by_zone(
        cls, zones: tuple[str, ...], quantity: Floats, *, sell: bool, price: float = np.nan
    ) -> Self:
        """One order at `price` for each positive entry of the zone × period array `quantity`."""
        zone, position = np.nonzero(quantity > 0)
        side, prices, unnamed = (np.full(len(zone), value) for value in (sell, float(price), -1))
        return cls(position + 1, zone, side, prices, quantity[zone, position], unnamed, zones)

    @classmethod
    def empty(cls) -> Self:
        """No orders."""
        ints, floats = np.empty(0, np.int64), np.empty(0)
        return cls(ints, ints, np.empty(0, bool), floats, floats, ints, ())

    @classmethod
    def concat(cls, parts: Iterable["Orders"]) -> Self:
        """All rows of `parts`, in order."""
        parts = list(parts) or [cls.empty()]
        zone_index, zones = Labels.concat([(part.zone_index, part.zones) for part in parts])
        unit_index, units = Labels.concat([(part.unit_index, part.units) for part in parts])
        return cls(
            np.concatenate([part.period for part in parts]),
            zone_index,
            np.concatenate([part.is_sell for part in parts]),
            np.concatenate([part.price for part in parts]),
            np.concatenate([part.quantity for part in parts]),
            unit_index,
            zones,
            units,
        )

    def __len__(self) -> int:
        return len(self.period)

    def __add__(self, other: "Orders") -> "Orders":
        return Orders.concat((self, other))

    def __getitem__(self, rows: Bools | Ints | slice) -> Self:
        return replace(
            self,
            period=self.period[rows],
            zone_index=self.zone_index[rows],
            is_sell=self.is_sell[rows],
            price=self.price[rows],
            quantity=self.quantity[rows],
            unit_index=self.unit_index[rows],
        )

    def aggregated(self) -> Self:
        """Anonymous curves: one order for each period, zone, side and price, in that order."""
        zones = tuple(sorted(self.zones))
        limit = np.where(np.isnan(self.price), np.inf, self.price)
        keys = np.array((limit, self.is_sell, self.zone_positions(zones), self.period))
        order = np.lexsort(keys)
        keys = keys[:, order]
        firsts = np.flatnonzero(np.r_[len(self) > 0, (keys[:, 1:] != keys[:, :-1]).any(axis=0)])
        return replace(
            self[order[firsts]],
            zone_index=keys[2, firsts].astype(np.int64),
            quantity=np.add.reduceat(self.quantity[order], firsts),
            unit_index=np.full(len(firsts), -1),
            zones=zones,
            units=(),
        )

    def rearranged(self, sources: Ints) -> Self:
        """New periods 1, 2, …, each with the orders of the period at its position in `sources`."""
        order = np.argsort(self.period, kind="stable")
        begin, end = np.searchsorted(self.period[order], (sources + 1, sources + 2))
        counts = end - begin
        rows = np.arange(counts.sum()) + np.repeat(begin - np.cumsum(counts) + counts, counts)
        return replace(self[order[rows]], period=np.repeat(np.arange(len(sources)) + 1, counts))

    def zone_positions(self, zones: Sequence[str]) -> Ints:
        """Each order's position in `zones`, or −1 where its zone is not among them."""
        position = {zone: index for index, zone in enumerate(zones)}
        return np.array([position.get(zone, -1) for zone in self.zones], np.int64)[self.zone_index]

    def to_frame(self) -> pd.DataFrame:
        """The columns of an orders file, and `unit` if an order names one."""
        frame = pd.DataFrame(
            {
                "period": self.period,
                "zone": np.array(self.zones, object)[self.zone_index],
                "side": np.where(self.is_sell, "sell", "buy"),
                "price": self.price,
                "quantity": self.quantity,
            }
        )
        if self.units:
            frame["unit"] = np.array((*self.units, None), object)[self.unit_index]
        return frame

    def checked(
        self, price_floor: float = -np.inf, price_cap: float = np.inf, periods: int = MAX_PERIOD
    ) -> Self:
        """These orders, if all are valid; else an `InputError` naming the first that is not."""
        for bad, column, rule in self.faults(price_floor, price_cap, periods):
            _refuse(bad, f"{column} {rule}", getattr(self, column))
        return self

    def faults(
        self, price_floor: float, price_cap: float, periods: int = MAX_PERIOD
    ) -> list[tuple[Bools, str, str]]:
        """For each rule: the rows that break it, the column that it is about, and its wording."""
        price, quantity, period = self.price, self.quantity, self.period
        return [
            ((period < 1) | (period > periods), "period", f"must be 1 to {periods}"),
            (~np.isfinite(quantity) | (quantity < 0), "quantity", "must be 0 or more"),
            (np.isinf(price) | (self.is_sell & np.isnan(price)), "price", "must be a number"),
            (price < price_floor, "price", f"must be at least the price floor {price_floor:g}"),
            (price > price_cap, "price", f"must be at most the price cap {price_cap:g}"),
        ]

    @classmethod
    def _of_one_zone(
        cls,
        zone: str,
        is_sell: bool,
        price: ArrayLike,
        quantity: ArrayLike,
        period: ArrayLike | None,
        unit: str | None = None,
    ) -> Self:
        given = [np.atleast_1d(np.asarray(column, float)) for column in (price, quantity)]
        if period is None:
            period = np.arange(1, max(column.shape[-1] for column in given) + 1)
        given.append(np.asarray(period, float))
        try:
            prices, quantities, periods = (c.flatten() for c in np.broadcast_arrays(*given))
        except ValueError:
            shapes = ", ".join(str(column.shape) for column in given)
            raise InputError(f"price, quantity and period differ in length: {shapes}") from None
        return cls(
            _whole_periods(periods),
            np.zeros(len(prices), np.int64),
            np.full(len(prices), is_sell),
            prices,
            quantities,
            np.full(len(prices), -1 if unit is None else 0, np.int64),
            (zone,),
            () if unit is None else (unit,),
        ).checked()


def _whole_periods(period: Floats) -> Ints:
    _refuse(~np.isfinite(period) | (period != np.round(period)), "period must be whole", period)
    return period.clip(-MAX_PERIOD, 2**53).astype(np.int64)


def _refuse(bad: Bools, rule: str, values: np.ndarray) -> None:
    if bad.any():
        row = int(bad.argmax())
        raise InputError(f"order {row + 1}: {rule}, not {values[row]}")
