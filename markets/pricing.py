"""The prices that support given volumes, and the rule that picks among them.

Steps bound their zone's price, the network ties prices together, and accepted blocks must not
lose. Of what is left the rule takes the highest sum, and of equal sums the most even prices.
"""

from typing import NamedTuple

import numpy as np

from markets.arrays import Bools, Floats, Ints
from markets.blocks import PRICE_TOLERANCE, BlockBook
from markets.linear import LinearProgram
from markets.welfare import MW_TOLERANCE, Auction, Dispatch, Elements, Links

_SHARE_TOLERANCE = 1e-9
_DECIMALS = 9


class Selection(NamedTuple):
    """Which blocks are chosen, and the accepted share of each."""

    blocks: BlockBook
    chosen: Bools
    shares: Floats


class Prices(NamedTuple):
    """Period × zone, and a shadow price for each row of the auction's `Elements`."""

    zonal: Floats
    shadow: Floats


def conflict(auction: Auction, dispatch: Dispatch, selection: Selection) -> Ints:
    """Chosen blocks whose families no prices can all satisfy; none if there are such prices."""
    if isinstance(auction.grid, Links):
        lowest, highest = _price_range(auction, auction.grid, dispatch)
        if _supports(highest, selection):
            return np.empty(0, np.int64)
        blocks = selection.blocks
        at_best = np.where(blocks.is_sell, blocks.gains(highest), blocks.gains(lowest))
        if (margins := _family_margins(at_best, selection)).min() < -PRICE_TOLERANCE:
            return np.array([margins.argmin()])
    return _PriceProgram(auction, dispatch).require(selection)


def choose_prices(auction: Auction, dispatch: Dispatch, selection: Selection | None) -> Prices:
    """The highest prices that support `dispatch` and a `selection` without `conflict`."""
    if isinstance(auction.grid, Links):
        highest = _price_range(auction, auction.grid, dispatch)[1]
        if selection is None or _supports(highest, selection):
            return Prices(highest, np.empty(0))
    else:
        prices = _PriceProgram(auction, dispatch).choose(by_period=True)
        if selection is None or _supports(prices.zonal, selection):
            return prices
    program = _PriceProgram(auction, dispatch)
    program.require(selection)
    return program.choose(by_period=False)


def _step_limits(auction: Auction, dispatch: Dispatch) -> tuple[Floats, Floats]:
    """For each cell, the lowest and highest price at which its steps accept their volumes."""
    lowest, highest = np.full(auction.cells, -np.inf), np.full(auction.cells, np.inf)
    used, left = dispatch.supplied > MW_TOLERANCE, dispatch.supplied < auction.size - MW_TOLERANCE
    np.maximum.at(lowest, auction.cell[used], auction.price[used])
    np.minimum.at(highest, auction.cell[left], auction.price[left])
    return lowest, highest


def _orderings(links: Links, flows: Floats) -> tuple[Ints, Ints]:
    """Pairs of cells of which the first cannot be dearer than the second."""
    used, left = flows > MW_TOLERANCE, flows < links.capacity - MW_TOLERANCE
    return (
        np.concatenate((links.tail[used], links.head[left])),
        np.concatenate((links.head[used], links.tail[left])),
    )


def _price_range(auction: Auction, links: Links, dispatch: Dispatch) -> tuple[Floats, Floats]:
    """Period × zone: the lowest and the highest clearing prices of the steps."""
    lowest, highest = np.clip(
        _step_limits(auction, dispatch), auction.price_floor, auction.price_cap
    )
    cheap, dear = _orderings(links, dispatch.flows)
    while (highest[cheap] > highest[dear]).any() or (lowest[cheap] > lowest[dear]).any():
        np.minimum.at(highest, cheap, highest[dear])
        np.maximum.at(lowest, dear, lowest[cheap])
    return lowest.reshape(auction.shape), highest.reshape(auction.shape)


def _family_margins(gains: Floats, selection: Selection) -> Floats:
    """Per MWh: what each block's family earns over its prices."""
    blocks, _, shares = selection
    return blocks.family_sums(gains * shares) / blocks.family_sums(blocks.volume)


def _content_with(selection: Selection) -> tuple[Floats, Floats]:
    """The range of gains at which each block wants no other share, within its limits."""
    blocks, chosen, shares = selection
    can_fall = chosen & (shares > blocks.min_ratio + _SHARE_TOLERANCE)
    can_rise = chosen & (shares < 1 - _SHARE_TOLERANCE)
    return np.where(can_fall, 0.0, -np.inf), np.where(can_rise, 0.0, np.inf)


def _supports(prices: Floats, selection: Selection) -> bool:
    """A sufficient test: it does not let a child hold its parent at a share."""
    gains = selection.blocks.gains(prices)
    (least, most), margins = _content_with(selection), gains / selection.blocks.volume
    misses = np.concatenate((least - margins, margins - most, -_family_margins(gains, selection)))
    return bool(misses.max() <= PRICE_TOLERANCE)


