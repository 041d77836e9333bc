"""The market model, its results, and the command line."""

from typing import TYPE_CHECKING

from markets.lazy import exporter, refuse_hidden

refuse_hidden("agents", "optim", "scenarios")

if TYPE_CHECKING:
    from simulator.compare import Comparison, compare_prices
    from simulator.model import MarketModel
    from simulator.results import Results, load_results
    from simulator.run import simulate

__all__ = ["Comparison", "MarketModel", "Results", "compare_prices", "load_results", "simulate"]

__getattr__ = exporter(
    __name__,
    {
        **dict.fromkeys(("Comparison", "compare_prices"), "simulator.compare"),
        "MarketModel": "simulator.model",
        "Results": "simulator.results",
        "load_results": "simulator.results",
        "simulate": "simulator.run",
    },
)
