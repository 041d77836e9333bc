"""The stochastic bidding problem, and what a set of bids earns in it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import isfinite
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from markets.arrays import Floats
from markets.errors import InputError

TOLERANCE = 1e-7
"""MW within which two quantities are equal, so that 0.1 + 0.2 against 0.3 flips no price."""

METHODS = (
    "auto",
    "exact",
    "heuristic",
    "relaxation",
    "fixed-quantities",
    "fixed-prices",
    "single-price",
)


class Generator(NamedTuple):
    """A generator with a linear `cost` per MWh (c_g) up to its `capacity` in MW (q̄_g)."""

    cost: float
    capacity: float


class GeneratorBid(NamedTuple):
    """An offer of `quantity` MW at `price` from a `generator`, counted from 1."""

    generator: int
    price: float
    quantity: float


class Outcome(NamedTuple):
    """How one scenario clears: its price, the MW that the company sells, and its profit."""

    probability: float
    price: float
    volume: float
    profit: float


@dataclass(frozen=True, eq=False)
class MarketScenario:
    """One state of the rest of the market.

    Attributes:
        probability: Its weight in the expected profit.
        demand: MW bought at any price.
        offers: The rivals' (price, MW) pairs, in any order.
        bids: The (price, MW) pairs of buyers who pay no more than that price.
    """

    probability: float
    demand: float
    offers: ArrayLike = ()
    bids: ArrayLike = ()

    def residual_demand(self, price_cap: float) -> tuple[Floats, Floats]:
        """Rising prices that end with the cap, and the most the company can sell at each (r_s,i).

        A buyer who drops out above a price acts as a rival who offers at it (thesis, 5.3.4).
        Where prices tie, the first of them has the residual demand at that price.
        """
        bids = _pairs(self.bids)
        prices, sizes = np.concatenate((_pairs(self.offers), bids, [(price_cap, 0.0)])).T
        order = prices.argsort(kind="stable")
        order = order[((prices < price_cap) & (sizes > 0))[order]]
        residual = np.full(len(order) + 1, self.demand + bids[:, 1].sum())
        residual[1:] -= sizes[order].cumsum()
        return np.concatenate((prices[order], prices[-1:])), residual


@dataclass(frozen=True, eq=False)
class BiddingProblem:
    """SBP: one price and one quantity for each generator, for the highest expected profit.

    Probabilities are used as given. The price never exceeds `price_cap`, and reaches it when
    supply falls short.
    """

    generators: Sequence[Generator]
    scenarios: Sequence[MarketScenario]
    price_cap: float

    def __post_init__(self) -> None:
        problems = [] if len(self.scenarios) else ["there is no scenario; give at least one"]
        if not isfinite(self.price_cap):
            problems.append(f"price_cap must be finite, not {self.price_cap}")
        for number, (cost, capacity) in enumerate(self.generators, 1):
            if not isfinite(cost):
                problems.append(f"generator {number}: cost must be finite, not {cost}")
            if not 0 <= capacity < np.inf:
                problems.append(f"generator {number}: capacity must be 0 or more, not {capacity}")
        for number, scenario in enumerate(self.scenarios, 1):
            problems += [f"scenario {number}: {fault}" for fault in _faults(scenario)]
        if not problems and not self.probabilities.any():
            problems.append("every probability is 0; make at least one positive")
        if problems:
            raise InputError(*problems)

    @cached_property
    def costs(self) -> Floats:
        """Each generator's cost per MWh."""
        return np.array([cost for cost, _ in self.generators], float)

    @cached_property
    def capacities(self) -> Floats:
        """Each generator's MW."""
        return np.array([capacity for _, capacity in self.generators], float)

    @cached_property
    def probabilities(self) -> Floats:
        """Each scenario's weight."""
        return np.array([scenario.probability for scenario in self.scenarios], float)

    @cached_property
    def residual_demands(self) -> tuple[tuple[Floats, Floats], ...]:
        """Each scenario's `residual_demand`."""
        return tuple(scenario.residual_demand(self.price_cap) for scenario in self.scenarios)

    def clear(self, bids: Iterable[tuple[int, float, float]]) -> tuple[Outcome, ...]:
        """Clear every scenario with the company's (generator, price, MW) `bids`.

        The price is the highest that clears (Lemma 13). At that price the company sells before
        its rivals, and its cheaper generators before its dearer ones.
        """
        generator, price, quantity = self.check_bids(bids)
        cost = self.costs[generator.astype(int) - 1]
        order = np.lexsort((cost, price))
        price, quantity, cost = price[order], quantity[order], cost[order]
        offered = np.append(0.0, quantity.cumsum())
        spent = np.append(0.0, (quantity * cost).cumsum())
        outcomes = []
        for probability, (steps, residual) in zip(
            self.probabilities.tolist(), self.residual_demands, strict=True
        ):
            trials = np.concatenate((steps, price))
            room = residual[steps.searchsorted(trials)]
            spot = float(trials[offered[price.searchsorted(trials)] <= room + TOLERANCE].max())
            wanted = max(residual[steps.searchsorted(spot)], 0.0)
            volume = float(min(offered[price.searchsorted(spot, "right")], wanted))
            profit = spot * volume - float(np.interp(volume, offered, spent))
            outcomes.append(Outcome(probability, spot, volume, profit + 0.0))
        return tuple(outcomes)

    def expected_profit(self, bids: Iterable[tuple[int, float, float]]) -> float:
        """The profit of `bids` over all scenarios, each weighted by its probability."""
        return expectation(self.clear(bids))

    def check_bids(self, bids: Iterable[tuple[int, float, float]]) -> Floats:
        """The three columns of `bids`, or an `InputError` naming the first that is not allowed."""
        rows = list(bids)
        left = self.capacities.copy()
        for number, (generator, price, quantity) in enumerate(rows, 1):
            if generator not in range(1, len(left) + 1):
                raise InputError(
                    f"bid {number}: generator must be 1 to {len(left)}, not {generator}"
                )
            if not -np.inf < price <= self.price_cap:
                raise InputError(
                    f"bid {number}: price must be at most the cap {self.price_cap:g}, not {price}"
                )
            free = left[int(generator) - 1]
            if not 0 <= quantity <= free + TOLERANCE:
                raise InputError(
                    f"bid {number}: quantity must be 0 to {free:g}, "
                    f"which generator {generator} has left, not {quantity}"
                )
            left[int(generator) - 1] -= quantity
        return np.array(rows, float).reshape(-1, 3).T


