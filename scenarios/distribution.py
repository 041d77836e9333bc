"""A zone's distribution network: its keys, its tables, and the network once they are read."""

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, Self

import numpy as np
from pydantic import Discriminator, Field, Tag, model_validator

from markets.arrays import Floats
from markets.calendar import Calendar
from markets.errors import InputError
from scenarios.draft import Draft
from scenarios.micro_grids import Site
from scenarios.numbers import is_number
from scenarios.problems import KeyPath
from scenarios.series_schema import FileName, Section, Series
from scenarios.tables import Table, read_table

if TYPE_CHECKING:
    from agents.distribution import DistributionNetwork

_Name = Annotated[str, Field(min_length=1)]
_TEXTS = ("name", "micro_grid", "from", "to")


class Vertex(Section):
    """A feeder if it has a `capacity`; otherwise a customer, whose three kinds of load add up."""

    name: _Name = Field(description="Unique name in its network.")
    capacity: float | None = Field(None, ge=0, description="MW that a feeder carries either way.")
    demand: Series | None = Field(None, description="Series: MW; 0 for a mere junction.")
    share: float | None = Field(
        None, ge=0, le=1, description="Share of the zone's `demand` that no micro-grid replaces."
    )
    micro_grid: _Name | None = Field(None, description="A micro-grid of the zone, connected here.")
    x: float | None = Field(None, description="Position in the plot.")
    y: float | None = Field(None, description="Position in the plot.")

    @model_validator(mode="after")
    def _one_role(self) -> Self:
        draws = any(value is not None for value in (self.demand, self.share, self.micro_grid))
        if draws == (self.capacity is not None):
            raise ValueError(
                "give a feeder only a capacity, and a customer a demand, share or micro_grid"
            )
        return self


class Line(Section):
    """A line that may be closed or left open. In Python, `from` is spelt `source`."""

    source: _Name = Field(alias="from", description="Vertex.")
    to: _Name = Field(description="Vertex.")
    length: float | None = Field(None, gt=0, description="Needed with `distance`, in its unit.")
    name: _Name | None = Field(None, description="For your own use.")


_FILE_OR_LIST = Discriminator(lambda v: "<file>" if isinstance(v, str | os.PathLike) else "<list>")
_File = Annotated[FileName, Tag("<file>")]


class Distribution(Section):
    """A network whose operator assigns customers to feeders in every contract round.

    Its loads are part of the zone's demand and micro-grids; they add nothing to the market.
    """

    vertices: Annotated[_File | Annotated[tuple[Vertex, ...], Tag("<list>")], _FILE_OR_LIST] = (
        Field(description="Feeders and customers: a list, or a table.")
    )
    lines: Annotated[_File | Annotated[tuple[Line, ...], Tag("<list>")], _FILE_OR_LIST] = Field(
        description="A list, or a table."
    )
    hops: int | None = Field(None, ge=1, description="Most lines from a feeder; by default any.")
    distance: float | None = Field(None, gt=0, description="In place of `hops`: the longest path.")
    loss: float = Field(
        0.0, ge=0, lt=1, description="Share lost per hop, or with `distance` per unit of length."
    )
    gap: float = Field(1e-3, ge=0, le=1, description="Relative gap at which a solve stops.")
    node_limit: int = Field(5000, ge=1, description="Nodes and conflicts of a solve at most.")


def read_network_tables(draft: Draft) -> None:
    """Replace each `vertices: FILE` and `lines: FILE` with its rows."""
    for path, network in draft.mappings("zones", "*", "distribution"):
        for key, model in (("vertices", Vertex), ("lines", Line)):
            if isinstance(network.get(key), str):
                fields = {field.alias or name: field for name, field in model.model_fields.items()}
                required = [name for name, field in fields.items() if field.is_required()]
                with draft.problems.at(draft.place((*path, key))):
                    table = read_table(draft.folder / network[key], required, fields)
                    network[key] = [_row(table, row, fields) for row in range(len(table))]
                    draft.origins |= {(*path, key, n): table.place(n) for n in range(len(table))}


def _row(table: Table, row: int, keys: Mapping[str, Any]) -> dict[str, Any]:
    cells = {key: table.columns[key][row] for key in keys if key in table}
    return {
        key: cell
        if key in _TEXTS or (key == "demand" and not is_number(cell))
        else table.number(key, row)
        for key, cell in cells.items()
        if cell
    }


def distribution_network(
    section: Distribution,
    path: KeyPath,
    values: Mapping[KeyPath, Floats],
    demand: Floats,
    sites: Mapping[str, Site],
    calendar: Calendar,
) -> "DistributionNetwork":
    """The network at `path`, in a zone with this fixed `demand` and these micro-grids."""
    # A market without such a network needs neither of these.
    from agents.distribution import DistributionNetwork
    from optim.feeders.problem import Problem

    assert not isinstance(section.vertices, str)
    graph = _graph(section)
    if obstacle := Problem.of(graph, section.hops, section.distance, section.loss).obstacle():
        raise InputError(obstacle)
    # Until it joins, a micro-grid's consumption is in the zone's demand but at its own vertex.
    waiting = {name: site.before_joining(calendar) for name, site in sites.items()}
    shared = (demand - sum(waiting.values())).clip(min=0)
    customers = {n: vertex for n, vertex in enumerate(section.vertices) if vertex.capacity is None}
    load = [
        values.get((*path, "vertices", n, "demand"), 0.0)
        + (vertex.share or 0.0) * shared
        + waiting.get(vertex.micro_grid or "", 0.0)
        for n, vertex in customers.items()
    ]
    return DistributionNetwork(
        graph=graph,
        options=section.model_dump(exclude={"vertices", "lines"}),
        capacity={v.name: v.capacity for v in section.vertices if v.capacity is not None},
        customers=tuple(vertex.name for vertex in customers.values()),
        load=np.reshape(load, (len(load), len(demand))),
        micro_grids={v.micro_grid: n for n, v in enumerate(customers.values()) if v.micro_grid},
    )


def _graph(section: Distribution) -> Any:
    from scenarios.feeder_files import graph_of

    assert not isinstance(section.vertices, str) and not isinstance(section.lines, str)
    vertices = {
        vertex.name: vertex.model_dump(include={"capacity", "x", "y"}, exclude_none=True)
        | ({"demand": 0.0} if vertex.capacity is None else {})
        for vertex in section.vertices
    }
    return graph_of(vertices, [(line.source, line.to, line.length) for line in section.lines])
