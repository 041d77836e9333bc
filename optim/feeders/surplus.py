"""Bounds from capacity that cannot be used.

A feeder may be left with a large margin because its next branch is too heavy for it, or would
cut off a neighbour. The margins have a fixed sum, so that surplus is lost to the other feeders.
It is a local matter, which clause learning settles quickly once the far feeders are merged.
"""

from collections.abc import Generator, Iterator
from dataclasses import dataclass

import numpy as np

from markets.arrays import Floats
from optim.feeders.clauses import ClauseModel
from optim.feeders.groups import Group
from optim.feeders.progress import Progress

_SIZES = (1, 2, 3, 5)
_MOST_TRIED = 3


@dataclass(frozen=True)
class _Surplus:
    """Where no margin is below `least`, those of `feeders` sum to `total` or more."""

    feeders: Group
    least: float
    total: float


class Surpluses:
    """What has been proven of sets of feeders that do not overlap."""

    def __init__(self, progress: Progress) -> None:
        self.progress, self.problem = progress, progress.problem
        self._proven: list[_Surplus] = []

    def floors(self, least: float) -> Floats:
        """The margin that each feeder must have if none is below `least`."""
        floors = np.full(len(self.problem.feeders), least)
        for surplus in self._proven:
            if len(surplus.feeders) == 1 and surplus.least <= least:
                floors[surplus.feeders[0]] = max(surplus.total, least)
        return floors

    def tighten(self, group: Group, total: float, notable: float, conflicts: int) -> Iterator[None]:
        """Lower the bound that `group` gives, whose margins sum to `total` at most.

        The feeders tried are those with `notable` more than the bound in the best assignment.
        """
        if self.problem.has_losses:  # then the margins have no fixed sum
            return
        margins = self.problem.margins(self.progress.owner)
        odd = [j for j in group if margins[j] > self.progress.bound + notable]
        for feeder in sorted(self._free(odd), key=lambda j: -margins[j])[:_MOST_TRIED]:
            near = self._around(feeder, group)
            for size in (size for size in _SIZES if size <= len(near) and size < len(group)):
                if (yield from self._prove(tuple(near[:size]), conflicts)):
                    break
            self._limit(group, total)
            yield

    def _free(self, feeders: Group | list[int]) -> list[int]:
        return [j for j in feeders if not any(j in surplus.feeders for surplus in self._proven)]

    def _around(self, feeder: int, group: Group) -> list[int]:
        """`feeder`, then the others by how many of the customers in its reach they supply."""
        owners = self.progress.owner[list(self.problem.reach[feeder])]
        held = np.bincount(owners, minlength=len(self.problem.feeders))
        others = [j for j in self._free(group) if held[j] and j != feeder]
        return [feeder, *sorted(others, key=lambda j: -held[j])] if self._free([feeder]) else []

    def _prove(self, feeders: Group, conflicts: int) -> Generator[None, None, bool]:
        """Whether `feeders` are shown to keep at least half of the first one's surplus."""
        progress, problem, least = self.progress, self.problem, self.progress.better
        model = ClauseModel.apart(problem, [(j,) for j in feeders], progress.owner)
        margins = problem.margins(progress.owner)
        surplus, step = margins[feeders[0]] - least, problem.step
        worthwhile, floors = surplus / 2, np.full(len(feeders) + 1, least)
        while surplus > worthwhile > 0 and model.effort < conflicts:
            total = len(feeders) * least + surplus - (step or problem.quantum)
            floors[-1], before = margins.sum() - total, model.effort
            answer = model.reaches(floors, progress.nodes_left(conflicts))
            progress.nodes += model.effort - before
            if answer:
                found = model.problem.margins(model.assignment())
                surplus = found[:-1].sum() - len(feeders) * least
            elif answer is not None:
                self._proven.append(_Surplus(feeders, least, total + step))
                return True
            yield
        return False

    def _limit(self, group: Group, total: float) -> None:
        within = [surplus for surplus in self._proven if set(surplus.feeders) <= set(group)]
        others = len(group) - sum(len(surplus.feeders) for surplus in within)
        if within and others:
            left = (total - sum(surplus.total for surplus in within)) / others
            assumed = max(surplus.least for surplus in within)
            self.progress.limit_to(max(left, assumed - self.problem.step))
