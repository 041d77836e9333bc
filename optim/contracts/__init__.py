"""Which contracts a company offers to which micro-grids (CPP, thesis chapter 4)."""

from typing import TYPE_CHECKING

from markets.lazy import exporter
from optim.contracts.problem import Customer, Problem, Spot

if TYPE_CHECKING:
    from optim.contracts.outcome import Proposal
    from optim.contracts.solving import solve

__all__ = ["Customer", "Problem", "Proposal", "Spot", "solve"]

__getattr__ = exporter(
    __name__, {"Proposal": f"{__name__}.outcome", "solve": f"{__name__}.solving"}
)
