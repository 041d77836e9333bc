"""Price cells: where the company's sales must lie for its zones to have given prices.

At a trial price λ the zones whose price is at least λ are the largest minimum cut. With g_λ as in
`cut_values`, the own zones G share the price λ, below the own zones A, exactly if the sales x of
every part S of G satisfy

    g_λ⁺(A) − g_λ⁺(A ∪ S)  <  x(S)  ≤  g_λ(A ∪ G − S) − g_λ(A ∪ G),

where λ⁺ is the next higher price. These limits involve no zone outside G, so the market of a period
is a choice of a *path* of cells that covers the own zones in order of falling price. That takes a
number of cells linear in the number of prices, and is as tight as listing every price vector.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from markets.arrays import Bools, Floats, Ints
from markets.curves import QUANTA_PER_MW, TOLERANCE, to_quanta
from markets.cuts import build_graph
from optim.price_maker.cut_values import cut_values
from optim.price_maker.problem import Problem
from optim.price_maker.residual import ResidualMarket

MOST_ZONES = 8
"""The cells of k own zones take 2^k cuts a price; beyond this, other models are faster."""
MARGIN = 1e-4
"""MW by which a buyer's sales pass a lower limit, where the higher price still holds."""
_EQUAL = TOLERANCE / QUANTA_PER_MW


class Cells(NamedTuple):
    """All cells, by period, then by falling price, then by falling `above`.

    In that order a path takes at most one cell of a price. Sets of own zones are bit masks.

    Attributes:
        first: The cells of period t (from 0) are `first[t]` up to `first[t + 1]`.
        above: The zones with a higher price, A.
        group: The zones with this price, G.
        constant: Money per hour that comes with the cell, whatever is sold in it.
        lower, upper: Cell × set of zones: limits on its sales, for the parts of `group`.
    """

    first: Ints
    price: Floats
    above: Ints
    group: Ints
    constant: Floats
    lower: Floats
    upper: Floats

    @property
    def period(self) -> Ints:
        """Each cell's period, from 0."""
        return np.repeat(np.arange(len(self.first) - 1), np.diff(self.first))

    @property
    def zones(self) -> int:
        """The number of own zones."""
        return self.upper.shape[1].bit_length() - 1

    def keep(self, kept: Bools) -> "Cells":
        """Only the cells `kept`."""
        first = np.concatenate(([0], np.cumsum(kept)))[self.first]
        return Cells._make((first, *(column[kept] for column in self[1:])))


def members(subset: int) -> list[int]:
    """The positions in a bit mask."""
    return [bit for bit in range(int(subset).bit_length()) if subset >> bit & 1]


def parts(subset: int) -> Iterator[int]:
    """The non-empty subsets of a bit mask, ascending."""
    return (part for part in range(1, subset + 1) if part & subset == part)


def price_cells(problem: Problem) -> Cells:
    """The cells of all the company's zones together."""
    rows = np.arange(len(problem.zones))
    return _cells(problem, rows, np.zeros(problem.capacity.shape))


def zone_cells(problem: Problem, row: int, sales: Floats) -> Cells:
    """The cells of the own zone `row` while the others keep their `sales`.

    What the other zones earn at the prices that each cell causes there is in its constant.
    """
    held = sales.copy()
    held[row] = 0.0
    cells = _cells(problem, np.array([row]), held)
    period, others = cells.period, np.arange(len(held)) != row
    step = np.arange(len(period)) - cells.first[period]
    for current in range(step.max() + 1):
        at = np.flatnonzero(step == current)
        held[row, period[at]] = cells.upper[at, 1]
        earned = problem.market.prices(held) * (held - problem.contracted)
        cells.constant[at] += earned[others].sum(0)[period[at]]
    return cells


class _Levels(NamedTuple):
    """The prices that own zones can take, by period and falling, with the cuts at each."""

    period: Ints
    rank: Ints
    cuts: Ints
    lowest: Ints
    highest: Ints


def _cells(problem: Problem, rows: Ints, held: Floats) -> Cells:
    levels = _levels(problem, rows, held)
    everyone = (1 << len(rows)) - 1
    found = [
        _candidates(problem, rows, levels, above, group)
        for above in range(everyone)
        for group in parts(everyone & ~above)
    ]
    level, above, group, lower, upper = map(np.concatenate, zip(*found, strict=True))
    order = np.lexsort((-above, level))
    level, above, group, lower, upper = (c[order] for c in (level, above, group, lower, upper))
    period, price = levels.period[level], problem.market.curves.prices[levels.rank[level]]
    inside = group[:, None] >> np.arange(len(rows)) & 1
    constant = -price * (inside * problem.contracted[rows].T[period]).sum(1)
    first = np.searchsorted(period, np.arange(problem.periods + 1))
    return on_paths(Cells(first, price, above, group, constant, lower, upper))


