"""What a micro-grid pays: contracts by period, and tariffs by the clock."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from markets.arrays import Floats, Ints
from markets.errors import InputError
from optim.micro_grid.timeline import Timeline

NIGHT = (22.0, 6.0)
_LARGEST = 1e12

Bands = tuple[float, float, float, float]
"""Prices on a weekday by day and by night, then at the weekend by day and by night."""


@dataclass(frozen=True, eq=False)
class Contract:
    """Prices by period, as the micro-grid sees them.

    Attributes:
        buy: What it pays per MWh imported (f).
        sell: What it earns per MWh exported (g); never above `buy`.
        fee: What it pays once, for the whole horizon (c).
    """

    name: str
    buy: Floats
    sell: Floats
    fee: float = 0.0

    def __post_init__(self) -> None:
        buy, sell = np.array(self.buy, float), np.array(self.sell, float)
        if buy.ndim != 1 or not len(buy) or sell.shape not in ((), buy.shape):
            raise InputError(f"contract {self.name!r}: buy and sell need a price for each period")
        sell = np.broadcast_to(sell, buy.shape)
        if not (np.abs(np.r_[buy, sell, self.fee]) < _LARGEST).all():
            raise InputError(f"contract {self.name!r}: every price must be a finite number")
        for t in np.flatnonzero(sell > buy)[:1]:
            raise InputError(
                f"contract {self.name!r}, period {t + 1}: it pays {sell[t]:g} for export but "
                f"charges {buy[t]:g} for import, so a micro-grid would earn without limit by "
                "doing both at once; lower the selling price"
            )
        object.__setattr__(self, "buy", buy)
        object.__setattr__(self, "sell", sell)

    def bill(self, net_load: Floats, period_hours: float) -> float:
        """The fee and the energy of `net_load`: MW imported, or exported if negative."""
        price = np.where(net_load > 0, self.buy, self.sell)
        return self.fee + float(price @ net_load) * period_hours

    @cached_property
    def relative_prices(self) -> Floats:
        """`buy` over `sell`, scaled to at most 100. A plan depends on nothing else."""
        prices = np.array((self.buy, self.sell), np.float64)
        prices *= 100 / (np.abs(prices).max() or 1.0)
        return prices.round(9) + 0.0

    @cached_property
    def shape(self) -> bytes:
        """The same for contracts that differ only in their fee or by a factor."""
        return self.relative_prices.tobytes()


@dataclass(frozen=True)
class Tariff:
    """Prices by the clock, which `over` turns into a contract.

    In the builders, `export_share` is the part of the import price that an export earns.

    Attributes:
        night: The hours at which the night begins and ends.
    """

    name: str
    buy: Bands
    sell: Bands
    daily_fee: float = 0.0
    night: tuple[float, float] = NIGHT

    @classmethod
    def flat(
        cls, name: str, price: float, *, export_share: float, daily_fee: float = 0.0
    ) -> "Tariff":
        """One price."""
        return cls.banded(name, (price,) * 4, export_share=export_share, daily_fee=daily_fee)

    @classmethod
    def day_night(
        cls, name: str, day: float, night: float, *, export_share: float, daily_fee: float = 0.0
    ) -> "Tariff":
        """A price by day and one by night."""
        return cls.banded(name, (day, night) * 2, export_share=export_share, daily_fee=daily_fee)

    @classmethod
    def weekday_weekend(
        cls,
        name: str,
        weekday: float,
        weekend: float,
        *,
        export_share: float,
        daily_fee: float = 0.0,
    ) -> "Tariff":
        """A price from Monday to Friday and one for the weekend."""
        prices = (weekday, weekday, weekend, weekend)
        return cls.banded(name, prices, export_share=export_share, daily_fee=daily_fee)

    @classmethod
    def banded(
        cls, name: str, prices: Bands, *, export_share: float, daily_fee: float = 0.0
    ) -> "Tariff":
        """Both: a weekday by day and by night, then the weekend by day and by night."""
        # An export at a negative price costs more than an import earns, by the same share.
        a, b, c, d = (p * (export_share if p >= 0 else 2 - export_share) for p in prices)
        return cls(name, prices, (a, b, c, d), daily_fee)

    def scaled(self, name: str, factor: float) -> "Tariff":
        """With another name, and every price per MWh times `factor`."""
        a, b, c, d, *sell = (factor * price for price in (*self.buy, *self.sell))
        return Tariff(
            name, (a, b, c, d), (sell[0], sell[1], sell[2], sell[3]), self.daily_fee, self.night
        )

    def over(self, timeline: Timeline, days: float | None = None) -> Contract:
        """The contract for `timeline`, with the fee of its length or else of `days`."""
        band = bands(timeline, self.night)
        days = timeline.periods * timeline.period_hours / 24 if days is None else days
        prices = np.array((self.buy, self.sell), float)[:, band]
        return Contract(self.name, prices[0], prices[1], self.daily_fee * days)


def bands(timeline: Timeline, night: tuple[float, float] = NIGHT) -> Ints:
    """Each period's position in `Bands`."""
    begins, ends = night
    dark = (timeline.clock / 60 - begins) % 24 < (ends - begins) % 24
    return 2 * timeline.weekend + dark
