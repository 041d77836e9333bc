"""One zone's exact price as a function of what is sold there, by parametric clearing."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from markets.arrays import Floats
from markets.errors import InputError, unknown
from markets.flow_based import FlowBased
from markets.limits import PRICE_CAP, PRICE_FLOOR
from markets.network import Network
from markets.orders import Orders
from markets.welfare import MW_TOLERANCE, Auction, WelfareProgram

_MONEY_TOLERANCE = 1e-6
_UNDERCUT = 1e-5
_PERIODS_AT_ONCE = 24


class PriceCurve(NamedTuple):
    """Period × step: rising `prices`, and the falling MW of `room` that sell at each or above.

    Short rows repeat their last step, which is the price of the first MW.
    """

    prices: Floats
    room: Floats


class _Corner(NamedTuple):
    """MW sold, and what that saves the rest of the market."""

    sold: float
    saving: float


def price_curve(
    orders: Orders,
    network: FlowBased | Network | Mapping[tuple[str, str], ArrayLike],
    zone: str,
    most: ArrayLike,
    *,
    price_floor: float = PRICE_FLOOR,
    price_cap: float = PRICE_CAP,
) -> PriceCurve:
    """The price in `zone` as up to `most` MW (flat or by period) are sold there besides `orders`.

    The room ends earlier where the market takes no more at the price floor. Exactly at a step's
    room its price and the next lower both clear; an offer just under the price secures it.
    """
    orders.checked(price_floor, price_cap)
    if not isinstance(network, Network | FlowBased):
        network = Network.of(network)
    zones = tuple(sorted({*orders.zones, *network.zones}))
    if zone not in zones:
        raise InputError(unknown("zone", zone, zones))
    most = np.asarray(most, float)
    periods = int(orders.period.max(initial=most.size))
    if most.shape not in ((), (periods,)) or not (np.isfinite(most) & (most >= 0)).all():
        raise InputError(f"most must be 0 or more MW: one number, or one for {periods} periods")
    most, corners = np.broadcast_to(most, periods), []
    for first in range(0, periods, _PERIODS_AT_ONCE):
        part = np.arange(first, min(first + _PERIODS_AT_ONCE, periods))
        grid = (
            network.during(part)
            if isinstance(network, FlowBased)
            else Network(network.links, network.over(periods)[:, part])
        )
        auction = Auction.of(
            orders.rearranged(part), grid, zones, len(part), (price_floor, price_cap)
        )
        corners += _corners(_Probe(auction, zones.index(zone), most[part]), price_floor)
    rows = [_steps(found, price_floor, price_cap) for found in corners]
    width = max(map(len, rows))
    table = np.array([row + row[-1:] * (width - len(row)) for row in rows])
    return PriceCurve(table[:, :, 0], table[:, :, 1])


class _Probe:
    """The auction with one more offer in each period, whose price can be changed."""

    def __init__(self, auction: Auction, zone: int, most: Floats) -> None:
        self.periods, zones = auction.shape
        full, each = WelfareProgram(auction), np.arange(self.periods)
        without = full.lp.optimum()
        self._without = full.dispatch(without).supplied
        self._program = WelfareProgram(auction, around=without.duals[: auction.cells])
        entries = each, each * zones + zone, 1.0
        self._offers = self._program.lp.add_columns(np.zeros(len(each)), 0.0, most, entries)

    def offer(self, prices: Floats) -> list[_Corner]:
        """For each period, what an offer at its price sells."""
        program, auction = self._program, self._program.auction
        program.lp.set_costs(self._offers, prices)
        vertex = program.solve()
        assert vertex is not None  # the offers may be rejected
        saved = auction.price * (self._without - program.dispatch(vertex).supplied)
        savings = auction.by_cell(saved).reshape(auction.shape).sum(axis=1)
        return list(map(_Corner, vertex.values[self._offers].tolist(), savings.tolist()))


def _corners(probe: _Probe, floor: float) -> list[list[_Corner]]:
    """For each period, the corners of the saving, a concave function whose slope is the price.

    An offer at the slope of the chord between two corners finds a corner between them, or proves
    that there is none (Eisner and Severance's method). All periods advance together.
    """
    prices = np.full(probe.periods, floor - _UNDERCUT)
    done = [[_Corner(0.0, 0.0)] for _ in prices]
    ahead = [[end] if end.sold > MW_TOLERANCE else [] for end in probe.offer(prices)]
    while busy := [period for period, stack in enumerate(ahead) if stack]:
        prices[busy] = [_slope(done[period][-1], ahead[period][-1]) for period in busy]
        found = probe.offer(prices)
        for period in busy:
            left, new, right = done[period][-1], found[period], ahead[period][-1]
            above = new.saving - left.saving - prices[period] * (new.sold - left.sold)
            inside = left.sold + MW_TOLERANCE < new.sold < right.sold - MW_TOLERANCE
            if inside and above > _MONEY_TOLERANCE:
                ahead[period].append(new)
            else:
                done[period].append(ahead[period].pop())
    return done


def _slope(left: _Corner, right: _Corner) -> float:
    return (right.saving - left.saving) / (right.sold - left.sold)


def _steps(corners: list[_Corner], floor: float, cap: float) -> list[tuple[float, float]]:
    """Prices and rooms, cheapest first, with equal prices joined."""
    steps: list[tuple[float, float]] = []
    for left, right in zip(corners[-2::-1], corners[:0:-1], strict=True):
        price = min(max(round(_slope(left, right), 7), floor), cap) + 0.0
        if not steps or price > steps[-1][0]:
            steps.append((price, round(right.sold, 9)))
    return steps or [(floor, 0.0)]
