"""Unit commitment: which units run, and at what output (thesis 2.2, appendix A)."""

from optim.unit_commitment.fleet import Fleet, Schedule, State
from optim.unit_commitment.unit import Unit

__all__ = ["Fleet", "Schedule", "State", "Unit"]
