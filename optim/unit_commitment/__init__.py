"""Unit commitment: which units run, and at what output (thesis 2.2, appendix A)."""

from optim.unit_commitment.checker import Check, check_schedule
from optim.unit_commitment.fleet import Fleet, Schedule, State
from optim.unit_commitment.unit import Unit

__all__ = ["Check", "Fleet", "Schedule", "State", "Unit", "check_schedule"]
