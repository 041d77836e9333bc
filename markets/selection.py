"""Which blocks to accept: branch and cut on the welfare programme.

The relaxation accepts any share of a block. Where its solution is whole but no prices support
it, a cut says which decisions cannot all stand. The search imposes the cut by branching on those
decisions, so the programme gains no rows.
"""

import heapq
import itertools
import math
import time
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from markets.arrays import Bools, Floats, Ints
from markets.blocks import BlockBook
from markets.linear import Vertex
from markets.pricing import Selection, conflict
from markets.welfare import Auction, Dispatch, Links, WelfareProgram

_Decisions = NDArray[np.int8]
_FREE = -1
_BONUS = 1e-5
"""Money added for each chosen block, so that one that costs no welfare is accepted."""


@dataclass(frozen=True, eq=False)
class Choice:
    """The best supported selection found, and how much more welfare an hour there may be."""

    selection: Selection
    dispatch: Dispatch
    status: str
    shortfall: float
    nodes: int


def select(
    auction: Auction,
    blocks: BlockBook,
    gap: float,
    node_limit: int | None,
    time_limit: float | None,
) -> Choice:
    """Maximise welfare over the selections that prices support. Limits act between dives."""
    deadline = time.monotonic() + (math.inf if time_limit is None else time_limit)
    search, status = _Search(auction, blocks, gap), "optimal"
    search.dive()
    while search.unfinished:
        if node_limit is not None and search.nodes >= node_limit:
            status = "node_limit"
            break
        if time.monotonic() >= deadline:
            status = "time_limit"
            break
        search.advance()
    best, dispatch = search.best
    # A block without a least share can be chosen and get nothing; it then has no say in prices.
    best = best._replace(chosen=best.shares > 0)
    return Choice(best, dispatch, status, search.shortfall, search.nodes)


class _Relaxation(WelfareProgram):
    """The welfare programme with a choice for each block, and a share if that can differ."""

    def __init__(self, auction: Auction, blocks: BlockBook, around: Floats | None = None) -> None:
        super().__init__(auction, around=around)
        lp, self._blocks = self.lp, blocks
        block, period = np.nonzero(blocks.sales)
        sales = block, period * blocks.zones + blocks.zone[block], blocks.sales[block, period]
        whole = blocks.min_ratio == 1
        self._shares = lp.add_columns(blocks.cost - _BONUS * whole, 0.0, 1.0, sales)
        self.choices = self._shares.copy()
        self.choices[~whole] = lp.add_columns(np.full((~whole).sum(), -_BONUS), 0.0, 1.0)
        shares, choices = self._shares[~whole], self.choices[~whole]
        self._at_most(shares, choices)
        self._at_most(choices, shares, blocks.min_ratio[~whole])
        child = np.flatnonzero(blocks.parent >= 0)
        self._at_most(self.choices[child], self.choices[blocks.parent[child]])
        child = child[~(whole[child] & whole[blocks.parent[child]])]
        self._at_most(self._shares[child], self._shares[blocks.parent[child]])
        worse, better = _twins(blocks)
        self._at_most(self.choices[worse], self.choices[better])
        grouped = blocks.group >= 0
        groups, row = np.unique(blocks.group[grouped], return_inverse=True)
        lp.add_rows(len(groups), -np.inf, 1.0, (row, self.choices[grouped], 1.0))

    def _at_most(self, small: Ints, large: Ints, factor: Floats | float = 1.0) -> None:
        each = np.arange(len(small))
        self.lp.add_rows(len(each), -np.inf, 0.0, (each, small, factor), (each, large, -1.0))

    def decide(self, decided: _Decisions) -> None:
        """Make each block rejected (0), chosen (1) or free."""
        self.lp.set_bounds(self.choices, decided == 1, decided != 0)

    def selection(self, vertex: Vertex, chosen: Bools) -> Selection:
        """The shares of the `chosen` blocks in `vertex`."""
        shares = vertex.values[self._shares].clip(self._blocks.min_ratio, 1.0) * chosen
        return Selection(self._blocks, chosen, np.where(shares < 1e-12, 0.0, shares.round(14)))


