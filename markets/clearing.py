"""The day-ahead auction in coupled zones (thesis 2.3 and 6.2.2)."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from markets.arrays import Floats
from markets.blocks import Block, BlockBook, family_faults
from markets.coupling import Grid, highest_price_ranks, share_ties
from markets.curves import QUANTA_PER_MW, Curves, to_quanta
from markets.errors import InputError
from markets.flow_based import FlowBased
from markets.limits import NODE_LIMIT, PRICE_CAP, PRICE_FLOOR
from markets.network import Network, link_ends
from markets.orders import Orders
from markets.outcome import Clearing


def clear(
    orders: Orders,
    network: Network | FlowBased | Mapping[tuple[str, str], ArrayLike] | None = None,
    *,
    blocks: Iterable[Block] = (),
    price_floor: float = PRICE_FLOOR,
    price_cap: float = PRICE_CAP,
    period_hours: float = 1.0,
    zones: Iterable[str] = (),
    periods: int = 1,
    gap: float = 0.0,
    node_limit: int | None = NODE_LIMIT,
    time_limit: float | None = None,
) -> Clearing:
    """Maximise welfare, at the highest prices that clear and at which no accepted block loses.

    Args:
        orders: Step orders, between `price_floor` and `price_cap`.
        network: A `Network`, `{(from, to): MW}` or `FlowBased`. Without one, zones clear alone.
        blocks: Block orders, with distinct names.
        zones: Zones to price even if no order or link names them.
        periods: Periods to price even if the orders end earlier.
        gap: The share of the welfare that the choice of blocks may leave unproven.
        node_limit, time_limit: End that search after so many nodes or seconds, or never.
    """
    if not -math.inf < price_floor < price_cap < math.inf:
        raise InputError(f"the price floor {price_floor:g} must be below the cap {price_cap:g}")
    if not 0 < period_hours < math.inf:
        raise InputError(f"period_hours must be positive, not {period_hours:g}")
    for name, limit in (("gap", gap), ("node_limit", node_limit), ("time_limit", time_limit)):
        if limit is not None and not limit >= 0:
            raise InputError(f"{name} must be 0 or more, not {limit:g}")
    orders.checked(price_floor, price_cap)
    blocks = _checked(tuple(blocks), price_floor, price_cap)
    if not isinstance(network, Network | FlowBased):
        network = Network.of(network or {})
    names = tuple(sorted({*zones, *orders.zones, *network.zones, *(b.zone for b in blocks)}))
    if not names:
        raise InputError("there is nothing to clear: no order and no zone")
    periods = max([int(orders.period.max(initial=periods)), *(len(b.quantity) for b in blocks)])

    nothing = np.empty((0, periods))
    blank = Clearing(
        orders, network, names, nothing, nothing, np.empty(0), price_cap, period_hours, nothing
    )
    if isinstance(network, Network) and not blocks:
        return _by_cuts(blank)
    return _by_programme(replace(blank, blocks=blocks), price_floor, gap, node_limit, time_limit)


def _checked(blocks: tuple[Block, ...], floor: float, cap: float) -> tuple[Block, ...]:
    faults = family_faults(blocks) + [
        (block.name, f"price must be {floor:g} to {cap:g}, not {block.price:g}")
        for block in blocks
        if block.price is not None and not floor <= block.price <= cap
    ]
    if faults:
        raise InputError(*(f"block {name!r}: {cause}" for name, cause in faults))
    return blocks


def _by_cuts(blank: Clearing, injection: Floats | None = None) -> Clearing:
    """Fill in the steps' prices, volumes and flows over links, around a fixed `injection`."""
    orders, zones, periods = blank.orders, blank.zones, blank.link_flows.shape[1]
    capacity = blank.network.over(periods)
    curves = Curves.of(orders, zones, periods, blank.price_cap)
    if injection is not None:
        curves = curves.shifted(to_quanta(injection))
    grid = Grid(len(zones), *link_ends(blank.network.links, zones), capacity)
    rank = highest_price_ranks(curves, grid)

    price_rank = rank.ravel()[curves.market]
    tied = np.flatnonzero(curves.rank == price_rank)
    side, market = orders.is_sell[tied].astype(np.int64), curves.market[tied]
    volumes = np.zeros((2, rank.size), np.int64)
    np.add.at(volumes, (side, market), curves.quanta[tied])
    bid, offered = volumes.reshape(2, *rank.shape)
    shares = share_ties(rank, curves.excess(rank), offered, bid, grid)

    share = ((curves.rank < price_rank) == orders.is_sell).astype(float)
    share[tied] = np.where(side, shares.sold.ravel()[market], shares.bought.ravel()[market])
    return replace(
        blank,
        zone_prices=np.ascontiguousarray(curves.prices[rank].T),
        link_flows=np.minimum(shares.flows.T / QUANTA_PER_MW, capacity),
        accepted=share * orders.quantity,
    )


def _by_programme(
    blank: Clearing, floor: float, gap: float, node_limit: int | None, time_limit: float | None
) -> Clearing:
    """Fill in the outcome of an auction with blocks or critical elements."""
    # These load HiGHS, which step orders over links do not need.
    from markets.pricing import choose_prices
    from markets.selection import select
    from markets.welfare import Auction, Elements, accepted_shares, share_volumes

    orders, network, blocks, zones = blank.orders, blank.network, blank.blocks, blank.zones
    periods, choice, injection = blank.link_flows.shape[1], None, None
    auction = Auction.of(orders, network, zones, periods, (floor, blank.price_cap))
    if blocks:
        order = sorted(range(len(blocks)), key=lambda row: blocks[row].name)
        book = BlockBook.of([blocks[row] for row in order], zones, periods, blank.price_cap)
        choice = select(auction, book, gap, node_limit, time_limit)
        injection = book.injection(choice.selection.shares)
        blank = replace(
            blank,
            block_shares=choice.selection.shares[np.argsort(order)],
            status=choice.status,
            nodes=choice.nodes,
            _shortfall=choice.shortfall * blank.period_hours,
        )
        prices = choose_prices(auction, choice.dispatch, choice.selection)
    if isinstance(network, FlowBased) and isinstance(grid := auction.grid, Elements):
        dispatch = share_volumes(auction, injection)
        if choice is None:
            prices = choose_prices(auction, dispatch, None)
        shadow = np.zeros((len(network.elements), periods))
        shadow[grid.element, grid.period] = prices.shadow
        accepted = accepted_shares(auction, dispatch) * orders.quantity
        result = replace(blank, accepted=accepted, shadow_prices=shadow)
    else:
        result = _by_cuts(blank, injection)
    return replace(result, zone_prices=np.ascontiguousarray(prices.zonal.T))
