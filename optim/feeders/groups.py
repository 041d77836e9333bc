"""Bounds from groups of feeders that share their customers.

The least margin is at most the mean margin of any group. Merging each group into one root, and
all other feeders into a root that may carry any load, makes no path longer. So the layered model
over these roots is a relaxation: with one group a small one with nothing to balance, and with a
group for each feeder exact. The search solves many, each once, so they are built as matrices.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.sparse import coo_array

from markets.arrays import Floats, Ints
from optim.feeders.layers import Layers, Node, Reduction, gateways, last_gateway, layered_graph
from optim.feeders.problem import Problem
from optim.program import Program

Group = tuple[int, ...]
_MARGIN = 0


def ranked_groups(problem: Problem, margins: Floats) -> list[Group]:
    """Connected groups of the feeders lowest in `margins`, likeliest bottleneck first.

    That is one whose own margins are low, and far below those of the feeders around it.
    """
    reach = [set(customers) for customers in problem.reach]
    sharing = [{j for j in problem.feeders if not own.isdisjoint(reach[j])} for own in reach]
    parts: list[set[int]] = []
    rank: dict[Group, float] = {}
    for feeder in np.argsort(margins, kind="stable").tolist():
        joined = {feeder}.union(*(part for part in parts if part & sharing[feeder]))
        parts = [part for part in parts if not part & joined] + [joined]
        around = set().union(*(sharing[member] for member in joined)) - joined
        rise = margins[sorted(around)].min(initial=margins.max()) - margins[feeder]
        rank[tuple(sorted(joined))] = margins[sorted(joined)].mean() - 2 * rise
    return sorted(rank, key=rank.__getitem__)


class GroupModel:
    """Maximise the least mean margin of `groups`, from `least` to `most`, counted in quanta."""

    def __init__(
        self, problem: Problem, groups: Sequence[Group], least: float, most: float
    ) -> None:
        self.problem = problem
        self._roots = [*groups, tuple(sorted(set(problem.feeders).difference(*groups)))]
        self._rows: list[tuple[dict[int, float], float, float]] = []
        self._integer = [bool(problem.step)]
        trees = [self._add_tree(layered_graph(problem, r, Reduction.ALL)) for r in self._roots]
        self._serves = [serves for serves, _ in trees]
        for i in problem.customers:
            self._rows.append(({serves[i]: 1.0 for serves in self._serves if i in serves}, 1, 1))
        demand = problem.demand / problem.quantum
        for group, (serves, at) in zip(groups, trees, strict=False):
            if problem.has_losses:
                load = {column: demand[i] * problem.factor[d] for (i, d), column in at.items()}
            else:
                load = {column: demand[i] for i, column in serves.items()}
            capacity = problem.capacity[list(group)].sum() / problem.quantum
            self._rows.append((load | {_MARGIN: len(group)}, -math.inf, capacity))
        self.program = self._program(np.array([least, most]) / problem.quantum)

    def assignment(self, values: Floats) -> Ints:
        """A feasible assignment: each customer goes to the nearest feeder of its group."""
        owner = np.arange(len(self.problem.names))
        for roots, serves in zip(self._roots, self._serves, strict=True):
            served = {customer for customer, column in serves.items() if values[column] > 0.5}
            for customer, (_, feeder, _) in self.problem.paths(roots, served).items():
                owner[customer] = feeder
        return owner

    def _column(self, *, integer: bool) -> int:
        self._integer.append(integer)
        return len(self._integer) - 1

    def _add_tree(self, layers: Layers) -> tuple[dict[int, int], dict[Node, int]]:
        """The columns of x_ij and x_ijd for one root, tied by (3.18) and (3.19)."""
        nodes: dict[int, list[Node]] = {}
        for node in layers:
            nodes.setdefault(node[0], []).append(node)
        serves, gates = {i: self._column(integer=True) for i in nodes}, gateways(layers)
        at: dict[Node, int] = {}
        for i, own in nodes.items():
            if len(own) == 1:
                at[own[0]] = serves[i]
                continue
            at |= {node: self._column(integer=False) for node in own}
            self._rows.append(({at[node]: 1.0 for node in own} | {serves[i]: -1}, 0, 0))
            # Fractions of paths of several lengths could otherwise add up behind a gateway.
            if (gate := last_gateway(gates, i)) is not None:
                self._rows.append(({serves[i]: 1, serves[gate]: -1}, -math.inf, 0))
        for node, predecessors in layers.items():
            if predecessors:
                terms = {at[before]: -1.0 for before in predecessors} | {at[node]: 1}
                self._rows.append((terms, -math.inf, 0))
        return serves, at

    def _program(self, limits: Floats) -> Program:
        terms_of, row_lower, row_upper = zip(*self._rows, strict=True)
        rows = np.repeat(np.arange(len(terms_of)), [len(terms) for terms in terms_of])
        columns = [column for terms in terms_of for column in terms]
        weights = [weight for terms in terms_of for weight in terms.values()]
        size = len(self._integer)
        cost, lower, upper = np.zeros(size), np.zeros(size), np.ones(size)
        cost[_MARGIN] = 1
        lower[_MARGIN], upper[_MARGIN] = limits.round() if self.problem.step else limits
        return Program.of(
            cost,
            coo_array((weights, (rows, columns)), shape=(len(terms_of), size)),
            row_lower=row_lower,
            row_upper=row_upper,
            lower=lower,
            upper=upper,
            integer=self._integer,
            maximise=True,
        )
