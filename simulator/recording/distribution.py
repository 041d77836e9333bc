"""The tables of the distribution networks: each feeder's day, and each round's assignment."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from markets.labels import Labels
from simulator.recording.schemas import Columns, by_period, from_rows

if TYPE_CHECKING:
    from agents.distribution import DistributionOperator
    from simulator.model import MarketModel


def tables(model: "MarketModel") -> dict[str, Columns]:
    """The latest day's rows."""
    operators = list(model.operators.values())
    if not operators:
        return {"feeders": {}, "assignments": {}, "lines": {}}
    day = model.conditions.day
    feeders = [(op.name, *feeder) for op in operators for feeder in op.network.capacity.items()]
    zones, names, limits = zip(*feeders, strict=True)
    load = np.vstack([operator.load for operator in operators])
    capacity = np.broadcast_to(np.array(limits)[:, None], load.shape)
    # To the watt, or a feeder that is just full would count as overloaded by rounding.
    margin = (capacity - np.abs(load)).round(6) + 0.0
    values = {
        "load": load,
        "capacity": capacity,
        "margin": margin,
        "overload": 0.0 - margin.clip(max=0),
    }
    return {
        "feeders": by_period(day, {"zone": Labels.of(zones), "feeder": Labels.of(names)}, values),
        "assignments": from_rows(
            "assignments", day.date, [r for op in operators for r in _vertices(op)]
        ),
        "lines": from_rows("lines", day.date, [row for op in operators for row in _lines(op)]),
    }


def _vertices(operator: "DistributionOperator") -> Iterator[tuple[Any, ...]]:
    if (solved := operator.solved) is None:
        return
    network = operator.network
    rows: list[tuple[Any, ...]] = [
        (name, name, "", 0.0, capacity - solved.margins[name], capacity)
        for name, capacity in network.capacity.items()
    ]
    for name, peak in zip(network.customers, operator.peaks, strict=True):
        path = (solved.assignment[name], solved.upstream[name], solved.distances[name])
        rows.append((name, *path, peak, None))
    for row in rows:
        yield operator.name, *row, *map(network.graph.nodes[row[0]].get, ("x", "y"))


def _lines(operator: "DistributionOperator") -> Iterator[tuple[Any, ...]]:
    if operator.solved is not None:
        upstream = operator.solved.upstream
        for one, other in operator.network.graph.edges():
            yield (
                operator.name,
                one,
                other,
                upstream.get(one) == other or upstream.get(other) == one,
            )
