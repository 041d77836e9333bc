"""Bidding under uncertainty: the bids with the highest expected profit over scenarios."""

from typing import TYPE_CHECKING

from markets.lazy import exporter
from optim.stochastic.problem import (
    METHODS,
    BiddingProblem,
    Generator,
    GeneratorBid,
    MarketScenario,
    Outcome,
)
from optim.stochastic.result import BiddingResult

if TYPE_CHECKING:
    from optim.stochastic.methods import solve

__all__ = [
    "METHODS",
    "BiddingProblem",
    "BiddingResult",
    "Generator",
    "GeneratorBid",
    "MarketScenario",
    "Outcome",
    "solve",
]

__getattr__ = exporter(__name__, {"solve": "optim.stochastic.methods"})
