"""What every optimiser reports beside its decision."""

from dataclasses import dataclass
from enum import StrEnum


class Status(StrEnum):
    """How a solve ended."""

    OPTIMAL = "optimal"
    """Proven within the requested gap."""
    FEASIBLE = "feasible"
    """A heuristic ran to its end, without a proof."""
    NODE_LIMIT = "node_limit"
    """Stopped by the node limit, with the best decision so far if there is one."""
    TIME_LIMIT = "time_limit"
    """Stopped by the clock, with the best decision so far if there is one."""
    INFEASIBLE = "infeasible"
    """No decision satisfies the constraints."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Result:
    """The outcome of a solve. Each optimiser's subclass adds its decision.

    Attributes:
        status: How the solve ended.
        objective: The value of the decision, or None without one.
        bound: A proven limit on the optimum, or None.
        seconds: Building and solving, without imports or first compilation.
        message: Why the problem is infeasible, or which fallback was taken.
    """

    status: Status
    objective: float | None
    bound: float | None
    seconds: float
    message: str = ""

    @property
    def gap(self) -> float | None:
        """|bound − objective| over |objective| (at least 1), or None without both."""
        if self.objective is None or self.bound is None:
            return None
        return abs(self.bound - self.objective) / max(abs(self.objective), 1.0)
