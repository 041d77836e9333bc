"""Flow-based coupling: limits on linear functions of the zones' net positions (thesis 2.54)."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from markets.arrays import Floats, Ints
from markets.errors import InputError

MAX_PTDF = 2.0
"""A PTDF is a share; the difference of two, for another reference zone, can reach 2."""


@dataclass(frozen=True, eq=False)
class FlowBased:
    """Critical elements, each limited in one direction: Σ PTDF × net position ≤ margin.

    Net positions (exports less imports) sum to zero. Build one from arrays or with `FlowBased.of`.

    Attributes:
        ptdf: Element × zone × period: the MW on the element for each MW that the zone exports.
        margin: Element × period, MW; infinite where the element is not limited.
        open_ended: Whether the last period also holds for all later ones.
    """

    elements: tuple[str, ...]
    zones: tuple[str, ...]
    ptdf: Floats
    margin: Floats
    open_ended: bool = False

    def __post_init__(self) -> None:
        shape = (len(self.elements), len(self.zones), *self.margin.shape[-1:])
        if self.ptdf.shape != shape or self.margin.shape != shape[::2] or 0 in shape[1:]:
            raise InputError(
                f"{shape[0]} elements and {shape[1]} zones need PTDFs of element × zone × period "
                f"and margins of element × period, not {self.ptdf.shape} and {self.margin.shape}"
            )
        problems = [
            f"{kind} {name!r} is given {count} times"
            for kind, names in (("element", self.elements), ("zone", self.zones))
            for name, count in Counter(names).items()
            if count > 1
        ]
        problems += [
            f"element {self.elements[e]!r}: margin must be 0 or more, not {self.margin[e, t]:g}"
            for e, t in np.argwhere(~(self.margin >= 0))[:1]
        ]
        problems += [
            f"element {self.elements[e]!r}: the PTDF of {self.zones[z]!r} must be a share of its "
            f"exports, such as 0.25, not {self.ptdf[e, z, t]:g}"
            for e, z, t in np.argwhere(~(np.abs(self.ptdf) <= MAX_PTDF))[:1]
        ]
        if problems:
            raise InputError(*problems)

    @classmethod
    def of(
        cls,
        elements: Mapping[str, tuple[Mapping[str, ArrayLike], ArrayLike]],
        zones: Sequence[str] = (),
    ) -> Self:
        """A network from `{element: ({zone: PTDF}, margin)}`; values are flat or by period.

        A zone that an element leaves out has a PTDF of 0. `zones` adds those that none names.
        """
        names = sorted({*zones, *(zone for ptdf, _ in elements.values() for zone in ptdf)})
        values = [v for ptdf, margin in elements.values() for v in (*ptdf.values(), margin)]
        lengths = {np.size(value) for value in values if np.ndim(value)}
        if len(lengths) > 1:
            raise InputError(f"the PTDFs and margins differ in length: {sorted(lengths)}")
        factors = np.zeros((len(elements), len(names), max(lengths, default=1)))
        margins = np.zeros(factors.shape[::2])
        for row, (ptdf, margin) in enumerate(elements.values()):
            margins[row] = margin
            for zone, factor in ptdf.items():
                factors[row, names.index(zone)] = factor
        return cls(tuple(elements), tuple(names), factors, margins, open_ended=not lengths)

    @property
    def links(self) -> tuple[tuple[str, str], ...]:
        """Empty: there are no links with a capacity of their own."""
        return ()

    def over(self, periods: int) -> Floats:
        """Link × period, as `Network.over`: no rows."""
        return np.empty((0, periods))

    def during(self, positions: slice | Ints) -> Self:
        """The network whose periods 1, 2, … are those at `positions` (from 0) in this one."""
        given = self.margin.shape[1]
        if isinstance(positions, slice):
            end = given if positions.stop is None else positions.stop
            positions = np.arange(positions.start or 0, end, positions.step)
        if (last := positions.max(initial=0) + 1) > given and not self.open_ended:
            raise InputError(
                f"the critical elements have margins for {given} periods, "
                f"but the orders run to period {last}"
            )
        kept = np.minimum(positions, given - 1)
        return replace(
            self, ptdf=self.ptdf[:, :, kept], margin=self.margin[:, kept], open_ended=False
        )

    def aligned(self, zones: tuple[str, ...], periods: int) -> Self:
        """The first `periods` periods, with the zones in the order of `zones`."""
        if strangers := [zone for zone in zones if zone not in self.zones]:
            raise InputError(
                *(
                    f"zone {z!r} has no PTDF (a reference zone needs zeros); "
                    f"the critical elements have them for {', '.join(self.zones)}"
                    for z in strangers
                )
            )
        part = self.during(slice(periods))
        return replace(part, zones=zones, ptdf=part.ptdf[:, [*map(self.zones.index, zones)]])
