"""Bounds from capacity that cannot be used.

A feeder may be left with a large margin because its next branch is too heavy for it, or would
cut off a neighbour. The margins have a fixed sum, so that surplus is lost to the other feeders.
It is a local matter, which clause learning settles quickly once the far feeders are merged.
"""

from collections.abc import Iterator, Sequence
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

    def beyond(self, least: float) -> float:
        """By how much that is more than `least` each."""
        return max(self.total - len(self.feeders) * least, 0.0)


class Surpluses:
    """What has been proven of sets of feeders that do not overlap."""

    def __init__(self, progress: Progress) -> None:
        self.progress, self.problem = progress, progress.problem
        self._proven: list[_Surplus] = []

    def floors(self, groups: Sequence[Group], least: float) -> Floats:
        """What the margins of each group must sum to if no margin is below `least`."""
        floors = np.array([len(group) * least for group in groups])
        for surplus in self._proven:
            if surplus.least <= least:
                inside = np.array([set(surplus.feeders) <= set(group) for group in groups])
                floors += inside * surplus.beyond(least)
        return floors

    def unexplained(self, feeders: Sequence[int]) -> list[int]:
        """Those of which nothing is proven."""
        return [j for j in feeders if not any(j in surplus.feeders for surplus in self._proven)]

    def tighten(self, group: Group, total: float, notable: float, conflicts: int) -> Iterator[None]:
        """Lower the bound that `group` gives, whose margins sum to `total` at most.

        The feeders tried are those with `notable` more than the bound in the best assignment.
        """
        if self.problem.has_losses:  # then the margins have no fixed sum
            return
        margins = self.problem.margins(self.progress.owner)
        odd = [j for j in group if margins[j] > self.progress.bound + notable]
        odd = [j for j in odd if not self._explains(j, margins, notable)]
        for feeder in sorted(odd, key=lambda j: -margins[j])[:_MOST_TRIED]:
            near = [j for j in self.progress.around(feeder) if j in group]
            for size in (size for size in _SIZES if size <= len(near) and size < len(group)):
                if self._explains(feeder, margins, notable):
                    break
                yield from self._prove(tuple(near[:size]), margins, notable, conflicts)
                self._limit(group, total)
                yield

    def _explains(self, feeder: int, margins: Floats, notable: float) -> bool:
        """Whether what is proven of `feeder` comes close to `margins`."""
        return any(
            feeder in surplus.feeders
            and margins[list(surplus.feeders)].sum() < surplus.total + notable
            for surplus in self._proven
        )

    def _prove(
        self, feeders: Group, margins: Floats, notable: float, conflicts: int
    ) -> Iterator[None]:
        """Prove what `feeders` keep, if that is notably more than is known of any of them."""
        progress, problem, least = self.progress, self.problem, self.progress.better
        kept = [other for other in self._proven if set(other.feeders).isdisjoint(feeders)]
        known = sum(other.beyond(least) for other in self._proven if other not in kept)
        surplus, step = (margins[list(feeders)] - least).clip(min=0).sum(), problem.step
        worthwhile = known + max((surplus - known) / 3, notable)
        if surplus <= worthwhile:
            return
        model = ClauseModel.apart(problem, [(j,) for j in feeders], progress.owner)
        floors = np.full(len(feeders) + 1, least)
        while surplus > worthwhile and model.effort < conflicts:
            total = len(feeders) * least + surplus - problem.quantum
            floors[-1] = margins.sum() - total
            answer = progress.ask(model, floors, conflicts)
            if answer:
                found = model.problem.margins(model.assignment())
                surplus = found[:-1].sum() - len(feeders) * least
            elif answer is not None:
                self._proven = [*kept, _Surplus(feeders, least, total + step)]
                return
            yield

    def _limit(self, group: Group, total: float) -> None:
        within = [surplus for surplus in self._proven if set(surplus.feeders) <= set(group)]
        others = len(group) - sum(len(surplus.feeders) for surplus in within)
        if within and others:
            left = (total - sum(surplus.total for surplus in within)) / others
            assumed = max(surplus.least for surplus in within)
            self.progress.limit_to(max(left, assumed - self.problem.step))
