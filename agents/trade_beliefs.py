"""The network as a company that moves prices has to see it."""

import numpy as np

from agents.observation import Observation
from markets.arrays import Ints
from markets.errors import InputError
from markets.network import Network
from markets.orders import Orders

ONE_ZONE_ONLY = "on a flow-based network this strategy needs all of the company's units in one zone"


def over_links(observation: Observation, others: Orders, positions: Ints) -> tuple[Orders, Network]:
    """A market of links that pays the company as `others` do on today's network.

    Periods 1, 2, … of `others` have the network of today's periods at `positions`. A flow-based
    network is traced by parametric clearing, and becomes a demand curve in the company's zone.
    """
    network, market, units = observation.network, observation.market, observation.fleet.parameters
    if isinstance(network, Network):
        return others, Network(network.links, network.over(observation.periods)[:, positions])
    if len(units.zones) > 1:
        raise InputError(f"company {observation.company!r}: {ONE_ZONE_ONLY}")
    from markets.parametric import price_curve

    zone, most = units.zones[0], units.p_max.sum() + 1
    prices, room = price_curve(
        others,
        network.during(positions),
        zone,
        np.full(len(positions), most),
        price_floor=market.price_floor,
        price_cap=market.price_cap,
    )
    bids = Orders.buy(zone, prices.T, -np.diff(room, append=0.0).T)
    # An offer at the top of the curve sets the price where the company sells nothing.
    return bids[bids.quantity > 0] + Orders.sell(zone, prices[:, -1], most), Network.of({})
