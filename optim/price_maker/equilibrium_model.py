"""The market by its optimality conditions, with prices as special ordered sets (thesis C.1).

Zones may be merged into groups that share a price, which gives BPUC-G (6.16).
"""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from markets.arrays import Floats, Ints
from markets.curves import QUANTA_PER_MW
from markets.errors import InputError
from optim.price_maker.cells import MARGIN, finite_capacity
from optim.price_maker.company import MarketModel, Outlet
from optim.price_maker.problem import Problem
from optim.unit_commitment.plant import Term, is_number

MOST_PRODUCTS = 1_000_000
"""Variables X beyond which the model would take gigabytes to build."""


@dataclass(frozen=True)
class Strengthening:
    """Which of the thesis's improvements the model has.

    Attributes:
        sum_inequalities: (6.12): the parts of a variable by price add up to it.
        balance_inequalities: (6.13): each zone balances at each of its prices.
        price_elimination: 6.4: only the prices that the company can bring about.
    """

    sum_inequalities: bool = True
    balance_inequalities: bool = True
    price_elimination: bool = True


def zone_prices(problem: Problem, eliminate: bool = True) -> list[list[Ints]]:
    """For each period and zone the ranks of its possible prices, ascending: the sets I."""
    market = problem.market
    lowest, highest = market.ranks(problem.capacity), market.ranks(0 * problem.capacity)
    if not eliminate:
        lowest, highest = 0 * lowest, np.full(highest.shape, len(market.curves.prices) - 1)
    return [
        [ranks[(low <= ranks) & (ranks <= high)] for low, high in zip(*limits, strict=True)]
        for ranks, *limits in zip(
            market.possible_ranks(lowest, highest), lowest, highest, strict=True
        )
    ]


def shared_prices(prices: list[Ints], zones: Ints) -> Ints:
    """The ranks that all of `zones` can take."""
    low, high = max(prices[zone][0] for zone in zones), min(prices[zone][-1] for zone in zones)
    ranks = prices[zones[0]]
    return ranks[(low <= ranks) & (ranks <= high)]


@dataclass(frozen=True, eq=False)
class _Node:
    """A group of zones in one period, with its price: `chosen` is z, and `prices` λ.

    `demand` gathers the terms of the balance, and `demand_at` their parts by price.
    """

    zones: Ints
    ranks: Ints
    prices: list[float]
    chosen: list[Term]
    demand: list[Term]
    demand_at: list[list[Term]]

    def times_price(self, parts: list[Term]) -> Term:
        """The price times the variable whose `parts` these are."""
        return pyo.quicksum(price * part for price, part in zip(self.prices, parts, strict=True))

    def take(self, weight: float, value: Term, parts: list[Term]) -> None:
        """Add `weight · value` to the balance."""
        self.demand.append(weight * value)
        for terms, part in zip(self.demand_at, parts, strict=True):
            terms.append(weight * part)