def _levels(problem: Problem, rows: Ints, held: Floats) -> _Levels:
    market, own = problem.market, problem.market.own[rows]
    most = held.copy()
    most[rows] = problem.capacity[rows]
    lowest, highest = market.ranks(most), market.ranks(held)
    by_period = [
        ranks[((low[own] <= ranks[:, None]) & (ranks[:, None] <= high[own])).any(1)][::-1]
        for ranks, low, high in zip(
            market.possible_ranks(lowest, highest), lowest, highest, strict=True
        )
    ]
    counts = [len(ranks) for ranks in by_period]
    period, rank = np.repeat(np.arange(problem.periods), counts), np.concatenate(by_period)
    step = np.concatenate([np.arange(count) for count in counts])
    trial = np.zeros((max(counts), problem.periods, 1), np.int64)
    trial[step, period, 0] = rank
    excess = (market.curves.excess(trial) + market.injection(held))[step, period]
    graph, arcs = build_graph(len(market.zones), market.tails, market.heads)
    capacity = np.zeros((problem.periods, len(graph[2])), np.int64)
    capacity[:, arcs] = to_quanta(finite_capacity(market, most).T)
    cuts = cut_values(graph, capacity, period, excess, own)
    return _Levels(period, rank, cuts, lowest[:, own][period], highest[:, own][period])


def finite_capacity(market: ResidualMarket, sales: Floats) -> Floats:
    """Link × period: the capacities, cut to just above what all orders and `sales` could fill."""
    volume = np.bincount(market.orders.period - 1, market.orders.quantity) + sales.sum(0)
    return np.minimum(market.capacity, np.ceil(volume) + 1)


def _candidates(
    problem: Problem, rows: Ints, levels: _Levels, above: int, group: int
) -> tuple[Ints, Ints, Ints, Floats, Floats]:
    """The cells of `group` below `above` that hold some sales within the capacity."""
    rank, covered = levels.rank[:, None], above | group
    rest = [bit for bit in range(len(rows)) if not covered >> bit & 1]
    level = np.flatnonzero(
        ((levels.lowest <= rank) & (rank <= levels.highest))[:, members(group)].all(1)
        & (levels.highest > rank)[:, members(above)].all(1)
        & (levels.lowest < rank)[:, rest].all(1)
    )
    period, cuts, higher = levels.period[level], levels.cuts[level], levels.cuts[level - 1]
    top = (level == 0) | (levels.period[level - 1] != period)
    # Output that must be offered has to go somewhere: the floor takes any amount.
    unlimited = (levels.rank[level] == 0) & (not problem.allow_surplus)
    margin = MARGIN * problem.contracted[:, period].any(0)
    capacity = problem.capacity[rows][:, period]
    lower, upper = np.zeros((2, *cuts.shape))
    holds = np.ones(len(level), bool)
    for part in parts(group):
        if not holds.any():
            break
        limit = (cuts[:, covered & ~part] - cuts[:, covered]) / QUANTA_PER_MW
        upper[:, part] = np.where(unlimited, np.inf, limit)
        for bit in members(part):
            upper[:, part] = np.minimum(upper[:, part], upper[:, part ^ 1 << bit] + capacity[bit])
        edge = np.where(top, -np.inf, (higher[:, above] - higher[:, above | part]) / QUANTA_PER_MW)
        holds &= (upper[:, part] >= -_EQUAL) & (edge + np.maximum(margin, _EQUAL) < upper[:, part])
        lower[:, part] = np.maximum(edge + margin, 0.0)
    count = int(holds.sum())
    masks = np.full(count, above), np.full(count, group)
    return level[holds], *masks, lower[holds], np.maximum(upper[holds], 0.0)


def on_paths(cells: Cells) -> Cells:
    """The cells that lie on some path from no zone to all zones."""
    everyone = (1 << cells.zones) - 1
    period, target = cells.period, cells.above | cells.group
    position, shape = np.arange(len(period)), (len(cells.first) - 1, everyone + 1)
    earliest, latest = np.full(shape, len(period)), np.full(shape, -1)
    earliest[:, 0], latest[:, everyone] = -1, len(period)
    for state in range(everyone):
        at = (cells.above == state) & (position > earliest[period, state])
        np.minimum.at(earliest, (period[at], target[at]), position[at])
    for state in range(everyone, 0, -1):
        at = (target == state) & (position < latest[period, state])
        np.maximum.at(latest, (period[at], cells.above[at]), position[at])
    reached = position > earliest[period, cells.above]
    return cells.keep(reached & (position < latest[period, target]))