class _PriceProgram:
    """The supporting prices as a linear programme, whose first columns are the cells' prices."""

    def __init__(self, auction: Auction, dispatch: Dispatch) -> None:
        self._auction, self._lp = auction, LinearProgram()
        lowest, highest = _step_limits(auction, dispatch)
        bounds = np.clip((lowest, highest), auction.price_floor, auction.price_cap)
        self._prices = self._lp.add_columns(np.zeros(auction.cells), *bounds)
        self._binding = self._shadow = np.empty(0, np.int64)
        if isinstance(auction.grid, Links):
            cheap, dear = _orderings(auction.grid, dispatch.flows)
            each = np.arange(len(cheap))
            self._lp.add_rows(len(each), 0.0, np.inf, (each, dear, 1.0), (each, cheap, -1.0))
        else:
            self._couple(auction.grid, dispatch.flows, np.isinf(lowest), np.isinf(highest))

    def _couple(self, grid: Elements, flows: Floats, no_least: Bools, no_most: Bools) -> None:
        """Price = the period's reference price − Σ PTDF × shadow price, cut at the limits."""
        lp, (periods, zones) = self._lp, self._auction.shape
        self._binding = binding = np.flatnonzero(flows >= grid.margin - MW_TOLERANCE)
        rows = lp.add_rows(periods * zones, 0.0, 0.0, (self._prices, self._prices, 1.0))
        lp.add_columns(np.zeros(periods), -np.inf, np.inf, (rows // zones, rows, -1.0))
        entries = np.arange(len(binding))[:, None], grid.cells[binding], grid.ptdf[binding]
        self._shadow = lp.add_columns(np.zeros(len(binding)), 0.0, np.inf, entries)
        # A zone that has run out of steps may be worth more than the cap, or less than the floor.
        for cells, sign in ((rows[no_most], 1.0), (rows[no_least], -1.0)):
            lp.add_columns(np.ones(len(cells)), 0.0, np.inf, (np.arange(len(cells)), cells, sign))
        lp.keep_optimal(lp.optimum())

    def require(self, selection: Selection) -> Ints:
        """Make the prices support the blocks, or return those that stand in the way."""
        lp, (blocks, chosen, shares) = self._lp, selection
        heads = np.flatnonzero(chosen)
        if not len(heads):
            return heads
        block, period = np.nonzero(blocks.sales * chosen[:, None])
        sales = np.zeros((len(blocks), self._auction.cells))
        sales[block, period * blocks.zones + blocks.zone[block]] = blocks.sales[block, period]

        head, member = blocks.lineage
        families = sales * shares[:, None]
        np.add.at(families, head[len(blocks) :], families[member[len(blocks) :]])
        volume, cost = blocks.family_sums(blocks.volume), blocks.family_sums(blocks.cost * shares)
        no_loss = self._add(families[heads] / volume[heads, None], (cost / volume)[heads], np.inf)

        curtailable = np.flatnonzero(chosen & (blocks.min_ratio < 1))
        least, most = ((_content_with(selection) + blocks.cost) / blocks.volume)[:, curtailable]
        content = self._add(sales[curtailable] / blocks.volume[curtailable, None], least, most)
        self._let_children_pay(selection, curtailable, content)

        rows, each = np.concatenate((no_loss, content, content)), np.arange(len(heads))
        signs = np.repeat((1.0, -1.0), (len(each) + len(content), len(content)))
        misses = lp.add_columns(
            np.ones(len(rows)), 0.0, np.inf, (np.arange(len(rows)), rows, signs)
        )
        vertex = lp.optimum()
        if vertex.values[misses].max() > PRICE_TOLERANCE:
            owners = np.concatenate((heads, curtailable, curtailable))
            return np.unique(owners[np.abs(vertex.duals[rows]) > 1e-9])
        lp.set_bounds(misses, 0.0, vertex.values[misses].clip(min=0))
        lp.set_costs(misses, 0.0)
        return heads[:0]

    def _add(self, matrix: Floats, lower: Floats, upper: Floats | float) -> Ints:
        row, cell = np.nonzero(matrix)
        return self._lp.add_rows(len(matrix), lower, upper, (row, cell, matrix[row, cell]))

    def _let_children_pay(self, selection: Selection, curtailable: Ints, rows: Ints) -> None:
        """A child held to its parent's share passes on some gain: the dual of that limit."""
        blocks, chosen, shares = selection
        held = chosen & (blocks.parent >= 0) & (shares >= shares[blocks.parent] - _SHARE_TOLERANCE)
        children, row = np.flatnonzero(held), np.full(len(blocks), -1)
        row[curtailable] = rows
        entries = [
            (np.arange(len(children)), row[end], sign * (row[end] >= 0) / blocks.volume[end])
            for end, sign in ((children, -1.0), (blocks.parent[children], 1.0))
        ]
        self._lp.add_columns(np.zeros(len(children)), 0.0, np.inf, *entries)

    def choose(self, *, by_period: bool) -> Prices:
        """The highest sum, then the most even prices, then the most even shadow prices."""
        lp, auction, grid = self._lp, self._auction, self._auction.grid
        lp.set_costs(self._prices, -1.0)
        lp.keep_optimal(lp.optimum())
        vertex = lp.level(self._prices, 1.0, self._prices // auction.shape[1] * by_period)
        shadow = np.empty(0)
        if isinstance(grid, Elements):
            vertex = lp.level(self._shadow, -1.0, grid.period[self._binding])
            shadow = np.zeros(len(grid.margin))
            shadow[self._binding] = vertex.values[self._shadow].round(_DECIMALS)
            shadow[shadow < 10 * PRICE_TOLERANCE] = 0.0
        prices = vertex.values[self._prices]
        return Prices(_tidied(prices, auction).reshape(auction.shape), shadow + 0.0)


def _tidied(prices: Floats, auction: Auction) -> Floats:
    """Without rounding noise: a price next to an order's or a limit is exactly that."""
    known = np.union1d(auction.price, (auction.price_floor, auction.price_cap))
    near = known[np.searchsorted(known, prices - 1e-9).clip(max=len(known) - 1)]
    rounded = prices.round(_DECIMALS).clip(known[0], known[-1])
    return np.where(np.abs(near - prices) <= 1e-9, near, rounded) + 0.0
