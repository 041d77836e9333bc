"""Supply security: assigning customers to feeders so that the least margin is largest."""

from optim.feeders.checker import AssignmentCheck, check_assignment
from optim.feeders.methods import METHODS, solve
from optim.feeders.result import FeederResult

__all__ = ["METHODS", "AssignmentCheck", "FeederResult", "check_assignment", "solve"]
