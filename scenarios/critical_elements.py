"""A scenario's flow-based network."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Discriminator, Field, Tag

from markets.arrays import Floats
from markets.calendar import DeliveryDay
from markets.flow_based import FlowBased
from scenarios.series_schema import FileName, Section, Series


class CriticalElement(Section):
    """A limit in one direction: Σ PTDF × net position ≤ margin."""

    name: str = Field(min_length=1, description="Unique name.")
    margin: Series = Field(description="Series: MW.")
    ptdf: dict[str, Series] = Field(
        description="Series by zone: MW on the element for each MW exported; 0 if left out."
    )


CriticalElements = Annotated[
    Annotated[FileName, Tag("<file>")] | Annotated[tuple[CriticalElement, ...], Tag("<list>")],
    Discriminator(lambda value: "<file>" if isinstance(value, str | os.PathLike) else "<list>"),
]


@dataclass(frozen=True, eq=False)
class ElementSeries:
    """Listed elements with their series evaluated: by name, the PTDFs by zone and the margin."""

    zones: tuple[str, ...]
    series: Mapping[str, tuple[Mapping[str, Floats], Floats]]

    def on(self, day: DeliveryDay) -> FlowBased:
        """The network of the day's traded periods."""
        traded = np.arange(day.first, day.first + day.periods)
        return FlowBased.of(
            {
                name: ({zone: values[traded] for zone, values in ptdf.items()}, margin[traded])
                for name, (ptdf, margin) in self.series.items()
            },
            self.zones,
        )
