"""What a solve has found and proven so far, and what it may still spend."""

import math
import time
from collections import Counter
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from markets.arrays import Floats, Ints
from optim.feeders.problem import Problem
from optim.program import Options
from optim.result import Status

if TYPE_CHECKING:
    from optim.feeders.clauses import ClauseModel


class Progress:
    """The best assignment (`owner`, with its least margin `value`) and the `bound`."""

    def __init__(
        self, problem: Problem, options: Options, began: float, start: Ints | None = None
    ) -> None:
        self.problem, self.options, self.began = problem, options, began
        self.tolerance = 1e-6 * problem.quantum
        self.nodes = 0
        nearest = problem.nearest()
        self.owner = nearest if start is None else start
        self.value, self.bound = float(problem.margins(self.owner).min()), math.inf
        # No assignment has less load in all than that over the shortest paths.
        self.limit_to(min(self.offer(nearest).mean(), problem.capacity.min()))

    def offer(self, owner: Ints) -> Floats:
        """Keep a feasible assignment if it is the best so far. Returns its margins."""
        margins = self.problem.margins(owner)
        if margins.min() > self.value + self.tolerance:
            self.owner, self.value = np.array(owner), float(margins.min())
            self.limit_to(self.bound)
        return margins

    def limit_to(self, bound: float) -> None:
        """Note that no assignment is better than both `bound` and the best one."""
        if bound < self.bound:
            self.bound = min(self.bound, self.problem.round_down(float(bound)))
        if self.bound <= self.value + self.tolerance:
            self.bound = self.value

    def around(self, feeder: int) -> list[int]:
        """`feeder`, then the others by how many of the customers in its reach they supply."""
        held = Counter(self.owner[list(self.problem.reach[feeder])].tolist())
        return [feeder, *(other for other, _ in held.most_common() if other != feeder)]

    def ask(self, model: "ClauseModel", margins: Floats, conflicts: int) -> bool | None:
        """`model.reaches`, with its effort counted as nodes."""
        before = model.effort
        answer = model.reaches(margins, self.nodes_left(conflicts))
        self.nodes += model.effort - before
        return answer

    @property
    def enough(self) -> float:
        """The margin from which an assignment is within the gap of the bound."""
        gap = self.options.gap
        return self.bound - gap / (1 + gap) * abs(self.bound) - self.tolerance

    @property
    def better(self) -> float:
        """The least margin worth looking for: to rule it out would close the gap."""
        if step := self.problem.step:
            return self.problem.round_down(self._within_gap) + step
        return self._within_gap

    @property
    def aim(self) -> float:
        """`better`, or a lower margin that would close the gap if it were found."""
        return min(self.better, self.problem.round_up(self.enough))

    @property
    def _within_gap(self) -> float:
        return self.value + max(self.options.gap * abs(self.value), 10 * self.tolerance)

    @property
    def seconds(self) -> float:
        """The time spent so far."""
        return time.perf_counter() - self.began

    @property
    def status(self) -> Status | None:
        """Why the solve has to end, or None while it goes on."""
        if self.bound <= self._within_gap + self.tolerance or self.value >= self.enough:
            return Status.OPTIMAL
        if self.options.time_limit is not None and self.seconds >= self.options.time_limit:
            return Status.TIME_LIMIT
        if self.options.node_limit is not None and self.nodes >= self.options.node_limit:
            return Status.NODE_LIMIT
        return None

    def nodes_left(self, most: int) -> int:
        """What is left of the node limit: at least 1, and at most `most`."""
        limit = self.options.node_limit
        return most if limit is None else max(min(most, limit - self.nodes), 1)

    def left(self, nodes: int | None = None, **changes: Any) -> Options:
        """Options for the next solve: what is left of the limits, and at most `nodes`."""
        options = self.options
        if options.time_limit is not None:
            changes["time_limit"] = max(options.time_limit - self.seconds, 0.0)
        nodes = nodes or options.node_limit
        return replace(options, node_limit=nodes and self.nodes_left(nodes), **changes)