def expectation(outcomes: Iterable[Outcome]) -> float:
    """The expected profit."""
    return sum(outcome.probability * outcome.profit for outcome in outcomes)


def _pairs(steps: ArrayLike) -> Floats:
    pairs = np.asarray(steps, float)
    if pairs.size and pairs.shape[1:] != (2,):
        raise ValueError
    return pairs.reshape(-1, 2)


def _faults(scenario: MarketScenario) -> list[str]:
    faults = [
        f"{key} must be 0 or more, not {getattr(scenario, key)}"
        for key in ("probability", "demand")
        if not 0 <= getattr(scenario, key) < np.inf
    ]
    for key in ("offers", "bids"):
        try:
            pairs = _pairs(getattr(scenario, key))
        except (TypeError, ValueError):
            faults.append(f"{key} must be a list of (price, MW) pairs")
            continue
        if pairs.size and not (np.isfinite(pairs).all() and pairs[:, 1].min() >= 0):
            bad = ~np.isfinite(pairs).all(axis=1) | (pairs[:, 1] < 0)
            price, quantity = pairs[bad.argmax()]
            faults.append(
                f"{key[:-1]} {bad.argmax() + 1} needs a finite price and 0 MW or more, "
                f"not ({price:g}, {quantity:g})"
            )
    return faults
