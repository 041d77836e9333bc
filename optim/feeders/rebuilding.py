"""Redrawing the areas of a few feeders exactly, where annealing is caught in one shape.

Those few must reach a better margin, while the others may fall a little short of it, which spares
clause learning the fine balancing that it is bad at. If it finds nothing even then, that is a
bound. Otherwise the few areas are held fixed while annealing balances the others, and feeders
that stay short join the few.
"""

from collections.abc import Generator, Iterator

import numpy as np

from markets.arrays import Floats, Ints
from optim.feeders.annealing import Annealer
from optim.feeders.clauses import ClauseModel
from optim.feeders.groups import Group
from optim.feeders.learning import BATCH
from optim.feeders.progress import Progress
from optim.feeders.surplus import Surpluses

_LEEWAY = (0.6, 2.0)
"""What the other feeders may fall short by, in typical demands, by turns."""
_MOST_APART = 10
_ODDEST = 3


class Rebuilder:
    """`apart` grows from one attempt to the next, until it leads to a gain or gets too large."""

    def __init__(self, progress: Progress, surpluses: Surpluses, annealer: Annealer) -> None:
        self.progress, self.problem = progress, progress.problem
        self.surpluses, self.annealer = surpluses, annealer
        self.apart: list[int] = []
        self._failures = 0

    def attempt(self, group: Group, means: Floats, moves: int, conflicts: int) -> Iterator[None]:
        """Try once within the tightest `group`. `means` are the margins that annealing reaches."""
        progress, annealer, before = self.progress, self.annealer, self.progress.value
        if not self.apart:
            self.apart = self._first(group, means)
        yield from self._refute(conflicts)
        owner = yield from self._redraw(group, conflicts)
        if owner is not None:
            side = np.where(np.isin(owner, self.apart), owner, -1)
            rest = annealer.on(self.problem.parted(side), owner)
            means = rest.polish(3 * moves, progress.enough)
            annealer.restart(rest.best)
            annealer.polish(moves, progress.enough)
            progress.offer(annealer.best)
            self.apart += [j for j in np.argsort(means).tolist() if j not in self.apart][:2]
        if progress.value > before:
            self.apart, self._failures = [], 0
        elif owner is None or len(self.apart) > min(_MOST_APART, len(group) - 1):
            self.apart, self._failures = [], self._failures + 1
        yield

    def _first(self, group: Group, means: Floats) -> list[int]:
        """A feeder far from the others' level without a known cause."""
        off = means - np.median(means[list(group)])
        explained = set(group) - set(self.surpluses.unexplained(group))
        odd = {j: max(off[j] * (j not in explained), -4 * off[j]) for j in group}
        feeder = sorted(group, key=lambda j: -odd[j])[self._failures % min(_ODDEST, len(group))]
        return [feeder]

    def _refute(self, conflicts: int) -> Iterator[None]:
        """Close the gap if the feeders apart cannot do better even with all others merged."""
        progress, least = self.progress, self.progress.better
        groups = [(feeder,) for feeder in self.apart]
        model = ClauseModel.apart(self.problem, groups, progress.owner)
        rest = tuple(j for j in self.problem.feeders if j not in self.apart)
        floors, answer = self.surpluses.floors([*groups, rest], least), None
        while answer is None and model.effort < conflicts:
            if (answer := progress.ask(model, floors, conflicts)) is False:
                progress.limit_to(least - self.problem.step)
            yield

    def _redraw(self, group: Group, conflicts: int) -> Generator[None, None, Ints | None]:
        """An assignment in which the feeders apart do better, and leave the rest the most."""
        progress, least = self.progress, self.progress.aim
        pool = tuple(j for j in group if j not in self.apart)
        model = ClauseModel.around(self.problem, group, pool)
        model.guide(progress.owner)
        floors = self.surpluses.floors(model.groups, least)
        loose = [j for j in self.problem.feeders if j not in self.apart]
        floors[loose] -= _LEEWAY[self._failures % len(_LEEWAY)] * self.annealer.scale
        found = None
        while model.effort < conflicts:
            answer = progress.ask(model, floors, conflicts)
            if answer is False and found is None:
                progress.limit_to(least - self.problem.step)
            if answer:
                found = model.assignment()
                margins = progress.offer(found)
                spare = (margins[self.apart] - floors[self.apart]).sum()
                floors[-1] = margins[list(pool)].sum() + max(spare / 3, self.problem.quantum)
                conflicts = min(conflicts, model.effort + BATCH // 2)
            yield
            if answer is False:
                break
        return found
