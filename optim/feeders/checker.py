"""A check of an assignment that shares no code with the methods: only the graph is read."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

from optim.feeders.problem import Loss


@dataclass(frozen=True)
class AssignmentCheck:
    """What is wrong with an assignment, and each feeder's margin over the customers it reaches."""

    violations: tuple[str, ...]
    margins: dict[Hashable, float]

    @property
    def feasible(self) -> bool:
        """Whether every customer is connected to its feeder within the limit."""
        return not self.violations

    @property
    def margin(self) -> float:
        """The least margin."""
        return min(self.margins.values())


def check_assignment(
    graph: Any,
    assignment: Mapping[Any, Any],
    *,
    hops: int | None = None,
    distance: float | None = None,
    loss: Loss = 0.0,
) -> AssignmentCheck:
    """Recompute feasibility and margins of `assignment` (customer: feeder); see `solve`."""
    import networkx as nx

    capacity = {name: value for name, value in graph.nodes(data="capacity") if value is not None}
    demand = {name: value for name, value in graph.nodes(data="demand") if value is not None}
    violations = [f"customer {name} has no feeder" for name in demand if name not in assignment]
    served: dict[Hashable, list[Hashable]] = {feeder: [] for feeder in capacity}
    for customer, feeder in assignment.items():
        if customer not in demand:
            violations.append(f"{customer} is not a customer")
        elif feeder not in capacity:
            violations.append(f"customer {customer} is assigned to {feeder}, which is no feeder")
        else:
            served[feeder].append(customer)

    limit, margins = hops if distance is None else distance, {}
    for feeder, customers in served.items():
        area = graph.subgraph([feeder, *customers])
        if distance is None:
            away = nx.single_source_shortest_path_length(area, feeder)
        else:
            away = nx.single_source_dijkstra_path_length(area, feeder, weight="length")
        margins[feeder] = float(capacity[feeder])
        for customer in customers:
            if (far := away.get(customer)) is None:
                violations.append(f"customer {customer} is not connected to feeder {feeder}")
                continue
            if limit is not None and far > limit * (1 + 1e-9):
                violations.append(
                    f"customer {customer} is {far:g} from feeder {feeder}; the limit is {limit:g}"
                )
            factor = loss(far) if callable(loss) else (1.0 - loss) ** -far
            margins[feeder] -= demand[customer] * factor
    return AssignmentCheck(tuple(violations), margins)
