"""Deciding clauses and knapsacks, again and again as the knapsacks shrink."""

from collections.abc import Mapping, Sequence
from itertools import chain

import numpy as np

from markets.arrays import Bools, Ints
from optim.feeders import learning_kernel as kernel

TRUE, FALSE = 0, 1
"""Variable 0 is always true. Variable v is literal 2v, and `literal ^ 1` is its negation."""

BATCH = 2000
"""Conflicts in one call. Activities grow by a twentieth with each, and must not overflow."""


class Learner:
    """Looks for truth values that satisfy all `clauses` and fit all `knapsacks`.

    A knapsack maps literals to whole weights above 0. What is learnt is kept between calls.
    """

    def __init__(
        self, size: int, clauses: Sequence[Sequence[int]], knapsacks: Sequence[Mapping[int, int]]
    ) -> None:
        tidy = [sorted(set(clause) - {FALSE}) for clause in clauses if TRUE not in clause]
        units = sorted(
            {TRUE, *(clause[0] if clause else FALSE for clause in tidy if len(clause) < 2)}
        )
        tidy = [clause for clause in tidy if len(clause) > 1]
        self._refuted = len({literal >> 1 for literal in units}) < len(units)
        self._given = len(tidy)
        self._knapsacks = _knapsacks(size, knapsacks)
        self._memory = memory = kernel.Memory(
            first=np.cumsum([0, *map(len, tidy)]),
            literals=np.fromiter(chain.from_iterable(tidy), np.int64),
            glue=_zeros(len(tidy)),
            watches=_zeros(0, 2),
            watched=_zeros(2 * size),
            truth=_zeros(2 * size),
            variables=_zeros(size, 6),
            activity=np.zeros(size),
            heap=_zeros(size + 1),
            trail=_zeros(2 * size),
            causes=_zeros(2 * size),
            learnt=_zeros(size + 1),
            levels=_zeros(size + 1),
            counts=_zeros(6),
        )
        memory.trail[: len(units)] = units
        memory.truth[units], memory.truth[np.array(units) ^ 1] = 1, -1
        memory.counts[[kernel.CLAUSES, kernel.TRAIL]] = len(tidy), len(units)

    @property
    def conflicts(self) -> int:
        """The conflicts so far."""
        return int(self._memory.counts[kernel.CONFLICTS])

    @property
    def values(self) -> Bools:
        """Each variable's value in the solution just found. Set them to guide the search."""
        settled = self._memory.truth[::2]
        return np.where(settled, settled > 0, self._memory.variables[:, kernel.PHASE] == 0)

    @values.setter
    def values(self, values: Bools) -> None:
        self._memory.variables[:, kernel.PHASE] = ~values

    def decide(self, rooms: Sequence[int], conflicts: int = BATCH) -> bool | None:
        """Whether a solution exists, or None if still open. No room may ever grow again."""
        if self._refuted or min(rooms, default=0) < 0:
            return False
        self._knapsacks.room[:] = self._knapsacks.slack[:] = rooms
        conflicts = min(conflicts, BATCH)
        self._forget(conflicts)
        self._memory.watched[:] = -1
        outcome = kernel.decide(self._memory, self._knapsacks, conflicts)
        self._refuted = outcome == kernel.REFUTED
        return None if outcome == kernel.UNDECIDED else outcome == kernel.SATISFIED

    def _forget(self, spare: int) -> None:
        """Keep the learnt clauses that are tightest, then newest, and make room for more."""
        memory = self._memory
        count = memory.counts[kernel.CLAUSES]
        sizes, glue = np.diff(memory.first[: count + 1]), memory.glue[:count]
        most = self._given + BATCH + 20 * int(np.sqrt(self.conflicts))
        keep = np.zeros(count, bool)
        keep[np.lexsort((-np.arange(count), glue))[:most]] = True
        literals = memory.literals[: memory.first[count]][np.repeat(keep, sizes)]
        memory.counts[kernel.CLAUSES] = count = keep.sum()
        pool = _zeros(len(literals) + len(memory.variables) + 200 * spare)
        pool[: len(literals)] = literals
        self._memory = memory._replace(
            first=np.concatenate(([0], np.cumsum(sizes[keep]), _zeros(spare))),
            literals=pool,
            glue=np.concatenate((glue[keep], _zeros(spare))),
            watches=_zeros(2 * (count + spare), 2),
        )


def _zeros(*shape: int) -> Ints:
    return np.zeros(shape, np.int64)


def _knapsacks(size: int, knapsacks: Sequence[Mapping[int, int]]) -> kernel.Knapsacks:
    rows = [(k, *item) for k, items in enumerate(knapsacks) for item in items.items()]
    table = np.array(rows, np.int64).reshape(-1, 3)
    items = table[np.lexsort((-table[:, 2], table[:, 0]))]
    uses = table[np.argsort(table[:, 1], kind="stable")]
    return kernel.Knapsacks(
        first=np.searchsorted(items[:, 0], np.arange(len(knapsacks) + 1)),
        items=items[:, 1:].copy("C"),
        first_use=np.searchsorted(uses[:, 1], np.arange(2 * size + 1)),
        uses=uses[:, ::2].copy("C"),
        room=_zeros(len(knapsacks)),
        slack=_zeros(len(knapsacks)),
    )
