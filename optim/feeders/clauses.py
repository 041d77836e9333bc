"""The layered model as clauses and knapsacks: is there an assignment with this margin?

A variable says that a feeder supplies a customer within some distance. Where a few large
branches decide the optimum the LP relaxation is weak, and learning from conflicts is far quicker.
"""

import math
from collections import Counter
from collections.abc import Sequence
from itertools import combinations, pairwise
from typing import Self

import numpy as np

from markets.arrays import Floats, Ints
from optim.feeders.groups import Group
from optim.feeders.layers import Layers, Reduction, gateways, last_gateway, layered_graph
from optim.feeders.learning import BATCH, TRUE, Learner
from optim.feeders.problem import Problem


class ClauseModel:
    """Each feeder is a knapsack, and so is each further group of them. `groups` lists both."""

    def __init__(self, problem: Problem, groups: Sequence[Group] = ()) -> None:
        self.problem = problem
        self.groups: list[Group] = [(feeder,) for feeder in problem.feeders]
        self.groups += groups
        heaviest = float(problem.demand.sum() * problem.factor[-1])
        # Weights are rounded down, so a refutation holds for the true ones too.
        self._unit = problem.step or heaviest * 2.0**-50 or 1.0
        # More than the rounding error of a room, and with a step less than one.
        self._slop = 0.01 if problem.step else 16.0
        self.size, self._calls = 1, 0
        self._clauses: list[Sequence[int]] = []
        self._within: list[tuple[int, int, int, int]] = []
        self._serves: list[dict[int, int]] = [{} for _ in problem.names]
        knapsacks = [self._add_feeder(feeder) for feeder in problem.feeders]
        for customer in problem.customers:
            choices = list(self._serves[customer].values())
            self._clauses.append(choices)
            self._clauses += [(one ^ 1, other ^ 1) for one, other in combinations(choices, 2)]
        knapsacks += [self._add_group(group) for group in self.groups[len(knapsacks) :]]
        self._capacity = np.array([problem.capacity[list(group)].sum() for group in self.groups])
        self._totals = [knapsack.total() for knapsack in knapsacks]
        self._learner = Learner(self.size, self._clauses, [+knapsack for knapsack in knapsacks])
        self._table = np.array(self._within).T

    @classmethod
    def around(cls, problem: Problem, tight: Group, *more: Group) -> Self:
        """With the groups that cut off sooner where the feeders `tight` have little to spare.

        What all but one of them can carry is then a least load for that one.
        """
        but_one = (tight[:k] + tight[k + 1 :] for k in range(len(tight)))
        return cls(problem, [*(group for group in (tight, *but_one) if len(group) > 1), *more])

    @classmethod
    def apart(cls, problem: Problem, groups: Sequence[Group], near: Ints) -> Self:
        """Over one feeder for each of `groups` and one for the rest, guided by an assignment."""
        side = np.full(len(problem.feeders), len(groups))
        for index, group in enumerate(groups):
            side[list(group)] = index
        model = cls(problem.merged([*groups, np.flatnonzero(side == len(groups)).tolist()]))
        model.guide(np.concatenate((model.problem.feeders, side[near[len(side) :]])))
        return model

    @property
    def effort(self) -> int:
        """The conflicts and the calls of `reaches` so far."""
        return self._learner.conflicts + self._calls

    def guide(self, owner: Ints) -> None:
        """Search near the assignment `owner` first."""
        literal, customer, feeder, distance = self._table
        away, values = self.problem.forest(owner)[:, 0], np.zeros(self.size, bool)
        values[literal >> 1] = (owner[customer] == feeder) & (away[customer] <= distance)
        self._learner.values = values

    def reaches(self, floors: float | Floats, conflicts: int = BATCH) -> bool | None:
        """Whether each of `groups` can keep margins that sum to its floor; None if still open.

        No floor may be lower than in an earlier call.
        """
        self._calls += 1
        rooms = ((self._capacity - floors) / self._unit + self._slop).clip(-1, self._totals)
        return self._learner.decide(np.floor(rooms).astype(np.int64).tolist(), conflicts)

    def assignment(self) -> Ints:
        """The assignment that `reaches` has just found."""
        literal, customer, feeder, _ = self._table
        owner, chosen = np.arange(len(self.problem.names)), self._learner.values[literal >> 1]
        owner[customer[chosen]] = feeder[chosen]
        return owner

    def _literal(self) -> int:
        self.size += 1
        return 2 * self.size - 2

    def _weight(self, customer: int, distance: int) -> int:
        weight = self.problem.demand[customer] * self.problem.factor[distance] / self._unit
        return round(weight) if self.problem.step else math.floor(weight)

    def _add_feeder(self, feeder: int) -> Counter[int]:
        layers = layered_graph(self.problem, [feeder], Reduction.ALL)
        within: dict[int, dict[int, int]] = {}
        for customer, distance in layers:
            within.setdefault(customer, {})[distance] = literal = self._literal()
            self._within.append((literal, customer, feeder, distance))
            self._serves[customer][feeder] = literal
        self._connect(feeder, layers, within)

        load: Counter[int] = Counter()
        for customer, steps in within.items():
            serves = self._serves[customer][feeder]
            load[serves] = self._weight(customer, min(steps))
            for near, far in pairwise(steps):
                self._clauses.append((steps[near] ^ 1, steps[far]))
                if lost := self._weight(customer, far) - self._weight(customer, near):
                    load[beyond := self._literal()] = lost
                    self._clauses.append((serves ^ 1, steps[near], beyond))
        return load

    def _connect(self, feeder: int, layers: Layers, within: dict[int, dict[int, int]]) -> None:
        """Within d of the feeder means that a neighbour is within d less the line between."""
        gates = gateways(layers)
        for customer, steps in within.items():
            ways: dict[int, int] = {}
            for distance, literal in steps.items():
                if not layers[customer, distance]:
                    ways[feeder] = TRUE
                ways |= {before: within[before][d] for before, d in layers[customer, distance]}
                self._clauses.append((literal ^ 1, *ways.values()))
            if (gate := last_gateway(gates, customer)) is not None and len(ways) > 1:
                self._clauses.append((literal ^ 1, self._serves[gate][feeder]))

    def _add_group(self, group: Group) -> Counter[int]:
        load: Counter[int] = Counter()
        for customer in self.problem.customers:
            serves = self._serves[customer]
            inside = {feeder: literal for feeder, literal in serves.items() if feeder in group}
            outside = [literal for feeder, literal in serves.items() if feeder not in group]
            if not inside:
                continue
            if not outside:
                member = TRUE
            elif len(inside) == 1:
                (member,) = inside.values()
            elif len(outside) == 1:
                member = outside[0] ^ 1
            else:
                member = self._literal()
                self._clauses += [(member, *outside), (member ^ 1, *inside.values())]
                self._clauses += [(literal ^ 1, member) for literal in inside.values()]
                self._clauses += [(literal ^ 1, member ^ 1) for literal in outside]
            nearest = min(self.problem.reach[feeder][customer] for feeder in inside)
            load[member] += self._weight(customer, nearest)
        return load
