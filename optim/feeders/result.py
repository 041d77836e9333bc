"""An assignment of customers to feeders."""

from collections.abc import Hashable
from dataclasses import dataclass, field

from optim.result import Result


@dataclass(frozen=True, kw_only=True, eq=False)
class FeederResult(Result):
    """`objective` is the least margin, which is negative if a feeder is overloaded.

    Attributes:
        method: The method that was asked for.
        assignment: Each customer's feeder.
        margins: Each feeder's capacity less the demand, losses included, that it supplies.
        upstream: The vertex from which each customer is supplied: the lines to close.
        distances: Each customer's hops, or with a distance limit its distance, from its feeder.
    """

    method: str
    assignment: dict[Hashable, Hashable] = field(default_factory=dict)
    margins: dict[Hashable, float] = field(default_factory=dict)
    upstream: dict[Hashable, Hashable] = field(default_factory=dict)
    distances: dict[Hashable, float] = field(default_factory=dict)