class _Search:
    """Best bound first; from each node, a dive that rejects blocks until prices support the rest.

    A node holds a decision for each block: rejected (0), chosen (1) or free.
    """

    def __init__(self, auction: Auction, blocks: BlockBook, gap: float) -> None:
        self._auction, self._blocks, self._gap = auction, blocks, gap
        self._whole = 1e-7 / np.abs(blocks.sales).max(axis=1).clip(min=1.0)
        self._trades, self._weight = blocks.sales != 0, (blocks.sales**2).sum(axis=1)
        free, full = np.full(len(blocks), _FREE, np.int8), _Relaxation(auction, blocks)
        full.decide(np.zeros_like(free))
        without = full.lp.optimum()
        self.best = full.selection(without, free == 1), full.dispatch(without)
        full.decide(free)
        root = full.lp.optimum()
        self._program = _Relaxation(auction, blocks, root.duals[: auction.cells])
        self._welfare, bound = full.welfare(without), full.welfare(root)
        self._noise = _BONUS * len(blocks) + 1e-13 * abs(bound)
        self._order = itertools.count()
        self._queue: list[tuple[float, int, _Decisions]] = [(-bound, next(self._order), free)]
        self._waived = -math.inf
        self._missed = np.zeros(len(blocks))
        self._retried = np.zeros(len(blocks), bool)
        self.nodes = self._retry_nodes = 0

    @property
    def unfinished(self) -> bool:
        """Whether an open node could beat the best selection by more than the gap."""
        return bool(self._queue) and -self._queue[0][0] > self._cutoff

    @property
    def shortfall(self) -> float:
        """The bound less the best welfare."""
        bound = max(self._waived, -self._queue[0][0] if self._queue else -math.inf)
        return bound - self._welfare if bound > self._welfare + self._noise else 0.0

    @property
    def _cutoff(self) -> float:
        return self._welfare + max(self._gap * abs(self._welfare), self._noise)

    def advance(self) -> None:
        """Dive, or spend up to half of the nodes on paradoxically rejected blocks."""
        waiting = self._missed * ~self._retried
        if waiting.any() and 2 * self._retry_nodes < self.nodes:
            before = self.nodes
            self._retry(int(waiting.argmax()))
            self._retry_nodes += self.nodes - before
        else:
            self.dive()

    def _retry(self, block: int) -> None:
        """Outside the tree: take `block` into the best selection, and reject others for it."""
        self._retried[block] = True
        program, decided = self._program, np.where(self._missed > 0, 0, _FREE).astype(np.int8)
        decided[block] = _FREE
        while True:
            self.nodes += 1
            program.decide(decided)
            vertex = program.solve(self._cutoff)
            if vertex is None or program.welfare(vertex) <= self._cutoff:
                return
            chosen, part = self._rounded(vertex, decided)
            if not part.any():
                self._consider(vertex, chosen)
                return
            part[block] *= 1e-12  # it goes last
            decided[self._branching(part)] = 0

    def _rounded(self, vertex: Vertex, decided: _Decisions) -> tuple[Bools, Floats]:
        """The nearest whole choices, and how far each is from them."""
        value = np.where(decided == _FREE, vertex.values[self._program.choices], decided)
        part = np.minimum(value, 1 - value)
        return value > 0.5, np.where(part > self._whole, part, 0.0)

    def _branching(self, part: Floats) -> int:
        """The block whose rounding costs most, if prices move in proportion to volumes."""
        return int(np.argmax(part * (1 - part) * self._weight))

    def _consider(self, vertex: Vertex, chosen: Bools) -> Bools | None:
        """Keep a better, whole solution if prices support it; else return a cut."""
        program = self._program
        selection, dispatch = program.selection(vertex, chosen), program.dispatch(vertex)
        if len(losers := conflict(self._auction, dispatch, selection)):
            return self._cut(losers, selection)
        self._welfare, self.best = program.welfare(vertex), (selection, dispatch)
        gains = self._blocks.gains(vertex.duals[: self._auction.cells].reshape(self._auction.shape))
        self._missed = gains.clip(min=0) * ~chosen
        if self._retried[self._missed > 0].all():
            self._retried[:] = False
        return None

    def dive(self) -> None:
        """Follow the best open node down until it is solved or no longer promising."""
        decided: _Decisions | None = heapq.heappop(self._queue)[2]
        while decided is not None:
            decided = self._visit(decided)

    def _visit(self, decided: _Decisions) -> _Decisions | None:
        """Solve a node, queue its children, and return the one to go on with."""
        self.nodes += 1
        program = self._program
        program.decide(decided)
        if (vertex := program.solve(self._cutoff if self.nodes > 1 else -math.inf)) is None:
            return None
        bound = program.welfare(vertex)
        if self.nodes > 1 and not self._promising(bound):
            return None
        chosen, part = self._rounded(vertex, decided)
        penalty = np.abs(vertex.reduced_costs[program.choices]) * (part == 0)
        decided = np.where(bound - penalty < self._welfare, chosen, decided).astype(np.int8)
        if part.any():
            block = self._branching(part)
            self._push(bound, _with(decided, block, 1))
            return _with(decided, block, 0)
        if (cut := self._consider(vertex, chosen)) is None:
            return None
        # One of the cut's decisions must change: each child changes one and keeps those before.
        changeable = np.flatnonzero(cut & (decided == _FREE))
        for block in changeable[np.argsort(-penalty[changeable], kind="stable")]:
            self._push(bound - penalty[block], _with(decided, block, not chosen[block]))
            decided[block] = chosen[block]
        return None

    def _cut(self, losers: Ints, selection: Selection) -> Bools:
        """The blocks of which one must be decided otherwise for the `losers` to be satisfied."""
        blocks, chosen = self._blocks, selection.chosen
        heads, members = blocks.lineage
        family = np.zeros(len(blocks), bool)
        family[members[np.isin(heads, losers)]] = True
        meets = self._trades[:, self._trades[family & chosen].any(axis=0)].any(axis=1)
        if (meets & chosen & (blocks.min_ratio < 1)).any():
            # Its share can pass on a change from any other period.
            return np.ones(len(blocks), bool)
        sides = blocks.is_sell[family & chosen]
        if isinstance(self._auction.grid, Links) and sides.all() == sides.any():
            # Over links, more supply never raises a price: only a rival's exit or a new
            # counterpart can help.
            meets &= chosen == (blocks.is_sell == sides[0])
        return meets | family

    def _promising(self, bound: float) -> bool:
        if bound <= self._cutoff:
            self._waived = max(self._waived, bound)
        return bound > self._cutoff

    def _push(self, bound: float, decided: _Decisions) -> None:
        if self._promising(bound):
            heapq.heappush(self._queue, (-bound, -next(self._order), decided))


def _with(decided: _Decisions, block: int, decision: int) -> _Decisions:
    child = decided.copy()
    child[block] = decision
    return child


def _twins(blocks: BlockBook) -> tuple[Ints, Ints]:
    """Plain blocks, and for each the next better one with the same zone and profile.

    Swapping the two moves no price, so the worse is never needed without the better.
    """
    plain = (blocks.min_ratio == 1) & (blocks.parent < 0) & (blocks.group < 0)
    plain[blocks.parent[blocks.parent >= 0]] = False
    rows, profiles = np.flatnonzero(plain), np.column_stack((blocks.zone, blocks.sales))
    rows = rows[np.lexsort((blocks.cost[rows], *profiles[rows].T))]
    same = (profiles[rows[1:]] == profiles[rows[:-1]]).all(axis=1)
    return rows[1:][same], rows[:-1][same]
