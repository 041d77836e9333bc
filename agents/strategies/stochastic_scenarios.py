"""Scenarios for today: the residual demand of a zone on past days, trade included."""

from dataclasses import dataclass, replace

import numpy as np

from agents.beliefs import rest_of_market
from agents.observation import Observation
from agents.trade_beliefs import over_links
from markets.arrays import Floats, Ints
from markets.curves import QUANTA_PER_MW, to_quanta
from markets.cuts import build_graph
from markets.orders import Orders
from optim.price_maker.cut_values import cut_values
from optim.price_maker.residual import ResidualMarket
from optim.stochastic import MarketScenario


@dataclass(frozen=True, eq=False)
class ResidualDemand:
    """The most that the company can sell in one zone at each price, by scenario and period.

    Attributes:
        weights: Each scenario's probability.
        prices, room: Scenario × period × step: rising prices, and the falling MW at each. Short
            rows repeat their last step, which is the price if the company sells nothing.
        contracted: By period: MW that the company buys there itself, whose price it does not gain.
    """

    weights: Floats
    prices: Floats
    room: Floats
    contracted: Floats | None = None

    def price_at(self, sales: Floats) -> Floats:
        """Scenario × period × trial: the price at which each of the trial `sales` clears."""
        step = (self.room[:, :, None, 1:] >= sales[:, None]).sum(axis=3)
        return np.take_along_axis(self.prices, step, axis=2)

    def scenarios(self, period: int, sold: float = 0.0) -> list[MarketScenario]:
        """The period at this position as markets, once `sold` MW are placed: each fall in the
        room is a rival's offer."""
        prices, room = self.prices[:, period], np.maximum(self.room[:, period] - sold, -1.0)
        # A last MW beyond the demand sets the price if the company sells nothing.
        offers = np.stack((prices, -np.diff(room, append=-1.0)), axis=2)
        return list(map(MarketScenario, self.weights, room[:, 0].clip(min=0), offers))


def past_markets(observation: Observation, days: Ints, shifts: Floats) -> ResidualMarket:
    """The rest of the market on each of `days` in the history, one after another in one auction.

    `shifts` raises each scenario's fixed demand by that share of the forecast load.
    """
    periods, zones, market = observation.periods, observation.zones, observation.market
    books = {day: rest_of_market(observation, day) for day in dict.fromkeys(days.tolist())}
    parts = [
        replace(books[day], period=books[day].period + scenario * periods)
        for scenario, day in enumerate(days.tolist())
    ]
    more = np.hstack([shift * observation.demand_forecast[:, :periods] for shift in shifts])
    parts += [
        Orders.by_zone(zones, more, sell=False),
        Orders.by_zone(zones, -more, sell=True, price=market.price_floor),
        Orders.buy(zones[0], None, 0.0, period=len(days) * periods),
    ]
    orders, network = over_links(
        observation, Orders.concat(parts), np.tile(range(periods), len(days))
    )
    everywhere = Orders.concat(Orders.buy(zone, None, 0.0) for zone in zones)
    own = observation.fleet.parameters.zones
    return ResidualMarket.of(
        orders + everywhere, network, own, market.price_floor, market.price_cap
    )


def residual_demand(
    market: ResidualMarket, weights: Floats, row: int, most: Floats, elsewhere: Floats
) -> ResidualDemand:
    """The residual demand of the own zone `row`, up to `most` MW in each period.

    The company's other zones sell what `elsewhere` (own zone × period) says. At each price the
    room is the difference of two minimum cuts, with the zone outside and inside.
    """
    zone, held = market.own[row], np.tile(elsewhere, len(weights))
    held[row] = 0.0
    full = held.copy()
    full[row] = np.tile(most, len(weights))
    lowest, highest = market.ranks(full), market.ranks(held)
    possible = [
        ranks[(low <= ranks) & (ranks <= high)]
        for ranks, low, high in zip(
            market.possible_ranks(lowest, highest), lowest[:, zone], highest[:, zone], strict=True
        )
    ]
    counts = np.array([len(ranks) for ranks in possible])
    steps = np.arange(counts.max())
    position = (counts.cumsum() - counts)[:, None] + np.minimum(steps, counts[:, None] - 1)
    ranks = np.concatenate(possible)[position]

    period, step = np.nonzero(steps < counts[:, None])
    excess = (market.curves.excess(ranks.T[:, :, None]) + market.injection(held))[step, period]
    graph, arcs = build_graph(len(market.zones), market.tails, market.heads)
    volume = np.bincount(market.orders.period - 1, market.orders.quantity) + full.sum(axis=0)
    capacity = np.zeros((len(counts), len(graph[2])), np.int64)
    capacity[:, arcs] = to_quanta(np.minimum(market.capacity, volume + 1).T)
    outside, inside = cut_values(graph, capacity, period.copy(), excess, np.array([zone])).T
    room = ((outside - inside)[position] / QUANTA_PER_MW).clip(0, full[row, :, None])
    shape = (len(weights), len(most), -1)
    return ResidualDemand(weights, market.curves.prices[ranks].reshape(shape), room.reshape(shape))
