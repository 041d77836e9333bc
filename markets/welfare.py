"""The auction as a linear programme (thesis 2.3.2), for blocks and flow-based networks.

Rejecting a bid adds to a zone's excess supply just as accepting an offer does. So every step is
a supply at its own price, all bids together are a fixed demand, and welfare is a constant less
the cost of the supply. A *cell* is a position in a flattened period × zone array.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from markets.arrays import Bools, Floats, Ints
from markets.curves import QUANTA_PER_MW, TOLERANCE, Curves
from markets.flow_based import FlowBased
from markets.linear import LinearProgram, Vertex
from markets.network import Network, link_ends
from markets.orders import Orders

MW_TOLERANCE = TOLERANCE / QUANTA_PER_MW


class Links(NamedTuple):
    """A row for each period and link: the cells at its ends, and its MW."""

    tail: Ints
    head: Ints
    capacity: Floats


class Elements(NamedTuple):
    """A row for each period and limited element: its position, cells, PTDFs and margin."""

    element: Ints
    period: Ints
    cells: Ints
    ptdf: Floats
    margin: Floats


class Dispatch(NamedTuple):
    """The MW supplied by each step, and the flow in each row of the `Links` or `Elements`."""

    supplied: Floats
    flows: Floats


@dataclass(frozen=True, eq=False)
class Auction:
    """Steps and network in an order that does not depend on that of the input.

    Attributes:
        shape: Periods and zones.
        cell, price, size, is_sell: For each step, sorted by cell and price.
        step: For each order, its step, or −1 if it is empty.
    """

    shape: tuple[int, int]
    cell: Ints
    price: Floats
    size: Floats
    is_sell: Bools
    step: Ints
    grid: Links | Elements
    price_floor: float
    price_cap: float

    @classmethod
    def of(
        cls,
        orders: Orders,
        network: Network | FlowBased,
        zones: tuple[str, ...],
        periods: int,
        limits: tuple[float, float],
    ) -> Self:
        """Aggregate `orders`; `limits` are the price floor and cap."""
        curves = Curves.of(orders, zones, periods, limits[1])
        real, step = curves.quanta > 0, np.full(len(orders), -1)
        keys = 2 * (curves.market * len(curves.prices) + curves.rank) + orders.is_sell
        keys, step[real] = np.unique(keys[real], return_inverse=True)
        quanta = np.zeros(len(keys), np.int64)
        np.add.at(quanta, step[real], curves.quanta[real])
        cell, rank = np.divmod(keys // 2, len(curves.prices))
        grid = (
            _elements(network.aligned(zones, periods))
            if isinstance(network, FlowBased)
            else _links(network, zones, periods)
        )
        steps = cell, curves.prices[rank], quanta / QUANTA_PER_MW, keys % 2 == 1, step
        return cls((periods, len(zones)), *steps, grid, *limits)

    @property
    def cells(self) -> int:
        """Periods times zones."""
        return self.shape[0] * self.shape[1]

    @cached_property
    def bid_value(self) -> float:
        """The value of all bids: welfare is this less the programme's cost."""
        return float((self.price * self.size)[~self.is_sell].sum())

    def by_cell(self, values: Floats) -> Floats:
        """The sums of one value for each step."""
        return np.bincount(self.cell, values, self.cells).astype(float)


