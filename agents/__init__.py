"""Mesa agents, their strategies and their beliefs."""

from typing import TYPE_CHECKING

from agents.strategies import MODULES
from markets.lazy import exporter

if TYPE_CHECKING:
    from agents.company import GenerationCompany
    from agents.micro_grid import MicroGridAgent
    from agents.observation import Observation
    from agents.record import MarketDay
    from agents.strategies.marginal_cost import MarginalCost
    from agents.strategies.price_maker import PriceMaker
    from agents.strategies.price_taker import PriceTaker
    from agents.strategies.stochastic import Stochastic
    from agents.strategy import Bid, Strategy
    from agents.tso import TSO

__all__ = [
    "TSO",
    "Bid",
    "GenerationCompany",
    "MarginalCost",
    "MarketDay",
    "MicroGridAgent",
    "Observation",
    "PriceMaker",
    "PriceTaker",
    "Stochastic",
    "Strategy",
]

__getattr__ = exporter(
    __name__,
    {
        **MODULES,
        "Bid": "agents.strategy",
        "GenerationCompany": "agents.company",
        "MarketDay": "agents.record",
        "MicroGridAgent": "agents.micro_grid",
        "Observation": "agents.observation",
        "Strategy": "agents.strategy",
        "TSO": "agents.tso",
    },
)
