"""Unit commitment: which units run, and at what output (thesis 2.2, appendix A)."""

from typing import TYPE_CHECKING

from markets.lazy import exporter
from optim.unit_commitment.checker import Check, check_schedule
from optim.unit_commitment.fleet import Fleet, Schedule, State
from optim.unit_commitment.unit import Unit

if TYPE_CHECKING:
    from optim.unit_commitment.accounting import state_after
    from optim.unit_commitment.block import Commitment, add_commitment
    from optim.unit_commitment.dynamic import SelfSchedule, self_schedule
    from optim.unit_commitment.solving import CommitmentResult, least_cost, most_profit

__all__ = [
    "Check",
    "Commitment",
    "CommitmentResult",
    "Fleet",
    "Schedule",
    "SelfSchedule",
    "State",
    "Unit",
    "add_commitment",
    "check_schedule",
    "least_cost",
    "most_profit",
    "self_schedule",
    "state_after",
]

__getattr__ = exporter(
    __name__,
    {
        "Commitment": f"{__name__}.block",
        "CommitmentResult": f"{__name__}.solving",
        "SelfSchedule": f"{__name__}.dynamic",
        "add_commitment": f"{__name__}.block",
        "least_cost": f"{__name__}.solving",
        "most_profit": f"{__name__}.solving",
        "self_schedule": f"{__name__}.dynamic",
        "state_after": f"{__name__}.accounting",
    },
)
