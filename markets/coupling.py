"""Zonal prices, tied volumes and flows, from minimum cuts.

At a trial price, the zones whose highest clearing price is at least as high are the largest set
that minimises its excess supply plus the capacity into it. The sets nest, so bisection finds all
prices. Zones are kept in *tiers*: a link from a lower to a higher tier is full, which leaves each
tier a problem of its own. All periods advance together; arrays here are period × zone.
"""

from dataclasses import dataclass

import numpy as np

from markets.arrays import Bools, Floats, Ints
from markets.curves import TOLERANCE, Curves, to_quanta


class Grid:
    """The links of an auction, ready for cuts. `capacity` is link × period, MW."""

    def __init__(self, zones: int, tails: Ints, heads: Ints, capacity: Floats) -> None:
        self._tails, self._heads = tails, heads
        self._capacity = to_quanta(capacity.T)
        if len(tails):
            # Numba takes long to load, and unlinked zones do not need it.
            from markets import cuts

            self._graph, self._arcs = cuts.build_graph(zones, tails, heads)
            self._route = cuts.route_periods

    def forced_imports(self, tier: Ints) -> Ints:
        """Each zone's net import over the full links between tiers."""
        imports = np.zeros(tier.shape, np.int64)
        if len(self._tails):
            forced = self._forced(tier)
            np.add.at(imports.T, self._heads, forced.T)
            np.subtract.at(imports.T, self._tails, forced.T)
        return imports

    def balance(self, tier: Ints, excess: Ints) -> tuple[Bools, Ints]:
        """Spread `excess` within tiers: the zones left with too much, and period × link flows."""
        if not len(self._tails):
            return excess > TOLERANCE, self._capacity
        capacity = np.zeros((len(tier), len(self._graph[2])), np.int64)
        capacity[:, self._arcs] = self._capacity * (tier[:, self._tails] == tier[:, self._heads])
        flow, stuck = np.empty_like(capacity), np.empty(tier.shape, bool)
        self._route(self._graph, capacity, excess.copy(), flow, stuck)
        return stuck, np.maximum(flow[:, self._arcs], 0) + self._forced(tier)

    def _forced(self, tier: Ints) -> Ints:
        return self._capacity * (tier[:, self._tails] < tier[:, self._heads])


def highest_price_ranks(curves: Curves, grid: Grid) -> Ints:
    """The rank of every zone's highest clearing price."""
    low = np.zeros(curves.shape, np.int64)
    high = np.full(curves.shape, len(curves.prices) - 1)
    while (low < high).any():
        trial = (low + high + 1) // 2
        stuck, _ = grid.balance(low, curves.excess(trial) + grid.forced_imports(low))
        low, high = np.where(stuck, low, trial), np.where(stuck, np.maximum(trial - 1, low), high)
    return low


@dataclass(frozen=True, eq=False)
class Shares:
    """The accepted share of the offers and of the bids at each zone's price, and the flows."""

    sold: Floats
    bought: Floats
    flows: Ints


def share_ties(rank: Ints, excess: Ints, offered: Ints, bid: Ints, grid: Grid) -> Shares:
    """Share out the volumes `offered` and `bid` exactly at the price.

    `excess` counts those bids as accepted and those offers as rejected. A tier first accepts
    offers and only then rejects bids, which makes the traded volume largest, all in equal shares.
    Where the links cannot carry that, the tier splits along the cut and each side tries again.
    """
    tier = _renumber(rank + np.arange(len(rank))[:, None] * (rank.max() + 1))
    while True:
        position = excess + grid.forced_imports(tier)
        need, supply = -_tier_total(tier, position), _tier_total(tier, offered)
        sold, refused = _share(need, supply), _share(need - supply, _tier_total(tier, bid))
        position += _part(sold, offered) + _part(refused, bid)
        stuck, flows = grid.balance(tier, position)
        finer = _renumber(2 * tier + ~stuck)
        if finer.max() == tier.max():
            return Shares(sold, 1 - refused, flows)
        tier = finer


def _renumber(tier: Ints) -> Ints:
    return np.searchsorted(np.unique(tier), tier)


def _tier_total(tier: Ints, volume: Ints) -> Ints:
    totals = np.zeros(tier.size, np.int64)
    np.add.at(totals, tier, volume)
    return totals[tier]


def _share(part: Ints, whole: Ints) -> Floats:
    ratio = np.where(part >= whole - TOLERANCE, 1.0, part / np.maximum(whole, 1))
    return np.where(part <= TOLERANCE, 0.0, ratio)


def _part(share: Floats, volume: Ints) -> Ints:
    return np.where(share == 1, volume, np.rint(share * volume).astype(np.int64))
