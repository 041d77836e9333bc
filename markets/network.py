"""Directed transfer capacities between zones."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from markets.arrays import Floats, Ints
from markets.errors import InputError


@dataclass(frozen=True, eq=False)
class Network:
    """Directed links between zones. Build one with `Network.of`.

    Attributes:
        links: `(from, to)` pairs. A direction that is not listed carries nothing.
        capacity: Link × period, MW.
        open_ended: Whether the last column also holds for all later periods.
    """

    links: tuple[tuple[str, str], ...]
    capacity: Floats
    open_ended: bool = False

    def __post_init__(self) -> None:
        problems = [f"link {a} → {b} leads nowhere" for a, b in self.links if a == b]
        problems += [
            f"link {a} → {b} is given {count} times"
            for (a, b), count in Counter(self.links).items()
            if count > 1
        ]
        for link, period in np.argwhere(~(self.capacity >= 0))[:1]:
            source, sink = self.links[link]
            value = self.capacity[link, period]
            problems.append(f"link {source} → {sink}: capacity must be 0 or more, not {value:g}")
        if problems:
            raise InputError(*problems)

    @classmethod
    def of(cls, capacities: Mapping[tuple[str, str], ArrayLike]) -> Self:
        """A network from `{(from, to): MW}`, each a number or one value for every period."""
        rows = [np.asarray(values, float) for values in capacities.values()]
        lengths = {row.size for row in rows if row.ndim}
        if len(lengths) > 1:
            raise InputError(f"the links' capacities differ in length: {sorted(lengths)}")
        capacity = np.empty((len(rows), max(lengths, default=1)))
        for index, row in enumerate(rows):
            capacity[index] = row
        return cls(tuple(capacities), capacity, open_ended=not lengths)

    @property
    def zones(self) -> tuple[str, ...]:
        """The zones at an end of a link, sorted."""
        return tuple(sorted({zone for link in self.links for zone in link}))

    def over(self, periods: int) -> Floats:
        """Link × period: the capacities of the first `periods` periods."""
        if not self.links:
            return np.empty((0, periods))
        given = self.capacity.shape[1]
        if given < periods and not self.open_ended:
            raise InputError(
                f"the links have capacities for {given} periods, "
                f"but the orders run to period {periods}"
            )
        return self.capacity[:, np.minimum(np.arange(periods), given - 1)]


def link_ends(links: tuple[tuple[str, str], ...], zones: tuple[str, ...]) -> tuple[Ints, Ints]:
    """The positions in `zones` of each link's start and end."""
    position = {zone: index for index, zone in enumerate(zones)}
    ends = np.array([(position[a], position[b]) for a, b in links], np.int64)
    tails, heads = ends.reshape(-1, 2).T
    return tails, heads