class Equilibrium(MarketModel):
    """The constraints of every period. `groups` is period × zone: equal labels share a price."""

    def __init__(
        self, block: Any, problem: Problem, strength: Strengthening, groups: Ints | None = None
    ) -> None:
        super().__init__()
        self._block, self._problem, self._strength = block, problem, strength
        self._nodes: list[list[_Node]] = []
        block.chosen = pyo.VarList(domain=pyo.Binary)
        block.amounts = pyo.VarList(domain=pyo.NonNegativeReals)
        block.rules = pyo.ConstraintList()
        market = problem.market
        prices = zone_prices(problem, strength.price_elimination)
        _refuse_huge(prices)
        capacity = finite_capacity(market, problem.capacity)
        separate = np.arange(len(market.zones))
        for period in range(problem.periods):
            labels = np.unique(separate if groups is None else groups[period], return_inverse=True)[
                1
            ]
            members = [np.flatnonzero(labels == label) for label in range(labels.max() + 1)]
            nodes = [self._node(zones, shared_prices(prices[period], zones)) for zones in members]
            self._nodes.append(nodes)
            for node in nodes:
                self._add_sales(node, period)
            if groups is not None and len(nodes) == 1:
                self._add_residual_demand(nodes[0], period)
                continue
            self._add_links(nodes, labels[market.tails], labels[market.heads], capacity[:, period])
            for node in nodes:
                self._add_orders(node, period)
                self._add_balance(node)

    def select(self, problem: Problem, sales: Floats) -> None:
        for nodes, ranks in zip(self._nodes, problem.market.ranks(sales), strict=True):
            # A period whose groups do not share their real prices is left to the solver.
            if all(np.ptp(ranks[node.zones]) == 0 for node in nodes):
                for node in nodes:
                    for rank, chosen in zip(node.ranks, node.chosen, strict=True):
                        if not is_number(chosen):
                            chosen.set_value(int(rank == ranks[node.zones[0]]))

    def ranks(self) -> Ints:
        """Period × zone: the prices that the variables hold."""
        ranks = np.zeros(self._problem.market.curves.shape, np.int64)
        for period, nodes in enumerate(self._nodes):
            for node in nodes:
                ranks[period, node.zones] = node.ranks[
                    np.argmax([pyo.value(z) for z in node.chosen])
                ]
        return ranks

    def _node(self, zones: Ints, ranks: Ints) -> _Node:
        """(6.10)."""
        chosen = [self._block.chosen.add() for _ in ranks] if len(ranks) > 1 else [1]
        if len(ranks) > 1:
            self._add(pyo.quicksum(chosen) == 1)
            self.choices.append(chosen)
        prices = self._problem.market.curves.prices[ranks].tolist()
        return _Node(zones, ranks, prices, chosen, [], [[] for _ in ranks])

    def _amount(self, most: float | None) -> Term:
        variable = self._block.amounts.add()
        variable.upper = most
        return variable

    def _add(self, relation: Any) -> None:
        if relation is not True:
            self._block.rules.add(self._amount(0) >= 1 if relation is False else relation)

    def _by_price(self, node: _Node, value: Term, most: float) -> list[Term]:
        """(6.11): the product of `value` with each of the node's binaries."""
        if len(node.chosen) == 1:
            return [value]
        parts = [self._amount(most) for _ in node.chosen]
        for part, chosen in zip(parts, node.chosen, strict=True):
            self._add(part <= most * chosen)
            if not self._strength.sum_inequalities:  # (6.12) implies these two
                self._add(part <= value)
                self._add(part >= value - most * (1 - chosen))
        if self._strength.sum_inequalities:
            self._add(pyo.quicksum(parts) == value)
        return parts

    def _add_sales(self, node: _Node, period: int) -> None:
        problem = self._problem
        for row in np.flatnonzero(np.isin(problem.market.own, node.zones)).tolist():
            most, bought = float(problem.capacity[row, period]), problem.contracted[row, period]
            sold = self._amount(most)
            parts = self._by_price(node, sold, most)
            node.take(-1.0, sold, parts)
            self.sold[row, period] = sold
            self.revenue.append(node.times_price(parts) - bought * node.times_price(node.chosen))
            outlets = zip(node.prices, node.chosen, parts, strict=True)
            self.outlets[row, period] = [Outlet(*outlet, most) for outlet in outlets]

    def _book(self, node: _Node, period: int) -> dict[tuple[int, bool], float]:
        """The node's MW by rank and by whether they are offered."""
        problem, market = self._problem, self._problem.market
        curves, book = market.curves, defaultdict[tuple[int, bool], float](float)
        rows = np.isin(curves.market, period * len(market.zones) + node.zones) & (curves.quanta > 0)
        columns = curves.rank, market.orders.is_sell, curves.quanta / QUANTA_PER_MW
        for rank, sells, megawatts in zip(*(c[rows].tolist() for c in columns), strict=True):
            book[rank, sells] += megawatts
        own = np.isin(market.own, node.zones)
        if not problem.allow_surplus and own.any():
            book[0, False] += float(problem.capacity[own, period].sum())  # the floor takes it all
        if problem.contracted[:, period].any():
            # Of several clearing prices a buyer would pick the lowest; this leaves the highest.
            book[len(curves.prices) - 1, False] += MARGIN * len(node.zones)
        return book

    def _add_orders(self, node: _Node, period: int) -> None:
        """(6.9d)–(6.9g): orders in the money are accepted, and those out of it are not."""
        fixed, spot = 0.0, node.times_price(node.chosen)
        for (rank, sells), megawatts in self._book(node, period).items():
            sign = -1.0 if sells else 1.0
            if not node.ranks[0] <= rank <= node.ranks[-1]:
                fixed += sign * megawatts * (sells == (rank < node.ranks[0]))
                continue
            limit, share = float(self._problem.market.curves.prices[rank]), self._amount(1.0)
            parts = self._by_price(node, share, 1.0)
            node.take(sign * megawatts, share, parts)
            if len(parts) > 1:
                gain = sign * (limit * share - node.times_price(parts))
                self._add(gain >= 0)
                self._add(gain >= sign * (limit - spot))
        node.take(float(fixed), 1, node.chosen)

    def _add_links(self, nodes: list[_Node], tails: Ints, heads: Ints, capacity: Floats) -> None:
        """(6.9h), (6.9i): prices differ only across a link that is full towards the higher one."""
        arcs = defaultdict[tuple[int, int], float](float)
        for tail, head, most in zip(tails.tolist(), heads.tolist(), capacity.tolist(), strict=True):
            if tail != head and most > 0:
                arcs[tail, head] += most
        rents = {arc: self._amount(None) for a, b in arcs for arc in ((a, b), (b, a))}
        for (tail, head), most in arcs.items():
            source, sink, flow = nodes[tail], nodes[head], self._amount(most)
            leaving, arriving = self._by_price(source, flow, most), self._by_price(sink, flow, most)
            source.take(1.0, flow, leaving)
            sink.take(-1.0, flow, arriving)
            earned = sink.times_price(arriving) - source.times_price(leaving)
            self._add(most * rents[tail, head] == earned)
            if tail < head or (head, tail) not in arcs:
                spread = sink.times_price(sink.chosen) - source.times_price(source.chosen)
                self._add(spread == rents[tail, head] - rents[head, tail])

    def _add_balance(self, node: _Node) -> None:
        """(6.9c) and (6.13)."""
        split = self._strength.balance_inequalities and len(node.chosen) > 1
        implied = split and self._strength.sum_inequalities
        for terms in (node.demand_at if split else []) + ([] if implied else [node.demand]):
            total = pyo.quicksum(terms)
            self._add(bool(abs(total) < 1e-6) if is_number(total) else total == 0)

    def _add_residual_demand(self, node: _Node, period: int) -> None:
        """(6.18): with all zones in one group, the price is a step function of the sales."""
        book = self._book(node, period)
        offered = sum(megawatts for (_, sells), megawatts in book.items() if sells)

        def residual(rank: int) -> float:
            return sum(megawatts for (at, _), megawatts in book.items() if at >= rank) - offered

        for rank, chosen, terms in zip(node.ranks, node.chosen, node.demand_at, strict=True):
            self._add(-pyo.quicksum(terms) <= residual(rank) * chosen)
            self._add(-pyo.quicksum(terms) >= residual(rank + 1) * chosen)


def _refuse_huge(prices: list[list[Ints]]) -> None:
    products = sum(
        max(map(len, period)) * sum(map(len, period)) // len(period) for period in prices
    )
    if products > MOST_PRODUCTS:
        raise InputError(
            f"the thesis's model of this market needs about {products:,} variables; "
            "keep the price elimination on, or use the method 'exact' or 'fast'"
        )
