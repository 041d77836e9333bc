"""Bidding by a company that moves the coupled prices, with unit commitment (thesis chapter 6)."""

from typing import TYPE_CHECKING

from markets.lazy import exporter

if TYPE_CHECKING:
    from optim.price_maker.methods import METHODS, solve
    from optim.price_maker.outcome import Bidding
    from optim.price_maker.problem import Problem

__all__ = ["METHODS", "Bidding", "Problem", "solve"]

__getattr__ = exporter(
    __name__,
    {
        "METHODS": "optim.price_maker.methods",
        "Bidding": "optim.price_maker.outcome",
        "Problem": "optim.price_maker.problem",
        "solve": "optim.price_maker.methods",
    },
)
