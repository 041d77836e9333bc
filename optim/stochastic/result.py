"""What bidding under uncertainty returns."""

from dataclasses import dataclass

from optim.result import Result
from optim.stochastic.problem import GeneratorBid, Outcome


@dataclass(frozen=True, kw_only=True, eq=False)
class BiddingResult(Result):
    """Bids, whose `objective` is the expected profit found by clearing them.

    `status` and `bound` are about the problem that `method` solves, with its restrictions.

    Attributes:
        method: The method that gave the bids; `auto` reports the one it ended with.
        bids: One for each generator, in the problem's order; the relaxation may give several.
        outcomes: How each scenario clears.
        relaxation: The value of SBP-R, which no bids can exceed.
    """

    method: str
    bids: tuple[GeneratorBid, ...]
    outcomes: tuple[Outcome, ...]
    relaxation: float