class WelfareProgram:
    """Welfare maximisation with a fixed `injection` (period × zone, MW).

    The first rows balance the cells, so their duals are prices. Given prices to start `around`,
    only the steps near them get a column. Those further up, and those further down, share one at
    the most favourable of their prices; `solve` opens them when that column is used.

    Attributes:
        steps: The column of each opened step; without `around`, of all steps in their order.
    """

    def __init__(
        self, auction: Auction, injection: Floats | None = None, around: Floats | None = None
    ) -> None:
        self.auction, self.lp = auction, LinearProgram()
        below = auction.price < (-np.inf if around is None else around[auction.cell])
        self._base = auction.size * below
        self._constant = auction.bid_value - float((auction.price * self._base).sum())
        demand = auction.by_cell(auction.size * ~auction.is_sell - self._base)
        if injection is not None:
            demand -= injection.ravel()
        cells = np.arange(auction.cells)
        self.lp.add_rows(len(cells), demand, demand)
        self.steps = self._opened = self._rest = np.empty(0, np.int64)
        if around is None:
            self._open(np.arange(len(below)))
        else:
            self._ends = np.searchsorted(auction.cell, (cells, cells + 1))
            self._window = np.tile(
                self._ends[0] + auction.by_cell(below.astype(float)).astype(int), (2, 1)
            )
            self._reach = np.append(0.0, auction.size.cumsum())
            entries = np.arange(2 * len(cells)), np.tile(cells, 2), 1.0
            self._rest = self.lp.add_columns(np.zeros(2 * len(cells)), 0.0, 0.0, entries)
            self._widen(np.zeros(self._window.shape), 2)
        grid = auction.grid
        self._flows = self._link(grid) if isinstance(grid, Links) else self._couple(grid)

    def solve(self, cutoff: float = -np.inf) -> Vertex | None:
        """An optimum, None without one, or a vertex that shows welfare to be at most `cutoff`."""
        while (vertex := self.lp.solve()) and self.welfare(vertex) > cutoff:
            beyond = vertex.values[self._rest].reshape(2, -1)
            if not (used := (np.abs(beyond) > 1e-9) & (self._window != self._ends)).any():
                break
            self._widen(beyond, 2 * used)
        return vertex

    def welfare(self, vertex: Vertex) -> float:
        """Per hour of a period."""
        return self._constant - vertex.cost

    def dispatch(self, vertex: Vertex) -> Dispatch:
        """The volumes of an optimal `vertex`."""
        supplied = self._base.copy()
        supplied[self._opened] += vertex.values[self.steps]
        source = vertex.values if isinstance(self.auction.grid, Links) else vertex.rows
        return Dispatch(supplied, source[self._flows])

    def _open(self, steps: Ints) -> None:
        """Give `steps` a column each, for their change from the starting volumes."""
        auction, base = self.auction, self._base[steps]
        entries = np.arange(len(steps)), auction.cell[steps], 1.0
        new = self.lp.add_columns(auction.price[steps], -base, auction.size[steps] - base, entries)
        self._opened, self.steps = np.append(self._opened, steps), np.append(self.steps, new)

    def _widen(self, beyond: Floats, more: Ints | int) -> None:
        """Open the steps within `beyond` MW below and above each window, and `more` steps."""
        old, reach, outwards = self._window, self._reach, np.array([[-1], [1]])
        wanted = np.where(beyond == 0, old, np.searchsorted(reach, reach[old] + beyond))
        distance = ((wanted - old) * outwards).clip(min=0) + more
        self._window = new = (old + outwards * distance).clip(*self._ends)
        starts, counts = np.minimum(old, new).ravel(), np.abs(new - old).ravel()
        self._open(np.arange(counts.sum()) + np.repeat(starts - counts.cumsum() + counts, counts))
        rest = (reach[self._ends] - reach[new]).ravel()
        self.lp.set_bounds(self._rest, rest.clip(max=0), rest.clip(min=0))
        nearest = np.append(self.auction.price, 0.0)[(new - [[1], [0]]).ravel()]
        self.lp.set_costs(self._rest, nearest)

    def _link(self, links: Links) -> Ints:
        each = np.arange(len(links.tail))
        ends = (each, links.tail, -1.0), (each, links.head, 1.0)
        return self.lp.add_columns(np.zeros(len(each)), 0.0, links.capacity, *ends)

    def _couple(self, elements: Elements) -> Ints:
        (periods, zones), cells = self.auction.shape, np.arange(self.auction.cells)
        exports = self.lp.add_columns(np.zeros(len(cells)), -np.inf, np.inf, (cells, cells, -1.0))
        self.lp.add_rows(periods, 0.0, 0.0, (cells // zones, exports, 1.0))
        each = np.arange(len(elements.margin))
        flows = each[:, None], exports[elements.cells], elements.ptdf
        return self.lp.add_rows(len(each), -np.inf, elements.margin, flows)


def share_volumes(auction: Auction, injection: Floats | None) -> Dispatch:
    """The highest welfare, then the largest volume, then the most even shares of tied steps."""
    program = WelfareProgram(auction, injection)
    lp, steps = program.lp, program.steps
    lp.keep_optimal(lp.optimum())
    lp.set_costs(steps[auction.is_sell], -1.0)
    lp.keep_optimal(lp.optimum())
    # A bid's column is what it does not get, so its accepted MW need a column of their own.
    tied = np.flatnonzero(lp.lower[steps] < lp.upper[steps])
    each, size, is_sell = np.arange(len(tied)), auction.size[tied], auction.is_sell[tied]
    accepted = lp.add_columns(np.zeros(len(tied)), 0.0, size)
    entries = (each, accepted, 1.0), (each, steps[tied], np.where(is_sell, -1.0, 1.0))
    lp.add_rows(len(tied), size * ~is_sell, size * ~is_sell, *entries)
    return program.dispatch(lp.level(accepted, size, auction.cell[tied] // auction.shape[1]))


def accepted_shares(auction: Auction, dispatch: Dispatch) -> Floats:
    """For each order, the share of it that is accepted."""
    supplied, size = dispatch.supplied, auction.size
    share = np.where(supplied >= size - MW_TOLERANCE, 1.0, supplied / size)
    share[(supplied <= MW_TOLERANCE) & (supplied < size / 2)] = 0.0
    return np.append(np.where(auction.is_sell, share, 1 - share), 0.0)[auction.step]


def _links(network: Network, zones: tuple[str, ...], periods: int) -> Links:
    tails, heads = link_ends(network.links, zones)
    order, first = np.lexsort((heads, tails)), np.arange(periods)[:, None] * len(zones)
    capacity = network.over(periods)[order].T.ravel()
    return Links((first + tails[order]).ravel(), (first + heads[order]).ravel(), capacity)


def _elements(network: FlowBased) -> Elements:
    order = np.array(sorted(range(len(network.elements)), key=network.elements.__getitem__), int)
    period, position = np.nonzero(np.isfinite(network.margin[order]).T)
    element, zones = order[position], len(network.zones)
    cells = period[:, None] * zones + np.arange(zones)
    ptdf, margin = network.ptdf[element, :, period], network.margin[element, period]
    return Elements(element, period, cells, ptdf, margin)
